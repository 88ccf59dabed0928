"""Guessing where the person with the camera walked.

A splat file holds no camera positions. But whoever made it stood on its floors, and stood longest where it is densest.
"""

import numpy as np

from ...geometry.arrays import Array
from .bits import Bits, window_around
from .cells import cells_in
from .places import HALF_WIDTH, HEAD, SHOULDER, STRIDE, Places

HOP, HOP_HEIGHT = 1.5, 0.6  # m from one place to the next, over a sill or a patch of floor that the scan missed
HATCH = 0.4  # m of height that a hop needs; a lower gap is a flaw in a wall or a door, and not a way through
MOST_HOPS = 12
LIFT = 0.5  # m by which a home that lies on the floor is raised

LEAST_AREA = 4.0  # m^2 of floor for a place to start from
LEAST_NEXT_AREA = 1.0  # m^2 for a place to go on to


def first_places(places: Places, in_box: Bits, home: Array | None) -> Array | None:
    """Where the walk starts: under the cell `home`, or failing that in the best place."""
    first = None if home is None else _places_under(places, home)
    return _best_place(places, in_box) if first is None else first


def _best_place(places: Places, in_box: Bits) -> Array | None:
    """The place that the capture is about, if there is one. Those in or under the marked cells come first.

    Size alone would pick the ground that was seen from a tower, and density alone a shelf.
    """
    eligible = (places.areas >= LEAST_AREA) & ~places.roofs
    for among in ((in_box & places.air).fall(places.air).holds(places.stands), np.ones(len(places.stands), bool)):
        areas, splats = (
            np.bincount(places.stand_labels, among * weights, len(eligible)) for weights in (1.0, places.density)
        )
        merit = eligible * splats / np.sqrt(areas + 1)
        if merit.any():
            return np.asarray(np.arange(len(merit)) == merit.argmax())
    return None


def _places_under(places: Places, home: Array) -> Array | None:
    """The places that the cell `home` is over, or failing that next to, if they have floor enough."""
    step, air = places.step, places.air
    # A home on the floor itself stands for the air just above.
    column = Bits.between(home[None], home[None] + (0, 0, cells_in(LIFT, step)), air.shape) & air
    start, large = Bits.at(column.cells()[:1], air.shape), places.cells_of(places.areas >= LEAST_NEXT_AREA)
    for reach in (0, STRIDE, HOP):
        under = (start.spread(air, cells_in(reach, step, least=0), axes=(0, 1)).fall(air) & large).cells()
        if len(under):
            # A table and the floor around it both count, but not the street below a balcony.
            heights = under % air.height
            chosen = places.touching(Bits.at(under[heights >= heights.max() - cells_in(SHOULDER, step)], air.shape))
            if places.areas[chosen].sum() >= LEAST_AREA or places.areas[walk_from(places, chosen)].sum() >= LEAST_AREA:
                return chosen
    return None


def walk_from(places: Places, first: Array) -> Array:
    """The places that can be walked to from `first`."""
    step = places.step
    hop, height, head = (cells_in(length, step) for length in (HOP, HOP_HEIGHT, HEAD))
    width = cells_in(HALF_WIDTH, step, least=0)
    roomy = places.air.all_within(width, width, (0, cells_in(HATCH, step) - 1))
    eligible = (places.areas >= LEAST_NEXT_AREA) & ~places.roofs
    reached, new = first.copy(), first
    for _ in range(MOST_HOPS):
        if not (new.any() and (eligible & ~reached).any()):
            break
        feet = places.cells_of(new)
        window = window_around(feet.columns(), hop)
        feet, air, way = feet[window], places.air[window], roomy[window]
        within_hop = (feet.rise(air, head) & way).spread(way, hop, axes=(0, 1))
        landings = within_hop.fall(air, head) & feet.any_within(hop, hop, height)
        new = places.touching(landings.placed(window, roomy.shape)) & eligible & ~reached
        reached |= new
    return reached
