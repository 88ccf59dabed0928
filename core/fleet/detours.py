"""Going round the crowd, or stepping aside for it: a search in space and time beside a drone's own route.

Each leg of the route gives a *trunk* of points along its trajectory, and a grid of free points around that. The trunk
leads through passages that are too narrow for the grid.
"""

import itertools
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from ..flight.navigation import Navigator
from ..flight.pacing import paced
from ..geometry.arrays import Array
from ..motion.spline import SmoothTrajectory
from ..motion.trajectory import distances_along, thinned_rows
from ..pilot.program import KNOT, Route, Waypoint
from ..planning.through_stops import courses_through
from .crowd import Crowd
from .walk import Deadlines, Lattice, cheapest_walk

CRUISE = 0.85  # of the trajectory's pace that the search counts on
RISE = 0.9  # m above and below the trunk that the grid reaches
MOST_POINTS = 40_000  # of one leg's grid
# Seconds for each metre that is flown, for each metre up or down, and for each step away from the trunk.
LENGTH_PRICE, CLIMB_PRICE, ASIDE_PRICE = 0.3, 0.3, 0.02
SHARP = -0.15  # the cosine of a turn at which the drone comes to rest
FINE = 0.06  # m between the points that a line takes from the trunk
AT_A_STOP = 0.02  # m


@dataclass(frozen=True)
class Effort:
    width: float  # m to the side of the route that are searched
    slack: float  # m that are kept from the crowd's reach, for what smoothing takes away
    hold: float  # the stiffness that keeps the smoothed line to the one that was found
    cell: float = 0.25  # m between the points of the grid

    @property
    def stride(self) -> float:
        """How far one step leads at most. It reaches a point's every neighbour."""
        return 1.76 * self.cell


@dataclass(frozen=True, eq=False)
class _Leg:
    """Its first states are the trunk, from one stop to the next."""

    points: Array
    clock: Array  # the trajectory's time at each point of the trunk
    moves: Array
    prices: Array


def detour(
    navigator: Navigator, stops: Route, alone: SmoothTrajectory, crowd: Crowd, deadlines: Deadlines, effort: Effort
) -> SmoothTrajectory | None:
    """A trajectory through the `stops` whose line the crowd leaves open in time. It has yet to be given its waits."""
    step = effort.stride / (CRUISE * max(float(np.linalg.norm(alone.velocities, axis=1).max()), 0.1))
    legs = [_leg(navigator, alone, *times, step, effort) for times in _leg_times(stops, alone)]
    lattice, firsts = _joined(legs, stops, step, effort.slack)
    if (found := cheapest_walk(lattice, crowd, deadlines)) is None:
        return None
    waypoints, lines = [stops.waypoints[0]], list[Array]()
    for leg, first, stop in zip(legs, firsts, stops.waypoints[1:], strict=True):
        visited = [state - first for state, _ in itertools.groupby(found[0]) if 0 <= state - first < len(leg.points)]
        speed = stop.speed or (waypoints[0].speed if not lines else None)
        look_at = stop.look_at if stop.look_at == waypoints[-1].look_at else None
        for part in _between_rests(leg, visited):
            lines.append(_line(leg, part, alone))
            waypoints.append(Waypoint(tuple(lines[-1][-1]), pause=KNOT, speed=speed, look_at=look_at))
        waypoints[-1] = replace(stop, speed=speed)
    courses = courses_through(waypoints, lines, navigator.barriers, navigator.limits.clearance, effort.hold)
    timed = paced(courses, navigator.barriers, [navigator.limits], navigator.settings.lag)
    return timed.trajectory if timed else None


def _leg_times(stops: Route, alone: SmoothTrajectory) -> list[tuple[float, float, Array]]:
    """When the trajectory leaves each stop and reaches the next, and those two stops."""
    times, points, found, reached = alone.times, alone.positions, [], 0.0
    for before, stop in itertools.pairwise(stops.waypoints):
        leaves = min(reached + before.pause, alone.duration)
        distances = np.where(times >= leaves - 1e-9, np.linalg.norm(points - stop.position, axis=1), np.inf)
        reached = float(times[np.argmax(distances <= max(AT_A_STOP, distances.min()))])
        found.append((leaves, reached, np.array([before.position, stop.position])))
    return found


def _leg(
    navigator: Navigator,
    alone: SmoothTrajectory,
    leaves: float,
    reached: float,
    ends: Array,
    step: float,
    effort: Effort,
) -> _Leg:
    clock = np.linspace(leaves, reached, int((reached - leaves) / (CRUISE * step)) + 2)
    trunk = np.vstack([ends[0], alone.position(clock[1:-1]), ends[1]])
    points = np.vstack([trunk, _grid(navigator, trunk, effort.width, effort.cell)])
    clearance = navigator.planner.clearance
    room = navigator.barriers.clearance(points, clearance + effort.stride) - clearance
    a, b = KDTree(points).query_pairs(effort.stride, output_type="ndarray").T
    # Clearance changes no faster than position, so this much room proves a move clear.
    is_clear = (room[a] + room[b] >= np.linalg.norm(points[a] - points[b], axis=1)) & (b >= len(trunk))
    along, every = np.arange(len(trunk) - 1), np.arange(len(points))
    a, b = np.concatenate([a[is_clear], along]), np.concatenate([b[is_clear], along + 1])
    moves = np.column_stack([np.concatenate([every, a, b]), np.concatenate([every, b, a])])
    ways = points[moves[:, 1]] - points[moves[:, 0]]
    prices = LENGTH_PRICE * np.linalg.norm(ways, axis=1) + CLIMB_PRICE * np.abs(ways[:, 2])
    return _Leg(points, clock, moves, prices + ASIDE_PRICE * (moves[:, 1] >= len(trunk)))


def _grid(navigator: Navigator, trunk: Array, width: float, cell: float) -> Array:
    """The free points near the trunk, in an order that keeps neighbours together."""
    box, reach = navigator.barriers.box, np.array([width, width, RISE])
    lo, hi = np.maximum(trunk.min(axis=0) - reach, box.lo), np.minimum(trunk.max(axis=0) + reach, box.hi)
    first = np.ceil((lo - trunk[0]) / cell).astype(int)
    cells = np.indices(np.floor((hi - trunk[0]) / cell).astype(int) + 1 - first).reshape(3, -1).T + first
    roadmap = navigator.planner.roadmap
    cells = cells[roadmap.node_at[tuple(roadmap.grid.nearest_cell(trunk[0] + cell * cells).T)] >= 0]
    away = KDTree(trunk / reach).query((trunk[0] + cell * cells) / reach, p=np.inf)[0]
    cells = cells[np.argsort(away, kind="stable")[: min(int((away <= 1).sum()), MOST_POINTS)]]
    return np.asarray(trunk[0] + cell * cells[np.lexsort((cells // 4).T)])


def _joined(legs: list[_Leg], stops: Route, step: float, slack: float) -> tuple[Lattice, list[int]]:
    """The legs, with a chain of states for the pause at each stop, and the first state of each leg."""
    points, moves, prices, firsts = [], [], [], []
    count, leads_on = 0, 0
    for stop, leg in itertools.zip_longest(stops.waypoints, legs):
        waits = round(stop.pause / step) + (leg is None)
        chain = np.array([leads_on, *range(count, count + waits + (leg is not None))])
        points.append(np.tile(stop.position, (waits, 1)))
        moves.append(np.column_stack([chain[:-1], chain[1:]]))
        prices.append(np.zeros(len(chain) - 1))
        count += waits
        if leg is not None:
            firsts.append(count)
            points.append(leg.points)
            moves.append(leg.moves + count)
            prices.append(leg.prices)
            leads_on, count = count + len(leg.clock) - 1, count + len(leg.points)
    every = np.vstack(moves).astype(np.int32)
    backward = csr_array((np.full(len(every), step), (every[:, 1], every[:, 0])), shape=(count, count))
    left = dijkstra(backward, indices=count - 1)
    return Lattice(np.vstack(points), None, left, every, np.concatenate(prices), step, slack), firsts


def _between_rests(leg: _Leg, visited: list[int]) -> list[list[int]]:
    ways = np.diff(leg.points[visited], axis=0)
    ways /= np.linalg.norm(ways, axis=1, keepdims=True).clip(1e-9)
    turns = np.flatnonzero(np.einsum("ni,ni->n", ways[:-1], ways[1:]) < SHARP) + 1
    return [visited[first : last + 1] for first, last in itertools.pairwise([0, *turns, len(visited) - 1])]


def _line(leg: _Leg, visited: list[int], alone: SmoothTrajectory) -> Array:
    """A clear line through these states. Along the trunk it follows the trajectory, since a chord may cut a corner."""
    points = [leg.points[visited[0]]]
    for a, b in itertools.pairwise(visited):
        if max(a, b) < len(leg.clock):
            curve = alone.position(np.linspace(leg.clock[a], leg.clock[b], 41))
            pieces = max(int(distances_along(curve)[-1] / FINE), 1)
            points += list(curve[thinned_rows(41, -(-40 // pieces))[1:-1]])
        points.append(leg.points[b])
    return np.array(points)
