"""Makes the datasets that a folder of pools lacks, in the lab's guest."""
import contextlib
import fcntl
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import Iterator

from fixtures.lab import content, make

from .layout import KEY_FILE, MADE_FILE, SCALE_FILE, TEXT_FILE, made_datasets


class BenchError(Exception):
    pass


def scale_of(folder: Path, asked: int | None) -> int:
    """A folder keeps the scale that it was made at."""
    if not (folder / SCALE_FILE).exists():
        return asked or 1
    scale = int((folder / SCALE_FILE).read_text())
    if asked not in (None, scale):
        raise BenchError(f"{folder} holds pools of scale {scale}; name another folder for scale {asked}")
    return scale


def is_lacking(folder: Path, part: str) -> bool:
    pool, dataset = part.split("/")
    if (folder / pool / MADE_FILE).exists():
        return dataset not in made_datasets(folder / pool)
    return not any((folder / pool).glob("*.img"))


def prepare(folder: Path, scale: int, parts: list[str]) -> None:
    for part in parts:
        pool = folder / part.split("/")[0]
        pool.mkdir(parents=True, exist_ok=True)
        (pool / MADE_FILE).touch()
    (folder / SCALE_FILE).write_text(f"{scale}\n")
    if not (folder / KEY_FILE).exists():
        (folder / KEY_FILE).write_text(content.noise("bench", 32).hex())
    if not (folder / TEXT_FILE).exists():
        (folder / TEXT_FILE).write_bytes(content.prose("bench", 8 << 20))


@contextlib.contextmanager
def sole_writer(folder: Path) -> Iterator[None]:
    """Two guests that import one pool would ruin it."""
    folder.mkdir(parents=True, exist_ok=True)
    with open(folder / ".lock", "w") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise BenchError(f"another run is making pools in {folder}; wait for it to end") from None
        yield


def run_guest(folder: Path, scale: int, parts: list[str]) -> None:
    print(f"Making {', '.join(parts)} in the guest; progress is in {folder}/.log", file=sys.stderr)
    (folder / ".console").unlink(missing_ok=True)
    guest = make.boot([str(scale), *parts], folder, "tests.bench.recipes")
    try:
        while guest.poll() is None and not make.is_stuck(folder):
            time.sleep(1)
    finally:
        guest.kill()


def make_lacking(folder: Path, scale: int, wanted: list[str]) -> None:
    """Each of `wanted` is POOL/DATASET."""
    parts = [part for part in dict.fromkeys(wanted) if is_lacking(folder, part)]
    if not parts:
        return
    if not (make.GUEST / "initrd.img").exists():
        root = [] if os.getuid() == 0 else ["sudo", f"ZFS_LAB={make.GUEST}"]
        subprocess.run([*root, make.FIXTURES / "lab/setup"], check=True, stdout=sys.stderr)
    with sole_writer(folder):
        prepare(folder, scale, parts)
        run_guest(folder, scale, parts)
    if failed := [part for part in parts if is_lacking(folder, part)]:
        raise BenchError(f"the guest did not make {', '.join(failed)}; see .log and .console in {folder}")
