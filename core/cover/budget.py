"""The plane budget. A hull starts as its bounding box and gains the planes that free the most space.

Every plane rests on the whole of what the hull holds, so leaving a plane out can only grow a hull.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..box import BOX_NORMALS
from ..parallel import each
from .hull import Hull
from .raster import blocked_cells
from .settings import CoverSettings
from .space import FULL_WORTH, Space

_STEPS = np.array([step for step in itertools.product((-1.0, 0.0, 1.0), repeat=3) if np.count_nonzero(step) > 1])
BEVELS = _STEPS / np.linalg.norm(_STEPS, axis=1, keepdims=True)
"""Normals of a cube's edges and corners. They blunt a sharp hull, whose faces alone would keep the drone far off."""

FEWEST_PROBES, MOST_PROBES = 400, 16_000
HIDDEN_WORTH = 0.3  # of space that the drone cannot reach, out of FULL_WORTH: spare planes keep hulls tidy there


def ranked_normals(hulls: Sequence[Hull], space: Space, radius: float, per_hull: float) -> tuple[list[Array], Array]:
    """For each hull, the normals worth adding to its box, best first; and the hull that each next plane goes to."""
    worth = np.where(blocked_cells(hulls, space.grid, radius), np.uint8(0), space.worth)
    probes = np.random.default_rng(0).random((MOST_PROBES, 3), np.float32)
    most = int(4 * per_hull)

    def rank(hull: Hull) -> tuple[Array, Array]:
        lo, size = hull.bounds.lo - radius, hull.bounds.size + 2 * radius
        count = int(np.clip(size.prod() / (2 * space.grid.step**3), FEWEST_PROBES, MOST_PROBES))
        points = probes[:count] * size.astype(np.float32)
        cells = space.grid.nearest_cell(lo + points)
        weights = (worth[tuple(cells.T)] + np.float32(HIDDEN_WORTH)) * np.float32(size.prod() / count / FULL_WORTH)
        local = hull.vertices - lo
        axes = np.linalg.eigh(np.cov(local.T))[1].T
        normals = np.vstack([hull.planes[:, :3], BEVELS, axes, -axes])
        limits = (local @ normals.T).max(axis=0) + radius
        frees = points @ normals.T.astype(np.float32) > limits.astype(np.float32)
        return _greedy(normals, frees, weights, most)

    ranked = each(rank, hulls)
    gains = np.concatenate([gain for _, gain in ranked])
    owners = np.repeat(np.arange(len(hulls)), [len(gain) for _, gain in ranked])
    # Few planes beyond the budget can come into play: only as many as there are box faces that get cut away.
    queue = owners[np.argsort(-gains, kind="stable")[: int(per_hull * len(hulls))]]
    counts = np.bincount(queue, minlength=len(hulls))
    return [normals[:count] for (normals, _), count in zip(ranked, counts, strict=True)], queue


def _greedy(normals: Array, frees: Array, weights: Array, most: int) -> tuple[Array, Array]:
    """Normals by the weight of the probes that each frees and no earlier one has. Gains never rise."""
    chosen, gains = [], []
    table = frees.astype(np.float32)
    while len(chosen) < most:
        totals = weights @ table
        best = int(totals.argmax())
        if totals[best] <= 0:
            break
        chosen.append(best)
        gains.append(totals[best])
        weights = weights * (1 - table[:, best])
        if len(weights) > 256 and len(chosen) % 3 == 1:
            left = np.flatnonzero((weights > 0) & table.any(axis=1))
            table, weights = table[left], weights[left]
    return normals[chosen], np.array(gains)


def within_budget(planes: Sequence[Array], inside: Sequence[Array], queue: Array, per_hull: float) -> list[Hull]:
    """Hulls from each one's `planes`, the six of its box first, taking planes in the order of `queue`.

    A box face that others cut away costs nothing, so its share is spent again.
    """
    budget = int(per_hull * len(planes))
    built: dict[tuple[int, int], Hull] = {}
    taken, spare = 0, budget - len(BOX_NORMALS) * len(planes)
    for _ in range(4):
        taken += spare
        keys = list(enumerate((len(BOX_NORMALS) + np.bincount(queue[:taken], minlength=len(planes))).tolist()))
        new = [key for key in keys if key not in built]
        built.update(zip(new, each(lambda key: Hull.bounded_by(planes[key[0]][: key[1]], inside[key[0]]), new), strict=True))
        spare = budget - sum(len(built[key].planes) for key in keys)
    return [built[key] for key in keys]


def with_fewer_planes(hulls: Sequence[Hull], space: Space, settings: CoverSettings) -> list[Hull]:
    """Hulls that contain the given ones, within the budget of `settings`."""
    assert settings.planes_per_hull is not None
    if sum(len(hull.planes) for hull in hulls) <= settings.planes_per_hull * len(hulls):
        return list(hulls)
    extra, queue = ranked_normals(hulls, space, settings.radius, settings.planes_per_hull)
    normals = [np.vstack([BOX_NORMALS, rows]) for rows in extra]
    planes = [np.column_stack([n, -(hull.vertices @ n.T).max(axis=0) - 1e-8]) for n, hull in zip(normals, hulls, strict=True)]
    return within_budget(planes, [hull.vertices.mean(axis=0) for hull in hulls], queue, settings.planes_per_hull)
