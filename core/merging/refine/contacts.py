"""Contacts: the few items that can move a plane, as a sparse matrix against the few planes that each can move."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.sparse import csr_array

from ...geometry.arrays import Array
from .polytopes import Polytopes
from .sweep import CONTENTS, Sweep
from .tiles import ROW, Tiles, padded_rows

# The products of coordinates whose sums, weighted by force, give a plane's step: x, y, z, 1, xx, xy, xz, yy, yz, zz.
PRODUCTS = ((0, 3), (1, 3), (2, 3), (3, 3), (0, 0), (0, 1), (0, 2), (1, 1), (1, 2), (2, 2))


@dataclass(frozen=True, eq=False)
class Contacts:
    """A *pair* is a contact and a hull near it. A *link* is a pair and a plane that is among the highest for it."""

    places: Array  # (contacts,) rising flat indices into the tiles' rows
    contact: Array  # (pairs,)
    pair: Array  # (links,) rising
    forces: csr_array  # (pairs, planes), with a place for each link. Its values are rewritten at each step
    positions: csr_array  # (links, 4 * planes): times the flattened planes, it gives the height of each item's middle
    rises: Array  # (links,) how far each item reaches above its middle
    products: Array  # (pairs, 10) as in PRODUCTS, from the middle of the pair's hull

    @classmethod
    def of(cls, tiles: Tiles, hulls: Polytopes, sweep: Sweep, wanted: Array, below: Array, band: float) -> Self:
        """The (tiles, ROW) `wanted` items, each with the hulls over which it is no higher than its entry in `below`.

        A link's plane is within `band` of the pair's highest.
        """
        places = np.flatnonzero(wanted)
        numbers = np.empty(wanted.size, np.int32)
        numbers[places] = np.arange(len(places))
        limits = np.full(wanted.shape, -np.inf, np.float32)
        limits.ravel()[places] = below.ravel().take(places)
        at = np.flatnonzero(sweep.heights <= limits.take(sweep.tile, axis=0))
        hull, tile, column = sweep.hull.take(at // ROW), sweep.tile.take(at // ROW), at % ROW
        items = tiles.items.take(tile * (7 * ROW) + column + np.arange(0, 7 * ROW, ROW)[:, None])
        pair, rank, heights = _links(hulls, hull, items, sweep.heights.take(at) - np.float32(band))
        plane = (hulls.firsts.take(hull).take(pair) + rank).astype(np.int32)
        local = items[:4]
        local[:3] -= hulls.middles.T.take(hull, axis=1)
        count = hulls.planes.shape[1]
        columns = plane[:, None] + np.arange(0, 4 * count, count, dtype=np.int32)
        rows = np.arange(0, 4 * len(pair) + 1, 4, dtype=np.int32)
        values = np.ascontiguousarray(local.T).take(pair, axis=0)
        positions = csr_array((values.ravel(), columns.ravel(), rows), shape=(len(pair), 4 * count))
        starts = np.concatenate([[0], np.cumsum(np.bincount(pair, minlength=len(hull)))]).astype(np.int32)
        return cls(
            places,
            numbers.take(tile * ROW + column).astype(np.intp),
            pair,
            csr_array((np.zeros(len(pair), np.float32), plane, starts), shape=(len(hull), count)),
            positions,
            heights - positions @ hulls.planes.ravel(),
            np.array([local[a] * local[b] for a, b in PRODUCTS]).T.copy(),
        )

    def exposures(self, planes: Array, level: float, softness: float) -> Array:
        """For each pair, the sum over its links of e to the power of the height above `level`, in softnesses.

        It is small if the item lies inside the hull at that level, and large if outside.
        """
        powers = self.positions @ planes.ravel() + self.rises
        powers -= level
        powers /= softness
        np.exp(powers.clip(-30, 18, out=powers), out=self.forces.data)
        return np.asarray(self.forces @ np.ones(planes.shape[1], np.float32))

    def total(self, values: Array) -> Array:
        """For each contact, the sum of the values of its pairs."""
        return np.bincount(self.contact, values, len(self.places)).astype(np.float32)

    def moments(self, factors: Array) -> Array:
        """(planes, 10) the sums of `products`. A link's force is its term of the last exposures times its factor."""
        # Smaller numbers would become subnormal, which is slow.
        self.forces.data *= np.maximum(factors, np.float32(1e-20)).take(self.pair)
        return np.asarray(self.forces.T @ self.products)


def _links(hulls: Polytopes, hull: Array, items: Array, least: Array) -> tuple[Array, Array, Array]:
    """Each link's pair, its plane's rank in the hull, and its height. The pairs' (7, n) items go with `hull`."""
    owner, places, real = padded_rows(np.bincount(hull, minlength=len(hulls)))
    least = np.where(real, least.take(places), np.float32(np.inf))
    found = [(np.zeros(0, np.int32), np.zeros(0, int), np.zeros(0, np.float32))]

    def items_of(rows: slice) -> Array:
        return items.take(places[rows], axis=1).transpose(1, 0, 2)

    for rows, heights in hulls.heights(hulls.table(CONTENTS), owner, items_of):
        at = np.flatnonzero(heights >= least[rows])
        rank, slot = np.divmod(at, heights[0].size)
        order = np.argsort(slot.astype(np.uint16), kind="stable")
        found.append((places[rows].take(slot.take(order)), rank.take(order), heights.take(at.take(order))))
    pair, rank, heights = map(np.concatenate, zip(*found, strict=True))
    return pair.astype(np.intp), rank, heights
