"""What is timed, beside what, and the targets."""
import re
import subprocess
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Callable

from fixtures.lab.content import noise

from .layout import DATASETS, GIB, KEY_FILE

Command = list[str | Path]


@dataclass
class Peer:
    name: str
    target: float  # The most that our time may be, as a multiple of the peer's.
    command: Callable[[], Command]  # Called only if it will be run, as it may prepare its input.
    prints_output: bool = False


@dataclass
class Job:
    parts: list[str]  # Each POOL/DATASET that it reads.
    command: Callable[[], Command]
    peers: list[Peer]
    target_mib: int = 128


@dataclass
class Bench:
    programs: Path
    pools: Path
    scale: int
    scratch: Path  # On a disk, for what the peers read.
    output: Path

    def disks(self, pool: str) -> list[Path]:
        return sorted(self.folder(pool).glob("*.img"))

    def folder(self, pool: str) -> Path:
        return self.degraded if pool == "degraded" else self.pools / pool

    @cached_property
    def degraded(self) -> Path:
        folder, disks = self.scratch / "degraded", self.disks("raidz2")
        folder.mkdir()
        for disk in disks[:1] + disks[3:]:
            (folder / disk.name).symlink_to(disk)
        return folder

    @cached_property
    def large_file(self) -> Path:
        chunk = noise("peer", GIB // 64)
        with open(self.scratch / "file", "wb") as file:
            file.writelines([chunk] * 64 * self.scale)
        return self.scratch / "file"

    @cached_property
    def tree(self) -> Path:
        subprocess.run(self.extract("many", "many", self.scratch / "tree"), check=True, capture_output=True)
        return self.scratch / "tree"

    def zwalk(self, verb: str, pool: str, *options: str | Path) -> Command:
        return [self.programs / "zwalk", verb, *self.disks(pool), *options]

    def zrecover(self, verb: str, pool: str, *options: str | Path) -> Command:
        return [self.programs / "zrecover", verb, *self.disks(pool), *options]

    def zdb(self, pool: str, *options: str | Path) -> Command:
        return ["zdb", "-e", "-p", self.folder(pool), *options]

    def extract(self, pool: str, dataset: str, output: Path) -> Command:
        key: Command = ["--key-file", self.pools / KEY_FILE] if dataset == "encrypted" else []
        return self.zrecover("extract", pool, "--dataset", f"tank/{dataset}", "--output", output, *key)

    def listing(self) -> Command:
        return self.zwalk("ls", "many", "--dataset", "tank/many", "--recursive", "--long")

    def volume_backup(self) -> Command:
        """`zdb -B` takes a dataset's number, not its name."""
        summary = subprocess.run(self.zdb("single", "-d", "tank/vol"), check=True, capture_output=True).stdout
        return self.zdb("single", "-B", "tank/" + re.findall(r"ID (\d+)", summary.decode())[0])


def timed_jobs(bench: Bench) -> dict[str, Job]:
    def cp(target: float) -> Peer:
        return Peer("cp", target, lambda: ["cp", bench.large_file, bench.output])

    def cat(pool: str, target: float) -> Peer:
        return Peer("cat", target, lambda: ["cat", *bench.disks(pool)])

    def large(pool: str, dataset: str, *peers: Peer) -> Job:
        part = f"{'raidz2' if pool == 'degraded' else pool}/{dataset}"
        return Job([part], lambda: bench.extract(pool, dataset, bench.output), list(peers))

    def file(pool: str, dataset: str, times_cp: float) -> Job:
        zdb = Peer("zdb -r", 0.2, lambda: bench.zdb(pool, "-r", f"tank/{dataset}", "file", bench.output))
        return large(pool, dataset, cp(times_cp), zdb)

    def scan(pool: str) -> Job:
        return Job([f"{pool}/{dataset}" for dataset in DATASETS[pool]],
                   lambda: bench.zrecover("scan", pool, "--index", bench.output), [cat(pool, 4)], target_mib=256)

    return {
        "plain": file("single", "plain", 1.2),
        "lz4": file("single", "lz4", 1.3),
        "zstd": file("single", "zstd", 1.6),
        "encrypted": large("single", "encrypted", cp(1.6)),
        "raidz2": file("raidz2", "plain", 1.3),
        "degraded": file("degraded", "plain", 1.3),
        "zvol": large("single", "vol", cp(1.4), Peer("zdb -B", 0.33, bench.volume_backup, prints_output=True)),
        "list": Job(["many/many"], bench.listing,
                    [Peer("zdb -dddd", 0.1, lambda: bench.zdb("many", "-dddd", "tank/many"))]),
        "files": Job(["many/many"], lambda: bench.extract("many", "many", bench.output),
                     [Peer("cp -a", 1, lambda: ["cp", "-a", bench.tree, bench.output])]),
        "undelete": Job(["many/many"], lambda: bench.zrecover("undelete", "many", "--output", bench.output),
                        [Peer("zwalk ls", 2, bench.listing)]),
        "verify": Job(["raidz2/plain"], lambda: bench.zwalk("verify", "raidz2"), [cat("raidz2", 1.5)]),
        "scan": scan("single"),
        "scan-raidz2": scan("raidz2"),
    }
