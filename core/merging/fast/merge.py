"""Greedy merging of neighbouring clusters, with lazy evaluation of the merge costs.

Each round evaluates a batch of pairs and merges the cheapest few. Until then a pair has only a low estimate of its
cost, taken from the pairs that it replaced or from a few points between its clusters. It is evaluated only when that
estimate is among the cheapest, which for many pairs never happens.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy.spatial import KDTree

from ...concurrency.process_pool import ProcessPool
from ...geometry.arrays import Array
from .clusters import Cluster, in_batches
from .footprints import BlockedSpace
from .merge_cost import MergeEvaluation, evaluate_merges, free_share_between, merged_outlines
from .outlines import PrincipalFrames
from .search_data import SearchData
from .tuning import TUNING, Care, Probing

UNKNOWN, ESTIMATED, EVALUATED = range(3)  # what is known of the cost of a pair as it is now


class Merger:
    """The clusters that are being merged, and their candidate pairs.

    A pair that is still there at the next `begin` keeps its cost as an estimate, so that few need evaluating again.
    Of the mergers that share a pool, only the one that began last may merge.
    """

    def __init__(self, pool: ProcessPool) -> None:
        self._pool = pool
        self._clusters = dict[int, Cluster]()
        self._free = np.zeros(0, np.uint8)
        self._pairs = np.zeros((0, 2), int)
        self._costs = np.zeros(0)
        self._states = np.zeros(0, np.int8)
        self._evaluations = np.zeros(0, object)

    def begin(self, clusters: Sequence[Cluster], data: SearchData, blocked: BlockedSpace) -> None:
        """Start from these clusters. `blocked` is what they block, together with any hulls that take no part."""
        self._data = data
        ids = self._indices_in(clusters)
        values = data.samples.values
        self._free = self._pool.share_briefly("free samples", values * (blocked.counts.reshape(values.shape) == 0))
        self._clusters = dict(enumerate(clusters))
        self._outlines = np.array([each.outline for each in clusters])
        self._volumes = PrincipalFrames.of(self._outlines).sizes.prod(axis=1)
        self._open = ~blocked.closed
        self._set_pairs(ids[self._pairs], self._costs, np.zeros(len(self._pairs), np.int8), self._evaluations)
        self._link_neighbours()
        if len(clusters) <= TUNING.most_touching:
            self._link(_touching(clusters, self._data.points))

    def merge_to(self, count: int, report_left: Callable[[int], None] = lambda left: None) -> list[Cluster]:
        """Merge until `count` clusters are left. `report_left` is called with their number before each round."""
        while (left := len(self._clusters)) > count:
            report_left(left)
            if len(self._pairs) < left / 2 or left < TUNING.relink_share * min(self._linked, TUNING.most_touching):
                self._link_neighbours()
            # Far above the count, nearly every merge is free, and a rough look finds those.
            care = TUNING.hasty if left > max(TUNING.hasty_above * count, TUNING.most_careful) else TUNING.careful
            self._round(max(int(min(care.round_share * left, (left - count) / 3)), 1), care)
        return list(self._clusters.values())

    def pairs_among(self, clusters: Sequence[Cluster]) -> tuple[Array, Array]:
        """The (n, 2) pairs of these clusters that have a cost, even an estimated or an old one, and those costs."""
        pairs = self._indices_in(clusters)[self._pairs]
        known = (pairs >= 0).all(axis=1) & (self._costs > -np.inf)
        return pairs[known], self._costs[known]

    def _indices_in(self, clusters: Sequence[Cluster]) -> Array:
        """For each of our cluster ids: the index in `clusters` of the one with the same `members` array, or -1."""
        places = {id(cluster.members): at for at, cluster in enumerate(clusters)}
        found = np.full(max(self._clusters, default=0) + 1, -1)
        found[list(self._clusters)] = [places.get(id(cluster.members), -1) for cluster in self._clusters.values()]
        return found

    def _link_neighbours(self) -> None:
        ids = np.array(list(self._clusters))
        centres = self._outlines[ids].mean(axis=1)
        self._linked = len(ids)
        neighbours = TUNING.neighbours_of_few if len(ids) <= TUNING.few_clusters else TUNING.neighbours
        near = KDTree(centres).query(centres, range(1, 1 + min(neighbours + 1, len(ids))))[1]
        self._link(np.column_stack([np.repeat(ids, near.shape[1]), ids[near.ravel()]]))

    def _link(self, pairs: Array) -> None:
        self._set_pairs(
            np.vstack([self._pairs, pairs]),
            np.append(self._costs, np.full(len(pairs), -np.inf)),
            np.append(self._states, np.zeros(len(pairs), np.int8)),
            np.append(self._evaluations, np.zeros(len(pairs), object)),
        )

    def _set_pairs(self, pairs: Array, costs: Array, states: Array, evaluations: Array) -> None:
        """A pair that is given twice keeps the higher cost, and one with an id below 0 is dropped."""
        a, b = np.minimum(*pairs.T), np.maximum(*pairs.T)
        keys = a * len(self._outlines) + b
        order = np.argsort(keys, kind="stable")
        order = order[(a[order] >= 0) & (a[order] < b[order])]
        firsts = np.flatnonzero(np.diff(keys[order], prepend=-1))
        rows = order[firsts]
        self._costs = np.maximum.reduceat(costs[order], firsts)
        self._pairs = np.column_stack([a[rows], b[rows]])
        self._states, self._evaluations = states[rows], evaluations[rows]

    def _round(self, merges: int, care: Care) -> None:
        choice = int(care.pairs_a_merge * merges)
        new = np.flatnonzero(self._states == UNKNOWN)
        between = free_share_between(self._data.samples, self._free, self._outlines, self._pairs[new])
        share = TUNING.estimate_share_of_few if len(self._clusters) <= TUNING.few_clusters else TUNING.estimate_share
        least = share * between * self._volumes[self._pairs[new]].sum(axis=1)
        self._costs[new] = np.maximum(self._costs[new], least)
        self._states[new] = ESTIMATED

        known = np.sort(self._costs[self._states == EVALUATED])
        rows = np.flatnonzero(self._states == ESTIMATED)
        limit = known[choice - 1] if len(known) >= choice else np.sort(self._costs[rows])[: 3 * choice].max(initial=0)
        rows = rows[self._costs[rows] <= limit]
        for row, evaluation in zip(rows.tolist(), self._evaluate(self._pairs[rows], care.probing), strict=True):
            self._evaluations[row], self._costs[row], self._states[row] = evaluation, evaluation.cost, EVALUATED

        cheapest = np.argsort(np.where(self._states == EVALUATED, self._costs, np.inf), kind="stable")[:choice]
        chosen: list[int] = []
        busy: set[int] = set()
        for row, pair in zip(cheapest.tolist(), self._pairs[cheapest].tolist(), strict=True):
            if len(chosen) < merges and self._states[row] == EVALUATED and busy.isdisjoint(pair):
                chosen.append(row)
                busy.update(pair)
        self._merge(self._pairs[chosen], self._evaluations[chosen].tolist())

    def _joined(self, pairs: Array) -> Array:
        return self._outlines[pairs].reshape(len(pairs), 2 * self._outlines.shape[1], 3)

    def _evaluate(self, pairs: Array, probing: Probing) -> list[MergeEvaluation]:
        jobs = list(zip(map(bytes, self._joined(pairs)), self._volumes[pairs].sum(axis=1).tolist(), strict=True))
        evaluate = partial(evaluate_merges, self._data.samples, self._free, self._open, probing)
        return in_batches(evaluate, jobs, self._pool)

    def _merge(self, pairs: Array, evaluations: Sequence[MergeEvaluation]) -> None:
        """Merge each of the (n, 2) pairs. The merged cluster keeps the id of the first."""
        samples = self._data.samples
        jobs = list(zip(self._joined(pairs), evaluations, strict=True))
        results = in_batches(partial(merged_outlines, samples, self._free), jobs, self._pool)
        for (a, b), (outline, blocked), evaluation in zip(pairs.tolist(), results, evaluations, strict=True):
            members = np.concatenate([self._clusters[a].members, self._clusters.pop(b).members])
            self._clusters[a] = Cluster(members, outline)
            self._outlines[a], self._volumes[a] = outline, evaluation.volume
            self._free.put(blocked.samples, 0)
            self._open[samples.passages.passage[blocked.passage_points]] = False
        ids = np.arange(len(self._outlines))
        merged = np.zeros(len(self._outlines), bool)
        ids[pairs[:, 1]] = pairs[:, 0]
        merged[pairs] = True
        changed = merged[self._pairs[:, 0]] | merged[self._pairs[:, 1]]
        self._costs[changed] = TUNING.inherited_share * self._costs[changed]
        self._states[changed] = UNKNOWN
        self._set_pairs(ids[self._pairs], self._costs, self._states, self._evaluations)


def _touching(clusters: Sequence[Cluster], points: Array) -> Array:
    """(n, 2) the pairs that have voxels side by side. The centres of large clusters say little about that."""
    some = [cluster.members[:: len(cluster.members) // 400 + 1] for cluster in clusters]
    owner = np.repeat(np.arange(len(clusters)), list(map(len, some)))
    cloud = points[np.concatenate(some)]
    pairs = []
    for side, shift in ((3, 0), (4, 1.5), (6, 2.5)):
        cells = ((cloud + shift) / side).astype(np.int64)
        keys = np.ravel_multi_index(tuple(cells.T), cells.max(axis=0) + 1)
        cell, cluster = np.divmod(np.unique(keys * len(clusters) + owner), len(clusters))
        shared = np.flatnonzero(cell[1:] == cell[:-1])
        pairs.append(np.column_stack([cluster[shared], cluster[shared + 1]]))
    return np.vstack(pairs)
