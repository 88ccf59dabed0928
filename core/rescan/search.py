"""Finding where a new scan may lie in an old one, with no hint of its frame or its scale.

The old scan is described at one radius, and the new one at a ladder of radii, one of which must be about the same in
metres. Points with like features are paired, and triples of pairs that agree with each other propose the placements.
"""

from dataclasses import dataclass

import numpy as np

from ..feedback.progress import Progress
from ..geometry.arrays import Array
from ..geometry.similarity import fitted_similarity
from ..splats.splats import transform_points
from .features import CELLS_A_RADIUS, Features, features_of
from .surfels import Surfels

LADDER = 2 ** (1 / 4)  # from one radius to the next
SMALLEST, LARGEST = 1 / 20, 1 / 1.1  # radii, as shares of the new scan's size
OLD_POINTS, NEW_POINTS = 24_000, 600  # that are described; the second at each radius
PAIRS = 400  # of the most distinctive, at each radius
TRIALS = 2500
SCALE_SLACK = 0.17  # in the logarithm
NORMAL_SLACK = 0.3  # in the cosine
AGREES = 0.3  # radii within which a placement must bring the two points of a pair
LEAST_VOTES, RIVAL_VOTES = 8, 0.25  # pairs, and their share of the best placement's
MOST_OFFERED = 5


@dataclass(frozen=True, eq=False)
class _Pairs:
    new: Array  # (n, 3)
    old: Array
    new_normals: Array
    old_normals: Array


def finest_cell(size: float) -> float:
    """How closely a new scan of this size must be sampled for the search."""
    return size * SMALLEST / CELLS_A_RADIUS / LADDER


def placements(old: Surfels, radius: float, new: Surfels, size: float, progress: Progress) -> list[Array]:
    """Rough 4x4 matrices from the new scan to the old, the likeliest first. `radius` is in the old scan's units."""
    random, cell = np.random.default_rng(0), radius / CELLS_A_RADIUS
    coarse = old.pooled(cell).solid(cell)
    known = features_of(coarse, _detailed(coarse, OLD_POINTS, random), radius)
    middle, spread = known.values.mean(axis=0), known.values.std(axis=0)
    spread += 0.5 * spread.mean()
    table = (known.values - middle) / spread
    found: list[tuple[int, Array]] = []
    radii = size * SMALLEST * LADDER ** np.arange(np.log(LARGEST / SMALLEST) / np.log(LADDER))
    for number, own_radius in enumerate(radii):
        progress("Looking for the overlap", number / len(radii))
        own_cell = own_radius / CELLS_A_RADIUS
        new = new.pooled(own_cell / 2) if number % 4 == 0 and number else new
        pooled = new.pooled(own_cell).solid(own_cell)
        asked = features_of(pooled, _detailed(pooled, NEW_POINTS, random), own_radius)
        pairs = _paired(asked, (asked.values - middle) / spread, known, table, radius)
        found += _proposals(pairs, radius / own_radius, radius, random)
    return _distinct(sorted(found, key=lambda each: -each[0]), new.points[:: len(new) // 200 + 1], radius)


def _detailed(surfels: Surfels, count: int, random: np.random.Generator) -> Array:
    """Points where the trainer spent its splats, which is where there is something to recognise."""
    keys = random.exponential(size=len(surfels)) / (surfels.details + 1e-9)
    return np.asarray(surfels.points[np.sort(np.argsort(keys)[:count])])


def _paired(asked: Features, values: Array, known: Features, table: Array, radius: float) -> _Pairs:
    """Each new point with the likest old one, and with the likest far from that, in case the place repeats itself."""
    distances = (table**2).sum(axis=1) - 2 * values @ table.T + (values**2).sum(axis=1, keepdims=True)
    count = min(24, len(table))
    nearest = np.argpartition(distances, count - 1, axis=1)[:, :count]
    nearest = np.take_along_axis(nearest, np.take_along_axis(distances, nearest, 1).argsort(axis=1), 1)
    is_far = np.linalg.norm(known.points[nearest] - known.points[nearest[:, :1]], axis=2) > radius
    each = np.arange(len(values))
    rows, columns = np.tile(each, 2), np.concatenate([nearest[:, 0], nearest[each, is_far.argmax(axis=1)]])
    doubts = distances[rows, columns] / distances[rows, nearest[rows, -1]].clip(1e-9)
    doubts[len(each) :][~is_far.any(axis=1)] = np.inf
    best = np.argsort(doubts)[: min(PAIRS, int(np.isfinite(doubts).sum()))]
    rows, columns = rows[best], columns[best]
    return _Pairs(asked.points[rows], known.points[columns], asked.normals[rows], known.normals[columns])


def _proposals(pairs: _Pairs, scale: float, radius: float, random: np.random.Generator) -> list[tuple[int, Array]]:
    """The placements that the most pairs agree with, each with its votes."""
    (new_lengths, new_slopes), (old_lengths, old_slopes) = (
        _lines(pairs.new, pairs.new_normals),
        _lines(pairs.old, pairs.old_normals),
    )
    turned = np.abs(pairs.new_normals @ pairs.new_normals.T) - np.abs(pairs.old_normals @ pairs.old_normals.T)
    is_level = np.abs(new_slopes - old_slopes) < NORMAL_SLACK
    fits = (np.abs(np.log(scale * new_lengths / old_lengths)) < SCALE_SLACK) & (old_lengths > 0.7 * radius)
    fits &= is_level & is_level.T & (np.abs(turned) < NORMAL_SLACK)
    if not len(edges := np.argwhere(fits)):
        return []
    first, second = edges[random.integers(len(edges), size=TRIALS)].T
    both = (fits[first] & fits[second]) * random.random((TRIALS, len(fits)), np.float32)
    triples = np.column_stack([first, second, both.argmax(axis=1)])[both.any(axis=1)]
    matrices = fitted_similarity(pairs.new[triples].astype(float), pairs.old[triples].astype(float)).astype(np.float32)
    misses = matrices[:, :3, :3] @ pairs.new.T + matrices[:, :3, 3:] - pairs.old.T
    agree = np.einsum("tin,tin->tn", misses, misses) < (AGREES * radius) ** 2
    found: list[tuple[int, Array]] = []
    while (
        len(agree)
        and len(found) < MOST_OFFERED
        and (voters := agree[agree.sum(axis=1).argmax()].copy()).sum() >= LEAST_VOTES
    ):
        found.append(
            (int(voters.sum()), fitted_similarity(pairs.new[voters].astype(float), pairs.old[voters].astype(float)))
        )
        agree &= ~voters
    return found


def _lines(points: Array, normals: Array) -> tuple[Array, Array]:
    """Between every two points: the distance, and the cosine between that line and the first one's normal."""
    lines = points[:, None] - points
    lengths = np.linalg.norm(lines, axis=2) + 1e-20
    return lengths, np.abs(np.einsum("abi,ai->ab", lines, normals)) / lengths


def apart(first: Array, second: Array, points: Array) -> float:
    """The most by which two placements differ at any of the points."""
    return float(np.linalg.norm(transform_points(points, first) - transform_points(points, second), axis=1).max())


def _distinct(ranked: list[tuple[int, Array]], points: Array, radius: float) -> list[Array]:
    offered: list[Array] = []
    core = points[np.argsort(np.linalg.norm(points, axis=1))[: len(points) // 2 + 1]]
    for votes, matrix in ranked:
        if votes >= RIVAL_VOTES * ranked[0][0] and all(apart(matrix, other, core) > radius for other in offered):
            offered.append(matrix)
    return offered[:MOST_OFFERED]
