"""Keeping the ways up and down out of the zones. Those ways are vertical, and no filter guards them."""

import math
from collections.abc import Sequence

import numpy as np

from ..geometry.arrays import Array
from ..pilot.zones import SWAY, Zone

BESIDE_A_COLUMN = SWAY + 0.03  # m beyond the clearance, which also allows for a drone that is stood a little off


def column_clearance(zones: Sequence[Zone], point: Array) -> float:
    return min((zone.column_clearance(point.tolist()) for zone in zones), default=math.inf)


def column_heights(zone: Zone, points: Array) -> Array:
    """(n,) `Zone.column_clearance` of each of the (n, 3) points."""
    faces = np.array([face for face in zone.faces if face[2] <= 0], float)
    return np.asarray((points @ faces[:, :3].T + faces[:, 3]).max(axis=1))


def zone_under(zones: Sequence[Zone], point: Array, clearance: float) -> Zone | None:
    """A zone that is too near the way between the ground and a start or a goal, if any."""
    return next((zone for zone in zones if column_clearance([zone], point) < clearance + BESIDE_A_COLUMN), None)


def beside_the_columns(zones: Sequence[Zone], points: Array, clearance: float) -> Array:
    """(n,) whether a drone can take off and land under each of the (n, 3) points, as far as the zones go."""
    found = np.ones(len(points), bool)
    for zone in zones:
        found &= column_heights(zone, points) >= clearance + BESIDE_A_COLUMN
    return found
