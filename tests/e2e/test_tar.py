"""`zrecover extract --tar`, unpacked by GNU tar."""
import hashlib
import subprocess

import pytest

from support import assert_dataset_exact, assert_same_tree, extract, zrecover


def unpack(archive, folder):
    folder.mkdir()
    subprocess.run(["tar", "-xpf", "-", "--acls", "--xattrs", "--xattrs-include=*", "--numeric-owner", "-C", folder],
                   input=archive, check=True, capture_output=True)
    return folder


@pytest.mark.root
def test_every_kind_of_file_and_attribute_survives_gnu_tar(image, tmp_path):
    pool = image("files")
    got = extract(pool, tmp_path / "out.tar", "--dataset", "tank", "--tar")
    assert got.output.stat().st_size < 2 << 20
    assert "output" not in got.row("/types/socket") and got.row("/types/socket")["not_restored"]
    wanted = {path: entry for path, entry in pool.files().items() if entry["type"] != "socket"}
    assert_same_tree(wanted, unpack(got.output.read_bytes(), tmp_path / "tree"))


@pytest.mark.parametrize("locale", ["C", "C.UTF-8"])
def test_names_are_not_normalised_in_any_locale(image, tmp_path, locale):
    pool = image("directories")
    archive = zrecover("extract", pool, "--dataset", "tank/normalised", "--tar", "--output", "-",
                       env={"LC_ALL": locale})
    assert_same_tree(pool.files("tank/normalised"), unpack(archive.stdout, tmp_path / "tree"))


def test_whole_pool_streams_with_its_volumes(image, tmp_path):
    basic = image("basic")
    tree = unpack(zrecover("extract", basic, "--tar", "--output", "-").stdout, tmp_path / "tree")
    assert_dataset_exact(basic.datasets["tank/data"], tree / "tank/data")
    assert_dataset_exact(basic.datasets["tank/vol"], tree / "tank/vol.img")


def test_lone_volume_gets_a_name(image, tmp_path):
    basic = image("basic")
    got = extract(basic, tmp_path / "out.tar", "--dataset", "tank/vol", "--tar")
    assert_dataset_exact(basic.datasets["tank/vol"], unpack(got.output.read_bytes(), tmp_path / "tree") / "vol.img")


def test_damaged_pool_gives_the_same_rows_as_a_directory_does(image_copy, tmp_path):
    basic = image_copy("basic")
    basic.destroy(basic.blocks("tank", "big.bin")[2])
    archived = extract(basic, tmp_path / "out.tar", "--dataset", "tank", "--tar", "--hash", status=3)
    plain = extract(basic, tmp_path / "out", "--dataset", "tank", "--hash", status=3)
    assert archived.rows == [{key: value for key, value in row.items() if key != "not_restored"} for row in plain.rows]
    unpacked = (unpack(archived.output.read_bytes(), tmp_path / "tree") / "big.bin").read_bytes()
    assert hashlib.sha256(unpacked).hexdigest() == plain.row("/big.bin")["sha256"]
