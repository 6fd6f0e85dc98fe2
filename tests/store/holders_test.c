/* The journal's copies, when they differ, are damaged, or come and go. */
#include <string.h>
#include <unistd.h>

#include "fs/store/commit.h"
#include "fs/store/format.h"
#include "fs/store/jobs.h"
#include "tests/crash/rig.h"

struct trio {
    int disks[RIG_R + 1];
};

static struct trio holders_of(struct rig *rig)
{
    return (struct trio){{rig_holder(rig, 0), rig_holder(rig, 1), rig_holder(rig, 2)}};
}

static struct trio open_and_commit(struct rig *rig)
{
    rig_open(rig);
    rig_write(rig, "a", 0, 2 * RIG_BLOCK + 500);
    rig_fsync(rig);
    return holders_of(rig);
}

/* Where the last record of a segment starts. */
static int64_t last_record(struct text segment)
{
    int64_t last = 0;
    char page[FORMAT_PAGE];
    FILE *file = fopen(segment.text, "re");
    assert_non_null(file);
    for (int64_t at = 0; file && fread(page, sizeof page, 1, file); at += FORMAT_PAGE)
        last = memcmp(page, "moltjrnl", FORMAT_MAGIC_SIZE) != 0 ? last : at;
    if (file)
        fclose(file);
    return last;
}

/* Returns the holders, of which the first has the record. */
static struct trio crash_with_a_record_on_one_holder(struct rig *rig, uint64_t settling)
{
    struct trio holders = open_and_commit(rig);
    rig_write(rig, "a", 100, 300);
    model_offer(&rig->model);
    assert_int_equal(store_commit(rig->store), 0);
    rig_crash(rig, settling);
    int64_t size = last_record(rig_newest(rig, holders.disks[0], "journal/*"));
    for (int i = 1; i <= RIG_R; i++)
        assert_int_equal(truncate(rig_newest(rig, holders.disks[i], "journal/*").text, size), 0);
    return holders;
}

/* Says whether the files are as the model last had them. */
static bool shows_the_latest(struct rig *rig)
{
    struct model_file latest = *model_file(&rig->model, "a");
    rig_check_files(rig);
    model_acknowledge(&rig->model);
    return !memcmp(latest.bytes, model_file(&rig->model, "a")->bytes, sizeof latest.bytes);
}

static void check_recovery_without(struct rig *rig, int one, int other)
{
    rig_crash(rig, SETTLE_DROP_ALL);
    rig_take_disk(rig, one);
    rig_take_disk(rig, other);
    rig_remove_database(rig);
    rig_recover(rig);
    rig_check_files(rig);
}

static void a_record_on_one_holder_is_copied_before_it_is_shown(void **state)
{
    struct rig *rig = *state;
    struct trio holders = crash_with_a_record_on_one_holder(rig, SETTLE_DROP_ALL);
    rig_open(rig);
    assert_true(shows_the_latest(rig));
    check_recovery_without(rig, holders.disks[0], holders.disks[1]);
}

static void a_record_that_the_pool_went_on_without_never_returns(void **state)
{
    struct rig *rig = *state;
    struct trio holders = crash_with_a_record_on_one_holder(rig, SETTLE_DROP_ALL);
    rig_take_disk(rig, holders.disks[0]);
    rig_open(rig);
    assert_false(shows_the_latest(rig));
    rig_write(rig, "a", 200, 300); /* other bytes, at the same place in the same open block */
    rig_fsync(rig);
    rig_crash(rig, SETTLE_DROP_ALL);
    rig_return_disk(rig, holders.disks[0]);
    rig_save(rig);

    rig_open(rig);
    rig_check_files(rig);
    rig_work(rig);
    rig_check_pool(rig);
    rig_check_leaks(rig);
    rig_restore(rig);
    check_recovery_without(rig, holders.disks[1], holders.disks[2]);
}

/* Two holders have lost a record that they had synced, and the third is gone. */
static void a_commit_that_only_the_database_has_is_given_up_by_recover_alone(void **state)
{
    struct rig *rig = *state;
    struct trio holders = crash_with_a_record_on_one_holder(rig, SETTLE_KEEP_ALL);
    rig_take_disk(rig, holders.disks[0]);
    rig->errors_expected = true;
    assert_int_equal(rig_open(rig), -ENXIO);
    assert_non_null(strstr(rig->error.next, "moltctl recover"));
    rig->errors_expected = false;
    rig_recover(rig);
    assert_false(shows_the_latest(rig));
    rig_check_database(rig);
}

/* Its last changes reach only the r disks that are left, and these are then lost. */
static void invariant_13_an_unmount_with_too_few_disks_does_not_strand_the_others(void **state)
{
    struct rig *rig = *state;
    for (int holders_left = 0; holders_left <= RIG_R; holders_left++) {
        rig_create(rig, "cauchy");
        struct trio holders = open_and_commit(rig);
        int left[RIG_R];
        for (int i = 0; i < RIG_R; i++)
            left[i] = i < holders_left ? holders.disks[i] : RIG_DISKS - i;
        rig_truncate(rig, "a", 100);
        for (int disk = 1; disk <= RIG_DISKS; disk++)
            if (disk != left[0] && disk != left[1])
                rig_take_disk(rig, disk);
        store_probe(rig->store);
        model_offer(&rig->model);
        struct model unacknowledged = rig->model;
        rig->errors_expected = true;
        rig_close(rig);
        rig->errors_expected = false;
        rig->model = unacknowledged;

        for (int disk = 1; disk <= RIG_DISKS; disk++)
            if (!rig_has_disk(rig, disk))
                rig_return_disk(rig, disk);
        check_recovery_without(rig, left[0], left[1]);
        rig_write(rig, "b", 0, 100);
        rig_fsync(rig);
    }
}

static void a_rebuild_remembers_that_the_last_commit_was_acknowledged(void **state)
{
    struct rig *rig = *state;
    open_and_commit(rig);
    rig_write(rig, "b", 0, 100);
    rig_fsync(rig);
    rig_crash(rig, SETTLE_KEEP_ALL);
    rig_open_as(rig, STORE_READ_ONLY);
    assert_int_equal(rig_ask(rig, "SELECT sequence - acknowledged FROM local_head"), 0);
}

static void fail_in_an_opening_of_its_own(struct rig *rig, int disk)
{
    assert_int_equal(rig_open_as(rig, STORE_ADMIN), 0);
    assert_int_equal(store_disk_fail(rig->store, disk, &rig->error), 0);
    rig_crash(rig, SETTLE_KEEP_ALL);
}

static void invariant_1_openings_that_only_the_database_knows_of_are_counted(void **state)
{
    struct rig *rig = *state;
    struct trio holders = open_and_commit(rig);
    int lost[] = {holders.disks[0], holders.disks[1]};
    rig_close(rig);
    rig_crash(rig, SETTLE_KEEP_ALL);
    for (int disk = 1; disk <= RIG_DISKS; disk++)
        if (disk != lost[0] && disk != lost[1])
            rig_take_disk(rig, disk);
    for (int i = 0; i < 3; i++)
        fail_in_an_opening_of_its_own(rig, RIG_DISKS);

    for (int disk = 1; disk <= RIG_DISKS; disk++)
        (rig_has_disk(rig, disk) ? rig_take_disk : rig_return_disk)(rig, disk);
    assert_int_equal(rig_open_as(rig, STORE_ADMIN), 0);
    assert_int_equal(store_disk_online(rig->store, RIG_DISKS, NULL, false, &rig->error), 0);
    rig_write(rig, "b", 0, 100);
    assert_int_equal(rig_fsync(rig), 0);
    rig_crash(rig, SETTLE_DROP_ALL);
    rig_remove_database(rig);
    assert_int_equal(rig_recover(rig), 0);
    rig_check_files(rig);
}

static void invariant_1_holders_can_be_lost_one_after_another(void **state)
{
    struct rig *rig = *state;
    struct trio first = open_and_commit(rig);
    for (int i = 0; i <= RIG_R; i++) {
        rig_take_disk(rig, first.disks[i]); /* from under the open pool */
        store_probe(rig->store);
        rig_write(rig, "b", i * 100L, 100);
        rig_fsync(rig);
        if (i == RIG_R)
            break;
        assert_int_equal(store_disk_fail(rig->store, first.disks[i], NULL), 0);
        rig_work(rig);
    }
    rig_crash(rig, SETTLE_DROP_ALL);
    rig_remove_database(rig);
    rig_recover(rig);
    rig_check_files(rig);
}

static int64_t writes_to_disks(struct rig *rig)
{
    return power_counts(rig->power, NULL).writes;
}

static void invariant_6_recovering_from_disks_that_were_away_changes_no_disk(void **state)
{
    struct rig *rig = *state;
    struct trio holders = open_and_commit(rig);
    rig_close(rig);
    for (int i = 0; i < RIG_R; i++)
        rig_take_disk(rig, holders.disks[i]);
    rig_open(rig);
    rig_write(rig, "b", 0, 3 * RIG_BLOCK);
    rig_close(rig);
    rig_crash(rig, SETTLE_DROP_ALL);

    struct model current = rig->model;
    int64_t writes = writes_to_disks(rig);
    for (int disk = 1; disk <= RIG_DISKS; disk++)
        (rig_has_disk(rig, disk) ? rig_take_disk : rig_return_disk)(rig, disk);
    rig_remove_database(rig);
    rig->errors_expected = true;
    rig_recover(rig);
    rig_close(rig);
    rig->errors_expected = false;
    assert_int_equal(writes_to_disks(rig), writes);

    for (int disk = 1; disk <= RIG_DISKS; disk++)
        if (!rig_has_disk(rig, disk))
            rig_return_disk(rig, disk);
    rig->model = current;
    rig_open(rig);
    rig_check_files(rig);
}

/* Each opening that is cut short leaves a higher epoch in this one disk's label. */
static void outrun_the_others(struct rig *rig, int disk)
{
    for (int other = 1; other <= RIG_DISKS; other++)
        if (other != disk)
            fault_add(rig->power, (struct fault){FAULT_EIO, rig_disk_name(other).text, DISK_LABEL,
                                                 FAULT_ON_WRITES});
    rig->errors_expected = true;
    for (int i = 0; i < 3; i++) {
        rig_open(rig);
        rig_crash(rig, SETTLE_KEEP_ALL);
    }
    rig->errors_expected = false;
    fault_remove_all(rig->power);
}

static void invariant_1_a_label_from_openings_cut_short_does_not_win(void **state)
{
    struct rig *rig = *state;
    struct trio holders = open_and_commit(rig);
    rig_close(rig);
    outrun_the_others(rig, holders.disks[0]);
    rig_take_disk(rig, holders.disks[0]);
    rig_open(rig);
    rig_write(rig, "b", 0, 100);
    rig_fsync(rig);
    rig_crash(rig, SETTLE_DROP_ALL);
    rig_return_disk(rig, holders.disks[0]);
    check_recovery_without(rig, holders.disks[1], holders.disks[2]);
}

/* A new holder may still have what it was given for a renewal that never ended. */
static void an_abandoned_segment_does_not_hide_a_later_snapshot(void **state)
{
    struct rig *rig = *state;
    struct trio holders = crash_with_a_record_on_one_holder(rig, SETTLE_DROP_ALL);
    rig_save(rig);
    rig_take_disk(rig, holders.disks[0]);
    rig_open(rig);
    rig_crash(rig, SETTLE_DROP_ALL);
    struct text segment = rig_newest(rig, holders.disks[1], "journal/*");
    struct text aside = rig_path(rig, "../abandoned");
    assert_int_equal(rename(segment.text, aside.text), 0);

    rig_restore(rig);
    outrun_the_others(rig, holders.disks[0]);
    rig_open(rig);
    assert_true(shows_the_latest(rig));
    rig_crash(rig, SETTLE_KEEP_ALL);
    assert_int_equal(rename(aside.text, segment.text), 0);
    rig_remove_database(rig);
    rig_recover(rig);
    rig_check_files(rig);
}

/* As when a process is killed between writing its last record and syncing it. */
static void invariant_1_no_record_rests_on_one_that_was_never_synced(void **state)
{
    struct rig *rig = *state;
    open_and_commit(rig);
    rig_sync(rig);
    power_ignore_syncs(rig->power, SYNC_FILE | SYNC_FOLDER, "journal*");
    rig_close(rig);
    power_ignore_syncs(rig->power, 0, NULL);
    rig_open(rig);
    rig_write(rig, "b", 0, 100);
    rig_fsync(rig);
    rig_crash(rig, SETTLE_DROP_ALL);
    rig_remove_database(rig);
    rig_recover(rig);
    rig_check_files(rig);
}

static void a_segment_that_cannot_be_read_is_not_taken_for_the_end(void **state)
{
    struct rig *rig = *state;
    rig_open(rig);
    rig_close(rig);
    struct trio holders = open_and_commit(rig);
    rig_crash(rig, SETTLE_DROP_ALL);
    struct text segment = rig_newest(rig, holders.disks[0], "journal/*");
    int fault = fault_add(rig->power, (struct fault){FAULT_EIO, .on = FAULT_ON(DISK_READ),
                                                     .prefix = strstr(segment.text, "journal/")});
    rig->errors_expected = true;
    assert_int_equal(rig_open(rig), -ENXIO);
    assert_int_equal(rig_recover(rig), -ENXIO);
    rig->errors_expected = false;
    fault_remove(rig->power, fault);
    rig_open(rig);
    rig_check_files(rig);
}

static bool is_up_to_date(struct rig *rig)
{
    struct store_info *info = NULL;
    assert_int_equal(store_info_get(rig->store, &info), 0);
    bool current = info && !info->stale;
    store_info_free(info);
    return current;
}

static void invariant_1_disks_that_stop_reading_during_an_opening_lose_nothing(void **state)
{
    struct rig *rig = *state;
    open_and_commit(rig);
    rig_write(rig, "b", 0, 100);
    rig_fsync(rig);
    rig_save(rig);
    const char *const before[] = {"none", "snapshot/"}; /* what cannot be read from the start */
    for (size_t i = 0; i < COUNT_OF(before); i++) {
        for (int reads = 0, struck = true; struck; reads++) {
            rig_restore(rig);
            fault_add(rig->power, (struct fault){FAULT_EIO, NULL, before[i], FAULT_ON(DISK_READ)});
            fault_add(rig->power,
                      (struct fault){FAULT_EIO, NULL, "journal/", FAULT_ON(DISK_READ), reads});
            rig->errors_expected = true;
            struck = rig_open_as(rig, STORE_ADMIN) || !is_up_to_date(rig);
            rig->errors_expected = false;
            fault_remove_all(rig->power);
            if (!struck)
                rig_check_files(rig);
            rig_crash(rig, SETTLE_KEEP_ALL);
            assert_int_equal(rig_open(rig), 0);
            rig_check_files(rig);
        }
    }
}

static void damaged_copies_are_passed_over_and_reported(void **state)
{
    struct rig *rig = *state;
    struct trio holders = open_and_commit(rig);
    rig_write(rig, "b", 0, 100);
    rig_fsync(rig);
    rig_crash(rig, SETTLE_DROP_ALL);
    for (int i = 0; i <= RIG_R; i++) { /* no copy of the segment is whole, but each record is */
        struct text segment = rig_newest(rig, holders.disks[i], "journal/*");
        assert_int_equal(fault_flip_file(segment.text, i * FORMAT_PAGE + 100L), 0);
        if (i < RIG_R)
            assert_int_equal(
                fault_flip_file(rig_newest(rig, holders.disks[i], "snapshot/*").text, 100), 0);
    }
    rig_remove_database(rig);
    rig_recover(rig);
    rig_check_files(rig);
    assert_int_equal(rig_ask(rig, "SELECT count(*) FROM events WHERE kind = 'bad-snapshot'"),
                     RIG_R);
    rig_check_pool(rig);
}

static void check_copies_counted(struct rig *rig, int copies)
{
    assert_int_equal(rig_health(rig).journal_copies, copies);
    assert_true(rig_health(rig).spare_domains < copies);
}

static void invariant_12_a_damaged_copy_does_not_count_until_it_is_renewed(void **state)
{
    struct rig *rig = *state;
    const char *const parts[] = {"snapshot/*", "journal/*"};
    for (size_t i = 0; i < COUNT_OF(parts); i++) {
        struct trio holders = open_and_commit(rig);
        assert_int_equal(fault_flip_file(rig_newest(rig, holders.disks[0], parts[i]).text, 100), 0);
        fault_add(rig->power, (struct fault){FAULT_ENOSPC, NULL, "snapshot/", FAULT_ON_WRITES});
        assert_int_equal(store_scrub_journal(rig->store), -ENOSPC);
        check_copies_counted(rig, RIG_R);
        store_probe(rig->store);
        rig_crash(rig, SETTLE_DROP_ALL);
        fault_remove_all(rig->power);

        rig_open_as(rig, STORE_READ_ONLY);
        check_copies_counted(rig, RIG_R);
        rig_close(rig);
        rig_open(rig);
        rig_work(rig);
        rig_close(rig);
        rig_open_as(rig, STORE_READ_ONLY);
        assert_int_equal(rig_health(rig).spare_domains, RIG_R);
        rig_close(rig);
    }
}

static void nor_does_a_snapshot_that_an_opening_finds_damaged(void **state)
{
    struct rig *rig = *state;
    struct trio holders = open_and_commit(rig);
    rig_crash(rig, SETTLE_DROP_ALL);
    assert_int_equal(fault_flip_file(rig_newest(rig, holders.disks[0], "snapshot/*").text, 100), 0);
    rig_open_as(rig, STORE_READ_ONLY);
    check_copies_counted(rig, RIG_R);
}

static void invariant_6_an_old_database_is_brought_up_to_date(void **state)
{
    struct rig *rig = *state;
    struct text old;
    snprintf(old.text, sizeof old.text, "%s/saved/" META_FILE, rig->scratch);
    open_and_commit(rig);
    rig_close(rig);
    rig_save(rig);
    rig_open(rig);
    rig_write(rig, "a", 0, 5 * RIG_BLOCK);
    rig_snapshot(rig);
    rig_close(rig);
    rig_crash(rig, SETTLE_DROP_ALL);
    rig_remove_database(rig);
    assert_int_equal(rename(old.text, rig_path(rig, META_FILE).text), 0);
    rig_open(rig);
    rig_work(rig);
    rig_check_files(rig);
    rig_check_pool(rig);
}

static void invariant_1_a_forced_commit_does_not_leave_one_copy(void **state)
{
    struct rig *rig = *state;
    open_and_commit(rig);
    int roomy = rig_bystander(rig);
    for (int disk = 1; disk <= RIG_DISKS; disk++)
        if (disk != roomy)
            fault_add(rig->power, (struct fault){FAULT_ENOSPC, rig_disk_name(disk).text,
                                                 .on = FAULT_ON(DISK_WRITE)});
    rig->errors_expected = true;
    rig_truncate(rig, "a", 100);
    assert_int_equal(rig_close(rig), -ENOSPC);
    rig->errors_expected = false;
    fault_remove_all(rig->power);
    check_recovery_without(rig, roomy, roomy % RIG_DISKS + 1);
}

static void a_commit_that_fails_is_reported_until_one_succeeds(void **state)
{
    struct rig *rig = *state;
    open_and_commit(rig);
    rig_write(rig, "a", 0, 100);
    fault_add(rig->power, (struct fault){FAULT_ENOSPC, .on = FAULT_ON(DISK_WRITE)});
    for (int expected = -ENOSPC, tries = 0; tries < 2; tries++, expected = 0) {
        struct store_info *info = NULL;
        rig->errors_expected = expected;
        assert_int_equal(rig_fsync(rig), expected);
        assert_int_equal(store_info_get(rig->store, &info), 0);
        assert_int_equal(info->commit_failure, expected);
        store_info_free(info);
        fault_remove_all(rig->power);
    }
    assert_int_equal(rig_ask(rig, "SELECT count(*) FROM events WHERE kind = 'commit-failed'"), 1);
}

static void a_commit_with_too_few_disks_is_reported_too(void **state)
{
    struct rig *rig = *state;
    open_and_commit(rig);
    rig_write(rig, "a", 0, 100);
    for (int disk = 1; disk <= RIG_DISKS - RIG_R; disk++)
        rig_take_disk(rig, disk);
    store_probe(rig->store);
    rig->errors_expected = true;
    assert_int_equal(rig_fsync(rig), -EIO);
    assert_int_equal(rig->store->commit_failure, -EIO);
    rig_crash(rig, SETTLE_DROP_ALL);
}

/* SQLite's commit fails, so meta.db stays where a snapshot that races the renewal would find it. */
static void invariant_1_a_snapshot_behind_a_renewal_does_not_replace_it(void **state)
{
    struct rig *rig = *state;
    struct trio holders = open_and_commit(rig);
    rig_write(rig, "b", 0, 500);
    rig->store->journal.renew = true;
    fault_add(rig->power, (struct fault){FAULT_EIO, FAULT_DATABASE, .on = FAULT_ON(DISK_WRITE)});
    rig->errors_expected = true;
    assert_int_equal(rig_fsync(rig), -EIO);
    rig->errors_expected = false;
    fault_remove_all(rig->power);
    assert_int_equal(journal_snapshot(rig->store), -EAGAIN);
    check_recovery_without(rig, holders.disks[0], holders.disks[1]);
}

static void a_snapshot_torn_by_a_power_cut_raises_no_alarm(void **state)
{
    struct rig *rig = *state;
    open_and_commit(rig);
    rig_close(rig);
    rig_save(rig);
    for (int step = 1, cut = true; cut; step++) {
        rig_restore(rig);
        rig_open(rig);
        assert_int_equal(commit_run(rig->store, COMMIT_ROTATE), 0);
        power_cut_after(rig->power, step);
        journal_snapshot(rig->store);
        cut = power_is_cut(rig->power);
        rig_crash(rig, SETTLE_KEEP_ALL);
        rig_open(rig);
        rig_check_files(rig);
        assert_int_equal(rig_ask(rig, "SELECT count(*) FROM events WHERE kind = 'bad-snapshot'"),
                         0);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_TEST(a_record_on_one_holder_is_copied_before_it_is_shown),
        RIG_TEST(a_record_that_the_pool_went_on_without_never_returns),
        RIG_TEST(a_commit_that_only_the_database_has_is_given_up_by_recover_alone),
        RIG_TEST(invariant_13_an_unmount_with_too_few_disks_does_not_strand_the_others),
        RIG_TEST(a_rebuild_remembers_that_the_last_commit_was_acknowledged),
        RIG_TEST(invariant_1_openings_that_only_the_database_knows_of_are_counted),
        RIG_TEST(invariant_1_holders_can_be_lost_one_after_another),
        RIG_TEST(invariant_6_recovering_from_disks_that_were_away_changes_no_disk),
        RIG_TEST(invariant_1_a_label_from_openings_cut_short_does_not_win),
        RIG_TEST(an_abandoned_segment_does_not_hide_a_later_snapshot),
        RIG_TEST(invariant_1_no_record_rests_on_one_that_was_never_synced),
        RIG_TEST(a_segment_that_cannot_be_read_is_not_taken_for_the_end),
        RIG_TEST(invariant_1_disks_that_stop_reading_during_an_opening_lose_nothing),
        RIG_TEST(damaged_copies_are_passed_over_and_reported),
        RIG_TEST(invariant_12_a_damaged_copy_does_not_count_until_it_is_renewed),
        RIG_TEST(nor_does_a_snapshot_that_an_opening_finds_damaged),
        RIG_TEST(invariant_6_an_old_database_is_brought_up_to_date),
        RIG_TEST(invariant_1_a_forced_commit_does_not_leave_one_copy),
        RIG_TEST(a_commit_that_fails_is_reported_until_one_succeeds),
        RIG_TEST(a_commit_with_too_few_disks_is_reported_too),
        RIG_TEST(invariant_1_a_snapshot_behind_a_renewal_does_not_replace_it),
        RIG_TEST(a_snapshot_torn_by_a_power_cut_raises_no_alarm),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
