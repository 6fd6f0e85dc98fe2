"""The database or the whole host is lost, and the commands of docs/recovery.md bring it back."""

import os
import random
import re
import shutil
import sqlite3
import threading
from contextlib import closing

import pytest

from support import (SOURCE, assert_same_tree, describe_tree, is_mounted, moltctl, need_command,
                     need_root, program, run, seeded_bytes, wait_until, write_file)
from support.damage import (assert_well, block_files, blocks_of_a_stripe, disk_states, files_on,
                            fill, flip, holders)


def fill_and_crash(pool, name="tree"):
    """Leaves sealed stripes, and bytes that only the journal has."""
    fill(pool, name)
    write_file(pool.mnt / "journalled", seeded_bytes(5000), sync=True)
    expected = describe_tree(pool.mnt)
    pool.kill()
    return expected


@pytest.mark.parametrize("lost", [0, 2])
def test_recover_takes_the_disks_in_any_order_at_new_paths(pool, make_pool, lost):
    expected = fill_and_crash(pool)
    shutil.rmtree(pool.path)
    dead = holders(pool)[:lost]
    left = [disk for disk in pool.disks if disk not in dead]
    random.Random(lost).shuffle(left)
    rescued = make_pool(create=False)
    rescued.disks = [disk.rename(rescued.new_disk()) for disk in left]
    rescued.ctl("recover", *rescued.disks)
    assert_same_tree(expected, rescued.mount().mnt)
    for disk in dead:
        rescued.ctl("disk replace", pool.disks.index(disk) + 1, rescued.new_disk())
    assert_well(rescued, expected)


@pytest.mark.parametrize("harm", ["deleted", "emptied", "overwritten", "another pool's"])
def test_a_useless_database_is_refused_and_recover_replaces_it(pool, make_pool, harm):
    expected = fill_and_crash(pool)
    for path in pool.path.glob("meta.db*"):
        path.unlink()
    if harm == "another pool's":
        shutil.copy(make_pool(disks=2).path / "meta.db", pool.path)
        shutil.rmtree(pool.root.parent / "p1/disks")
    elif harm != "deleted":
        (pool.path / "meta.db").write_bytes(seeded_bytes(0 if harm == "emptied" else 50_000))
    before = files_on(*pool.disks)
    assert "moltctl recover" in pool.mount_fails()
    assert files_on(*pool.disks) == before
    pool.ctl("recover", *pool.disks)
    assert_well(pool.mount(), expected)


def test_a_damaged_snapshot_is_passed_over_and_reported(pool):
    expected = fill_and_crash(pool)
    harmed = holders(pool)[:2]
    for disk in harmed:
        flip(max(disk.glob("snapshot/*")), 200)
    shutil.rmtree(pool.path)
    pool.ctl("recover", *pool.disks)
    reported = pool.column("SELECT subject FROM events WHERE kind = 'bad-snapshot'")
    assert sorted(reported) == list(map(str, harmed))
    assert_well(pool.mount(), expected)


@pytest.mark.parametrize("snapshots_since", [False, True])
def test_an_old_database_is_brought_up_to_date(pool, snapshots_since):
    fill(pool)
    pool.unmount()
    shutil.copytree(pool.path, pool.root / "old")
    pool.mount()
    shutil.rmtree(pool.mnt / "tree")
    expected = fill(pool, "newer", seed=2)
    if snapshots_since:
        pool.ctl("disk replace", holders(pool)[0], pool.new_disk(), "--wait")
    pool.ctl("wait")
    pool.unmount()
    blocks = block_files(*pool.disks)
    shutil.rmtree(pool.path)
    (pool.root / "old").rename(pool.path)
    assert_well(pool.mount(), expected)
    assert block_files(*pool.disks) == blocks


def test_a_query_held_open_harms_nothing_and_the_log_shrinks_afterwards(pool):
    log = pool.path / "meta.db-wal"
    with closing(sqlite3.connect(f"file:{pool.path}/meta.db?mode=ro", uri=True)) as db:
        db.execute("BEGIN")
        db.execute("SELECT * FROM disks").fetchall()
        for number in range(5000):
            write_file(pool.mnt / f"file-{number}", b"x" * 100, sync=True)
            if log.stat().st_size > 24 << 20:
                break
        grown = log.stat().st_size
    wait_until(lambda: write_file(pool.mnt / "more", b"x", sync=True)
               and log.stat().st_size < grown * 3 // 4, "the log to shrink")
    pool.ctl("check")


def test_somebody_elses_write_lock_causes_no_error(pool):
    with closing(sqlite3.connect(pool.path / "meta.db", 0.05, check_same_thread=False)) as db:
        for number in range(5):
            try:
                db.execute("BEGIN IMMEDIATE")
                db.rollback()
            except sqlite3.OperationalError as error:
                assert "locked" in str(error)
            write_file(pool.mnt / f"file-{number}", b"x", sync=True)
        pool.unmount()
        db.execute("BEGIN IMMEDIATE")
        release = threading.Timer(0.3, db.rollback)
        release.start()
        pool.mount()
        release.join()
    assert len(list(pool.mnt.iterdir())) == 5


def test_a_second_daemon_on_the_same_disks_is_refused(pool, make_pool):
    fill(pool)
    pool.unmount()
    copy, rescued = make_pool(create=False), make_pool(create=False)
    shutil.copytree(pool.path, copy.path)
    pool.mount()
    assert "in use" in copy.mount_fails()
    assert "in use" in rescued.ctl("recover", *pool.disks, status=1).stderr
    assert not rescued.path.exists()
    assert "mounted" in pool.ctl("recover", *pool.disks, status=1).stderr
    expected = fill(pool, "more", seed=2)
    assert_well(pool, expected)
    pool.unmount()
    assert_well(copy.mount(), expected)


def test_recover_from_disks_that_were_away_changes_nothing(pool, make_pool):
    fill(pool)
    pool.unmount()
    away = holders(pool)[:2]
    pool.take_away(*away)
    expected = fill(pool.mount(), "more", seed=2)
    pool.unmount()
    pool.put_back(*away)
    before = files_on(*pool.disks)
    rescued = make_pool(create=False)
    assert "only for reading" in rescued.ctl("recover", *away, status=1).stderr
    assert files_on(*pool.disks) == before
    assert_well(rescued.mount(), expected)


def test_holders_may_be_lost_one_after_another(make_pool):
    pool = make_pool(disks=10, narrow="3+2", wide="3+2").mount()
    fill(pool)
    pool.ctl("set", "repair-delay=0")
    for number, disk in enumerate(holders(pool)):
        pool.wipe(disk)
        write_file(pool.mnt / f"after-{number}", seeded_bytes(1000, number), sync=True)
        pool.ctl("wait")
        assert len(holders(pool)) == 3
    expected = fill_and_crash(pool, "more")
    pool.wipe(*holders(pool)[:2])
    shutil.rmtree(pool.path)
    pool.ctl("recover", *(disk for disk in pool.disks if disk.exists()))
    assert_same_tree(expected, pool.mount().mnt)


def test_recover_refuses_a_mixture_of_pools(make_pool):
    one, other, rescued = make_pool(disks=2), make_pool(disks=2), make_pool(create=False)
    assert "different pools" in rescued.ctl("recover", *one.disks, *other.disks, status=1).stderr
    assert "none of" in rescued.ctl("recover", rescued.mnt, status=1).stderr
    assert not rescued.path.exists()


def read_manual():
    """Maps each heading of the page to the commands under it."""
    parts = re.split(r"^## (.*)\n", (SOURCE / "docs/recovery.md").read_text(), flags=re.M)
    return {heading: "\n".join(re.findall(r"^    (.*)", text, re.M))
            for heading, text in zip(parts[1::2], parts[2::2])}


def move_disks_to_another_host(pool):
    shutil.rmtree(pool.path)
    (pool.root / "media").mkdir()
    for disk, name in zip(pool.disks, "hcfadbge"):
        disk.parent.rename(pool.root / "media" / name)


def lose(pool, *ids):
    for disk in ids:
        shutil.rmtree(pool.disks[disk - 1])


def move_to_another_bay(pool):
    pool.disks[2].parent.rename(pool.root / "mnt/bay9")


def refuse_writes_for_a_while(pool):
    need_root()
    disk = pool.disks[2]
    run("mount", "--bind", "--read-only", disk, disk)
    try:
        assert disk_states(pool)[3] == "read-only"
        pool.ctl("sync")
    finally:
        run("umount", "--lazy", disk)


def rot_one_offset(pool):
    for block in blocks_of_a_stripe(pool)[:3]:
        flip(block["path"])
    pool.ctl("scrub", "--wait", status=1)


def roll_back_the_holders(pool):
    rolled = holders(pool)
    for disk in rolled:
        shutil.copytree(disk, disk.with_name("image"))
    write_file(pool.mount().mnt / "lost", b"x", sync=True)
    pool.unmount()
    for disk in rolled:
        shutil.rmtree(disk)
        disk.with_name("image").rename(disk)
    assert "moltctl recover" in pool.mount_fails()
    assert "--force" in pool.ctl("recover", *pool.disks, status=1).stderr


# For each heading: what befalls the unmounted pool, and the health that the commands leave.
MISHAPS = {
    "Start with the status": (lambda pool: None, "healthy"),
    "A disk is missing": (lambda pool: lose(pool, 3), "degraded"),
    "A disk has moved": (move_to_another_bay, "healthy"),
    "A disk takes no writes": (refuse_writes_for_a_while, "healthy"),
    "A disk is an old image, or from a copy of the pool":
        (lambda pool: flip(pool.disks[2] / "label"), "healthy"),
    "A disk is dead or dying": (lambda pool: lose(pool, 3), "healthy"),
    "There is no spare disk": (lambda pool: lose(pool, 3), "degraded"),
    "Blocks have rotted": (lambda pool: os.truncate(blocks_of_a_stripe(pool)[0]["path"], 9),
                           "healthy"),
    "Parts of files are lost": (rot_one_offset, "healthy"),
    "The database is lost or damaged": (lambda pool: (pool.path / "meta.db").unlink(), "healthy"),
    "The host is lost": (move_disks_to_another_host, "healthy"),
    "The journal has lost its last commits": (roll_back_the_holders, "healthy"),
    "More than r disks are lost": (lambda pool: lose(pool, 1, 2, 4), "healthy"),
}


@pytest.mark.parametrize("heading", read_manual())
def test_the_manual_works(make_pool, prompt_unmounts, heading):
    need_command("jq")
    mishap, health = MISHAPS[heading]
    pool = make_pool(create=False)
    pool.path, pool.mnt = pool.root / "srv/pool", pool.root / "tank"
    pool.mnt.mkdir()
    pool.create(disks=[pool.root / f"mnt/disk{n}/molt" for n in range(1, 9)], narrow="3+2",
                wide="6+2")
    expected = fill(pool.mount())
    pool.unmount()
    mishap(pool)

    script = re.sub(r"(?<=[ \"])/(?=srv|mnt|media|tank)", f"{pool.root}/", read_manual()[heading])
    said = run("bash", "-exc", script,
               env={"PATH": f"{program('moltctl').parent}:{os.environ['PATH']}"}).stdout
    if not is_mounted(pool.mnt):
        run(program("moltfs"), pool.path, pool.mnt)
    damaged = [name for name in expected if f"/{name}" in said.splitlines()]
    assert bool(damaged) == heading.startswith(("More than r", "Parts of"))
    assert_same_tree({name: expected[name] for name in expected if name not in damaged}, pool.mnt)
    assert f'"health": "{health}"' in moltctl("status", pool.mnt, "--json", status=None).stdout
    run("fusermount3", "-u", pool.mnt)
    moltctl("status", pool.path if pool.path.exists() else pool.root / "srv/rescued", status=None)


def test_the_socket_of_a_killed_daemon_does_not_stop_a_recovery(pool):
    expected = fill(pool)
    pool.ctl("sync")
    pool.kill()
    for path in pool.path.iterdir():
        if not path.is_socket():
            path.unlink()
    pool.ctl("recover", *pool.disks)
    assert_well(pool.mount(), expected)
