"""The room that a pool needs besides its blocks: for a copy of meta.db, and for its last commit."""

import errno
import os
import shutil
import signal
from contextlib import suppress

import pytest
from filling import MIB, fill, remove
from support import run, seeded_bytes, wait_until, write_file

SIZE = 24  # MiB, of the filesystem under meta.db


def create(tmpfs, make_pool, shared=False):
    home = tmpfs("home", SIZE)
    pool = make_pool(create=False)
    pool.path = home / "pool"
    disks = [home / f"d{i}" if shared else tmpfs(f"fs{i}", 64) / f"d{i}" for i in range(4)]
    return pool.create(disks=disks, narrow="2+2", wide="2+2").mount()


def value_of(name):
    """It compresses well, so meta.db outgrows its snapshots."""
    return seeded_bytes(100, name) * 300


def add_name(pool, name):
    write_file(pool.mnt / name, name.encode())
    os.setxattr(pool.mnt / name, "user.long", value_of(name))
    return name


def fill_database(pool):
    names = []
    with pytest.raises(OSError) as refusal:
        while True:
            names.append(add_name(pool, f"n{len(names)}"))
    assert refusal.value.errno == errno.ENOSPC
    return names


def assert_kept(pool, names):
    for name in names:
        assert (pool.mnt / name).read_bytes() == name.encode()
        assert os.getxattr(pool.mnt / name, "user.long") == value_of(name)


def commit(pool):
    run("sync", pool.mnt)


def intrude(directory, leaving=0):
    """Another program takes the room on a filesystem. Returns its file."""
    path = directory / "intruder"
    with suppress(OSError):  # the pool may take some of it first
        path.write_bytes(bytes(shutil.disk_usage(directory).free - leaving))
    return path


@pytest.mark.parametrize("end", ["unmount", "crash", "recover"])
@pytest.mark.parametrize("shared", [False, True], ids=["apart", "shared"])
def test_a_database_that_has_grown_all_it_may_leaves_a_way_out(tmpfs, make_pool, shared, end):
    pool = create(tmpfs, make_pool, shared)
    names = fill_database(pool)
    assert len(names) > 100
    if end == "unmount":
        pool.unmount()
    else:
        commit(pool)
        pool.kill()
    if end == "recover":
        pool.ctl("recover", *pool.disks)
    assert_kept(pool.mount(), names)
    for name in names:
        (pool.mnt / name).unlink()
    later = add_name(pool, "later")
    assert_kept(pool.remount(), [later])
    pool.ctl("check")


def test_status_tells_of_the_filesystem_and_writes_resume_when_it_has_room(tmpfs, make_pool):
    pool = create(tmpfs, make_pool)
    intruder = intrude(pool.path.parent, leaving=8 * MIB)
    pool.status()  # makes the pool look at its space
    names = fill_database(pool)
    status = pool.status()
    assert status["full"] and "filesystem of meta.db" in status["next"]
    intruder.unlink()
    names.append(add_name(pool, "later"))
    assert not pool.status()["full"]
    assert_kept(pool.remount(), names)


def test_commits_go_on_when_another_program_takes_the_room_for_the_copy(tmpfs, make_pool):
    pool = create(tmpfs, make_pool)
    names = [add_name(pool, f"n{number}") for number in range(100)]
    pool.remount()
    intrude(pool.path.parent, leaving=MIB)
    for _ in range(3000):  # far more records than a snapshot is due after
        with open(pool.mnt / names[0], "rb") as file:
            os.fchmod(file.fileno(), 0o600)
            os.fsync(file.fileno())
    (pool.mnt / names.pop()).unlink()
    assert_kept(pool.remount(), names)


def test_a_rebuild_without_room_says_what_to_do(tmpfs, make_pool):
    pool = create(tmpfs, make_pool)
    names = [add_name(pool, f"n{number}") for number in range(100)]
    pool.remount().kill()
    intruder = intrude(pool.path.parent, leaving=MIB)
    assert "second copy" in pool.mount_fails()
    intruder.unlink()
    assert_kept(pool.mount(), names)


@pytest.fixture
def holding(tmpfs, make_pool):
    """A pool that was unmounted with a file in memory, after its disks were filled."""
    pool = create(tmpfs, make_pool)
    pool.ctl("set", "commit-interval=60s")
    write_file(pool.mnt / "file", seeded_bytes(200_000))
    for disk in pool.disks:
        intrude(disk.parent)
    run("fusermount3", "-u", pool.mnt)
    wait_until(lambda: "waiting for disks or room" in pool.log(), "the daemon to find no room")
    return pool


def test_the_daemon_outlasts_its_mount_until_the_last_changes_have_room(holding):
    status = holding.status()
    assert "Make room" in status["next"]
    assert any("is unmounted" in warning for warning in status["warnings"])
    for disk in holding.disks:
        (disk.parent / "intruder").unlink()
    holding.reap()
    assert (holding.mount().mnt / "file").read_bytes() == seeded_bytes(200_000)


def test_it_also_outlasts_disks_that_are_away_meanwhile(holding):
    away = [disk.rename(disk.with_name("away")) for disk in holding.disks[:2]]
    wait_until(lambda: "Input/output error" in holding.log(), "a commit to lack disks")
    for disk, place in zip(away, holding.disks):
        disk.rename(place)
    for disk in holding.disks:
        (disk.parent / "intruder").unlink()
    holding.reap(status=None)
    assert (holding.mount().mnt / "file").read_bytes() == seeded_bytes(200_000)


def test_and_every_disk_being_gone_at_the_unmount(pool):
    pool.ctl("set", "commit-interval=60s")
    write_file(pool.mnt / "file", seeded_bytes(200_000))
    away = [disk.rename(disk.with_name(f"{disk.name}-away")) for disk in pool.disks]
    run("fusermount3", "-u", pool.mnt)
    wait_until(lambda: "waiting for disks or room" in pool.log(), "the daemon to find no disk")
    for disk, place in zip(away, pool.disks):
        disk.rename(place)
    pool.reap(status=None)
    assert (pool.mount().mnt / "file").read_bytes() == seeded_bytes(200_000)


def test_a_signal_gives_those_changes_up(holding):
    holding.daemon.send_signal(signal.SIGTERM)
    holding.reap(status=1)


def test_a_mount_that_changed_nothing_ends_on_full_disks(holding):
    holding.kill()
    holding.mount().unmount(status=None)


def test_one_that_deleted_a_file_waits_though_it_could_never_label_the_disks(holding):
    for disk in holding.disks:
        (disk.parent / "intruder").unlink()
    holding.reap()
    for disk in holding.disks:
        intrude(disk.parent)
    (holding.mount().mnt / "file").unlink()
    waits = holding.log().count("waiting for disks")
    run("fusermount3", "-u", holding.mnt)
    wait_until(lambda: holding.log().count("waiting for disks") > waits, "the daemon to wait")
    for disk in holding.disks:
        (disk.parent / "intruder").unlink()
    holding.reap()
    assert not (holding.mount().mnt / "file").exists()


def test_the_journal_leaves_room_for_the_snapshot_that_it_waits_for(tmpfs, make_pool):
    pool = make_pool(create=False)
    pool.path = tmpfs("home", SIZE) / "pool"
    disks = [tmpfs(f"fs{i}", 6) / f"d{i}" for i in range(3)]
    pool.create(disks=disks, narrow="1+2", wide="1+2").mount()
    names = [add_name(pool, f"n{number}") for number in range(60)]
    files, _ = fill(pool)
    intruder = intrude(pool.remount().path.parent, leaving=MIB)
    with pytest.raises(OSError) as refusal:
        for number in range(10_000):
            (pool.mnt / names[0]).chmod(0o400 | number % 64)
            commit(pool)
    assert refusal.value.errno == errno.ENOSPC
    intruder.unlink()
    remove(pool, files, list(files))
    write_file(pool.mnt / "later", b"x", sync=True)
    assert_kept(pool.remount(), names)


def test_conversions_leave_the_room_for_a_copy(tmpfs, make_pool):
    pool = make_pool(create=False)
    pool.path = tmpfs("home", 3) / "pool"
    pool.create(narrow="1+2", wide="6+2", block_size="4K")
    pool.ctl("phase", "default", "useful")
    files, _ = fill(pool.mount())
    assert "meta.db" in pool.ctl("phase", "default", "wearout", "--wait", status=1).stderr
    pool.kill()
    assert set(os.listdir(pool.mount().mnt)) >= set(files)


def test_blocks_leave_some_inodes(tmpfs, make_pool):
    home = tmpfs("home", 200, "nr_inodes=600")
    pool = make_pool(create=False)
    pool.path = home / "pool"
    pool.create(disks=[home / f"d{i}" for i in range(4)], narrow="2+2", wide="2+2").mount()
    files, _ = fill(pool)
    assert pool.status()["full"]
    pool.kill()
    remove(pool.mount(), files, list(files))
    write_file(pool.mnt / "later", seeded_bytes(MIB), sync=True)
