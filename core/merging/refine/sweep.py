"""A sweep: the heights of tiled items over the hulls around them, leaving out the tiles that cannot matter."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...geometry.arrays import Array
from .polytopes import Polytopes
from .tiles import ROW, Tiles, padded_rows

# The share of the way from a voxel's middle to its highest corner that its contents typically reach.
CONTENTS = 0.8


@dataclass(frozen=True, eq=False)
class Sweep:
    hull: Array  # (pairs,) rising
    tile: Array  # (pairs,)
    heights: Array  # (pairs, ROW) of the tile's items over the hull
    lowest: Array  # (tiles, ROW) each item's least height over any hull; infinite if its tile is in no pair
    buried_in: Array  # (tiles,) a hull that holds the whole tile deeply, or -1. Such a tile is in no pair

    @classmethod
    def of(cls, tiles: Tiles, hulls: Polytopes, deep: float, reach: float, rivals: float) -> Self:
        """A tile is buried if it lies below the height `deep`.

        A tile and a hull are no pair if all its items are over `reach` high, or `rivals` higher than over another hull.
        """
        hull, tile = tiles.near(*hulls.bounds(reach + 1))
        owner, places, real = padded_rows(np.bincount(hull, minlength=len(hulls)))
        boxes = tiles.boxes.take(tile.take(places), axis=0).transpose(0, 2, 1)
        least, most = (hulls.highest(hulls.table(corner), owner, boxes.__getitem__)[real] for corner in (-1, 1))
        best = np.full(len(tiles), np.inf, np.float32)
        np.minimum.at(best, tile, most)
        best = best.take(tile)
        buried_in = np.full(len(tiles), -1, np.int32)
        holds = np.flatnonzero((most == best) & (best < deep))
        np.maximum.at(buried_in, tile[holds], hull[holds].astype(np.int32))
        kept = np.flatnonzero((best >= deep) & (least <= np.minimum(best + rivals, reach)))
        hull, tile = hull.take(kept), tile.take(kept)
        heights = hulls.highest(hulls.table(CONTENTS), hull, lambda rows: tiles.items.take(tile[rows], axis=0))
        return cls(hull, tile, heights, _least_by_tile(heights, tile, len(tiles)), buried_in)


def _least_by_tile(heights: Array, tile: Array, tiles: int) -> Array:
    order = np.argsort(tile, kind="stable")
    counts = np.bincount(tile, minlength=tiles)
    firsts = np.cumsum(counts) - counts
    lowest = np.full((tiles, ROW), np.inf, np.float32)
    for rank in range(counts.max(initial=0)):
        some = np.flatnonzero(counts > rank)
        found = heights.take(order.take(firsts.take(some) + rank), axis=0)
        lowest[some] = np.minimum(found, lowest.take(some, axis=0), out=found) if rank else found
    return lowest


def best_hulls(tiles: Tiles, hulls: Polytopes) -> Array:
    """For each point that `tiles` were made of, the hull over which it is lowest, or one that holds it anyway."""
    labels = np.empty(np.count_nonzero(tiles.real), np.uint16)
    reach = 4.0
    while True:
        sweep = Sweep.of(tiles, hulls, -1, reach, 0)
        if ((sweep.lowest[:, 0] < np.inf) | (sweep.buried_in >= 0)).all():
            break
        reach *= 4
    chosen = np.repeat(sweep.buried_in.astype(np.uint16), ROW)
    at = np.flatnonzero(sweep.heights == sweep.lowest.take(sweep.tile, axis=0))
    pair = at // ROW
    chosen[(sweep.tile.take(pair) - pair) * ROW + at] = sweep.hull.take(pair)
    labels[tiles.ids[tiles.real]] = chosen[tiles.real.ravel()]
    return labels
