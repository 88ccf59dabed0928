"""Making a `Route` of what a user gives."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from ..feedback.errors import PolyMergeError
from ..geometry.arrays import Array, Point
from ..geometry.box import FARTHEST
from ..pilot.program import Route


def checked_stops(start: Point, goal: Point, via: Sequence[Point] | Array = ()) -> Route:
    """The route that leads straight from stop to stop. `via` is one point or several."""
    with suppress(TypeError, ValueError):
        between = np.array(via, float)
        stops = np.array([start, *(between[None] if between.shape == (3,) else between), goal], float)
        if stops.shape[1:] == (3,) and (np.abs(stops) <= FARTHEST).all():
            return Route.from_rows(stops.tolist())
    raise PolyMergeError("the start, the goal and each waypoint need three finite coordinates")


def as_route(stops: Route | Array) -> Route:
    """An array is (n, 3), from the start to the goal."""
    return stops if isinstance(stops, Route) else checked_stops(stops[0], stops[-1], stops[1:-1])
