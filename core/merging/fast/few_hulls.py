"""Partitioning a few dozen clusters into a handful of hulls, by a tabu search that moves one cluster at a time.

With so few hulls, greedy merging is unreliable: merging a floor with a wall too early can fill a whole room. Here a
hull is a k-DOP, given by its support values along fixed directions. The probes that it blocks are then a bit set, which
is cheap enough to try thousands of partitions.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...concurrency.process_pool import ProcessPool
from ...geometry.arrays import Array
from .clusters import Cluster, make_clusters, space_blocked_by
from .footprints import BlockedSpace
from .outlines import PrincipalFrames, spread_directions
from .search_data import SearchData
from .tuning import TUNING

POINTS_A_PASSAGE = 16  # they fill a 16-bit word
_ONES = np.unpackbits(np.arange(1 << 16, dtype=np.uint16).view(np.uint8)).reshape(-1, 16).sum(axis=1, dtype=np.uint8)


def tabu_partition(
    clusters: Sequence[Cluster],
    count: int,
    data: SearchData,
    pool: ProcessPool,
    seed: int = 0,
    start: Array | None = None,
) -> list[Cluster]:
    """`count` clusters that are made of the given ones: the best of a few searches.

    They start from greedy merging. Given a `start`, with a hull's number for each cluster, one search is enough.
    """
    blocked = space_blocked_by(clusters, data)
    outlines = np.array([cluster.outline for cluster in clusters])
    searches = TUNING.tabu_searches if start is None else 1
    starts = [_Probes(data, blocked, seed * TUNING.tabu_searches + each) for each in range(searches)]
    found = [
        make_clusters(_joined(clusters, labels), data, pool)
        for labels in pool.map(partial(_search, outlines, count, start), starts)
    ]
    return min(found, key=lambda some: space_blocked_by(some, data).loss)


def _search(outlines: Array, count: int, start: Array | None, probes: "_Probes") -> Array:
    behind = probes.behind(outlines)
    return _improved(_merged(behind, count, probes) if start is None else start.copy(), behind, probes)


def _joined(clusters: Sequence[Cluster], labels: Array) -> list[Array]:
    return [
        np.concatenate([clusters[index].members for index in np.flatnonzero(labels == label).tolist()])
        for label in np.unique(labels)
    ]


class _Probes:
    """Points of the free space and of the open passages. A subset of them is a bit set, in 64-bit words."""

    def __init__(self, data: SearchData, blocked: BlockedSpace, seed: int) -> None:
        samples = data.samples
        passages = data.samples.passages
        free = np.flatnonzero((samples.values.ravel() != 0) & (blocked.counts == 0)).astype(np.int32)
        totals = np.cumsum(samples.volumes(free), dtype=float)
        self._margin = samples.margin
        self._volume = float(totals[-1:].sum()) / TUNING.tabu_probes
        self._points = np.zeros((3, TUNING.tabu_probes + TUNING.tabu_passages * POINTS_A_PASSAGE), np.float32)
        if len(free):
            jitter = np.random.default_rng(seed).random(TUNING.tabu_probes)
            shares = (np.arange(TUNING.tabu_probes) + jitter) / TUNING.tabu_probes
            self._points[:, : TUNING.tabu_probes] = samples.positions(free[totals.searchsorted(shares * totals[-1])])
        costs = passages.behind * ~blocked.closed
        self._passage_costs = np.zeros(TUNING.tabu_passages)
        for place, passage in enumerate(np.argsort(-costs, kind="stable")[: TUNING.tabu_passages]):
            if len(points := passages.points[passages.passage == passage]):
                some = np.arange(POINTS_A_PASSAGE) * len(points) // POINTS_A_PASSAGE
                start = place * POINTS_A_PASSAGE
                self._points[:, TUNING.tabu_probes + start :][:, :POINTS_A_PASSAGE] = points[some].T
                self._passage_costs[place] = costs[passage]

    def behind(self, outlines: Array) -> Array:
        """(directions, clusters, words): the probes on the inner side of each cluster's supporting planes."""
        # The clusters are mostly slabs of wall, which must fit closely.
        across = PrincipalFrames.of(outlines).axes[:, 0]
        directions = np.vstack([spread_directions(TUNING.tabu_directions), across, -across])
        heights = (outlines @ directions.T).max(axis=1).T + np.float32(self._margin)
        return np.packbits((directions @ self._points)[:, None] <= heights[:, :, None], axis=2).view(np.uint64)

    def cost(self, sets: Array) -> Array:
        """For each of the (..., words) sets of blocked probes, the voxels of free space that are blocked or cut off."""
        parts = np.ascontiguousarray(sets).view(np.uint16)
        blocked = _ONES.take(parts[..., : TUNING.tabu_probes // 16]).sum(axis=-1, dtype=np.int32)
        return np.asarray(blocked * self._volume + (parts[..., TUNING.tabu_probes // 16 :] != 0) @ self._passage_costs)


def _blocked(behind: Array) -> Array:
    """The probes that a hull blocks: those inside its supporting plane in every direction, along the first axis."""
    return np.asarray(np.bitwise_and.reduce(behind, axis=0))


def _merged(behind: Array, count: int, probes: _Probes) -> Array:
    """The starting point of the search: a hull's number for each cluster, from greedy merging."""
    hulls = behind.copy()
    labels = np.arange(behind.shape[1])
    joint = np.zeros((len(labels), *hulls.shape[1:]), np.uint64)
    blocked = np.zeros(hulls.shape[2], np.uint64)
    for hull in labels[1:]:
        joint[hull, :hull] = _blocked(hulls[:, :hull] | hulls[:, hull, None])
    while len(left := np.unique(labels)) > count:
        a, b = (left[rows] for rows in np.tril_indices(len(left), -1))
        best = probes.cost(joint[a, b] | blocked).argmin()
        gone, hull = a[best], b[best]
        hulls[:, hull] |= hulls[:, gone]
        labels[labels == gone] = hull
        blocked = blocked | joint[gone, hull]
        joint[left, hull] = joint[hull, left] = _blocked(hulls[:, left] | hulls[:, hull, None])
    return np.unique(labels, return_inverse=True)[1]


def _improved(labels: Array, behind: Array, probes: _Probes) -> Array:
    """The best labels that the tabu search finds. It always takes the best allowed move, even one that costs more."""
    count = labels.max() + 1
    every = np.arange(len(labels))
    random = np.random.default_rng(0)
    blocked = np.zeros((count, behind.shape[2]), np.uint64)  # by each hull
    without = np.zeros(behind.shape[1:], np.uint64)  # by each cluster's hull, without that cluster
    joined = np.zeros((count, *without.shape), np.uint64)  # by each hull with each cluster added

    def work_out(hull: int) -> None:
        rows = np.flatnonzero(labels == hull)
        once = np.zeros((len(behind), behind.shape[2]), np.uint64)
        twice = once.copy()
        for row in rows:
            twice |= once & behind[:, row]
            once |= behind[:, row]
        blocked[hull] = _blocked(once)
        joined[hull] = _blocked(behind | once[:, None])
        without[rows] = _blocked(twice[:, None] | (once[:, None] & ~behind[:, rows]))

    for hull in range(count):
        work_out(hull)
    best = labels.copy()
    least = probes.cost(np.bitwise_or.reduce(blocked))
    free_from = np.zeros(len(labels), int)
    for move in range(TUNING.tabu_moves):
        rest = np.array([np.bitwise_or.reduce(np.delete(blocked, hull, axis=0)) for hull in range(count)])
        costs = probes.cost(joined | (rest[labels] | without))
        costs[labels, every] = np.inf
        costs[(free_from > move) & (costs >= least)] = np.inf
        hull, cluster = divmod(int(costs.argmin()), len(labels))
        if costs[hull, cluster] == np.inf:
            break
        old = labels[cluster]
        labels[cluster] = hull
        free_from[cluster] = move + TUNING.tabu_tenure + random.integers(TUNING.tabu_tenure)
        work_out(old)
        work_out(hull)
        if costs[hull, cluster] < least and len(np.unique(labels)) == count:
            best, least = labels.copy(), costs[hull, cluster]
    return best
