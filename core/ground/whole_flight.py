"""A flight from the ground to the ground, with the take-off and the landing that `fly.py` adds to its route."""

import math
from dataclasses import dataclass

import numpy as np

from ..flight.flight import Flight
from ..flight.settings import STEP
from ..geometry.arrays import Array
from ..hulls.barriers import Barriers
from ..hulls.hull import Level
from ..motion.timing import YAW_RATE
from ..pilot.program import FACING_WITHIN
from .ways import ground_height

CLIMB, DESCENT = 0.4, 0.35  # m/s, as the module flies them
EASING = 0.6  # s in which each of these movements gains or loses its speed


@dataclass(frozen=True, eq=False)
class WholeFlight:
    times: Array  # (n,) s on the route's clock, so those of the take-off are negative
    positions: Array  # (n, 3)
    yaws: Array  # (n,) degrees, without jumps


def whole_flight(flight: Flight, level: Level, barriers: Barriers) -> WholeFlight:
    """The drone climbs facing +X, and turns to its first heading at the start. It lands where its flight ends."""
    ends = flight.positions[[0, -1]]
    below, under = (np.append(end[:2], min(ground_height(level, barriers, end)[0], end[2])) for end in ends)
    yaws = np.unwrap(flight.yaws, period=360)
    route = np.column_stack([flight.positions, yaws])
    climb = _eased(np.append(below, 0), np.append(ends[0], 0), CLIMB)
    turn = _eased(climb[-1], route[0], YAW_RATE)[:-1] if abs(yaws[0]) >= FACING_WITHIN else climb[:0]
    before = np.vstack([climb[:-1], turn])
    poses = np.vstack([before, route, _eased(route[-1], np.append(under, yaws[-1]), DESCENT)[1:]])
    return WholeFlight((np.arange(len(poses)) - len(before)) * STEP, poses[:, :3], poses[:, 3])


def _eased(start: Array, end: Array, rate: float) -> Array:
    """A row for each step of a straight movement at up to `rate`, which begins and ends gently."""
    if not (distance := float(np.linalg.norm(end - start))) > 1e-6:
        return start[None]
    cruise = np.ones(math.ceil(distance / rate / STEP))
    shares = np.cumsum(np.convolve(cruise, np.hanning(round(EASING / STEP))))
    return np.asarray(start + (shares / shares[-1])[:, None] * (end - start))
