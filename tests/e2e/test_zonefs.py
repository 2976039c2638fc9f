"""zonefs devices, against what the kernel showed."""
import functools
import hashlib
import os
import re
import shutil

import pytest

from fixtures.lab.tree import data_pages
from support import Disk, describe, digest, extract, undelete, zwalk
from support.stores import gaps, store_image, store_names

MIB = 1 << 20
# In the plain image: zones are 16 MiB with room for 12, and seq/20 is zone 24.
ZONE, ZONE_START, WRITTEN = 24, 24 * 16 * MIB, 0xF8 * 512


@pytest.fixture(scope="module")
def zoned(tmp_path_factory):
    """Each image is unpacked once: null_blk fills what was never written with ones, so they are not sparse."""
    folder = tmp_path_factory.mktemp("zoned")
    yield functools.cache(lambda name: store_image("zonefs", name, folder))
    shutil.rmtree(folder)


@pytest.fixture
def plain(zoned):
    return zoned("plain")


def edited_report(image, zone, **fields):
    lines = image.disk("zones.txt").path.read_text().splitlines()
    for label, value in fields.items():
        lines[zone] = re.sub(rf"({label}:?) *\w+", rf"\g<1> {value}", lines[zone])
    path = image.folder.parent / "edited.txt"
    path.write_text("\n".join(lines))
    return path


def pages_digest(path):
    """What this truth gives for a file past 64 MiB: a hash of its non-zero pages and their offsets."""
    total = hashlib.sha256()
    with open(path, "rb") as file:
        for offset, page in data_pages(file.fileno()):
            total.update(offset.to_bytes(8, "big") + page)
    return "pages:" + total.hexdigest()


def extract_one(image, report, folder, path="/seq/20", **options):
    recovery = extract(image, folder, "--zones", report, "--dataset", "zonefs", "--path", path, **options)
    return recovery.row(path), recovery.output / path[1:]


@pytest.mark.parametrize("report", ["zones.txt", "nullb0_zone_info.dump"])
@pytest.mark.parametrize("name", store_names("zonefs"))
def test_the_files_are_those_that_the_kernel_shows(zoned, name, report, tmp_path):
    image = zoned(name)
    recovery = extract(image, tmp_path / "out", "--zones", image.disk(report), "--dataset", "zonefs")
    fields = ["type", "size", "sha256", "mode"] + (["uid", "gid"] if os.geteuid() == 0 else [])
    extracted = describe(recovery.output)
    if name == "aggregated":
        extracted["cnv/0"]["sha256"] = pages_digest(recovery.output / "cnv/0")
    found, truth = ({path: [entry.get(field) for field in fields] for path, entry in files.items()}
                    for files in (extracted, image.files("zonefs")))
    assert found == truth
    for path, entry in image.files("zonefs").items():
        assert recovery.row("/" + path)["object"] == entry["object"]
        assert not entry.get("size") or recovery.row("/" + path)["status"] == "unverified"


def test_a_pool_inside_a_zone_file_opens_by_name(zoned, tmp_path):
    image = zoned("aggregated")
    recovery = extract(image, tmp_path / "out", "--zones", image.disk("zones.txt"), "--pool", "inner",
                       "--dataset", "inner")
    assert digest(recovery.output / "letter.txt") == image.files("inner")["letter.txt"]["sha256"]


def test_without_geometry_it_says_how_to_get_it(plain):
    assert re.search("blkzone report.*--zones", zwalk("datasets", plain, status=1).err)


@pytest.mark.parametrize("save", [
    lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    lambda text: b"\xef\xbb\xbf$ sudo blkzone report /dev/sdb\n" + text.encode() + b"\n$ ",
    lambda text: re.sub(r"wptr 0x0+( .*\(nw\))|wptr \w+( .*\(fu\))", r"wptr N/A\1\2", text).encode(),
], ids=["utf-16", "terminal", "no-pointer"])
def test_a_report_is_read_as_people_save_it(plain, tmp_path, save):
    (tmp_path / "saved").write_bytes(save(plain.disk("zones.txt").path.read_text()))
    listing = zwalk("ls", plain, "--zones", tmp_path / "saved", "--recursive", "--long").out
    assert listing == zwalk("ls", plain, "--zones", plain.disk("zones.txt"), "--recursive", "--long").out
    assert str(WRITTEN) in listing


@pytest.mark.parametrize("edit, message", [
    (lambda text: text.replace(text.splitlines(True)[5], ""), "line 6.*every zone once"),
    (lambda text: text[:-40], "line 64.*no number after"),
    (lambda text: text.replace("wptr 0x0000f8", "wptr 0x0100f8"), "line 25.*write pointer"),
    (lambda text: "", "lists no zones"),
], ids=["line-dropped", "cut", "pointer-outside", "empty"])
def test_a_faulty_report_is_refused_by_line(plain, tmp_path, edit, message):
    (tmp_path / "faulty").write_text(edit(plain.disk("zones.txt").path.read_text()))
    assert re.search(message, zwalk("datasets", plain, "--zones", tmp_path / "faulty", status=1).err)


def test_a_report_that_stops_early_counts_as_a_loss(plain, tmp_path):
    (tmp_path / "short").write_text("".join(plain.disk("zones.txt").path.read_text().splitlines(True)[:32]))
    for command in (["datasets"], ["ls", "--dataset", "zonefs", "--path", "/seq"]):
        assert "last 512" in zwalk(command[0], plain, "--zones", tmp_path / "short", command[1:], status=3).err
    (tmp_path / "short").write_text(plain.disk("zones.txt").path.read_text().splitlines()[0])
    assert "last 1008" in zwalk("ls", plain, "--zones", tmp_path / "short", status=3).err


def test_a_read_only_zone_is_readable_up_to_its_capacity(plain, tmp_path):
    row, output = extract_one(plain, edited_report(plain, ZONE, zcond=13, wptr="0xffffffffffffffff"), tmp_path / "out")
    same = output.read_bytes() == plain.disks[0].read(ZONE_START, WRITTEN).ljust(12 * MIB, b"\xff")
    assert same and row["status"] == "unverified"


def test_an_offline_zone_is_lost(plain, tmp_path):
    row, _ = extract_one(plain, edited_report(plain, ZONE, zcond=15), tmp_path / "out", status=3)
    assert (row["status"], gaps(row)) == ("lost", [(0, 12 * MIB)])


def test_an_offline_zone_costs_only_its_part_of_an_aggregated_file(zoned, tmp_path):
    image = zoned("aggregated")
    row, _ = extract_one(image, edited_report(image, 2, zcond=15), tmp_path / "out", "/cnv/0", status=3)
    assert (row["status"], gaps(row)) == ("partial", [(32 * MIB, 32 * MIB)])


def test_undelete_finds_nothing_on_a_device_that_was_never_reset(plain, tmp_path):
    assert undelete(plain, tmp_path / "out", "--zones", plain.disk("zones.txt")).rows == []


def test_undelete_gives_back_a_zone_that_was_reset(plain, tmp_path):
    recovery = undelete(plain, tmp_path / "out", "--zones", edited_report(plain, ZONE, zcond=1, wptr=0))
    assert digest(recovery.output / "zonefs/seq/20") == plain.files("zonefs")["seq/20"]["sha256"]


def test_undelete_keeps_what_lies_beyond_a_write_pointer_in_its_place(plain, tmp_path):
    recovery = undelete(plain, tmp_path / "out", "--zones", edited_report(plain, ZONE, wptr="0x10"), status=3)
    assert gaps(recovery.row("/seq/20")) == [(0, 8192)]
    assert (recovery.output / "zonefs/seq/20").read_bytes() == \
        bytes(8192) + plain.disks[0].read(ZONE_START + 8192, WRITTEN - 8192)


def test_a_damaged_super_block_and_a_short_image_give_warnings(plain, tmp_path):
    disk, flags = Disk(tmp_path / "start.img"), ["--zones", plain.disk("zones.txt")]
    disk.path.write_bytes(plain.disks[0].read(0, MIB))
    warnings = zwalk("datasets", disk, flags).err
    assert "check that both are whole" in warnings and "CRC" not in warnings
    disk.flip(3000)
    assert "fails its CRC" in zwalk("datasets", disk, flags).err
