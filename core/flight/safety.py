"""What both safety filters share: the speed limits, and stopping on any doubt."""

import math
from abc import ABC, abstractmethod

from ..pilot.program import Vector
from .drone import STOP
from .settings import Limits


class SafetyFilter(ABC):
    """Turns the velocity that the pilot wants into one that keeps the clearance."""

    def __init__(self, limits: Limits) -> None:
        self.limits = limits

    def __call__(self, position: Vector, velocity: Vector, wanted: Vector) -> Vector:
        if not math.isfinite(sum(position) + sum(velocity) + sum(wanted)):
            return STOP
        command = self.command(position, velocity, limited(wanted, self.limits.speed))
        if command is None:
            return STOP
        # A larger change of velocity would meet the acceleration limit, and take longer than the look-ahead time.
        return shortened_into(limited(command, self.limits.speed), velocity, self.limits.change)

    @abstractmethod
    def command(self, position: Vector, velocity: Vector, wanted: Vector) -> Vector | None:
        """The command nearest to `wanted` that the filter's barriers allow, or None when there is none."""


def shortened_into(command: Vector, centre: Vector, radius: float) -> Vector:
    """Scale a command down until it lies in a ball. Scaling towards a stop keeps every barrier that a stop keeps."""
    if math.dist(command, centre) <= radius:
        return command
    spare = radius**2 - dot(centre, centre)
    if spare <= 0:
        return STOP
    along, square = dot(command, centre), dot(command, command)
    return scaled(command, (along + math.sqrt(along**2 + square * spare)) / square)


def towards(start: Vector, end: Vector, centre: Vector, radius: float) -> Vector:
    """As far from one command towards another as a ball allows. It keeps every barrier that both of them keep."""
    x, y, z = start
    way, middle = (end[0] - x, end[1] - y, end[2] - z), (centre[0] - x, centre[1] - y, centre[2] - z)
    dx, dy, dz = shortened_into(way, middle, radius)
    return x + dx, y + dy, z + dz


def dot(a: Vector | list[float], b: Vector | list[float]) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def scaled(vector: Vector, factor: float) -> Vector:
    return vector[0] * factor, vector[1] * factor, vector[2] * factor


def limited(vector: Vector, most: float) -> Vector:
    length = math.hypot(*vector)
    return vector if length <= most else scaled(vector, most / length)
