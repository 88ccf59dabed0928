"""Finding the walkable regions of a scan: the connected areas of floor on which a person could stand."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ...geometry.arrays import Array
from .bit_grid import BitGrid
from .cells import cells_in, indices_of
from .density import Density, SplatCounts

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
    floor: BitGrid  # the tops of the surfaces that can be stood on
    footing: BitGrid  # the cells at foot height that belong to a region
    cells: Array  # (m,) the same, as flat cells
    labels: Array  # (m,) the region of each of those
    standing: Array  # (n,) the flat floor cells with room for a person above them
    standing_labels: Array  # (n,) the region of each of those
    density: Array  # (n,) how many splats lie around each, from the floor up to head height
    least_density: float  # the density from which a floor counts
    areas: Array  # m^2 of floor in each region
    roofs: Array  # the regions with more splats under than on them, such as a roof or the top of an object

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
    tops, table = _wide_tops(solid, stair, shoulder), Density(splats, solid.shape)
    density = table.around(tops, side, -stair, head)
    if least_density is None:
        least_density = LEAST_DENSITY * _median(density, density)
    floors, density = tops[density >= least_density], density[density >= least_density]
    floor = BitGrid.at(floors, solid.shape)

    cells = (floor.any_within(stride, stride, (0, stair)) & clear).cells()
    cells = cells[table.around(cells, side, -stair, head) >= least_density]
    footing = BitGrid.at(cells, solid.shape)
    labels, count = _connected(footing, cells)

    roomy = clear.holds(floors)
    standing, density = floors[roomy], density[roomy]
    own, below = labels.take(np.searchsorted(cells, standing)), table.around(standing, side, -storey, -stair - 1)
    areas, on, under = (np.bincount(own, weights, count + 1) for weights in (None, density, below))
    return WalkableRegions(
        step, ~solid, floor, footing, cells, labels, standing, own, density, least_density, areas * step**2, under > on
    )


def _wide_tops(solid: BitGrid, stair: int, shoulder: int) -> Array:
    """(n,) the flat cells that top a surface and have headroom.

    Nobody can stand on a floater or on top of a wall, so most of the columns around must have a top at about the same
    height. `stair` and `shoulder` are in cells.
    """
    tops = solid & ~solid.shifted(2, 1)
    cells = (solid & ~solid.any_within(0, 0, (1, shoulder))).cells()
    level = BitGrid(np.pad(tops.any_within(0, 0, stair).words, ((stair, stair), (stair, stair), (0, 0))), solid.height)
    (_, ny, nz), (x, y, z), marked = level.shape, indices_of(cells, solid.shape), level.array().view(np.uint8).ravel()
    corners, support = (x * ny + y) * nz + z, np.zeros(len(cells), np.uint8)
    for along, across in np.ndindex(2 * stair + 1, 2 * stair + 1):
        support += marked[(along * ny + across) * nz :].take(corners)
    return np.asarray(cells[support > 0.6 * (2 * stair + 1) ** 2])


def _connected(marked: BitGrid, cells: Array) -> tuple[Array, int]:
    """For `cells`, the marked flat cells: the label of each one's connected component, from 1; and how many there are.

    The graph has one node for each vertical run of cells, so its size grows with the floor and not with the grid.
    """
    _, ny, nz = marked.shape
    starts, links = (marked & ~marked.shifted(2, -1)).cells(), []
    for axis, apart in enumerate((ny * nz, nz)):
        both = marked & marked.shifted(axis, 1)
        lowest = (both & ~both.shifted(2, -1)).cells()
        links.append(np.searchsorted(starts, [lowest, lowest + apart], "right") - 1)
    pairs = np.hstack(links).astype(np.int32)
    graph = sparse.csr_matrix((np.ones(pairs.shape[1]), tuple(pairs)), (len(starts), len(starts)))
    count, parts = connected_components(graph, directed=False)
    return np.repeat(parts + 1, np.diff(np.searchsorted(cells, starts), append=len(cells))), count


def _median(values: Array, weights: Array) -> float:
    if not len(values):
        return 0.0
    order = np.argsort(values, kind="stable")
    totals = np.cumsum(weights[order], dtype=float)
    return float(values[order][np.searchsorted(totals, totals[-1] / 2)])
