"""The connected parts of a set of cells."""

import numpy as np

from ..geometry.arrays import Array, components
from .bit_grid import BitGrid


def label_parts(marked: BitGrid, cells: Array) -> tuple[Array, int]:
    """For `cells`, the marked flat cells: the label of each one's connected part, from 1; and how many there are."""
    starts, parts, count = _run_labels(marked)
    return np.repeat(parts + 1, np.diff(np.searchsorted(cells, starts), append=len(cells))), count


def parts_meeting(marked: BitGrid, seeds: BitGrid) -> BitGrid:
    """The connected parts of `marked` that hold one of the `seeds`."""
    starts, parts, count = _run_labels(marked)
    held = marked & seeds
    wanted = np.zeros(count, bool)
    wanted[parts.take(np.searchsorted(starts, _lowest(held), "right") - 1)] = True
    lowest = BitGrid.at(starts[wanted.take(parts)], marked.shape)
    return lowest | lowest.rise(marked)


def _lowest(marked: BitGrid) -> Array:
    """(n,) the flat cell at the bottom of each vertical run of marked cells."""
    return (marked & ~marked.shifted(2, -1)).cells()


def _run_labels(marked: BitGrid) -> tuple[Array, Array, int]:
    """The lowest flat cell of each vertical run, the run's part from 0, and the number of parts.

    The graph has one node for each run, so its size grows with the floor and not with the grid.
    """
    _, ny, nz = marked.shape
    starts = _lowest(marked)
    links = []
    for axis, apart in enumerate((ny * nz, nz)):
        lowest = _lowest(marked & marked.shifted(axis, 1))
        links.append(np.searchsorted(starts, [lowest, lowest + apart], "right") - 1)
    count, parts = components(len(starts), *np.hstack(links))
    return starts, parts, count
