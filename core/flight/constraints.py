"""The sources of the exact filter's constraints. The first two are the hulls and the box.

With the look-ahead point q = p + T v and a face's gap m = min(gap(p), gap(q)), each asks for n.u >= -gain * m.
docs/guarantee.md shows why that keeps m from going negative over a whole step, for every lag up to T.
"""

import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from ..geometry.box import Box
from ..hulls.barriers import SKIN, Barriers
from ..pilot.program import Vector
from ..pilot.zones import Zone
from .nearby import NearbyFaces
from .qp import Row
from .settings import ROOMY, ROOMY_TIME, SPARE_REACH, Limits

LAST_RESORT = 100.0  # m by which a face that is not roomy ranks below those that are


class Source(Protocol):
    def constraints(self, position: Vector, velocity: Vector, wanted: Vector) -> list[Row]:
        """Rows (nx, ny, nz, bound) with unit normals. The command u must have n.u >= bound, in m/s.

        The filter may shorten its answer or stop, so a row is sure to hold only if a stop meets it too.
        A row may be left out if all of `Limits.answers_to(wanted)` meet it.
        """


class HullConstraints:
    """One separating face for each nearby hull.

    Any face whose gap is not negative keeps the model drone safe. If the one with the greatest gap were always taken, a
    drone that flies cleanly through a doorway would brake for the front of each jamb. So of the roomy faces, the one
    that hinders the wanted command least is taken. A real drone strays from the model by more, the harder it is
    steered, and a face then needs a greater gap to be roomy.
    """

    def __init__(self, barriers: Barriers, limits: Limits) -> None:
        self.limits = limits
        self._nearby = NearbyFaces(barriers, limits, with_walls=False)

    def constraints(self, position: Vector, velocity: Vector, wanted: Vector) -> list[Row]:
        gain, nearby = self.limits.gain, self._nearby
        gaps = nearby.gaps(position, velocity).min(axis=0).reshape(-1, nearby.width)
        faces = nearby.faces.reshape(-1, nearby.width, 4)
        # How far the wanted command leads away from each face, in the time that a gap takes to close.
        leads = (nearby.faces @ (*wanted, 0.0)).reshape(gaps.shape) / gain
        hulls = np.flatnonzero((gaps + leads / 2).max(axis=1) < self.limits.answers_to(wanted)[1] / gain)
        if not len(hulls):
            return []
        gaps = gaps[hulls]
        roomy = min(ROOMY + ROOMY_TIME * math.dist(wanted, velocity), SPARE_REACH)
        best = np.where(gaps >= roomy, gaps + leads[hulls], gaps - LAST_RESORT).argmax(axis=1)
        chosen = zip(faces[hulls, best].tolist(), gaps[np.arange(len(hulls)), best].tolist(), strict=True)
        return [[nx, ny, nz, _bound(gap, gain)] for (nx, ny, nz, _), gap in chosen]


class BoxConstraints:
    """Each nearby wall of the flight box."""

    def __init__(self, box: Box, limits: Limits) -> None:
        self.limits = limits
        self._walls = (-box.planes - (0, 0, 0, limits.clearance + SKIN)).tolist()

    def constraints(self, position: Vector, velocity: Vector, wanted: Vector) -> list[Row]:
        x, y, z = position
        qx, qy, qz = self.limits.point_ahead(position, velocity)
        (cx, cy, cz), radius = self.limits.answers_to(wanted)
        rows = []
        for nx, ny, nz, offset in self._walls:
            gap = min(nx * x + ny * y + nz * z, nx * qx + ny * qy + nz * qz) + offset
            if self.limits.gain * gap + nx * cx + ny * cy + nz * cz < radius:
                rows.append([nx, ny, nz, _bound(gap, self.limits.gain)])
        return rows


class ZoneConstraints:
    """The hulls' rule for the keep-out zones, except that only a face which the drone is outside of counts.

    So a drone that cannot brake in time for a new zone is never led on through it, and one that is inside gets no row.
    """

    def __init__(self, zones: Sequence[Zone], limits: Limits) -> None:
        self.limits = limits
        self._faces = [np.array(zone.faces, float) for zone in zones]

    def constraints(self, position: Vector, velocity: Vector, wanted: Vector) -> list[Row]:
        limits, rows = self.limits, []
        roomy = min(ROOMY + ROOMY_TIME * math.dist(wanted, velocity), SPARE_REACH)
        probes = np.array([(*position, 1.0), (*limits.point_ahead(position, velocity), 1.0), (*wanted, 0.0)])
        for faces in self._faces:
            here, ahead, away = probes @ faces.T
            gaps = np.where(here > 0, np.minimum(here, ahead) - limits.clearance - SKIN, -np.inf)
            leads = away / limits.gain
            if -np.inf < (gaps + leads / 2).max() < limits.answers_to(wanted)[1] / limits.gain:
                best = np.where(gaps >= roomy, gaps + leads, gaps - LAST_RESORT).argmax()
                rows.append([*faces[best, :3].tolist(), _bound(float(gaps[best]), limits.gain)])
        return rows


def hulls_and_box(barriers: Barriers, limits: Limits) -> list[Source]:
    return [HullConstraints(barriers, limits), BoxConstraints(barriers.box, limits)]


def _bound(gap: float, gain: float) -> float:
    """Half way into the skin, holding still is enough, so rounding cannot make a narrow gap infeasible."""
    return 0.0 if -SKIN / 2 < gap < 0 else -gain * gap
