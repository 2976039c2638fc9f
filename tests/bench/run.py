"""Times the programs beside cp, cat and zdb with a warm page cache, and prints Markdown tables.

A missed target is marked in the table. Only a job that cannot be run makes the exit status 1.
"""
import argparse
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from .jobs import Bench, Command, Job, timed_jobs
from .pools import BenchError, make_lacking, scale_of

SEEKS = "seeks"
SEEK_DIRECTORIES = ["0/0", "0/1", "0/2"]


def remove_output(bench: Bench) -> None:
    """With whatever lies beside it, such as an index's journal."""
    shutil.rmtree(bench.output.parent)
    bench.output.parent.mkdir(mode=0o700)


def run_once(bench: Bench, command: Command, prints_output: bool) -> tuple[float, int]:
    """Seconds and peak KiB. GNU time takes the peak, since a child of Python starts out with Python's."""
    peak = bench.scratch / "peak"
    with open(bench.output if prints_output else os.devnull, "wb") as sink:
        start = time.perf_counter()
        done = subprocess.run(["/usr/bin/time", "--quiet", "--format=%M", f"--output={peak}", *command],
                              stdin=subprocess.DEVNULL, stdout=sink, stderr=subprocess.PIPE)
        seconds = time.perf_counter() - start
    # Later transactions may have overwritten some of what was deleted.
    if not ("undelete" in command and done.returncode == 3):
        done.check_returncode()
    if bench.output in command and not (any(bench.output.iterdir()) if bench.output.is_dir()
                                        else bench.output.exists()):
        raise BenchError(f"{Path(command[0]).name} wrote nothing")
    return seconds, int(peak.read_text())


def measure(bench: Bench, command: Command, runs: int, prints_output: bool = False) -> tuple[float, int]:
    """Median seconds and peak MiB, after one run that warms the cache."""
    os.sync()  # Writing back a peer's input must not compete with the runs.
    results = []
    for _ in range(1 + runs):
        try:
            results.append(run_once(bench, command, prints_output))
        finally:
            remove_output(bench)
    return statistics.median(seconds for seconds, _ in results[1:]), max(peak for _, peak in results) // 1024


def judged(text: str, value: float, target: float) -> str:
    return f"{text} ({target:g})" if value <= target else f"**{text}** ({target:g}, missed)"


def row(bench: Bench, job: Job, runs: int) -> str:
    seconds, mib = measure(bench, job.command(), runs)
    comparisons = []
    for peer in job.peers:
        if peer.name.startswith("zdb") and not shutil.which("zdb"):
            comparisons.append(f"`{peer.name}` is not installed")
            continue
        theirs, _ = measure(bench, peer.command(), runs, peer.prints_output)
        ratio = seconds / theirs
        comparisons.append(f"`{peer.name}` {theirs:.2f} s: {judged(f'{ratio:.2f}', ratio, peer.target)}")
    return f"{seconds:.2f} | {judged(str(mib), mib, job.target_mib)} | {'; '.join(comparisons)}"


def print_timings(bench: Bench, jobs: dict[str, Job], runs: int) -> bool:
    """Returns whether every job ran."""
    print(f"Scale {bench.scale}, {len(os.sched_getaffinity(0))} processors, median of {runs}.\n\n"
          "| Job | Seconds | Peak MiB (target) | Peer: our time as a multiple of its time (target) |\n"
          "|---|--:|--:|---|", flush=True)
    all_ran = True
    for name, job in jobs.items():
        try:
            print(f"| {name} | {row(bench, job, runs)} |", flush=True)
        except (subprocess.CalledProcessError, BenchError, OSError) as error:
            said = error.stderr.decode(errors="replace") if isinstance(error, subprocess.CalledProcessError) else ""
            print(f"| {name} | failed | | |", flush=True)
            print(f"{name}: {said.strip()[-1000:] or error}", file=sys.stderr)
            all_ran = False
    print(flush=True)
    return all_ran


def print_seeks(bench: Bench, program: Path) -> bool:
    command: Command = [program, bench.folder("many"), "tank/many", bench.output, *SEEK_DIRECTORIES]
    return subprocess.run(command).returncode == 0


def run_jobs(bench: Bench, options: argparse.Namespace) -> bool:
    jobs = timed_jobs(bench)
    names = options.jobs or [*jobs, SEEKS]
    if unknown := [name for name in names if name not in (*jobs, SEEKS)]:
        raise BenchError(f"no job is called {', '.join(unknown)}; there are: {' '.join([*jobs, SEEKS])}")
    timed = {name: jobs[name] for name in names if name != SEEKS}
    parts = [part for job in timed.values() for part in job.parts] + (["many/many"] if SEEKS in names else [])
    make_lacking(bench.pools, bench.scale, parts)
    timings_ran = not timed or print_timings(bench, timed, options.runs)
    return (SEEKS not in names or print_seeks(bench, options.build / "bench/seeks")) and timings_ran


def positive(text: str) -> int:
    if not text.isdecimal() or int(text) == 0:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above zero")
    return int(text)


def main() -> int:
    parser = argparse.ArgumentParser(prog="bench", description=__doc__)
    parser.add_argument("jobs", nargs="*", metavar="JOB", help="all, if none is named")
    parser.add_argument("--build", type=Path, required=True, help="the build folder")
    parser.add_argument("--pools", type=Path, required=True, help="where the pools are, or are to be made")
    parser.add_argument("--scale", type=positive, help="that of the pools, or 1")
    parser.add_argument("--output", type=Path, default="/dev/shm", help="the folder that the jobs write below")
    parser.add_argument("--runs", type=positive, default=3)
    options = parser.parse_args()
    try:
        with (tempfile.TemporaryDirectory(prefix="bench-scratch-", dir=options.build) as scratch,
              tempfile.TemporaryDirectory(prefix="bench-", dir=options.output) as output):
            bench = Bench(options.build / "bin", options.pools.resolve(), scale_of(options.pools, options.scale),
                          Path(scratch).resolve(), Path(output) / "output")
            return 0 if run_jobs(bench, options) else 1
    except (subprocess.CalledProcessError, BenchError, OSError) as error:
        print(f"bench: {error}", file=sys.stderr)
        return 1


if __name__ == "__main__":
    sys.exit(main())
