"""What the end-to-end tests share: the bundled images, running the programs, and judging their output."""
from fixtures.lab.content import noise, pattern, prose
from fixtures.lab.tree import describe, describe_entry, digest

from .images import LABEL_SIZE, DATA_START, REPOSITORY, Disk, Image, fixture_names, load_truth
from .programs import BIN, Recovery, Result, extract, read_report, run, undelete, zrecover, zwalk
from .trees import (assert_dataset_exact, assert_extracts_exactly, assert_no_wrong_byte, assert_same_tree,
                    gaps_of, hashes_below)

__all__ = [
    "BIN", "DATA_START", "Disk", "Image", "LABEL_SIZE", "REPOSITORY", "Recovery", "Result",
    "assert_dataset_exact", "assert_extracts_exactly", "assert_no_wrong_byte", "assert_same_tree",
    "describe", "describe_entry", "digest", "extract", "fixture_names", "gaps_of", "hashes_below", "load_truth",
    "noise", "pattern", "prose", "read_report", "run", "undelete", "zrecover", "zwalk",
]
