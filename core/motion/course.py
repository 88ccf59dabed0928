"""A line of points with a heading, from one rest to the next, before it is timed."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np

from ..geometry.arrays import Array, expand
from .trajectory import interpolated

if TYPE_CHECKING:
    from scipy.interpolate import CubicSpline


@dataclass(frozen=True, eq=False)
class Course:
    """The straight edges between its points are clear. It is flown along the spline through them."""

    along: Array  # (n,) the parameter, rising
    points: Array  # (n, 3) m
    yaws: Array  # (n,) degrees, with no jump of a whole turn
    speeds: Array  # (n,) m/s that may not be exceeded, or infinity
    due: Array | None = None  # (n,) s at which a drawing wants the drone at each point
    pause: float = 0.0  # s for which the drone waits at the end

    @cached_property
    def curve(self) -> "CubicSpline":
        """Gives x, y, z and the yaw for a parameter."""
        from scipy.interpolate import CubicSpline  # it is slow to load, and a cover does not need it

        return CubicSpline(self.along, np.column_stack([self.points, self.yaws]), bc_type="natural")

    def tightened(self, places: Array) -> Self:
        """The same course, but nearer to its edges and slower around these values of the parameter."""
        edges = np.searchsorted(self.along, places).clip(1, len(self.along) - 1) - 1
        counts = np.ones(len(self.along) - 1, int)
        counts[np.clip(edges[:, None] + (-1, 0, 1), 0, len(counts) - 1)] = 2
        along = subdivided(self.along, counts)
        speeds = self.speeds_at(along)
        slow = np.append(np.repeat(counts, counts) > 1, False)
        speeds[slow] = np.minimum(speeds[slow], 1.0) / 2
        return replace(
            self,
            along=along,
            points=interpolated(along, self.along, self.points),
            yaws=self.curve(along)[:, 3],
            speeds=speeds,
            due=None if self.due is None else np.interp(along, self.along, self.due),
        )

    def speeds_at(self, along: Array) -> Array:
        """Between two points, the lower of their limits holds."""
        after = np.searchsorted(self.along, along).clip(0, len(self.along) - 1)
        before = np.where(self.along[after] == along, after, np.maximum(after - 1, 0))
        return np.asarray(np.minimum(self.speeds[before], self.speeds[after]))


def subdivided(values: Array, counts: Array) -> Array:
    """The (n,) or (n, 3) `values`, with the step after each divided into its count of equal steps."""
    edge, rank = expand(counts)
    shares = (rank / counts[edge]).reshape(-1, *[1] * (values.ndim - 1))
    return np.concatenate([values[edge] + shares * (values[edge + 1] - values[edge]), values[-1:]])


def with_spacing(points: Array, spacing: float) -> Array:
    """The same line through (n, 3) points, with more points so that none is farther than `spacing` from the next."""
    lengths = np.linalg.norm(np.diff(points, axis=0), axis=1)
    return subdivided(points, np.ceil(lengths / spacing).astype(int).clip(1))
