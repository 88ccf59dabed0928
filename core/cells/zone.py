"""A *zone* is a part of the voxel grid, stored as coarse blocks so that boxes can be tested against it quickly."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ..geometry.arrays import Array, expand, flat_of
from ..geometry.box import Grid

MOST_BLOCKS = 4_000_000


@dataclass(frozen=True, eq=False)
class Zone:
    grid: Grid
    side: int  # voxels along each side of a block
    blocks: Array  # bool: the blocks that belong to the zone

    @classmethod
    def empty(cls, grid: Grid, side: int) -> Self:
        """A zone without any blocks marked. Its blocks are `side` voxels wide, or wider if there would be too many."""
        while np.prod(shape := -(-np.array(grid.shape) // side)) > MOST_BLOCKS:
            side += 1
        return cls(grid, side, np.zeros(shape, bool))

    @classmethod
    def around(cls, grid: Grid, voxels: Array, side: int = 2) -> Self:
        """The blocks that hold the voxels with these flat indices."""
        zone = cls.empty(grid, side)
        zone.blocks.ravel()[zone._blocks_of(voxels)] = True
        return zone

    @classmethod
    def over(cls, grid: Grid, boxes: Array, side: int = 4) -> Self:
        """The blocks that the boxes with these (n, 2, 3) corners meet."""
        zone = cls.empty(grid, side)
        first, stop = zone._spans(boxes[:, 0].T, boxes[:, 1].T)
        for x0, y0, z0, x1, y1, z1 in np.unique(np.vstack([first, stop]).T, axis=0).tolist():
            zone.blocks[x0:x1, y0:y1, z0:z1] = True
        return zone

    @property
    def cells(self) -> int:
        return int(np.count_nonzero(self.blocks)) * self.side**3

    def _blocks_of(self, voxels: Array) -> Array:
        return flat_of(self.grid.coordinates(voxels) // self.side, self.blocks.shape)

    def holds(self, voxels: Array) -> Array:
        """Which of the voxels with these flat indices are in the zone."""
        return np.asarray(self.blocks.take(self._blocks_of(voxels)))

    def rows_in(self, voxels: Array) -> Array:
        """The positions in the sorted flat indices `voxels` of those that are in the zone."""
        nx, ny, nz = self.grid.shape
        x, y = np.nonzero(self._columns)
        x = (x * self.side + np.arange(self.side)[:, None]).ravel()
        x, y = x[x < nx], np.tile(y * self.side, self.side)[x < nx]
        firsts, stops = (
            np.searchsorted(voxels, np.sort(x * ny + ys) * nz) for ys in (y, np.minimum(y + self.side, ny))
        )
        strip, rank = expand(stops - firsts)
        rows = firsts[strip] + rank
        return np.asarray(rows[self.holds(voxels[rows])])

    def _spans(self, lo: Array, hi: Array) -> tuple[Array, Array]:
        """The first block that each box meets and the one after its last, (3, n) each. Rounding can only add blocks."""
        first, stop = zip(*(self._span(axis, lo[axis], hi[axis]) for axis in range(3)), strict=True)
        return np.array(first), np.array(stop)

    def _span(self, axis: int, lo: Array, hi: Array) -> tuple[Array, Array]:
        """The same along one axis."""
        origin, size, count = self.grid.origin[axis], self.grid.step * self.side, float(self.blocks.shape[axis])
        first, stop = (lo - origin) / size - 1e-4, (hi - origin) / size + (1 + 1e-4)
        return first.clip(0.0, count, first).astype(np.int32), stop.clip(0.0, count, stop).astype(np.int32)

    @cached_property
    def _columns(self) -> Array:
        """Which columns of blocks hold any of the zone."""
        return np.asarray(self.blocks.any(axis=2))

    @cached_property
    def _column_totals(self) -> Array:
        """A summed-area table of `_columns`. Unlike that of the blocks, it fits the processor's cache."""
        return np.pad(self._columns, (1, 0)).cumsum(axis=0, dtype=np.int32).cumsum(axis=1, dtype=np.int32)

    @cached_property
    def _bounds(self) -> Array:
        """(2, 2) the least and the most x and y of the zone in the world frame, with a block to spare."""
        columns = np.argwhere(self._columns)
        ends = np.array([columns.min(axis=0, initial=MOST_BLOCKS) - 1, columns.max(axis=0, initial=-1) + 2])
        return np.asarray(self.grid.origin[:2] + ends * (self.side * self.grid.step))

    @cached_property
    def _totals(self) -> Array:
        """A summed-volume table: the number of the zone's blocks before each corner."""
        totals = np.zeros(np.add(self.blocks.shape, 1), np.int32)
        totals[1:, 1:, 1:][self._columns] = self.blocks[self._columns].cumsum(axis=1, dtype=np.int32)
        for layers in (totals, totals.transpose(1, 0, 2)):
            for index in range(1, len(layers)):
                layers[index] += layers[index - 1]
        return np.asarray(totals)

    def meets(self, lo: Array, hi: Array) -> Array:
        """Which of the boxes with these (3, n) corners in the world frame reach into the zone."""
        least, most = self._bounds
        meets = (lo[0] <= most[0]) & (hi[0] >= least[0]) & (lo[1] <= most[1]) & (hi[1] >= least[1])
        rows = np.flatnonzero(meets)
        (x0, x1), (y0, y1) = (self._span(axis, lo[axis][rows], hi[axis][rows]) for axis in (0, 1))
        _, ny, nz = self._totals.shape
        corners = [x * ny + y for x, y in ((x1, y1), (x0, y1), (x1, y0), (x0, y0))]

        def any_between(a: Array, b: Array, c: Array, d: Array) -> Array:
            return np.asarray(a - b > c - d)

        # Most boxes miss the zone when seen from above, which is quicker to tell.
        meets[rows] = over = any_between(*map(self._column_totals.take, corners))
        rows = rows[over]
        z0, z1 = self._span(2, lo[2][rows], hi[2][rows])
        starts = (corner[over] * nz for corner in corners)
        meets[rows] = any_between(*(self._totals.take(start + z1) - self._totals.take(start + z0) for start in starts))
        return np.asarray(meets)
