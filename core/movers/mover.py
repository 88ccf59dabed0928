"""A mover's path and size, and how far a point is from it."""

from bisect import bisect_right
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ..feedback.errors import PolyMergeError, require_range
from ..geometry.arrays import Array
from ..geometry.box import FARTHEST
from ..motion.trajectory import interpolated
from ..pilot.program import Vector
from ..pilot.traffic import WALKING_SPEED, Sighting

LARGEST_RADIUS, FASTEST = 5.0, 7.9  # m and m/s, which a packet to the drone can hold
LATEST = 3600.0  # s before or after the start of the flight


@dataclass(frozen=True, eq=False, repr=False)
class Mover:
    """An upright capsule that moves straight from each of its points to the next, in metres and seconds.

    The times count from the moment at which the drones leave their starts. Before the first and after the last, the
    mover stands at that end of its path.
    """

    times: Array  # (n,) rising
    points: Array  # (n, 3) of the capsule's lowest point
    radius: float = 0.3
    height: float = 1.8
    _: KW_ONLY
    top_speed: float = 0.0  # m/s. Without one it is a brisk walk, or the most that the path needs
    name: str = "mover"
    known: bool = True  # whether a plan may rely on the path. If not, the drones learn of it only by tracking

    def __post_init__(self) -> None:
        times, points = _numbers(self.times, "times"), _numbers(self.points, "points")
        if times.ndim != 1 or not len(times) or points.shape != (len(times), 3):
            raise PolyMergeError("a mover needs one or more times, and a point of three coordinates for each")
        if not (np.abs(points) <= FARTHEST).all():
            raise PolyMergeError("the points of a mover must be finite, and of a sensible size")
        if not (np.abs(times) <= LATEST).all():
            raise PolyMergeError("the times of a mover are seconds from the start of the flight, up to an hour")
        if not (np.diff(times) > 0).all():
            raise PolyMergeError("the times of a mover must rise from each point to the next")
        require_range("the radius of a mover", self.radius, 0.001, LARGEST_RADIUS, "m")
        require_range("the height of a mover", self.height, 0.001, 100, "m")
        require_range("the top speed of a mover", self.top_speed, 0, FASTEST, "m/s")
        object.__setattr__(self, "times", times)
        object.__setattr__(self, "points", points)
        speeds = np.linalg.norm(self._velocities, axis=1)
        if (fastest := float(speeds.max())) > 1.001 * (self.top_speed or FASTEST):
            limit = f"its top speed is {self.top_speed:g}" if self.top_speed else f"a mover may reach {FASTEST:g}"
            raise PolyMergeError(
                f"{self.name!r} moves at {fastest:.3g} m/s after {times[speeds.argmax() - 1]:.2f} s, and {limit} m/s"
            )
        object.__setattr__(self, "top_speed", float(self.top_speed or min(max(fastest, WALKING_SPEED), FASTEST)))

    def __repr__(self) -> str:
        return f"<Mover {self.name!r}: {self.radius:g} m by {self.height:g} m, up to {self.top_speed:.2g} m/s>"

    def position(self, times: ArrayLike) -> Array:
        """(n, 3) the lowest point at each of the times."""
        return interpolated(np.atleast_1d(times), self.times, self.points)

    def at(self, time: float) -> Sighting:
        """As a safety filter takes it. The path is known, so no room is kept for a swerve."""
        index = bisect_right(self._times, time)
        point, velocity = self.points[max(index - 1, 0)], self._velocities[index]
        position = point + (time - self._times[max(index - 1, 0)]) * velocity
        return Sighting(_vector(position), self.radius, _vector(velocity), top_speed=self.top_speed, acceleration=0.0)

    def clearance(self, times: Array, points: Array) -> Array:
        """How far each of the (n, 3) points is, at its time, from the capsule and all the space above it."""
        apart = points - self.position(times)
        apart[:, 2] = np.minimum(apart[:, 2] - self.radius, 0)
        return np.asarray(np.linalg.norm(apart, axis=1) - self.radius)

    def later(self, seconds: float) -> Self:
        return replace(self, times=self.times + seconds)

    @cached_property
    def _times(self) -> list[float]:
        return list(self.times.tolist())

    @cached_property
    def _velocities(self) -> Array:
        """(n + 1, 3) before each point, and after the last."""
        return np.pad(np.diff(self.points, axis=0) / np.diff(self.times)[:, None], ((1, 1), (0, 0)))


def _vector(values: Array) -> Vector:
    x, y, z = values.tolist()
    return x, y, z


def _numbers(values: Any, name: str) -> Array:
    try:
        return np.array(values, float)
    except (TypeError, ValueError) as error:
        raise PolyMergeError(f"the {name} of a mover must be numbers") from error
