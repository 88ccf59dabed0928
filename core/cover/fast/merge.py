"""Greedy merging, priced by the free space that a merged hull newly blocks.

Pricing a pair takes a convex hull, so it is put off. When two clusters merge, each pair that they were in
keeps its old price as an estimate from below, and is priced again only when that comes up as the cheapest.
"""

import heapq
from collections.abc import Callable, Sequence

import numpy as np
from scipy.spatial import KDTree

from ...arrays import Array, groups
from ...parallel import each
from .shapes import Cluster, Samples, Shape

HIDDEN_PRICE = 0.01  # of volume that the drone cannot reach anyway; it keeps free merges compact
NEIGHBOURS = 6
FEW = 24  # with this few clusters left, any two may merge
STATS = [0]


class Merger:
    def __init__(self, clusters: Sequence[Cluster], samples: Samples, points: Array) -> None:
        self.samples, self.points = samples, points
        self.clusters = dict(enumerate(clusters))
        self.free = samples.useful.copy()
        for blocked in each(lambda cluster: samples.blocked_by(cluster.shape, samples.useful), clusters):
            self.free.ravel()[blocked] = False
        self.prices: dict[int, dict[int, float]] = {name: {} for name in self.clusters}
        self.priced: dict[tuple[int, int], tuple[Shape, Array]] = {}
        self.heap: list[tuple[float, int, int]] = []
        self.next_name = len(clusters)
        self._link_neighbours()

    def merge_to(self, count: int, tick: Callable[[], None]) -> None:
        while len(self.clusters) > count:
            tick()
            if not self.heap or len(self.clusters) == FEW:
                self._link_neighbours()
            self._round(count)

    def _offer(self, a: int, b: int, price: float) -> None:
        self.prices[a][b] = self.prices[b][a] = price
        heapq.heappush(self.heap, (price, min(a, b), max(a, b)))

    def _link_neighbours(self) -> None:
        names = list(self.clusters)
        centres = np.array([self.points[self.clusters[name].members].mean(axis=0) for name in names])
        wanted = len(names) if len(names) <= FEW else NEIGHBOURS + 1
        distances, near = KDTree(centres).query(centres, list(range(1, wanted + 1)))
        for a, row, gaps in zip(names, near.tolist(), distances.tolist(), strict=True):
            for b, gap in zip((names[index] for index in row), gaps, strict=True):
                if a != b and b not in self.prices[a]:
                    self._offer(a, b, 1e-3 * gap)

    def _round(self, count: int) -> None:
        """Take the merges that are surely among the cheapest, and price the next batch of pairs."""
        batch: list[tuple[int, int]] = []
        busy: set[int] = set()
        held, lowest = [], np.inf
        size = min(max(len(self.clusters) // 20, 4), 200)
        while self.heap and len(batch) < size and len(held) < 4 * size and len(self.clusters) > count:
            entry = price, a, b = heapq.heappop(self.heap)
            if a not in self.prices or self.prices[a].get(b) != price:
                continue
            if (a, b) in self.priced:
                if price <= 1.3 * lowest + 2:
                    self._merge(a, b)
                else:
                    held.append(entry)
            elif a in busy and b in busy:
                held.append(entry)
            else:
                lowest = min(lowest, price)
                batch.append((a, b))
                busy |= {a, b}
        for entry in held:
            heapq.heappush(self.heap, entry)
        batch = [(a, b) for a, b in dict.fromkeys(batch) if a in self.clusters and b in self.clusters]
        STATS[0] += len(batch)
        for (a, b), (price, shape, blocked) in zip(batch, each(self._price, batch), strict=True):
            self.priced[a, b] = shape, blocked
            self._offer(a, b, price)

    def _price(self, pair: tuple[int, int]) -> tuple[float, Shape, Array]:
        a, b = self.clusters[pair[0]].shape, self.clusters[pair[1]].shape
        shape = Shape.of(np.concatenate([a.vertices, b.vertices]))
        blocked = self.samples.blocked_by(shape, self.free)
        growth = max(shape.volume - a.volume - b.volume, 0)
        return float(self.samples.weights[blocked].sum()) + HIDDEN_PRICE * growth, shape, blocked

    def _merge(self, a: int, b: int) -> None:
        shape, blocked = self.priced[a, b]
        self.free.ravel()[blocked] = False
        name, self.next_name = self.next_name, self.next_name + 1
        self.clusters[name] = Cluster(np.concatenate([self.clusters.pop(a).members, self.clusters.pop(b).members]), shape)
        paid, inherited = self.prices[a][b], {}
        for old in (a, b):
            for other, price in self.prices.pop(old).items():
                self.priced.pop((min(old, other), max(old, other)), None)
                if other not in (a, b):
                    del self.prices[other][old]
                    inherited[other] = max(inherited.get(other, 0.0), price - paid)
        self.prices[name] = {}
        for other, price in inherited.items():
            self._offer(other, name, price)
