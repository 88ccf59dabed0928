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
    yaws = np.unwrap(flight.yaws, period=360)
    route = np.column_stack([flight.positions, yaws])
    before, under = _take_off(level, barriers, route[0]), _on_the_ground(level, barriers, flight.positions[-1])
    poses = np.vstack([before, route, _eased(route[-1], np.append(under, yaws[-1]), DESCENT)[1:]])
    return WholeFlight((np.arange(len(poses)) - len(before)) * STEP, poses[:, :3], poses[:, 3])


def take_off_time(level: Level, barriers: Barriers, start: Array, yaw: float) -> float:
    return len(_take_off(level, barriers, np.append(start, yaw))) * STEP


def _take_off(level: Level, barriers: Barriers, first: Array) -> Array:
    """The poses before the route's `first`, each of x, y, z and a yaw."""
    climb = _eased(np.append(_on_the_ground(level, barriers, first[:3]), 0), np.append(first[:3], 0), CLIMB)
    turn = _eased(climb[-1], first, YAW_RATE)[:-1] if abs(first[3]) >= FACING_WITHIN else climb[:0]
    return np.vstack([climb[:-1], turn])


def _on_the_ground(level: Level, barriers: Barriers, point: Array) -> Array:
    return np.append(point[:2], min(ground_height(level, barriers, point)[0], point[2]))


def _eased(start: Array, end: Array, rate: float) -> Array:
    """A row for each step of a straight movement at up to `rate`, which begins and ends gently."""
    if not (distance := float(np.linalg.norm(end - start))) > 1e-6:
        return start[None]
    cruise = np.ones(math.ceil(distance / rate / STEP))
    shares = np.cumsum(np.convolve(cruise, np.hanning(round(EASING / STEP))))
    return np.asarray(start + (shares / shares[-1])[:, None] * (end - start))
