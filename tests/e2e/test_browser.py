"""The browser, as a person uses it: the real program in tmux."""
import re
import signal

import pytest

from support import REPOSITORY, assert_dataset_exact, digest, pattern, read_report, zwalk
from support.stores import store_image
from support.terminal import Terminal

COLOUR = re.compile(r"\x1b\[(\d+;)*(3[0-8]|4[0-8])[;m]")


@pytest.fixture
def start(tmp_path, image_copy):
    """It asks for image_copy so that the copies are still there to be compared at the end."""
    terminals = []

    def launch(*arguments, **options):
        terminals.append(Terminal(arguments, tmp_path, **options))
        return terminals[-1]

    yield launch
    for terminal in terminals:
        terminal.close()


@pytest.fixture
def browse(start):
    """Starts the browser and goes past the overview."""
    def launch(*arguments, **options):
        terminal = start(*arguments, **options)
        terminal.see("What next?")
        terminal.press("Enter").see("Space mark", without="reading...")
        return terminal

    return launch


def extract_to(terminal, folder, outcome="Done. Every byte matched its checksum."):
    terminal.press("x").see("Extract to folder")
    return terminal.answer(folder).see(outcome)


def row_of(screen, name):
    """The tree's part of the one line that shows `name`."""
    rows = [re.split("[│|]", line)[0] for line in screen.splitlines()[1:-2]]
    (row,) = [row for row in rows if f" {name} " in row]
    return row


def lost_hash(image, path):
    return next(lost["sha256"] for lost in image.truth["lost"] if lost["path"].lstrip("/") == path)


def test_deleted_file_comes_back_from_a_degraded_raidz(start, image, tmp_path):
    pool = image("deep-raidz")
    terminal = start(pool.without("disk1.img", "disk3.img"))
    terminal.see("DEGRADED", "2 disks of pool tank are missing")
    assert terminal.press("m").see("raidz2-0").count("MISSING") == 2
    terminal.press("q", "S").see("Found ", "deleted file")
    terminal.find("large.bin", "tank:/kept/inner/large.bin")
    terminal.press("n").see("zwalk  tank:/projects/alpha/inner/large.bin ", "Deleted")
    terminal.press("Space").see("1 marked")
    extract_to(terminal, "out")
    path = "projects/alpha/inner/large.bin"
    assert digest(tmp_path / "out/tank" / path) == lost_hash(pool, path)
    rows, _ = read_report(tmp_path / "out/report.jsonl")
    assert [(row["path"], row["status"]) for row in rows if row["type"] == "file"] == [("/" + path, "verified")]
    terminal.press("q", "q").see("The scan will be forgotten")
    assert "Extracted to out" in terminal.press("q").ended(0)


def test_deleted_file_is_shown_in_place_and_previewed(browse, image):
    terminal = browse(image("deleted-recent"))
    assert "letter.txt" not in terminal.screen()
    screen = terminal.press("d").see("Found ")
    assert "deleted" in row_of(screen, "letter.txt") and "changed" in row_of(screen, "overwritten.txt")
    assert "deleted" not in row_of(screen, "renamed-to.txt") and "renamed-from.txt" not in screen
    terminal.find("letter", "tank:/letter.txt").see("Dear future me,")


def test_earlier_version_of_an_overwritten_file_is_extracted(browse, image, tmp_path):
    terminal = browse(image("deleted-recent")).find("overwritten", "tank:/overwritten.txt")
    terminal.press("v").see("2 versions", "Nothing of the old text is left.")
    terminal.press("j").see("tank/overwritten.txt 0000000")
    extract_to(terminal, "out")
    assert (tmp_path / "out/tank/overwritten.txt").read_bytes() == pattern("tank/overwritten.txt", 12_000)


def test_marked_directory_and_volume_come_out_and_nothing_else(browse, image, tmp_path):
    basic = image("basic")
    terminal = browse(basic)
    terminal.find("sbin", "tank:/sbin").press("Space").find("vol", "tank/vol").press("Space").see("2 marked")
    extract_to(terminal, "out")
    out = tmp_path / "out"
    assert {str(path.relative_to(out)) for path in out.rglob("*") if path.is_file()} == {
        "report.jsonl", "tank/sbin/hello", "tank/vol.img"}
    assert digest(out / "tank/sbin/hello") == basic.files("tank")["sbin/hello"]["sha256"]
    assert_dataset_exact(basic.datasets["tank/vol"], out / "tank/vol.img")


def test_extracting_onto_a_disk_is_refused_and_asked_again(start, image_copy, tmp_path):
    basic = image_copy("basic")
    terminal = start(basic)
    terminal.see("What next?")
    terminal.press("x").see("Extract to folder")
    terminal.answer(basic.disks[0]).see("Extract to folder", "is the source")
    terminal.answer("out").see("Done. Every byte matched its checksum.")
    assert (tmp_path / "out/tank/big.bin").read_bytes() == pattern("tank/big.bin", (1 << 20) + 1234)


def test_damage_is_marked_mapped_and_reported(browse, image_copy):
    basic = image_copy("basic")
    (offset,) = basic.disks[0].find(b"tank/big.bin 0000256\n")
    basic.disks[0].noise(offset, 512)
    terminal = browse(basic)
    terminal.press("c").see("Done, but some of it is damaged.", "tank:/big.bin", "128.0 KiB missing")
    screen = terminal.press("Enter", "n").see("Damaged file 1 of 1")
    assert [row_of(screen, name)[1] for name in ("tank", "big.bin", "docs/")] == ["!", "!", " "]
    terminal.press("b").see("128.0 KiB of 1.0 MiB cannot be recovered", "■X■■■■■■■")
    terminal.press("n", "Enter").see("00020000  ?? ?? ??")
    terminal.press("q", "q")
    extract_to(terminal, "out", "Done, but some of it is damaged.")
    terminal.press("q", "q").ended(3)


def test_disk_that_lies_is_named(start, image_copy):
    pool = image_copy("raidz1")
    pool.disks[1].noise_all_data()
    terminal = start(pool)
    terminal.see("What next?")
    terminal.press("c").see("Done. Every byte matched its checksum.", "needed repair")
    screen = terminal.press("Enter", "m").see("Bad data")
    counts = {name: int(bad) for name, bad in re.findall(r"(disk\d)\.img +\w+ +\d+ +(\d+)", screen)}
    assert [name for name, count in counts.items() if count > 0] == ["disk1"]


def test_time_travel_stays_on_the_path(browse, image):
    terminal = browse(image("basic"), size=(100, 50)).find("notes.txt", "tank:/docs/notes.txt")
    terminal.see("Replace the noisy disk.")
    lines = terminal.press("t").see("the present", "snapshot tank@first").splitlines()
    first, now = (next(at for at, line in enumerate(lines) if text in line) for text in ("tank@first", "the present"))
    terminal.press(*"j" * (first - now), "Enter")
    terminal.see("zwalk  tank@first:/docs/notes.txt ", "Scrub the pool.", "draft.txt", without="Replace the noisy")
    terminal.press("]").see("zwalk  tank:/docs/notes.txt ", "Not the present")


def test_volume_opens_in_hex_and_goes_to_an_offset(browse, image):
    terminal = browse(image("basic")).find("vol", "tank/vol")
    terminal.press("Enter").see("00000000  74 61 6e 6b 2f 76 6f 6c")
    terminal.press(":").answer("3M").see("00300000  74 61 6e 6b", "intact")
    terminal.press("G").see("003ffff0  00 00", "hole")


def test_structure_leads_from_a_file_to_its_dnode_and_its_bytes(browse, image):
    basic = image("basic")
    dnode = f"object:tank:{basic.files('tank')['docs/notes.txt']['object']}"
    terminal = browse(basic).find("notes.txt", "tank:/docs/notes.txt")
    terminal.press("o").see(f"Structure: {dnode}")
    terminal.press("r").see(f"Raw bytes: {dnode}", "00000000  13 ")
    terminal.press("q").see("Enter opens objset:tank")
    terminal.press("Enter").see("Structure: objset:tank")
    terminal.press("BSpace").see(f"Structure: {dnode}")


def test_locked_dataset_takes_a_passphrase_or_a_key_file(browse, image, tmp_path):
    pool = image("encrypted-keys")
    terminal = browse(pool, env={"LC_ALL": "C"}).find("unicode", "tank/unicode")
    terminal.press("Enter").see("Passphrase for tank/unicode")
    assert "not the one" not in terminal.answer("not the one").see("opens nothing")
    terminal.answer(pool.keys["unicode"].read_text(encoding="utf-8")).see("Unlocked.", " file ")
    terminal.press("g").find("spaces", "tank/spaces").press("x", "Tab").see("Key file for tank/spaces")
    terminal.answer(pool.keys["spaces"]).see("Extract to folder")
    terminal.answer("out").see("Done.")
    assert (tmp_path / "out/tank/spaces/file").read_bytes() == pattern("tank/spaces/file", 1000)


def test_locked_datasets_are_not_called_damaged(browse, image):
    terminal = browse(image("encrypted-keys"))
    terminal.press("c").see("Done, but for 7 locked datasets.")
    assert "!" not in terminal.press("Enter").see("Space mark")


def test_lvol_store_is_browsed_and_extracted_alike(browse, tmp_path):
    store = store_image("lvol", "tree", tmp_path / "store")
    terminal = browse(store).find("vm-snap2", "lvs0/vm-snap2")
    extract_to(terminal, "out", "Done. Nothing is known to be missing.")
    assert {path.name: digest(path) for path in (tmp_path / "out/lvs0").iterdir()} == {
        "vm-snap2.img": store.datasets["lvs0/vm-snap2"]["sha256"]}


def test_one_of_several_pools_is_chosen(start, image):
    terminal = start(image("basic"), image("other-pool"))
    screen = terminal.see("These disks hold 2 pools")
    names = re.findall(r"^ +(tank|other) +zfs", screen, re.MULTILINE)
    terminal.press("j", "Enter").see(f"ZFS pool {names[1]}")
    terminal.press("P").see("These disks hold")
    terminal.press("Enter").see(f"ZFS pool {names[0]}")


@pytest.mark.parametrize("locale, wide", [("C.UTF-8", "日本語 🙂"), ("C", r"\xe6\x97\xa5")])
def test_odd_names_stay_text(browse, image, locale, wide):
    terminal = browse(image("files"), size=(120, 40), env={"LC_ALL": locale, "NO_COLOR": "1"})
    terminal.find("names", "tank:/names")
    screen = terminal.press("Enter").see(wide, r"\x1b[31mescape\x07", r"new\x0aline", r"latin-1 \xe9\xff")
    assert screen.isascii() == (locale == "C")
    assert not COLOUR.search(terminal.screen("-e"))


def test_resize_redraws_and_colour_is_the_default(browse, image):
    terminal = browse(image("basic"))
    assert COLOUR.search(terminal.screen("-e"))
    terminal.tmux("resize-window", "-x", "20", "-y", "5")
    terminal.see("Make the window")
    terminal.tmux("resize-window", "-x", "150", "-y", "40")
    assert terminal.see("v versions").splitlines()[39].endswith("q quit")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGQUIT, signal.SIGABRT])
def test_terminal_is_restored_after_a_signal(browse, image, number):
    terminal = browse(image("basic"))
    terminal.signal(number)
    terminal.ended(128 + number)


def test_terminal_that_cannot_draw_is_told_so(start, image):
    assert "terminal of type 'dumb'" in start(image("basic"), env={"TERM": "dumb"}).ended(1)


def test_without_a_terminal_it_points_to_the_commands(image, tmp_path):
    result = zwalk(image("basic"), status=2)
    assert result.out == "" and "needs a terminal" in result.err and "zwalk ls" in result.err
    (tmp_path / "no-pool.img").write_bytes(bytes(1 << 20))
    assert "no ZFS label" in zwalk(tmp_path / "no-pool.img", status=1).err


def test_manual_has_every_key_of_the_help_screen(browse, image):
    screen = browse(image("basic"), size=(100, 50)).press("?").see("Signs in the tree")
    keys = {key for line in re.findall(r"^ ((?:\S ){1,2}) {3,}", screen, re.MULTILINE) for key in line.split()}
    manual = (REPOSITORY / "docs/browser.md").read_text(encoding="utf-8")
    assert {"x", "[", "N"} <= keys and [key for key in keys if f"`{key}`" not in manual] == []
