"""A planned motion, as a cubic B-spline in time."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..geometry.arrays import Array
from ..pilot.program import KNOT
from .trajectory import wrapped

if TYPE_CHECKING:
    from scipy.interpolate import BSpline

SAMPLES_A_KNOT = 5
# The Bezier points of a piece, from its four control points.
BEZIER = np.array([[1, 4, 1, 0], [0, 4, 2, 0], [0, 2, 4, 0], [0, 1, 4, 1]]) / 6


@dataclass(frozen=True, eq=False, repr=False)
class SmoothTrajectory:
    """It is continuous in acceleration, and begins and ends at rest. Times are in seconds, and lengths in metres.

    The methods take a time or an array of times. Before 0 and after `duration`, the drone rests at that end.
    """

    controls: Array  # (n, 4) x, y, z and the yaw in degrees, one every KNOT seconds

    def __repr__(self) -> str:
        return f"<SmoothTrajectory: {self.duration:.1f} s>"

    @property
    def duration(self) -> float:
        return (len(self.controls) - 3) * KNOT

    @property
    def rests_from(self) -> float:
        """When the drone has reached its goal. In a fleet it may then wait there for the others."""
        moving = np.flatnonzero((self.controls != self.controls[-1]).any(axis=1))
        return float((moving.max(initial=-1) + 1) * KNOT)

    def position(self, time: ArrayLike) -> Array:
        return self.at(time)[..., :3]

    def velocity(self, time: ArrayLike) -> Array:
        return self.at(time, 1)[..., :3]

    def acceleration(self, time: ArrayLike) -> Array:
        return self.at(time, 2)[..., :3]

    def yaw(self, time: ArrayLike) -> Array:
        """Degrees from +X towards +Y, from -180 to 180."""
        return wrapped(self.at(time)[..., 3])

    def at(self, time: ArrayLike, derivative: int = 0) -> Array:
        """(..., 4) x, y, z and a yaw that never jumps, or one of their derivatives."""
        values = self._spline(np.clip(np.asarray(time, float), 0, self.duration), derivative)
        return np.asarray(values if derivative else values + self.controls[0])

    @cached_property
    def times(self) -> Array:
        """One for each 0.01 s."""
        return np.linspace(0, self.duration, (len(self.controls) - 3) * SAMPLES_A_KNOT + 1)

    @property
    def positions(self) -> Array:
        return self.position(self.times)

    @property
    def velocities(self) -> Array:
        return self.velocity(self.times)

    @property
    def accelerations(self) -> Array:
        return self.acceleration(self.times)

    @property
    def yaws(self) -> Array:
        return self.yaw(self.times)

    def bezier_points(self) -> Array:
        """(pieces, 4, 3). Each piece lasts KNOT seconds, and lies in the convex hull of its four points."""
        first = self.controls[0, :3]
        windows = np.lib.stride_tricks.sliding_window_view(self.controls[:, :3] - first, 4, axis=0)
        return np.asarray(np.einsum("bc,pic->pbi", BEZIER, windows) + first)

    @cached_property
    def _spline(self) -> "BSpline":
        from scipy.interpolate import BSpline  # it is slow to load, and a cover does not need it

        return BSpline((np.arange(len(self.controls) + 4) - 3) * KNOT, self.controls - self.controls[0], 3)
