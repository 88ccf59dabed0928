"""Reading `ROUTE.csv`: a row for each stop, or with the column `t` for each point of a timed path."""

from pathlib import Path

import numpy as np

from ..feedback.errors import PolyMergeError
from ..files.table import NAME_COLUMNS, SECONDS_IN, Table, read_table
from ..geometry.arrays import Array
from ..pilot.program import Route, Waypoint
from .drawn_path import DrawnPath
from .route import checked_stop, stop_name

POSITION = ("x", "y", "z")
DEGREES = dict.fromkeys(("", "deg", "degree", "degrees", "\N{DEGREE SIGN}"), 1.0)
# The other columns, and what turns each of their units into ours.
UNITS = {
    "yaw": DEGREES | dict.fromkeys(("rad", "radian", "radians"), 180 / np.pi),
    "pause": SECONDS_IN,
    "speed": {"": 1.0, "m/s": 1.0},
    "t": SECONDS_IN,
}
REMARKS = (*NAME_COLUMNS, "", "note", "notes", "comment", "remark")


def read_route(path: Path) -> tuple[Route | DrawnPath, tuple[str, ...]]:
    """The route, and a warning if a column is not used. A misspelt `pause` would otherwise just not be flown."""
    table = read_table(path, POSITION, optional=tuple(UNITS), rows_are="stops")
    try:
        points, (yaws, pauses, speeds, times) = table.values[:, :3], (_column(table, name) for name in UNITS)
        if len(table) < 2:
            raise PolyMergeError("a route needs a row for the start and one for the goal")
        if np.isnan(times).all():
            route: Route | DrawnPath = _stops(table, points, yaws, pauses, speeds)
        elif np.isfinite(pauses).any() or np.isfinite(speeds).any():
            raise PolyMergeError("the column t gives the timing, so there can be no pause or speed beside it")
        else:
            route = DrawnPath(points, times, None if np.isnan(yaws).all() else yaws)
    except PolyMergeError as error:
        raise PolyMergeError(f"cannot read {path}: {error}") from error
    unused = ", ".join(repr(name[:30]) for name in table.units if name not in (*POSITION, *UNITS, *REMARKS))
    warning = f"{path.name} has columns that are not used: {unused}. A route has x, y, z, yaw, pause, speed and t"
    return route, (warning,) * bool(unused)


def _column(table: Table, name: str) -> Array:
    if (unit := table.units.get(name, "")) not in UNITS[name]:
        known = ", ".join(filter(None, UNITS[name]))
        raise PolyMergeError(f"the column {name} is in {unit[:30]!r}, but only {known} are known")
    return np.asarray(table.values[:, len(POSITION) + list(UNITS).index(name)] * UNITS[name][unit])


def _stops(table: Table, points: Array, yaws: Array, pauses: Array, speeds: Array) -> Route:
    stops = []
    for index, (line, point) in enumerate(zip(table.lines, points, strict=True)):
        yaw, pause, speed = (None if np.isnan(each[index]) else float(each[index]) for each in (yaws, pauses, speeds))
        try:
            stops.append(checked_stop(Waypoint(tuple(point), yaw, pause or 0.0, speed), stop_name(index, len(table))))
        except PolyMergeError as error:
            raise PolyMergeError(f"on line {line}, {error}") from error
    return Route(tuple(stops))
