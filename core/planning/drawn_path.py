"""A path that an artist has drawn or animated, and the stretches on which a flight cannot keep to it."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

import numpy as np

from ..feedback.errors import PolyMergeError
from ..geometry.arrays import Array
from ..geometry.box import FARTHEST, point_text
from ..motion.trajectory import path_length

LONGEST_PATH = 2000.0  # m
LONGEST_TIME = 3600.0  # s
LATEST = 1e11  # s; a clock may count from 1970


@dataclass(frozen=True, eq=False, repr=False)
class DrawnPath:
    """Points that are joined by straight lines, in metres. Without `times` it is flown as quickly as it can be."""

    points: Array  # (n, 3)
    times: Array | None = None  # (n,) s, rising
    yaws: Array | None = None  # (n,) degrees from +X towards +Y. Without them the drone faces +X

    def __post_init__(self) -> None:
        points = _numbers(self.points, "points")
        if points.ndim != 2 or points.shape[1] != 3 or len(points) < 2:
            raise PolyMergeError("a drawn path needs two or more points, each of three coordinates")
        object.__setattr__(self, "points", points)
        for name in ("times", "yaws"):
            if (values := getattr(self, name)) is not None:
                if (values := _numbers(values, name)).shape != (len(points),):
                    raise PolyMergeError(f"a drawn path of {len(points)} points needs as many {name}")
                object.__setattr__(self, name, values)
        if self.times is not None and not (np.diff(self.times) > 0).all():
            raise PolyMergeError("the times of a drawn path must rise from each point to the next")
        if self.times is not None and np.ptp(self.times) > LONGEST_TIME:
            raise PolyMergeError(f"a drawn path may last an hour, and this one lasts {np.ptp(self.times):,.0f} s")
        if (length := path_length(points)) > LONGEST_PATH:
            raise PolyMergeError(f"the drawn path is {length:,.0f} m long, which no small drone flies; check its scale")
        if length < 1e-3 and (self.yaws is None or not np.ptp(self.yaws)):
            raise PolyMergeError("the drawn path neither moves nor turns")

    def __repr__(self) -> str:
        return f"<DrawnPath: {len(self.points):,} points, {path_length(self.points):.1f} m>"


def _numbers(values: Any, name: str) -> Array:
    try:
        array = np.array(values, float)
    except (TypeError, ValueError) as error:
        raise PolyMergeError(f"the {name} of a drawn path must be numbers") from error
    if not (np.abs(array) <= (LATEST if name == "times" else FARTHEST)).all():
        raise PolyMergeError(f"the {name} of a drawn path must be finite, and of a sensible size")
    return array


class Reason(StrEnum):
    NEAR_HULL = "too near a hull"
    UNSEEN = "unseen"
    OUTSIDE = "outside the flight box"
    TOO_FAST = "too fast"
    NEAR_ZONE = "too near a keep-out zone"


@dataclass(frozen=True, eq=False, repr=False)
class Departure:
    """A stretch of a drawn path whose line or timing the flight does not keep."""

    reason: Reason
    points: Array  # (n, 3) along the drawn path
    distance: float | None = None  # m by which the flight leaves it at most, if there is a flight
    delay: float = 0.0  # s that the flight loses there

    def __repr__(self) -> str:
        return f"<Departure: {self}>"

    def __str__(self) -> str:
        where = f"{self.reason} at {point_text(self.middle.round(2))}"
        if self.reason == Reason.TOO_FAST:
            return f"{where}, losing {self.delay:.1f} s"
        return where if self.distance is None else f"{where}, by up to {self.distance:.2f} m"

    @property
    def middle(self) -> Array:
        return np.asarray(self.points[len(self.points) // 2])

    def record(self) -> dict[str, Any]:
        return vars(self) | {"points": self.points.round(3).tolist()}


def departure_warning(departures: Sequence[Departure], most: int = 3) -> str:
    places = "one place" if len(departures) == 1 else f"{len(departures)} places"
    worst = sorted(departures, key=lambda each: (-(each.distance or 0), -each.delay))[:most]
    listed = [str(each) for each in departures if each in worst]
    listed += [f"and {len(departures) - most} more"] * (len(departures) > most)
    return f"The drawn path cannot be kept in {places}: {'; '.join(listed)}"
