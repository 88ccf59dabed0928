"""Telling a take-off or a landing, which passes through the floor's hull, from a breach."""

import numpy as np

from ..geometry.arrays import Array
from ..ground.ways import FLOOR_UNEVENNESS, ways_up_and_down
from ..hulls.barriers import Barriers
from ..hulls.hull import Level
from ..pilot.program import FILTERING, FLOOR_DEPTH, HOLDING, IDLE, IN_DOUBT, LANDED
from .log_file import Log

UNDER_THE_FILTER = (FILTERING, IN_DOUBT, HOLDING)
PAD = 0.3  # m to the side that a drone may move near the ground
HARDEST_LANDING = 1.2  # m/s
STANDING, STANDS_WITHIN = 0.5, 0.02  # s for which a drone that has landed stays within so many m of its lowest


def floor_under(log: Log, part: slice, level: Level, barriers: Barriers) -> float | None:
    """The top of the floor's hull, if this stretch within the drone's radius of a hull is a stay on the ground.

    That takes a gentle way straight up or down, through nothing but a floor that `fly.py` could use.
    """
    radius, points, times = level.settings.radius, log.positions[part], log.times[part]
    beside = [at for at in (part.start - 1, part.stop) if 0 <= at < len(log.times)]
    if not beside or np.isin(log.statuses[part], UNDER_THE_FILTER).any():
        return None
    above = log.positions[beside[0]]
    if np.hypot(*(points[:, :2] - above[:2]).T).max() > PAD:
        return None
    lowest = points[:, 2].min()
    down = times[points[:, 2] <= lowest + STANDS_WITHIN]
    has_stood = np.isin(log.statuses[part], (IDLE, LANDED)).any() or np.ptp(down) >= STANDING
    if len(beside) == 2 and not has_stood:
        return None
    if part.start and above[2] - lowest - STANDS_WITHIN > HARDEST_LANDING * (down[0] - log.times[part.start - 1]):
        return None
    way = ways_up_and_down(barriers, above, above, radius, level.seen)[0]
    top = way.floor + radius + FLOOR_UNEVENNESS
    # Anything that stands on the floor here, such as a wall, reaches higher than the floor's own unevenness.
    overhead = barriers.clearance(np.column_stack([points[:, :2], np.full(len(points), top)]), radius)
    is_floor = not way.problem and way.floor - FLOOR_DEPTH <= lowest and points[:, 2].max() <= top
    return way.floor if is_floor and overhead.min() >= radius else None


def near_the_floor(log: Log, part: slice, floor: float, clearances: Array) -> slice:
    """The stretch, with the way up after it and the way down before it for as long as the floor is the nearest hull."""
    points = log.positions
    near = (points[:, 2] - floor <= clearances + FLOOR_UNEVENNESS) & ~np.isin(log.statuses, UNDER_THE_FILTER)
    near &= np.hypot(*(points[:, :2] - points[part.start, :2]).T) <= PAD
    near[part] = True
    others = np.concatenate([[-1], np.flatnonzero(~near), [len(near)]])
    after = int(np.searchsorted(others, part.start))
    return slice(int(others[after - 1]) + 1, int(others[after]))
