/* Renewals that were cut short must not take the room that the next one needs (invariant 13). */
#include <glob.h>

#include "tests/crash/rig.h"

#define STRIDE 5
#define OPENINGS 3 /* after the first crash: two that are cut short, and one on full disks */

static size_t most_files(struct rig *rig, const char *folder)
{
    size_t most = 0;
    for (int disk = 1; disk <= RIG_DISKS; disk++) {
        glob_t found = {0};
        glob(rig_path(rig, "disk%d/%s/*", disk, folder).text, 0, NULL, &found);
        most = found.gl_pathc > most ? found.gl_pathc : most;
        globfree(&found);
    }
    return most;
}

static void crash_with_open_bytes(struct rig *rig)
{
    rig_open(rig);
    rig_write(rig, "a", 0, 2 * RIG_BLOCK + 500);
    rig_fsync(rig);
    rig_crash(rig, SETTLE_KEEP_ALL);
}

/* Says whether the power went before the opening was over. */
static bool cut_an_opening_short(struct rig *rig, int64_t step)
{
    power_cut_after(rig->power, step);
    rig_open(rig);
    bool cut = power_is_cut(rig->power);
    rig_crash(rig, SETTLE_KEEP_ALL);
    return cut;
}

/* The old ones can still be synced, as on a disk that is really full. */
static void refuse_new_snapshots(struct rig *rig)
{
    long newest = 0;
    for (int disk = 1; disk <= RIG_DISKS; disk++) {
        glob_t found = {0};
        if (!glob(rig_path(rig, "disk%d/snapshot/*", disk).text, 0, NULL, &found))
            newest = max64(newest,
                           strtol(strrchr(found.gl_pathv[found.gl_pathc - 1], '/') + 1, NULL, 16));
        globfree(&found);
    }
    for (long epoch = newest + 1; epoch <= newest + OPENINGS; epoch++) {
        struct text prefix;
        snprintf(prefix.text, sizeof prefix.text, "snapshot/%08lx", epoch);
        fault_add(rig->power, (struct fault){FAULT_ENOSPC, NULL, prefix.text, FAULT_ON_WRITES});
    }
}

static void invariant_13_full_disks_keep_one_copy_each_and_it_is_whole(void **state)
{
    struct rig *rig = *state;
    int shed = 0;
    crash_with_open_bytes(rig);
    rig_save(rig);
    for (int64_t step = 1; cut_an_opening_short(rig, step); step += STRIDE) {
        cut_an_opening_short(rig, step);
        shed += most_files(rig, "snapshot") > 2;

        refuse_new_snapshots(rig);
        assert_int_equal(rig_open(rig), 0);
        int lost[] = {rig_holder(rig, 0), rig_holder(rig, 1)};
        assert_int_equal(most_files(rig, "snapshot"), 1);
        rig_crash(rig, SETTLE_DROP_ALL);
        fault_remove_all(rig->power);

        for (size_t i = 0; i < COUNT_OF(lost); i++)
            rig_take_disk(rig, lost[i]);
        rig_remove_database(rig);
        assert_int_equal(rig_recover(rig), 0);
        rig_check_files(rig);
        rig_close(rig);
        rig_restore(rig);
    }
    assert_int_not_equal(shed, 0);
}

static void the_commit_that_made_room_succeeds(void **state)
{
    struct rig *rig = *state;
    crash_with_open_bytes(rig);
    for (int64_t step = 1; most_files(rig, "snapshot") < 2; step++)
        assert_true(cut_an_opening_short(rig, step));

    for (int disk = 1; disk <= RIG_DISKS; disk++)
        fault_add(rig->power, (struct fault){FAULT_ENOSPC, rig_disk_name(disk).text, "snapshot/",
                                             FAULT_ON_WRITES, .times = 1});
    assert_int_equal(rig_open(rig), 0);
    assert_int_equal(rig_count_events(rig, "commit-failed"), 0);
    rig_check_files(rig);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_TEST(invariant_13_full_disks_keep_one_copy_each_and_it_is_whole),
        RIG_TEST(the_commit_that_made_room_succeeds),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
