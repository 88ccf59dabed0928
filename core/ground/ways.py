"""Checking the way straight up from the ground to the start, and straight down from the goal.

The filter is off on those ways, because the floor is a hull. A way is clear when the first thing that it comes
near, going down, is the floor, and the scan shows ground there. The main floor is where most columns of the box have
the top of their lowest hull. Any other large, level ground is a floor too, such as an upper storey.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from ..feedback.errors import PolyMergeError
from ..flight.evaluation import random_pairs
from ..flight.navigation import Navigator
from ..geometry.arrays import Array
from ..geometry.box import point_text
from ..hulls.barriers import Barriers
from ..hulls.hull import Level
from ..hulls.seen_space import SeenSpace
from ..pilot.program import FLOOR_DEPTH, Way, WayDown
from ..pilot.zones import SWAY, Zone
from ..zones.columns import column_clearance
from .scanned_ground import ScannedGround, ground_under

AnyWay = TypeVar("AnyWay", bound=Way)
FLOOR_UNEVENNESS = 0.15  # m that the floor's hull may rise above its usual height
USUAL_FLOOR_DEPTH = 0.1  # m from the top of the floor's hull down to the ground, where the cover does not record that
SPARES = (0.15, 0.1, 0.06, 0.03)  # m by which a drone may stand off its planned place
ROOMS = (0.4, 0.3, 0.25, 0.2, *SPARES)  # m to the side at which a way is tried, for a position that is uncertain
OFF_THE_EDGE = 2.5  # m from unseen space at which a start or a goal is best suggested
BESIDE_ANOTHER = 0.8  # m sideways from another drone's start or goal, likewise
COLUMNS = 24  # along each side of the box
FLOOR_COLUMNS = 64  # over which the hull of a higher floor is measured


def require_scanned_ground(seen: SeenSpace | None, start: Array, goal: Array, clearance: float) -> None:
    """Refuse a start or a goal with no scanned ground under any part of the drone."""
    for name, point, action in ("start", start, "take off from"), ("goal", goal, "land on"):
        if (ground := ground_under(seen, point)) and np.isinf(ground.heights_within(clearance)).all():
            raise PolyMergeError(
                f"the scan shows no ground under the {name} {point_text(point)} to {action}; move the {name} over a "
                "floor that was scanned"
            )


def ways_up_and_down(
    barriers: Barriers, start: Array, goal: Array, clearance: float, seen: SeenSpace | None = None
) -> tuple[Way, WayDown]:
    """Each way is checked as widely as it is clear, since nobody stands a drone on an exact spot."""
    main = _floor_height(barriers, float(min(start[2], goal[2])), seen)
    under_start, under_goal = ground_under(seen, start), ground_under(seen, goal)
    at_start, at_goal = (_own_floor(barriers, ground, main) for ground in (under_start, under_goal))
    up = _way_down(barriers, start, clearance, at_start, under_start)
    room = _room(barriers, start, clearance, at_start, under_start)
    rise = under_goal.height - under_start.height if under_start and under_goal and len(under_goal.floor()) else 0.0
    rise = rise if FLOOR_UNEVENNESS < rise < np.inf else 0.0
    # A coarse level can bury the furniture in one thick hull. The floor under the start gives that away.
    if up.floor > barriers.box.lo[2] + 0.01:
        at_goal = min(at_goal, up.floor + rise + FLOOR_UNEVENNESS)
    down = _way_down(barriers, goal, clearance, at_goal, under_goal)
    return (
        replace(up, spare=min(max(room, SPARES[-1]), SPARES[0]), room=room),
        WayDown(
            down.floor, down.problem, rise=round(rise, 3), room=_room(barriers, goal, clearance, at_goal, under_goal)
        ),
    )


def beside_zones(way: AnyWay, zones: Sequence[Zone], point: Array, clearance: float) -> AnyWay:
    """The way between the ground and `point`, with no more room to its side than the zones leave."""
    room = round(column_clearance(zones, point) - clearance - SWAY, 3) if zones else np.inf
    return replace(way, spare=min(way.spare, max(room, SPARES[-1])), room=min(way.room, max(room, 0.0)))


def unclear_ways(up: Way, down: Way) -> list[str]:
    """A warning for each of the two ways that is not clear."""
    ways = {"up to the start": up, "down from the goal": down}
    return [
        f"The way {name} is not clear, so fly.py will not arm: {way.problem}"
        for name, way in ways.items()
        if way.problem
    ]


def _room(barriers: Barriers, point: Array, clearance: float, usual: float, ground: ScannedGround | None) -> float:
    """A wide sphere around a low point touches the floor first, so a ring of narrow ways is tried too."""
    turns = np.linspace(0, 2 * np.pi, 16, endpoint=False)
    ring, room = np.column_stack([np.cos(turns), np.sin(turns), np.zeros(len(turns))]), 0.0
    for wider in sorted(ROOMS):
        beside = first_hulls(barriers, point + wider * ring, clearance).max()
        if beside > usual + FLOOR_UNEVENNESS or _way_down(barriers, point, clearance + wider, usual, ground).problem:
            break
        room = wider
    return room


def _way_down(barriers: Barriers, point: Array, clearance: float, usual: float, ground: ScannedGround | None) -> Way:
    touches = float(first_hulls(barriers, point[None], clearance)[0])
    floor, lowest = round(touches, 3), ground.heights_within(clearance).min() if ground else touches
    if touches > usual + FLOOR_UNEVENNESS:
        return Way(floor, f"it comes within {clearance:g} m of a hull {touches - usual:.2f} m above the floor")
    if np.isinf(lowest):
        return Way(floor, f"it comes within {clearance:g} m of a place where the scan shows no ground")
    if touches > lowest + FLOOR_DEPTH:
        return Way(floor, f"the scanned ground lies {touches - lowest:.2f} m below the top of the hull that covers it")
    return Way(floor, "")


def first_hulls(barriers: Barriers, points: Array, clearance: float) -> Array:
    """(n,) the z of the drone's underside where it first touches a hull, on its way down from each of the `points`."""
    bottoms = np.column_stack([points[:, :2], np.full(len(points), barriers.box.lo[2] - 0.01)])
    enter, leave = barriers.crossings(points, bottoms, clearance - 1e-9)
    shares = np.where(enter < leave, enter, 1).min(axis=0, initial=1)
    return np.asarray(points[:, 2] + shares * (bottoms[:, 2] - points[:, 2]) - clearance)


def ground_height(level: Level, barriers: Barriers, point: Array) -> tuple[float, float]:
    """The height of the ground under a point, and that of the top of the hull over it.

    The ground is the bottom of its cell. That errs low, where the shadows of base stations are longest.
    """
    floor = float(first_hulls(barriers, point[None], level.settings.radius)[0])
    if (scanned := ground_under(level.seen, point)) and np.isfinite(scanned.height):
        return float(np.clip(scanned.height - scanned.seen.grid.step, floor - FLOOR_DEPTH, floor)), floor
    return floor - USUAL_FLOOR_DEPTH, floor


def _own_floor(barriers: Barriers, ground: ScannedGround | None, main: float) -> float:
    """The usual top of the floor's hull under a point: that of the `main` floor, unless the point is over another."""
    if ground is None or not (ground.height > main + FLOOR_UNEVENNESS or ground.height < main - FLOOR_DEPTH):
        return main
    if not len(columns := ground.floor()):
        return main
    columns = columns[:: -(-len(columns) // FLOOR_COLUMNS)]
    # From this low, the way down passes under tables and lamps.
    above = min(ground.height + FLOOR_DEPTH, ground.point[2])
    return float(np.median(first_hulls(barriers, np.column_stack([columns, np.full(len(columns), above)]), 0.0)))


def suggested_ends(navigator: Navigator, taken: Array | None = None) -> Array:
    """(2, 3) a start and a goal that are connected, far apart, and where possible roomy and over open floor."""
    barriers, clearance = navigator.scenery, navigator.limits.clearance
    points = random_pairs(navigator, 200, 0, apart=0).reshape(-1, 3)
    seen, reach = navigator.level.seen, clearance + SPARES[0]
    main = _floor_height(barriers, float(np.median(points[:, 2])), seen)
    grounds = [ground_under(seen, point) for point in points]
    ways = [
        _way_down(barriers, point, reach, _own_floor(barriers, ground, main) - FLOOR_UNEVENNESS / 3, ground)
        for point, ground in zip(points, grounds, strict=True)
    ]
    merit = 2 * np.array(
        [not way.problem and 0.5 < z - way.floor < 1.5 for way, z in zip(ways, points[:, 2], strict=True)]
    )
    # Scanned ground comes before all else. Where the cover does not record it, any hull below has to stand for it.
    merit += 16 * np.array([not ground or np.isfinite(ground.heights_within(reach)).all() for ground in grounds])
    merit += 4 * np.array([way.floor > barriers.box.lo[2] + 0.01 for way in ways])
    # The edge of a scan is its least certain part. Beyond a glass railing, the floor may be only a reflection.
    merit += 3 * (_sideways_to_unseen(navigator.level, points) > OFF_THE_EDGE)
    merit += navigator.barriers.clearance(points) > clearance + 0.2
    if taken is not None and len(taken):
        merit += 32 * (np.linalg.norm(points[:, None, :2] - taken[:, :2], axis=2).min(axis=1) > BESIDE_ANOTHER)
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
