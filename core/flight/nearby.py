"""The faces of the hulls near a drone, and the room that it has left at each."""

import math

import numpy as np

from ..geometry.arrays import Array
from ..hulls.barriers import SKIN, Barriers
from ..pilot.program import Vector
from .settings import SPARE_REACH, Limits

LEASH = 0.2  # m that the drone moves before its list of nearby hulls is renewed


class NearbyFaces:
    """`with_walls` counts each wall of the box as a hull."""

    def __init__(self, barriers: Barriers, limits: Limits, with_walls: bool) -> None:
        self.barriers = barriers
        self.limits = limits
        self._with_walls = with_walls
        self._anchor: Vector = (math.inf, 0.0, 0.0)
        self._fastest = 0.0

    def gaps(self, position: Vector, velocity: Vector) -> Array:
        """(2, faces) how much room the drone and its look-ahead point have left at each of `self.faces`."""
        if math.dist(position, self._anchor) > LEASH or math.hypot(*velocity) > self._fastest:
            self._look_around(position, velocity)
        return np.array(((*position, 1.0), (*self.limits.point_ahead(position, velocity), 1.0))) @ self.faces.T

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
        self._anchor = position
        self._fastest = max(math.hypot(*velocity), self.limits.speed) * 1.01
        reach = self.limits.reach + SPARE_REACH + LEASH + self.limits.look_ahead * self._fastest
        self.hulls = self.barriers.near(np.array([position]), reach)
        if not self._with_walls:
            self.hulls = self.hulls[self.hulls < len(self.barriers.hulls)]
        faces = self.barriers.faces_of(self.hulls)
        self.width = faces.shape[1]
        self.faces = faces.reshape(-1, 4) - (0, 0, 0, self.limits.clearance + SKIN)
        self._starts = np.arange(len(faces)) * self.width
