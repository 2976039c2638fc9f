"""Runs zwalk and zrecover, and fails the test on a crash, a hang or a change to the evidence."""
import itertools
import json
import os
import resource
import subprocess
from dataclasses import dataclass
from pathlib import Path

from .images import REPOSITORY, Image

BIN = Path(os.environ.get("ONDISK_BIN", REPOSITORY / "build" / "bin")).resolve()
SECONDS = 120
# A sanitizer's default exit status is 1, which would pass for a clean failure.
SANITIZERS = {"ASAN_OPTIONS": "exitcode=99", "UBSAN_OPTIONS": "exitcode=99:halt_on_error=1:print_stacktrace=1",
              "LSAN_OPTIONS": f"print_suppressions=0:suppressions={Path(__file__).with_name('known-leaks.txt')}"}


@dataclass
class Result:
    status: int
    stdout: bytes
    stderr: bytes

    @property
    def out(self):
        return self.stdout.decode()

    @property
    def err(self):
        return self.stderr.decode()

    def json(self):
        return json.loads(self.out)


@dataclass
class Recovery(Result):
    output: Path
    rows: list
    run_rows: list

    def row(self, path, dataset=None):
        """The one row for a path such as "/a/b.txt"."""
        rows = [row for row in self.rows if row.get("path") == path and dataset in (None, row["dataset"])]
        assert len(rows) == 1, f"{len(rows)} rows for {path!a}"
        return rows[0]


def flatten(arguments):
    for argument in arguments:
        if isinstance(argument, (list, tuple)):
            yield from flatten(argument)
        else:
            yield argument


def words(arguments):
    for argument in arguments:
        if isinstance(argument, Image):
            yield from map(str, argument.disks)
        else:
            yield argument if isinstance(argument, bytes) else str(argument)


def evidence(arguments):
    """The state of each image's folder, and of the paths that come before the first option."""
    paths = [argument.folder for argument in arguments if isinstance(argument, Image)]
    positional = itertools.takewhile(lambda word: not str(word).startswith("-"), arguments)
    paths += [Path(word) for word in positional if isinstance(word, os.PathLike)]
    paths += [entry for path in paths if os.access(path, os.R_OK) and path.is_dir() for entry in path.iterdir()]
    return {path: (status.st_size, status.st_mtime_ns, status.st_ctime_ns)
            for path in paths if os.path.isfile(path) for status in [path.stat()]}


def run(program, *arguments, status=0, timeout=SECONDS, env=None, input=b"", cwd=None, memory=None):
    """`status` is the exit status to insist on, a tuple of them, or None for any of the documented ones.

    `memory` caps the heap in bytes, except under a sanitizer, which reserves terabytes.
    """
    arguments = list(flatten(arguments))
    command = [str(BIN / program), *words(arguments)]
    capped = memory and not os.environ.get("ONDISK_SANITIZED")
    cap = (lambda: resource.setrlimit(resource.RLIMIT_DATA, (memory, memory))) if capped else None
    before = evidence(arguments)
    done = subprocess.run(command, input=input, capture_output=True, timeout=timeout, cwd=cwd, preexec_fn=cap,
                          env={**os.environ, **SANITIZERS, **(env or {})})
    assert evidence(arguments) == before, "the evidence changed"
    allowed = (0, 1, 2, 3) if status is None else status if isinstance(status, tuple) else (status,)
    assert done.returncode in allowed, \
        f"exit {done.returncode}: {' '.join(map(str, command))}\n{done.stderr.decode(errors='replace')[-3000:]}"
    return Result(done.returncode, done.stdout, done.stderr)


def zwalk(*arguments, **options):
    return run("zwalk", *arguments, **options)


def zrecover(*arguments, **options):
    return run("zrecover", *arguments, **options)


def read_report(path):
    """Returns the rows about files, and the rows about the run."""
    rows = [json.loads(line.decode()) for line in path.read_bytes().splitlines()]
    return [row for row in rows if "status" in row], [row for row in rows if "status" not in row]


def recover(command, source, output, *arguments, **options):
    report = output.with_name(output.name + ".jsonl")
    result = zrecover(command, source, *arguments, "--output", output, "--report", report, **options)
    rows, run_rows = read_report(report) if report.exists() else ([], [])
    return Recovery(result.status, result.stdout, result.stderr, output, rows, run_rows)


def extract(source, output, *arguments, **options):
    return recover("extract", source, output, *arguments, **options)


def undelete(source, output, *arguments, **options):
    return recover("undelete", source, output, *arguments, **options)
