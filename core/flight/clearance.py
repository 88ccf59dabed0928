"""The clearance of very many points at once, at any distance from the hulls.

The points are sorted into an octree. Over one of its cells, a hull's clearance has a lower and an upper bound, which
follow from the hull's faces. A hull whose lower bound exceeds another's upper bound is not the nearest to any point in
that cell. So each step down the tree leaves fewer hulls for each cell, and a point is measured against only a few.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ..geometry.arrays import Array, expand
from ..geometry.box import Box

DEPTH = 10  # of the finest cells, which are 1/1024 of the points' extent
POINTS_A_CELL = 12  # on average; smaller cells would cost more to bound than they save
BATCH = 4096  # points or cells that are measured against a hull at once, which then fit the processor's cache
FEW_PRODUCTS = 2e7  # of points and faces, up to which it is quicker to measure every point against every face
# Each bit of a cell's index along one axis, moved to every third place.
_SPREAD_BITS = np.sum([(np.arange(1 << DEPTH) >> bit & 1) << 3 * bit for bit in range(DEPTH)], axis=0)


class ClearanceQuery:
    """`hulls` has an (m, 4) array of faces for each hull, with unit normals and n.p + d <= 0 inside."""

    def __init__(self, hulls: Sequence[Array]) -> None:
        self._hulls, self._faces = hulls, np.vstack(hulls)
        self._first_faces = np.cumsum([0, *map(len, hulls[:-1])])

    def __call__(self, points: Array) -> Array:
        """For each of the (n, 3) finite points, the least over all hulls of its height above the farthest face."""
        if len(points) * len(self._faces) <= FEW_PRODUCTS:
            return self._against_every_face(points)
        bounds = Box.around(points)
        side = max(float(bounds.size.max()), 1e-6) * (1 + 1e-9)
        indices = ((points - bounds.lo) * ((1 << DEPTH) / side)).astype(int).clip(0, (1 << DEPTH) - 1)
        codes = _SPREAD_BITS[indices[:, 0]] << 2 | _SPREAD_BITS[indices[:, 1]] << 1 | _SPREAD_BITS[indices[:, 2]]
        order = np.argsort(codes)
        starts, cells_of = self._candidates(codes[order], indices[order], bounds.lo, side)

        columns, counts = _homogeneous(points[order]), np.diff(starts, append=len(points))
        least, found = np.full(len(points), np.inf), np.empty(len(points))
        for hull, cells in cells_of.items():
            for rows in _batches(_ranges(starts[cells], counts[cells])):
                least[rows] = np.minimum(least[rows], (self._hulls[hull] @ columns.take(rows, axis=1)).max(axis=0))
        found[order] = least
        return found

    def _against_every_face(self, points: Array) -> Array:
        found, size = np.empty(len(points)), max(1, 500_000 // len(self._faces))
        for start in range(0, len(points), size):
            heights = points[start : start + size] @ self._faces[:, :3].T + self._faces[:, 3]
            found[start : start + size] = np.maximum.reduceat(heights, self._first_faces, axis=1).min(axis=1)
        return found

    def _candidates(self, codes: Array, indices: Array, origin: Array, side: float) -> tuple[Array, dict[int, Array]]:
        """The first point of each leaf cell, and for each hull the leaves in which it may be the nearest.

        The points come in the order of their Morton `codes`, so those of any cell lie next to each other.
        """
        starts, cells_of = np.zeros(1, int), dict.fromkeys(range(len(self._hulls)), np.zeros(1, int))
        for depth in range(1, DEPTH + 1):
            finer = np.flatnonzero(np.diff(codes >> 3 * (DEPTH - depth), prepend=-1))
            if len(finer) * POINTS_A_CELL > len(codes) and len(starts) > 1:
                break
            if len(finer) < 64 and depth < DEPTH:  # so few cells would rule out too little to repay a pass
                continue
            first_children = np.searchsorted(finer, starts)
            children = np.diff(first_children, append=len(finer))
            cells_of = {hull: _ranges(first_children[cells], children[cells]) for hull, cells in cells_of.items()}
            starts, step = finer, side / (1 << depth)
            centres = origin + ((indices[starts] >> DEPTH - depth) + 0.5) * step
            cells_of = self._pruned(cells_of, _homogeneous(centres), step)
        return starts, cells_of

    def _pruned(self, cells_of: dict[int, Array], centres: Array, step: float) -> dict[int, Array]:
        """`centres` is (4, cells), in homogeneous coordinates, and `step` is the side of a cell."""
        upper, lower = np.full(centres.shape[1], np.inf), {}
        for hull, cells in cells_of.items():
            faces, parts = self._hulls[hull], []
            # The most by which a height varies within a cell. It errs high, which only keeps more hulls.
            spread = np.abs(faces[:, :3]).sum(axis=1, keepdims=True) * (step / 2) + 1e-7
            for batch in _batches(cells):
                heights = faces @ centres.take(batch, axis=1)
                upper[batch] = np.minimum(upper[batch], (heights + spread).max(axis=0))
                parts.append((heights - spread).max(axis=0))
            lower[hull] = np.concatenate(parts)
        kept = {hull: cells[lower[hull] <= upper[cells]] for hull, cells in cells_of.items()}
        return {hull: cells for hull, cells in kept.items() if len(cells)}


def _homogeneous(points: Array) -> Array:
    """(4, n) from (n, 3), in C order: NumPy copies an array of any other order each time it takes columns from it."""
    columns = np.ones((4, len(points)))
    columns[:3] = points.T
    return columns


def _ranges(starts: Array, counts: Array) -> Array:
    """All the numbers of the ranges that begin at `starts`, one range after another."""
    row, rank = expand(counts)
    return np.asarray(starts[row] + rank)


def _batches(rows: Array) -> Iterator[Array]:
    return (rows[start : start + BATCH] for start in range(0, len(rows), BATCH))
