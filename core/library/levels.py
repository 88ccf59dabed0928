"""A level that answers for its clearance, and gives a safety filter for someone's own controller."""

import math
from dataclasses import fields
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ..feedback.errors import PolyMergeError, require_range
from ..flight.clearance import ClearanceQuery
from ..flight.constraints import hulls_and_box
from ..flight.exact import ExactFilter
from ..flight.settings import ACCELERATION, STEP, FlightSettings, Limits
from ..geometry.arrays import Array
from ..hulls.barriers import Barriers, faces_with_walls
from ..hulls.hull import Level
from .options import as_floats

# s. A flight takes a lag of exactly 0 for the paper's ideal drone, which has no limit on its acceleration either.
LEAST_LAG = 1e-9


class CoverLevel(Level):
    """One level of a cover: convex hulls that together contain every obstacle in the flight box."""

    @classmethod
    def of(cls, level: Level) -> Self:
        return level if isinstance(level, cls) else cls(*(getattr(level, each.name) for each in fields(level)))

    def __repr__(self) -> str:
        return f"<Level {self.number}: {len(self.hulls):,} hulls, {self.plane_count:,} planes>"

    def clearance(self, points: ArrayLike) -> Array:
        """How far each point is from the nearest hull or wall of the box, in metres. (..., 3) gives (...).

        It is the height above a hull's farthest face, which is never more than the true distance. It is negative
        wherever the cover promises nothing: in a hull, outside the box, and in unseen space. A point that is not
        finite gets minus infinity.
        """
        every = as_floats("points", points).astype(float, copy=False)
        if every.shape[-1:] != (3,):
            raise PolyMergeError(f"points must have the shape (n, 3), not {every.shape}")
        flat, box = every.reshape(-1, 3), self.settings.box
        found = np.nan_to_num(np.minimum(flat - box.lo, box.hi - flat).min(axis=1), nan=-np.inf, neginf=-np.inf)
        rows = np.flatnonzero(found >= 0)
        found[rows] = self._query(inside := flat[rows])
        if self.seen is not None:
            unseen = rows[~self.seen.holds(inside)]
            found[unseen] = -np.abs(found[unseen])
        return found.reshape(every.shape[:-1])[()]

    @cached_property
    def _query(self) -> ClearanceQuery:
        return ClearanceQuery(faces_with_walls(self.hulls, self.settings.box))

    @cached_property
    def _barriers(self) -> Barriers:
        return Barriers(self.hulls, self.settings.box)

    def safety_filter(
        self,
        *,
        radius: float | None = None,
        margin: float = 0.0,
        speed: float = FlightSettings.speed,
        lag: float = FlightSettings.lag,
        acceleration: float = ACCELERATION,
        period: float = STEP,
    ) -> "SafetyFilter":
        """A filter that keeps a body `radius` plus `margin` metres from every hull. The radius is the cover's own.

        The body is commanded by its velocity, which is limited to `speed` (m/s). It must follow a command with a
        first-order lag of at most 1.5 times `lag` (s), and be able to accelerate at `acceleration` (m/s^2). The filter
        must be called again at least every `period` seconds.
        """
        radius = self.settings.radius if radius is None else radius
        require_range("the radius", radius, 0, 10, "m")
        require_range("the acceleration", acceleration, 0.1, 1e6, "m/s^2")
        require_range("the lag", lag, 0, 2, "s")
        require_range("the period", period, 1e-6, 1, "s")
        settings = FlightSettings(speed=speed, lag=lag or LEAST_LAG, margin=margin)
        return SafetyFilter(self, Limits.of(settings, radius, period, acceleration))


class SafetyFilter:
    """A control barrier function, the same that the drone runs. Give each thread, and each body, one of its own."""

    def __init__(self, level: CoverLevel, limits: Limits) -> None:
        self.level, self.limits = level, limits
        # Only the drone's memory limits the number of constraints.
        self._exact = ExactFilter(hulls_and_box(level._barriers, limits), limits, most_rows=math.inf)

    def __call__(self, position: ArrayLike, velocity: ArrayLike, wanted: ArrayLike) -> Array:
        """The safe velocity command that is nearest to `wanted`. All four are (3,), in the world frame.

        It commands a stop if a number is not finite, if the body is in unseen space, or if no command is safe.
        """
        vectors = [as_floats("a position, a velocity or a command", each) for each in (position, velocity, wanted)]
        if any(vector.shape != (3,) for vector in vectors):
            raise PolyMergeError("the position, the velocity and the wanted command each need three numbers")
        seen = self.level.seen
        if not np.isfinite(vectors).all() or (seen is not None and not seen.holds(vectors[0][None])[0]):
            return np.zeros(3)
        return np.array(self._exact(*(tuple(vector.tolist()) for vector in vectors)))
