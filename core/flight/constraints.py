"""The sources of the exact filter's constraints. The first two are the hulls and the box.

With the look-ahead point q = p + T v and a face's gap m = min(gap(p), gap(q)), each asks for n.u >= -gain * m.
docs/guarantee.md shows why that keeps m from going negative over a whole step, for every lag up to T.
"""

from typing import Protocol

from ..geometry.box import Box
from ..pilot.program import Vector
from .barriers import Barriers
from .nearby import NearbyFaces
from .qp import Row
from .settings import SKIN, Limits


class Source(Protocol):
    def constraints(self, position: Vector, velocity: Vector) -> list[Row]:
        """Rows (nx, ny, nz, bound) with unit normals. The command u must have n.u >= bound, in m/s.

        The filter may shorten its answer or stop, so a row is sure to hold only if a stop meets it too.
        """


class HullConstraints:
    """One separating face for each nearby hull."""

    def __init__(self, barriers: Barriers, limits: Limits) -> None:
        self.limits = limits
        self._nearby = NearbyFaces(barriers, limits, with_walls=False)

    def constraints(self, position: Vector, velocity: Vector) -> list[Row]:
        gain = self.limits.gain
        faces = self._nearby.separating(self._nearby.gaps(position, velocity), self.limits.speed / gain)
        return [[nx, ny, nz, _bound(gap, gain)] for nx, ny, nz, gap in faces]


class BoxConstraints:
    """Each nearby wall of the flight box."""

    def __init__(self, box: Box, limits: Limits) -> None:
        self.limits = limits
        self._walls = (-box.planes - (0, 0, 0, limits.clearance + SKIN)).tolist()

    def constraints(self, position: Vector, velocity: Vector) -> list[Row]:
        x, y, z = position
        qx, qy, qz = self.limits.point_ahead(position, velocity)
        rows = []
        for nx, ny, nz, offset in self._walls:
            gap = min(nx * x + ny * y + nz * z, nx * qx + ny * qy + nz * qz) + offset
            if gap < self.limits.speed / self.limits.gain:
                rows.append([nx, ny, nz, _bound(gap, self.limits.gain)])
        return rows


def hulls_and_box(barriers: Barriers, limits: Limits) -> list[Source]:
    return [HullConstraints(barriers, limits), BoxConstraints(barriers.box, limits)]


def _bound(gap: float, gain: float) -> float:
    """Half way into the skin, holding still is enough, so rounding cannot make a narrow gap infeasible."""
    return 0.0 if -SKIN / 2 < gap < 0 else -gain * gap
