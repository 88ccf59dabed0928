"""Reading `PAIRS.csv`, the starts and goals of many flights."""

from pathlib import Path

from ..files.table import read_table
from ..geometry.arrays import Array

HEADER = ("sx", "sy", "sz", "gx", "gy", "gz")


def read_pairs(path: Path) -> Array:
    """(n, 2, 3) starts and goals, in metres."""
    return read_table(path, HEADER, rows_are="pairs").values.reshape(-1, 2, 3)
