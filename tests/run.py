"""Runs the unit tests and the end-to-end tests on the programs in a build folder, and totals the results."""
import os
import re
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree


def unit_tests(build: Path) -> tuple[int, int]:
    done = subprocess.run([build / "tests" / "unit", "--no-colors"], stdout=subprocess.PIPE)
    output = done.stdout.decode(errors="replace")
    print(output, flush=True)
    totals = re.search(r"test cases: *\d+ \| *(\d+) passed \| *(\d+) failed", output)
    passed, failed = map(int, totals.groups()) if totals else (0, 1)
    return passed, max(failed, int(done.returncode != 0))


def end_to_end_tests(build: Path) -> tuple[int, int]:
    results = build / "tests" / "e2e.xml"
    results.unlink(missing_ok=True)
    status = subprocess.call([sys.executable, "-B", "-m", "pytest", "tests/e2e", "-q", f"--junitxml={results}",
                              "-n", str(min(len(os.sched_getaffinity(0)), 8))],
                             env={**os.environ, "ONDISK_BIN": str(build / "bin")})
    outcomes = [{child.tag for child in case} for case in ElementTree.parse(results).iter("testcase")] \
        if results.exists() else []
    failed = sum(bool(tags & {"failure", "error"}) for tags in outcomes)
    passed = sum(not tags & {"failure", "error", "skipped"} for tags in outcomes)
    return passed, max(failed, int(status != 0))


def main() -> int:
    build = Path(sys.argv[1]).resolve()
    passed, failed = (sum(counts) for counts in zip(unit_tests(build), end_to_end_tests(build)))
    print(f"{passed} passed, {failed} failed")
    return int(failed != 0)


if __name__ == "__main__":
    sys.exit(main())
