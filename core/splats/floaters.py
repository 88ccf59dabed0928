"""Finding floaters: small clusters of splats with nothing near them.

Opacity plays no part unless asked for, because solid things such as railings are often made of faint splats.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ..feedback.errors import require_range
from ..feedback.progress import Progress, silent
from ..geometry.arrays import Array, components
from .splats import Splats, transform_points

DEFAULT_STRENGTH = 0.5
COUNT_VOXEL = 0.1  # m, the voxel of the count rule
NEIGHBOURS = 12
BITS = 21  # for each axis of a cell's key


@dataclass(frozen=True)
class CleanSettings:
    strength: float = DEFAULT_STRENGTH
    min_opacity: float = 0.0
    max_size: float = 0.0  # m, the longest sigma allowed; 0 allows any
    min_splats: int = 0  # the paper's rule: the fewest centres that a voxel must hold

    def __post_init__(self) -> None:
        require_range("the strength", self.strength, 0, 1)
        require_range("the least opacity", self.min_opacity, 0, 1)
        require_range("the largest size", self.max_size, 0, 1e9, "m")
        require_range("the least splats a voxel", self.min_splats, 0, 1e6)

    @property
    def gap(self) -> float:
        """Splats farther apart than this (m) are not connected, unless they are large."""
        return float(np.interp(self.strength, (0, 0.5, 1), (0.5, 0.25, 0.1)))

    @property
    def largest_cluster(self) -> float:
        return float(np.interp(self.strength, (0, 0.5, 1), (0, 30, 200)))


@dataclass(frozen=True, eq=False)
class Floaters:
    mask: Array
    reasons: dict[str, int]  # each splat counts under the first rule that it meets

    def __str__(self) -> str:
        count, reasons = int(self.mask.sum()), ", ".join(f"{n:,} {why}" for why, n in self.reasons.items() if n)
        return f"{count:,} of {len(self.mask):,} splats ({count / len(self.mask):.2%})" + f": {reasons}" * bool(count)


def find_floaters(splats: Splats, matrix: Array, settings: CleanSettings, progress: Progress = silent) -> Floaters:
    """`matrix` puts the splats in metres. Nothing is removed here."""
    progress("Finding floaters", 0.2)
    points, sizes = _points_and_sizes(splats, matrix)
    # In a scan of very few splats, a small cluster may be all there is.
    largest = min(settings.largest_cluster, len(splats) / 20)
    rules = {}
    if largest >= 1:
        labels = _clusters(points, sizes, settings.gap, largest)
        rules["in small isolated clusters"] = np.bincount(labels)[labels] <= largest
    if settings.min_opacity:
        rules["too faint"] = splats.opacities < settings.min_opacity
    if settings.max_size:
        rules["too large"] = sizes > settings.max_size
    if settings.min_splats:
        _, cell, counts = np.unique(_cell_keys(points, COUNT_VOXEL), return_inverse=True, return_counts=True)
        rules["in sparse voxels"] = counts[cell] < settings.min_splats
    mask, reasons = np.zeros(len(splats), bool), {}
    for reason, found in rules.items():
        reasons[reason] = int(np.count_nonzero(found & ~mask))
        mask |= found
    return Floaters(mask, reasons)


def grown_to_clusters(splats: Splats, matrix: Array, chosen: Array, gap: float) -> Array:
    """The `chosen` splats and all that are connected to them, across gaps of about `gap` metres."""
    labels = _clusters(*_points_and_sizes(splats, matrix), gap, 0)
    return np.isin(labels, np.unique(labels[chosen]))


def _points_and_sizes(splats: Splats, matrix: Array) -> tuple[Array, Array]:
    x, y, z = splats.scales.T
    stretch = float(np.linalg.norm(matrix[:3, :3], 2))
    return transform_points(splats.centres, matrix), np.maximum(np.maximum(x, y), z).astype(float) * stretch


def _cell_keys(points: Array, step: float) -> Array:
    """One number for each cell. The grid wraps round after two million cells, which can only connect more."""
    cells = np.clip(np.floor(points / step), -1e15, 1e15).astype(np.int64) + (1 << BITS - 1) & (1 << BITS) - 1
    return cells[:, 0] << 2 * BITS | cells[:, 1] << BITS | cells[:, 2]


def _clusters(points: Array, sizes: Array, gap: float, small: float) -> Array:
    """A label for each splat. Touching cells connect; clusters of up to `small` splats then get a second look."""
    keys, first, cell = np.unique(_cell_keys(points, 0.4 * gap), return_index=True, return_inverse=True)
    links = []
    for x, y, z in np.argwhere(np.ones((3, 3, 3)))[14:] - 1:
        wanted = keys + (x << 2 * BITS) + (y << BITS) + z
        found = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        there = np.flatnonzero(keys[found] == wanted)
        links.append(np.array([there, found[there]], np.int32))
    of_cell = components(len(keys), *np.hstack(links))[1]
    labels = of_cell[cell]

    # Bare walls and distant ground are a few large splats, far apart yet overlapping: reach grows with size.
    doubtful = np.flatnonzero(np.bincount(labels)[labels] <= small)
    if not len(doubtful):
        return labels
    widest = np.zeros(len(keys))
    np.maximum.at(widest, cell, sizes)
    tree = KDTree(points[first], balanced_tree=False)
    distances, near = tree.query(points[doubtful], list(range(1, min(NEIGHBOURS, len(keys)) + 1)), workers=-1)
    own = sizes[doubtful, None]
    # A small splat gains little from a large neighbour, or every floater near a bare wall would be kept.
    row, column = np.nonzero(distances <= gap + 2 * own + 2 * np.minimum(widest[near], own))
    return components(of_cell.max() + 1, labels[doubtful[row]], of_cell[near[row, column]])[1][labels]
