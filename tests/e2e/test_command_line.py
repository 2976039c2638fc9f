"""What both programs share: usage, exit statuses, signals, terminals, and choosing among pools."""
import os
import pty
import re
import select
import signal
import subprocess

import pytest

from support import BIN, zwalk

SPARSE = ["--dataset", "tank", "--path", "/sparse/300-gib"]


def start(*arguments, **options):
    return subprocess.Popen([BIN / "zwalk", *map(str, arguments)], **options)


def read_until(terminal, wanted):
    seen = b""
    while not re.search(wanted, seen):
        assert select.select([terminal], [], [], 60)[0], f"waited for {wanted} and saw {seen}"
        seen += os.read(terminal, 4096)
    return seen


@pytest.fixture
def terminal():
    outer, inner = pty.openpty()
    yield outer, inner
    os.close(outer)
    os.close(inner)


def test_version_names_the_program():
    assert re.fullmatch(r"zwalk \d+\.\d+\.\d+\n", zwalk("--version").out)


@pytest.mark.parametrize("words, message", [
    ([], "name a command and the disks or images to read"),
    (["ls"], "name the disks or images to read"),
    (["lables", "a.img"], "unknown command 'lables' (did you mean labels?)"),
    (["--json", "info", "a.img"], "the command comes first"),
    (["ls", "a.img", "--recurs"], "unknown option --recurs (did you mean --recursive?)"),
    (["ls", "a.img", "-l"], "unknown option -l (did you mean --long?)"),
    (["ls", "a.img", "--txg", "-1"], "--txg takes a whole number, not '-1'"),
    (["ls", "a.img", "--txg", "5", "--checkpoint"], "give --txg or --checkpoint, not both"),
    (["ls", "a.img", "--dataset", "--long"], "--dataset needs a value"),
    (["ls", "a.img", "--dataset", ""], "--dataset was given an empty value"),
    (["ls", "a.img", "--pool", "a", "--pool", "b"], "--pool can be given only once"),
    (["ls", "a.img", "--jobs", "0"], "--jobs takes a number from 1 to 256"),
    (["ls", "a.img", "--mapfile", "a.map"], "--mapfile takes DEVICE=FILE"),
    (["block", "a.img"], "--address ADDRESS is required"),
    (["block", "a.img", "--address", "12"], "'12' is not an address"),
    (["block", "a.img", "--address", "0:0:200", "--as", "tree"], "--as takes one of auto, objset"),
])
def test_wrong_usage_gets_one_line_and_status_2(words, message):
    result = zwalk(*words, status=2)
    assert message in result.err and result.err.count("\n") == 1
    assert result.err.endswith("--help`\n")


@pytest.mark.parametrize("content, cause", [(None, "No such file"), (b"", "empty"),
                                            (b"text\n" * 500_000, "try --deep")],
                         ids=["missing", "empty", "no-pool"])
def test_what_is_no_pool_gets_one_line_and_a_json_error(tmp_path, content, cause):
    path = tmp_path / "a.img"
    if content is not None:
        path.write_bytes(content)
    result = zwalk("datasets", path, "--json", status=1)
    error = result.json()["error"]
    assert cause.lower() in error.lower() and str(path) in error
    assert (result.json(), result.err) == ({"schema": 1, "error": error}, f"zwalk: {error}\n")


def test_a_message_never_holds_raw_control_characters(image):
    result = zwalk("cat", image("basic"), "--dataset", "tank", "--path", "/\x1b[2J\n", status=1)
    assert "/\\x1b[2J\\x0a" in result.err and result.err.count("\n") == 1


def test_several_pools_ask_for_one_and_the_other_is_set_aside(image):
    both = [image("basic"), image("other-pool")]
    asked = zwalk("info", both, "--json", status=1)
    assert sorted(pool["name"] for pool in asked.json()["candidates"]) == ["other", "tank"]
    assert "--pool" in asked.err
    guid = image("basic").truth["guid"]
    for choice in ("tank", guid, hex(int(guid))):
        chosen = zwalk("info", both, "--pool", choice, "--json")
        assert chosen.json()["id"] == guid
        assert "set aside: zfs pool other" in chosen.err and str(image("other-pool").disks[0]) in chosen.err
    assert "there is no pool tonk here, only zfs pool" in zwalk("info", both, "--pool", "tonk", status=1).err


def test_a_missing_key_file_is_not_named_since_it_may_be_the_passphrase(image):
    result = zwalk("ls", image("encrypted"), "--key-file", "open sesame", "--json", status=1)
    assert "--key-file does not exist" in result.err and "sesame" not in result.err + result.out


def test_a_key_can_come_through_a_pipe(image):
    encrypted = image("encrypted")
    result = zwalk("ls", encrypted, "--dataset", "tank/aes-256-ccm", "--key-file", "/dev/stdin",
                   input=encrypted.keys["aes-256-ccm"].read_bytes() + b"\n")
    assert result.out == "blocks.bin\nfolder\nlink\n"


def test_a_terminal_is_asked_for_the_passphrase_without_echo(image, terminal):
    outer, inner = terminal
    process = start("ls", image("encrypted").folder, "--dataset", "tank/aes-256-ccm",
                    stdin=inner, stderr=inner, stdout=subprocess.PIPE)
    assert b"encryption root tank/aes-256-ccm" in read_until(outer, b"to skip.: ")
    os.write(outer, b"not this one\n")
    second = read_until(outer, b"to skip.: ")
    assert b"opens no encryption root" in second and b"not this one" not in second
    os.write(outer, b"open sesame aes-256-ccm\n")
    assert (process.communicate(timeout=60)[0], process.returncode) == (b"blocks.bin\nfolder\nlink\n", 0)


def test_a_closed_pipe_ends_quietly(image):
    process = start("cat", image("files").folder, *SPARSE, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
    process.stdout.read(1)
    process.stdout.close()
    assert (process.stderr.read(), process.wait(60)) == (b"", -signal.SIGPIPE)


@pytest.mark.parametrize("flags", [[], ["--json"]])
def test_a_full_disk_on_standard_output_is_a_failure(image, flags):
    with open("/dev/full", "wb") as full:
        process = start("datasets", image("basic").folder, *flags, stdout=full, stderr=subprocess.PIPE)
    assert process.communicate(timeout=60)[1] == b"zwalk: cannot write to standard output: No space left on device\n"
    assert process.returncode == 1


@pytest.mark.parametrize("command", [["labels", "--json"], ["ls", "--json", "--typo"], ["ls", "--help"]])
def test_standard_output_on_a_source_is_refused(image_copy, command):
    disk = image_copy("basic").disks[0]
    size = disk.size
    with open(disk, "ab") as output:
        process = start(command[0], disk, *command[1:], stdout=output, stderr=subprocess.PIPE)
    assert b"one of the devices being read" in process.communicate(timeout=60)[1]
    assert (process.returncode, disk.size) == (1, size)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_a_blocked_write_and_shows_in_the_status(image, terminal, number):
    outer, inner = terminal
    process = start("cat", image("files").folder, *SPARSE, stdout=subprocess.PIPE, stderr=inner,
                    preexec_fn=lambda: signal.signal(number, signal.SIG_DFL))
    read_until(outer, rb"\rreading: .* of 300\.0 GiB \(0%\)")
    process.send_signal(number)
    assert process.wait(60) == -number
    assert b"\r\x1b[Kzwalk: interrupted" in read_until(outer, b"interrupted")


def test_content_on_a_terminal_has_its_control_characters_escaped(image, terminal):
    outer, inner = terminal
    start("cat", image("basic").folder, "--dataset", "tank/vol", "--offset", "1000000", "--length", "2",
          stdout=inner).wait(60)
    start("cat", image("basic").folder, "--dataset", "tank", "--path", "/sbin/hello", stdout=inner).wait(60)
    assert read_until(outer, b"ZFS'\r\n") == b"\\x00\\x00#!/bin/sh\r\necho 'Hello from ZFS'\r\n"
