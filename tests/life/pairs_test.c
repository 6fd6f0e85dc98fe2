/* Meetings of faults that the simulation has found to matter, each as a script. A seed would not do
 * for that, since any change to the store gives it another life. Time is simulated here too. */
#include <pthread.h>
#include <string.h>

#include "tests/crash/rig.h"
#include "tests/life/threads.h"

static void open_with_data(struct rig *rig)
{
    rig_open(rig);
    rig_write(rig, "a", 0, 4 * RIG_BLOCK + 500);
    rig_fsync(rig);
}

static void take_all_after(struct rig *rig, int last_kept)
{
    for (int disk = last_kept + 1; disk <= RIG_DISKS; disk++)
        rig_take_disk(rig, disk);
    store_probe(rig->store);
}

static void damage_to_a_commit_on_few_disks_does_not_strand_the_rest(void **state)
{
    struct rig *rig = *state;
    open_with_data(rig);
    rig_truncate(rig, "a", 100);
    take_all_after(rig, RIG_R);
    struct model unacknowledged = rig->model;
    rig->errors_expected = true;
    rig_close(rig);
    rig->errors_expected = false;
    rig->model = unacknowledged;

    struct text segment = rig_newest(rig, 1, "journal/*");
    fault_add(rig->power, (struct fault){FAULT_EIO, .on = FAULT_ON(DISK_READ),
                                         .prefix = strstr(segment.text, "journal/")});
    for (int disk = RIG_R + 1; disk <= RIG_DISKS; disk++)
        rig_return_disk(rig, disk);
    assert_int_equal(rig_open(rig), 0);
    rig_check_files(rig);
    rig_work(rig);
    rig_check_pool(rig);
}

static void a_disk_that_had_no_room_for_its_label_can_hold_the_journal_later(void **state)
{
    struct rig *rig = *state;
    open_with_data(rig);
    int holder = rig_holder(rig, 0);
    int bystanders[RIG_DISKS];
    int count = 0;
    for (int disk = 1; disk <= RIG_DISKS; disk++)
        if (!rig_disk(rig, disk).holder)
            bystanders[count++] = disk;
    rig_close(rig);

    for (int i = 0; i < count; i++)
        fault_add(rig->power, (struct fault){FAULT_ENOSPC, rig_disk_name(bystanders[i]).text,
                                             .on = FAULT_ON_WRITES});
    rig_open(rig);
    fault_remove_all(rig->power);
    rig_take_disk(rig, holder);
    store_probe(rig->store);
    rig_truncate(rig, "a", 100);
    assert_int_equal(rig_fsync(rig), 0);
}

static void a_disk_may_return_to_an_opening_that_could_label_only_a_few(void **state)
{
    struct rig *rig = *state;
    open_with_data(rig);
    rig_close(rig);
    for (int disk = RIG_R + 1; disk <= RIG_DISKS; disk++)
        fault_add(rig->power,
                  (struct fault){FAULT_ENOSPC, rig_disk_name(disk).text, .on = FAULT_ON_WRITES});
    rig_open(rig);
    rig_take_disk(rig, 1);
    store_probe(rig->store);
    rig_return_disk(rig, 1);
    store_probe(rig->store);
    assert_int_equal(rig_disk(rig, 1).state, DISK_ONLINE);
    fault_remove_all(rig->power);
}

/* Returns that holder. */
static int crash_with_a_record_on_one_holder(struct rig *rig)
{
    int holder = rig_holder(rig, 0);
    int others[] = {rig_holder(rig, 1), rig_holder(rig, 2)};
    for (size_t i = 0; i < COUNT_OF(others); i++)
        fault_add(rig->power, (struct fault){FAULT_FLIP, rig_disk_name(others[i]).text, "journal/",
                                             FAULT_ON_WRITES});
    rig_write(rig, "b", 0, RIG_BLOCK - 1);
    model_offer(&rig->model);
    store_commit(rig->store);
    rig_crash(rig, SETTLE_DROP_ALL);
    fault_remove_all(rig->power);
    return holder;
}

/* What the record holds may be a repair, which the other holders' pool still needs. */
static void a_record_on_one_holder_is_not_counted_as_safe(void **state)
{
    struct rig *rig = *state;
    open_with_data(rig);
    crash_with_a_record_on_one_holder(rig);
    rig_open_as(rig, STORE_READ_ONLY);
    assert_int_equal(rig_health(rig).spare_domains, 0);
    rig_close(rig);
    rig_open(rig);
    assert_int_equal(rig_health(rig).spare_domains, RIG_R);
}

static void disks_given_up_do_not_make_such_a_record_look_acknowledged(void **state)
{
    struct rig *rig = *state;
    open_with_data(rig);
    for (int i = 0; i < RIG_R; i++) {
        int disk = RIG_DISKS - i;
        rig_take_disk(rig, disk);
        assert_int_equal(store_disk_fail(rig->store, disk, NULL), 0);
        rig_work(rig);
    }
    int holder = crash_with_a_record_on_one_holder(rig);
    rig_open_as(rig, STORE_READ_ONLY); /* which takes the record into meta.db */
    rig_close(rig);
    rig_take_disk(rig, holder);
    assert_int_equal(rig_open(rig), 0);
}

static void ignore(void *context, const char *text)
{
    (void)context, (void)text;
}

static void a_check_outlasts_a_disk_that_fails_during_it(void **state)
{
    struct rig *rig = *state;
    struct adapt_findings findings;
    open_with_data(rig);
    fault_add(rig->power,
              (struct fault){FAULT_EIO, rig_disk_name(1).text, "blocks", FAULT_ON(DISK_LIST)});
    assert_int_equal(adapt_check(rig->adapt, ignore, NULL, &findings), 0);
    assert_int_equal(findings.faults, 1);
    fault_remove_all(rig->power);
}

static bool note_path(void *listed, const char *path)
{
    snprintf(listed, sizeof(struct text), "%s", path);
    return true;
}

static void damaged_files_go_by_their_present_names_while_commits_fail(void **state)
{
    struct rig *rig = *state;
    open_with_data(rig);
    rig_sync(rig);
    rig_rename(rig, "a", "b", 0);
    take_all_after(rig, 1);
    assert_int_equal(store_commit(rig->store), -EIO);

    struct text listed = {""};
    assert_int_equal(store_damaged_paths(rig->store, note_path, listed.text, NULL), 0);
    assert_string_equal(listed.text, "/b");
    rig->errors_expected = true;
    rig_close(rig);
}

static void disks_that_joined_after_a_fork_count_against_its_database(void **state)
{
    struct rig *rig = *state;
    rig_save(rig);
    open_with_data(rig);
    rig_close(rig);
    rig_crash(rig, SETTLE_KEEP_ALL);
    rig_copy(rig, ".", "../copy");
    rig_restore(rig);
    open_with_data(rig);
    rig_add_disk(rig, RIG_DISKS + 1);
    rig_close(rig);
    rig_crash(rig, SETTLE_KEEP_ALL);

    rig_remove_database(rig);
    rig_move(rig, "../copy/" META_FILE, META_FILE);
    rig_copy(rig, "../copy/disk1", "disk1");
    rig_copy(rig, "../copy/disk2", "disk2");
    rig_copy(rig, "../copy/disk3", "disk3");
    rig->errors_expected = true;
    assert_int_equal(rig_open(rig), -EEXIST);
}

static void two_new_disks_that_were_given_one_id_do_not_stop_a_recovery(void **state)
{
    struct rig *rig = *state;
    open_with_data(rig);
    rig_close(rig);
    rig_crash(rig, SETTLE_KEEP_ALL);
    rig_copy(rig, ".", "../copy");

    for (int disk = 1; disk <= RIG_DISKS; disk++)
        fault_add(rig->power,
                  (struct fault){FAULT_EIO, rig_disk_name(disk).text, .on = FAULT_ON_WRITES});
    for (int disk = RIG_DISKS + 1; disk <= RIG_DISKS_MAX; disk++) {
        rig_remove_database(rig);
        rig_overlay(rig, "../copy", ".");
        assert_int_equal(rig_open(rig), 0);
        struct text path = rig_path(rig, "disk%d", disk);
        assert_int_equal(store_disks_add(rig->store, &(struct new_disk){path.text, "default"}, 1,
                                         (struct warner){0}, NULL),
                         0);
        rig_crash(rig, SETTLE_KEEP_ALL);
    }
    fault_remove_all(rig->power);
    rig_remove_database(rig);
    assert_int_equal(rig_recover(rig), 0);
    rig_check_files(rig);
}

static void *wake_disks(void *rig)
{
    threads_sleep(20 * SECOND_NS);
    fault_remove_all(((struct rig *)rig)->power);
    return NULL;
}

/* One holder answers at once, and the other disks only after writes have given up on them. */
static pthread_t oversleep(struct rig *rig)
{
    pthread_t alarm = 0;
    int awake = rig_holder(rig, 0);
    for (int disk = 1; disk <= RIG_DISKS; disk++)
        if (disk != awake)
            fault_add(rig->power,
                      (struct fault){FAULT_HANG, rig_disk_name(disk).text, .on = FAULT_ON_WRITES});
    assert_int_equal(pthread_create(&alarm, NULL, wake_disks, rig), 0);
    return alarm;
}

static void disks_that_wake_late_fail_no_fsync_and_no_unmount(void **state)
{
    struct rig *rig = *state;
    int (*const endings[])(struct rig *) = {rig_fsync, rig_close};
    rig->threads = true;
    open_with_data(rig);
    for (size_t i = 0; i < COUNT_OF(endings); i++) {
        pthread_t alarm = oversleep(rig);
        rig_write(rig, "b", 0, 100);
        assert_int_equal(endings[i](rig), 0);
        pthread_join(alarm, NULL);
    }
    rig_open(rig);
    rig_check_files(rig);
    assert_int_equal(rig_count_events(rig, "commit-failed"), 0);
    rig_close(rig);
}

static void stuck(const char *why)
{
    fail_msg("%s", why);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_TEST(damage_to_a_commit_on_few_disks_does_not_strand_the_rest),
        RIG_TEST(a_disk_that_had_no_room_for_its_label_can_hold_the_journal_later),
        RIG_TEST(a_disk_may_return_to_an_opening_that_could_label_only_a_few),
        RIG_TEST(a_record_on_one_holder_is_not_counted_as_safe),
        RIG_TEST(disks_given_up_do_not_make_such_a_record_look_acknowledged),
        RIG_TEST(a_check_outlasts_a_disk_that_fails_during_it),
        RIG_TEST(damaged_files_go_by_their_present_names_while_commits_fail),
        RIG_TEST(disks_that_joined_after_a_fork_count_against_its_database),
        RIG_TEST(two_new_disks_that_were_given_one_id_do_not_stop_a_recovery),
        RIG_TEST(disks_that_wake_late_fail_no_fsync_and_no_unmount),
    };
    threads_start(1, stuck);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
