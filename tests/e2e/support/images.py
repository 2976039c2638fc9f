"""Unpacks the images in fixtures/, gives their truth, and damages private copies."""
import functools
import json
import os
import subprocess
from pathlib import Path

from fixtures.lab.content import noise
from fixtures.lab.tree import PAGE, data_pages

REPOSITORY = Path(__file__).resolve().parents[3]
IMAGES = Path(os.environ.get("ONDISK_IMAGES", REPOSITORY / "fixtures" / "images"))
LABEL_SIZE = 256 << 10
DATA_START = 4 << 20  # Where offset 0 of a block pointer's address lies on a plain disk.


def fixture_names():
    return sorted(path.name.removesuffix(".tar.zst") for path in IMAGES.glob("*.tar.zst"))


@functools.cache
def load_truth(name):
    """What the software that wrote the image read back. fixtures/README.md lists the fields."""
    return json.loads(subprocess.check_output(["zstd", "-dcq", IMAGES / f"{name}.json.zst"]))


class Disk(os.PathLike):
    """One disk image. It can be passed wherever a path can."""

    def __init__(self, path, writable=True):
        self.path, self.writable = Path(path), writable

    def __fspath__(self):
        return str(self.path)

    __str__ = __repr__ = __fspath__

    @property
    def size(self):
        return self.path.stat().st_size

    def read(self, offset, length):
        with open(self.path, "rb") as file:
            return os.pread(file.fileno(), length, offset)

    def write(self, offset, data):
        assert self.writable, "damage an image_copy(), not the shared image()"
        with open(self.path, "r+b") as file:
            os.pwrite(file.fileno(), data, offset)

    def zero(self, offset, length):
        self.write(offset, bytes(length))

    def noise(self, offset, length):
        self.write(offset, noise(f"{self.path.name} {offset}", length))

    def flip(self, offset, mask=0x10):
        self.write(offset, bytes([self.read(offset, 1)[0] ^ mask]))

    def label_offsets(self):
        end = self.size - self.size % LABEL_SIZE
        return [0, LABEL_SIZE, end - 2 * LABEL_SIZE, end - LABEL_SIZE]

    def zero_labels(self, which=(0, 1, 2, 3)):
        for index in which:
            self.zero(self.label_offsets()[index], LABEL_SIZE)

    def used_pages(self):
        """The offsets of the 4 KiB pages between the labels that hold anything."""
        end = self.label_offsets()[2]
        with open(self.path, "rb") as file:
            return [offset for offset, _ in data_pages(file.fileno()) if DATA_START <= offset < end]

    def noise_all_data(self):
        """Makes a disk that lies: its labels are sound, and all that it stored is wrong."""
        for offset in self.used_pages():
            self.noise(offset, PAGE)

    def find(self, needle):
        """Every offset of `needle`, which must lie within one 4 KiB page."""
        found = []
        with open(self.path, "rb") as file:
            for offset, page in data_pages(file.fileno()):
                at = page.find(needle)
                while at >= 0:
                    found.append(offset + at)
                    at = page.find(needle, at + 1)
        return found


class Image:
    """An unpacked fixture. As an argument of a program it stands for all of its disks."""

    def __init__(self, name, root, writable):
        self.name, self.folder, self.truth = name, root / "disks", load_truth(name)
        self.folder.mkdir(parents=True)
        subprocess.run(["tar", "-I", "zstd --long=31", "--no-same-owner", "-xf", IMAGES / f"{name}.tar.zst",
                        "-C", self.folder], check=True)
        for path in self.folder.iterdir():
            path.chmod(0o644 if writable else 0o444)
        self.writable = writable
        self.disks = [self.disk(disk) for disk in self.truth["disks"]]
        self.keys = {key: root / f"{key}.key" for key in self.truth.get("keys", {})}
        for key, path in self.keys.items():
            path.write_bytes(bytes.fromhex(self.truth["keys"][key]))

    def __repr__(self):
        return f"Image({self.name})"

    def disk(self, name):
        """Any file of the archive, also one that is not among `disks`."""
        return Disk(self.folder / name, self.writable)

    def drop(self, *names):
        assert self.writable, "damage an image_copy(), not the shared image()"
        for name in names:
            (self.folder / name).unlink()
        self.disks = [disk for disk in self.disks if disk.path.name not in names]

    def without(self, *names):
        return [disk for disk in self.disks if disk.path.name not in names]

    @property
    def key_flags(self):
        return [word for path in self.keys.values() for word in ("--key-file", path)]

    def key_flags_for(self, dataset):
        """The one key that the dataset needs, since trying every key as a passphrase is slow."""
        datasets = self.truth["datasets"]
        root = datasets[dataset].get("properties", {}).get("encryptionroot") if self.keys else None
        if not root or root["value"] == "-":
            return []
        key = Path(datasets[root["value"]]["properties"]["keylocation"]["value"]).name
        return ["--key-file", self.keys[key]] if key in self.keys else self.key_flags

    @property
    def datasets(self):
        """Those that must come out exactly: not bookmarks, unmountable ones, or those with a `caveat`."""
        return {name: truth for name, truth in self.truth["datasets"].items()
                if ("files" in truth or "sha256" in truth) and "caveat" not in truth}

    def files(self, dataset="tank"):
        return self.truth["datasets"][dataset]["files"]

    def blocks(self, dataset, which, level=0):
        """The blocks that zdb saw in an object, which is given by its number or its path."""
        number = self.files(dataset)[which]["object"] if isinstance(which, str) else which
        return [block for block in self.truth["blocks"][dataset][str(number)] if block["level"] == level]

    def destroy(self, block, copies=slice(None)):
        """Overwrites a block, in a pool whose top-level vdevs are plain disks."""
        for vdev, offset, size in block["dvas"][copies]:
            self.disks[vdev].noise(DATA_START + offset, size)
