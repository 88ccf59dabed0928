"""A drawn path as evenly spaced samples, without the take-off and the landing that may be drawn into it."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg import solveh_banded

from ..feedback.errors import PolyMergeError
from ..geometry.arrays import Array
from ..hulls.barriers import Barriers
from ..motion.band import BENDING, FIXED, bending_matrix, shares_of
from ..motion.trajectory import interpolated
from ..pilot.program import FLOOR_DEPTH
from .drawn_path import DrawnPath

SPACING = 0.04  # of the parameter
# The parameter is the length of the path in space, time and heading together, so it also runs during a hover.
METRES_A_SECOND, METRES_A_DEGREE = 0.5, 0.005
TOLERANCE = 0.008  # by which smoothing may move a sample in that space
LOOSEST, TIGHTEST = 0.3, 0.015  # the lengths over which the path is smoothed
COLUMN = 0.03  # m to the side, within which a path goes straight up or down


@dataclass(frozen=True, eq=False)
class Drawing:
    along: Array  # (n,) the parameter
    points: Array  # (n, 3) m, as drawn
    yaws: Array  # (n,) degrees, smoothed
    due: Array | None  # (n,) s since the drawn path began, smoothed
    springs: Array  # (n,) the weakest with which a band stays within the tolerance

    @classmethod
    def of(cls, path: DrawnPath, barriers: Barriers, clearance: float) -> Self:
        count = len(path.points)
        times = np.zeros(count) if path.times is None else path.times - path.times[0]
        yaws = np.zeros(count) if path.yaws is None else np.unwrap(path.yaws, period=360)
        table = np.column_stack([path.points, times * METRES_A_SECOND, yaws * METRES_A_DEGREE])
        table = _without_take_off(_without_take_off(table, barriers, clearance)[::-1], barriers, clearance)[::-1]
        if np.ptp(table[:, [0, 1, 2, 4]], axis=0).max() < COLUMN < np.ptp(path.points[:, 2]):
            raise PolyMergeError(
                "the drawn path only goes straight up from the ground or down to it, which is a take-off or a landing; "
                "begin and end it in the air"
            )
        along, table = _evenly(table)
        smooth, springs = _smoothed(along, table)
        due = None if path.times is None else smooth[:, 3] / METRES_A_SECOND
        return cls(along, table[:, :3], smooth[:, 4] / METRES_A_DEGREE, due, springs)


def _evenly(table: Array) -> tuple[Array, Array]:
    """The parameter and the rows at about even steps. A sharp corner is one of the rows, so it is not cut."""
    table = table[np.append(True, np.linalg.norm(np.diff(table, axis=0), axis=1) > 1e-9)]
    table = table if len(table) > 1 else table[[0, 0]]
    moves = np.diff(table, axis=0)
    steps = np.linalg.norm(moves, axis=1).clip(1e-9)
    drawn = np.append(0, np.cumsum(steps))
    along = np.linspace(0, max(drawn[-1], 1e-3), max(round(drawn[-1] / SPACING), 2) + 1)
    turns = np.linalg.norm(np.diff(moves / steps[:, None], axis=0), axis=1)
    for corner in drawn[1:-1][turns > 0.5]:
        if 0 < (nearest := round(corner / along[-1] * (len(along) - 1))) < len(along) - 1:
            along[nearest] = np.clip(corner, along[nearest - 1] + SPACING / 4, along[nearest + 1] - SPACING / 4)
    return along, interpolated(along, drawn, table)


def _without_take_off(table: Array, barriers: Barriers, clearance: float) -> Array:
    """A path that starts on the ground and goes straight up starts, for the flight, where that climb ends."""
    points = table[:, :3]
    if barriers.clearance(points[:1], clearance)[0] >= clearance:
        return table
    aside = np.hypot(*(points[:, :2] - points[0, :2]).T) > COLUMN
    column = points[: aside.argmax() if aside.any() else len(points)]
    # Any floor that a drone can stand on is left behind by this height.
    above = np.minimum(column[:, 2], points[0, 2] + FLOOR_DEPTH + 2 * clearance)
    free = barriers.clearance(np.column_stack([column[:, :2], above]), clearance) >= clearance
    if not (free := free & (column[:, 2] > points[0, 2])).any():
        return table
    top = int(free.argmax())
    while top + 1 < len(column) and column[top + 1, 2] > column[top, 2] + 1e-5:
        top += 1
    return table[top:]


def _smoothed(along: Array, table: Array) -> tuple[Array, Array]:
    """The smoothest rows within the tolerance, and their springs. A curve's facets go, and its corners stay."""
    bending, shares = BENDING * bending_matrix(along), shares_of(along)
    bands = np.array([np.pad(bending.diagonal(offset), (0, offset)) for offset in range(3)])
    springs = shares * BENDING / LOOSEST**4
    springs[[0, -1]] = FIXED
    while True:
        matrix = bands + np.outer([1, 0, 0], springs)
        smooth = solveh_banded(matrix, springs[:, None] * (table - table[0]), lower=True) + table[0]
        loose = (np.linalg.norm(smooth - table, axis=1) > TOLERANCE) & (springs < shares * BENDING / TIGHTEST**4)
        if not loose.any():
            return smooth, springs
        springs[loose] *= 3
