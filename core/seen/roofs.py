"""Telling the roofs from the floors. One can stand on both, but nobody scans a place from its roof."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..cells.bit_grid import BitGrid
from ..cells.morphology import cells_in
from ..geometry.arrays import Array, indices_of

LEAST_AREA = 4.0  # m^2 for a region to be a place of its own, and not the top of a thing
STOREY_SHARE, SKY_SHARE = 0.75, 0.5  # of a region: a storey has more than the first under a ceiling, and a roof less
DROP, EAVES = 2.0, 1.5  # m by which the ground lies lower than a roof, and within which it lies beside the roof's edge
EDGE_SHARE = 0.7  # of a roof's edge that has such ground beside it


@dataclass(frozen=True, eq=False)
class RegionFigures:
    """One entry for each region. Its splats are the sum of those around each cell that one can stand on."""

    areas: Array  # m^2
    covered: Array  # the share that has a surface above it
    raised: Array  # the share of its edge that drops to lower floor
    on: Array  # splats from the floor up to head height
    under: Array  # splats down to a storey below it
    all_over: Array  # the same two without a limit, which do not depend on the scan's scale
    all_under: Array

    @property
    def roofs(self) -> Array:
        """Which regions are roofs, or the tops of objects."""
        # An upper storey has as much under it as a roof has, but it also has a ceiling.
        storeys = (self.covered >= STOREY_SHARE) & (self.areas >= LEAST_AREA)
        # A building that was scanned from outside has nothing under its roof, but it has ground all around.
        on_top = (self.all_under > self.all_over) | (self.raised >= EDGE_SHARE)
        return np.asarray(((self.under > self.on) & ~storeys) | (on_top & (self.covered < SKY_SHARE)))

    @property
    def only_roofs(self) -> bool:
        """Whether nearly all of the scan lies under roofs, with no floor there. A building scaled too small is so."""
        large = self.areas >= LEAST_AREA
        return bool(self.all_under[large & self.roofs].sum() > 10 * self.on[~self.roofs].sum())


def raised_edges(footing: BitGrid, cells: Array, labels: Array, areas: Array, step: float) -> Array:
    """For each region, the share of its edge that drops to the floor of a large region.

    `cells` are the flat cells of `footing`, and `labels` their regions, which have these `areas`.
    """
    x, y, z = indices_of(cells, footing.shape)
    large = (areas >= LEAST_AREA).take(labels)
    lowest = np.full(footing.shape[:2], footing.height)
    np.minimum.at(lowest, (x[large], y[large]), z[large])
    nearby = ndimage.minimum_filter(lowest, 2 * cells_in(EAVES, step) + 1)
    edge = (~footing.any_within(0, 0, 2)).beside((0, 1)).holds(cells)
    drops = z[edge] - nearby[x[edge], y[edge]] >= cells_in(DROP, step, least=3)
    total, dropping = (np.bincount(labels[edge], weights, len(areas)) for weights in (None, drops))
    return np.asarray(dropping / np.maximum(total, 1))
