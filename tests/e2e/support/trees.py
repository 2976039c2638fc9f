"""Compares what came out with the truth."""
import os
import stat

from fixtures.lab.tree import describe, digest

from .programs import extract

SET_ID_BITS = stat.S_ISUID | stat.S_ISGID


def restorable(entry):
    """The attributes that an extraction by the current user must give back."""
    fields = {field: entry.get(field) for field in ("type", "size", "sha256", "target", "mode", "mtime_ns", "xattrs")}
    if os.geteuid() == 0:
        return fields | {field: entry.get(field) for field in ("uid", "gid", "device")}
    xattrs = {name: value for name, value in entry["xattrs"].items() if name.startswith(("user.", "system."))}
    return fields | {"mode": entry["mode"] & ~SET_ID_BITS, "xattrs": xattrs}


def assert_same_tree(truth, folder, ignore=()):
    """The folder holds exactly the paths of `truth`, with their content, attributes and hard links."""
    if os.geteuid() != 0:
        truth = {path: entry for path, entry in truth.items() if "device" not in entry}
    found, inodes = describe(folder), {}
    assert sorted(found) == sorted(truth)
    for path, entry in truth.items():
        wanted, got = ({field: value for field, value in restorable(side).items() if field not in ignore}
                       for side in (entry, found[path]))
        assert got == wanted, ascii(path)
        assert inodes.setdefault(entry["object"], found[path]["object"]) == found[path]["object"], \
            f"{path!a}: a hard link became a copy"


def assert_dataset_exact(truth, output):
    """`output` is the file system or the volume that one entry of the truth's `datasets` describes."""
    if "files" in truth:
        # A replay stamps what it changes with the time of the replay.
        assert_same_tree(truth["files"], output, ignore=["mtime_ns"] if truth.get("replayed") else [])
    else:
        assert (output.stat().st_size, digest(output)) == (truth["size"], truth["sha256"])


def assert_extracts_exactly(image, folder, *flags, source=None, datasets=None):
    """Extracts each dataset alone, from `source` if only some disks are to be used. Returns the recoveries."""
    recoveries = {}
    folder.mkdir(exist_ok=True)
    for index, (name, truth) in enumerate((datasets or image.datasets).items()):
        recoveries[name] = extract(source or image, folder / str(index), "--dataset", name, image.key_flags, flags)
        assert_dataset_exact(truth, recoveries[name].output)
    assert recoveries
    return recoveries


def hashes_below(folder):
    """Maps the SHA-256 of each regular file to the paths that hold it."""
    paths = {}
    for path, entry in describe(folder).items():
        if entry["type"] == "file":
            paths.setdefault(entry["sha256"], []).append(path)
    return paths


def assert_no_wrong_byte(recovery, originals):
    """Each file of a one-dataset extraction equals its twin under `originals`, outside the gaps that it reports.

    Files under lost+found are matched by object number. Returns the number of bytes reported missing.
    """
    by_object = {row["object"]: row for row in originals.rows}
    missing = 0
    for row in recovery.rows:
        if row["type"] not in ("file", "volume") or row["status"] == "lost" or "output" not in row:
            continue
        gaps = row.get("missing", [])
        assert bool(gaps) == (row["status"] == "partial"), row
        found = (recovery.output / row["output"] if recovery.output.is_dir() else recovery.output).read_bytes()
        twin = originals.output / by_object[row["object"]]["output"] if originals.output.is_dir() else originals.output
        wanted = bytearray(twin.read_bytes())
        for gap in gaps:
            span = slice(gap["offset"], gap["offset"] + gap["length"])
            wanted[span] = found[span]
            missing += gap["length"]
        same = found == wanted
        assert same, f"wrong bytes outside the reported gaps: {row}"
    return missing
