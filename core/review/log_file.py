"""Reading the log of a flight, as `fly.py`, cfclient or `polymerge fly` wrote it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from ..feedback.errors import PolyMergeError
from ..files.table import NoHeaderError, read_table
from ..geometry.arrays import Array

EXTRAS = ("yaw", "status", "cause", "intervention")
CFCLIENT_EXTRAS = ("stateestimate.yaw", "polymerge.status", "polymerge.cause", "polymerge.intervention")
# What comes before x, y and z in the names of the firmware's variables, and the metres in their unit.
CFCLIENT_POSITIONS = {"stateestimate.": 1.0, "kalman.state": 1.0, "stateestimatez.": 0.001}
SECONDS_IN = {"": 1.0, "s": 1.0, "ms": 0.001}


@dataclass(frozen=True, eq=False)
class Log:
    """A row for each report that holds a position. What the log lacks is NaN."""

    times: Array  # (n,) s, never falling
    positions: Array  # (n, 3) m
    yaws: Array  # (n,) degrees
    statuses: Array  # (n,) polymerge.status
    causes: Array  # (n,) polymerge.cause
    interventions: Array  # (n,) m/s
    blind: float = 0.0  # s for which it has reports without a position, before its first row or after its last

    @classmethod
    def of_path(cls, times: Array, positions: Array) -> Self:
        unknown = np.full(len(times), np.nan)
        return cls(times, positions, unknown, unknown, unknown, unknown)


def read_log(path: Path) -> Log:
    """cfclient counts from the drone's start-up, so its times are shifted to begin at 0."""
    values = _own_columns(path)
    if values is None:
        values = _cfclient_columns(path)
    reported = values[np.isfinite(values[:, 0]), 0]
    values = values[np.isfinite(values[:, :4]).all(axis=1)]
    if len(values) < 2:
        raise PolyMergeError(f"{path} holds no flight")
    if len(back := np.flatnonzero(np.diff(values[:, 0]) < 0)):
        raise PolyMergeError(f"the time in {path} runs backwards after {values[back[0], 0]:g} s; split it there")
    blind = max(values[0, 0] - reported.min(), reported.max() - values[-1, 0])
    yaws, statuses, causes, interventions = values[:, 4:].T
    return Log(values[:, 0], values[:, 1:4], yaws, statuses, causes, interventions, float(blind))


def _own_columns(path: Path) -> Array | None:
    try:
        table = read_table(path, ("t", "x", "y", "z"), unitless=("t",), optional=EXTRAS, log=True)
    except NoHeaderError:
        return None
    return np.asarray(table.values * [SECONDS_IN.get(table.units["t"], 1.0), *[1.0] * (3 + len(EXTRAS))])


def _cfclient_columns(path: Path) -> Array:
    for prefix, metres in CFCLIENT_POSITIONS.items():
        columns = ("timestamp", *(prefix + axis for axis in "xyz"))
        try:
            values = read_table(path, columns, unitless=columns, optional=CFCLIENT_EXTRAS, log=True).values
        except NoHeaderError:
            continue
        values[:, 0] = (values[:, 0] - values[:1, 0]) / 1000
        values[:, 1:4] *= metres
        return values
    raise PolyMergeError(
        f"{path} is not a flight log: it needs the columns t,x,y,z, or those of a cfclient log block that has "
        "stateEstimate.x, y and z"
    )
