/* A directory as a disk: the conformance suite, and what people and kernels do to directories. */
#include <fcntl.h>
#include <sys/stat.h>

#include "tests/disk/conformance.h"

#define NOBODY 65534

static struct stat status_of(const struct rig *rig, const char *name)
{
    struct stat status;
    assert_ok(stat(path_in(rig->location, name).text, &status));
    return status;
}

static void touch(const struct rig *rig, const char *name)
{
    assert_ok(close(open(path_in(rig->location, name).text, O_CREAT | O_WRONLY, 0600)));
}

static void assert_refuses_changes(struct disk *disk)
{
    assert_int_equal(ask(disk, DISK_PROBE, 0, ""), -ENODEV);
    assert_int_equal(put(disk, CREATE_SYNC, BLOCK, 1, 0, 10), -ENODEV);
    assert_int_equal(put(disk, DISK_SYNC, JOURNAL, 1, 10, 10), -ENODEV);
    assert_int_equal(ask(disk, DISK_REMOVE, 0, JOURNAL), -ENODEV);
    assert_int_equal(put_label(disk, 1), -ENODEV);
}

static void an_empty_mount_point_gets_nothing_and_the_disk_can_return(void **state)
{
    struct rig *rig = *state;
    struct disk *disk = rig_format(rig);
    struct path away = path_in(rig->scratch, "away");
    assert_ok(put(disk, CREATE_SYNC, JOURNAL, 1, 0, 10));
    assert_ok(rename(rig->location.text, away.text));
    assert_refuses_changes(disk);
    assert_ok(mkdir(rig->location.text, 0700));
    assert_refuses_changes(disk);
    assert_ok(ask(disk, DISK_ATTACH, 0, ""));
    assert_int_equal(get(disk, 0, JOURNAL, 1, 0, 10), -ENOENT);
    assert_int_equal(put(disk, CREATE_SYNC, BLOCK, 1, 0, 10), -ENODEV);
    assert_ok(rmdir(rig->location.text));
    assert_ok(rename(away.text, rig->location.text));
    assert_ok(ask(disk, DISK_ATTACH, 0, ""));
    assert_ok(ask(disk, DISK_LOCK, 0, ""));
    assert_ok(put(disk, DISK_SYNC, JOURNAL, 1, 10, 10));
    assert_ok(get(disk, 0, JOURNAL, 1, 0, 20));
}

static void another_label_is_not_ours(void **state)
{
    struct rig *rig = *state;
    assert_ok(put(rig_format(rig), CREATE_SYNC, JOURNAL, 1, 0, 10));
    assert_ok(unlink(path_in(rig->location, DISK_LABEL).text));
    touch(rig, DISK_LABEL);
    assert_refuses_changes(rig->disk);
    remove_tree(rig->location.text);
    assert_refuses_changes(rig->disk);
}

static void an_unlinked_journal_takes_no_record(void **state)
{
    struct rig *rig = *state;
    assert_ok(put(rig_format(rig), CREATE_SYNC, JOURNAL, 1, 0, 10));
    remove_tree(path_in(rig->location, "journal").text);
    assert_int_equal(put(rig->disk, DISK_SYNC, JOURNAL, 1, 10, 10), -ENODEV);
    assert_ok(put(rig->disk, CREATE_SYNC, JOURNAL, 2, 0, 10));
    assert_int_equal(status_of(rig, JOURNAL).st_size, 10);
}

static void a_fresh_read_sees_the_file_that_has_the_name_now(void **state)
{
    struct rig *rig = *state;
    assert_ok(put(rig_format(rig), CREATE_SYNC, BLOCK, 1, 0, 10));
    assert_ok(put(rig->disk, CREATE_SYNC, JOURNAL, 2, 0, 10));
    assert_ok(rename(path_in(rig->location, JOURNAL).text, path_in(rig->location, BLOCK).text));
    assert_ok(get(rig->disk, DISK_FRESH, BLOCK, 2, 0, 10));
    assert_int_equal(get(rig->disk, DISK_FRESH, JOURNAL, 2, 0, 10), -ENOENT);
}

static void reading_now_needs_an_open_file(void **state)
{
    assert_ok(put(rig_format(*state), CREATE_SYNC, BLOCK, 1, 0, 100));
    struct disk *disk = rig_reopen(*state);
    uint8_t got[50], expected[50];
    assert_int_equal(disk_read_now(disk, BLOCK, 50, got, 50), -EAGAIN);
    assert_ok(get(disk, 0, BLOCK, 1, 0, 100));
    assert_ok(disk_read_now(disk, BLOCK, 50, got, 50));
    fill_pattern(expected, 1, 50, 50);
    assert_memory_equal(got, expected, 50);
    assert_int_equal(disk_read_now(disk, BLOCK, 51, got, 50), -EAGAIN);
    assert_int_equal(disk_read_now(disk, BLOCK, 100, got, 50), -ENODATA);
}

static void descriptors_are_bounded_and_the_journal_keeps_its_own(void **state)
{
    struct rig *rig = *state;
    rig_plug_in(rig);
    int before = count_entries("/proc/self/fd");
    struct disk *disk = rig_format(rig);
    assert_ok(put(disk, CREATE_SYNC, JOURNAL, 1, 0, 10));
    for (char name[] = "blocks/00/a"; name[10] <= 'z'; name[10]++)
        assert_ok(put(disk, CREATE_SYNC, name, 1, 0, 10));
    assert_true(count_entries("/proc/self/fd") - before <= rig->options.descriptors);
    int64_t syncs = power_counts(rig->power, NULL).syncs;
    assert_ok(put(disk, DISK_SYNC, JOURNAL, 1, 10, 10));
    assert_int_equal(power_counts(rig->power, NULL).syncs, syncs + 1);
}

static void files_are_private_whatever_the_umask(void **state)
{
    static const mode_t masks[] = {0, 0277};
    struct rig *rig = *state;
    for (size_t i = 0; i < COUNT_OF(masks); i++) {
        rig->location = path_in(rig->scratch, i ? "strict/one" : "lax");
        mode_t saved = umask(masks[i]);
        assert_true(i || !mkdir(rig->location.text, 0777));
        assert_ok(put(rig_format(rig), CREATE_SYNC, BLOCK, 1, 0, 10));
        umask(saved);
        rig_close(rig);
        assert_int_equal(status_of(rig, ".").st_mode, S_IFDIR | 0700);
        assert_int_equal(status_of(rig, "blocks/0a").st_mode, S_IFDIR | 0700);
        assert_int_equal(status_of(rig, BLOCK).st_mode, S_IFREG | 0600);
        assert_int_equal(status_of(rig, DISK_LABEL).st_mode, S_IFREG | 0600);
    }
}

static void root_gives_what_it_makes_to_the_owner(void **state)
{
    static const char *const names[] = {DISK_LABEL, "blocks", "blocks/0a", BLOCK};
    struct rig *rig = *state;
    rig->location = rig->scratch;
    if (geteuid() != 0 || chown(rig->location.text, NOBODY, NOBODY)) {
        print_message("SKIPPED: only root can give files away\n");
        assert_false(in_ci());
        skip();
    }
    assert_ok(put(rig_format(rig), CREATE_SYNC, BLOCK, 1, 0, 10));
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        assert_int_equal(status_of(rig, names[i]).st_uid, NOBODY);
        assert_int_equal(status_of(rig, names[i]).st_gid, NOBODY);
    }
}

static void strangers_are_listed_only_at_the_top(void **state)
{
    struct rig *rig = *state;
    assert_ok(put(rig_format(rig), CREATE_SYNC, JOURNAL, 1, 0, 10));
    touch(rig, "lost+found");
    touch(rig, ".Notes");
    touch(rig, "journal/1.bak");
    assert_string_equal(listing(rig->disk, "").text, ".Notes journal label ");
    assert_string_equal(listing(rig->disk, "journal").text, "1 ");
}

static void a_failed_sync_is_never_followed_by_a_success(void **state)
{
    static const unsigned syncs[] = {FAULT_ON_FILE_SYNC, FAULT_ON_FOLDER_SYNC};
    struct rig *rig = *state;
    rig_plug_in(rig);
    struct disk *disk = rig_format(rig);
    for (size_t i = 0; i < COUNT_OF(syncs); i++) {
        assert_ok(put(disk, DISK_CREATE, BLOCK, 1, 0, 10));
        fault_add(rig->power, (struct fault){FAULT_EIO, .on = syncs[i], .times = 1});
        assert_int_equal(ask(disk, DISK_WRITE, DISK_SYNC, BLOCK), -EIO);
        assert_int_equal(ask(disk, DISK_WRITE, DISK_SYNC, BLOCK), -EIO);
        assert_ok(ask(disk, DISK_ATTACH, 0, ""));
        assert_int_equal(ask(disk, DISK_WRITE, DISK_SYNC, BLOCK), -EIO);
    }
    assert_ok(put(disk, CREATE_SYNC, BLOCK, 1, 0, 10));
    assert_ok(ask(disk, DISK_REMOVE, 0, BLOCK));
    fault_add(rig->power, (struct fault){FAULT_EIO, .on = FAULT_ON_FOLDER_SYNC, .times = 1});
    assert_int_equal(ask(disk, DISK_FLUSH, 0, ""), -EIO);
    assert_int_equal(ask(disk, DISK_FLUSH, 0, ""), -EIO);
}

static void closing_a_file_early_hides_no_lost_write(void **state)
{
    struct rig *rig = *state;
    rig_plug_in(rig);
    struct disk *disk = rig_format(rig);
    fault_add(rig->power, (struct fault){FAULT_EIO, .on = FAULT_ON_FILE_SYNC, .times = 1});
    for (char name[] = "blocks/00/a"; name[10] <= 'd'; name[10]++)
        assert_ok(put(disk, DISK_CREATE, name, 1, 0, 10));
    assert_int_equal(power_counts(rig->power, NULL).faults, 1);
    assert_int_equal(ask(disk, DISK_WRITE, DISK_SYNC, "blocks/00/a"), -EIO);
    assert_ok(ask(disk, DISK_WRITE, DISK_SYNC, "blocks/00/b"));
    assert_ok(put(disk, 0, "blocks/00/b", 1, 10, 10));
    assert_ok(ask(disk, DISK_ATTACH, 0, ""));
    assert_int_equal(ask(disk, DISK_WRITE, DISK_SYNC, "blocks/00/b"), -EIO);
}

/* Large writes go around the page cache only where there is a device behind it. */
static void large_writes_reach_a_real_filesystem_whole(void **state)
{
    struct rig *rig = *state;
    remove_tree(rig->scratch.text);
    rig->scratch = (struct path){"/var/tmp/molt-disk-XXXXXX"};
    assert_non_null(mkdtemp(rig->scratch.text));
    rig->location = rig->scratch;
    struct disk *disk = rig_format(rig);
    assert_ok(put(disk, DISK_CREATE, BLOCK, 1, 0, MIB + 100));
    assert_ok(get(disk, 0, BLOCK, 1, 0, MIB + 100));
    assert_ok(put(disk, 0, BLOCK, 2, MIB + 100, MIB));
    assert_ok(put(disk, DISK_SYNC, BLOCK, 2, 0, MIB + 100));
    assert_ok(get(disk, 0, BLOCK, 2, 0, 2 * MIB + 100));
    assert_ok(get(disk, DISK_FRESH, BLOCK, 2, 0, 2 * MIB + 100));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_TEST(an_empty_mount_point_gets_nothing_and_the_disk_can_return),
        RIG_TEST(another_label_is_not_ours),
        RIG_TEST(an_unlinked_journal_takes_no_record),
        RIG_TEST(a_fresh_read_sees_the_file_that_has_the_name_now),
        RIG_TEST(reading_now_needs_an_open_file),
        RIG_TEST(descriptors_are_bounded_and_the_journal_keeps_its_own),
        RIG_TEST(files_are_private_whatever_the_umask),
        RIG_TEST(root_gives_what_it_makes_to_the_owner),
        RIG_TEST(strangers_are_listed_only_at_the_top),
        RIG_TEST(a_failed_sync_is_never_followed_by_a_success),
        RIG_TEST(closing_a_file_early_hides_no_lost_write),
        RIG_TEST(large_writes_reach_a_real_filesystem_whole),
    };
    int failures = conformance_run("directory", rig_setup);
    return failures + cmocka_run_group_tests(tests, NULL, NULL);
}
