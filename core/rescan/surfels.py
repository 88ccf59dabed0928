"""A scan's surfaces as evenly spread points."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from ..concurrency.threads import core_count, stream
from ..geometry.arrays import Array, expand
from ..obstacles.obstacles import Cloud
from ..seen.surfaces import chunks_of
from ..splats.splats import ellipsoids_of

MOST_SAMPLES = 48  # of one splat
GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))
FAINTEST = 0.15  # the share of its cell that a surfel's splats must hide
KEY_BITS = 21


@dataclass(frozen=True, eq=False)
class Samples:
    """Points spread over the splats' one-sigma discs."""

    points: Array  # (n, 3) float32
    areas: Array  # (n,) the opaque area that each stands for
    owners: Array  # (n,) the row of its splat


def samples_of(cloud: Cloud, spacing: float, origin: Array, most: int = MOST_SAMPLES) -> Samples:
    """Each splat gives its centre, and more points if it is larger than `spacing`. They are measured from `origin`."""

    def sampled(chunk: Cloud) -> tuple[Array, Array, Array]:
        shapes, each = ellipsoids_of(chunk.splats, chunk.matrix, 1.0), np.arange(len(chunk.splats))
        order = np.argsort(chunk.splats.scales, axis=1)
        short, long = (shapes.axes[:, order[:, rank], each].T.astype(np.float32) for rank in (1, 2))
        a, b = np.linalg.norm(long, axis=1), np.linalg.norm(short, axis=1)
        counts = np.clip(np.ceil(np.pi * (a / spacing) * (b / spacing) + 2 * a / spacing), 1, most).astype(int)
        owners, ranks = expand(counts)
        radii, angles = np.sqrt(ranks / np.maximum(counts - 1, 1)[owners]), np.arange(most) * GOLDEN_ANGLE
        along, across = ((radii * turn(angles)[ranks]).astype(np.float32)[:, None] for turn in (np.cos, np.sin))
        centres = (shapes.centres.T - origin).astype(np.float32)
        # A splat that is too large for its samples must not turn each of them into a speck of solid.
        areas = chunk.splats.opacities * np.minimum(2 * np.pi * a * b / counts, 2 * spacing**2)
        return centres[owners] + along * long[owners] + across * short[owners], areas[owners].astype(np.float32), counts

    with np.errstate(over="ignore", invalid="ignore"):
        points, areas, counts = map(np.concatenate, zip(*stream(sampled, chunks_of([cloud])), strict=True))
    sound = np.isfinite(points).all(axis=1) & np.isfinite(areas)
    return Samples(points[sound], areas[sound], np.repeat(np.arange(len(counts), dtype=np.int32), counts)[sound])


def cell_keys(points: Array, cell: float) -> Array:
    """One number for each cell. Points that are over a million cells from the origin share those at the edge."""
    half = 1 << (KEY_BITS - 1)
    keys = np.zeros(len(points), np.int64)
    for along in points.T:
        keys <<= KEY_BITS
        keys += np.floor(along / cell).clip(-half, half - 1).astype(np.int32) + half
    return keys


@dataclass(frozen=True, eq=False)
class Surfels:
    points: Array  # (n, 3)
    colours: Array  # (n, 3)
    areas: Array  # (n,) opaque area
    details: Array  # (n,) how many splats lie in each

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, rows: Array) -> "Surfels":
        return Surfels(self.points[rows], self.colours[rows], self.areas[rows], self.details[rows])

    @classmethod
    def of(cls, cloud: Cloud, cell: float, origin: Array) -> "Surfels":
        """One for each cell that holds anything, measured from `origin`."""
        samples = samples_of(cloud, cell, origin)
        shares = 1 / np.bincount(samples.owners)[samples.owners]
        return cls(samples.points, cloud.splats.colours[samples.owners], samples.areas, shares).pooled(cell)

    def pooled(self, cell: float) -> "Surfels":
        cells = np.unique(cell_keys(self.points, cell), return_inverse=True)[1]
        weights = self.areas + 1e-9 * cell**2
        totals = np.bincount(cells, weights)

        def mean(values: Array) -> Array:
            sums = np.array([np.bincount(cells, weights * each) for each in values.T])
            return np.asarray((sums / totals).T, np.float32)

        return Surfels(mean(self.points), mean(self.colours), totals, np.bincount(cells, self.details))

    def solid(self, cell: float) -> "Surfels":
        """Those that are no haze. In a thin scan, such as a point cloud, less counts as solid."""
        typical = np.average(np.minimum(self.areas / cell**2, 1), weights=self.details)
        return self[self.areas >= FAINTEST * typical * cell**2]

    @cached_property
    def tree(self) -> KDTree:
        return KDTree(self.points, balanced_tree=False, compact_nodes=False)

    def near(self, points: Array, count: int, reach: float) -> tuple[Array, Array]:
        """(n, count) the rows of the nearest surfels within `reach`, and which of those entries are real."""
        rows = self.tree.query(points, list(range(1, count + 1)), distance_upper_bound=reach, workers=core_count())[1]
        return np.minimum(rows, len(self) - 1), rows < len(self)


def normals_of(offsets: Array, weights: Array) -> tuple[Array, Array]:
    """For (n, k, 3) groups of points with (n, k) weights: the normal of each, and its flatness from 0 to 1."""
    shares = (weights / weights.sum(axis=1, keepdims=True).clip(1e-9))[:, :, None]
    centred = offsets - (shares * offsets).sum(axis=1, keepdims=True)
    spreads, frames = np.linalg.eigh((shares * centred).transpose(0, 2, 1) @ centred)
    return frames[:, :, 0], (1 - 3 * spreads[:, 0] / spreads[:, 1].clip(1e-30)).clip(0, 1)
