"""The images in fixtures/lvol and fixtures/zonefs, and what their tests share."""
import hashlib
import os
import subprocess

from .images import REPOSITORY, Image


def store_names(kind):
    return sorted(path.name.removesuffix(".tar.zst") for path in (REPOSITORY / "fixtures" / kind).glob("*.tar.zst"))


def store_image(kind, name, folder):
    """A private copy, for a test to read or damage."""
    return Image(f"../{kind}/{name}", folder / f"{kind}-{name}", writable=True)


def sha256(path):
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def gaps(row):
    return [(gap["offset"], gap["length"]) for gap in row.get("missing", [])]


def with_zeros(content, ranges):
    blanked = bytearray(content)
    for offset, length in ranges:
        blanked[offset:offset + length] = bytes(length)
    return blanked


def tool(*command, cwd=None, input=""):
    """Runs one of the real tools that make the inputs, and returns what it printed."""
    done = subprocess.run(list(map(str, command)), cwd=cwd, input=input, capture_output=True, text=True,
                          env={**os.environ, "PATH": os.environ["PATH"] + ":/usr/sbin:/sbin"})
    assert done.returncode == 0, done.stderr
    return done.stdout
