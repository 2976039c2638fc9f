"""Uses a file system at random, as the guest's part of the survey."""
import os
import random
from pathlib import Path

from fixtures.lab import kernel
from fixtures.lab.content import noise, pattern, prose
from fixtures.lab.datasets import KIB, FileSystem
from fixtures.lab.tree import digest

WORDS = "amber basalt cedar delta ember fjord grove harbour iris juniper kelp lichen".split()


class Churn:
    def __init__(self, fs: FileSystem, chance: random.Random) -> None:
        self.fs, self.chance, self.count = fs, chance, 0
        self.files: list[str] = []

    def size(self) -> int:
        ceiling = self.chance.choices([100, 4 * KIB, 40 * KIB, 300 * KIB, 1500 * KIB], [3, 10, 6, 2, 0.4])[0]
        return self.chance.randint(1, ceiling)

    def content(self, size: int) -> bytes:
        self.count += 1
        maker = self.chance.choice([pattern, noise, prose if size < 50 * KIB else pattern])
        return maker(f"{self.count} {self.fs.name}", size)

    def new_name(self, folder: str) -> str:
        self.count += 1
        word = self.chance.choice(WORDS)
        return f"{folder}/{word * self.chance.choices([1, 14], [30, 1])[0]}{self.count}"

    def create(self, top: str) -> None:
        folder = "/".join([top, *self.chance.choices(WORDS[:3], k=self.chance.choice([0, 0, 1, 2]))])
        self.files.append(self.new_name(folder))
        self.fs.write(self.files[-1], self.content(self.size()))

    def fill(self, top: str, count: int) -> Path:
        for _ in range(count):
            self.create(top)
        return self.fs / top

    def change(self, may_clone: bool = False) -> None:
        name = self.chance.choice(self.files)
        path, other = self.fs / name, self.new_name(os.path.dirname(self.chance.choice(self.files)))
        size = path.stat().st_size
        match self.chance.choice("create patch append far truncate punch rename replace link symlink xattr chmod "
                                 "unlink clone copy".split()):
            case "create":
                return self.create(name.split("/")[0])
            case "patch" | "append" | "far" as how:
                offset = {"patch": self.chance.randint(0, size), "append": size, "far": size + self.size() * 3}[how]
                with open(path, "r+b", buffering=0) as file:
                    os.pwrite(file.fileno(), self.content(self.size()), offset)
            case "truncate":
                os.truncate(path, self.chance.randint(0, size * 2))
            case "punch":
                kernel.punch_hole(path, self.chance.randint(0, size), self.size())
            case "rename":
                self.files[self.files.index(name)] = other
                path = path.rename(self.fs / other)
            case "replace":
                self.fs.write(other, self.content(self.size())).rename(path)
            case "copy":
                self.fs.write(other, path.read_bytes())
                self.files.append(other)
            case "link":
                os.link(path, self.fs / other)
                self.files.append(other)
            case "symlink":
                (self.fs / other).symlink_to("x" * self.chance.choice([5, 150, 900]))
            case "xattr":
                os.setxattr(path, f"user.{self.chance.choice(WORDS)}", self.content(self.chance.choice([8, 300])))
            case "chmod":
                os.chown(path, self.chance.randrange(3000), self.chance.randrange(3000))
                path.chmod(self.chance.randrange(0o1000))
            case "unlink" if len(self.files) > 3:
                self.files.remove(name)
                return path.unlink()
            case "clone" if may_clone and size > 0:
                try:
                    kernel.clone_range(path, self.fs / other)
                except OSError:
                    pass  # ZFS does not clone blocks that are still dirty.
                self.files.append(other)
        self.fs.ever.add(digest(path))
