"""Has real OpenZFS make one pool of each kind for each seed."""
import argparse
import sys
from pathlib import Path

from fixtures.lab.make import remake

KINDS = ["layout", "loss", "log"]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("seeds", nargs="+", type=int)
    parser.add_argument("--kind", action="append", choices=KINDS)
    options = parser.parse_args()
    options.folder.mkdir(parents=True, exist_ok=True)
    names = [f"{kind}-{seed}" for seed in options.seeds for kind in options.kind or KINDS]
    absent = [name for name in names if not (options.folder / f"{name}.json.zst").exists()]
    return remake(absent, options.folder, "tests.survey.recipes") if absent else 0


if __name__ == "__main__":
    sys.exit(main())
