#include "tests/life/commands.h"

#include "tests/life/claims.h"
#include "tests/life/draw.h"
#include "tests/life/drives.h"
#include "tests/life/faults.h"
#include "tests/life/host.h"
#include "tests/life/operator.h"
#include "tests/life/oracle.h"

#define DRIVES_ADDED_MAX 48 /* leaves the rest for the operator */

static bool has_no_excuse(struct life *life)
{
    return oracle_is_fit(life) && (life->pool || !life->database_hurt);
}

/* For a command that a fit pool carries out, or refuses with one of `refusals`, which end in 0. */
static void judge(struct life *life, const json_t *result, const int refusals[])
{
    while (*refusals && *refusals != result_errno(result))
        refusals++;
    life_expect(life, *refusals == result_errno(result) || !has_no_excuse(life),
                "a command fails, with enough disks that work: %s", result_error(result, "cause"));
}

#define JUDGE(life, result, ...) judge(life, result, (const int[]){__VA_ARGS__, 0})
#define WHILE_WAITING EBUSY, ENOSPC, ENODATA

/* Force loses nothing that the disks still have. */
static void recover(struct life *life)
{
    bool force = dice_one_in(&life->dice, 4) && oracle_is_fit(life);
    json_t *result =
        operator_run(life, force ? "recover POOL DIR... --force" : "recover POOL DIR...");
    life_expect(life, !result_errno(result) || !oracle_is_fit(life),
                "recover fails, with enough disks that work: %s", result_error(result, "cause"));
    life->database_hurt &= result_errno(result) != 0;
}

void op_mount(struct life *life)
{
    struct error error = {0};
    if (life->pool || !host_mount(life, STORE_READ_WRITE, &error))
        return;
    if (life->database_hurt && strstr(error.next, "moltctl recover") && !life_is_down(life))
        recover(life);
    else
        life_expect(life, !oracle_is_fit(life), "a mount fails, with enough disks that work: %s",
                    error.cause);
}

void op_status(struct life *life)
{
    claims_check(life, (unsigned)dice_below(&life->dice, (CLAIMS_READ | CLAIMS_TRIAL) + 1));
}

static bool is_hung(const struct drive *drive)
{
    return drive->hung;
}

void op_look(struct life *life)
{
    int file = dice_below(&life->dice, MODEL_FILES);
    switch (dice_below(&life->dice, 6)) {
    case 0:
        JUDGE(life, host_run(life, "check POOL"), EUCLEAN,
              drives_domains(life, is_hung, NULL) ? ETIMEDOUT : 0);
        break;
    case 1:
        JUDGE(life, host_run(life, "where POOL /%s", oracle_file_name(file).text), ENOENT, ENOSPC);
        break;
    case 2:
        JUDGE(life, host_run(life, "get POOL"), 0);
        break;
    case 3:
        JUDGE(life, host_run(life, "report POOL --html %s/report.html", life->home.text), 0);
        break;
    case 4:
        JUDGE(life, host_run(life, "plan --from 2+2 --to 4+2"), 0);
        break;
    default:
        JUDGE(life, host_run(life, "phase POOL g0 useful --dry-run"), ENOSPC);
    }
}

void op_wait(struct life *life)
{
    if (dice_one_in(&life->dice, 2))
        JUDGE(life, host_run(life, "sync POOL"), ENOSPC);
    else
        JUDGE(life, host_run(life, "wait POOL"), WHILE_WAITING);
}

void op_scrub(struct life *life)
{
    if (dice_one_in(&life->dice, 3))
        JUDGE(life, host_run(life, "scrub POOL"), ENOSPC);
    else
        JUDGE(life, operator_scrub(life), WHILE_WAITING);
}

void op_phase(struct life *life)
{
    static const char *const phases[] = {"infancy", "useful", "useful", "wearout", "auto"};
    int group = dice_below(&life->dice, life->groups);
    const char *phase = DICE_PICK(&life->dice, phases);
    const char *wait = dice_one_in(&life->dice, 3) ? " --wait" : "";
    JUDGE(life, host_run(life, "phase POOL g%d %s%s", group, phase, wait), WHILE_WAITING,
          EINVAL); /* a disk that is slow or just back may be needed for more parities */
}

void op_set(struct life *life)
{
    static const char *const settings[] = {
        "repair-delay=0",      "repair-delay=2s",      "repair-delay=8h",      "scrub-interval=1d",
        "scrub-interval=365d", "commit-interval=1h",   "commit-interval=50ms", "cache-size=64K",
        "background-rate=4M",  "background-rate=auto", "disk-timeout=20s",     "disk-timeout=60s",
    };
    JUDGE(life, host_run(life, "set POOL %s", DICE_PICK(&life->dice, settings)), ENOSPC);
}

/* The faults are rationed by the weakest code, so a new one never has fewer parities. */
void op_set_codes(struct life *life)
{
    struct codes codes = draw_codes(life, drives_domains(life, drive_is_well, NULL));
    if (codes.wide.r < life->least_r)
        return;
    int most_r = life->most_r;
    life->most_r = (int)max64(most_r, codes.narrow.r);
    json_t *result = host_run(life, "set POOL narrow=%d+%d wide=%d+%d", codes.narrow.k,
                              codes.narrow.r, codes.wide.k, codes.wide.r);
    if (result_errno(result) == EINVAL)
        life->most_r = most_r;
}

void op_pause(struct life *life)
{
    JUDGE(life, host_run(life, "%s POOL", dice_one_in(&life->dice, 3) ? "pause" : "resume"),
          ENOSPC);
}

void op_age(struct life *life)
{
    int group = dice_below(&life->dice, life->groups);
    if (dice_one_in(&life->dice, 2)) {
        JUDGE(life,
              host_run(life, "group POOL g%d --since %d-01-01", group,
                       (int)dice_range(&life->dice, 2018, 2025)),
              EINVAL, ERANGE, ENOSPC);
        return;
    }
    for (int months = (int)dice_range(&life->dice, 1, 4); months > 0; months--) {
        life_note(life, "a month passes");
        threads_shift_calendar(30 * DAY_SECONDS);
        threads_sleep(2 * SECOND_NS);
    }
}

void op_smart(struct life *life)
{
    struct drive *drive = drives_pick(life, drive_is_any);
    if (!drive)
        return;
    bool failing = dice_one_in(&life->dice, 2) && faults_may_lose(life, drive);
    drive->leaving |= failing;
    host_run(life,
             "smart POOL %d {\"smart_status\":{\"passed\":%s},\"power_on_time\":{\"hours\":%d}}",
             drive->id, failing ? "false" : "true", dice_below(&life->dice, 60000));
}

void op_recover(struct life *life)
{
    if (drives_domains(life, drive_is_hurt, NULL) > life->least_r)
        return;
    host_unmount(life);
    life->database_hurt = true; /* should it be cut short */
    recover(life);
}

void op_disk_add(struct life *life)
{
    if (life->drive_count >= DRIVES_ADDED_MAX)
        return;
    int group = dice_below(&life->dice, life->groups);
    JUDGE(life, operator_run(life, path_of("disk add POOL --group g%d DIR", group).text), 0);
}

/* An absent disk, if there is one, as an impatient person would choose. */
static struct drive *pick_to_lose(struct life *life)
{
    struct drive *drive = drives_pick(life, drive_is_ailing);
    if (!drive || dice_one_in(&life->dice, 4))
        drive = drives_pick(life, drive_is_any);
    return drive && faults_may_lose(life, drive) ? drive : NULL;
}

void op_disk_fail(struct life *life)
{
    struct drive *drive = pick_to_lose(life);
    if (drive)
        JUDGE(life, operator_run(life, path_of("disk fail POOL %d", drive->id).text), EBUSY,
              ENOENT);
}

void op_disk_remove(struct life *life)
{
    struct drive *drive = pick_to_lose(life);
    if (drive)
        JUDGE(life, operator_run(life, path_of("disk remove POOL %d", drive->id).text), ENOSPC,
              EBUSY, ENOENT);
}

void op_disk_replace(struct life *life)
{
    struct drive *drive = pick_to_lose(life);
    if (drive && life->drive_count < DRIVES_ADDED_MAX)
        JUDGE(life, operator_run(life, path_of("disk replace POOL %d DIR", drive->id).text),
              ENOENT);
}

static bool could_return(const struct drive *drive)
{
    return (drive->foreign || drive->given_up || drive->bad_label) && !drive->dead &&
           !drive->away && !drive->hung && !drive->read_only && !drive->filled && !drive->flaky;
}

void op_disk_online(struct life *life)
{
    struct drive *drive = drives_pick(life, could_return);
    if (!drive)
        return;
    const char *force = drive->foreign || drive->bad_label ? " --force" : "";
    JUDGE(life, operator_run(life, path_of("disk online POOL %d DIR%s", drive->id, force).text),
          ENOENT);
}
