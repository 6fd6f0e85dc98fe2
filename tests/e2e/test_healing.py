"""Silent damage: readers get the right bytes or EIO, and the pool mends what can be mended."""

import errno
import os
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from support import assert_same_tree, drop_cache, seeded_bytes, wait_until, write_packed
from support.damage import (assert_well, block_files, blocks_of_a_stripe, files_on, fill, flip,
                            holders)


def cut_short(block, _):
    os.truncate(block["path"], block["bytes"] // 2)


def swap_for_another(block, pool):
    other = pool.value("SELECT path FROM blocks WHERE bytes = ? AND stripe_id <> ? LIMIT 1",
                       block["bytes"], block["stripe_id"])
    shutil.copyfile(other, block["path"])


HARMS = {
    "flipped": lambda block, _: flip(block["path"]),
    "checksum flipped": lambda block, _: flip(block["path"], block["bytes"] + 1),
    "cut short": cut_short,
    "swapped": swap_for_another,
    "deleted": lambda block, _: os.unlink(block["path"]),
}


def errors_by_disk(pool):
    rows = pool.sql("SELECT id, read_errors + checksum_errors AS errors FROM disks")
    return {row["id"]: row["errors"] for row in rows if row["errors"]}


def assert_unreadable(path):
    drop_cache(path)
    with pytest.raises(OSError) as raised:
        path.read_bytes()
    assert raised.value.errno == errno.EIO


@pytest.mark.parametrize("harm", HARMS)
def test_a_reader_gets_past_a_bad_block_and_has_it_rebuilt(pool, harm):
    expected = fill(pool)
    block = blocks_of_a_stripe(pool)[0]
    original = Path(block["path"]).read_bytes()
    pool.unmount()
    HARMS[harm](block, pool)
    pool.mount()
    assert_same_tree(expected, pool.mnt)
    wait_until(lambda: pool.sql("SELECT * FROM events WHERE kind = 'repaired'"), "the repair")
    assert_well(pool, expected)
    assert errors_by_disk(pool) == {block["disk_id"]: 1}
    rebuilt = pool.value("SELECT path FROM blocks WHERE id = ?", block["id"])
    assert Path(rebuilt).read_bytes()[:block["bytes"]] == original[:block["bytes"]]


def test_damage_that_a_read_only_mount_met_outlasts_it(pool):
    expected = fill(pool)
    block = blocks_of_a_stripe(pool)[0]
    pool.unmount()
    flip(block["path"])
    assert_same_tree(expected, pool.mount("ro").mnt)
    pool.unmount()
    status = pool.status()
    assert (status["health"], status["may_fail"]) == ("degraded", 1)

    pool.mount().ctl("wait")
    assert pool.sql("SELECT * FROM events WHERE kind = 'repaired'")
    assert_well(pool, expected)
    assert not list(pool.path.glob("doubt-*"))


@pytest.mark.parametrize("checksum", ["crc32c", "sha256"])
def test_scrub_finds_every_kind_of_harm_in_data_and_parity(make_pool, checksum):
    pool = make_pool(narrow="3+2", wide="6+2", checksum=checksum).mount()
    expected = fill(pool)
    stripes = pool.column("SELECT id FROM stripes WHERE data_bytes = 3 * 65536")
    harmed = {}
    for stripe, harm in zip(stripes, HARMS.values()):
        for block in pool.sql("SELECT * FROM blocks WHERE stripe_id = ? AND position IN (1, 4)",
                              stripe):
            harm(block, pool)
            harmed[block["disk_id"]] = harmed.get(block["disk_id"], 0) + 1
    assert sum(harmed.values()) == 2 * len(HARMS)
    assert pool.json("scrub", "--wait")["done"]["blocks_repaired"] == 2 * len(HARMS)
    assert errors_by_disk(pool) == harmed
    assert pool.json("scrub", "--wait")["done"]["blocks_repaired"] == 0
    assert_well(pool.remount(), expected)


def stamp_pages(path):
    """Gives each page of a database its checksum, as docs/format.md describes it."""
    ones = (1 << 64) - 1
    table = list(range(256))
    for _ in range(8):
        table = [value >> 1 ^ (0xC96C5795D7870F42 if value & 1 else 0) for value in table]
    pages = bytearray(path.read_bytes())
    for offset in range(0, len(pages), 4096):
        crc = (offset + 1) ^ ones
        for byte in pages[offset:offset + 4088]:
            crc = table[(crc ^ byte) & 255] ^ crc >> 8
        pages[offset + 4088:offset + 4096] = (crc ^ ones).to_bytes(8, "little")
    path.write_bytes(pages)


def test_scrub_finds_a_wrong_parity_whose_checksums_are_right(pool):
    expected = fill(pool)
    blocks = blocks_of_a_stripe(pool)
    pool.unmount()
    with closing(sqlite3.connect(pool.path / "meta.db")) as db, db:
        db.execute("UPDATE block SET position = 7 - position WHERE id IN (?, ?)",
                   (blocks[3]["id"], blocks[4]["id"]))
    stamp_pages(pool.path / "meta.db")
    pool.mount()
    assert pool.json("scrub", "--wait")["done"]["blocks_repaired"] == 2
    for block in blocks[:2]:
        os.unlink(block["path"])
    assert_same_tree(expected, pool.remount().mnt)


def test_a_stripe_is_saved_when_all_its_blocks_are_harmed_in_different_places(pool):
    expected = fill(pool)
    for block in blocks_of_a_stripe(pool):
        flip(block["path"], block["position"] * 8192)
    pool.ctl("scrub", "--wait")
    assert pool.json("scrub", "--wait")["done"]["blocks_repaired"] == 0
    assert_well(pool.remount(), expected)


def test_scrub_names_the_files_it_cannot_save_and_deleting_them_heals_the_pool(pool):
    write_packed(pool.mnt / "doomed 'file'", seeded_bytes(3 * 65536))  # a stripe of its own
    expected = fill(pool)
    del expected["doomed 'file'"]
    for block in blocks_of_a_stripe(pool, "/doomed 'file'")[:3]:
        flip(block["path"])
    said = pool.json("scrub", "--wait", status=1)
    assert (said["health"], said["damaged_files"]) == ("damaged", ["/doomed 'file'"])
    pool.remount()
    assert "/doomed 'file'" in pool.ctl("status", status=None).stdout
    assert_unreadable(pool.mnt / "doomed 'file'")
    (pool.mnt / "doomed 'file'").unlink()
    assert_well(pool, expected)


def test_damage_that_passes_is_forgiven(pool):
    expected = fill(pool)
    paths = [block["path"] for block in blocks_of_a_stripe(pool)[:3]]
    for status in (1, 0):
        for path in paths:
            flip(path)
        pool.ctl("scrub", "--wait", status=status)
    assert_well(pool, expected)


def test_scrub_resumes_after_a_remount(pool):
    fill(pool, large=4)
    stripes = pool.value("SELECT count(*) FROM stripes")
    last = pool.sql("SELECT * FROM blocks ORDER BY stripe_id DESC, position DESC")[0]
    flip(last["path"], 0)

    def left():
        return pool.status()["work"]["stripes_to_scrub"]

    pool.ctl("set", "background-rate=1K")
    pool.ctl("scrub")
    wait_until(lambda: left() < stripes, "the scrub to begin")
    pool.ctl("pause")
    pool.unmount()
    before = left()
    assert 0 < before < stripes
    assert pool.mount() and left() == before
    pool.ctl("set", "background-rate=auto")
    pool.ctl("resume")
    pool.ctl("wait")
    assert (left(), errors_by_disk(pool)) == (0, {last["disk_id"]: 1})


def test_scrub_runs_by_itself_every_interval(pool):
    expected = fill(pool)
    parity = blocks_of_a_stripe(pool)[-1]
    flip(parity["path"])
    pool.ctl("set", "scrub-interval=1s")
    wait_until(lambda: pool.sql("SELECT * FROM events WHERE kind = 'repaired'"), "the repair")
    assert errors_by_disk(pool) == {parity["disk_id"]: 1}
    assert_well(pool, expected)


@pytest.mark.parametrize("position, harm", [(0, "deleted"), (0, "cut short"), (3, "flipped")])
def test_a_merge_mends_its_inputs_first(pool, position, harm):
    expected = fill(pool)
    block = blocks_of_a_stripe(pool)[position]
    HARMS[harm](block, pool)
    pool.ctl("phase", "default", "useful", "--wait")
    assert errors_by_disk(pool) == {block["disk_id"]: 1}
    assert pool.value("SELECT count(*) FROM stripes WHERE k = 6") >= 3
    assert pool.json("scrub", "--wait")["done"]["blocks_repaired"] == 0
    assert_well(pool, expected)


def test_no_merge_takes_a_stripe_that_lacks_a_disk(pool):
    expected = fill(pool)
    pool.unmount()
    pool.take_away(pool.disks[0])
    pool.mount()
    lacking = pool.column("SELECT id FROM stripes WHERE state = 'degraded'")
    pool.ctl("phase", "default", "useful", "--wait", status=None)
    assert lacking and lacking == pool.column("SELECT id FROM stripes WHERE state = 'degraded'")
    pool.put_back(pool.disks[0])
    assert_well(pool, expected)
    assert pool.value("SELECT count(*) FROM stripes WHERE k = 6") >= 3


@pytest.mark.parametrize("mounted", [True, False])
def test_check_finds_leaks_and_damage_and_changes_nothing(pool, mounted):
    expected = fill(pool)
    pool.ctl("wait")
    gone, short = blocks_of_a_stripe(pool)[3:]
    pool.ctl("pause")
    if not mounted:
        pool.unmount()
    leak = Path(gone["path"]).with_name(f"{int(Path(gone['path']).name, 16) & ~0xfff:016x}")
    os.rename(gone["path"], leak)
    cut_short(short, pool)
    foreign = leak.with_name("notes")
    foreign.write_text("somebody's own")
    flip(next(holders(pool)[0].glob("snapshot/*")), 200)
    before = files_on(*pool.disks)

    faults = pool.json("check", status=1)["faults"]
    for part in (str(leak), f"block {gone['id']} ", f"block {short['id']} ", "snapshot"):
        assert sum(part in fault for fault in faults) == 1, faults
    assert len(faults) == 4
    assert files_on(*pool.disks) == before

    pool.ctl("resume")
    pool.ctl("scrub", "--wait")
    assert str(leak) not in block_files(*pool.disks)
    foreign.unlink()
    assert_well(pool if mounted else pool.mount(), expected)


def test_scrub_mends_labels_and_copies_of_the_journal(pool):
    expected = fill(pool)
    first, second, _ = holders(pool)
    flip(max(first.glob("journal/*")), 60)
    next(second.glob("snapshot/*")).unlink()
    flip(pool.disks[-1] / "label", 40)
    pool.ctl("scrub", "--wait")
    kinds = pool.column("SELECT kind FROM events")
    assert "bad-journal" in kinds and "bad-snapshot" in kinds
    assert_well(pool.remount(), expected)
