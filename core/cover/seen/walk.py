"""Guessing where the person with the camera walked.

A splat file holds no camera positions. But whoever made it stood on its floors, and stood longest where it is densest.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...arrays import Array
from .cells import all_within, any_within, cells_in, fall, rise, spread, sum_within
from .surfaces import Surfaces

# A person, in metres.
KNEE, SHOULDER, HEAD, STOREY = 0.4, 1.3, 2.0, 3.5
HALF_WIDTH = 0.1  # to each side of a cell; narrow, because walls in the grid are up to a cell too thick
STRIDE, STAIR = 0.3, 0.2  # how far to the side, and how far up or down, the floor under a foot may be
HOP, HOP_HEIGHT = 1.5, 0.6  # from one place to the next, over a sill or a patch of floor that the scan missed
HATCH = 0.4  # the height that a hop needs; a lower gap is a flaw in a wall or a door, and not a way through
MOST_HOPS = 12
LIFT = 0.5  # by which a home that lies on the floor is raised

LEAST_AREA = 4.0  # m^2 of floor for a place to start from
LEAST_NEXT_AREA = 1.0  # m^2 for a place to go on to
SURROUNDINGS = 1.0  # m to each side, over which the density of the capture is taken
LEAST_DENSITY = 1 / 25  # of that around the typical splat. Thinner parts were only glimpsed from afar


@dataclass(frozen=True, eq=False)
class Places:
    """The connected areas where a person could stand. A set of places is a bool array, indexed by their labels."""

    step: float
    labels: Array  # for each cell at foot height: its place, or 0
    floor: Array  # for each cell: whether it is the top of a surface that can be stood on
    air: Array  # for each cell: whether it is outside every surface
    stands: Array  # (n, 3) the floor cells with room for a person above them
    density: Array  # (n,) how many splats lie around each of those, from the floor up to head height
    areas: Array  # m^2 of floor in each place
    roofs: Array  # the places with more splats under than on them: a roof, a ceiling's back, the top of an object

    def cells_of(self, chosen: Array) -> Array:
        return np.asarray(chosen[self.labels])

    def touching(self, cells: Array) -> Array:
        """The places that have one of the marked cells."""
        return (np.bincount(self.labels[cells], minlength=len(self.areas)) > 0) & (self.areas > 0)


def find_places(surfaces: Surfaces) -> Places:
    step, solid = surfaces.grid.step, surfaces.solid
    knee, shoulder, stair, stride = (cells_in(length, step) for length in (KNEE, SHOULDER, STAIR, STRIDE))
    tops = solid & ~any_within(solid, 0, 0, (1, 1))
    # A floater or a wall's rim carries nobody: most of the columns around a foot must have a top at that height.
    support = sum_within(any_within(tops, 0, 0, stair).view(np.uint8), stair, stair, 0)
    floor = tops & (support > 0.6 * (2 * stair + 1) ** 2) & ~any_within(solid, 0, 0, (1, shoulder))
    width = cells_in(HALF_WIDTH, step, least=0)
    clear = ~any_within(solid, width, width, (knee, shoulder))

    def splats_around(lowest: int, highest: int) -> Array:
        side = 2 * cells_in(SURROUNDINGS, step) + 1
        columns = sum_within(surfaces.splats, 0, 0, (lowest, highest))
        return np.asarray(ndimage.uniform_filter(columns, (side, side, 1), mode="constant"))

    density = splats_around(-stair, cells_in(HEAD, step))
    dense = density >= LEAST_DENSITY * _median(density[floor], density[floor])
    floor &= dense
    labels, count = ndimage.label(any_within(floor, stride, stride, (0, stair)) & clear & dense)

    cells = np.nonzero(floor & clear)
    density, below = np.maximum(density[cells], 0), splats_around(-cells_in(STOREY, step), -stair - 1)[cells]
    areas, on, under = (np.bincount(labels[cells], weights, count + 1) for weights in (None, density, below))
    return Places(step, labels, floor, ~solid, np.transpose(cells), density, areas * step**2, under > on)


def _median(values: Array, weights: Array) -> float:
    if not len(values):
        return 0.0
    order = np.argsort(values, kind="stable")
    totals = np.cumsum(weights[order], dtype=float)
    return float(values[order][np.searchsorted(totals, totals[-1] / 2)])


def best_place(places: Places, in_box: Array) -> Array | None:
    """The place that the capture is about, if there is one. Those in or under the marked cells come first.

    Size alone would pick the ground that was seen from a tower, and density alone a shelf.
    """
    eligible, cells = (places.areas >= LEAST_AREA) & ~places.roofs, tuple(places.stands.T)
    for among in (fall(in_box & places.air, places.air)[cells], np.ones(len(places.stands), bool)):
        areas, splats = (
            np.bincount(places.labels[cells], among * weights, len(eligible)) for weights in (1.0, places.density)
        )
        merit = eligible * splats / np.sqrt(areas + 1)
        if merit.any():
            return np.asarray(np.arange(len(merit)) == merit.argmax())
    return None


def places_under(places: Places, home: Array) -> Array | None:
    """The places that the cell `home` is over, or failing that next to, if they have floor enough."""
    step, start = places.step, np.zeros_like(places.air)
    # A home on the floor itself stands for the air just above.
    column = places.air[home[0], home[1], home[2] : home[2] + cells_in(LIFT, step) + 1]
    start[home[0], home[1], home[2] + column.argmax()] = column.any()
    for reach in (0, STRIDE, HOP):
        under = fall(spread(start, places.air, cells_in(reach, step, least=0), axes=(0, 1)), places.air)
        under &= places.cells_of(places.areas >= LEAST_NEXT_AREA)
        if under.any():
            # A table and the floor around it both count, but not the street below a balcony.
            under[:, :, : max(np.flatnonzero(under.any(axis=(0, 1)))[-1] - cells_in(SHOULDER, step), 0)] = False
            if places.areas[walk_from(places, chosen := places.touching(under))].sum() >= LEAST_AREA:
                return chosen
    return None


def walk_from(places: Places, first: Array) -> Array:
    """The places that can be walked to from `first`."""
    step = places.step
    hop, height, head = (cells_in(length, step) for length in (HOP, HOP_HEIGHT, HEAD))
    width = cells_in(HALF_WIDTH, step, least=0)
    roomy = all_within(places.air, width, width, (0, cells_in(HATCH, step) - 1))
    eligible = (places.areas >= LEAST_NEXT_AREA) & ~places.roofs
    reached, new = first.copy(), first
    for _ in range(MOST_HOPS):
        if not (new.any() and (eligible & ~reached).any()):
            break
        feet = places.cells_of(new)
        within_hop = spread(rise(feet, places.air, head) & roomy, roomy, hop, axes=(0, 1))
        landings = fall(within_hop, places.air, head) & any_within(feet, hop, hop, height)
        new = places.touching(landings) & eligible & ~reached
        reached |= new
    return reached
