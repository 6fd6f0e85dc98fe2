/* Old images and forked copies of disks and of meta.db, by each way that they can enter a pool
 * (invariant 14). */
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#include "tests/crash/rig.h"

enum route { AT_MOUNT, IN_RECOVER, WHILE_MOUNTED, ROUTES };

static void put_away(struct rig *rig)
{
    rig_close(rig);
    rig_crash(rig, SETTLE_KEEP_ALL);
}

static void mount_and_write(struct rig *rig, const char *name)
{
    rig_open(rig);
    rig_write(rig, name, 0, 8 * RIG_BLOCK);
    rig_sync(rig);
    rig_write(rig, name, 100, 300);
    put_away(rig);
}

/* Leaves a pool, saved, and in "../copy" a copy of it that was used apart and for longer. */
static void fork_pool(struct rig *rig)
{
    mount_and_write(rig, "a");
    rig_save(rig);
    for (int i = 0; i < 3; i++)
        mount_and_write(rig, i ? "d" : "b");
    rig_copy(rig, ".", "../copy");
    rig_restore(rig);
    next_random(&rig->model.random); /* other bytes, in files of the same names */
    mount_and_write(rig, "b");
    rig_save(rig);
}

/* Leaves a pool, saved, and in "../copy" an image of it from before its last writes. */
static void outdate_image(struct rig *rig, bool in_one_mount)
{
    mount_and_write(rig, "a");
    if (in_one_mount)
        rig_open(rig);
    rig_copy(rig, ".", "../copy");
    if (!in_one_mount)
        rig_open(rig);
    rig_write(rig, "b", 0, 12 * RIG_BLOCK);
    put_away(rig);
    rig_save(rig);
}

static void swap_in(struct rig *rig, int disk)
{
    struct text copy;
    snprintf(copy.text, sizeof copy.text, "../copy/disk%d", disk);
    rig_copy(rig, copy.text, rig_disk_name(disk).text);
}

/* Opens the saved pool with the copy's disk in the place of its own. */
static void enter(struct rig *rig, int disk, enum route route)
{
    rig_restore(rig);
    if (route == WHILE_MOUNTED) {
        rig_open(rig);
        rig_take_disk(rig, disk);
        store_probe(rig->store);
    }
    swap_in(rig, disk);
    if (route == WHILE_MOUNTED) {
        store_probe(rig->store);
    } else if (route == IN_RECOVER) {
        rig_remove_database(rig);
        rig_recover(rig);
    } else {
        rig_open(rig);
    }
    assert_non_null(rig->store);
}

static int64_t writes_to(struct rig *rig, int disk)
{
    return power_counts(rig->power, disk ? rig_disk_name(disk).text : NULL).writes;
}

/* The pool is whole, and the disk can stand in for two others. */
static void check_relied_on(struct rig *rig, int disk)
{
    rig_work(rig);
    rig_check_pool(rig);
    rig_check_leaks(rig);
    assert_int_equal(rig_health(rig).spare_domains, RIG_R);
    put_away(rig);
    rig_take_disk(rig, disk % RIG_DISKS + 1);
    rig_take_disk(rig, (disk + 1) % RIG_DISKS + 1);
    rig_remove_database(rig);
    rig_recover(rig);
    rig_check_files(rig);
}

static void a_forked_disk_is_left_untouched_until_a_person_says_so(void **state)
{
    struct rig *rig = *state;
    fork_pool(rig);
    for (int disk = 1; disk <= RIG_DISKS; disk++)
        for (enum route route = AT_MOUNT; route < ROUTES; route++) {
            enter(rig, disk, route);
            int64_t writes = writes_to(rig, disk);
            rig_check_files(rig);
            rig_write(rig, "c", 0, 4 * RIG_BLOCK);
            rig_work(rig);
            assert_int_equal(rig_disk(rig, disk).state, DISK_MISSING);
            assert_non_null(strstr(rig_disk(rig, disk).why_missing, "another branch"));
            assert_int_not_equal(store_disk_online(rig->store, disk, NULL, false, NULL), 0);
            assert_int_equal(writes_to(rig, disk), writes);

            assert_int_equal(store_disk_online(rig->store, disk, NULL, true, NULL), 0);
            check_relied_on(rig, disk);
        }
}

static void a_power_cut_while_it_is_forced_in_leaves_it_unverified(void **state)
{
    struct rig *rig = *state;
    fork_pool(rig);
    for (int step = 1, cut = true; cut; step++) {
        enter(rig, 1, AT_MOUNT);
        power_cut_after(rig->power, step);
        store_disk_online(rig->store, 1, NULL, true, NULL);
        cut = power_is_cut(rig->power);
        rig_crash(rig, SETTLE_KEEP_ALL);
        rig_open(rig);
        assert_int_equal(rig_health(rig).spare_domains, RIG_R - 1);
    }
}

static void an_even_fork_is_refused_and_both_branches_are_described(void **state)
{
    struct rig *rig = *state;
    fork_pool(rig);
    for (int disk = 1; disk <= RIG_DISKS / 2; disk++)
        swap_in(rig, disk);
    rig_remove_database(rig);
    int64_t writes = writes_to(rig, 0);
    rig->errors_expected = true;
    assert_int_equal(rig_recover(rig), -EEXIST);
    for (int disk = 1; disk <= RIG_DISKS; disk++)
        assert_non_null(strstr(rig->error.cause, rig_disk_name(disk).text));
    assert_non_null(strstr(rig->error.next, "moltctl recover"));
    assert_int_equal(writes_to(rig, 0), writes);
}

static void a_forked_database_never_wins(void **state)
{
    struct rig *rig = *state;
    fork_pool(rig);
    rig_remove_database(rig);
    assert_int_equal(
        rename(rig_path(rig, "../copy/" META_FILE).text, rig_path(rig, META_FILE).text), 0);
    int64_t writes = writes_to(rig, 0);
    rig->errors_expected = true;
    assert_int_equal(rig_open(rig), -ENXIO);
    assert_non_null(strstr(rig->error.next, "moltctl recover"));
    rig->errors_expected = false;
    assert_int_equal(writes_to(rig, 0), writes);
    rig_recover(rig);
    rig_check_files(rig);
    check_relied_on(rig, 1);
}

static void check_old_images(struct rig *rig)
{
    for (int disk = 1; disk <= RIG_DISKS; disk++)
        for (enum route route = AT_MOUNT; route < ROUTES; route++) {
            enter(rig, disk, route);
            assert_int_equal(rig_health(rig).spare_domains, RIG_R - 1);
            assert_int_equal(rig_count_events(rig, "bad-label"), 1);
            rig_check_files(rig);
            rig_work(rig);
            assert_int_equal(rig_count_events(rig, "disk-verified"), 1);
            check_relied_on(rig, disk);
        }
}

static void an_old_image_is_not_counted_until_it_is_verified(void **state)
{
    outdate_image(*state, false);
    check_old_images(*state);
}

static void nor_is_an_image_that_was_taken_during_the_last_mount(void **state)
{
    outdate_image(*state, true);
    check_old_images(*state);
}

static void a_disk_stays_uncounted_through_a_crash(void **state)
{
    struct rig *rig = *state;
    outdate_image(rig, false);
    enter(rig, 1, AT_MOUNT);
    rig_crash(rig, SETTLE_DROP_ALL);
    rig_open(rig);
    assert_int_equal(rig_health(rig).spare_domains, RIG_R - 1);
    check_relied_on(rig, 1);
}

static void old_images_of_all_holders_roll_back_nothing_unless_forced(void **state)
{
    struct rig *rig = *state;
    mount_and_write(rig, "a");
    struct model old = rig->model;
    rig_copy(rig, ".", "../copy");
    rig_open(rig);
    int holders[] = {rig_holder(rig, 0), rig_holder(rig, 1), rig_holder(rig, 2)};
    rig_write(rig, "b", 0, 8 * RIG_BLOCK);
    put_away(rig);
    for (size_t i = 0; i < COUNT_OF(holders); i++)
        swap_in(rig, holders[i]);

    int64_t writes = writes_to(rig, 0);
    rig->errors_expected = true;
    assert_int_equal(rig_open(rig), -ENXIO);
    assert_int_equal(rig_recover(rig), -ENXIO);
    assert_non_null(strstr(rig->error.next, "--force"));
    rig->errors_expected = false;
    assert_int_equal(writes_to(rig, 0), writes);

    rig->accept_loss = true;
    rig->model = old;
    rig_recover(rig);
    rig_check_files(rig);
    rig_write(rig, "c", 0, 100);
    rig_fsync(rig);
}

static void a_database_that_is_moved_under_a_mount_stops_the_writes(void **state)
{
    struct rig *rig = *state;
    rig_open(rig);
    rig_write(rig, "a", 0, 100);
    rig_fsync(rig);
    rig_move(rig, META_FILE, "../moved.db");
    store_probe(rig->store);
    rig->errors_expected = true;
    assert_int_equal(rig_write(rig, "a", 0, 200), -EROFS);
    rig_close(rig);
    rig->errors_expected = false;
    rig_remove_database(rig);
    rig_recover(rig);
    rig_check_files(rig);
}

static void files_that_a_fork_left_on_a_disk_are_not_believed(void **state)
{
    struct rig *rig = *state;
    fork_pool(rig);
    for (int disk = 1; disk <= RIG_DISKS; disk++)
        for (enum route route = AT_MOUNT; route <= IN_RECOVER; route++) {
            rig_restore(rig);
            rig_move(rig, rig_disk_name(disk).text, "../own");
            swap_in(rig, disk);
            rig_overlay(rig, "../own", rig_disk_name(disk).text);
            assert_int_equal(route == AT_MOUNT ? rig_open(rig) : rig_recover(rig), 0);
            rig_check_files(rig);
            rig_write(rig, "c", 0, 4 * RIG_BLOCK);
            put_away(rig);
            assert_int_equal(rig_open(rig), 0);
            rig_check_files(rig);
        }
}

static void a_backup_that_is_unpacked_over_the_pool_is_the_pool(void **state)
{
    struct rig *rig = *state;
    mount_and_write(rig, "a");
    struct model old = rig->model;
    rig_copy(rig, ".", "../copy");
    mount_and_write(rig, "b");
    mount_and_write(rig, "c");
    rig_remove_database(rig);
    rig_overlay(rig, "../copy", ".");
    rig->model = old;
    mount_and_write(rig, "d");
    assert_int_equal(rig_open(rig), 0);
    rig_check_files(rig);
    check_relied_on(rig, 1);
}

static void holders_that_a_backup_was_copied_over_are_renewed(void **state)
{
    struct rig *rig = *state;
    outdate_image(rig, true);
    rig_open(rig);
    int holders[] = {rig_holder(rig, 0), rig_holder(rig, 1), rig_holder(rig, 2)};
    rig_restore(rig);
    for (int i = 0; i < 2; i++) {
        struct text copy;
        snprintf(copy.text, sizeof copy.text, "../copy/disk%d", holders[i]);
        rig_overlay(rig, copy.text, rig_disk_name(holders[i]).text);
    }
    mount_and_write(rig, "c");
    rig_take_disk(rig, holders[2]);
    rig_remove_database(rig);
    assert_int_equal(rig_recover(rig), 0);
    rig_check_files(rig);
}

/* Waits for the clock that stamps files to move, however coarse it is. */
static void overlay_visibly(struct rig *rig, const char *copy, int disk)
{
    struct stat before;
    struct stat after;
    struct text label = rig_path(rig, "disk%d/" DISK_LABEL, disk);
    assert_int_equal(stat(label.text, &before), 0);
    do {
        rig_overlay(rig, copy, rig_disk_name(disk).text);
        assert_int_equal(stat(label.text, &after), 0);
    } while (!memcmp(&before.st_ctim, &after.st_ctim, sizeof after.st_ctim));
    assert_int_equal(before.st_ino, after.st_ino);
}

static void write_and_commit(struct rig *rig, const char *name)
{
    rig_write(rig, name, 0, 100);
    rig_fsync(rig);
}

static void so_are_they_under_a_mount(void **state)
{
    struct rig *rig = *state;
    rig_open(rig);
    write_and_commit(rig, "a");
    int holders[] = {rig_holder(rig, 0), rig_holder(rig, 1), rig_holder(rig, 2)};
    const char *const copies[] = {"../first", "../second"};
    for (int i = 0; i < 2; i++)
        rig_copy(rig, rig_disk_name(holders[i]).text, copies[i]);
    write_and_commit(rig, "b");
    for (int i = 0; i < 2; i++)
        overlay_visibly(rig, copies[i], holders[i]);

    assert_int_equal(store_tick(rig->store), 0);
    rig_crash(rig, SETTLE_KEEP_ALL);
    rig_take_disk(rig, holders[2]);
    rig_remove_database(rig);
    assert_int_equal(rig_recover(rig), 0);
    rig_check_files(rig);
}

static void a_segment_that_is_taken_back_under_a_mount_is_not_appended_to(void **state)
{
    struct rig *rig = *state;
    for (int earlier = 1; earlier <= 8; earlier += 7) { /* the later has zeros written ahead */
        rig_open(rig);
        for (int i = 0; i < earlier; i++)
            write_and_commit(rig, "a");
        struct text journal;
        snprintf(journal.text, sizeof journal.text, "disk%d/journal", rig_holder(rig, 0));
        rig_copy(rig, journal.text, "../copy");
        write_and_commit(rig, "b");
        rig_overlay(rig, "../copy", journal.text);
        write_and_commit(rig, "c");
        rig_check_pool(rig);
        put_away(rig);
    }
}

static void a_disk_whose_label_is_touched_under_a_mount_is_verified(void **state)
{
    struct rig *rig = *state;
    mount_and_write(rig, "a");
    rig_open(rig);
    int disk = rig_bystander(rig);
    struct text name = rig_disk_name(disk);
    rig_copy(rig, name.text, "../copy");
    rig_write(rig, "b", 0, MODEL_FILE_SIZE);
    rig_sync(rig);
    assert_int_equal(unlink(rig_newest(rig, disk, "blocks/*/*").text), 0);
    overlay_visibly(rig, "../copy", disk);

    store_probe(rig->store);
    assert_int_equal(rig_health(rig).spare_domains, RIG_R - 1);
    rig_work(rig);
    assert_int_equal(rig_health(rig).spare_domains, RIG_R);
    rig_check_pool(rig);
}

static void a_segment_with_a_wrong_name_ends_no_other(void **state)
{
    struct rig *rig = *state;
    mount_and_write(rig, "a");
    rig_open(rig);
    int holder = rig_holder(rig, 0);
    put_away(rig);
    struct text wrong = rig_path(rig, "disk%d/journal/10000001-0000000000000002", holder);
    assert_int_equal(rename(rig_newest(rig, holder, "journal/*").text, wrong.text), 0);
    assert_int_equal(rig_open(rig), 0);
    rig_check_files(rig);
    check_relied_on(rig, 1);
    assert_int_not_equal(access(wrong.text, F_OK), 0);
}

static void nor_does_an_empty_one(void **state)
{
    struct rig *rig = *state;
    rig_open(rig);
    int holder = rig_holder(rig, 0);
    for (int i = 0; i < 4; i++) {
        rig_write(rig, "a", 100 * (int64_t)i, 100);
        rig_fsync(rig);
    }
    int64_t last = rig_ask(rig, "SELECT sequence FROM local_head");
    rig_crash(rig, SETTLE_KEEP_ALL);
    struct text stray = rig_path(rig, "disk%d/journal/00000009-%016llx", holder, last - 2LL);
    assert_int_equal(close(open(stray.text, O_WRONLY | O_CREAT | O_CLOEXEC, S_IRUSR)), 0);
    assert_int_equal(rig_recover(rig), 0);
    rig_check_files(rig);
}

/* Opens the pool with a holder and one other disk, which it gives in `kept`, and fails the rest. */
static void fail_all_but_two(struct rig *rig, int kept[2])
{
    rig_open(rig);
    kept[0] = rig_holder(rig, 0);
    kept[1] = rig_bystander(rig);
    put_away(rig);
    rig_save(rig);
    for (int disk = 1; disk <= RIG_DISKS; disk++)
        if (disk != kept[0] && disk != kept[1])
            rig_take_disk(rig, disk);
    assert_int_equal(rig_open_as(rig, STORE_ADMIN), 0);
    for (int disk = 1; disk <= RIG_DISKS; disk++)
        if (disk != kept[0] && disk != kept[1])
            assert_int_equal(store_disk_fail(rig->store, disk, NULL), 0);
}

static void a_rescue_that_was_tried_on_copies_does_not_win(void **state)
{
    struct rig *rig = *state;
    int kept[2];
    mount_and_write(rig, "a");
    fail_all_but_two(rig, kept);
    put_away(rig);
    rig_copy(rig, ".", "../copy");
    for (int count = 1; count <= 2; count++) {
        rig_restore(rig);
        for (int i = 0; i < count; i++)
            swap_in(rig, kept[i]);
        assert_int_equal(rig_open(rig), 0);
        rig_check_files(rig);
        check_relied_on(rig, kept[0]);
    }
}

static void failed_disks_may_be_taken_back_one_by_one(void **state)
{
    struct rig *rig = *state;
    int kept[2];
    rig_open(rig);
    rig_set_phase(rig, PHASE_USEFUL);
    put_away(rig);
    mount_and_write(rig, "a");
    fail_all_but_two(rig, kept);
    for (int disk = 1; disk <= RIG_DISKS; disk++)
        if (!rig_has_disk(rig, disk))
            rig_return_disk(rig, disk);
    for (int disk = 1; disk <= RIG_DISKS; disk++) {
        assert_int_equal(store_disk_online(rig->store, disk, NULL, false, NULL), 0);
        rig->errors_expected = true;
        rig_work(rig);
        rig->errors_expected = false;
    }
    rig_check_files(rig);
}

static void an_old_log_that_is_put_back_under_a_mount_stops_the_writes(void **state)
{
    struct rig *rig = *state;
    rig_open(rig);
    rig_write(rig, "a", 0, 100);
    rig_fsync(rig);
    int index = open(rig_path(rig, META_FILE "-shm").text, O_RDWR | O_CLOEXEC);
    uint8_t old[32 * KIB];
    assert_int_equal(pread(index, old, sizeof old, 0), sizeof old);
    rig_write(rig, "b", 0, 8 * RIG_BLOCK);
    rig_fsync(rig);
    assert_int_equal(pwrite(index, old, sizeof old, 0), sizeof old);

    rig->errors_expected = true;
    rig_write(rig, "c", 0, 100);
    assert_int_equal(rig_fsync(rig), -EIO);
    rig_close(rig);
    close(index);
    rig->errors_expected = false;
    assert_int_equal(rig_open(rig), 0);
    rig_check_files(rig);
}

static void the_database_names_a_new_disk_after_a_power_cut(void **state)
{
    struct rig *rig = *state;
    rig_open(rig);
    rig_add_disk(rig, RIG_DISKS + 1);
    rig_crash(rig, SETTLE_DROP_ALL);
    struct meta *meta = NULL;
    struct disk_row row;
    assert_int_equal(meta_open(rig_path(rig, META_FILE).text, META_READ, NULL, &meta, NULL), 0);
    assert_int_equal(meta_disk_get(meta, RIG_DISKS + 1, &row), 0);
    meta_close(meta);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_TEST(a_forked_disk_is_left_untouched_until_a_person_says_so),
        RIG_TEST(a_power_cut_while_it_is_forced_in_leaves_it_unverified),
        RIG_TEST(an_even_fork_is_refused_and_both_branches_are_described),
        RIG_TEST(a_forked_database_never_wins),
        RIG_TEST(an_old_image_is_not_counted_until_it_is_verified),
        RIG_TEST(nor_is_an_image_that_was_taken_during_the_last_mount),
        RIG_TEST(a_disk_stays_uncounted_through_a_crash),
        RIG_TEST(old_images_of_all_holders_roll_back_nothing_unless_forced),
        RIG_TEST(a_database_that_is_moved_under_a_mount_stops_the_writes),
        RIG_TEST(files_that_a_fork_left_on_a_disk_are_not_believed),
        RIG_TEST(a_backup_that_is_unpacked_over_the_pool_is_the_pool),
        RIG_TEST(the_database_names_a_new_disk_after_a_power_cut),
        RIG_TEST(holders_that_a_backup_was_copied_over_are_renewed),
        RIG_TEST(so_are_they_under_a_mount),
        RIG_TEST(a_segment_that_is_taken_back_under_a_mount_is_not_appended_to),
        RIG_TEST(a_disk_whose_label_is_touched_under_a_mount_is_verified),
        RIG_TEST(a_segment_with_a_wrong_name_ends_no_other),
        RIG_TEST(nor_does_an_empty_one),
        RIG_TEST(a_rescue_that_was_tried_on_copies_does_not_win),
        RIG_TEST(failed_disks_may_be_taken_back_one_by_one),
        RIG_TEST(an_old_log_that_is_put_back_under_a_mount_stops_the_writes),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
