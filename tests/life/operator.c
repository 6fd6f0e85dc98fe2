#include "tests/life/operator.h"

#include <stdio.h>
#include <stdlib.h>

#include "tests/life/claims.h"
#include "tests/life/commands.h"
#include "tests/life/drives.h"
#include "tests/life/faults.h"
#include "tests/life/files.h"
#include "tests/life/host.h"
#include "tests/life/layout.h"
#include "tests/life/oracle.h"

#define ROUNDS_MAX 80
#define READING_NS (3 * SECOND_NS) /* between a command and the next status */
#define REPEATS_MAX 4              /* of one command in a row */

static bool starts_with(const char *text, const char *start)
{
    return !strncmp(text, start, strlen(start));
}

/* The one whose id follows the pool in `disk VERB POOL ID`, or NULL. */
static struct drive *named_drive(struct life *life, const char *command)
{
    char word[16] = "";
    long id = sscanf(command, "disk %*s %*s %15s", word) == 1 ? strtol(word, NULL, 10) : 0;
    struct drive *found = NULL;
    FOR_EACH_DRIVE (life, drive)
        if (id && drive->id == id && (drive->member || !found))
            found = drive;
    return found;
}

static void list_drives(struct life *life, FILE *line)
{
    FOR_EACH_DRIVE (life, drive)
        if (drive->member && !drive->dead && !drive->away &&
            tree_file_size(path_of("%s/" DISK_LABEL, drive->path.text).text) >= 0)
            fprintf(line, " %s", drive->path.text);
}

static const struct drive *drive_for_dir(struct life *life, const char *command,
                                         const struct drive *named)
{
    if (named && starts_with(command, "disk online"))
        return named;
    return named ? drive_new(life, named->domain, max64(named->size, life->drive_size))
                 : drive_new(life, life->domains++, life->drive_size);
}

static json_t *fill_in_and_run(struct life *life, const char *command, const struct drive *named)
{
    const char *place = strstr(command, " DIR");
    if (!place)
        return host_run(life, "%s", command);
    char *text = NULL;
    size_t size = 0;
    FILE *line = open_memstream(&text, &size);
    ledger_require(line, "allocate");
    fprintf(line, "%.*s", (int)(place - command), command);
    if (starts_with(command, "recover"))
        list_drives(life, line);
    else
        fprintf(line, " %s", drive_for_dir(life, command, named)->path.text);
    fputs(place + strlen(" DIR") + strspn(place + strlen(" DIR"), "."), line);
    fclose(line);
    json_t *result = host_run(life, "%s", text);
    free(text);
    return result;
}

/* What the pool may make of a command about a disk, from the moment that it is given. */
static void note_request(struct life *life, struct drive *drive, const char *command)
{
    if (starts_with(command, "disk online")) {
        drive->given_up |= strstr(command, "--force") && drive->foreign;
        return;
    }
    drive->given_up |= starts_with(command, "disk fail") || drive_is_out(drive);
    drive->leaving |= !starts_with(command, "disk fail");
    drive->tainted = true;
    oracle_survey(life);
}

json_t *operator_run(struct life *life, const char *command)
{
    struct drive *drive = named_drive(life, command);
    if (!drive)
        return fill_in_and_run(life, command, NULL);
    bool given_up = drive->given_up;
    size_t lost_count = life->lost_count;
    note_request(life, drive, command);
    json_t *result = fill_in_and_run(life, command, drive);
    if (result_errno(result) == EBUSY && !strstr(command, "--wait")) { /* refused */
        drive->given_up = given_up;
        life->lost_count = lost_count;
        oracle_survey(life);
    }
    return result;
}

static bool scrub_is_complete(const json_t *result)
{
    const json_t *work = json_object_get(result, "work");
    return !result_errno(result) ||
           (result_errno(result) == ENODATA && !json_is_true(json_object_get(work, "blocked")) &&
            !json_is_true(json_object_get(work, "paused")));
}

json_t *operator_scrub(struct life *life)
{
    json_t *result = host_run(life, "scrub POOL --wait");
    if (life->spell_count || life_is_down(life) || !scrub_is_complete(result))
        return result;
    life->latent = false;
    if (claims_healthy(claims_check(life, CLAIMS_TRIAL)) && !life_is_down(life))
        faults_forget(life);
    return result;
}

/* The command that a piece of advice ends in. Empty if there is none. */
static struct error command_in(const char *advice)
{
    struct error command = {0};
    if (strstr(advice, "moltctl recover")) /* where there is no pool, `create` is named too */
        return (struct error){.next = "recover POOL DIR..."};
    const char *last = NULL;
    for (const char *at = advice; (at = strstr(at, "moltctl ")); at++)
        last = at + strlen("moltctl ");
    int length = last ? (int)strcspn(last, "`") : 0;
    while (length && last[length - 1] == '.')
        length--;
    snprintf(command.next, sizeof command.next, "%.*s", length, last ? last : "");
    return command;
}

static void delete_damaged(struct life *life, const json_t *status)
{
    for (int file = 0; file < MODEL_FILES; file++)
        if (claims_damaged(status) >> file & 1 && files_unlink(life, file))
            life_fail(life, "status says to delete f%d, and that fails", file);
}

static void follow(struct life *life, const char *advice, const json_t *status, int depth);

/* A wait that is blocked has advice of its own. Any other command must work. */
static void obey(struct life *life, const char *command, const json_t *status, int depth)
{
    bool unmounts = starts_with(command, "recover") || (!depth && dice_one_in(&life->dice, 4));
    if (unmounts)
        host_unmount(life);
    json_t *result = operator_run(life, command);
    int err = result_errno(result);
    bool waits = starts_with(command, "wait") || strstr(command, "--wait");
    if (err == ENOENT && named_drive(life, command)) { /* it may have left since status spoke */
        claims_check(life, 0);
        err = named_drive(life, command)->member ? err : 0;
    }
    /* `recover` has done its part, or the unmount has made it necessary: status has the next. */
    bool recovers = starts_with(command, "recover") ||
                    (unmounts && strstr(result_error(result, "next"), "moltctl recover"));
    if (err == EROFS && recovers && !oracle_is_fit(life))
        return;
    if (err && !(waits && (err == EBUSY || err == ENODATA)))
        life_fail(life, "the pool advises `moltctl %s`, which fails: %s", command,
                  result_error(result, "cause"));
    if (!depth && strstr(result_error(result, "next"), "moltctl resume"))
        follow(life, result_error(result, "next"), status, depth + 1);
}

static void relieve(struct life *life, int disks_wanted)
{
    bool has_drives = life->drive_count + disks_wanted < DRIVES_MAX / 2;
    if (life->pool && (!has_drives || dice_one_in(&life->dice, 2)) && files_make_room(life))
        return;
    while (disks_wanted--)
        obey(life, "disk add POOL DIR", NULL, 1);
}

static void follow(struct life *life, const char *advice, const json_t *status, int depth)
{
    static const char full[] = "Delete some files, or add ";
    struct error command = command_in(advice);
    if (starts_with(advice, full))
        relieve(life, (int)strtol(advice + strlen(full), NULL, 10));
    else if (command.next[0])
        obey(life, command.next, status, depth);
    else if (life->pool && starts_with(advice, "Unmount the pool, and mount it again."))
        host_unmount(life);
    else if (claims_damaged(status) && strcasestr(advice, "damaged"))
        delete_damaged(life, status);
    else if (!life->pool || !strcasestr(advice, "room"))
        life_fail(life, "the pool is not well, and its advice cannot be followed: '%s'", advice);
    else if (!files_make_room(life))
        life_fail(life, "the pool asks for room, and nothing can be deleted");
}

static bool is_well(const json_t *status)
{
    return claims_healthy(status) && !json_is_true(json_object_get(status, "read_only")) &&
           !result_text(status, "next")[0];
}

/* Leaves the pool mounted. */
static void follow_until_well(struct life *life)
{
    struct error last = {0};
    for (int round = 0, repeats = 0; round < ROUNDS_MAX; round++) {
        struct error error = {0};
        threads_limit(STEP_LIMIT_NS);
        if (!life->pool)
            host_mount(life, STORE_READ_WRITE, &error);
        threads_sleep(round ? READING_NS : 0);
        json_t *status = claims_check(life, round ? 0 : CLAIMS_READ);
        if (is_well(status) && !life->pool)
            life_fail(life, "status finds the pool well, but it does not mount: %s", error.cause);
        if (is_well(status))
            return;
        snprintf(error.next, sizeof error.next, "%s",
                 result_errno(status) ? result_error(status, "next") : result_text(status, "next"));
        bool deletes = strcasestr(error.next, "delete");
        repeats = deletes || strcmp(error.next, last.next) != 0 ? 0 : repeats + 1;
        if (repeats == REPEATS_MAX)
            life_fail(life, "following this advice changes nothing: '%s'", error.next);
        last = error;
        if (error.next[0] || !life->pool)
            follow(life, error.next, status, 0);
    }
    life_fail(life, "the pool is not well after %d pieces of advice", ROUNDS_MAX);
}

/* Rot may lie in meta.db unseen. A check comes upon it, if it is in a page that is used. */
static void expose_rot(struct life *life)
{
    for (int round = 0; life->database_rotten && round < REPEATS_MAX; round++) {
        op_mount(life);
        host_run(life, "check POOL");
        life->database_rotten &= life->rot_met;
        host_unmount(life);
    }
    if (life->database_rotten) /* the pool cannot be mounted, or its journal cannot be written */
        operator_run(life, "recover POOL DIR...");
}

void operator_mend(struct life *life)
{
    life_note(life, "the faults stop, and the operator comes");
    faults_lift(life, INT32_MAX);
    expose_rot(life);
    follow_until_well(life);
    obey(life, "resume POOL", NULL, 1);
    for (int round = 0; round < ROUNDS_MAX; round++) {
        json_t *result = operator_scrub(life);
        if (scrub_is_complete(result) && claims_healthy(result))
            return;
        /* Work that waits for room, such as a conversion, leaves a pool healthy. */
        if (result_errno(result) == EBUSY && is_well(claims_check(life, 0)) &&
            !files_make_room(life))
            break;
        follow_until_well(life);
    }
    life_fail(life, "no scrub finds the pool healthy");
}

static void count_block(void *count, const char *name, int64_t size)
{
    (void)size;
    *(size_t *)count += starts_with(name, "blocks/");
}

static bool never(const struct drive *drive)
{
    return !drive;
}

/* Without the pool's help, whose own search for leaks is under test. Returns how many there are. */
static size_t check_block_files(struct life *life)
{
    struct layout layout = layout_read(life);
    size_t named[DRIVES_MAX + 1] = {0};
    for (const struct placed_block *block = layout.blocks;
         layout.blocks && block < layout.blocks + layout.block_count; block++) {
        named[block->drive->number]++;
        bool broken =
            drive_is_lost(block->drive) ||
            tree_file_size(path_of("%s/%s", block->drive->path.text, block->name).text) < 0;
        for (int64_t offset = 0; offset < block->length; offset += PIECE)
            broken |= layout_is_broken(block, offset, (struct outlook){never, WOUNDS_CERTAIN});
        if (broken)
            life_fail(life, "the pool is healthy, but %s on d%d is broken", block->name,
                      block->drive->number);
    }
    FOR_EACH_DRIVE (life, drive) {
        size_t found = 0;
        tree_walk(drive->path.text, count_block, &found);
        if (drive->member && found != named[drive->number])
            life_fail(life, "d%d has %zu block files for %zu blocks", drive->number, found,
                      named[drive->number]);
    }
    layout_free(&layout);
    return layout.block_count;
}

static size_t check_leaks(struct life *life)
{
    obey(life, "wait POOL", NULL, 1);
    const json_t *status = claims_check(life, 0);
    bool filled = claims_healthy(status) && json_is_true(json_object_get(status, "full"));
    if (!is_well(status) && !filled)
        life_fail(life, "the pool does not stay well");
    json_t *result = host_run(life, "check POOL");
    if (result_errno(result))
        life_fail(life, "%s: %s", result_error(result, "cause"),
                  json_string_value(json_array_get(json_object_get(result, "faults"), 0)));
    return check_block_files(life);
}

static void check_takes_writes(struct life *life)
{
    int err = files_write(life, 0, 0, life->block_size + 1);
    for (int round = 0; err == -ENOSPC && round < ROUNDS_MAX && files_make_room(life); round++) {
        if (round == MODEL_FILES / 2)
            op_drop_names(life);
        err = files_write(life, 0, 0, life->block_size + 1);
    }
    if (err || host_commit(life))
        life_fail(life, "the pool is healthy, but takes no write");
}

void operator_finish(struct life *life)
{
    operator_mend(life);
    threads_limit(STEP_LIMIT_NS);
    if (oracle_read_all(life))
        life_fail(life, "the pool is healthy, but a file cannot be read");
    check_takes_writes(life);
    check_leaks(life);
    while (files_make_room(life))
        continue;
    if (check_leaks(life))
        life_fail(life, "the pool is empty, but keeps blocks");
    host_unmount(life);
}
