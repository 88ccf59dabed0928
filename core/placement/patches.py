"""Small patches of a scan's surfaces, from which its up direction and its scale are judged.

Nothing here depends on the scan's axes, origin or unit, so a scan gives the same patches however it is placed.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from ..concurrency.threads import core_count, stream
from ..geometry.arrays import Array
from ..splats.splats import Splats, rotation_matrices

SAMPLE = 60_000
FINE_SAMPLE = 200_000
NEIGHBOURS = 14
FEWEST = 300  # splats, below which a scan has no surfaces to speak of
SPARSEST = 8.0  # times the usual spacing, beyond which a splat is a stray
LUMINANCE = (0.2126, 0.7152, 0.0722)


@dataclass(frozen=True, eq=False)
class Patches:
    points: Array  # (n, 3), in the scan's units, measured from `middle`
    areas: Array  # (n,), the share of the scan's surface that each stands for; they sum to 1
    normals: Array  # (n, 3), of either sign
    flatness: Array  # (n,), 0 to 1: how well the normal is defined
    lines: Array  # (n, 3), the direction in which each is longest
    slimness: Array  # (n,), 0 to 1: how much it is like a pole or an edge
    brightness: Array  # (n,), 0 to 1
    middle: Array  # (3,), in the scan's coordinates
    size: float  # the radius around the middle that holds most of the surface
    spacing: float  # the usual radius of a patch

    def __len__(self) -> int:
        return len(self.points)


def sample_of(splats: Splats, count: int) -> Splats:
    rows = np.random.default_rng(0).choice(len(splats), min(count, len(splats)), replace=False)
    return replace(splats, harmonics=None, extras={})[np.sort(rows)]


def patches_of(splats: Splats, count: int) -> Patches | None:
    """A patch around each splat of a sample, made of its neighbours. None if there are too few splats."""
    sample = sample_of(splats, count)
    if len(sample) < FEWEST:
        return None
    points = sample.centres.astype(float)
    distances, near = KDTree(points, balanced_tree=False).query(points, NEIGHBOURS, workers=core_count())
    radii = distances[:, -1]
    if not (spacing := float(np.median(radii))) > 0:
        return None
    kept = radii < SPARSEST * spacing
    own = _votes(*_own_shapes(sample)[:2])
    shapes = stream(lambda groups: _shapes(points, own, groups), np.array_split(near[kept], 8))
    normals, flatness, lines, slimness = map(np.concatenate, zip(*shapes, strict=True))
    # Trainers spend their splats on detail. Weighing by area gives a plain floor its due, up to a limit for haze.
    solidity = np.sqrt(sample.opacities[near[kept]].mean(axis=1) + 1e-6)
    areas = np.minimum(radii[kept], 2 * spacing) ** 2 * solidity
    areas /= areas.sum()
    middle = areas @ points[kept]
    points = points[kept] - middle
    size = float(weighted_quantiles(np.linalg.norm(points, axis=1), areas, 0.8))
    brightness = sample.colours[kept] @ LUMINANCE
    return Patches(points, areas, normals, flatness, lines, slimness, brightness, middle, size, spacing)


def single_splats(splats: Splats, coarse: Patches, count: int) -> Patches:
    """A larger sample, in which each splat is a patch by itself. It shows the detail that `coarse` smooths away."""
    sample = sample_of(splats, count)
    sample = sample[np.linalg.norm(sample.centres - coarse.middle, axis=1) < 3 * coarse.size]
    normals, flatness, lines, slimness = _own_shapes(sample)
    return replace(
        coarse,
        points=sample.centres - coarse.middle,
        areas=(sample.opacities + 1e-6) / (sample.opacities + 1e-6).sum(dtype=float),
        normals=normals,
        flatness=flatness,
        lines=lines,
        slimness=slimness,
        brightness=sample.colours @ LUMINANCE,
        spacing=coarse.spacing * np.sqrt(len(coarse) / len(sample)),
    )


def _own_shapes(sample: Splats) -> tuple[Array, Array, Array, Array]:
    order, each = np.argsort(sample.scales, axis=1), np.arange(len(sample))
    least, middling, most = np.take_along_axis(sample.scales.astype(float), order, axis=1).T + 1e-30
    frames = rotation_matrices(sample.rotations)
    return frames[:, order[:, 0], each].T, 1 - least / middling, frames[:, order[:, 2], each].T, 1 - middling / most


def _shapes(points: Array, own_votes: Array, near: Array) -> tuple[Array, Array, Array, Array]:
    """The normal, flatness, line and slimness of each group of neighbours, from their layout and their own shapes."""
    offsets = points[near]
    offsets -= offsets.mean(axis=1, keepdims=True)
    layout = offsets.transpose(0, 2, 1) @ offsets
    layout /= np.maximum(np.trace(layout, axis1=1, axis2=2), 1e-300)[:, None, None]
    spreads, frames = np.linalg.eigh(layout)
    thin, wide, long = np.maximum(spreads.T, 1e-12)
    slimness = np.clip(1 - 6 * wide / long, 0, 1)
    # The layout and each flat splat vote for a normal, each by how flat it is. A sphere or a needle abstains.
    votes = _votes(frames[:, :, 0], np.clip(1 - 4 * thin / wide, 0, 1) * (1 - slimness))
    votes += own_votes[near[:, : NEIGHBOURS // 2]].mean(axis=1)
    strengths, directions = np.linalg.eigh(votes)
    flatness = np.clip(strengths[:, 2] - strengths[:, 1], 0, 1)
    return directions[:, :, 2], flatness, frames[:, :, 2], slimness


def _votes(directions: Array, weights: Array) -> Array:
    return np.asarray(weights[:, None, None] * directions[:, :, None] * directions[:, None, :])


def weighted_quantiles(values: Array, weights: Array, shares: float | tuple[float, ...]) -> Array:
    order = np.argsort(values)
    below = np.cumsum(weights[order])
    return np.asarray(values[order][np.searchsorted(below, np.multiply(shares, below[-1])).clip(max=len(values) - 1)])
