"""The scan as an eye sees it: the optical depth, or *depth*, of each cell of a coarse grid.

A cover must hold every splat, however faint. Visibility is different: haze hides nothing and cannot be stood on, and a
wall hides all that is behind it although there are gaps between its splats' ellipsoids.

A cell's totals depend only on which splats reach it, and not on their order or their batch, so that a part of the grid
can be computed again with the same result. That is why the sums are integers, and why no matrix product is left to
BLAS, which may round the last rows of a batch differently.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy.special import ndtri

from ..cells.bit_grid import BitGrid
from ..concurrency.threads import stream
from ..geometry.arrays import Array, expand, flat_of, runs
from ..geometry.box import Grid
from ..obstacles.obstacles import CHUNK, Cloud
from ..splats.splats import Splats
from .density import PER_SPLAT, SplatCounts

MOST_SAMPLES = 4096  # of one splat
SAMPLES_AT_ONCE = 100_000
SAMPLE_REACH = 2.91  # sigmas from its centre within which all samples of a splat lie
BEYOND_GRID = 10  # cells from which a splat's centre is too far away to count
SOLID = 0.3  # the optical depth from which a cell is part of a surface, in a scan of opaque things
FIXED_POINT_ONE = 2.0**32  # the integer that stands for a depth of 1, or for one splat, in the sums


@dataclass(frozen=True, eq=False)
class Surfaces:
    grid: Grid
    cells: Array  # (n,) the flat cells that hold a part of a splat, in rising order
    depths: Array  # (n,) float32: the opaque area in each, over the area of its side
    splats: Array  # (n,) how many splats each holds, where a large splat is shared between cells

    @cached_property
    def least_depth(self) -> float:
        """The depth from which a cell is part of a surface. In a thin scan, such as a point cloud, less is enough."""
        total = float((self.splats * np.minimum(self.depths, 4 * SOLID)).sum())
        return total / max(float(self.splats.sum()), 1e-9) / 4

    def deeper_than(self, least_depth: float) -> BitGrid:
        return BitGrid.at(self.cells[self.depths >= np.float32(least_depth)], self.grid.shape)

    def counts(self) -> SplatCounts:
        return SplatCounts(self.cells.astype(np.int32), np.rint(self.splats * PER_SPLAT).astype(np.uint32))

    @cached_property
    def solid(self) -> Array:
        """For every cell of the grid, whether it is part of a surface."""
        return self.deeper_than(self.least_depth).array()

    @cached_property
    def depth(self) -> Array:
        """The float32 depth of every cell of the grid."""
        depth = np.zeros(self.grid.shape, np.float32)
        depth.ravel()[self.cells] = self.depths
        return depth


def find_surfaces(clouds: Sequence[Cloud], grid: Grid) -> Surfaces:
    """The depth and the splat count of each cell. Each splat counts as the flat Gaussian of its two longest axes."""
    # Only the cells that hold something get a row in the totals. Row 0 stands for none.
    row_of = np.zeros(grid.cells, np.int32)
    totals = np.zeros((2, 1), np.int64)
    used = 1
    for found in stream(lambda chunk: list(_samples(chunk, grid)), chunks_of(clouds)):
        for cells, areas, shares in found:
            fresh = cells[row_of.take(cells) == 0]
            # Of several writes to one cell only one stays, which picks each cell once without sorting.
            row_of[fresh] = numbers = np.arange(len(fresh), dtype=np.int32)
            fresh = fresh[row_of.take(fresh) == numbers]
            row_of[fresh] = np.arange(used, used + len(fresh), dtype=np.int32)
            used += len(fresh)
            if used > totals.shape[1]:
                totals = np.pad(totals, ((0, 0), (0, used)))
            rows = row_of.take(cells).astype(np.intp)
            np.add.at(totals[0], rows, areas)
            np.add.at(totals[1], rows, shares)
    cells = np.flatnonzero(row_of != 0)
    depths, splats = totals.take(row_of.take(cells), axis=1) / FIXED_POINT_ONE
    return Surfaces(grid, cells, depths.astype(np.float32), splats)


def chunks_of(clouds: Sequence[Cloud]) -> Iterator[Cloud]:
    return (Cloud(c.splats[at : at + CHUNK], c.matrix) for c in clouds for at in range(0, len(c.splats), CHUNK))


def rows_of(cloud: Cloud, rows: Array) -> Cloud:
    """Some of the splats, without their higher harmonics. This is several times faster than indexing."""
    own = cloud.splats
    parts = (values.take(rows, axis=0) for values in (own.centres, own.scales, own.rotations, own.opacities, own.dc))
    centres, scales, rotations, opacities, dc = parts
    return Cloud(Splats(centres, scales, rotations, opacities, dc), cloud.matrix)


def centres_in_cells(cloud: Cloud, grid: Grid) -> Array:
    """(3, n) float32 centres of the splats, in cells from the grid's origin."""
    own = np.ascontiguousarray(cloud.splats.centres.T, float)
    centres = np.empty((3, len(cloud.splats)), np.float32)
    shift = (cloud.matrix[:3, 3] - grid.origin) / grid.step
    with np.errstate(over="ignore"):
        for axis, row in enumerate(cloud.matrix[:3, :3] / grid.step):
            centres[axis] = _weighted(row, own) + shift[axis]
    return centres


def _weighted(weights: Array, parts: Array) -> Array:
    """The sum of three arrays, each times its weight. Most placements have only one weight that is not 0."""
    first, *others = [weight * part for weight, part in zip(weights, parts, strict=True) if weight] or [0 * parts[0]]
    return np.asarray(sum(others, first))


def _axes_in_cells(cloud: Cloud, step: float) -> Array:
    """(3, 3, n) float32: the X, Y and Z of each splat's three one-sigma axes, in cells."""
    w, x, y, z = np.ascontiguousarray(cloud.splats.rotations.T, np.float32)
    twice = 2 / (w * w + x * x + y * y + z * z)
    tx, ty, tz = twice * x, twice * y, twice * z
    xx, yy, zz, xy, xz, yz, wx, wy, wz = tx * x, ty * y, tz * z, tx * y, tx * z, ty * z, tx * w, ty * w, tz * w
    own = np.array([[1 - yy - zz, xy - wz, xz + wy], [xy + wz, 1 - xx - zz, yz - wx], [xz - wy, yz + wx, 1 - xx - yy]])
    own *= np.ascontiguousarray(cloud.splats.scales.T, np.float32)
    return np.array([_weighted(row, own) for row in (cloud.matrix[:3, :3] / step).astype(np.float32)])


@cache
def _pattern() -> Array:
    """(2, MOST_SAMPLES) points of a standard Gaussian. The first is its centre, and any prefix is evenly spread."""
    plastic = 1.324717957244746  # its powers give the most even sequence in the plane
    shares = (0.5 + np.arange(MOST_SAMPLES) / np.array([[plastic], [plastic**2]])) % 1
    return np.asarray(ndtri(0.02 + 0.96 * shares), np.float32)


def _samples(cloud: Cloud, grid: Grid) -> Iterator[tuple[Array, Array, Array]]:
    """For points spread over the splats: the flat cell of each, its opaque area, and its share of its splat."""
    centres = centres_in_cells(cloud, grid)
    size = np.array(grid.shape, np.float32)[:, None]
    near = ((centres > -BEYOND_GRID) & (centres < size + BEYOND_GRID)).all(axis=0)
    if not near.all():
        rows = np.flatnonzero(near)
        cloud = rows_of(cloud, rows)
        centres = centres.take(rows, axis=1)
    with np.errstate(over="ignore", invalid="ignore"):
        axes = _axes_in_cells(cloud, grid.step)
        # The limit keeps the area of an absurdly large splat finite.
        p, q, r = np.fmin(np.sqrt(axes[0] * axes[0] + axes[1] * axes[1] + axes[2] * axes[2]), np.float32(1e15))
    a, b = np.maximum(np.minimum(p, q), np.minimum(np.maximum(p, q), r)), np.maximum(np.maximum(p, q), r)
    counts = np.clip(np.ceil(3 * (a + b) + 20 * a * b - 0.5), 1, MOST_SAMPLES)
    # A splat too large for its samples must not turn each of them into a speck of solid.
    areas = (cloud.splats.opacities * np.minimum(2 * np.pi * a * b / counts, 0.9 * SOLID) * FIXED_POINT_ONE).astype(
        np.int64
    )
    shares = (FIXED_POINT_ONE / counts).astype(np.int64)

    def in_grid(points: Array, owner: Array) -> tuple[Array, Array, Array]:
        inside = ((points >= 0) & (points < size)).all(axis=0)
        if not inside.all():
            points, owner = points.compress(inside, axis=1), owner[inside]
        return flat_of(points.astype(np.int32), grid.shape).astype(np.intp), areas.take(owner), shares.take(owner)

    yield in_grid(centres, np.arange(len(counts)))
    large = np.flatnonzero(counts > 1)
    p = p.take(large)
    q = q.take(large)
    r = r.take(large)
    more = counts.take(large).astype(int) - 1
    # An axis's rank by length. Of equal axes the later one counts as the longer.
    second, third = (q >= p).view(np.int8) + (q > r), (r >= p).view(np.int8) + (r >= q)
    u, v = (
        axes.reshape(3, -1).take(((second == rank) + 2 * (third == rank)) * len(counts) + large, axis=1)
        for rank in (1, 2)
    )
    discs = np.concatenate([centres.take(large, axis=1), u, v])
    for run in runs(more, SAMPLES_AT_ONCE):
        owner, rank = expand(more[run])
        owner = run.take(owner)
        x, y = _pattern().take(rank + 1, axis=1)
        centre, u, v = discs.take(owner, axis=1).reshape(3, 3, -1)
        with np.errstate(over="ignore", invalid="ignore"):
            points = centre + u * x + v * y
        yield in_grid(points, large.take(owner))
