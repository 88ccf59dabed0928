"""The simulated drone: its velocity follows the command with a first-order lag and a limited acceleration."""

import math

from ..pilot.program import Vector
from .settings import ACCELERATION, STEP

STOP: Vector = (0.0, 0.0, 0.0)


def advance(position: Vector, velocity: Vector, command: Vector, lag: float) -> tuple[Vector, Vector]:
    """Position and velocity one control step later, integrated exactly. A lag of 0 is the paper's ideal drone."""
    (x, y, z), (vx, vy, vz), (ux, uy, uz) = position, velocity, command
    if lag > 0:
        # At the limit the drone still accelerates towards the command, only as if its lag were longer.
        lag = max(lag, math.dist(command, velocity) / ACCELERATION)
    left = math.exp(-STEP / lag) if lag > 0 else 0.0
    coast = lag * (1 - left)
    dx, dy, dz = vx - ux, vy - uy, vz - uz
    return (
        (x + ux * STEP + dx * coast, y + uy * STEP + dy * coast, z + uz * STEP + dz * coast),
        (ux + dx * left, uy + dy * left, uz + dz * left),
    )


def position_error(time: float, most: float) -> Vector:
    """An error of size `most` that keeps turning, so that over a flight it points every way."""
    pitch, yaw = 1.3 * time + 0.4, 0.83 * time
    return most * math.cos(pitch) * math.cos(yaw), most * math.cos(pitch) * math.sin(yaw), most * math.sin(pitch)
