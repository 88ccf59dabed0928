"""Greedy merging, priced by the free space that a merged hull newly blocks or cuts off.

Pricing a pair takes a convex hull, so it is put off. When two clusters merge, each pair that they were in
keeps its old price as an estimate from below, and is priced again only when that comes up as the cheapest.
"""

import heapq
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ...arrays import Array
from ...crew import Crew
from .field import Field
from .shapes import Cluster, Shape

HIDDEN_PRICE = 0.01  # of volume that the drone cannot reach anyway; it keeps free merges compact
NEIGHBOURS = 5
FEW = 24  # with this few clusters left, any two may merge
ENOUGH_SAMPLES = 400  # a merge that would block far more is priced from a thinner lattice


class Quote(NamedTuple):
    """Most quotes are never taken, so they hold only what is quick to pass between processes."""

    price: float
    vertices: bytes
    volume: float
    blocked: bytes | None  # the ids of the samples newly blocked, if all were looked at
    closed: list[int]  # passages


class _Group(NamedTuple):
    members: Array
    vertices: bytes
    volume: float
    shape: Shape | None = None  # made again only when the clusters are asked for


def _shape(vertices: bytes) -> Shape:
    return Shape.of(np.frombuffer(vertices).reshape(-1, 3))


def _quote(field: Field, pair: tuple[bytes, float]) -> Quote:
    """`pair` is the vertices of two shapes, and the sum of their volumes."""
    shape = _shape(pair[0])
    growth = max(shape.volume - pair[1], 0)
    skip = max(int((growth / field.stride**3 / ENOUGH_SAMPLES) ** (1 / 3)), 1)
    blocked, closed = field.blocked_by(shape, field.free, skip), field.closed_by(shape)
    price = float(field.weights[blocked].sum()) * skip**3 + HIDDEN_PRICE * growth
    if len(closed):
        price += float((field.passages.behind[closed] * field.open[closed]).max())
    return Quote(
        price, shape.vertices.tobytes(), shape.volume, blocked.tobytes() if skip == 1 else None, closed.tolist()
    )


def _footprint(field: Field, shape: Shape) -> tuple[Array, Array]:
    return field.blocked_by(shape), field.closed_by(shape)


class Merger:
    def __init__(self, clusters: Sequence[Cluster], field: Field, crew: Crew) -> None:
        self.field, self.crew = field, crew
        self.clusters = {
            name: _Group(cluster.members, cluster.shape.vertices.tobytes(), cluster.shape.volume, cluster.shape)
            for name, cluster in enumerate(clusters)
        }
        field.free[:], field.open[:] = field.useful, True
        for blocked, closed in crew.map(partial(_footprint, field), [cluster.shape for cluster in clusters]):
            field.free.ravel()[blocked], field.open[closed] = False, False
        self.prices: dict[int, dict[int, float]] = {name: {} for name in self.clusters}
        self.quotes: dict[tuple[int, int], Quote] = {}
        self.heap: list[tuple[float, int, int]] = []
        self.next_name, self.all_linked = len(clusters), False

    def merge_to(self, count: int, tick: Callable[[int], None]) -> list[Cluster]:
        """`tick` hears how many clusters are left."""
        while len(self.clusters) > count:
            tick(len(self.clusters))
            if not self.heap or (len(self.clusters) <= FEW and not self.all_linked):
                self.link_neighbours()
            self._round(count)
        groups = list(self.clusters.values())
        made = iter(self.crew.map(_shape, [group.vertices for group in groups if group.shape is None]))
        return [Cluster(group.members, group.shape or next(made)) for group in groups]

    def link(self, a: int, b: int, estimate: float = 0.0) -> None:
        if a != b and b not in self.prices[a]:
            self._offer(a, b, estimate)

    def link_neighbours(self) -> None:
        names = list(self.clusters)
        centres = np.array([np.frombuffer(self.clusters[name].vertices).reshape(-1, 3).mean(axis=0) for name in names])
        self.all_linked = len(names) <= FEW
        distances, near = KDTree(centres).query(
            centres, list(range(1, 1 + (len(names) if self.all_linked else NEIGHBOURS + 1)))
        )
        for a, row, gaps in zip(names, near.tolist(), distances.tolist(), strict=True):
            for index, gap in zip(row, gaps, strict=True):
                self.link(a, names[index], 1e-3 * gap)

    def _offer(self, a: int, b: int, price: float) -> None:
        self.prices[a][b] = self.prices[b][a] = price
        heapq.heappush(self.heap, (price, min(a, b), max(a, b)))

    def _round(self, count: int) -> None:
        """Take the merges that are surely among the cheapest, and price the next batch of pairs.

        The size of a batch depends on the clusters alone, so the result is the same on any number of cores.
        """
        batch: list[tuple[int, int]] = []
        busy: set[int] = set()
        held, lowest = list[tuple[float, int, int]](), np.inf
        size = min(max(len(self.clusters) // 12, 6), 400)
        while self.heap and len(batch) < size and len(held) < 4 * size and len(self.clusters) > count:
            entry = price, a, b = heapq.heappop(self.heap)
            if a not in self.prices or self.prices[a].get(b) != price:
                continue
            if (a, b) in self.quotes and price <= 1.3 * lowest + self.field.stride:
                self._merge(a, b)
            elif (a, b) in self.quotes or (a in busy and b in busy):
                held.append(entry)
            else:
                lowest = min(lowest, price)
                batch.append((a, b))
                busy |= {a, b}
        for entry in held:
            heapq.heappush(self.heap, entry)
        batch = [(a, b) for a, b in batch if a in self.clusters and b in self.clusters]
        groups = ((self.clusters[a], self.clusters[b]) for a, b in batch)
        pairs = [(a.vertices + b.vertices, a.volume + b.volume) for a, b in groups]
        for (a, b), quote in zip(batch, self.crew.map(partial(_quote, self.field), pairs), strict=True):
            self.quotes[a, b] = quote
            self._offer(a, b, quote.price)

    def _merge(self, a: int, b: int) -> None:
        field, (paid, vertices, volume, blocked, closed) = self.field, self.quotes[a, b]
        ids = field.blocked_by(_shape(vertices), field.free) if blocked is None else np.frombuffer(blocked, np.int32)
        field.free.ravel()[ids], field.open[closed] = False, False
        name, self.next_name = self.next_name, self.next_name + 1
        self.clusters[name] = _Group(
            np.concatenate([self.clusters.pop(a).members, self.clusters.pop(b).members]), vertices, volume
        )
        inherited: dict[int, float] = {}
        for old in (a, b):
            for other, price in self.prices.pop(old).items():
                self.quotes.pop((min(old, other), max(old, other)), None)
                if other not in (a, b):
                    del self.prices[other][old]
                    inherited[other] = max(inherited.get(other, 0.0), price - paid)
        self.prices[name] = {}
        for other, price in inherited.items():
            self._offer(other, name, price)
