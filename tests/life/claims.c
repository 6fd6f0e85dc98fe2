#include "tests/life/claims.h"

#include <inttypes.h>
#include <stdlib.h>

#include "tests/life/drives.h"
#include "tests/life/host.h"
#include "tests/life/layout.h"
#include "tests/life/oracle.h"
#include "tests/life/trial.h"

bool claims_healthy(const json_t *status)
{
    return !strcmp(result_text(status, "health"), "healthy");
}

uint32_t claims_damaged(const json_t *status)
{
    uint32_t files = 0;
    const json_t *paths = json_object_get(status, "damaged_files");
    for (size_t i = 0; i < json_array_size(paths); i++)
        for (int file = 0; file < MODEL_FILES; file++)
            if (!strcmp(json_string_value(json_array_get(paths, i)) + 1,
                        oracle_file_name(file).text))
                files |= 1U << file;
    return files;
}

static bool is_plainly_out(const struct drive *drive)
{
    return drive->dead || drive->away || drive->foreign;
}

static void check_disk(struct life *life, const json_t *status, const json_t *disk, bool refused)
{
    struct drive *drive = drive_at(life, result_text(disk, "path"));
    const char *state = result_text(disk, "state");
    bool online = !strcmp(state, "online");
    bool serves = strcmp(state, "missing") != 0 && strcmp(state, "failed") != 0;
    drive->member = true;
    /* One that has failed again and again, or slept through its trial, is tried after a while. */
    drive->unseen = strstr(result_text(disk, "why_missing"), "mount the pool again") ||
                    (drive->unseen && !drive->read_only && !strcmp(state, "read-only")) ||
                    (drive->unseen && !serves && drive->awake_at >= threads_now() - SECOND_NS);
    drive->id = (int)json_integer_value(json_object_get(disk, "id"));
    if (drive->foreign && drive->given_up && serves) /* taken back by force */
        drive->foreign = false;
    if (is_plainly_out(drive) && (serves || claims_healthy(status)))
        life_fail(life, "d%d is out, but status has it %s and the pool %s", drive->number, state,
                  result_text(status, "health"));
    if (refused && (online || claims_healthy(status)))
        life_fail(life, "d%d refuses writes, but status has it %s and the pool %s", drive->number,
                  state, result_text(status, "health"));
    if (!strcmp(state, "failed") && !drive->given_up && !drive->leaving)
        life_fail(life, "d%d is given up, though nobody asked", drive->number);
    /* A read-only pool may be one that lacks the few disks on which that was recorded. */
    bool writable = !json_is_true(json_object_get(status, "read_only"));
    if (serves && writable)
        drive->given_up = false;
    if (serves && claims_healthy(status)) /* so the pool has committed where it is */
        drive->moved = false;
    if (online && writable)
        drive->leaving = false;
}

static void check_disks(struct life *life, const json_t *status, const bool refused[])
{
    const json_t *disks = json_object_get(status, "disks");
    FOR_EACH_DRIVE (life, drive) {
        drive->refused &= !drive->unseen; /* one that returns is given another try */
        drive->member = false;
    }
    for (size_t i = 0; i < json_array_size(disks); i++) {
        const json_t *disk = json_array_get(disks, i);
        check_disk(life, status, disk, refused[drive_at(life, result_text(disk, "path"))->number]);
    }
    FOR_EACH_DRIVE (life, drive)
        drive->unseen &= drive->member;
}

static void check_damage(struct life *life, const json_t *status, uint32_t unreadable)
{
    uint32_t listed = claims_damaged(status);
    bool damaged = !strcmp(result_text(status, "health"), "damaged");
    life_expect(life, damaged == (listed != 0), "status says %s, and lists %d files as damaged",
                result_text(status, "health"), __builtin_popcount(listed));
    for (int file = 0; file < MODEL_FILES; file++) {
        if (listed >> file & 1)
            life_expect(life, life->model.now.files[file] && oracle_may_be_damaged(life, file),
                        "status lists f%d as damaged, though enough blocks are good", file);
        else
            life_expect(life, !(unreadable >> file & 1),
                        "f%d gives EIO, but status does not list it as damaged", file);
    }
}

static bool has_live_bytes(const struct placed_stripe *stripe)
{
    for (int i = 0; i < stripe->width; i++)
        if (stripe->blocks[i].live)
            return true;
    return false;
}

static void check_spare(struct life *life, int may_fail)
{
    struct layout layout = layout_read(life);
    for (size_t i = 0; may_fail && i < layout.stripe_count; i++) {
        const struct placed_stripe *stripe = &layout.stripes[i];
        int out = layout_count_broken(stripe, 0, (struct outlook){is_plainly_out, WOUNDS_NONE});
        life_expect(life, !has_live_bytes(stripe) || out + may_fail <= stripe->r,
                    "may_fail is %d, but stripe %" PRId64 " has %d parities and lacks %d blocks",
                    may_fail, stripe->id, stripe->r, out);
    }
    layout_free(&layout);
}

static void check_writable(struct life *life, const json_t *status)
{
    if (!life->pool || json_is_true(json_object_get(status, "read_only")))
        return;
    int err = store_lock_change(life->store, STORE_KEEP);
    if (!err)
        store_unlock(life->store);
    life_expect(life, err != -EROFS, "the pool refuses writes, and status does not say so");
}

static bool is_unsteady(const struct drive *drive)
{
    return drive->hung || drive->unseen;
}

static void check_all(struct life *life, const json_t *status, unsigned effort, uint32_t unreadable)
{
    int may_fail = (int)json_integer_value(json_object_get(status, "may_fail"));
    life_note(life, "  %s, may_fail %d%s. %s", result_text(status, "health"), may_fail,
              json_is_true(json_object_get(status, "read_only")) ? ", read-only" : "",
              result_text(status, "next"));
    if (drives_domains(life, is_unsteady, NULL))
        return;
    if (life->pool) {
        check_damage(life, status, unreadable);
        check_spare(life, may_fail);
    }
    if (effort & CLAIMS_TRIAL && may_fail && !life->latent && !life->database_hurt &&
        !life->unplaced)
        trial_run(life, status, may_fail);
}

/* Then the rest of what it says comes from a database of another time. */
static bool disowns_database(struct life *life, const json_t *status)
{
    return life->database_hurt && json_is_true(json_object_get(status, "read_only")) &&
           !claims_healthy(status) && strstr(result_text(status, "next"), "moltctl recover");
}

/* Background work is held and committed, so that the pool stays as status saw it. */
/* Requests go out together, and a refusal is heard once the others have been answered. */
static void await_refusals(struct life *life)
{
    int64_t rest = 0;
    FOR_EACH_DRIVE (life, drive)
        rest = max64(rest, drive->awake_at - threads_now());
    threads_sleep(rest + SECOND_NS / 10);
}

json_t *claims_check(struct life *life, unsigned effort)
{
    uint32_t unreadable = 0;
    bool refused[DRIVES_MAX + 1] = {0};
    drives_burn_fuses(life);
    bool steady = !drives_domains(life, is_unsteady, NULL);
    if (life->pool) {
        adapt_hold(pool_adapt(life->pool));
        oracle_judge(life, "fsync", host_commit(life), false);
        unreadable = effort & CLAIMS_READ && steady ? oracle_read_all(life) : 0;
        FOR_EACH_DRIVE (life, drive)
            refused[drive->number] = drive->refused && drive->read_only && !drive->unseen;
        await_refusals(life);
    }
    json_t *status = host_run(life, "status POOL");
    life_expect(life,
                !result_errno(status) ||
                    (!life->pool && (life->database_hurt || !oracle_is_fit(life))),
                "status fails: %s", result_error(status, "cause"));
    if (!result_errno(status) && !life_is_down(life) && !disowns_database(life, status)) {
        check_disks(life, status, refused);
        check_all(life, status, effort, unreadable);
        if (steady && !life->database_full)
            check_writable(life, status);
    }
    if (life->pool)
        adapt_release(pool_adapt(life->pool));
    return status;
}
