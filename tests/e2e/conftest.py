"""Hands the bundled images to the tests. The other helpers are in the `support` package."""
import itertools
import os
import shutil

import pytest

pytest.register_assert_rewrite("support")

from support import Image  # noqa: E402 (assertions are rewritten only in what is imported afterwards)


def pytest_runtest_setup(item):
    if item.get_closest_marker("root") and os.geteuid() != 0:
        pytest.skip("needs root")


@pytest.fixture(scope="session")
def image(tmp_path_factory):
    """image("basic") is that fixture, unpacked once for all tests and not to be changed."""
    root, unpacked = tmp_path_factory.mktemp("images"), {}

    def get(name):
        if name not in unpacked:
            unpacked[name] = Image(name, root / name, writable=False)
        return unpacked[name]

    yield get
    shutil.rmtree(root)


@pytest.fixture
def image_copy(tmp_path_factory):
    """image_copy("basic") is a private copy of that fixture, for a test to damage."""
    root, numbers = tmp_path_factory.mktemp("copies"), itertools.count()
    yield lambda name: Image(name, root / str(next(numbers)), writable=True)
    shutil.rmtree(root)
