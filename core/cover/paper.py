"""The method of Hong, Chiu, Fridovich-Keil and Chou: a weighted set cover of the voxels, then greedy merging.

All of it works in voxel units, where corners are whole numbers and a voxel's volume is 1.
"""

import heapq
import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..arrays import Array
from ..parallel import each
from ..progress import Progress, part
from .hull import Hull, convex_hull
from .occupancy import Occupancy

REACH = 2  # the paper's b: a candidate holds the voxels within this many steps of one voxel
WIDTH = 2 * REACH + 1
BATCH = 8192


@dataclass(frozen=True, eq=False)
class _Cluster:
    voxels: frozenset[int]
    corners: Array  # the vertices of their hull


def paper_cover(occupancy: Occupancy, levels: Sequence[int], progress: Progress) -> dict[int, list[Hull]]:
    """The hulls of each level, from one run of merging."""
    grid = occupancy.grid
    clusters = _set_cover(occupancy, part(progress, 0, 0.6))
    return {
        level: [Hull.around(grid.origin + cluster.corners * grid.step) for cluster in chosen]
        for level, chosen in _merge(clusters, levels, part(progress, 0.6, 1)).items()
    }


def _outer_corners(windows: Array) -> list[Array]:
    """For (n, w, w, w) windows of voxels, the corners that may be vertices: those not midway between two others."""
    corner = np.zeros((len(windows), *(WIDTH + 3,) * 3), bool)
    for x, y, z in itertools.product((1, 2), repeat=3):
        corner[:, x : x + WIDTH, y : y + WIDTH, z : z + WIDTH] |= windows

    def shifted(step: Sequence[int]) -> Array:
        return corner[(slice(None), *(slice(1 + move, WIDTH + 2 + move) for move in step))]

    outer = shifted((0, 0, 0)).copy()
    for step in itertools.islice(itertools.product((-1, 0, 1), repeat=3), 13):
        outer &= ~(shifted(step) & shifted([-move for move in step]))
    return np.split(np.argwhere(outer)[:, 1:].astype(float), np.cumsum(outer.sum(axis=(1, 2, 3)))[:-1])


def _set_cover(occupancy: Occupancy, progress: Progress) -> list[_Cluster]:
    """Chvatal's greedy cover by every voxel's neighbourhood, weighted by the empty volume in its hull."""
    cells = occupancy.grid.indices(occupancy.voxels)
    ids = np.full(np.array(occupancy.grid.shape) + 2 * REACH, -1, np.int32)
    ids[tuple((cells + REACH).T)] = np.arange(len(cells))
    neighbourhoods = sliding_window_view(ids, (WIDTH,) * 3)

    weights: list[float] = []
    heap: list[tuple[float, int]] = []
    for start in range(0, len(cells), BATCH):
        progress("Weighing candidates", start / len(cells))
        windows = neighbourhoods[tuple(cells[start : start + BATCH].T)] >= 0
        volumes = each(lambda corners: float(convex_hull(corners).volume), _outer_corners(windows))
        for volume, size in zip(volumes, windows.sum(axis=(1, 2, 3)).tolist(), strict=True):
            # The small constant makes full candidates compete by how much they cover.
            weights.append(max(volume - size, 0) + 1e-6)
            heap.append((weights[-1] / size, len(heap)))
    heapq.heapify(heap)

    uncovered = np.append(np.ones(len(cells), bool), False)  # the last entry answers for the id -1
    left, chosen = len(cells), []
    while left:
        price, index = heapq.heappop(heap)
        members = neighbourhoods[tuple(cells[index])]
        new = int(np.count_nonzero(uncovered[members]))
        if new and weights[index] / new > price:
            heapq.heappush(heap, (weights[index] / new, index))
        elif new:
            uncovered[members] = False
            left -= new
            corners = _outer_corners(members[None] >= 0)[0] + cells[index] - REACH
            chosen.append(_Cluster(frozenset(members[members >= 0].tolist()), corners))
    return chosen


def _merge(first: list[_Cluster], levels: Sequence[int], progress: Progress) -> dict[int, list[_Cluster]]:
    """Merge the pair whose hull holds the least empty volume, among pairs whose boxes touch.

    When no such pair is left, as in a scene of several pieces, the search widens.
    """
    alive = dict(enumerate(first))
    lo, hi = np.full((2 * len(first), 3), np.inf), np.full((2 * len(first), 3), -np.inf)
    heap: list[tuple[float, int, int]] = []

    def empty_volume(pair: tuple[int, int]) -> tuple[float, int, int]:
        a, b = alive[pair[0]], alive[pair[1]]
        held = len(a.voxels) + len(b.voxels) - len(a.voxels & b.voxels)
        return convex_hull(np.vstack([a.corners, b.corners])).volume - held, *pair

    def offer(indices: Sequence[int], gap: float) -> None:
        pairs = []
        for i in indices:
            lo[i], hi[i] = alive[i].corners.min(axis=0), alive[i].corners.max(axis=0)
            near = np.flatnonzero((lo[:i, 0] <= hi[i, 0] + gap) & (hi[:i, 0] >= lo[i, 0] - gap))
            near = near[((lo[near] <= hi[i] + gap) & (hi[near] >= lo[i] - gap)).all(axis=1)]
            pairs += [(i, j) for j in near.tolist()]
        for entry in each(empty_volume, pairs):
            heapq.heappush(heap, entry)

    gap, names, covers = 0, itertools.count(len(first)), {}
    offer(list(alive), gap)
    for level in sorted(levels, reverse=True):
        while len(alive) > level:
            if not heap:
                gap = max(2, 2 * gap)
                offer(list(alive), gap)
                continue
            _, i, j = heapq.heappop(heap)
            if i in alive and j in alive:
                a, b, name = alive.pop(i), alive.pop(j), next(names)
                lo[[i, j]] = np.inf
                hull = convex_hull(np.vstack([a.corners, b.corners]))
                alive[name] = _Cluster(a.voxels | b.voxels, hull.points[hull.vertices])
                offer([name], gap)
                progress("Merging hulls", 1 - len(alive) / len(first))
        covers[level] = list(alive.values())
    return covers
