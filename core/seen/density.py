"""Counting the splats in a box around a cell, which tells how closely that part of the scene was captured."""

from dataclasses import dataclass

import numpy as np

from ..geometry.arrays import Array, indices_of

PER_SPLAT = 128  # counts are fixed-point. A box may hold 33 million splats before its 32-bit sum overflows


@dataclass(frozen=True, eq=False)
class SplatCounts:
    cells: Array  # (n,) int32: the flat cells that hold a part of a splat, in rising order
    counts: Array  # (n,) uint32: the splats in each, times PER_SPLAT


class Density:
    """A summed-volume table of splat counts. Its entries may overflow, which cancels out in their differences."""

    def __init__(self, splats: SplatCounts, shape: tuple[int, int, int]) -> None:
        self._shape = nx, ny, nz = shape
        x, y, z = indices_of(splats.cells, shape)
        self._table = table = np.zeros((nx + 1, ny + 1, nz + 1), np.uint32)
        table.ravel()[((x + 1) * (ny + 1) + y + 1) * (nz + 1) + z + 1] = splats.counts
        for at in range(1, nx + 1):
            table[at] = table[at - 1] + np.cumsum(table[at], axis=1, dtype=np.uint32)
        for at in range(1, ny + 1):
            table[:, at] += table[:, at - 1]

    def around(self, cells: Array, reach: int, lowest: int, highest: int) -> Array:
        """(n,) the splats within `reach` cells to each side of the flat cells, and `lowest` to `highest` above them."""
        nx, ny, nz = self._shape
        x, y, z = indices_of(cells, self._shape)
        west, east = (np.clip(x + offset, 0, nx) * ((ny + 1) * (nz + 1)) for offset in (-reach, reach + 1))
        south, north = (np.clip(y + offset, 0, ny) * (nz + 1) for offset in (-reach, reach + 1))
        low, high = (np.clip(z + offset, 0, nz) for offset in (lowest, highest + 1))

        def between(corner: Array) -> Array:
            return np.asarray(self._table.take(corner + high) - self._table.take(corner + low))

        return (
            between(east + north) - between(east + south) - between(west + north) + between(west + south)
        ) / PER_SPLAT
