"""Queries on a level's finished hulls in the search's voxel units, so that an update can work around them."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..geometry.arrays import Array
from ..geometry.box import BOX_NORMALS, Grid
from ..hulls.hull import Hull
from ..merging.fast.footprints import Footprint, footprints_of
from ..merging.fast.partition import NO_HULL
from ..merging.fast.samples import Samples, within
from ..merging.fast.tuning import TUNING
from ..voxels.occupancy import STEPS


class PlacedHulls:
    """The hulls are given in the world frame. All points and margins are in voxel units from the grid's origin."""

    def __init__(self, hulls: Sequence[Hull], grid: Grid, samples: Samples) -> None:
        self._hulls = hulls
        self._grid = grid
        self._samples = samples
        self._footprints = dict[int, Footprint]()
        points = (np.concatenate([hull.vertices for hull in hulls]) - grid.origin) / grid.step
        firsts = np.cumsum([0, *(len(hull.vertices) for hull in hulls[:-1])])
        self._lo, self._hi = np.minimum.reduceat(points, firsts), np.maximum.reduceat(points, firsts)

    def _planes(self, index: int, margin: float) -> Array:
        """float32 planes, with those of the bounding box first."""
        normals, offsets = self._hulls[index].planes[:, :3], self._hulls[index].planes[:, 3]
        offsets = np.concatenate(
            [-self._hi[index], self._lo[index], (offsets + normals @ self._grid.origin) / self._grid.step]
        )
        return np.column_stack([np.vstack([BOX_NORMALS, normals]), offsets - margin]).astype(np.float32)

    def _around(self, points: Array, margin: float) -> Iterator[tuple[int, Array]]:
        """The hulls whose bounds come within `margin` of any of the (n, 3) points, and the rows of those points."""
        if not len(points):
            return
        order = np.argsort(points[:, 0], kind="stable")
        lo = self._lo - margin
        hi = self._hi + margin
        ranked = np.ascontiguousarray(points[order].T)
        firsts, stops = ranked[0].searchsorted(lo[:, 0]), ranked[0].searchsorted(hi[:, 0], "right")
        meets = (firsts < stops) & ((lo <= ranked.max(axis=1)) & (hi >= ranked.min(axis=1))).all(axis=1)
        for index in np.flatnonzero(meets).tolist():
            _, y, z = ranked[:, firsts[index] : stops[index]]
            (_, y0, z0), (_, y1, z1) = lo[index].tolist(), hi[index].tolist()
            if len(rows := ((y >= y0) & (y <= y1) & (z >= z0) & (z <= z1)).nonzero()[0]):
                yield index, order[firsts[index] + rows]

    def near(self, points: Array, margin: float) -> Array:
        """Which hulls come within `margin` of any of the (n, 3) points."""
        marked = np.zeros(len(self._hulls), bool)
        for index, rows in self._around(points, margin):
            marked[index] = len(within(self._planes(index, margin), points[rows].T)) > 0
        return marked

    def nearest(self, point: Array) -> int:
        return int(np.linalg.norm(np.clip(point, self._lo, self._hi) - point, axis=1).argmin())

    def holding(self, points: Array, extents: Array) -> Array:
        """For each voxel, given by its point and its extents, a hull that holds all of it, or NO_HULL.

        The test errs towards holding, by 0.01 voxels. The fit then moves the hull's planes out if it has to.
        """
        labels = np.full(len(points), NO_HULL, np.uint16)
        halves = (extents[:, 1] - extents[:, 0]) / np.float32(2 * STEPS)
        for index, rows in self._around(points, 0):
            planes = self._planes(index, 0.01)
            tops = planes[:, :3] @ points[rows].T + np.abs(planes[:, :3]) @ halves[rows].T
            labels[rows[(tops <= -planes[:, 3:]).all(axis=0)]] = index
        return labels

    def overlapping(self, among: Array, footprints: Sequence[Footprint]) -> Array:
        """Those of the hulls `among` that may block a sample in the bounding box of one of the footprints."""
        marked = np.zeros(len(among), bool)
        margin = self._samples.margin
        lo, hi = (self._lo[among] - margin).T.copy(), (self._hi[among] + margin).T.copy()
        for footprint in footprints:
            marked |= ((lo <= -footprint.planes[:3, 3:]) & (hi >= footprint.planes[3:6, 3:])).all(axis=0)
        return np.asarray(among[marked])

    def footprints(self, hulls: Array) -> list[Footprint]:
        samples = self._samples
        new = [index for index in hulls.tolist() if index not in self._footprints]
        planes = [self._planes(index, samples.margin - TUNING.beyond_point) for index in new]
        self._footprints |= zip(new, footprints_of(planes, samples, samples.values), strict=True)
        return [self._footprints[index] for index in hulls.tolist()]
