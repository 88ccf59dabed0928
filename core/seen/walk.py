"""Guessing where the person with the camera walked.

A splat file holds no camera positions. But the photographer stood on the scan's floors, and longest where it is
densest. The walk starts in one walkable region, and *hops* across short gaps to others.
"""

import numpy as np

from ..cells.bit_grid import BitGrid, window_around
from ..cells.morphology import cells_in
from ..geometry.arrays import Array
from .railings import HIGHEST
from .roofs import LEAST_AREA
from .walkable import HEAD, SHOULDER, STRIDE, WalkableRegions

HOP, HOP_HEIGHT = 1.5, 0.6  # m from one region to the next, over a sill or a patch of floor that the scan missed
# The width and height in m of the opening that a hop needs. A hatch is smaller than a way for a person, and must be
# clear of even the faintest splat. Otherwise it is a thin patch in a wall or a shut door, and not a way through.
WAY, HATCH = (0.5, 0.8), (0.3, 0.3)
MOST_HOPS = 12
LIFT = 0.5  # m by which a home that lies on the floor is raised

LEAST_NEXT_AREA = 1.0  # m^2 for a region to hop to


def start_regions(walkable: WalkableRegions, in_box: BitGrid, home: Array | None) -> Array | None:
    """The set of regions where the walk starts: those under the cell `home`, or failing that the best one."""
    first = None if home is None else _regions_under(walkable, home)
    return _best_region(walkable, in_box) if first is None else first


def _best_region(walkable: WalkableRegions, in_box: BitGrid) -> Array | None:
    """The region that the capture is mainly of, as a set, or None. Floor in or under `in_box` is preferred.

    The score combines area and density. Area alone would pick the ground that was seen from a tower, and density alone
    a shelf.
    """
    if walkable.only_roofs:
        return None
    eligible = (walkable.areas >= LEAST_AREA) & ~walkable.roofs
    for among in (
        (in_box & walkable.air).fall(walkable.air).holds(walkable.standing),
        np.ones(len(walkable.standing), bool),
    ):
        areas, splats = (
            np.bincount(walkable.standing_labels, among * weights, len(eligible)) for weights in (1.0, walkable.density)
        )
        score = eligible * splats / np.sqrt(areas + 1)
        if score.any():
            return np.asarray(np.arange(len(score)) == score.argmax())
    return None


def _regions_under(walkable: WalkableRegions, home: Array) -> Array | None:
    """The regions under the cell `home`, or failing that next to it. None if they lead to too little floor."""
    step, air = walkable.step, walkable.air
    # A home on the floor itself stands for the air just above.
    column = BitGrid.between(home[None], home[None] + (0, 0, cells_in(LIFT, step)), air.shape) & air
    start = BitGrid.at(column.cells()[:1], air.shape)
    large = walkable.cells_of(walkable.areas >= LEAST_NEXT_AREA)
    for reach in (0, STRIDE, HOP):
        under = (start.spread(air, cells_in(reach, step, least=0), axes=(0, 1)).fall(air) & large).cells()
        if len(under):
            # A table and the floor around it both count, but not the street below a balcony.
            heights = under % air.height
            chosen = walkable.touching(
                BitGrid.at(under[heights >= heights.max() - cells_in(SHOULDER, step)], air.shape)
            )
            if (
                walkable.areas[chosen].sum() >= LEAST_AREA
                or walkable.areas[walk_from(walkable, chosen)].sum() >= LEAST_AREA
            ):
                return chosen
    return None


def walk_from(walkable: WalkableRegions, first: Array, over_railings: bool = False) -> Array:
    """The set of regions that can be reached by hops from the set `first`."""
    step = walkable.step
    hop, height, head = (cells_in(length, step) for length in (HOP, HOP_HEIGHT, HEAD))
    roomy = _with_room(walkable.air, *WAY, step) | _with_room(walkable.empty, *HATCH, step)
    if not over_railings:
        roomy &= ~walkable.rails.any_within(0, 0, (-head, cells_in(HIGHEST, step)))
    eligible = (walkable.areas >= LEAST_NEXT_AREA) & ~walkable.roofs
    reached = first.copy()
    new = first
    for _ in range(MOST_HOPS):
        if not (new.any() and (eligible & ~reached).any()):
            break
        feet = walkable.cells_of(new)
        window = window_around(feet.columns(), hop)
        feet, air, way = feet[window], walkable.air[window], roomy[window]
        within_hop = (feet.rise(air, head) & way).spread(way, hop, axes=(0, 1))
        landings = within_hop.fall(air, head) & feet.any_within(hop, hop, height)
        new = walkable.touching(landings.placed(window, roomy.shape)) & eligible & ~reached
        reached |= new
    return reached


def _with_room(free: BitGrid, width: float, height: float, step: float) -> BitGrid:
    """The cells at the foot of a `free` space of this size in m. Seen from above, a wide one is an octagon."""
    half = max(int((width / step - 1) / 2 + 1e-6), 0)
    free = free.all_within(0, 0, (0, cells_in(height, step) - 1))
    return free.all_within(half, half, 0) if half < 2 else ~(~free).any_within(half - 1, half - 1, 0).beside((0, 1))
