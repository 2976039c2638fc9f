"""Judges `zrecover undelete` against what a recipe recorded before it deleted things."""
import contextlib
import hashlib
import itertools
import sqlite3

from .images import DATA_START
from .trees import hashes_below

EMPTY = hashlib.sha256(b"").hexdigest()
FINDINGS = {"mos": 1, "object_set": 2, "dnodes": 3, "dnode_indirect": 4, "data_indirect": 5, "directory": 6,
            "salt": 9}


def survivors(image, **wanted):
    """The lost files and volumes whose blocks and dnode were measured to be still on the disks."""
    found = [item for item in image.truth["lost"]
             if item.get("survives") and item["type"] in ("file", "volume")
             and all(item[key] == value for key, value in wanted.items())]
    assert found, "the fixture has no such survivors"
    return found


def place_of(item):
    return item["dataset"] + ".img" if item["type"] == "volume" else f"{item['dataset']}/{item['path']}"


def assert_recovered(items, recovery, place=place_of):
    """`place` gives the end of the path that each must have; None accepts any."""
    found = hashes_below(recovery.output)
    for item in items:
        paths = [str(path) for path in found.get(item["sha256"], [])]
        assert paths, f"{place_of(item)} did not come back"
        assert place is None or any(("/" + path).endswith("/" + place(item)) for path in paths), \
            f"{place_of(item)} came back as {paths}"


def assert_nothing_invented(image, recovery):
    """Every file that is called verified has a content that was once written."""
    ever = {*image.truth["ever"], EMPTY}
    for digest, paths in hashes_below(recovery.output).items():
        rows = [row for row in recovery.rows if row.get("output") in map(str, paths) and row["type"] == "file"]
        assert digest in ever or all(row["status"] != "verified" for row in rows), f"{paths} was never written"


def query(index, sql, *parameters):
    with contextlib.closing(sqlite3.connect(index)) as database, database:
        return database.execute(sql, parameters).fetchall()


def wipe(image, index, kinds, txgs):
    """Overwrites the start of each structure of those kinds and transactions, on one disk or one mirror."""
    places = [place for kind in kinds
              for place, txg in query(index, "SELECT place, txg FROM finding WHERE kind = ?", FINDINGS[kind])
              if txg in txgs]
    assert places, "nothing to wipe"
    for disk, place in itertools.product(image.disks, places):
        disk.noise(DATA_START + place, 512)
