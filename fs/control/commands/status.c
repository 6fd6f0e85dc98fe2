/* status: all that is worth knowing of a pool. */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "fs/control/commands/aging.h"
#include "fs/control/commands/health.h"
#include "fs/control/commands/work.h"
#include "fs/control/value.h"
#include "meta/base/format.h"

static json_t *describe_id(struct pool_id id)
{
    char text[2 * sizeof id.bytes + 1];
    for (size_t i = 0; i < sizeof id.bytes; i++)
        snprintf(text + 2 * i, 3, "%02x", id.bytes[i]);
    return json_string(text);
}

static void put_identity(struct call *call, const struct store_info *info)
{
    const char *mountpoint = pool_mountpoint(call->pool);
    const char *kernel = moltcodec_kernel();
    call_put(call, "pool", call_text(pool_root(call->pool)));
    call_put(call, "id", describe_id(info->pool.id));
    call_put(call, "mounted", json_boolean(mountpoint));
    if (mountpoint) {
        call_put(call, "mountpoint", call_text(mountpoint));
        call_put(call, "pid", json_integer(getpid()));
    }
    bool read_only = mountpoint ? info->read_only : info->impaired;
    call_put(call, "read_only", json_boolean(read_only));
    call_put(call, "full", json_boolean(health_is_full(info)));
    if (pool_is_holding(call->pool))
        call_warn(call, "The pool is unmounted, but its last changes are only in the daemon's "
                        "memory until a disk is there and has room for them.");
    if (read_only)
        call_warn(call, "The pool takes no writes: %s. %s", info->why_read_only.cause,
                  info->why_read_only.next);
    else if (health_is_full(info) && info->space.database_lacks)
        call_warn(call, "The filesystem of meta.db is too full, so the pool refuses new data.");
    else if (health_is_full(info))
        call_warn(call, "The pool is full, and refuses new data. Delete files or add disks.");
    call_put(call, "narrow", call_shape(info->settings.narrow));
    call_put(call, "wide", call_shape(info->settings.wide));
    call_put(call, "construction", call_text(info->pool.construction));
    call_put(call, "block_size", json_integer(info->pool.block_size));
    call_put(call, "checksum", json_string(value_checksum_name(info->pool.checksum)));
    call_put(call, "kernel", json_string(kernel ? kernel : "none"));
}

static int put_groups(struct call *call)
{
    struct aging_survey *survey = NULL;
    int err = aging_survey(call->store, &survey);
    for (int i = 0; !err && i < survey->group_count; i++)
        call_append(call, "groups", aging_group_json(&survey->groups[i]));
    free(survey);
    return err;
}

static json_t *describe_disk(const struct store_info *info, const struct disk_info *disk)
{
    const struct disk_row *row = &disk->row;
    json_t *why = disk->state == DISK_MISSING ? call_text(disk->why_missing) : json_null();
    json_t *counts = call_counts((struct count[]){
        {"used_bytes", row->used_bytes},
        {"capacity_bytes", disk->capacity},
        {"available_bytes", disk->available},
        {"read_errors", row->errors.read},
        {"write_errors", row->errors.write},
        {"checksum_errors", row->errors.checksum},
        {"bytes_read", disk->stats.bytes_read},
        {"bytes_written", disk->stats.bytes_written},
        {NULL},
    });
    return call_join(json_pack("{s:i s:o s:o s:o s:s s:o s:b s:f}", "id", row->id, "path",
                               call_text(row->location), "group",
                               call_text(info->groups[row->group].name), "domain",
                               call_text(row->domain), "state", disk_state_name(disk->state),
                               "why_missing", why, "holder", disk->holder, "busy_seconds",
                               (double)disk->stats.busy / SECOND_NS),
                     counts);
}

static void add_row(struct census_row *sum, const struct census_row *row)
{
    sum->stripes += row->stripes;
    sum->bytes.data += row->bytes.data;
    sum->bytes.live += row->bytes.live;
    sum->bytes.parity += row->bytes.parity;
}

static int by_shape(const void *left, const void *right)
{
    struct shape a = ((const struct census_row *)left)->kind.shape;
    struct shape b = ((const struct census_row *)right)->kind.shape;
    return a.k != b.k ? b.k - a.k : b.r - a.r;
}

static int by_data(const void *left, const void *right)
{
    int64_t a = ((const struct census_row *)left)->bytes.data;
    int64_t b = ((const struct census_row *)right)->bytes.data;
    return a != b ? (a < b) - (a > b) : by_shape(left, right);
}

/* Leaves one row for each code, the one with most data first. */
static void sum_by_code(struct census *census)
{
    if (!census->count)
        return;
    qsort(census->rows, census->count, sizeof *census->rows, by_shape);
    size_t last = 0;
    for (size_t i = 1; i < census->count; i++) {
        if (by_shape(&census->rows[last], &census->rows[i]))
            census->rows[++last] = census->rows[i];
        else
            add_row(&census->rows[last], &census->rows[i]);
    }
    census->count = last + 1;
    qsort(census->rows, census->count, sizeof *census->rows, by_data);
}

/* Short stripes cost more than the narrow code's ratio in any code, and are not held against it. */
static int64_t bytes_saved(const struct census_row *row, struct shape narrow)
{
    return max64(row->bytes.data / narrow.k * narrow.r - row->bytes.parity, 0);
}

static json_t *describe_code(const struct census_row *row)
{
    return call_join(json_pack("{s:o}", "code", call_shape(row->kind.shape)),
                     call_counts((struct count[]){
                         {"k", row->kind.shape.k},
                         {"r", row->kind.shape.r},
                         {"stripes", row->stripes},
                         {"data_bytes", row->bytes.data},
                         {"live_bytes", row->bytes.live},
                         {"parity_bytes", row->bytes.parity},
                         {NULL},
                     }));
}

static void put_data(struct call *call, const struct health *health)
{
    struct store_info *info = health->info;
    struct census_row all = {0};
    int64_t saved = 0;
    sum_by_code(&info->census);
    call_put(call, "codes", json_array());
    for (size_t i = 0; i < info->census.count; i++) {
        call_append(call, "codes", describe_code(&info->census.rows[i]));
        add_row(&all, &info->census.rows[i]);
        saved += bytes_saved(&info->census.rows[i], info->settings.narrow);
    }
    struct count stripes[] = {
        {"total", all.stripes},
        {"degraded", health->facts.damage.degraded},
        {"lost", health->facts.damage.lost},
        {NULL},
    };
    struct count space[] = {
        {"total_bytes", info->space.total},
        {"available_bytes", info->space.available},
        {"data_bytes", all.bytes.data},
        {"live_bytes", all.bytes.live},
        {"parity_bytes", all.bytes.parity},
        {"open_bytes", info->open_bytes},
        {"saved_bytes", saved},
        {NULL},
    };
    call_put(call, "stripes", call_counts(stripes));
    call_put(call, "space", call_counts(space));
    call_put(call, "journal_copies", json_integer(health->facts.journal_copies));
}

static int put_work(struct call *call, const struct store_info *info)
{
    struct adapt_progress progress;
    json_t *totals = NULL;
    int err = adapt_progress(call->adapt, &progress);
    if (!err)
        err = work_totals(call, NULL, &totals);
    if (err)
        return err;
    call_put(call, "totals", totals);
    call_put(call, "work", work_describe(&progress));
    call_put(call, "narrow_missing_bytes", json_integer(progress.narrow_missing));
    if (progress.narrow_missing > 0)
        call_warn(call,
                  "The pool is too full to go back to %s when its disks wear out: %s of raw "
                  "space is missing. Add disks or delete files.",
                  format_shape(info->settings.narrow).text,
                  format_size(progress.narrow_missing).text);
    return 0;
}

static void warn_of_disk(struct call *call, const struct disk_info *disk)
{
    const struct disk_row *row = &disk->row;
    int64_t errors = row->errors.read + row->errors.checksum;
    if (disk->state == DISK_MISSING || disk->state == DISK_FAILED)
        return;
    if (disk->stalled)
        call_warn(call, "Disk %d is slow to answer, and writes go around it.", row->id);
    if (row->read_only_since)
        call_warn(call, "Disk %d takes no writes. It is still read.", row->id);
    if (row->unverified_from)
        call_warn(
            call,
            "Disk %d was found behind the pool or damaged, and does not count until it has been "
            "verified.",
            row->id);
    if (errors >= DISK_ERRORS_TOLERATED && row->role == ROLE_ACTIVE)
        call_warn(call,
                  "Disk %d has spoiled %lld blocks, and gets none that another disk can take. "
                  "Replace it.",
                  row->id, (long long)errors);
}

static int put_all(struct call *call, const struct health *health)
{
    const struct store_info *info = health->info;
    int err = health_put(call, health);
    if (err)
        return err;
    int disk = 0;
    int64_t seconds = health_repair_due(call, info, &disk);
    if (seconds > 0 && !health_is_damaged(health))
        health_warn_of_delay(call, disk, seconds);
    put_identity(call, info);
    put_data(call, health);
    err = first_error(put_work(call, info), put_groups(call));
    for (size_t i = 0; i < info->disk_count; i++) {
        call_append(call, "disks", describe_disk(info, &info->disks[i]));
        warn_of_disk(call, &info->disks[i]);
    }
    store_warn_of_sharing(call->store, call_warner(call));
    return err ? err : aging_warn(call->store, call_warner(call));
}

static int run_status(struct call *call)
{
    store_probe(call->store);
    struct health health;
    int err = health_get(call, &health);
    if (err)
        return err;
    err = put_all(call, &health);
    health_clear(&health);
    return err;
}

const struct command command_status = {
    .name = "status",
    .summary = "show health, groups, codes, space saved and work under way",
    .details = "Exits with 0 whatever the health: read it from the first line, or from --json.",
    .example = "moltctl status /srv/pool",
    .parameters =
        (const struct parameter[]){
            PARAMETER_POOL,
            {"disks", VALUE_NONE, NULL, "list every disk, not only those in trouble"},
            {"prometheus", VALUE_NONE, NULL, "print metrics in Prometheus's text format"},
            {NULL},
        },
    .access = COMMAND_READS,
    .run = run_status,
};
