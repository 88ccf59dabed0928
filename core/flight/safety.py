"""What both safety filters share: the nearby faces, the speed limits, and stopping on any doubt."""

import math
from abc import ABC, abstractmethod

import numpy as np

from ..geometry.arrays import Array
from .barriers import Barriers
from .drone import STOP, Vector
from .settings import SKIN, Limits

LEASH = 0.2  # m that the drone moves before its list of nearby hulls is renewed


class SafetyFilter(ABC):
    """Turns the velocity that the pilot wants into one that keeps the clearance."""

    def __init__(self, barriers: Barriers, limits: Limits) -> None:
        self.barriers, self.limits = barriers, limits
        self._anchor: Vector = (math.inf, 0.0, 0.0)
        self._fastest = 0.0

    def __call__(self, position: Vector, velocity: Vector, wanted: Vector) -> Vector:
        if not math.isfinite(sum(position) + sum(velocity) + sum(wanted)):
            return STOP
        (x, y, z), (vx, vy, vz), time = position, velocity, self.limits.look_ahead
        if math.dist(position, self._anchor) > LEASH or math.hypot(*velocity) > self._fastest:
            self._look_around(position, velocity)
        ends = np.array(((x, y, z, 1.0), (x + time * vx, y + time * vy, z + time * vz, 1.0)))
        command = self.command(ends @ self.faces.T, limited(wanted, self.limits.speed))
        return STOP if command is None else self._within_reach(limited(command, self.limits.speed), velocity)

    @abstractmethod
    def command(self, gaps: Array, wanted: Vector) -> Vector | None:
        """The safe command nearest to `wanted`, or None when there is none.

        `gaps` is (2, faces): how much room the drone and its look-ahead point have left at each of `self.faces`.
        """

    def separating(self, gaps: Array, most: float) -> list[list[float]]:
        """(nx, ny, nz, gap) of each hull's face that leaves the drone and its look-ahead point the most room.

        Hulls with more room than `most` are left out.
        """
        both = np.minimum(gaps[0], gaps[1])
        best = both.reshape(-1, self.width).argmax(axis=1) + self._starts
        best = best[both[best] < most]
        rows = self.faces[best]
        rows[:, 3] = both[best]
        return list(rows.tolist())

    def _look_around(self, position: Vector, velocity: Vector) -> None:
        self._anchor, self._fastest = position, max(math.hypot(*velocity), self.limits.speed) * 1.01
        reach = self.limits.reach + LEASH + self.limits.look_ahead * self._fastest
        self.hulls = self.barriers.near(np.array([position]), reach)
        faces = self.barriers.faces_of(self.hulls)
        self.width = faces.shape[1]
        self.faces = faces.reshape(-1, 4) - (0, 0, 0, self.limits.clearance + SKIN)
        self._starts = np.arange(len(faces)) * self.width

    def _within_reach(self, command: Vector, velocity: Vector) -> Vector:
        """Scale a command down until the acceleration limit cannot delay it beyond the look-ahead time.

        Scaling towards a stop keeps every barrier that a stop keeps.
        """
        change = self.limits.change
        if math.dist(command, velocity) <= change:
            return command
        spare = change**2 - dot(velocity, velocity)
        if spare <= 0:
            return STOP
        along, square = dot(command, velocity), dot(command, command)
        return scaled(command, (along + math.sqrt(along**2 + square * spare)) / square)


def dot(a: Vector | list[float], b: Vector | list[float]) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def scaled(vector: Vector, factor: float) -> Vector:
    return vector[0] * factor, vector[1] * factor, vector[2] * factor


def limited(vector: Vector, most: float) -> Vector:
    length = math.hypot(*vector)
    return vector if length <= most else scaled(vector, most / length)
