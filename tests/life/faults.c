#include "tests/life/faults.h"

#include <inttypes.h>

#include "tests/life/claims.h"
#include "tests/life/damage.h"
#include "tests/life/drives.h"
#include "tests/life/history.h"
#include "tests/life/host.h"
#include "tests/life/operator.h"
#include "tests/life/oracle.h"

#define SPELL_STEPS_MAX 16
#define SPIN_UP_MAX_NS (16 * SECOND_NS)

bool faults_may_lose(struct life *life, const struct drive *drive)
{
    bool strict = life->rewound || life->database_hurt;
    return drives_domains(life, strict ? drive_is_hurt : drive_is_tainted, drive) <= life->least_r;
}

static bool may_miss(struct life *life, const struct drive *drive)
{
    return drives_domains(life, drive_is_hurt, drive) <= life->least_r ||
           (!life->rewound && !life->database_hurt && dice_one_in(&life->dice, 2));
}

/* A pool outlives more than r losses if one copy of its metadata does. */
static bool another_holder_remains(struct life *life, const struct drive *lost)
{
    if (!life->pool || life->rewound || life->database_hurt || life->spell_count ||
        host_commit(life))
        return false;
    const json_t *status = claims_check(life, 0);
    const json_t *disks = json_object_get(status, "disks");
    for (size_t i = 0; i < json_array_size(disks); i++) {
        const json_t *disk = json_array_get(disks, i);
        const struct drive *drive = drive_at(life, result_text(disk, "path"));
        if (json_is_true(json_object_get(disk, "holder")) && drive != lost && !drive_is_hurt(drive))
            return true;
    }
    return false;
}

static bool cut_power(struct life *life, struct drive *drive)
{
    static const int most[] = {0, 8, 30, 100, 500};
    (void)drive;
    int64_t steps = dice_range(&life->dice, 0, DICE_PICK(&life->dice, most));
    life_note(life, "the power has %" PRId64 " steps left", steps);
    if (steps)
        power_cut_after(life->power, steps);
    else
        power_cut(life->power);
    return true;
}

static void secure_power(struct life *life, struct drive *drive)
{
    (void)drive;
    power_cut_after(life->power, 0);
    if (power_is_cut(life->power))
        host_unmount(life);
}

static bool die(struct life *life, struct drive *drive)
{
    if (drive->dead || !(faults_may_lose(life, drive) ||
                         (dice_one_in(&life->dice, 2) && another_holder_remains(life, drive))))
        return false;
    drive->dead = dice_one_in(&life->dice, 2) ? EIO : ENODEV;
    return drive->tainted = true;
}

static bool leave(struct life *life, struct drive *drive)
{
    return !drive->away && may_miss(life, drive) && (drive->away = true);
}

static void come_back(struct life *life, struct drive *drive)
{
    drive->away = false;
    drive->unseen = life->pool;
}

static bool hang(struct life *life, struct drive *drive)
{
    return !drive->hung && may_miss(life, drive) && (drive->hung = true);
}

static void wake_up(struct life *life, struct drive *drive)
{
    drive->hung = false;
    drive->unseen = life->pool;
    threads_sleep(SECOND_NS / 2);
}

static bool fill(struct life *life, struct drive *drive)
{
    return !drive->filled && may_miss(life, drive) && (drive->filled = true);
}

static void empty(struct life *life, struct drive *drive)
{
    drive->filled = false;
    drive->unseen = life->pool;
}

static bool turn_read_only(struct life *life, struct drive *drive)
{
    if (drive->read_only || !may_miss(life, drive))
        return false;
    drive->says_read_only = dice_one_in(&life->dice, 2);
    return drive->read_only = true;
}

static void turn_writable(struct life *life, struct drive *drive)
{
    drive->read_only = drive->refused = false;
    drive->unseen = life->pool;
}

/* A few of its writes or syncs fail. What a failed sync covered is lost if the power goes. */
static bool falter(struct life *life, struct drive *drive)
{
    static const unsigned kinds[] = {FAULT_ON_WRITES, FAULT_ON_FILE_SYNC, FAULT_ON_FOLDER_SYNC};
    if (drive->flaky || !may_miss(life, drive))
        return false;
    struct fault fault = {FAULT_EIO, drive->path.text, .on = DICE_PICK(&life->dice, kinds)};
    fault.skip = dice_below(&life->dice, 6);
    fault.times = (int)dice_range(&life->dice, 1, 4);
    drive->flaky = fault_add(life->power, fault);
    return true;
}

static void steady(struct life *life, struct drive *drive)
{
    fault_remove(life->power, drive->flaky);
    drive->flaky = 0;
    drive->unseen = life->pool;
}

/* One disk, or all. They wake within any disk-timeout that is set, so this excuses nothing. */
static bool spin_down(struct life *life, struct drive *one)
{
    bool all = dice_one_in(&life->dice, 2);
    FOR_EACH_DRIVE (life, drive)
        if (all || drive == one)
            drive->spin_up = dice_range(&life->dice, SECOND_NS, SPIN_UP_MAX_NS);
    return true;
}

static void keep_awake(struct life *life, struct drive *one)
{
    (void)one;
    FOR_EACH_DRIVE (life, drive)
        drive->spin_up = 0;
}

static bool move(struct life *life, struct drive *drive)
{
    if (drive_is_out(drive) || drives_domains(life, drive_is_hurt, drive) > life->least_r)
        return false;
    host_unmount(life);
    host_restart(life, SETTLE_KEEP_ALL);
    struct path path = path_of("%s/d%d-%d", life->world.text, drive->number, life->step);
    tree_move(drive->path.text, path.text);
    drive->path = path;
    return drive->moved = drive->astray = drive->tainted = life->rearranged = true;
}

static void announce_move(struct life *life, struct drive *drive)
{
    if (!drive->member || !drive->moved || drive->dead || drive->given_up || drive->leaving)
        return;
    json_t *result = operator_run(life, path_of("disk online POOL %d DIR", drive->id).text);
    drive->moved = result_errno(result);
    drive->unseen = life->pool && json_array_size(json_object_get(result, "warnings"));
    life_expect(life,
                !drive->moved || life->database_hurt || life->spell_count || drive->foreign ||
                    !oracle_is_fit(life),
                "a disk that has moved is not taken back: %s", result_error(result, "cause"));
}

static bool fill_database(struct life *life, struct drive *drive)
{
    (void)drive;
    if (life->database_full)
        return false;
    life->database_full = fault_add(
        life->power, (struct fault){FAULT_ENOSPC, FAULT_DATABASE, .on = FAULT_ON(DISK_WRITE)});
    return true;
}

static void empty_database(struct life *life, struct drive *drive)
{
    (void)drive;
    fault_remove(life->power, life->database_full);
    threads_sleep(12 * SECOND_NS); /* for the pool to try again */
    life->database_full = 0;
}

static bool jump_clock(struct life *life, struct drive *drive)
{
    static const int days[] = {1, 60, 400, 3000};
    (void)drive;
    int64_t jump = dice_range(&life->dice, 1, DICE_PICK(&life->dice, days) * DAY_SECONDS);
    jump = dice_one_in(&life->dice, 2) && threads_calendar() / SECOND_NS > 2 * jump ? -jump : jump;
    life_note(life, "the clock jumps by %" PRId64 " s", jump);
    threads_shift_calendar(jump);
    return true;
}

static const struct fault_row {
    const char *name;
    /* Is offered a member, and returns whether it struck. */
    bool (*strike)(struct life *life, struct drive *drive);
    /* NULL: it lasts until the pool has been mended. */
    void (*lift)(struct life *life, struct drive *drive);
    bool hits_that_drive;
    bool may_wait; /* for some requests, so that it comes in the middle of something */
} rows[] = {
    {"power", cut_power, secure_power},
    {"die", die, NULL, true, true},
    {"leave", leave, come_back, true, true},
    {"hang", hang, wake_up, true, true},
    {"fill", fill, empty, true, true},
    {"read-only", turn_read_only, turn_writable, true, true},
    {"flaky", falter, steady, true},
    {"sleep", spin_down, keep_awake},
    {"move", move, announce_move, true},
    {"rot", damage_rot},
    {"sector", damage_sector},
    {"journal", damage_journal},
    {"label", damage_label, NULL, true},
    {"image", history_old_disk, NULL, true},
    {"fork", history_forked_disk, NULL, true},
    {"strays", history_stray_files, NULL, true},
    {"db-image", history_old_database},
    {"db-fork", history_forked_database},
    {"db-lost", history_lose_database},
    {"db-rot", history_rot_database},
    {"db-full", fill_database, empty_database},
    {"clock", jump_clock},
};

_Static_assert(COUNT_OF(rows) <= FAULTS_MAX, "the tally has no room for so many faults");

const char *fault_name(int fault)
{
    return fault < (int)COUNT_OF(rows) ? rows[fault].name : NULL;
}

static void count_meetings(struct life *life, int fault)
{
    struct tally *tally = &life->record->tally;
    uint64_t present = life->unmended;
    for (int i = 0; i < life->spell_count; i++)
        present |= UINT64_C(1) << life->spells[i].fault;
    tally->struck[fault]++;
    for (int other = 0; other < FAULTS_MAX; other++) {
        tally->met[fault][other] += (int64_t)(present >> other & 1);
        tally->met[other][fault] += other != fault && present >> other & 1;
    }
}

void faults_strike(struct life *life)
{
    static const int fuses[] = {4, 12, 40, 150};
    int fault = -1;
    for (int i = 0, count = 0; fault_name(i); i++)
        if (life->faults >> i & 1 && dice_one_in(&life->dice, ++count))
            fault = i;
    struct drive *drive = drives_pick(life, drive_is_any);
    bool was_well = drive && drive_is_well(drive);
    if (fault < 0 || !drive || life->spell_count == SPELLS_MAX || !rows[fault].strike(life, drive))
        return;
    if (rows[fault].may_wait && was_well && dice_one_in(&life->dice, 2))
        drive->fuse = (int)dice_range(&life->dice, 1, DICE_PICK(&life->dice, fuses));
    life_note(life, "FAULT %s%s", rows[fault].name,
              rows[fault].hits_that_drive ? path_of(" d%d", drive->number).text : "");
    if (drive->fuse)
        life_note(life, "  d%d goes on for %d requests", drive->number, drive->fuse);
    count_meetings(life, fault);
    int last_step = life->step + dice_below(&life->dice, SPELL_STEPS_MAX);
    if (rows[fault].lift)
        life->spells[life->spell_count++] = (struct spell){fault, drive, last_step};
    else
        life->unmended |= UINT64_C(1) << fault;
    oracle_survey(life);
    if (!rows[fault].lift && !life_is_down(life) && dice_one_in(&life->dice, 3))
        claims_check(life, CLAIMS_TRIAL); /* before the pool has mended it */
}

/* In the order of the rows, so that the power is safe before a command is run. */
void faults_lift(struct life *life, int step)
{
    for (int fault = 0; fault_name(fault); fault++) {
        for (int i = life->spell_count - 1; i >= 0; i--) {
            struct spell spell = life->spells[i];
            if (spell.fault != fault || spell.last_step >= step)
                continue;
            life->spells[i] = life->spells[--life->spell_count];
            life_note(life, "END of %s%s", rows[fault].name,
                      rows[fault].hits_that_drive ? path_of(" d%d", spell.drive->number).text : "");
            spell.drive->fuse = 0;
            rows[fault].lift(life, spell.drive);
        }
    }
}

void faults_forget(struct life *life)
{
    life->unmended = 0;
    life->rewound = false;
    FOR_EACH_DRIVE (life, drive)
        drive->tainted = drive->leaving;
}
