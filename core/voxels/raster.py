"""Finding the cells of a grid whose centres lie in a hull.

A column of cells along z meets a hull in one run, so the cost follows the hull's cross-section. The columns are
taken in square patches, which gives hulls of all sizes one shape and lets many be worked out at once.
"""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from ..cells.morphology import any_within
from ..cells.runs import Runs, index_type
from ..concurrency.threads import each
from ..geometry.arrays import Array, expand
from ..geometry.box import Grid
from ..hulls.hull import Hull

Result = TypeVar("Result")
PATCH = 8  # columns along the side of a patch
BATCH = 2048  # patches that are worked out at once


class Raster:
    """Hulls rasterised on a grid.

    A cell belongs to a hull if its centre is inside all of the hull's planes and those of its bounding box, once they
    are moved out by a margin.
    """

    def __init__(self, hulls: Sequence[Hull], grid: Grid) -> None:
        self._grid = grid
        middle = grid.centres(np.zeros(3))
        points = np.concatenate([np.zeros((0, 3)), *(hull.vertices for hull in hulls)])
        counts = np.array([len(hull.vertices) for hull in hulls], int)
        self._lo, self._hi = (
            end.reduceat(points, np.cumsum(counts) - counts) - middle for end in (np.minimum, np.maximum)
        )
        planes = np.concatenate([np.zeros((0, 4)), *(hull.planes for hull in hulls)])
        owner = np.repeat(np.arange(len(hulls)), np.array([len(hull.planes) for hull in hulls], int))
        # Each hull has two groups of faces: those that bound z from above, and those that bound -z from above.
        group = 2 * owner + (planes[:, 2] < 0)
        self._counts = np.bincount(group, minlength=2 * len(hulls)).reshape(-1, 2)
        self._firsts = np.cumsum(self._counts).reshape(-1, 2) - self._counts
        # The last face bounds nothing, and fills up the smaller groups of a batch.
        nx, ny, nz, offset = np.vstack([planes[np.argsort(group, kind="stable")], [0, 0, 1, -np.inf]]).T
        # A face parallel to the columns becomes a very steep one, which keeps all of a column or none.
        self._steepness = 1 / np.maximum(np.abs(nz), 1e-12)
        self._slopes = nx * self._steepness, ny * self._steepness
        self._offsets = offset + nx * middle[0] + ny * middle[1] + nz * middle[2]

    def ranges(self, margin: float, columns: Array | None = None) -> tuple[Array, Array]:
        """The starts and stops of the hulls' runs, as flat indices. They overlap and come in no order."""
        none = np.zeros(0, index_type(self._grid.shape))
        starts, stops = zip((none, none), *self.map(lambda _, *ends: ends, margin, columns), strict=True)
        return np.concatenate(starts), np.concatenate(stops)

    def map(
        self, function: Callable[[Array, Array, Array], Result], margin: float, columns: Array | None = None
    ) -> list[Result]:
        """Apply `function`, on all cores, to the hull, the start and the stop of the runs, a batch at a time.

        `margin` is in metres. Runs outside the columns that are marked in the (nx, ny) `columns` may be left out.
        """
        grid = self._grid
        kind = index_type(self._grid.shape)
        first = np.clip(np.ceil((self._lo - margin) / grid.step), 0, grid.shape).astype(kind)
        stop = np.clip(np.floor((self._hi + margin) / grid.step) + 1, first, grid.shape).astype(kind)
        heights = (margin - self._offsets) / grid.step * self._steepness

        # Hulls with like numbers of faces share a batch.
        order = np.argsort(self._counts.max(axis=1), kind="stable").astype(np.int32)
        across = -((first - stop) // PATCH)
        row, rank = expand((across[:, 0] * across[:, 1] * (across[:, 2] > 0))[order])
        hulls = order[row]
        corners = (first[hulls, :2].T + PATCH * np.array(np.divmod(rank, across[hulls, 1]))).astype(kind)
        if columns is not None:
            needed = any_within(columns, (0, PATCH - 1), (0, PATCH - 1))[tuple(corners)]
            hulls, corners = hulls[needed], corners[:, needed]

        def run(start: int) -> Result:
            hull = hulls[start : start + BATCH]
            x, y = corners[:, None, start : start + BATCH] + np.arange(PATCH, dtype=kind)[:, None]
            low, high = first[hull, 2], stop[hull, 2]
            tops = self._lowest(hull, 0, heights, x, y, low - 1, high - 1) + 1
            bottoms = -self._lowest(hull, 1, heights, x, y, -high, -low)
            met = (bottoms < tops) & (x < stop[hull, 0])[:, None] & (y < stop[hull, 1])
            floors = (x[:, None] * grid.shape[1] + y) * grid.shape[2]
            return function(np.broadcast_to(hull, met.shape)[met], (floors + bottoms)[met], (floors + tops)[met])

        return each(run, range(0, len(hulls), BATCH))

    def _lowest(self, hull: Array, side: int, heights: Array, x: Array, y: Array, least: Array, most: Array) -> Array:
        """(PATCH, PATCH, n) the height of the lowest face on one side, in whole cells from `least` to `most`.

        `x` and `y` are (PATCH, n) and give the columns of n patches.
        """
        counts = self._counts[hull, side]
        ranks = np.arange(counts.max())[:, None]
        faces = np.where(ranks < counts, self._firsts[hull, side] + ranks, -1)
        # Most faces lie above some other face over the whole of a patch, and need not be worked out there.
        along_x = self._slopes[0][faces]
        along_y = self._slopes[1][faces]
        half = (PATCH - 1) / 2
        middles = heights[faces] - along_x * (x[0] + half) - along_y * (y[0] + half)
        swings = (np.abs(along_x) + np.abs(along_y)) * half
        ceilings = (middles + swings).min(axis=0, initial=np.inf)
        matters = middles - swings <= np.minimum(ceilings, most)
        counts = matters.sum(axis=0)
        faces = faces.T[matters.T]

        # With the patches of the most faces first, those that have an nth face are always the first few.
        order = np.argsort(-counts, kind="stable")
        firsts = (np.cumsum(counts) - counts)[order]
        x = x.take(order, 1).astype(float)
        y = y.take(order, 1).astype(float)
        lowest = np.empty((PATCH, PATCH, len(hull)))
        lowest[...] = most[order]
        for rank in range(counts.max()):
            some = np.s_[..., : np.count_nonzero(counts > rank)]
            face = faces[firsts[some] + rank]
            height = (heights[face] - self._slopes[0][face] * x[some])[:, None] - self._slopes[1][face] * y[some]
            np.minimum(lowest[some], height, out=lowest[some])
        np.floor(np.maximum(lowest, least[order].astype(float), out=lowest), out=lowest)
        return np.asarray(lowest.astype(least.dtype).take(np.argsort(order), axis=2))


def blocked_cells(hulls: Sequence[Hull], grid: Grid, margin: float) -> Array:
    """An (nx, ny, nz) bool grid of the cells whose centres lie in a hull with its faces moved out by `margin` (m)."""
    blocked = Runs.whole(grid.shape).without(*Raster(hulls, grid).ranges(margin)).dense()
    return np.logical_not(blocked, out=blocked)
