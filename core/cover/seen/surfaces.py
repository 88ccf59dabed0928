"""The scan as an eye sees it: how much light each cell of a coarse grid stops.

A cover must hold every splat, however faint. Sight is different: haze hides nothing and carries nobody, and a wall
hides all that is behind it although there are gaps between its splats' ellipsoids.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy.special import ndtri

from ...arrays import Array, expand, runs
from ...box import Grid
from ...parallel import stream
from ...splats.splats import ellipsoids_of, transform_points
from ..obstacles import CHUNK, Cloud

MOST_SAMPLES = 4096  # of one splat
SOLID = 0.3  # the optical depth from which a cell is part of a surface, in a scan of opaque things


@dataclass(frozen=True, eq=False)
class Surfaces:
    grid: Grid
    depth: Array  # float32 for each cell: the opaque area in it, over the area of its side
    splats: Array  # float32 for each cell: how many splats it holds, where a large splat is shared between cells

    @cached_property
    def solid(self) -> Array:
        """The cells that are part of a surface. In a thin scan, such as a point cloud, less depth is enough."""
        held = self.splats > 0
        depths, counts = self.depth[held], self.splats[held]
        typical = float(counts @ np.minimum(depths, 4 * SOLID)) / max(float(counts.sum()), 1e-9)
        return held & (self.depth >= typical / 4)


@cache
def _pattern() -> Array:
    """(2, MOST_SAMPLES) points of a round Gaussian. Any number of the first ones are evenly spread."""
    plastic = 1.324717957244746  # its powers give the most even sequence in the plane
    shares = (0.5 + np.arange(MOST_SAMPLES) / np.array([[plastic], [plastic**2]])) % 1
    return np.asarray(ndtri(0.02 + 0.96 * shares), np.float32)


def find_surfaces(clouds: Sequence[Cloud], grid: Grid) -> Surfaces:
    """Each splat counts as the flat Gaussian of its two longest axes."""
    depth, splats = np.zeros((2, grid.cells), np.float32)
    chunks = (Cloud(c.splats[at : at + CHUNK], c.matrix) for c in clouds for at in range(0, len(c.splats), CHUNK))
    for found in stream(lambda chunk: list(_samples(chunk, grid)), chunks):
        for cells, areas, shares in found:
            np.add.at(depth, cells, areas)
            np.add.at(splats, cells, shares)
    return Surfaces(grid, depth.reshape(grid.shape), splats.reshape(grid.shape))


def _samples(cloud: Cloud, grid: Grid) -> Iterator[tuple[Array, Array, Array]]:
    """For points spread over the splats: the flat cell of each, its opaque area, and its share of its splat."""
    box = grid.box
    gaps = (np.abs(transform_points(cloud.splats.centres, cloud.matrix) - box.centre) - box.size / 2).max(axis=1)
    splats = cloud.splats[gaps < 10 * grid.step]
    shapes = ellipsoids_of(splats, cloud.matrix, 1 / grid.step)
    lengths = np.sqrt(np.einsum("ijn,ijn->jn", shapes.axes, shapes.axes))
    longest, rows = np.argsort(lengths, axis=0)[1:], np.arange(len(splats))
    a, b = lengths[longest, rows]
    u, v = (shapes.axes[:, which, rows].astype(np.float32) for which in longest)
    centres = ((shapes.centres - grid.origin[:, None]) / grid.step).astype(np.float32)
    counts = np.clip(np.ceil(3 * (a + b) + 20 * a * b - 0.5), 1, MOST_SAMPLES).astype(int)
    # A splat too large for its samples must not turn each of them into a speck of solid.
    areas = (splats.opacities * np.minimum(2 * np.pi * a * b / counts, 0.9 * SOLID)).astype(np.float32)
    shares = (1 / counts).astype(np.float32)
    for run in runs(counts, 500_000):
        owner, rank = expand(counts[run])
        owner, (x, y) = run[owner], _pattern().take(rank, axis=1)
        points = centres.take(owner, axis=1) + u.take(owner, axis=1) * x + v.take(owner, axis=1) * y
        inside = ((points >= 0) & (points < np.array(grid.shape, np.float32)[:, None])).all(axis=0)
        cells = np.ravel_multi_index(tuple(points[:, inside].astype(np.int32)), grid.shape)
        yield cells.astype(np.int32), areas[owner[inside]], shares[owner[inside]]
