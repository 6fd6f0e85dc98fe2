"""A pool that was filled until nothing more fits, on filesystems that really are that small."""

import errno
import os
import re
import shutil

import pytest
from filling import MIB, available, fill, remove
from stripes import assert_intact
from support import seeded_bytes, write_file

# The filesystems' sizes in MiB, the disks on each, the code, and the block size in KiB.
LAYOUTS = {
    "equal": ((4,) * 6, 1, "4+2", 64),
    "unequal": ((3, 3, 4, 6, 6, 12), 1, "2+2", 64),
    "shared": ((24,), 6, "4+2", 64),
}


def create(mount, make_pool, sizes, sharers, code, block):
    roots = [mount(f"fs{i}", size) for i, size in enumerate(sizes)]
    disks = [root / f"{root.name}-{i}" for root in roots for i in range(sharers)]
    return make_pool(disks=disks, narrow=code, wide=code, block_size=f"{block}K").mount()


def fill_with_names(pool, prefix="link"):
    """Makes links that do not compress until one is refused, and returns them."""
    links = []
    with pytest.raises(OSError) as refusal:
        while True:
            link = pool.mnt / f"{prefix}-{len(links)}"
            link.symlink_to(seeded_bytes(2000, link.name).hex())
            links.append(link)
    assert refusal.value.errno == errno.ENOSPC
    return links


def crash_and_lose_holders(pool, count):
    """Their filesystems stay as full as they were. Returns the ids of the disks."""
    descriptor = os.open(pool.mnt, os.O_RDONLY)
    os.fsync(descriptor)
    os.close(descriptor)
    pool.kill()
    holders = [disk for disk in pool.disks if any(disk.glob("snapshot/*"))][:count]
    for disk in holders:
        disk.rename(disk.with_name(disk.name + "-lost"))
    return [pool.disks.index(disk) + 1 for disk in holders]


def assert_way_out(pool, files, links, lost):
    """Deleting makes the pool writable, and new disks make it healthy."""
    assert_intact(pool.mount(), files)
    for link in links:
        link.unlink()
    remove(pool, files, [name for number, name in enumerate(files) if number % 4])
    files["later"] = write_file(pool.mnt / "later", seeded_bytes(MIB // 4), sync=True)
    pool.remount()
    for disk in lost:
        pool.ctl("disk replace", disk, pool.new_disk())
    pool.ctl("wait")
    assert pool.status()["health"] == "healthy"
    pool.ctl("check")
    assert_intact(pool, files)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("filler", ["data", "names"])
def test_a_crash_that_takes_r_holders_leaves_a_way_out(tmpfs, make_pool, layout, filler):
    pool = create(tmpfs, make_pool, *LAYOUTS[layout])
    files = fill(pool, 20000)[0] if filler == "data" else {}
    links = fill_with_names(pool)
    lost = crash_and_lose_holders(pool, 2)
    if filler == "data":
        shutil.rmtree(pool.path)
        pool.ctl("recover", *(disk for disk in pool.disks if disk.exists()))
    assert_way_out(pool, files, links, lost)


@pytest.mark.parametrize("mounted", [True, False], ids=["mounted", "unmounted"])
@pytest.mark.parametrize("code, disks", [("4+2", 6), ("2+2", 4)])
def test_status_says_full_and_the_disks_it_asks_for_end_that(make_pool, code, disks, mounted):
    pool = make_pool(disks=disks, narrow=code, wide=code, disk_size="4M").mount()
    assert not pool.status()["full"]
    files, _ = fill(pool)
    fill_with_names(pool)
    if not mounted:
        pool.unmount()
    status = pool.status()
    assert status["full"] and status["health"] == "healthy"
    assert any("is full" in warning for warning in status["warnings"])
    count = int(re.search(r"add (\d+) disks: moltctl disk add", status["next"])[1])
    pool.ctl("disk add", *(pool.new_disk() for _ in range(count)))
    status = pool.status()
    assert not status["full"] and status["next"] is None
    if not mounted:
        pool.mount()
    files["later"] = write_file(pool.mnt / "later", seeded_bytes(MIB), sync=True)
    assert_intact(pool, files)


def test_status_asks_for_no_disks_that_names_would_fill_too(make_pool):
    pool = make_pool(disks=3, narrow="2+1", wide="2+1", disk_size="4M").mount()
    links = fill_with_names(pool)
    status = pool.status()
    assert status["full"] and "Delete" in status["next"] and "disk add" not in status["next"]
    for link in links:
        link.unlink()
    write_file(pool.mnt / "later", seeded_bytes(MIB), sync=True)
    assert not pool.status()["full"]


def test_a_full_pool_that_wears_out_keeps_its_way_out(tmpfs, make_pool):
    disks = [tmpfs(f"fs{i}", 4) / f"disk{i}" for i in range(6)]
    pool = make_pool(disks=disks, narrow="2+2", wide="4+2")
    pool.ctl("phase", "default", "useful")
    files, _ = fill(pool.mount(), 20000)
    remove(pool, files, list(files)[::16])
    assert "no room" in pool.ctl("phase", "default", "wearout", "--wait", status=1).stderr
    assert_way_out(pool, files, [], crash_and_lose_holders(pool, 2))


def test_names_leave_room_for_the_holders_that_wearout_needs(tmpfs, make_pool):
    disks = [tmpfs(f"fs{i}", size) / f"disk{i}" for i, size in enumerate((16, 16, 16, 3, 3))]
    pool = make_pool(disks=disks, narrow="2+2", wide="4+1")
    pool.ctl("phase", "default", "useful")
    links = fill_with_names(pool.mount())
    pool.ctl("phase", "default", "wearout")
    assert_way_out(pool, {}, links, crash_and_lose_holders(pool, 1))


def test_more_parities_are_refused_if_too_few_disks_could_hold_the_journal(tmpfs, make_pool):
    disks = [tmpfs(f"fs{i}", size) / f"disk{i}" for i, size in enumerate((32, 32, 32, 2, 2, 2))]
    pool = make_pool(disks=disks, narrow="2+1", wide="2+1").mount()
    links = fill_with_names(pool)
    assert "metadata" in pool.ctl("set", "narrow=3+3", status=1).stderr
    assert pool.status()["narrow"] == pool.status()["wide"]
    pool.unmount()
    assert_way_out(pool, {}, links, [])


def test_the_largest_blocks_leave_a_way_out_too(tmpfs, make_pool):
    pool = create(tmpfs, make_pool, (400,) * 3, 1, "2+1", 64 << 10)
    foretold = available(pool)
    files, stored = fill(pool, 4 * MIB)
    assert stored >= 0.75 * foretold
    assert_way_out(pool, files, [], crash_and_lose_holders(pool, 1))


def test_new_disks_take_the_journal_from_those_that_names_have_filled(make_pool):
    pool = make_pool(disks=3, narrow="2+1", wide="2+1", disk_size="4M").mount()
    files, _ = fill(pool)
    fill_with_names(pool)
    pool.ctl("disk add", *(pool.new_disk() for _ in range(3)), "--wait")
    assert len(fill_with_names(pool, "more")) > 100
    assert not any(any(disk.glob("snapshot/*")) for disk in pool.disks)
    assert_intact(pool.remount(), files)


def test_the_journal_stays_short_when_its_share_outgrows_full_disks(tmpfs, make_pool):
    """The share follows the smallest disk, so it jumps when that one is lost."""
    pool = create(tmpfs, make_pool, (3, 32, 32), 1, "1+1", 64)
    files, _ = fill(pool, MIB // 4)
    pool.unmount()
    pool.disks[0].rename(pool.disks[0].with_name("lost"))
    pool.mount()
    for disk in pool.disks[1:]:
        (disk.parent / "intruder").write_bytes(bytes(shutil.disk_usage(disk).free - MIB))
    pool.status()  # makes the pool look at its space
    descriptor = os.open(pool.mnt / "fill-0", os.O_RDONLY)
    for number in range(600):
        os.fchmod(descriptor, 0o400 | number % 64)
        os.fsync(descriptor)
    os.close(descriptor)
    assert_intact(pool.remount(), files)


def test_two_disks_of_one_domain_are_replaced_at_once_by_their_likes(tmpfs, make_pool):
    sizes = {"a1": 6, "a2": 6, "n1": 6, "n2": 6, "b": 24, "c": 24, "d": 24}
    at = {name: tmpfs(name, size) / name for name, size in sizes.items()}
    pool = make_pool(create=False)
    pool.disks += [at[name] for name in ("a1", "a2", "b", "c", "d")]
    pool.ctl("create", "--narrow", "3+1", "--wide", "3+1", "--block-size", "64K",
             *pool.disks[2:], "--domain", "a", *pool.disks[:2])
    files = fill(pool.mount(), MIB // 2)[0]
    fill_with_names(pool)
    pool.unmount()
    old = pool.column("SELECT id FROM disks WHERE domain = 'a'")
    for disk in pool.disks[:2]:
        disk.rename(disk.with_name("lost"))
    for disk, name in zip(old, ("n1", "n2"), strict=True):
        pool.ctl("disk replace", disk, at[name])
    pool.mount().ctl("wait")
    assert pool.status()["health"] == "healthy"
    assert_intact(pool, files)
