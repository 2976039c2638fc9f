"""What a folder of benchmark pools holds. Each pool is POOL/*.img, and is named tank."""
from pathlib import Path

GIB = 1 << 30
DATASETS = {"single": ["plain", "lz4", "zstd", "vol", "encrypted"], "raidz2": ["plain"], "many": ["many"]}
REMOVED_DIRECTORY = "5/5"
KEY_FILE = "key"
TEXT_FILE = "text"
SCALE_FILE = "scale"
# In a pool's folder: the datasets that are finished. A pool without it came from elsewhere, and is never changed.
MADE_FILE = "made"


def made_datasets(pool: Path) -> list[str]:
    return (pool / MADE_FILE).read_text().split()
