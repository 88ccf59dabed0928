"""Reading back the routes that `fly` and `export` have saved."""

import ast
import json
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..feedback.errors import PolyMergeError
from ..geometry.arrays import Array
from ..motion.spline import SmoothTrajectory
from .own_files import OutputFolder

Routes = dict[str, Array]  # by what messages call each: (n, 3) points along it
PLAN_BEGINS, PLAN_ENDS = "\nPLAN: dict[str, Any] = ", "\nif __name__"
DAMAGED = (OSError, ValueError, LookupError, TypeError, SyntaxError)


def routes_in(folders: Iterable[Path]) -> Routes:
    """Each folder must hold one at least. A file stands for its folder."""
    routes: Routes = {}
    for folder in folders:
        folder = folder.parent if folder.is_file() else folder
        try:
            found = dict(_stored(folder))
        except DAMAGED as error:
            raise PolyMergeError(f"the routes in {folder} cannot be read, because a file there is damaged") from error
        if not found:
            raise PolyMergeError(f"{folder} holds no flight and no fly.py that PolyMerge wrote")
        routes |= found
    return routes


def routes_near(folders: Iterable[Path]) -> Routes:
    """Those in the folders and in their direct subfolders, if any."""
    routes: Routes = {}
    for top in {folder.resolve(): folder for folder in folders if folder.is_dir()}.values():
        for folder in top, *sorted(top.glob("*/")):
            with suppress(*DAMAGED):
                routes |= _stored(folder)
    return routes


def _stored(folder: Path) -> Iterator[tuple[str, Array]]:
    files = OutputFolder(folder)
    if files.is_own("flights.json"):
        for number, record in enumerate(json.loads((folder / "flights.json").read_bytes())):
            if "route" in record:
                name = f"flight_{number}.csv"
                flown = np.loadtxt(folder / name, delimiter=",", skiprows=1, ndmin=2) if files.is_own(name) else None
                yield str(folder / name), _points(record["route"] if flown is None else flown[:, 1:4])
    if files.is_own("fly.py"):
        text = (folder / "fly.py").read_text(encoding="utf-8")
        plan = ast.literal_eval(text.rpartition(PLAN_BEGINS)[2].partition(PLAN_ENDS)[0])
        for drone in plan.get("drones", [{"name": "", "plan": plan}]):
            yield f"{drone['name']} in " * bool(drone["name"]) + str(folder / "fly.py"), _planned(drone["plan"])


def _planned(plan: dict[str, Any]) -> Array:
    """The first releases wrote only the corners of a route."""
    if not plan.get("trajectory"):
        return _points(np.array(plan["route"])[:, :3])
    trajectory = SmoothTrajectory(np.array(plan["trajectory"], float))
    return _points(trajectory.position(trajectory.times))


def _points(values: Any) -> Array:
    points = np.array(values, float)
    if points.shape[1:] != (3,) or not len(points) or not np.isfinite(points).all():
        raise ValueError
    return points
