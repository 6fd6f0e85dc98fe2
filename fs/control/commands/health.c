#include "fs/control/commands/health.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "fs/store/jobs.h"
#include "meta/base/format.h"

#define DAMAGED_FILES_MAX 10000

int health_get(struct call *call, struct health *health)
{
    *health = (struct health){0};
    int err = store_health_get(call->store, &health->facts);
    if (err == -EBADMSG || err == -EIO) {
        error_write_cause(&call->error, "cannot read meta.db: it is damaged, or has been replaced");
        error_advise(&call->error, "Unmount the pool, and mount it again. That rebuilds it.");
    }
    return err ? err : store_info_get(call->store, &health->info);
}

void health_clear(struct health *health)
{
    store_info_free(health->info);
    health->info = NULL;
}

bool health_is_damaged(const struct health *health)
{
    return health->facts.damage.lost_live > 0 || health->facts.damage.given_up;
}

bool health_is_full(const struct store_info *info)
{
    return info->space.full && !info->impaired;
}

static int64_t stripes_hurt(const struct health *health)
{
    return health->facts.damage.degraded + health->facts.damage.lost;
}

static const struct disk_info *first_disk(const struct health *health,
                                          bool (*is_wanted)(const struct disk_info *))
{
    for (size_t i = 0; i < health->info->disk_count; i++)
        if (is_wanted(&health->info->disks[i]))
            return &health->info->disks[i];
    return NULL;
}

static bool is_missing(const struct disk_info *disk)
{
    return disk->state == DISK_MISSING;
}

static bool is_newer(const struct disk_info *disk)
{
    return disk->newer;
}

static bool is_out(const struct disk_info *disk)
{
    return disk->state == DISK_MISSING || disk->state == DISK_FAILED;
}

static bool is_read_only(const struct disk_info *disk)
{
    return !is_out(disk) && disk->row.read_only_since;
}

static bool is_unverified(const struct disk_info *disk)
{
    return !is_out(disk) && disk->row.unverified_from;
}

/* Whether a disk does not work, and nothing has been done about it. */
static bool needs_attention(const struct disk_info *disk)
{
    return disk->row.role == ROLE_ACTIVE && disk->state != DISK_ONLINE;
}

static bool is_failed(const struct disk_info *disk)
{
    return disk->row.role == ROLE_FAILED;
}

/* Whether background work alone would make the pool better. */
static bool awaits_work(const struct health *health)
{
    return stripes_hurt(health) || health->facts.journal_short || first_disk(health, is_out) ||
           first_disk(health, is_read_only) || first_disk(health, is_unverified);
}

static const char *health_name(const struct health *health)
{
    if (health_is_damaged(health))
        return "damaged";
    bool ailing = awaits_work(health) || health->info->commit_failure || health->info->impaired;
    return ailing ? "degraded" : "healthy";
}

/* What is wrong with a pool whose disks are all present and whose stripes are whole, or NULL. */
static const char *other_ailment(const struct health *health)
{
    if (first_disk(health, is_read_only))
        return "not all of them take writes";
    if (health->info->impaired)
        return "the pool takes no writes";
    if (first_disk(health, is_unverified))
        return "not all of them have been verified";
    return health->facts.journal_short ? "the journal has too few copies" : NULL;
}

static json_t *condition(const struct health *health)
{
    size_t disks = health->info->disk_count;
    int out = health->facts.disks_out;
    int64_t hurt = stripes_hurt(health);
    if (!out && !hurt && other_ailment(health))
        return call_format("All %zu disks are present, but %s.", disks, other_ailment(health));
    if (!out && !hurt)
        return call_format("All %zu disks are present, and every stripe is whole.", disks);
    char lacking[64] = "every stripe is whole";
    if (hurt)
        snprintf(lacking, sizeof lacking, "%" PRId64 " stripe%s lack%s blocks", hurt, plural(hurt),
                 hurt == 1 ? "s" : "");
    if (!out)
        return call_format("All %zu disks are present, but %s.", disks, lacking);
    return call_format("%d of %zu disks %s out, %s %s.", out, disks, out == 1 ? "is" : "are",
                       hurt ? "and" : "but", lacking);
}

static json_t *consequence(const struct health *health)
{
    int64_t lost = health->facts.damage.lost_live;
    int spare = health->facts.spare_domains;
    if (!lost && health->facts.damage.given_up)
        return call_text("Parts of some files are lost for good. All other data can be read.");
    if (!lost && health->info->commit_failure)
        return call_format("All data can be read, but new changes cannot be made durable: %s.",
                           strerror(-health->info->commit_failure));
    if (lost)
        return call_format("Data in %" PRId64 " stripe%s cannot be read.", lost, plural(lost));
    if (!spare)
        return call_format("All data can be read, but one more failure may lose some.");
    return call_format("All data can be read, and %d %sdisk%s may fail without loss.", spare,
                       health->facts.disks_out ? "more " : "", plural(spare));
}

static bool was_given_up_in_use(const struct disk_info *disk)
{
    return disk->state == DISK_FAILED && disk->row.used_bytes;
}

static const char *advice_on_damage(const struct health *health)
{
    if (first_disk(health, is_missing))
        return "Bring the missing disks back. Failing that, give them up with `moltctl disk "
               "fail`, and restore the damaged files from a backup.";
    if (health->facts.damage.lost_live && first_disk(health, was_given_up_in_use))
        return "Restore the damaged files from a backup, or delete them. But if a failed disk "
               "still works, first take it back with `disk online`.";
    return "Restore the damaged files from a backup, or delete them.";
}

/* Whether the disks in service are enough for both codes, so that a failed one may go for good. */
static bool codes_fit(struct call *call, const struct settings *settings)
{
    store_lock(call->store);
    int domains = store_domains(call->store, UINT64_MAX, false);
    store_unlock(call->store);
    return domains >= shape_width(settings->narrow) && domains >= shape_width(settings->wide);
}

static json_t *step_for_disk(const struct disk_info *disk, const char *pool)
{
    int id = disk->row.id;
    if (disk->state == DISK_READ_ONLY)
        return call_format(
            "Make disk %d writable and use `disk online`, or run: moltctl disk replace %s %d DIR",
            id, pool, id);
    if (disk->state == DISK_MISSING && disk->row.role != ROLE_ACTIVE)
        return call_format("Bring disk %d back, or run: moltctl disk fail %s %d", id, pool, id);
    if (disk->forked)
        return call_format("Bring the pool's own disk %d back, take this one in with `disk online "
                           "--force`, or run: moltctl disk replace %s %d DIR",
                           id, pool, id);
    if (disk->state == DISK_MISSING)
        return call_format("Bring disk %d back, or run: moltctl disk replace %s %d DIR", id, pool,
                           id);
    return call_format("moltctl disk replace %s %d DIR", pool, id);
}

static json_t *step_for_room(const struct store_info *info, const char *pool)
{
    int disks = info->space.disks_wanted;
    if (info->space.database_lacks)
        return call_format("Make room on the filesystem of meta.db: it lacks at least %s, to hold "
                           "a second copy of that file.",
                           format_size(info->space.database_lacks).text);
    if (!disks)
        return call_text(
            "Names, or other programs' files, fill the disks. Delete some to make room.");
    return call_format("Delete some files, or add %d disk%s: moltctl disk add %s DIR%s", disks,
                       plural(disks), pool, disks > 1 ? "..." : "");
}

/* The disk that a person has to see to next, or NULL. */
static const struct disk_info *disk_to_mend(const struct health *health)
{
    const struct disk_info *disk = first_disk(health, needs_attention);
    if (!disk && health->info->impaired)
        disk = first_disk(health, is_missing);
    return disk ? disk : first_disk(health, is_failed);
}

static json_t *next_step(struct call *call, const struct health *health, const char *pool)
{
    const struct store_info *info = health->info;
    const struct disk_info *disk = disk_to_mend(health);
    const struct disk_info *missing = first_disk(health, is_missing);
    if (first_disk(health, is_newer))
        return call_text("Unmount the pool, and mount it again.");
    if (info->stale)
        return call_text(info->why_read_only.next);
    if (health_is_damaged(health) && missing)
        return call_format("Bring the missing disks back. Failing that, give them up, and restore "
                           "the damaged files from a backup. The first: moltctl disk fail %s %d",
                           pool, missing->row.id);
    if (health_is_damaged(health) && !info->impaired)
        return call_text(advice_on_damage(health));
    if (info->commit_failure == -ENOSPC && disk) /* those left may be too small for the journal */
        return call_format("Make room on the filesystems that hold the disks and meta.db. If they "
                           "are too small, run: moltctl disk replace %s %d DIR",
                           pool, disk->row.id);
    if (info->commit_failure == -ENOSPC)
        return call_text("Make room on the filesystems that hold the disks and meta.db.");
    if (disk && is_failed(disk) && !disk->row.used_bytes && !info->impaired &&
        codes_fit(call, &info->settings))
        return call_format(
            "Disk %d holds nothing now. Replace it, or run: moltctl disk remove %s %d",
            disk->row.id, pool, disk->row.id);
    if (disk)
        return step_for_disk(disk, pool);
    if (info->impaired || (awaits_work(health) && !codes_fit(call, &info->settings)))
        return call_format("moltctl disk add %s DIR", pool);
    if (!awaits_work(health) && !info->commit_failure)
        return health_is_full(info) ? step_for_room(info, pool) : json_null();
    if (health_is_full(info) && !info->settings.paused && adapt_is_blocked(call->adapt))
        return step_for_room(info, pool);
    return call_format("moltctl %s %s", info->settings.paused ? "resume" : "wait", pool);
}

static bool add_damaged_file(void *context, const char *path)
{
    struct call *call = context;
    bool room = json_array_size(json_object_get(call->result, "damaged_files")) < DAMAGED_FILES_MAX;
    if (room)
        call_append(call, "damaged_files", call_text(path));
    else
        call_put(call, "damaged_files_complete", json_false());
    return room;
}

static int put_damaged_files(struct call *call, const struct health *health)
{
    call_put(call, "damaged_files", json_array());
    call_put(call, "damaged_files_complete", json_true());
    if (!health_is_damaged(health))
        return 0;
    return store_damaged_paths(call->store, add_damaged_file, call, &call->error);
}

int health_put(struct call *call, const struct health *health)
{
    char *pool = call_quote(pool_root(call->pool));
    if (!pool)
        return -ENOMEM;
    call_merge(call, json_pack("{s:s s:o s:o s:o s:i}", "health", health_name(health), "condition",
                               condition(health), "consequence", consequence(health), "next",
                               next_step(call, health, pool), "may_fail",
                               health_is_damaged(health) ? 0 : health->facts.spare_domains));
    free(pool);
    return put_damaged_files(call, health);
}

int64_t health_repair_due(struct call *call, const struct store_info *info, int *disk)
{
    const struct disk_row *first = NULL;
    for (size_t i = 0; i < info->disk_count; i++) {
        const struct disk_row *row = &info->disks[i].row;
        if (info->disks[i].state == DISK_MISSING && row->role == ROLE_ACTIVE && row->used_bytes &&
            (!first || row->missing_since < first->missing_since))
            first = row;
    }
    if (!first)
        return -1;
    *disk = first->id;
    int64_t now = clock_now(store_clock(call->store));
    return max64(first->missing_since + info->settings.repair_delay / 1000 - now, 0);
}

void health_warn_of_delay(struct call *call, int disk, int64_t seconds)
{
    call_put(call, "repair_due_seconds", json_integer(seconds));
    if (seconds)
        call_warn(call,
                  "Disk %d is missing, and its blocks are not rebuilt for another %s, in case it "
                  "comes back. To start now, replace it or shorten repair-delay.",
                  disk, format_duration(seconds * 1000).text);
    else
        call_warn(
            call,
            "Disk %d is missing, and its blocks are not rebuilt yet: after a mount it gets up "
            "to two minutes to turn up.",
            disk);
}

int health_refuse_damage(struct call *call, const struct health *health)
{
    int64_t lost = health->facts.damage.lost_live;
    if (lost)
        error_write_cause(&call->error, "data is lost: %" PRId64 " stripe%s cannot be rebuilt",
                          lost, plural(lost));
    else
        error_write_cause(&call->error, "data is lost: parts of some files could not be rebuilt");
    error_advise(&call->error, "%s", advice_on_damage(health));
    return -ENODATA;
}
