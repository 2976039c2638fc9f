"""`zrecover domain`, with the real GNU ddrescue carrying out its maps."""
import shutil
import subprocess

import pytest

from support import DATA_START, extract, pattern, zrecover

pytestmark = pytest.mark.skipif(not shutil.which("ddrescue"), reason="GNU ddrescue is not installed")
BIG = pattern("tank/big.bin", (1 << 20) + 1234)


def place(block, copy=0):
    _, offset, size = block["dvas"][copy]
    return DATA_START + offset, size


def interrupted_rescue(disk, unread, folder):
    """An image of the disk, and its map, that lack the given ranges."""
    image, mapfile, lines, reached = folder / "rescued.img", folder / "rescued.map", ["0 ? 1"], 0
    subprocess.run(["cp", "--sparse=always", "--no-preserve=mode", disk, image], check=True)
    with open(image, "r+b") as file:
        for offset, size in sorted(unread):
            file.seek(offset)
            file.write(bytes(size))
            lines += [f"{reached} {offset - reached} +"] * (offset > reached) + [f"{offset} {size} ?"]
            reached = offset + size
    mapfile.write_text("\n".join([*lines, f"{reached} {disk.size - reached} +", ""]))
    return image, mapfile


def selected(domain):
    rows = [line.split() for line in domain.read_text().splitlines() if not line.startswith("#")][1:]
    return [(int(offset, 0), int(size, 0)) for offset, size, status in rows if status == "+"]


def ddrescue(domain, disk, image, mapfile):
    subprocess.run(["ddrescue", "-q", f"--domain-mapfile={domain}", disk, image, mapfile], check=True)


def test_map_holds_just_the_unread_sectors_of_the_chosen_file(image, tmp_path):
    basic = image("basic")
    needed = (place(basic.blocks("tank", "big.bin")[3])[0] + 8192, 4096)
    unneeded = [place(basic.blocks("tank", "docs/report.txt")[0]), place(basic.blocks("tank", "big.bin", level=1)[0])]
    rescued, mapfile = interrupted_rescue(basic.disks[0], [needed, *unneeded], tmp_path)
    choice = [rescued, "--mapfile", f"{rescued}={mapfile}", "--dataset", "tank", "--path", "/big.bin"]

    maps = zrecover("domain", choice, "--output", tmp_path / "maps", "--json").json()["maps"]
    assert [(entry["map"], entry["bytes"]) for entry in maps] == [(f"{tmp_path}/maps/rescued.img.domain", 4096)]
    assert selected(tmp_path / "maps/rescued.img.domain") == [needed]
    ddrescue(maps[0]["map"], basic.disks[0], rescued, mapfile)
    assert (extract(choice, tmp_path / "out").output / "big.bin").read_bytes() == BIG
    assert "No more sectors" in zrecover("domain", choice, "--output", tmp_path / "again").err


def test_unread_metadata_is_asked_for_first_and_then_what_it_leads_to(image, tmp_path):
    basic = image("basic")
    dnodes, indirect = basic.blocks("tank", 0)[0], basic.blocks("tank", "big.bin", level=1)[0]
    unread = [place(block, copy) for block in (dnodes, indirect) for copy in (0, 1)]
    unread.append(place(basic.blocks("tank", "big.bin")[0]))
    rescued, mapfile = interrupted_rescue(basic.disks[0], unread, tmp_path)
    choice = [rescued, "--mapfile", f"{rescued}={mapfile}", "--txg", basic.truth["txg"], "--dataset", "tank",
              "--path", "/big.bin"]
    rounds = 0
    while maps := zrecover("domain", choice, "--output", tmp_path / str(rounds), "--json",
                           status=(0, 3)).json()["maps"]:
        ddrescue(maps[0]["map"], basic.disks[0], rescued, mapfile)
        rounds += 1
        assert rounds <= 3
    assert rounds == 3
    assert (extract(choice, tmp_path / "out").output / "big.bin").read_bytes() == BIG


def test_without_a_mapfile_the_map_alone_is_enough_to_recover_the_file(image, tmp_path):
    basic = image("basic")
    choice = ["--dataset", "tank", "--path", "/docs/report.txt"]
    zrecover("domain", basic, choice, "--output", tmp_path / "maps")
    domain = tmp_path / "maps/disk0.img.domain"
    other = place(basic.blocks("tank", "big.bin")[4])[0]
    assert not any(offset <= other < offset + size for offset, size in selected(domain))
    rescued, mapfile = tmp_path / "rescued.img", tmp_path / "rescued.map"
    ddrescue(domain, basic.disks[0], rescued, mapfile)
    got = extract([rescued, "--mapfile", f"{rescued}={mapfile}"], tmp_path / "out", choice)
    assert (got.output / "docs/report.txt").read_bytes() == pattern("tank/docs/report.txt", 20_000)
