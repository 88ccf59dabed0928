"""The method of Hong, Chiu, Fridovich-Keil and Chou: a weighted set cover of the voxels, then greedy merging.

All of it works in voxel units, where corners are whole numbers and a voxel's volume is 1.
"""

import heapq
import itertools
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..concurrency.process_pool import ProcessPool
from ..feedback.progress import Progress, part
from ..geometry.arrays import Array
from ..hulls.hull import Hull, convex_hull
from ..voxels.occupancy import Occupancy

REACH = 2  # the paper's b: a candidate holds the voxels within this many steps of one voxel
WIDTH = 2 * REACH + 1
BATCH = 8192
PAIRS_AT_ONCE = 256


@dataclass(frozen=True, eq=False)
class _Cluster:
    voxels: frozenset[int]
    corners: Array  # the vertices of their hull


def paper_cover(
    occupancy: Occupancy, levels: Sequence[int], pool: ProcessPool, progress: Progress
) -> dict[int, list[Hull]]:
    """The hulls of each level, from one run of merging."""
    grid = occupancy.grid
    clusters = _set_cover(occupancy, pool, part(progress, 0, 0.6))
    return {
        level: [Hull.around(grid.origin + cluster.corners * grid.step) for cluster in chosen]
        for level, chosen in _merge(clusters, levels, pool, part(progress, 0.6, 1)).items()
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


def _hull_volumes(windows: Array) -> list[float]:
    return [float(convex_hull(corners).volume) for corners in _outer_corners(windows)]


def _set_cover(occupancy: Occupancy, pool: ProcessPool, progress: Progress) -> list[_Cluster]:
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
        volumes = itertools.chain(*pool.map(_hull_volumes, np.array_split(windows, min(len(windows), 24))))
        for volume, size in zip(volumes, windows.sum(axis=(1, 2, 3)).tolist(), strict=True):
            # The small constant makes full candidates compete by how much they cover.
            weights.append(max(volume - size, 0) + 1e-6)
            heap.append((weights[-1] / size, len(heap)))
    heapq.heapify(heap)

    uncovered = np.append(np.ones(len(cells), bool), False)  # the last entry is for the id -1, an empty voxel
    left = len(cells)
    chosen = []
    while left:
        cost, index = heapq.heappop(heap)
        members = neighbourhoods[tuple(cells[index])]
        new = int(np.count_nonzero(uncovered[members]))
        if new and weights[index] / new > cost:
            heapq.heappush(heap, (weights[index] / new, index))
        elif new:
            uncovered[members] = False
            left -= new
            chosen.append(cells[index])
    picked = neighbourhoods[tuple(np.transpose(chosen))]
    return [
        _Cluster(frozenset(members[members >= 0].tolist()), corners + cell - REACH)
        for members, corners, cell in zip(picked, _outer_corners(picked >= 0), chosen, strict=True)
    ]


def _volume(corners: bytes) -> float:
    return float(convex_hull(np.frombuffer(corners).reshape(-1, 3)).volume)


def _merge(
    first: list[_Cluster], levels: Sequence[int], pool: ProcessPool, progress: Progress
) -> dict[int, list[_Cluster]]:
    """Merge the pair whose hull holds the least empty volume, among pairs whose boxes touch.

    Weights are evaluated lazily. Empty volume grows with a cluster, so a new pair enters the heap with a lower bound
    from the pairs that it came from, and is weighed only when it reaches the top. When no pair is left, as in a scene
    of separate objects, boxes may be farther apart.
    """
    alive = dict(enumerate(first))
    lo, hi = np.full((2 * len(first), 3), np.inf), np.full((2 * len(first), 3), -np.inf)
    known: dict[int, dict[int, float]] = defaultdict(dict)
    heap: list[tuple[float, bool, int, int]] = []  # the weight, whether it is only a bound, and the pair

    def offer(i: int, gap: float, least: float = 0.0, parts: Sequence[dict[int, float]] = ()) -> None:
        lo[i], hi[i] = alive[i].corners.min(axis=0), alive[i].corners.max(axis=0)
        near = np.flatnonzero((lo[:i, 0] <= hi[i, 0] + gap) & (hi[:i, 0] >= lo[i, 0] - gap))
        for j in near[((lo[near] <= hi[i] + gap) & (hi[near] >= lo[i] - gap)).all(axis=1)].tolist():
            known[i][j] = known[j][i] = max([least, *(part.get(j, 0.0) for part in parts)])
            heapq.heappush(heap, (known[i][j], True, i, j))

    def weigh() -> None:
        pairs: list[tuple[int, int]] = []
        while heap and heap[0][1] and len(pairs) < PAIRS_AT_ONCE:
            _, _, i, j = heapq.heappop(heap)
            if i in alive and j in alive:
                pairs.append((i, j))
        volumes = pool.map(_volume, [alive[i].corners.tobytes() + alive[j].corners.tobytes() for i, j in pairs])
        for (i, j), volume in zip(pairs, volumes, strict=True):
            a, b = alive[i].voxels, alive[j].voxels
            known[i][j] = known[j][i] = volume - len(a) - len(b) + len(a & b)
            heapq.heappush(heap, (known[i][j], False, i, j))

    gap = -1
    names = itertools.count(len(first))
    covers = {}
    for level in sorted(levels, reverse=True):
        while len(alive) > level:
            if not heap:
                gap = 2 * gap + 2
                for i in alive:
                    offer(i, gap)
            elif heap[0][1]:
                weigh()
            else:
                weight, _, i, j = heapq.heappop(heap)
                if i in alive and j in alive:
                    a = alive.pop(i)
                    b = alive.pop(j)
                    name = next(names)
                    lo[[i, j]] = np.inf
                    hull = convex_hull(np.vstack([a.corners, b.corners]))
                    alive[name] = _Cluster(a.voxels | b.voxels, hull.points[hull.vertices])
                    offer(name, gap, weight, (known.pop(i), known.pop(j)))
                    progress("Merging hulls", 1 - len(alive) / len(first))
        covers[level] = list(alive.values())
    return covers
