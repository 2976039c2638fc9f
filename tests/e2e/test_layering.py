"""The order of folders that docs/architecture.md states."""
import re

from support import REPOSITORY


def test_each_folder_includes_only_folders_above_it():
    table = (REPOSITORY / "docs" / "architecture.md").read_text().split("| Elsewhere")[0]
    order = [name for line in table.splitlines() if line.startswith("| `")
             for name in re.findall(r"`(\w+)`", line.split("|")[1])]
    library = REPOSITORY / "libondisk"
    assert sorted(order) == sorted(path.name for path in library.iterdir())
    upward = [f"{source.relative_to(library)} includes {included}"
              for rank, folder in enumerate(order) for source in (library / folder).rglob("*.?pp")
              for included in re.findall(r'#include "(\w+)/', source.read_text()) if included not in order[:rank + 1]]
    assert upward == []
