"""Checking the way straight up from the ground to the start, and straight down from the goal.

The filter is off on those ways, because the floor is a hull. A way is clear when the first thing that it comes
near, going down, is the floor. The floor is where most columns of the box have the top of their lowest hull.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..cover.hull import Level
from ..cover.seen.region import SeenSpace
from ..flight.barriers import Barriers
from ..flight.evaluation import random_pairs
from ..flight.navigation import Navigator
from ..geometry.arrays import Array

FLOOR_UNEVENNESS = 0.15  # m that the floor's hull may rise above its usual height
SPARES = (0.15, 0.1, 0.06, 0.03)  # m by which a drone may stand off its planned place
OFF_THE_EDGE = 2.5  # m from unseen space at which a start or a goal is best suggested
COLUMNS = 24  # along each side of the box


@dataclass(frozen=True)
class Way:
    floor: float  # m, the height of the floor's hull below the point, or of the box's floor where there is none
    problem: str  # empty when the way is clear
    spare: float = SPARES[-1]  # m to the side within which it is clear too


def ways_up_and_down(
    barriers: Barriers, start: Array, goal: Array, clearance: float, seen: SeenSpace | None = None
) -> tuple[Way, Way]:
    """The way up is checked as widely as it is clear, since nobody stands a drone on an exact spot."""
    usual = _floor_height(barriers, float(min(start[2], goal[2])), seen)
    up = _way_down(barriers, start, clearance, usual)
    wider = (spare for spare in SPARES if not _way_down(barriers, start, clearance + spare, usual).problem)
    # A coarse level can bury the furniture in one thick hull. The floor under the start gives that away.
    on_hull = up.floor > barriers.box.lo[2] + 0.01
    down = _way_down(barriers, goal, clearance, min(usual, up.floor + FLOOR_UNEVENNESS) if on_hull else usual)
    return replace(up, spare=next(wider, SPARES[-1])), down


def _way_down(barriers: Barriers, point: Array, clearance: float, usual: float) -> Way:
    bottom = np.append(point[:2], barriers.box.lo[2] - 0.01)
    enter, leave = barriers.crossings(point[None], bottom[None], clearance - 1e-9)
    touches = float(point[2] + enter[enter < leave].min(initial=1) * (bottom[2] - point[2])) - clearance
    problem = f"it comes within {clearance:g} m of a hull {touches - usual:.2f} m above the floor"
    return Way(round(touches, 3), problem if touches > usual + FLOOR_UNEVENNESS else "")


def suggested_ends(navigator: Navigator) -> Array:
    """(2, 3) a start and a goal that are connected, far apart, and where possible roomy and over open floor."""
    barriers, clearance = navigator.barriers, navigator.limits.clearance
    points = random_pairs(navigator, 200, 0, apart=0).reshape(-1, 3)
    usual = _floor_height(barriers, float(np.median(points[:, 2])), navigator.level.seen)
    ways = [_way_down(barriers, point, clearance + SPARES[0], usual - FLOOR_UNEVENNESS / 3) for point in points]
    merit = 2 * np.array(
        [not way.problem and 0.5 < z - way.floor < 1.5 for way, z in zip(ways, points[:, 2], strict=True)]
    )
    merit += 4 * np.array([way.floor > barriers.box.lo[2] + 0.01 for way in ways])  # not where nothing was scanned
    # The edge of a scan is its least certain part. Beyond a glass railing, the floor may be only a reflection.
    merit += 3 * (_sideways_to_unseen(navigator.level, points) > OFF_THE_EDGE)
    merit += barriers.clearance(points) > clearance + 0.2
    best = points[merit >= np.sort(merit)[-2]]
    apart = np.linalg.norm(best[:, None] - best, axis=2)
    return np.asarray(best[list(np.unravel_index(apart.argmax(), apart.shape))])


def _sideways_to_unseen(level: Level, points: Array) -> Array:
    """How far each of the (n, 3) points is from a hull that closes off unseen space at its own height."""
    distances = np.full(len(points), np.inf)
    for hull in level.hulls:
        if hull.closes_unseen:
            beside = (hull.bounds.lo[2] <= points[:, 2]) & (points[:, 2] <= hull.bounds.hi[2])
            clearance = (points @ hull.faces[:, :3].T + hull.faces[:, 3]).max(axis=1)
            distances[beside] = np.minimum(distances, clearance)[beside]
    return distances


def _floor_height(barriers: Barriers, below: float, seen: SeenSpace | None) -> float:
    """The median top of the lowest solid stretch of each column, leaving out the columns of walls and unseen ones."""
    box, tops = barriers.box, []
    shares = (np.indices((COLUMNS, COLUMNS)).reshape(2, -1).T + 0.5) / COLUMNS
    columns = np.column_stack([box.lo[:2] + shares * box.size[:2], np.full(len(shares), below)])
    if seen is not None:
        columns = columns[seen.holds(columns)]
    for x, y, _ in columns:
        enter, leave = barriers.crossings(np.array([[x, y, box.lo[2] + 1e-6]]), np.array([[x, y, below]]), 0.0)
        top = None
        for low, high in sorted(zip(enter[enter < leave], leave[enter < leave], strict=True)):
            if top is None or low <= top:
                top = max(high, top or 0)
        if top is not None and top < 1:
            tops.append(box.lo[2] + top * (below - box.lo[2]))
    # A few hulls in an otherwise open box are furniture, not a floor.
    return float(np.median(tops)) if len(tops) > len(columns) / 8 else float(box.lo[2])
