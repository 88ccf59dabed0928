"""Short routes of a few waypoints. Every leg is checked against the hulls themselves, at the filter's clearance."""

import itertools
import weakref
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import ndimage

from ..geometry.arrays import Array
from ..geometry.box import Grid
from ..hulls.barriers import SKIN, Barriers
from ..hulls.hull import Level
from ..pilot.program import LEAST_TOLERANCE, Route, Waypoint
from ..pilot.zones import Zone
from ..zones.shapes import hull_of
from .roadmap import COMFORT, STEPS, Roadmap, cheapest_path, free_cells, shifted_pairs, weighted_graph

MOST_CELLS = 25e6  # of the usual grid; the finer one may have three times as many
MOST_TRIES = 200
MOST_TOLERANCE = 0.3  # m
SHORT_LEG = 0.3  # m, up to which a clear leg stays straight however little room it has


class Planner:
    def __init__(self, barriers: Barriers, clearance: float) -> None:
        self.barriers = barriers
        self.clearance = clearance + SKIN
        self._volume = float(barriers.box.size.prod())
        self.step = max(min(clearance / 2, 0.1), (self._volume / MOST_CELLS) ** (1 / 3))

    @cached_property
    def roadmap(self) -> Roadmap:
        return Roadmap(self.barriers, self.clearance, self.step)

    @cached_property
    def _fine_roadmap(self) -> Roadmap:
        step = max(self.step / 2, (self._volume / (3 * MOST_CELLS)) ** (1 / 3))
        return Roadmap(self.barriers, self.clearance, step)

    @cached_property
    def _possible_regions(self) -> tuple[Grid, Array]:
        """Regions of the cells that might hold a free point. No way at all leads from one to another."""
        grid = self.roadmap.grid
        return grid, ndimage.label(free_cells(self.barriers, grid, self.clearance - SKIN - grid.step * 0.87))[0]

    def legs(self, stops: Route) -> list[Array] | None:
        """The (n, 3) corners of a clear line from each stop to the next, or None when no way is found."""
        found = []
        for start, end in itertools.pairwise(np.array(stops.positions)):
            if (leg := self.leg(start, end)) is None:
                return None
            found.append(leg)
        return found

    def route(self, stops: Route, legs: list[Array]) -> Route:
        """The `stops` with the corners of the `legs` between them."""
        waypoints = [stops.waypoints[0]]
        for stop, leg in zip(stops.waypoints[1:], legs, strict=True):
            *corners, last = self._with_tolerances(leg)
            waypoints += [*corners, replace(stop, leeway=last.leeway)]
        return Route(tuple(waypoints))

    def _with_tolerances(self, path: Array) -> list[Waypoint]:
        """Each point after the first, with how near to pass it and how far to stray on the way there."""
        legs = np.diff(path, axis=0)
        lengths = np.linalg.norm(legs, axis=1)
        lines = (
            np.linspace(a, b, int(length / 0.03) + 2) for a, b, length in zip(path, path[1:], lengths, strict=False)
        )
        room = [self.barriers.clearance(line, self.clearance + MOST_TOLERANCE) - self.clearance for line in lines]
        # Turning early by r leaves the drone r sin(turn) off the next leg. The user's own stops are met.
        cosines = np.einsum("ni,ni->n", legs[:-1], legs[1:]) / np.maximum(lengths[:-1] * lengths[1:], 1e-12)
        at_corners = [min(before[-5:].min(), after[:12].min()) for before, after in itertools.pairwise(room)]
        passing = np.append(at_corners / np.sqrt(1.001 - np.maximum(cosines, 0) ** 2), 0)
        within = np.clip(passing, LEAST_TOLERANCE, MOST_TOLERANCE)
        leeway = np.clip([along.min() for along in room], LEAST_TOLERANCE, MOST_TOLERANCE)
        return list(Route.from_rows(np.column_stack([path[1:], within, leeway]).tolist()).waypoints)

    def nearest_free(
        self, point: Array, among: Array | None = None, fits: Callable[[Array], Array] | None = None
    ) -> Array | None:
        """A free point about as near to `point` as any, which stays free when rounded to a millimetre.

        `among` marks the nodes of the roadmap whose regions it may lie in, and `fits` says which points will do.
        """
        needed, reach = self.clearance + 0.002, 2 * self.step
        # The last entry answers for the node -1 of a blocked cell.
        allowed = np.append(np.ones(len(self.roadmap.points), bool) if among is None else among, False)
        centre = np.clip(point, self.barriers.box.lo, self.barriers.box.hi)
        while reach < 4 * self.barriers.box.size.max():
            nodes, first = self.roadmap.cells_around(centre - reach, centre + reach)
            cells = self.roadmap.grid.centres(np.argwhere(allowed[nodes]) + first)
            cells = cells[np.linalg.norm(cells - centre, axis=1) <= reach]
            cells = cells[fits(cells)] if fits else cells
            cells = cells[np.argsort(np.linalg.norm(cells - point, axis=1), kind="stable")[:4096]]
            # A whole layer of cells along a floor can have just less room than is needed.
            for cell in cells[self.barriers.clearance(cells, 2 * needed) >= needed][:64] if len(cells) else ():
                way = cell + np.linspace(1, 0, 256)[:, None] * (point - cell) / max(
                    np.linalg.norm(point - cell) / reach, 1
                )
                free = (self.barriers.clearance(way, 2 * needed) >= needed) & (fits(way) if fits else True)
                if among is not None:  # beyond a hull may lie another region
                    free = np.logical_and.accumulate(free[::-1])[::-1]
                if free.any():
                    return np.asarray(way[free.argmax()].round(3))
            reach *= 2
        return None

    def leg(self, a: Array, b: Array) -> Array | None:
        room = self.barriers.clearance(np.array([a, b]), self.clearance + COMFORT)
        if self.barriers.clear_between(a, b, room.min() - 1e-9)[0] and room.min() > self.clearance + COMFORT / 2:
            return np.array([a, b])
        is_clear = self.barriers.clear_between(a, b, min(room.min() - 1e-9, self.clearance))[0]
        path = None if is_clear and np.linalg.norm(b - a) <= SHORT_LEG else self._search(self.roadmap, a, b)
        if path is None and is_clear:
            return np.array([a, b])
        if path is None:
            grid, regions = self._possible_regions
            if regions[tuple(grid.nearest_cell(a))] == regions[tuple(grid.nearest_cell(b))]:
                path = self._search(self._fine_roadmap, a, b)
        return None if path is None else self._shortened(path)

    def _search(self, roadmap: Roadmap, a: Array, b: Array) -> Array | None:
        """A clear path of many short segments."""
        for (first, near_a), (last, near_b) in itertools.product(self._entries(roadmap, a), self._entries(roadmap, b)):
            for _ in range(MOST_TRIES):
                nodes = roadmap.path(first, last)
                if nodes is None:
                    break
                points = np.vstack([near_a, roadmap.points[nodes], near_b])
                path = [a, near_a]
                for index, clear in enumerate(self.clear_edges(points, self.clearance)):
                    ends = points[index : index + 2]
                    detour = ends if clear else self._detour(roadmap, *ends)
                    if detour is None:
                        break
                    path += list(detour[1:])
                else:
                    return np.array([*path, b])
                if not 0 < index < len(nodes):
                    break
                roadmap.close(nodes[index - 1], nodes[index])
        return None

    def clear_edges(self, points: Array, clearance: float) -> Array:
        """Whether each segment of a path is clear, a few at a time so that only nearby hulls count."""
        parts = (points[start : start + 9] for start in range(0, len(points) - 1, 8))
        return np.concatenate([self.barriers.clear_between(part[:-1], part[1:], clearance) for part in parts])

    def _entries(self, roadmap: Roadmap, point: Array) -> Iterator[tuple[int, Array]]:
        """For each region that `point` can see, the node and centre of the nearest cell in sight."""
        clearance = min(self.clearance, float(self.barriers.clearance(point[None], self.clearance)[0]) - 1e-9)
        for reach in (3 * roadmap.grid.step, 10 * roadmap.grid.step):
            nodes, first = roadmap.cells_around(point - reach, point + reach)
            cells, nodes = roadmap.grid.centres(np.argwhere(nodes >= 0) + first), nodes[nodes >= 0]
            order = np.argsort(np.linalg.norm(cells - point, axis=1), kind="stable")[:1000]
            seen = order[self.barriers.clear_between(point, cells[order], clearance)] if len(order) else order
            if len(seen):
                nearest = seen[np.sort(np.unique(roadmap.region[nodes[seen]], return_index=True)[1])]
                return zip(nodes[nearest].tolist(), cells[nearest], strict=True)
        return iter(())

    def _detour(self, roadmap: Roadmap, a: Array, b: Array) -> Array | None:
        """A path from cell to cell between two nearby cell centres that cannot see each other."""
        grid = roadmap.grid
        for reach in (grid.step, 4 * grid.step):
            nodes, first = roadmap.cells_around(np.minimum(a, b) - reach, np.maximum(a, b) + reach)
            ids = np.where(nodes >= 0, np.cumsum(nodes >= 0).reshape(nodes.shape) - 1, -1)
            points = grid.centres(np.argwhere(nodes >= 0) + first)
            i, j = shifted_pairs(ids, STEPS)
            room = self.barriers.clearance(points, self.clearance + 2 * grid.step) - self.clearance
            # Clearance changes no faster than position, so most links need no closer look.
            clear = room[i] + room[j] >= np.linalg.norm(points[i] - points[j], axis=1)
            if not clear.all():
                clear[~clear] = self.barriers.clear_between(points[i[~clear]], points[j[~clear]], self.clearance)
            graph = weighted_graph(points, room >= grid.step / 2, i[clear], j[clear])
            path = cheapest_path(graph, *(int(ids[tuple(grid.nearest_cell(end) - first)]) for end in (a, b)))
            if path is not None:
                return points[path]
        return None

    def _shortened(self, path: Array) -> Array:
        """Pull the path taut from each end in turn, then trade some room for fewer corners."""
        for _ in range(2):
            corners = self._taut(path, 0.9)
            counts = np.ceil(np.linalg.norm(np.diff(corners, axis=0), axis=1) / 0.25).astype(int)
            legs = zip(corners[:-1], corners[1:], counts, strict=True)
            path = np.vstack(
                [*(np.linspace(a, b, max(count, 1), endpoint=False) for a, b, count in legs), corners[-1]]
            )[::-1]
        return self._taut(corners[::-1], 0.55)

    def _taut(self, path: Array, share: float) -> Array:
        """Skip every waypoint that a straight leg can, while keeping `share` of the room that the path had."""
        room = self.barriers.clearance(path, self.clearance + COMFORT) - self.clearance
        kept = [0]
        while (at := kept[-1]) < len(path) - 1:
            least = np.minimum.accumulate(room[at:])[1:]
            needed = self.clearance + np.where(least > 0, share * least, least - 1e-9)
            farthest = 0
            for start in range(0, len(least), 16):
                part = slice(start, start + 16)
                clear = np.flatnonzero(self.barriers.clear_between(path[at], path[at + 1 :][part], needed[part]))
                if not len(clear):
                    break
                farthest = start + int(clear[-1])
            kept.append(at + 1 + farthest)
        return path[kept]


_latest: weakref.WeakKeyDictionary[Level, Planner] = weakref.WeakKeyDictionary()
_latest_with_zones: weakref.WeakKeyDictionary[Level, tuple[tuple[Zone, ...], Planner]] = weakref.WeakKeyDictionary()


def planner_for(level: Level, clearance: float) -> Planner:
    """A level keeps its latest planner, so that planning again after an edit does not build the roadmap again."""
    planner = _latest.get(level)
    if planner is None or planner.clearance != clearance + SKIN:
        planner = Planner(planner.barriers if planner else Barriers(level.hulls, level.settings.box), clearance)
        _latest[level] = planner
    return planner


def planner_round(zones: tuple[Zone, ...], level: Level, clearance: float) -> Planner:
    """The same for a planner that takes the zones for more hulls."""
    known, planner = _latest_with_zones.get(level, ((), None))
    if planner is None or known != zones or planner.clearance != clearance + SKIN:
        planner = Planner(Barriers([*level.hulls, *map(hull_of, zones)], level.settings.box), clearance)
        _latest_with_zones[level] = zones, planner
    return planner
