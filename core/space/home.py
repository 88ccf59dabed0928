"""Choosing and checking home: the point from which the drone's space is reached. It must have room for the drone."""

import numpy as np

from ..cells.regions import Regions
from ..feedback.errors import PolyMergeError
from ..geometry.arrays import Array
from ..geometry.box import Box, Grid, point_text
from ..seen.survey import Survey
from ..seen.walk import LIFT

ENOUGH_ROOM = 0.4  # m of spare clearance. Rewarding more would prefer the air over a bed to an open floor


def chosen_home(proposals: Array, room: Array, labels: Array | Regions, sizes: Array, grid: Grid) -> Array:
    """Of the (n, 3) `proposals` in large regions, the one with the most room, counted up to ENOUGH_ROOM.

    The first wins a tie. `room` is a grid in quarter voxels, and `labels` and `sizes` describe the connected components
    of the free cells.
    """
    cells = tuple(grid.nearest_cell(proposals).T)
    size = sizes[labels[cells]]
    spare = np.minimum(room[cells], 4 * max(ENOUGH_ROOM / grid.step, 3))
    return np.asarray(proposals[(spare * (size >= size.max() / 4)).argmax()])


def lifted_home(home: Array, free: Array, grid: Grid, survey: Survey | None = None) -> Array:
    """The user's home, raised a little if it lies on the floor. It never moves sideways, which could cross a wall.

    `free` is 0 or false in the cells that have no room for the drone.
    """
    for lift in np.arange(0, LIFT + grid.step, grid.step / 2):
        raised = home + np.array([0, 0, lift])
        if free[tuple(grid.nearest_cell(raised))]:
            if survey and not survey.seen.holds(raised[None])[0]:
                raise _unseen(home, survey)
            return raised
    raise PolyMergeError(
        f"home {point_text(home)} has no room for the drone: it is in an obstacle, or too near one or a wall of the "
        "flight box; put it in open air, about a metre above the floor"
    )


def check_home(home: Array, box: Box, survey: Survey | None) -> None:
    """Refuse a home outside the seen space or the box. It counts as seen if the cell just above it is."""
    if survey and not survey.seen.holds(home + np.outer([0, survey.seen.grid.step], [0, 0, 1])).any():
        raise _unseen(home, survey)
    if ((home < box.lo) | (home > box.hi)).any():
        raise PolyMergeError(f"home {point_text(home)} is outside the flight box {box}")


def _unseen(home: Array, survey: Survey) -> PolyMergeError:
    if (top := survey.seen.wall_top) is not None and home[2] >= top:
        return PolyMergeError(
            f"home {point_text(home)} is in unseen space, above walls that end at z = {top:.2f} m; put it lower, or "
            "give the place's height with --ceiling Z"
        )
    example = f", such as at {point_text(survey.homes[0])}" if len(survey.homes) else ""
    return PolyMergeError(
        f"home {point_text(home)} is in unseen space; put it in open air above a floor that was scanned{example}"
    )
