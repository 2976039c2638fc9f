"""The pages in docs/ say what the programs do: their commands are run, and their tables compared."""
import os
import re
import subprocess

import pytest

from support import BIN, REPOSITORY, zrecover, zwalk

PROGRAMS = {"zwalk": zwalk, "zrecover": zrecover}


def page(name):
    return (REPOSITORY / "docs" / name).read_text()


def plain(text):
    return " ".join(text.replace("`", "").replace("\\|", "|").split())


def options_in_help(block):
    entries = re.split(r"^  (?=--)", block, flags=re.M)[1:]
    return [tuple(map(plain, re.split(r"\s\s+", entry, maxsplit=1))) for entry in entries]


def options_in_manual(section):
    return [tuple(map(plain, row)) for row in re.findall(r"^\| `(--.*?)` \| (.*) \|$", section, re.M)]


def sections(text, level):
    parts = re.split(rf"^{level} (.*)\n", text, flags=re.M)
    return dict(zip(parts[1::2], parts[2::2]))


@pytest.mark.parametrize("program", PROGRAMS)
def test_the_manual_says_what_help_says(program):
    overview = PROGRAMS[program]("--help").out
    commands = re.findall(r"^  ([a-z]+) ", overview.partition("Commands:\n")[2].partition("\n\n")[0], re.M)
    manual = sections(page("commands.md"), "##")
    described = sections(manual[program], "###")
    assert list(described) == [f"{program} {command}" for command in commands]
    source = overview.partition("Source options:\n")[2].partition("\n\n")[0]
    assert options_in_manual(manual["Source options"]) == options_in_help(source) != []
    for command in commands:
        section = described[f"{program} {command}"]
        _, *paragraphs, example = PROGRAMS[program](command, "--help").out.split("\n\n")
        own = "".join(part for part in paragraphs if part.startswith("Options:"))
        assert options_in_manual(section) == options_in_help(own), command
        for prose in paragraphs:
            assert prose.startswith(("Options:", "Source options:")) or plain(prose) in plain(section), command
        assert example.startswith(f"Example:\n  {program} {command} ") and example.split("\n")[1] in section


@pytest.mark.parametrize("name", ["tutorial.md", "json.md"])
def test_the_commands_of_a_page_print_what_it_shows(image, tmp_path, name):
    (tmp_path / "fixtures").symlink_to(REPOSITORY / "fixtures")
    (tmp_path / "disk0.img").symlink_to(image("basic").disks[0].path)
    steps = re.findall(r"```sh\n(.*?)```\n(?:```text\n(.*?)```)?", page(name), re.S)
    script = "".join(f"{commands}echo ----\n" for commands, _ in steps)
    done = subprocess.run(["bash", "-eu", "-c", script], cwd=tmp_path, capture_output=True, text=True, timeout=120,
                          env={**os.environ, "PATH": f"{BIN}:{os.environ['PATH']}", "TMPDIR": str(tmp_path)})
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.split("----\n")[:-1] == [shown for _, shown in steps] != []


def keys_in(value):
    """Every key, but for those that come from the disk."""
    if isinstance(value, list):
        return set().union(*map(keys_in, value))
    if not isinstance(value, dict):
        return set()
    stored_names = ("config", "nvlist", "in_nvl", "out_nvl", "properties")
    return set(value).union(*(keys_in(item) for key, item in value.items() if key not in stored_names))


@pytest.mark.parametrize("name, commands", [
    ("basic", ["info", "labels", "uberblocks", "datasets", "ls --dataset tank", "stat --dataset tank --path hello",
               "cat --dataset tank --path docs/notes.txt", "object", "object --object 32", "zap",
               "object --dataset tank --path docs", "block --address objset:", "block --address block::0:0:1",
               "block --address block::0:0:2", "block --address 0:0:200", "inspect", "inspect --address features",
               "inspect --address metaslabs", "inspect --address metaslab:0:0", "inspect --address datasets",
               "trace --dataset tank --path big.bin", "history", "diff --from tank@first", "timeline", "capacity"]),
    ("encrypted", ["datasets", "object --dataset tank/clone"]),
    ("examined", ["verify", "inspect --address errors", "diff --from tank@before"]),
    ("lineage", ["info", "datasets", "stat --dataset tank/vol"]),
    ("log", ["log"]),
])
def test_every_json_field_is_documented(image, name, commands):
    documented = set(re.findall(r"`(\w+)(?:\[\])?`", page("json.md")))
    for command in commands:
        word, *flags = command.split()
        keys = keys_in(zwalk(word, image(name), flags, "--json", status=(0, 3)).json())
        assert {re.sub("_(address|hex)$", "", key) for key in keys - documented} <= documented, command
