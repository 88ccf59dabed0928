"""Finding the walkable regions of a scan: the connected areas of floor on which a person could stand."""

from dataclasses import dataclass

import numpy as np

from ..cells.bit_grid import BitGrid
from ..cells.morphology import cells_in
from ..cells.parts import label_parts
from ..geometry.arrays import Array, flat_of, indices_of
from .density import Density, SplatCounts
from .railings import HIGHEST, find_rails
from .roofs import RegionFigures, raised_edges

# A person, in metres.
KNEE, SHOULDER, HEAD, STOREY = 0.4, 1.3, 2.0, 3.5
HALF_WIDTH = 0.1  # to each side of a cell; narrow, because walls in the grid are up to a cell too thick
STRIDE, STAIR = 0.3, 0.2  # how far to the side, and how far up or down, the floor under a foot may be

SURROUNDINGS = 1.0  # m to each side, over which the density of the capture is taken
LEAST_DENSITY = 1 / 25  # of the density around a typical splat. Sparser floor was only seen from afar


@dataclass(frozen=True, eq=False)
class WalkableRegions:
    """The regions are labelled from 1. A set of regions is a bool array, indexed by label."""

    step: float  # m along the side of a cell
    air: BitGrid  # the cells outside every surface
    empty: BitGrid  # those of them that no splat reaches
    floor: BitGrid  # the tops of the surfaces that can be stood on
    rails: BitGrid  # the cells in and beside handrails
    footing: BitGrid  # the cells at foot height that belong to a region
    cells: Array  # (m,) the same, as flat cells
    labels: Array  # (m,) the region of each of those
    standing: Array  # (n,) the flat floor cells with room for a person above them
    standing_labels: Array  # (n,) the region of each of those
    density: Array  # (n,) how many splats lie around each, from the floor up to head height
    least_density: float  # the density from which a floor counts
    areas: Array  # m^2 of floor in each region
    roofs: Array  # the regions that are roofs, or the tops of objects
    only_roofs: bool  # whether the floors that are no roofs hold next to nothing of the scan

    def cells_of(self, chosen: Array) -> BitGrid:
        return BitGrid.at(self.cells[chosen.take(self.labels)], self.air.shape)

    def touching(self, cells: BitGrid) -> Array:
        """The set of the regions that contain one of the marked cells."""
        labels = self.labels.take(np.searchsorted(self.cells, (cells & self.footing).cells()))
        return (np.bincount(labels, minlength=len(self.areas)) > 0) & (self.areas > 0)


def find_walkable(
    solid: BitGrid, splats: SplatCounts, step: float, least_density: float | None = None
) -> WalkableRegions:
    """The regions among the `solid` cells of `step` metres. The least density defaults to a share of the scan's own."""
    knee, shoulder, stair, stride, head, storey, side = (
        cells_in(length, step) for length in (KNEE, SHOULDER, STAIR, STRIDE, HEAD, STOREY, SURROUNDINGS)
    )
    width = cells_in(HALF_WIDTH, step, least=0)
    clear = ~solid.any_within(width, width, (knee, shoulder))
    tops = _wide_tops(solid, stair, shoulder)
    table = Density(splats, solid.shape)
    density = table.around(tops, side, -stair, head)
    if least_density is None:
        least_density = LEAST_DENSITY * _median(density, density)
    floors, density = tops[density >= least_density], density[density >= least_density]
    rails = find_rails(solid, BitGrid.at(floors, solid.shape), step)
    floors, density = floors[~rails.holds(floors)], density[~rails.holds(floors)]
    floor = BitGrid.at(floors, solid.shape)
    clear &= ~rails.any_within(0, 0, (knee, cells_in(HIGHEST, step) + stair))

    cells = (floor.any_within(stride, stride, (0, stair)) & clear).cells()
    cells = cells[table.around(cells, side, -stair, head) >= least_density]
    footing = BitGrid.at(cells, solid.shape)
    labels, count = label_parts(footing, cells)

    roomy = clear.holds(floors)
    standing, density = floors[roomy], density[roomy]
    own = labels.take(np.searchsorted(cells, standing))

    def total(weights: Array | None) -> Array:
        return np.bincount(own, weights, count + 1)

    def splats_between(lowest: int, highest: int) -> Array:
        return total(table.around(standing, side, lowest, highest))

    areas = total(None) * step**2
    figures = RegionFigures(
        areas=areas,
        covered=total(solid.any_within(0, 0, (1, solid.height)).holds(standing)) / np.maximum(total(None), 1),
        raised=raised_edges(footing, cells, labels, areas, step),
        on=total(density),
        under=splats_between(-storey, -stair - 1),
        all_over=splats_between(-stair, solid.height),
        all_under=splats_between(-solid.height, -stair - 1),
    )
    regions = cells, labels, standing, own, density, least_density, areas, figures.roofs, figures.only_roofs
    empty = ~(solid | BitGrid.at(splats.cells[splats.counts > 0], solid.shape))
    return WalkableRegions(step, ~solid, empty, floor, rails, footing, *regions)


def _wide_tops(solid: BitGrid, stair: int, shoulder: int) -> Array:
    """(n,) the flat cells that top a surface and have headroom.

    Nobody can stand on a floater or on top of a wall, so most of the columns around must have a top at about the same
    height. `stair` and `shoulder` are in cells.
    """
    tops = solid & ~solid.shifted(2, 1)
    cells = (solid & ~solid.any_within(0, 0, (1, shoulder))).cells()
    level = BitGrid(np.pad(tops.any_within(0, 0, stair).words, ((stair, stair), (stair, stair), (0, 0))), solid.height)
    _, ny, nz = level.shape
    marked = level.array().view(np.uint8).ravel()
    corners = flat_of(indices_of(cells, solid.shape), level.shape)
    support = np.zeros(len(cells), np.uint8)
    for along, across in np.ndindex(2 * stair + 1, 2 * stair + 1):
        support += marked[(along * ny + across) * nz :].take(corners)
    return np.asarray(cells[support > 0.6 * (2 * stair + 1) ** 2])


def _median(values: Array, weights: Array) -> float:
    if not len(values):
        return 0.0
    order = np.argsort(values, kind="stable")
    totals = np.cumsum(weights[order], dtype=float)
    return float(values[order][np.searchsorted(totals, totals[-1] / 2)])
