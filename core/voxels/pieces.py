"""Cutting ellipsoids along the voxel grid, exactly, into *pieces*: one for each voxel that an ellipsoid meets.

An ellipsoid meets a column of voxels in a convex set, so the voxels that it meets there are those between its lowest
and highest point in the column. Both have a closed form that needs no inverse covariance, so flat and needle-shaped
splats are no special case.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..geometry.arrays import Array, expand, flat_of
from ..geometry.box import Box, Grid
from ..splats.splats import Ellipsoids

BATCH_VOXELS = 80_000
# Every comparison is widened by this share of the voxel and splat size, so rounding can only add pieces.
SLACK = 1e-7
TINY = 1e-30


@dataclass(frozen=True, eq=False)
class Pieces:
    """Each piece is the part of one ellipsoid in one voxel and in the flight box."""

    shapes: Ellipsoids
    owner: Array  # (n,), into `shapes`
    voxel: Array  # (n,), flat index into the grid
    lo: Array  # (3, n), a box around the piece
    hi: Array

    def __len__(self) -> int:
        return len(self.owner)

    def take(self, rows: Array) -> "Pieces":
        lo, hi = self.lo.take(rows, axis=1), self.hi.take(rows, axis=1)
        return Pieces(self.shapes, self.owner[rows], self.voxel[rows], lo, hi)

    def support(self, normals: Array) -> Array:
        """An upper bound on n.p over each piece, for one normal each, shape (3, n)."""
        of_box = np.maximum(normals * self.lo, normals * self.hi).sum(axis=0)
        return np.minimum(of_box, self.shapes.take(self.owner).support(normals))


@dataclass(frozen=True, eq=False)
class Batch:
    """A bounded amount of work for `cut`: a range of the voxel columns under some ellipsoids' bounding boxes."""

    shapes: Ellipsoids
    first: Array  # (3, n), the first voxel under each bounding box
    span: Array  # (3, n), its size in voxels
    columns: range
    start: int = 0  # the row of the first of `shapes` among all the ellipsoids that are being cut


def footprints(shapes: Ellipsoids, grid: Grid) -> tuple[Array, Array]:
    """The first voxel and the size in voxels of each bounding box, clipped to the grid."""
    reach = shapes.half_extents * (1 + SLACK) + SLACK * grid.step
    local = shapes.centres - grid.origin[:, None]
    last = np.array(grid.shape)[:, None] - 1
    first = np.clip(np.floor((local - reach) / grid.step), 0, last).astype(np.int64)
    return first, np.clip(np.floor((local + reach) / grid.step), 0, last).astype(np.int64) - first + 1


def batches(shapes: Ellipsoids, grid: Grid) -> Iterator[Batch]:
    """Split the cutting of `shapes` so that memory stays small however large one of them is."""
    first, span = footprints(shapes, grid)
    columns = np.concatenate([[0], np.cumsum(span[0] * span[1])])
    voxels = np.concatenate([[0], np.cumsum(span.prod(axis=0))])
    count = -(-int(voxels[-1]) // BATCH_VOXELS)
    cuts = np.interp(np.linspace(0, voxels[-1], count + 1), voxels, columns).round().astype(int)
    for start, stop in zip(cuts[:-1], cuts[1:], strict=True):
        rows = np.arange(np.searchsorted(columns, start, "right") - 1, np.searchsorted(columns, stop))
        if start < stop:
            run = range(start - columns[rows[0]], stop - columns[rows[0]])
            yield Batch(shapes.take(rows), first[:, rows], span[:, rows], run, int(rows[0]))


def cell_bounds(grid: Grid, box: Box, axis: int) -> Array:
    """Where the voxels begin and end along `axis`; the outermost end at the box."""
    bounds = grid.origin[axis] + np.arange(grid.shape[axis] + 1) * grid.step
    bounds[0], bounds[-1] = box.lo[axis], box.hi[axis]
    return bounds


def cut(batch: Batch, grid: Grid, box: Box) -> Pieces:
    """One piece for every pair of an ellipsoid and a voxel that meet inside `box`."""
    shapes = batch.shapes
    bounds = [cell_bounds(grid, box, axis) for axis in range(3)]
    ends = np.cumsum(batch.span[0] * batch.span[1])
    starts = np.concatenate([[0], ends[:-1]])
    skipped = np.maximum(batch.columns.start - starts, 0)
    owner, rank = expand(np.minimum(ends, batch.columns.stop) - starts - skipped)
    ix, iy = np.divmod(rank + skipped[owner], batch.span[1][owner])
    ix += batch.first[0][owner]
    iy += batch.first[1][owner]

    reach = shapes.half_extents
    slack = (SLACK * (grid.step + reach.max(axis=0)))[owner]
    cx, cy, cz = shapes.centres.take(owner, axis=1)
    xs = bounds[0][ix] - cx - slack, bounds[0][ix + 1] - cx + slack
    ys = bounds[1][iy] - cy - slack, bounds[1][iy + 1] - cy + slack
    low_x, high_x = _heights_on_facing_side(shapes.axes, owner, xs, ys)
    low_y, high_y = _heights_on_facing_side(shapes.axes[[1, 0, 2]], owner, ys, xs)
    low = np.maximum(cz + np.minimum(low_x, low_y) - slack, box.lo[2])
    high = np.minimum(cz + np.maximum(high_x, high_y) + slack, box.hi[2])

    met = np.flatnonzero(low <= high)
    first, last = (
        np.clip((z[met] - grid.origin[2]) / grid.step, 0, grid.shape[2] - 1).astype(np.int64) for z in (low, high)
    )
    column, rank = expand(last - first + 1)
    iz = first[column] + rank
    column = met[column]
    owner, ix, iy = owner[column], ix[column], iy[column]
    lo, hi = np.empty((2, 3, len(owner)))
    for axis, index in enumerate((ix, iy)):
        lo[axis] = np.maximum(bounds[axis][index], (shapes.centres[axis] - reach[axis])[owner])
        hi[axis] = np.minimum(bounds[axis][index + 1], (shapes.centres[axis] + reach[axis])[owner])
    lo[2] = np.maximum(bounds[2][iz], low[column])
    hi[2] = np.minimum(bounds[2][iz + 1], high[column])
    return Pieces(shapes, owner, flat_of((ix, iy, iz), grid.shape), lo, hi)


def _heights_on_facing_side(
    axes: Array, owner: Array, xs: tuple[Array, Array], ys: tuple[Array, Array]
) -> tuple[Array, Array]:
    """The least and greatest z of an ellipsoid on one x-side of each column, relative to its centre.

    The upper surface is concave, so its maximum over a rectangle lies on a side that faces the summit, and likewise for
    the lower surface. In the basis that Gram-Schmidt gives, x = a u, y = b u + c v and z = d u + e v + f w, with u^2 +
    v^2 + w^2 <= 1. A side that misses the ellipsoid gives +inf and -inf.
    """
    x, y, z = axes
    a = np.maximum(np.sqrt((x * x).sum(axis=0)), TINY)
    q = x / a
    b, d = (y * q).sum(axis=0), (z * q).sum(axis=0)
    y, z = y - b * q, z - d * q
    c = np.maximum(np.sqrt((y * y).sum(axis=0)), TINY)
    q = y / c
    e = (z * q).sum(axis=0)
    f = np.sqrt(((z - e * q) ** 2).sum(axis=0))
    summit_u, summit_v = d / np.sqrt(d * d + e * e + f * f + TINY**2), e / np.sqrt(e * e + f * f + TINY**2)
    a, b, c, d, e, f, summit_u, summit_v = np.array([a, b, c, d, e, f, summit_u, summit_v]).take(owner, axis=1)

    u_lo, u_hi = xs[0] / a, xs[1] / a
    heights = []
    for sign in (-1.0, 1.0):
        u = np.minimum(np.maximum(sign * summit_u, u_lo), u_hi)
        left = 1 - u * u
        rim = np.sqrt(np.maximum(left, 0))
        v_lo, v_hi = np.maximum((ys[0] - b * u) / c, -rim), np.minimum((ys[1] - b * u) / c, rim)
        v = np.minimum(np.maximum(sign * summit_v * rim, v_lo), v_hi)
        height = d * u + e * v + sign * f * np.sqrt(np.maximum(left - v * v, 0))
        heights.append(np.where((left >= 0) & (v_lo <= v_hi), height, -sign * np.inf))
    return heights[0], heights[1]
