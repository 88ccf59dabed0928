"""The ways in which a caller can say what to fly."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..feedback.errors import PolyMergeError
from ..files.output import File
from ..geometry.arrays import Array
from ..pilot.program import Route
from ..planning.drawn_path import DrawnPath
from ..planning.route import Stop, checked_stops, route_through
from ..planning.route_file import read_route
from .options import as_path

Via = Sequence[Stop] | Stop
AnyRoute = File | Sequence[Stop] | Array | Route | DrawnPath


def asked_route(
    start: Stop | None, goal: Stop | None, via: Via, route: AnyRoute | None
) -> tuple[Route | DrawnPath | None, tuple[str, ...]]:
    """What to fly, or None if that is left open, and warnings about its file."""
    has_via = not isinstance(via, Sequence | np.ndarray) or bool(len(via))
    if route is None:
        if (start is None) != (goal is None):
            raise PolyMergeError("give both a start and a goal, or neither to have them chosen")
        return None if start is None or goal is None else checked_stops(start, goal, via), ()
    if start is not None or goal is not None or has_via:
        raise PolyMergeError("give either a route, or a start and a goal with any waypoints, but not both")
    if isinstance(route, str | os.PathLike):
        return read_route(as_path(route))
    if isinstance(route, DrawnPath):
        return route, ()
    stops: Any = route.waypoints if isinstance(route, Route) else route
    if not isinstance(stops, Sequence | np.ndarray):
        raise PolyMergeError(f"a route is a CSV file, a list of stops or a DrawnPath; this is a {type(route).__name__}")
    return route_through(stops), ()
