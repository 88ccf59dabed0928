"""Reading `MOVER.csv`: a row for each moment, with the columns t, x, y, z, radius and height."""

from pathlib import Path

import numpy as np

from ..feedback.errors import PolyMergeError
from ..files.table import SECONDS_IN, read_table
from .mover import Mover

COLUMNS = ("t", "x", "y", "z", "radius", "height")


def read_mover(path: Path, known: bool = True) -> Mover:
    """The mover is named after its file. It has the largest of the file's sizes, and of its column `top_speed`."""
    table = read_table(path, COLUMNS, unitless=("t",), rows_are="positions", optional=("top_speed",))
    times, points, (radii, heights, speeds) = table.values[:, 0], table.values[:, 1:4], table.values[:, 4:].T
    try:
        if (unit := table.units["t"]) not in SECONDS_IN:
            raise PolyMergeError(f"the column t is in {unit[:30]!r}, but only s and ms are known")
        if (speed_unit := table.units.get("top_speed", "")) not in ("", "m/s"):
            raise PolyMergeError(f"the column top_speed is in {speed_unit[:30]!r}, but only m/s is known")
        if len(wrong := np.flatnonzero(np.minimum(radii, heights) <= 0)):
            raise PolyMergeError(f"on line {table.lines[wrong[0]]}, the radius and the height must be above 0")
        sizes = float(radii.max()), float(heights.max())
        top_speed = float(np.nan_to_num(speeds).max())
        return Mover(times * SECONDS_IN[unit], points, *sizes, top_speed=top_speed, name=path.stem, known=known)
    except PolyMergeError as error:
        raise PolyMergeError(f"cannot read {path}: {error}") from error
