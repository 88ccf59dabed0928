"""The occupied voxels and the free space, in the form that the search reads and shares with its helper processes."""

import mmap
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...cells.morphology import any_within
from ...concurrency.process_pool import ProcessPool
from ...concurrency.threads import each
from ...geometry.arrays import Array, parts_of
from ...space.space import Space
from ...voxels.occupancy import Occupancy
from .outlines import voxel_points
from .samples import Samples
from .tuning import TUNING

PART = 50_000  # voxels that are loaded at once
_RANKS = np.random.default_rng(0).integers(2, 256, 1 << 16, np.uint8)


@dataclass(frozen=True, eq=False)
class SearchData:
    """The rows of `points`, `exposed` and `ranks` are 0 until `load_voxels` fills them, since an update needs few."""

    points: Array  # (voxels, 3) float32, one for the contents of each occupied voxel
    exposed: Array  # (voxels,) whether each is near enough to free space to block any
    ranks: Array  # (voxels,) uint8: 1 if it lines the free space, and otherwise a random rank for subsampling
    samples: Samples
    near_free: Samples  # its values mark the cells from which a hull could block a sample
    weights: Array  # of each cell of the grid, as in `Space`
    occupied: Array  # a bit for each voxel of the grid

    @classmethod
    def of(cls, occupancy: Occupancy, space: Space, radius: float, pool: ProcessPool) -> Self:
        samples = Samples.of(space, radius)
        count = len(occupancy.voxels)
        reach = int(samples.margin / samples.stride) + 1
        near = any_within(samples.values > 0, reach, reach, reach)
        # Unlike NumPy's own large arrays, which have huge pages, a mapping takes memory only near the rows in use.
        points = np.ndarray((count, 3), np.float32, mmap.mmap(-1, 12 * max(count, 1)))
        exposed = np.zeros(count, bool)
        ranks = np.zeros(count, np.uint8)
        samples = replace(samples, values=pool.share(samples.values))
        share = pool.share
        bits = _bits_at(occupancy.voxels, occupancy.grid.cells)
        near_free = replace(samples, values=share(near))
        return cls(share(points), share(exposed), share(ranks), samples, near_free, share(space.weights), share(bits))

    def for_level(self, hulls: int, pool: ProcessPool) -> Self:
        """The same data with no more samples than a level of so many hulls needs."""
        samples = self.samples
        while np.count_nonzero(samples.values) > TUNING.samples_a_hull * hulls:
            samples = samples.coarser(self.weights)
        if samples is self.samples:
            return self
        return replace(self, samples=replace(samples, values=pool.share(samples.values)))

    def load_voxels(self, occupancy: Occupancy, rows: Array | None) -> None:
        """Fill in these rows of the occupied voxels, or all of them if `rows` is None."""
        _, ny, nz = occupancy.grid.shape

        def fill(some: Array | slice) -> None:
            part = occupancy.only(some)
            points = voxel_points(part)
            exposed = self.near(points.T)
            ranks = _RANKS.take(part.voxels & (len(_RANKS) - 1))
            rows = np.flatnonzero(exposed)
            beside = part.voxels[rows] + np.array([[1], [-1], [nz], [-nz], [ny * nz], [-ny * nz]])
            held = self.occupied.take(beside >> 3, mode="clip") >> (beside.astype(np.uint8) & 7)
            ranks[rows[np.bitwise_and.reduce(held) & 1 == 0]] = 1
            self.points[some], self.exposed[some], self.ranks[some] = points.T, exposed, ranks

        rows = None if rows is None else rows[self.ranks[rows] == 0]
        parts = (slice(start, start + PART) for start in range(0, len(self.ranks if rows is None else rows), PART))
        each(fill, [part if rows is None else rows[part] for part in parts])

    def near(self, points: Array) -> Array:
        """Which of the (n, 3) float32 points are so near to free space that a hull through them could block some."""
        return np.asarray(self.near_free.values.take(self.near_free.ids_at(np.ascontiguousarray(points.T))))

    def shape_points(self, members: Array) -> Array:
        """(n, 3) enough of a cluster's points to give its shape: all that line the free space, and some others."""
        if len(members) > 2 * TUNING.enough_inner:
            chosen = self.ranks.take(members) <= max(int(255 * TUNING.enough_inner / len(members)), TUNING.inner_share)
            chosen[0] = True
            members = members[chosen]
        return np.asarray(self.points.take(members, axis=0))


def _bits_at(voxels: Array, cells: int) -> Array:
    """A bit for each of the cells, which is set for the rising `voxels`."""
    bits = np.zeros(-(-cells // 8), np.uint8)
    for part in parts_of(len(voxels)):
        first, last = voxels[part][[0, -1]] // 8
        held = np.zeros(8 * (last + 1 - first), bool)
        held[voxels[part] - 8 * first] = True
        bits[first : last + 1] |= np.packbits(held, bitorder="little")
    return bits
