"""The array type, and the idioms that every stage shares: ragged arrays, flat indices and connected components."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

Array = NDArray[Any]
Point = Sequence[float] | Array  # x, y and z, as a caller may give them
PART = 1 << 16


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


def parts_of(count: int) -> list[slice]:
    """Slices of a long array. NumPy widens indices to 64 bits, and for one of these the copy stays in the cache."""
    return [slice(start, start + PART) for start in range(0, count, PART)]


def flat_of(indices: Sequence[Array] | Array, shape: Sequence[int]) -> Array:
    """The flat cells at these X, Y and Z indices. Nothing checks that they are in the grid."""
    x, y, z = indices
    return np.asarray((x * shape[1] + y) * shape[2] + z)


def indices_of(cells: Array, shape: Sequence[int]) -> tuple[Array, Array, Array]:
    """The X, Y and Z indices of (n,) flat cells. This is several times faster than `np.unravel_index`."""
    columns = cells // shape[2]
    x = columns // shape[1]
    return x, columns - x * shape[1], cells - columns * shape[2]


def components(count: int, a: Array, b: Array) -> tuple[int, Array]:
    """The number of components in the graph with edges from `a` to `b`, and the label of each of its `count` nodes.

    The components are numbered in the order of their first nodes.
    """
    # Hanging each node from an earlier neighbour makes a few large trees, which leaves SciPy a far smaller graph.
    nodes, a, b = np.arange(count), a.astype(np.intp, copy=False), b.astype(np.intp, copy=False)
    roots = nodes.copy()
    roots[np.maximum(a, b)] = np.minimum(a, b)
    while not np.array_equal(roots, higher := roots.take(roots)):
        roots = higher
    is_root = roots == nodes
    trees = (np.cumsum(is_root, dtype=np.int32) - 1).take(roots)
    a, b = trees.take(a), trees.take(b)
    between = np.flatnonzero(a != b)
    graph = coo_array((np.ones(len(between)), (a[between], b[between])), shape=(np.count_nonzero(is_root),) * 2)
    number, labels = connected_components(graph, directed=False)
    return int(number), labels.take(trees)
