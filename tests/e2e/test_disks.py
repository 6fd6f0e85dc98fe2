"""Disks go missing, come back, fail, join and leave."""

import errno
import os
import shutil
import subprocess
import threading
from pathlib import Path

import pytest

from stripes import store_blocks
from support import (assert_same_tree, describe_tree, seeded_bytes, wait_until, write_file,
                     write_packed)
from support.damage import assert_well, block_files, disk_states, files_on, fill


def blocks_on(pool, disk):
    return pool.value("SELECT count(*) FROM blocks WHERE disk_id = ?", disk)


def assert_read_only(pool):
    with pytest.raises(OSError) as raised:
        write_file(pool.mnt / "refused", b"x", sync=True)
    assert raised.value.errno == errno.EROFS


def unreadable_files(pool, expected):
    """Reads every file. Each gives its right bytes, or EIO and is listed."""
    lost = []
    for name, (mode, _) in expected.items():
        if mode.startswith("-"):
            try:
                assert (pool.mnt / name).read_bytes() == (pool.root / "source" / name).read_bytes()
            except OSError as error:
                assert error.errno == errno.EIO
                lost.append("/" + name)
    return sorted(lost)


def open_files_under(pool, disk):
    links = []
    for descriptor in Path(f"/proc/{pool.pid}/fd").iterdir():
        try:
            links.append(os.readlink(descriptor))
        except FileNotFoundError:
            pass
    return [link for link in links if Path(link).is_relative_to(disk)]


@pytest.mark.parametrize("live", [False, True])
def test_nothing_is_written_where_a_disk_was_unmounted(pool, live):
    fill(pool)
    if not live:
        pool.unmount()
    pool.take_away(pool.disks[0], leave_empty=True)
    if not live:
        pool.mount()
    expected = fill(pool, "more", seed=2)
    status = pool.status()
    assert (status["health"], status["may_fail"]) == ("degraded", 1)
    assert "disk replace" in status["next"]
    assert disk_states(pool)[1] == "missing"
    wait_until(lambda: pool.value("SELECT state FROM disks WHERE id = 1") == "missing", "the view")
    assert_same_tree(expected, pool.remount().mnt)
    assert not list(pool.disks[0].iterdir())
    pool.put_back(pool.disks[0])
    assert_well(pool, expected)


@pytest.mark.parametrize("how", ["take_away", "wipe", "empty"])
def test_two_disks_vanish_under_a_writer(pool, how):
    fill(pool)
    written, failures, enough = {}, [], threading.Event()

    def write():
        try:
            while not enough.is_set():
                name = f"file-{len(written) % 20}"
                data = seeded_bytes(70_000, len(written))
                written[len(written)] = name, write_file(pool.mnt / name, data, sync=True)
        except OSError as error:
            failures.append(error)

    def let_it_write():
        goal = len(written) + 5
        wait_until(lambda: failures or len(written) > goal, "the writer")

    writer = threading.Thread(target=write)
    writer.start()
    try:
        for disk in pool.disks[:2]:
            let_it_write()
            if how == "empty":
                wait_until(lambda: shutil.rmtree(disk, ignore_errors=True) or not disk.exists(),
                           "the disk to be deleted")
                disk.mkdir()
            else:
                getattr(pool, how)(disk)
        let_it_write()
    finally:
        enough.set()
        writer.join()
    assert not failures
    expected = describe_tree(pool.mnt)
    pool.ctl("set", "repair-delay=0")
    pool.ctl("wait")
    assert blocks_on(pool, 1) == blocks_on(pool, 2) == 0
    assert pool.column("SELECT DISTINCT state FROM stripes") == ["healthy"]
    assert pool.status()["may_fail"] == 2
    pool.unmount()
    pool.wipe(*pool.disks[2:4])
    assert_same_tree(expected, pool.mount().mnt)
    for name, data in dict(written.values()).items():
        assert (pool.mnt / name).read_bytes() == data


def test_a_disk_that_returns_counts_again_and_loses_its_stale_blocks(pool):
    fill(pool)
    fill(pool, "deleted", seed=2)
    pool.unmount()
    had = block_files(pool.disks[0])
    pool.take_away(pool.disks[0])
    pool.mount()
    shutil.rmtree(pool.mnt / "deleted")
    with open(pool.mnt / "tree/large-0", "r+b") as file:
        file.write(seeded_bytes(400_000, 3))
    expected = describe_tree(pool.mnt)
    pool.ctl("wait")
    pool.put_back(pool.disks[0])
    wait_until(lambda: pool.value("SELECT state FROM disks WHERE id = 1") == "online", "the disk")
    assert_well(pool, expected)
    assert had - block_files(pool.disks[0]) and had & block_files(pool.disks[0])
    assert pool.status()["totals"]["blocks_repaired"] == 0
    pool.unmount()
    pool.take_away(*pool.disks[1:3])
    assert_same_tree(expected, pool.mount().mnt)


def test_a_missing_disk_is_rebuilt_only_after_the_delay(pool):
    expected = fill(pool)
    had = blocks_on(pool, 1)
    pool.unmount()
    pool.take_away(pool.disks[0], leave_empty=True)
    pool.mount().ctl("wait")
    assert blocks_on(pool, 1) == had > 0
    pool.ctl("set", "repair-delay=1s")
    wait_until(lambda: blocks_on(pool, 1) == 0, "the rebuild")
    pool.put_back(pool.disks[0])
    assert_well(pool, expected)
    assert not block_files(pool.disks[0])


@pytest.mark.parametrize("late", [3, 8])
def test_a_mount_before_its_disks_is_refused_and_changes_nothing(pool, late):
    expected = fill(pool)
    pool.ctl("set", "repair-delay=0")
    pool.unmount()
    before = files_on(*pool.disks)
    pool.take_away(*pool.disks[-late:], leave_empty=True)
    assert ("missing" if late == 3 else "none of the disks") in pool.mount_fails()
    pool.ctl("wait", status=1)
    pool.put_back(*pool.disks[-late:])
    assert files_on(*pool.disks) == before
    assert_well(pool.mount(), expected)


def test_disks_that_trade_places_are_known_by_their_labels(pool):
    expected = fill(pool)
    pool.unmount()
    first, second = pool.disks[0], pool.disks[5]
    first.rename(pool.root / "between")
    second.rename(first)
    (pool.root / "between").rename(second)
    assert_well(pool.mount(), expected)
    assert pool.value("SELECT path FROM disks WHERE id = 1") == str(second)


def test_another_pools_disk_in_the_place_of_one_is_left_alone(pool, make_pool):
    store_blocks(pool, 18)  # a short stripe on the missing disk would leave a merge blocked
    other = make_pool(disks=2)
    pool.take_away(pool.disks[0])
    other.disks[0].rename(pool.disks[0])
    before = files_on(pool.disks[0])
    fill(pool, "more")
    pool.ctl("scrub", "--wait")
    assert disk_states(pool)[1] == disk_states(pool.remount())[1] == "missing"
    assert "not empty" in pool.ctl("disk replace", 1, pool.disks[0], status=1).stderr
    assert files_on(pool.disks[0]) == before


def test_with_too_many_disks_gone_what_is_left_is_served_and_the_pool_can_go_on(pool):
    for number in range(12):
        write_packed(pool.mnt / f"file-{number}", seeded_bytes(150_000, number))
    expected = fill(pool)
    shutil.copytree(pool.mnt, pool.root / "source", symlinks=True)
    pool.unmount()
    gone = pool.column("SELECT disk_id FROM blocks WHERE stripe_id ="
                       " (SELECT min(id) FROM stripes) AND position IN (0, 3, 4)")
    pool.wipe(*(pool.disks[disk - 1] for disk in gone))
    assert "-o ro" in pool.mount_fails()

    pool.mount("ro")
    status = pool.status()
    lost = unreadable_files(pool, expected)
    assert (status["health"], sorted(status["damaged_files"])) == ("damaged", lost)
    assert 0 < len(lost) < 12
    assert_read_only(pool)
    pool.unmount()

    assert "disk fail" in pool.status()["next"]
    for disk in gone:
        pool.ctl("disk fail", disk)
    pool.mount().ctl("wait", status=1)
    assert sorted(pool.status()["damaged_files"]) == unreadable_files(pool, expected) == lost
    for name in lost:
        (pool.mnt / name[1:]).unlink()
        del expected[name[1:]]
    for disk in gone:
        pool.ctl("disk replace", disk, pool.new_disk())
    assert_well(pool, expected)


def test_a_live_mount_sits_out_the_loss_of_too_many_disks(pool):
    expected = fill(pool)
    pool.take_away(*pool.disks[:4])
    assert pool.status()["read_only"]
    assert_read_only(pool)
    pool.put_back(*pool.disks[:4])
    assert not pool.status()["read_only"]
    assert_same_tree(expected, pool.mnt)
    assert_well(pool, fill(pool, "more"))


@pytest.mark.parametrize("way_out", ["replace", "add", "return"])
def test_too_few_domains_make_the_pool_read_only_until_there_are_more(make_pool, way_out):
    pool = make_pool(disks=3, narrow="1+2", wide="1+2").mount()
    expected = fill(pool, large=1)
    pool.take_away(pool.disks[0])
    assert "writing safely takes 3" in pool.ctl("status", status=None).stdout
    assert_read_only(pool)
    assert_same_tree(expected, pool.remount().mnt)
    assert_read_only(pool)
    if way_out == "replace":
        pool.ctl("disk replace", 1, pool.new_disk(), "--wait")
    elif way_out == "add":
        pool.ctl("disk add", pool.new_disk())
        pool.ctl("disk remove", 1, "--wait")
    else:
        pool.put_back(pool.disks[0])
        pool.ctl("wait")
    assert_well(pool, fill(pool, "more", large=1))


def test_one_more_disk_allows_a_wider_code_and_few_blocks_move(make_pool):
    pool = make_pool(disks=7, narrow="3+2", wide="3+2").mount()
    expected = fill(pool, large=4)
    assert "needs 8 failure domains" in pool.ctl("set", "wide=6+2", status=1).stderr
    pool.ctl("disk add", pool.new_disk())
    pool.ctl("set", "wide=6+2")
    done = pool.json("phase", "default", "useful", "--wait")["done"]
    wide = pool.value("SELECT count(*) FROM stripes WHERE k = 6")
    assert wide >= 5 and done["blocks_moved"] <= wide
    assert_well(pool, expected)


def test_disks_that_join_under_a_writer_are_never_taken_for_missing(make_pool):
    pool = make_pool(disks=3, narrow="2+1", wide="2+1", block_size="4K").mount()
    with subprocess.Popen(["sh", "-c", "while [ ! -e stop ]; do head -c 1M /dev/zero >file; done"],
                          cwd=pool.mnt):
        try:
            for _ in range(5):
                pool.ctl("disk add", pool.new_disk(), pool.new_disk())
        finally:
            (pool.mnt / "stop").touch()
    assert "disk-missing" not in pool.log()
    assert_well(pool, describe_tree(pool.mnt))


def test_a_failed_disk_is_rebuilt_on_the_others_and_let_go(pool):
    expected = fill(pool)
    had = blocks_on(pool, 2)
    assert pool.json("disk fail", pool.disks[1], "--wait")["done"]["blocks_repaired"] == had
    assert (disk_states(pool)[2], blocks_on(pool, 2)) == ("failed", 0)
    assert pool.status()["may_fail"] == 2
    wait_until(lambda: not open_files_under(pool, pool.disks[1]), "the disk to be let go")
    before = files_on(pool.disks[1])
    expected = fill(pool.remount(), "more")
    assert files_on(pool.disks[1]) == before
    added = pool.json("disk add", pool.disks[1])["added"]
    assert added == [{"id": 2, "path": str(pool.disks[1])}]
    assert_well(pool, expected)


def test_a_disk_that_data_depends_on_cannot_be_failed(make_pool):
    pool = make_pool(disks=5, narrow="3+2", wide="3+2").mount()
    expected = fill(pool)
    pool.ctl("disk fail", 1)
    pool.ctl("disk fail", 2)
    assert "cannot be given up" in pool.ctl("disk fail", 3, status=1).stderr
    assert "disk replace" in pool.ctl("wait", status=1).stderr
    for disk in (3, 2, 1):
        pool.ctl("disk replace", disk, pool.new_disk())
    assert_well(pool, expected)
    assert list(disk_states(pool)) == [4, 5, 6, 7, 8]


@pytest.mark.parametrize("mounted", [True, False])
def test_a_removed_disk_is_drained_and_can_be_used_again(make_pool, mounted):
    pool = make_pool(disks=6, narrow="3+2", wide="3+2").mount()
    expected = fill(pool)
    if not mounted:
        pool.unmount()
    assert pool.json("disk remove", 1, "--wait")["done"]["blocks_repaired"] == 0
    assert not files_on(pool.disks[0])
    assert "need 5 failure domains" in pool.ctl("disk remove", 2, status=1).stderr
    assert disk_states(pool) == dict.fromkeys(range(2, 7), "online")
    pool.ctl("disk add", pool.disks[0])
    assert_well(pool if mounted else pool.mount(), expected)


def test_removal_is_refused_when_the_blocks_would_not_fit(make_pool):
    pool = make_pool(disks=4, narrow="2+1", wide="2+1", disk_size="4M").mount()
    space = os.statvfs(pool.mnt)
    expected = fill(pool, large=1, large_size=space.f_bavail * space.f_frsize * 17 // 20)
    assert "have room for" in pool.ctl("disk remove", 1, status=1).stderr
    assert_well(pool, expected)
    (pool.mnt / "tree/large-0").unlink()
    pool.ctl("wait")
    pool.ctl("disk remove", 1, "--wait")


def test_removal_is_refused_when_the_room_is_in_the_wrong_domain(make_pool):
    pool = make_pool(disks=4, narrow="2+1", wide="2+1", disk_size="4M").mount()
    space = os.statvfs(pool.mnt)
    expected = fill(pool, large=1, large_size=space.f_bavail * space.f_frsize * 19 // 20)
    pool.ctl("disk add", "--domain", "disk-2", pool.new_disk(), pool.new_disk())
    assert "room" in pool.ctl("disk remove", 1, status=1).stderr
    assert_well(pool, expected)


@pytest.mark.parametrize("old", ["present", "missing", "failed", "same path", "same directory"])
def test_a_replacement_takes_over_every_block(make_pool, old):
    pool = make_pool(disks=5, narrow="3+2", wide="3+2").mount()
    expected = fill(pool)
    had = blocks_on(pool, 1)
    new = pool.disks[0] if old.startswith("same") else pool.new_disk()
    if old == "failed":
        pool.ctl("disk fail", 1)
    elif old == "same directory":
        for entry in new.iterdir():
            shutil.rmtree(entry) if entry.is_dir() else entry.unlink()
    elif old != "present":
        pool.wipe(pool.disks[0])
    assert pool.json("disk replace", 1, new, "--wait")["added"] == [{"id": 6, "path": str(new)}]
    assert pool.status()["totals"]["blocks_repaired"] == (0 if old == "present" else had)
    assert blocks_on(pool, 6) >= had - 1 and 1 not in disk_states(pool)
    assert_well(pool.remount(), expected)


def test_a_drain_goes_on_when_its_disk_dies(make_pool):
    pool = make_pool(disks=6, narrow="3+2", wide="3+2").mount()
    expected = fill(pool)
    pool.ctl("pause")
    pool.ctl("disk remove", 1)
    assert disk_states(pool.remount())[1] == "draining"
    pool.wipe(pool.disks[0])
    pool.ctl("resume")
    assert_well(pool, expected)
    assert 1 not in disk_states(pool)


def test_whole_domains_may_be_lost(make_pool):
    pool = make_pool(disks=5, narrow="3+2", wide="3+2").mount()
    shelves = {name: [pool.new_disk() for _ in range(3)] for name in ("left", "right")}
    for name, disks in shelves.items():
        pool.ctl("disk add", "--domain", name, *disks)
    assert "pool has 7" in pool.ctl("set", "wide=6+2", status=1).stderr
    expected = fill(pool, large=4)
    assert blocks_on(pool, 6) and pool.value(
        "SELECT count(*) FROM blocks JOIN disks ON disks.id = disk_id"
        " GROUP BY stripe_id, domain ORDER BY 1 DESC LIMIT 1") == 1
    pool.unmount()
    pool.wipe(*shelves["left"], *shelves["right"])
    assert_same_tree(expected, pool.mount().mnt)
    for disk in range(6, 12):
        pool.ctl("disk remove", disk)
    assert_well(pool, expected)


def test_a_phase_that_the_disks_present_could_not_commit_is_refused(make_pool):
    pool = make_pool(disks=3, narrow="1+2", wide="2+1").mount()
    pool.ctl("phase", "default", "useful", "--wait")
    pool.take_away(pool.disks[0])
    assert not pool.status()["read_only"]
    assert "too few for 2 parities" in pool.ctl("phase", "default", "wearout", status=1).stderr
    write_file(pool.mnt / "later", b"still writable", sync=True)
