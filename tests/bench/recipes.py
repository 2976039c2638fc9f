"""Runs in the lab's guest: `recipes.py SCALE POOL/DATASET...` adds each dataset to its pool in /mnt/POOL.

The disks are the host's own files, because they outgrow the guest's memory.
"""
import array
import mmap
import os
import random
import shutil
import sys
import time
import zlib
from pathlib import Path

from fixtures.lab import kernel
from fixtures.lab.commands import DISKS, ring_txgs, run
from fixtures.lab.datasets import MIB, MOUNTS, FileSystem
from fixtures.lab.pool import Lab

from .layout import GIB, KEY_FILE, MADE_FILE, REMOVED_DIRECTORY, TEXT_FILE, made_datasets

SHARE = Path("/mnt")
PAGE = 4096
RING_SLOTS = 32  # At ashift 12.
# Each pool's vdevs, and the size of each disk in MiB at scale 1.
SHAPES = {"single": ("1", 4608), "raidz2": ("raidz2 6", 352), "many": ("1", 1280)}


def fill(path: Path, size: int, seed: str, open_flags: int = os.O_CREAT) -> None:
    """Repeats the text, with a serial number in each page so that no two blocks are alike."""
    text = (SHARE / TEXT_FILE).read_bytes()
    buffer = mmap.mmap(-1, len(text))  # Aligned, as direct I/O requires.
    buffer.write(text)
    stamps = memoryview(buffer).cast("Q")[::PAGE // 8]
    descriptor = os.open(path, os.O_WRONLY | open_flags, 0o644)
    for offset in range(0, size, len(text)):
        first = (zlib.crc32(seed.encode()) << 32) + offset // PAGE
        stamps[:] = array.array("Q", range(first, first + len(stamps)))
        if os.write(descriptor, buffer) != len(text):
            raise RuntimeError(f"{seed} is full")
    os.close(descriptor)


def write_small_files(files: FileSystem, scale: int) -> None:
    """GROUP/DIRECTORY/FILE. The ten directories of a group grow side by side, a thousand files each."""
    text = memoryview((SHARE / TEXT_FILE).read_bytes())
    source = random.Random(0)
    for group in range(10 * scale):
        for directory in range(10):
            (files / f"{group}/{directory}").mkdir(parents=True)
        parent = os.open(files / str(group), os.O_RDONLY)
        for number in source.sample(range(10_000), 10_000):
            start = source.getrandbits(22)
            descriptor = os.open(f"{number // 1000}/file-{number:04}", os.O_WRONLY | os.O_CREAT, 0o644, dir_fd=parent)
            os.write(descriptor, text[start:start + 200 + start % 6000])
            os.close(descriptor)
        os.close(parent)
        kernel.sync_pool("tank")
        print(f"{group + 1}0,000 files", flush=True)


def remove_within_ring(lab: Lab, files: FileSystem) -> int:
    """Fills the ring with small transactions around one removal. Returns the last txg before the removal."""
    def commit() -> None:
        files.write("clock", b"%d\n" % time.time_ns())
        kernel.sync_pool(lab.pool)

    # Empty transactions write no uberblock, so the slots are not taken in order.
    start = lab.sync()
    while len(ring_txgs()) < RING_SLOTS or min(ring_txgs()) <= start:
        commit()
    before = max(ring_txgs())
    shutil.rmtree(files / REMOVED_DIRECTORY)
    while sum(txg > before for txg in ring_txgs()) < RING_SLOTS // 2 - 2:  # The export adds the rest.
        commit()
    return before


def open_pool(lab: Lab, pool: str, scale: int) -> None:
    if DISKS.is_symlink():
        DISKS.unlink()
    else:
        DISKS.rmdir()
    DISKS.symlink_to(SHARE / pool)
    if made_datasets(SHARE / pool):
        run(f"zpool import -f -d {DISKS} -R {MOUNTS} {lab.pool}")
    else:
        layout, disk_mib = SHAPES[pool]
        lab.disk_count = 0
        lab.create(layout, disk_mib=disk_mib * scale)


def add_dataset(lab: Lab, dataset: str, scale: int) -> None:
    """Leaves the pool exported."""
    name, oldest_needed = f"{lab.pool}/{dataset}", None
    run(f"zfs destroy {name}", may_fail=True)  # An interrupted run may have left half of it.
    if dataset == "vol":
        fill(lab.volume(name, scale * GIB).device, scale * GIB, name, os.O_DIRECT)
    elif dataset == "many":
        files = lab.file_system(name)
        write_small_files(files, scale)
        oldest_needed = remove_within_ring(lab, files)
    else:
        properties: dict[str, object] = {"compression": dataset if dataset in ("lz4", "zstd") else "off"}
        if dataset == "encrypted":
            properties.update(lab.key(dataset, "hex", (SHARE / KEY_FILE).read_bytes()), encryption="on")
        fill(lab.file_system(name, **properties) / "file", scale * GIB, name)
    run(f"zpool export {lab.pool}")
    if oldest_needed and (len(ring_txgs()) < RING_SLOTS or min(ring_txgs()) > oldest_needed):
        raise RuntimeError(f"the ring {sorted(ring_txgs())} is not full, or does not reach txg {oldest_needed}")


def main() -> None:
    scale, lab = int(sys.argv[1]), Lab(SHARE)
    lab.tune(zfs_nocacheflush=1, zfs_arc_max=512 * MIB)
    for part in sys.argv[2:]:
        start = time.monotonic()
        pool, dataset = part.split("/")
        open_pool(lab, pool, scale)
        add_dataset(lab, dataset, scale)
        with open(SHARE / pool / MADE_FILE, "a") as made:
            print(dataset, file=made)
        print(f"{part}: {time.monotonic() - start:.0f} s", flush=True)


if __name__ == "__main__":
    main()
