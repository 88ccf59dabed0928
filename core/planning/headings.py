"""Which way the drone faces. A yaw is in degrees from +X towards +Y."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ..geometry.arrays import Array
from ..motion.trajectory import distances_along, interpolated
from ..pilot.program import Waypoint
from .route import NEAREST_LOOK

FORWARD_BLUR = 0.3  # m of a path over which its direction is averaged


def yaws_of(directions: Array, least: float = NEAREST_LOOK) -> Array:
    """The yaws of (n, 3) directions, without jumps. One that is under `least` to the side takes its neighbours' yaw."""
    known = np.flatnonzero(np.hypot(*directions[:, :2].T) >= least)
    if not len(known):
        return np.zeros(len(directions))
    yaws = np.degrees(np.unwrap(np.arctan2(directions[known, 1], directions[known, 0])))
    return np.asarray(np.interp(np.arange(len(directions)), known, yaws))


def forward_yaws(points: Array) -> Array:
    """The yaws of a drone that faces along the line through (n, 3) points."""
    along = distances_along(points)
    even = np.linspace(0, along[-1], int(min(along[-1] / 0.05, 1e5)) + 2)
    step = max(even[1], 1e-3)
    directions = np.gradient(interpolated(even, along, points), step, axis=0)
    yaws = yaws_of(gaussian_filter1d(directions, FORWARD_BLUR / step / 2, axis=0, mode="nearest"), 0.2)
    return np.asarray(np.interp(along, even, gaussian_filter1d(yaws, FORWARD_BLUR / step, mode="nearest")))


def yaw_at(stop: Waypoint) -> float | None:
    return stop.yaw if stop.look_at is None else float(yaws_of(np.subtract([stop.look_at], stop.position))[0])


def yaws_between(stops: Sequence[Waypoint], places: Sequence[int], along: Array, points: Array) -> Array:
    """The yaw at each of the `points`, among which the `stops` have these `places`.

    It starts at 0 unless the start says otherwise, and turns the shorter way from each given heading to the next.
    Between two stops that look at the same thing, it keeps looking at it.
    """
    given = np.full(len(points), np.nan)
    given[0] = 0.0
    for before, stop, first, last in zip(stops, stops[1:], places, places[1:], strict=False):
        if stop.look_at is not None and stop.look_at == before.look_at:
            given[first : last + 1] = yaws_of(np.array(stop.look_at) - points[first : last + 1])
    for stop, place in zip(stops, places, strict=True):
        if (yaw := yaw_at(stop)) is not None:
            given[place] = yaw
    known = np.flatnonzero(np.isfinite(given))
    if len(known) == 1:
        return np.full(len(points), given[0])
    yaws = np.unwrap(given[known], period=360)
    from scipy.interpolate import PchipInterpolator  # it is slow to load, and a cover does not need it

    # The last heading is held to the end. A knot beyond the end makes the turn ease into it.
    turn = PchipInterpolator(np.append(along[known], along[-1] + 1), np.append(yaws, yaws[-1]))
    return np.asarray(turn(along))
