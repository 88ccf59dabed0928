"""Casting rays that start at the centre of a cell and take one of a fixed set of directions.

The cells on such a ray are its start plus a row of offsets from one table. So many steps can be taken at once, in
integers, and the same ray always crosses the same cells. A ray's *end* is one byte: twice the steps that it took, plus
1 if it hit no surface.
"""

import numpy as np

from ..cells.bit_grid import BitGrid
from ..geometry.arrays import Array, flat_of
from .rays import BEYOND

STEPS_AT_ONCE = 8  # as many cells as a word has bytes
FRACTION_BITS = 14  # of a direction


def hashed(numbers: Array) -> Array:
    """A hash of each integer, from 0 up to 2^31."""
    mixed = numbers.astype(np.uint64)
    for _ in range(3):
        mixed = (mixed + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
        mixed ^= mixed >> np.uint64(29)
    return (mixed >> np.uint64(33)).astype(np.intp)


def hits(ends: Array) -> Array:
    """Which rays ended on a surface."""
    return np.asarray(ends & 1 == 0)


class Occluders:
    """What stops a ray: the opaque cells, and one cell of padding around the grid. Flat cells include the padding."""

    def __init__(self, opaque: BitGrid) -> None:
        self.opaque = opaque
        self.kinds = np.pad(opaque.array().view(np.uint8), 1, constant_values=BEYOND)

    def cells_at(self, x: Array, y: Array, z: Array) -> Array:
        """The flat cells at these indices of the grid."""
        return flat_of((x + 1, y + 1, z + 1), self.kinds.shape)


class RayTable:
    """Follows rays a cell's length at a time. They can slip between opaque cells that touch at an edge only.

    Rays are given as (n,) `starts`, which are flat cells of the occluders, and (n,) `headings`, which are indices into
    the directions.
    """

    def __init__(self, directions: Array, reach: int, occluders: Occluders) -> None:
        """`directions` are (m, 3) and of unit length. `reach` is in cells, and at most 120."""
        self.reach = reach
        self._kinds = occluders.kinds.ravel()
        moves = np.rint(directions.T * (1 << FRACTION_BITS)).astype(np.int32)
        # The last steps of a word stay in place, if the reach does not fill it.
        steps = np.minimum(np.arange(-(-reach // STEPS_AT_ONCE) * STEPS_AT_ONCE, dtype=np.int32), reach - 1)
        places = [(steps[:, None] * move + (1 << FRACTION_BITS - 1)) >> FRACTION_BITS for move in moves]
        self._offsets = flat_of(places, occluders.kinds.shape)
        self._words = np.ascontiguousarray(self._offsets.reshape(-1, STEPS_AT_ONCE, len(directions)).swapaxes(1, 2))

    def cells(self, starts: Array, headings: Array, steps: Array) -> Array:
        """(n,) the cell of each ray after its number of `steps`, which is less than the reach."""
        return np.asarray(starts + self._offsets.take(steps * self._offsets.shape[1] + headings))

    def ends(self, starts: Array, headings: Array) -> Array:
        """(n,) uint8: where and on what each ray ends."""
        ends = np.full(len(starts), 2 * self.reach - 1, np.uint8)
        rows = np.arange(len(starts))
        starts = starts.astype(np.int32)
        for number, offsets in enumerate(self._words):
            cells = offsets.take(headings, axis=0)
            cells += starts[:, None]
            # Reading past the padding is harmless: the padding's own byte comes first, and only the first set byte
            # counts.
            met = self._kinds.take(cells, mode="clip").view("<i8").ravel()
            stopped, going = np.flatnonzero(met != 0), np.flatnonzero(met == 0)
            met = met.take(stopped)
            bit = np.frexp((met & -met).astype(np.float32))[1] - 1
            ends[rows.take(stopped)] = 2 * (number * STEPS_AT_ONCE + (bit >> 3)) + (bit & 1)
            if not len(going):
                break
            rows, starts, headings = rows.take(going), starts.take(going), headings.take(going)
        return ends

    def crossed(self, starts: Array, headings: Array, ends: Array) -> Array:
        """The cells that the rays cross on their way to a surface, once for each step. Other rays cross none."""
        lengths = (ends >> 1) * hits(ends)
        order = np.argsort(~lengths, kind="stable")
        starts, headings = starts.take(order).astype(np.int32), headings.take(order)
        still_going = len(order) - np.cumsum(np.bincount(lengths))[:-1]
        cells = np.empty(still_going.sum(), np.intp)
        done = 0
        for offsets, going in zip(self._offsets, still_going.tolist(), strict=False):
            cells[done : done + going] = offsets.take(headings[:going]) + starts[:going]
            done += going
        return cells
