"""Greedy merging, priced by the free space that a merged hull newly blocks or cuts off.

It goes in rounds, each of which prices a batch of pairs and merges the cheapest few. When two clusters merge, each pair
that they were in keeps its old price as an estimate from below, and is priced again only once that looks cheap.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ...arrays import Array
from ...crew import Crew
from .clusters import Cluster, Scene, in_batches
from .footprints import Blockage, Footprint, footprints_of
from .outlines import Frames, thinned
from .pricing import Effort, enclosed
from .samples import Samples

HIDDEN_PRICE = 0.004  # of volume that the drone cannot reach anyway; it keeps free merges compact
NEIGHBOURS = 5
FEW = 24  # with this few clusters left, any two may merge
MOST_TOUCHING = 800  # clusters; up to this many are large enough to pair up by touch
ROUND_SHARE = 0.06  # of the clusters, which one round merges at most
PAIRS_A_MERGE = 2  # a round chooses among this many of the cheapest pairs for each merge that it may make
PRICING = Effort(1.3, 32, 3)


class _Quote(NamedTuple):
    """The rough hull of a pair, as `Enclosures` gives it. Bytes pass between processes much faster than arrays."""

    price: float
    planes: bytes
    supports: bytes
    volume: float


def _quotes(samples: Samples, free: Array, open_passages: Array, pairs: Sequence[tuple[bytes, float]]) -> list[_Quote]:
    """Each pair is the points of both outlines, and the sum of their volumes."""
    points, volumes = zip(*pairs, strict=True)
    outlines = np.frombuffer(b"".join(points), np.float32).reshape(len(pairs), -1, 3)
    hulls = enclosed(outlines, samples, free, open_passages, PRICING)
    prices = hulls.blocked + hulls.cut_off + HIDDEN_PRICE * np.maximum(hulls.volumes - volumes, 0)
    planes, supports = map(bytes, hulls.planes), map(bytes, hulls.supports)
    return list(map(_Quote, prices.tolist(), planes, supports, hulls.volumes.tolist()))


def _merged(samples: Samples, free: Array, pairs: Sequence[tuple[Array, _Quote]]) -> list[tuple[Array, Footprint]]:
    """For each pair's points and quote: the merged outline, and what it newly blocks."""
    supports, hulls = np.full((len(pairs), max(len(quote.supports) for _, quote in pairs) // 2), -1), []
    for row, (_, quote) in zip(supports, pairs, strict=True):
        row[: len(quote.supports) // 2] = np.frombuffer(quote.supports, np.int16)
        planes = np.frombuffer(quote.planes, np.float32).reshape(-1, 4)
        hulls.append(planes[planes[:, :3].any(axis=1)])
    outlines = thinned(np.array([points for points, _ in pairs]), supports)
    return list(zip(outlines, footprints_of(hulls, samples, free), strict=True))


class Merger:
    """It remembers its pairs, so that those which outlast a round of splits are not priced again."""

    def __init__(self, scene: Scene, crew: Crew) -> None:
        self._scene, self._crew, self._clusters = scene, crew, dict[int, Cluster]()
        self._free = crew.share(np.zeros_like(scene.samples.values))
        self._pairs, self._prices, self._priced = np.zeros((0, 2), int), np.zeros(0), np.zeros(0, bool)
        self._quotes = np.zeros(0, object)

    def begin(self, clusters: Sequence[Cluster], blockage: Blockage) -> None:
        """`blockage` is of the given clusters, and of any others that stay as they are."""
        names = self._places_in(clusters)
        self._clusters, self._outlines = dict(enumerate(clusters)), np.array([each.outline for each in clusters])
        self._volumes = Frames.of(self._outlines).sizes.prod(axis=1)
        np.multiply(self._scene.samples.values, blockage.counts.reshape(self._free.shape) == 0, out=self._free)
        self._open = ~blockage.closed
        self._set_pairs(names[self._pairs], self._prices, np.zeros(len(self._pairs), bool), self._quotes)
        self._link_neighbours()
        if len(clusters) <= MOST_TOUCHING:
            self._link(_touching(clusters, self._scene.points))

    def merge_to(self, count: int, tick: Callable[[int], None] = lambda left: None) -> list[Cluster]:
        """`tick` hears how many clusters are left."""
        while (left := len(self._clusters)) > count:
            tick(left)
            if len(self._pairs) < left / 2 or (left <= FEW and not self._all_linked):
                self._link_neighbours()
            self._round(max(int(min(ROUND_SHARE * left, (left - count) / 3)), 1))
        return list(self._clusters.values())

    def pairs_among(self, clusters: Sequence[Cluster]) -> tuple[Array, Array]:
        """The (n, 2) pairs of these clusters for which there is a price, if only an old one, and those prices."""
        pairs = self._places_in(clusters)[self._pairs]
        known = (pairs >= 0).all(axis=1) & (self._prices > -np.inf)
        return pairs[known], self._prices[known]

    def _places_in(self, clusters: Sequence[Cluster]) -> Array:
        """For each name: where the cluster with the very same voxels stands among these, or -1."""
        places = {id(cluster.members): at for at, cluster in enumerate(clusters)}
        found = np.full(max(self._clusters, default=0) + 1, -1)
        found[list(self._clusters)] = [places.get(id(cluster.members), -1) for cluster in self._clusters.values()]
        return found

    def _link_neighbours(self) -> None:
        names = np.array(list(self._clusters))
        centres, self._all_linked = self._outlines[names].mean(axis=1), len(names) <= FEW
        near = KDTree(centres).query(centres, range(1, 1 + (len(names) if self._all_linked else NEIGHBOURS + 1)))[1]
        self._link(np.column_stack([np.repeat(names, near.shape[1]), names[near.ravel()]]))

    def _link(self, pairs: Array) -> None:
        self._set_pairs(
            np.vstack([self._pairs, pairs]),
            np.append(self._prices, np.full(len(pairs), -np.inf)),
            np.append(self._priced, np.zeros(len(pairs), bool)),
            np.append(self._quotes, np.zeros(len(pairs), object)),
        )

    def _set_pairs(self, pairs: Array, prices: Array, priced: Array, quotes: Array) -> None:
        """A pair that is given twice keeps the higher price, and one with a name below 0 is dropped."""
        a, b = np.minimum(*pairs.T), np.maximum(*pairs.T)
        keys = a * len(self._outlines) + b
        order = np.argsort(keys, kind="stable")
        order = order[(a[order] >= 0) & (a[order] < b[order])]
        firsts = np.flatnonzero(np.diff(keys[order], prepend=-1))
        rows, self._prices = order[firsts], np.maximum.reduceat(prices[order], firsts)
        self._pairs, self._priced, self._quotes = np.column_stack([a[rows], b[rows]]), priced[rows], quotes[rows]

    def _round(self, merges: int) -> None:
        known, choice = np.sort(self._prices[self._priced]), PAIRS_A_MERGE * merges
        rows = np.flatnonzero(~self._priced & (self._prices <= (known[choice - 1] if len(known) >= choice else np.inf)))
        if len(known) < choice < len(rows) and (doubtful := rows[self._prices[rows] > -np.inf]).size:
            rows = np.setdiff1d(rows, doubtful[np.argsort(self._prices[doubtful], kind="stable")[4 * choice :]])
        for row, quote in zip(rows.tolist(), self._price(self._pairs[rows]), strict=True):
            self._quotes[row], self._prices[row], self._priced[row] = quote, quote.price, True

        cheapest = np.argsort(np.where(self._priced, self._prices, np.inf), kind="stable")[:choice]
        chosen, busy = list[int](), set[int]()
        for row, pair in zip(cheapest.tolist(), self._pairs[cheapest].tolist(), strict=True):
            if len(chosen) < merges and self._priced[row] and busy.isdisjoint(pair):
                chosen.append(row)
                busy.update(pair)
        self._merge(self._pairs[chosen], self._quotes[chosen].tolist())

    def _joined(self, pairs: Array) -> Array:
        return self._outlines[pairs].reshape(len(pairs), 2 * self._outlines.shape[1], 3)

    def _price(self, pairs: Array) -> list[_Quote]:
        price = partial(_quotes, self._scene.samples, self._free, self._open)
        return in_batches(
            price,
            list(zip(map(bytes, self._joined(pairs)), self._volumes[pairs].sum(axis=1).tolist(), strict=True)),
            self._crew,
        )

    def _merge(self, pairs: Array, quotes: Sequence[_Quote]) -> None:
        """The first of each pair takes in the second."""
        samples, jobs = self._scene.samples, list(zip(self._joined(pairs), quotes, strict=True))
        merged_pairs = in_batches(partial(_merged, samples, self._free), jobs, self._crew)
        for (a, b), (outline, blocked), quote in zip(pairs.tolist(), merged_pairs, quotes, strict=True):
            members = np.concatenate([self._clusters[a].members, self._clusters.pop(b).members])
            self._clusters[a], self._outlines[a], self._volumes[a] = Cluster(members, outline), outline, quote.volume
            self._free.put(blocked.samples, 0)
            self._open[samples.passages.passage[blocked.passage_points]] = False
        names, merged = np.arange(len(self._outlines)), np.zeros(len(self._outlines), bool)
        names[pairs[:, 1]], merged[pairs] = pairs[:, 0], True
        priced = self._priced & ~(merged[self._pairs[:, 0]] | merged[self._pairs[:, 1]])
        self._set_pairs(names[self._pairs], self._prices, priced, self._quotes)


def _touching(clusters: Sequence[Cluster], points: Array) -> Array:
    """(n, 2) the pairs that have voxels side by side. The centres of large clusters say little about that."""
    some = [cluster.members[:: len(cluster.members) // 400 + 1] for cluster in clusters]
    owner = np.repeat(np.arange(len(clusters)), list(map(len, some)))
    cloud, pairs = points[np.concatenate(some)], []
    for side, shift in ((3, 0), (4, 1.5), (6, 2.5)):
        cells = ((cloud + shift) / side).astype(np.int64)
        keys = np.ravel_multi_index(tuple(cells.T), cells.max(axis=0) + 1)
        cell, cluster = np.divmod(np.unique(keys * len(clusters) + owner), len(clusters))
        shared = np.flatnonzero(cell[1:] == cell[:-1])
        pairs.append(np.column_stack([cluster[shared], cluster[shared + 1]]))
    return np.vstack(pairs)
