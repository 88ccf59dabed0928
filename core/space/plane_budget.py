"""Sharing a budget of planes among hulls. Each starts as its bounding box and gains the planes that free most space.

A plane's *gain* is the free space that it cuts off the hull. It is estimated from *probes*, which are weighted random
points in the bounding box. Every plane supports all that the hull holds, so leaving one out can only grow the hull.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from ..concurrency.process_pool import ProcessPool
from ..geometry.arrays import Array
from ..geometry.box import BOX_NORMALS, Grid
from ..hulls.hull import Hull
from ..hulls.settings import CoverSettings
from ..voxels.raster import blocked_cells
from .space import FULL_WEIGHT, Space

_STEPS = np.array([step for step in itertools.product((-1.0, 0.0, 1.0), repeat=3) if np.count_nonzero(step) > 1])
BEVELS = _STEPS / np.linalg.norm(_STEPS, axis=1, keepdims=True)
"""Normals of a cube's edges and corners. They blunt a sharp hull, whose faces alone would keep the drone far off."""

FEWEST_PROBES, MOST_PROBES = 400, 10_000
UNREACHABLE_WEIGHT = 0.3  # out of FULL_WEIGHT. It is above 0 so that leftover planes trim unreachable space too


@dataclass(frozen=True, eq=False)
class _RemainingSpace:
    """The free space that is left when a level's hulls have all of their planes."""

    grid: Grid
    weights: Array  # as in `Space`, and 0 in the cells that the hulls block
    passage_points: Array  # (n, 3) points along the passages that are still open, in the world frame
    behind: Array  # (n,) the m^3 that blocking each of those points would cut off
    radius: float


def ranked_normals(
    hulls: Sequence[Hull], space: Space, radius: float, per_hull: float, pool: ProcessPool
) -> tuple[list[Array], Array]:
    """For each hull, the (m, 3) normals to add to its box, best first; and their order, as from `plane_queue`."""
    grid, passages = space.grid, space.passages
    weights = np.where(blocked_cells(hulls, grid, radius), np.uint8(0), space.weights)
    closed = passages.passage[weights[tuple(passages.points.astype(int).T)] == 0]
    rows = ~np.isin(passages.passage, closed)
    passage_points = grid.origin + passages.points[rows] * grid.step
    behind = passages.behind[passages.passage[rows]] * grid.step**3
    remaining = _RemainingSpace(grid, pool.share(weights), passage_points, behind, radius)
    ranked = pool.map(partial(_ranked_for_hull, remaining, int(4 * per_hull)), hulls)
    queue = plane_queue([gains for _, gains in ranked], int(per_hull * len(hulls)))
    counts = np.bincount(queue, minlength=len(hulls))
    return [normals[:count] for (normals, _), count in zip(ranked, counts, strict=True)], queue


def plane_queue(gains: Sequence[Array], budget: int) -> Array:
    """The index of the hull that gets each successive plane. `gains` has a descending array for each hull."""
    owners = np.repeat(np.arange(len(gains)), list(map(len, gains)))
    # The boxes' faces count against the budget too, so a queue of this length suffices even if all are cut away.
    return np.asarray(owners[np.argsort(-np.concatenate(gains), kind="stable")[:budget]])


@cache
def _probes() -> Array:
    return np.random.default_rng(0).random((MOST_PROBES, 3), np.float32)


def _ranked_for_hull(remaining: _RemainingSpace, most: int, hull: Hull) -> tuple[Array, Array]:
    lo, size = hull.bounds.lo - remaining.radius, hull.bounds.size + 2 * remaining.radius
    count = int(np.clip(size.prod() / (2 * remaining.grid.step**3), FEWEST_PROBES, MOST_PROBES))
    points = _probes()[:count] * size
    weights = (remaining.weights[tuple(remaining.grid.nearest_cell(lo + points).T)] + UNREACHABLE_WEIGHT) * (
        size.prod() / count / FULL_WEIGHT
    )
    near = ((remaining.passage_points >= lo) & (remaining.passage_points <= lo + size)).all(axis=1)
    # Unreachable space matters little, so only every eighth probe there is kept, at eight times its weight.
    unreachable = weights < size.prod() / count / FULL_WEIGHT
    kept = ~unreachable | (np.arange(count) % 8 == 0)
    points = np.concatenate([points[kept], remaining.passage_points[near] - lo], dtype=np.float32)
    weights = np.concatenate(
        [np.where(unreachable, 8 * weights, weights)[kept], remaining.behind[near]], dtype=np.float32
    )
    local = hull.vertices - lo
    axes = np.linalg.eigh(np.cov(local.T))[1].T
    normals = np.vstack([hull.planes[:, :3], BEVELS, axes, -axes])
    heights = (local @ normals.T).max(axis=0) + remaining.radius
    frees = points @ normals.T.astype(np.float32) > heights.astype(np.float32)
    return _greedy(normals, frees, weights, most, remaining.grid.step**3 / 20)


def _greedy(normals: Array, frees: Array, weights: Array, most: int, least: float) -> tuple[Array, Array]:
    """Greedy maximum coverage: up to `most` normals and their gains, which descend and exceed `least` (m^3).

    `frees` is (probes, normals), and says which probes lie outside each plane. The fast method ranks many
    hulls at once and sums their gains afresh, which rounds differently and so breaks some ties the other way.
    """
    chosen, gains = list[int](), list[float]()
    totals = (weights @ frees.astype(np.float32)).astype(float)
    waiting = np.ones(len(weights), bool)
    while len(chosen) < most and totals[best := int(totals.argmax())] > least:
        chosen.append(best)
        gains.append(totals[best])
        freed = np.flatnonzero(frees[:, best] & waiting)
        waiting[freed] = False
        totals -= weights[freed] @ frees[freed].astype(np.float32)
        totals[best] = 0
    return normals[chosen], np.array(gains)


def within_budget(
    planes: Sequence[Array], inside: Sequence[Array], queue: Array, budget: int, pool: ProcessPool
) -> list[Hull]:
    """Hulls with at most `budget` planes in all, which are handed out in the order of `queue`.

    Each hull has (m, 4) `planes`, the six of its box first, and a point `inside`. A face of the box that other planes
    cut away is not stored, so its share of the budget is spent again.
    """
    built: dict[tuple[int, int], Hull] = {}
    taken = 0
    spare = budget - len(BOX_NORMALS) * len(planes)
    for _ in range(4):
        taken += spare
        keys = list(enumerate((len(BOX_NORMALS) + np.bincount(queue[:taken], minlength=len(planes))).tolist()))
        missing = [key for key in keys if key not in built]
        jobs = [(planes[index][:count], inside[index]) for index, count in missing]
        built |= zip(missing, pool.map(bounded, jobs), strict=True)
        spare = budget - sum(len(built[key].planes) for key in keys)
    return [built[key] for key in keys]


def bounded(job: tuple[Array, Array]) -> Hull:
    """`Hull.bounded_by` of some planes and a point inside, in a form that helper processes can be given."""
    return Hull.bounded_by(*job)


def with_fewer_planes(hulls: Sequence[Hull], space: Space, settings: CoverSettings, pool: ProcessPool) -> list[Hull]:
    """Hulls that contain the given ones, within the budget of `settings`."""
    assert settings.planes_per_hull is not None
    if sum(len(hull.planes) for hull in hulls) <= settings.planes_per_hull * len(hulls):
        return list(hulls)
    extra, queue = ranked_normals(hulls, space, settings.radius, settings.planes_per_hull, pool)
    normals = [np.vstack([BOX_NORMALS, rows]) for rows in extra]
    planes = [
        np.column_stack([n, -(hull.vertices @ n.T).max(axis=0) - 1e-8]) for n, hull in zip(normals, hulls, strict=True)
    ]
    budget = int(settings.planes_per_hull * len(hulls))
    return within_budget(planes, [hull.vertices.mean(axis=0) for hull in hulls], queue, budget, pool)
