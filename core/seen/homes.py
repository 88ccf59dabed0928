"""Proposing points of the seen space as home."""

import numpy as np
from scipy import ndimage

from ..cells.bit_grid import BitGrid
from ..cells.morphology import all_within, any_within, cells_meeting
from ..geometry.arrays import Array
from ..geometry.box import Box, Grid
from .walkable import WalkableRegions

HOME_HEIGHT, HOME_ROOM = 1.0, 1.5  # m above the floor, and m of open floor around home beyond which more is no better
MOST_HOMES = 20_000


def propose_homes(seen: BitGrid, walkable: WalkableRegions, feet: BitGrid, grid: Grid, box: Box) -> Array:
    """(n, 3) seen points in the box: first those over floor that is open, central and densely captured, then any.

    None of them is above a roof.
    """
    in_box = cells_meeting(box, grid)
    walked = feet.holds(walkable.standing)
    standing = grid.indices(walkable.standing[walked])
    density = walkable.density[walked]
    footprint = np.zeros(grid.shape[:2], bool)
    footprint[tuple(standing[:, :2].T)] = True
    footprint = all_within(any_within(footprint, 1, 1), 1, 1) & in_box.columns()
    room = ndimage.distance_transform_edt(np.pad(footprint, 1))[1:-1, 1:-1][tuple(standing[:, :2].T)] * grid.step
    # A coarse level keeps little but what lies around home, so a far corner would make a poor one.
    apart = ((standing - standing.sum(axis=0) / max(len(standing), 1)) ** 2).sum(axis=1) + 1
    score = np.minimum(room, HOME_ROOM) ** 2 * np.sqrt(density) / (1 + apart * len(apart) / max(apart.sum(), 1))
    over_floor = grid.centres(standing[np.argsort(-score, kind="stable")])
    inset = min(0.3, box.size[2] / 2)
    over_floor[:, 2] = np.clip(over_floor[:, 2] + max(HOME_HEIGHT, grid.step), box.lo[2] + inset, box.hi[2] - inset)

    free = seen & walkable.air & in_box & ~walkable.cells_of(walkable.roofs).rise(walkable.air)
    cells = (deep if (deep := free.all_within(2, 2, 2)).any() else free).cells()
    anywhere = grid.centres(grid.indices(cells[:: len(cells) // MOST_HOMES + 1]))
    anywhere[:, 2] = np.clip(anywhere[:, 2], box.lo[2] + inset, box.hi[2] - inset)
    if len(anywhere):
        anywhere = anywhere[np.argsort(np.linalg.norm(anywhere - np.median(anywhere, axis=0), axis=1), kind="stable")]

    def usable(points: Array) -> Array:
        inside = ((points > box.lo) & (points < box.hi)).all(axis=1)
        held = free.holds(np.ravel_multi_index(tuple(grid.nearest_cell(points).T), grid.shape))
        return np.asarray(points[inside & held & (points[:, 2] >= grid.origin[2])])

    best = usable(over_floor)
    return np.vstack([best[:: len(best) // MOST_HOMES + 1], usable(anywhere)]).round(3)
