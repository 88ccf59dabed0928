"""Making a checked `Route` of what a user gives."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ..feedback.errors import PolyMergeError, require_range
from ..geometry.arrays import Array, Point
from ..geometry.box import FARTHEST
from ..pilot.program import Route, Vector, Waypoint

Stop = Point | Waypoint
LONGEST_PAUSE = 600.0  # s
NEAREST_LOOK = 0.01  # m to the side, within which a thing gives no heading


def checked_stops(start: Stop, goal: Stop, via: Sequence[Stop] | Stop = ()) -> Route:
    """The route that leads straight from stop to stop. `via` is one stop or several."""
    is_one = isinstance(via, Waypoint) or _vector(via) is not None or not np.iterable(via)
    between: Any = [via] if is_one else via
    return route_through([start, *between, goal])


def route_through(stops: Sequence[Stop] | Array) -> Route:
    if len(stops) < 2:
        raise PolyMergeError("a route needs at least a start and a goal")
    return Route(tuple(checked_stop(stop, stop_name(index, len(stops))) for index, stop in enumerate(stops)))


def stop_name(index: int, count: int) -> str:
    return "the start" if index == 0 else "the goal" if index == count - 1 else f"waypoint {index}"


def checked_stop(stop: Stop, name: str) -> Waypoint:
    """A waypoint of plain numbers."""
    position = _vector(stop.position if isinstance(stop, Waypoint) else stop)
    if position is None:
        raise PolyMergeError("the start, the goal and each waypoint need three finite coordinates")
    if not isinstance(stop, Waypoint):
        return Waypoint(position)
    require_range(f"the pause at {name}", stop.pause, 0, LONGEST_PAUSE, "s")
    if stop.speed is not None:
        require_range(f"the speed for {name}", stop.speed, 0.05, 3, "m/s")
    if stop.yaw is not None:
        require_range(f"the yaw at {name}", stop.yaw, -3600, 3600, "degrees")
    target = None if stop.look_at is None else _vector(stop.look_at)
    if stop.look_at is not None:
        if stop.yaw is not None:
            raise PolyMergeError(f"{name} has both a yaw and a thing to look at; give one of them")
        if target is None:
            raise PolyMergeError(f"the thing that {name} looks at needs three finite coordinates")
        if np.hypot(*np.subtract(target, position)[:2]) < NEAREST_LOOK:
            raise PolyMergeError(f"the thing that {name} looks at is straight above or below it, which is no heading")
    yaw, speed = (None if value is None else float(value) for value in (stop.yaw, stop.speed))
    return replace(stop, position=position, yaw=yaw, pause=float(stop.pause), speed=speed, look_at=target)


def _vector(point: object) -> Vector | None:
    with suppress(TypeError, ValueError):
        values = np.array(point, float)
        if values.shape == (3,) and (np.abs(values) <= FARTHEST).all():
            x, y, z = values.tolist()
            return x, y, z
    return None


def is_plain(stops: Route) -> bool:
    """Whether the stops ask for nothing but their positions."""
    return all((stop.pause, stop.yaw, stop.speed, stop.look_at) == (0, None, None, None) for stop in stops.waypoints)


def speed_warnings(stops: Route, top: float) -> tuple[str, ...]:
    fastest = max(stop.speed or 0 for stop in stops.waypoints)
    return (f"A stop asks for {fastest:g} m/s, but the top speed is {top:g} m/s",) * bool(fastest > top)
