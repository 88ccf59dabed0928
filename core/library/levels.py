"""A level that answers for its clearance, and gives a safety filter for someone's own controller."""

import math
from collections.abc import Iterable
from dataclasses import fields, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ..feedback.errors import PolyMergeError, require_range
from ..flight.clearance import ClearanceQuery
from ..flight.constraints import hulls_and_box
from ..flight.exact import ExactFilter
from ..flight.giving_way import UNMET, shortfall
from ..flight.settings import ACCELERATION, STEP, FlightSettings, Limits
from ..geometry.arrays import Array
from ..hulls.barriers import Barriers, faces_with_walls
from ..hulls.hull import Level
from ..pilot.traffic import Kind, Sighting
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
        self.cornered = False  # whether the last command fell short of giving way to some mover

    def __call__(
        self, position: ArrayLike, velocity: ArrayLike, wanted: ArrayLike, movers: Iterable[Sighting] = ()
    ) -> Array:
        """The safe velocity command that is nearest to `wanted`. All four are (3,), in the world frame.

        It commands a stop if a number is not finite, if the body is in unseen space, or if no command is safe.
        `movers` are the latest sightings of all that moves. Where the hulls leave no way to keep clear of them, the
        hulls win, and `cornered` is set.
        """
        vectors = [as_floats("a position, a velocity or a command", each) for each in (position, velocity, wanted)]
        if any(vector.shape != (3,) for vector in vectors):
            raise PolyMergeError("the position, the velocity and the wanted command each need three numbers")
        self._exact.movers, self._exact.mover_rows = _checked(movers), []
        seen, self.cornered = self.level.seen, bool(self._exact.movers)
        if not np.isfinite(vectors).all() or (seen is not None and not seen.holds(vectors[0][None])[0]):
            return np.zeros(3)
        command = self._exact(*(tuple(vector.tolist()) for vector in vectors))
        self.cornered = not all(shortfall(row, command) <= UNMET for row in self._exact.mover_rows)
        return np.array(command)


def _checked(movers: Iterable[Sighting]) -> list[Sighting]:
    """With plain numbers. One that is not finite is left for the filter, which then stops."""
    found = []
    for mover in [movers] if isinstance(movers, Sighting) or not np.iterable(movers) else movers:
        if not isinstance(mover, Sighting):
            raise PolyMergeError("each mover must be a Sighting, such as `Mover.at(time)` gives")
        position, velocity = (
            as_floats("a mover's position or velocity", it) for it in (mover.position, mover.velocity)
        )
        if position.shape != (3,) or velocity.shape != (3,):
            raise PolyMergeError("a mover's position and its velocity each need three numbers")
        sizes = as_floats(
            "a mover's sizes", [mover.radius, mover.age, mover.top_speed, mover.acceleration, mover.flattening]
        )
        if (sizes < 0).any() or mover.kind not in tuple(Kind):
            raise PolyMergeError("a mover needs a known kind, and no radius, age, speed or acceleration below 0")
        x, y, z = position.tolist() if np.isfinite(sizes).all() else [math.nan] * 3
        found.append(replace(mover, position=(x, y, z), velocity=tuple(velocity.tolist())))
    return found
