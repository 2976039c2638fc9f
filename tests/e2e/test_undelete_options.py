"""How `zrecover undelete` lists and chooses."""
import os

import pytest

from support import describe, undelete, zrecover


def files_in(folder):
    return {path: entry["sha256"] for path, entry in describe(folder).items() if entry["type"] == "file"}


def lost_files(pool):
    return {f"{entry['dataset']}/{entry['path'].lstrip('/')}": entry["sha256"]
            for entry in pool.truth["lost"] if entry["type"] == "file"}


def test_list_shows_what_would_be_written_and_writes_nothing(image, tmp_path):
    pool = image("deleted-recent")
    listed = zrecover("undelete", pool, "--list", "--json", cwd=tmp_path).json()["files"]
    assert os.listdir(tmp_path) == []
    got = undelete(pool, tmp_path / "out")
    assert [(row["output"], row["size"], row["status"]) for row in listed] == \
        [(row["output"], row["size"], row["status"]) for row in got.rows]
    assert all(row["intact_bytes"] == row["size"] for row in listed)
    assert lost_files(pool).items() <= files_in(got.output).items()


def test_list_says_how_much_is_intact(image_copy):
    def listed():
        heading, *lines = zrecover("undelete", basic, "--list", "--path", "/docs").out.splitlines()
        assert heading.split()[:2] == ["INTACT", "SIZE"]
        return [(line.split()[0], line.split()[-1]) for line in lines]
    basic = image_copy("basic")
    assert listed() == [("100%", "tank/docs/draft.txt")]
    for offset in basic.disks[0].find(b"tank/docs/draft.txt 0000000"):
        basic.disks[0].noise(offset, 512)
    assert listed() == [("0%", "tank/docs/draft.txt")]


def test_path_and_dataset_narrow_the_choice(image, tmp_path):
    pool = image("deleted-recent")
    lost = lost_files(pool)
    assert files_in(undelete(pool, tmp_path / "a", "--path", "/projects").output) == \
        {path: sha for path, sha in lost.items() if path.startswith("tank/projects/")}
    assert list(files_in(undelete(pool, tmp_path / "b", "--dataset", "tank/kept").output)) == \
        ["tank/kept/only-in-snapshot.txt"]


def test_since_leaves_out_earlier_losses(image, tmp_path):
    pool = image("deleted-recent")
    recent = files_in(undelete(pool, tmp_path / "a", "--since", pool.truth["marks"]["before_loss"]).output)
    assert "tank/letter.txt" in recent and "tank/first-owner.txt" not in recent
    assert undelete(pool, tmp_path / "b", "--since", "2200-01-01").rows == []


def test_finding_nothing_suggests_a_deep_scan(image, tmp_path):
    got = undelete(image("deleted-recent"), tmp_path / "out", "--path", "never-was")
    assert got.rows == [] and "--deep" in got.err


@pytest.mark.parametrize("arguments, message", [([], "--list"), (["--list", "--since", "soon"], "--since")])
def test_wrong_usage_says_what_to_give(image, arguments, message):
    assert message in zrecover("undelete", image("deleted-recent"), arguments, status=2).err
