"""The array type and the ragged-array idiom that every stage shares."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Point = Sequence[float] | Array  # x, y and z, as a caller may give them


def expand(counts: Array) -> tuple[Array, Array]:
    """For rows holding `counts` items each: every item's row, and its rank within that row."""
    row = np.repeat(np.arange(len(counts)), counts)
    return row, np.arange(len(row)) - (np.cumsum(counts) - counts)[row]


def groups(labels: Array, count: int) -> list[Array]:
    """The indices that carry each label from 0 to `count` - 1, in rising order."""
    # NumPy sorts 16-bit numbers by radix, in linear time.
    order = np.argsort(labels.astype(np.uint16) if count <= 1 << 16 else labels, kind="stable")
    return np.split(order, np.cumsum(np.bincount(labels, minlength=count))[:-1])[:count]


def runs(counts: Array, size: int) -> list[Array]:
    """The rows in order, split into runs whose `counts` add up to about `size`."""
    return np.split(np.arange(len(counts)), np.flatnonzero(np.diff(np.cumsum(counts) // size)) + 1)
