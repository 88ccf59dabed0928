"""Flying between points of one level, and explaining why when that cannot be done."""

import itertools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..feedback.errors import PolyMergeError
from ..geometry.arrays import Array
from ..geometry.box import point_text
from ..hulls.barriers import FAR, SKIN
from ..hulls.hull import Level
from ..pilot.program import Route
from ..planning.along_drawing import Tracing, blocked_samples, traced
from ..planning.departures import blamed_on_zones, departures_in_space, departures_in_time, is_mostly_lost
from ..planning.drawing import Drawing
from ..planning.drawn_path import Departure, DrawnPath, departure_warning
from ..planning.planner import planner_for, planner_round
from ..planning.route import Stop, checked_stops, is_plain, route_through, speed_warnings, stop_name
from ..planning.through_stops import courses_through
from ..zones.columns import BESIDE_A_COLUMN, beside_the_columns, zone_under
from ..zones.doubts import idle_warnings, overflight_warnings
from ..zones.shapes import check_zones
from .constraints import ZoneConstraints, hulls_and_box
from .exact import ExactFilter
from .flight import Flight, Obstruction, Outcome, Plan, with_warnings
from .pacing import paced
from .settings import FlightSettings, Limits
from .simulate import Filter, SimulatedDrone, simulate
from .smooth import SmoothFilter

Asked = Route | DrawnPath | Array  # an array is (n, 3), from the start to the goal
POINTS_A_CORNER = 10  # of a drawn path's course, for each corner of the route that outlines it


class Navigator:
    """Plans and flies routes through one level, and keeps the roadmap that they share.

    `other_levels` is called only when hulls close the way, to find a level that leaves it open. The `barriers` are
    all that the drone keeps clear of. The `scenery` is the same without the keep-out zones, which are no ground.
    """

    def __init__(
        self,
        level: Level,
        settings: FlightSettings,
        other_levels: Callable[[], Iterable[Level]] = tuple,
        limits: Limits | None = None,
    ) -> None:
        self.level = level
        self.settings = settings
        self._other_levels = other_levels
        self._choices = [limits] if limits else Limits.choices(settings, level.settings.radius)
        self.limits = self._choices[-1]
        check_zones(settings.zones, level.settings.box)
        self.planner = planner_for(level, self.limits.clearance)
        self.scenery = self.planner.barriers
        if settings.zones:
            self.planner = planner_round(settings.zones, level, self.limits.clearance)
        self.barriers = self.planner.barriers

    def fly(self, start: Stop, goal: Stop, via: Sequence[Stop] | Stop = ()) -> Flight:
        return self.fly_plan(self.find_route(checked_stops(start, goal, via)))

    def connects(self, asked: Asked, spare: float = 0.0) -> bool:
        """Whether a line is found through the stops, or between a drawn path's ends, with `spare` metres of room."""
        stops, needed = self.stops_of(asked), self.limits.clearance + spare
        points = np.array(stops.positions)
        if self.barriers.clearance(points, needed).min() < needed or not self._seen(points).all():
            return False
        legs = self.planner.legs(stops)
        return legs is not None and all(not spare or self.planner.clear_edges(leg, needed).all() for leg in legs)

    def stops_of(self, asked: Asked) -> Route:
        if isinstance(asked, DrawnPath):
            return route_through(Drawing.of(asked, self.scenery, self.limits.clearance).points[[0, -1]])
        return asked if isinstance(asked, Route) else route_through(asked)

    def find_route(self, asked: Asked) -> Plan:
        """A trajectory from the first of the stops to the last by way of the rest, or along a drawn path."""
        plan = self._along(asked) if isinstance(asked, DrawnPath) else self._through(self.stops_of(asked))
        return replace(plan, zones=self.settings.zones, warnings=(*plan.warnings, *self._idle_zones))

    @cached_property
    def _idle_zones(self) -> list[str]:
        def is_free(points: Array) -> Array:
            return np.asarray((self.scenery.clearance(points, SKIN) > 0) & self._seen(points))

        return idle_warnings(self.settings.zones, self.scenery.box, is_free)

    def _through(self, stops: Route) -> Plan:
        if not (self.settings.plan or is_plain(stops)):
            raise PolyMergeError("a pause, a heading or a speed at a stop needs a planned route; turn planning on")
        if obstruction := self._blocked_stop(np.array(stops.positions)):
            return Plan(stops, obstruction=obstruction)
        if not self.settings.plan:
            return Plan(stops, stops)
        if (legs := self.planner.legs(stops)) is None:
            return Plan(stops, obstruction=self._unreachable(stops))
        courses = courses_through(stops.waypoints, legs, self.barriers, self.limits.clearance)
        if (timed := paced(courses, self.barriers, self._choices, self.settings.lag)) is None:
            return Plan(stops, obstruction=self._too_narrow())
        route, warnings = self.planner.route(stops, legs), speed_warnings(stops, self.settings.speed)
        return Plan(stops, route, None, timed.trajectory, timed.corridor, timed.limits, warnings=warnings)

    def _along(self, path: DrawnPath) -> Plan:
        if not self.settings.plan:
            raise PolyMergeError("a drawn path needs a planned route; turn planning on")
        drawing = Drawing.of(path, self.scenery, self.limits.clearance)
        ends = route_through(drawing.points[[0, -1]])

        def departures_of(tracing: Tracing) -> list[Departure]:
            found = departures_in_space(drawing, tracing, self.level)
            return blamed_on_zones(found, self.settings.zones, self.limits.clearance)

        def stopped(why: Obstruction) -> Plan:
            blocked = Tracing(None, blocked_samples(drawing, self.planner, self._seen), np.zeros(0))
            return Plan(ends, obstruction=why, departures=tuple(departures_of(blocked)))

        if obstruction := self._blocked_stop(drawing.points[[0, -1]]):
            return stopped(replace(obstruction, blocked_stop=None))
        tracing = traced(drawing, self.planner, self.limits.clearance, self._seen)
        if (course := tracing.course) is None:
            return stopped(self._unreachable(ends))
        if is_mostly_lost(drawing, course):
            message = "Most of the drawn path is out of the drone's reach; check its place and its scale"
            message += ", and the keep-out zones" * bool(self.settings.zones)
            return stopped(Obstruction(Outcome.UNREACHABLE, message))
        if (timed := paced([course], self.barriers, self._choices, self.settings.lag)) is None:
            return stopped(self._too_narrow())
        departures, drawn_from = departures_of(tracing), None
        if course.due is not None:
            departures += departures_in_time(drawing, tracing.left, np.interp(timed.along, course.along, course.due))
            drawn_from = float(course.due[0])
        route = route_through(np.vstack([course.points[:-1:POINTS_A_CORNER], course.points[-1]]))
        warnings = (departure_warning(departures),) if departures else ()
        motion = timed.trajectory, timed.corridor, timed.limits
        return Plan(ends, route, None, *motion, tuple(departures), drawn_from, warnings)

    def fly_plan(self, plan: Plan, settings: FlightSettings | None = None, safe: Filter | None = None) -> Flight:
        """Fly a plan, if need be with another filter or another simulated drone than it was made for.

        Without a route, the flight has no steps and says why.
        """
        if why := plan.obstruction:
            message = ". ".join([why.message, *([departure_warning(plan.departures)] if plan.departures else [])])
            flight = Flight(why.outcome, message, np.array(plan.stops.start), np.array(plan.stops.goal), plan=plan)
            return replace(flight, nearest_free=why.nearest_free, connecting_level=why.connecting_level)
        settings = settings or self.settings
        limits = plan.limits if len(self._choices) > 1 else None
        drone = SimulatedDrone(plan, safe or self.new_filter(settings.filter, limits), settings)
        simulate([drone])
        return self.flight_of(drone)

    def _blocked_stop(self, stops: Array) -> Obstruction | None:
        last = len(stops) - 1
        for index in (0, last, *range(1, last)):
            unseen, is_end = not self._seen(stops[[index]])[0], index in (0, last)
            by_hull = unseen or self.scenery.clearance(stops[[index]], self.limits.clearance)[0] < self.limits.clearance
            by_zone = "" if by_hull else self._zone_at(stops[index], is_end)
            if by_hull or by_zone:
                outcome = {0: Outcome.START_BLOCKED, last: Outcome.GOAL_BLOCKED}.get(index, Outcome.UNREACHABLE)
                among = None
                if self.level.seen is not None:
                    among = self.home_nodes if unseen else self._seen(self.planner.roadmap.points)
                fits = self.may_end_at if is_end and self.settings.zones else None
                spot = self.planner.nearest_free(stops[index], among, fits)
                name = stop_name(index, len(stops)).capitalize()
                message = self._why_blocked(name, stops[index], spot, unseen, by_zone)
                return Obstruction(outcome, message, spot, None, index, by_zone=bool(by_zone))
        return None

    def may_end_at(self, points: Array) -> Array:
        """Whether the zones allow a start or a goal at each of the (n, 3) points, even once that is rounded."""
        return beside_the_columns(self.settings.zones, points, self.limits.clearance + SKIN)

    def _zone_at(self, point: Array, is_end: bool) -> str:
        """Where a stop is, if a zone forbids it."""
        needed = self.limits.clearance
        zone = min(self.settings.zones, key=lambda each: each.clearance(point.tolist()), default=None)
        if zone and (room := zone.clearance(point.tolist())) < needed:
            return f"inside {zone}" if room <= 0 else f"within {needed:g} m of {zone}"
        if is_end and (zone := zone_under(self.settings.zones, point, needed)):
            where = (
                "over" if zone.column_clearance(point.tolist()) <= 0 else f"within {needed + BESIDE_A_COLUMN:g} m of"
            )
            return f"{where} {zone}, too near for the way straight up or down"
        return ""

    def new_filter(self, name: str, limits: Limits | None = None) -> Filter:
        """A filter remembers the hulls near its drone, so each drone gets its own."""
        limits = limits or self.limits
        if name == "smooth":
            return SmoothFilter(self.barriers, limits, self.settings.lag)
        return self.exact_filter(limits)

    def exact_filter(self, limits: Limits) -> ExactFilter:
        zones = ZoneConstraints(self.settings.zones, limits) if self.settings.zones else None
        return ExactFilter(hulls_and_box(self.scenery, limits), limits, zones=zones)

    def flight_of(self, drone: SimulatedDrone, held_back_by: str | None = None) -> Flight:
        """What the drone has flown, and whether that was a breach."""
        flight = with_warnings(drone.flight(self.barriers, held_back_by), drone.plan.warnings)
        flight = with_warnings(flight, overflight_warnings(self.settings.zones, flight.positions))
        radius = self.level.settings.radius
        # The flight's own clearances stop at FAR, which a very large drone exceeds.
        least = (flight.clearances if radius <= FAR else self.barriers.clearance(flight.positions, radius)).min()
        if least >= radius:
            return flight
        warning = f"The clearance fell to {least:.3f} m, inside the drone's radius of {radius:g} m; add a margin"
        message = f"WARNING: a breach. {warning}. {flight.message}"
        return replace(flight, breach=True, message=message, warnings=(warning, *flight.warnings))

    def _seen(self, points: Array) -> Array:
        return np.ones(len(points), bool) if self.level.seen is None else self.level.seen.holds(points)

    @cached_property
    def home_nodes(self) -> Array:
        """Which of the roadmap's nodes are in home's region; without a free home, in the largest seen region."""
        roadmap, home = self.planner.roadmap, self.level.settings.home
        seen = self._seen(roadmap.points)
        sizes = np.bincount(roadmap.region, seen * roadmap.sizes, minlength=1)
        if home is not None:
            near = roadmap.cells_around(np.array(home) - roadmap.grid.step, np.array(home) + roadmap.grid.step)[0]
            if sizes[regions := roadmap.region[near[near >= 0]]].any():
                return np.asarray(roadmap.region == regions[sizes[regions].argmax()])
        return np.asarray(seen & (roadmap.region == sizes.argmax()))

    def _why_blocked(self, name: str, point: Array, spot: Array | None, unseen: bool, by_zone: str) -> str:
        box, needed = self.barriers.box, self.limits.clearance
        to_wall = min((point - box.lo).min(), (box.hi - point).min())
        advice = "this level leaves no free space" if spot is None else f"the nearest free spot is {point_text(spot)}"
        if by_zone:
            where = by_zone
        elif to_wall < 0:
            # A proposed box ends where the seen space does, so what is beyond it is most likely unseen too.
            unseen_too = "" if self.level.seen is None else ", and counts as unseen space"
            where = f"outside the flight box{unseen_too}"
        elif unseen:
            where = "in unseen space, which the scan did not look into"
            advice += ". To fly there, scan it, or mark a mesh around it as known to be free in Blender"
        elif to_wall < needed:
            where = f"within {needed:g} m of the flight box's wall"
        elif self.scenery.clearance(point[None])[0] <= 0:
            where = "inside a hull"
        else:
            where = f"within {needed:g} m of a hull"
        return f"{name} {point_text(point)} is {where}; {advice}"

    @cached_property
    def _others(self) -> list["Navigator"]:
        levels = sorted(self._other_levels(), key=lambda level: level.number)
        return [Navigator(level, self.settings) for level in levels if level.number != self.level.number]

    def _too_narrow(self) -> Obstruction:
        message = f"The only way through the hulls of level {self.level.number} is too narrow to be flown smoothly"
        message += " past the keep-out zones" * bool(self.settings.zones)
        return Obstruction(Outcome.UNREACHABLE, message + "; try more hulls, or clean the scan")

    def _closed_by_zones(self, stops: Route) -> Obstruction | None:
        """If there is a way without the zones. Those that lie on it are named."""
        zones, needed = self.settings.zones, self.limits.clearance + SKIN
        if not zones or (legs := planner_for(self.level, self.limits.clearance).legs(stops)) is None:
            return None
        edges = [edge for leg in legs for edge in itertools.pairwise(leg.tolist())]
        names = [zone.name for zone in zones if any(zone.is_near(*edge, needed) for edge in edges)]
        names = names or [zone.name for zone in zones]
        which = f"zone {names[0]} leaves" if len(names) == 1 else f"zones {' and '.join(names)} leave"
        message = f"Keep-out {which} no way from the start to the goal; make room, or choose another route"
        return Obstruction(Outcome.UNREACHABLE, message, by_zone=True)

    def _unreachable(self, stops: Route) -> Obstruction:
        message = f"The hulls of level {self.level.number} leave no way from the start to the goal"
        if by_zones := self._closed_by_zones(stops):
            return by_zones
        for other in self._others:
            if other.connects(stops):
                message += f"; level {other.level.number} still connects them"
                return Obstruction(Outcome.UNREACHABLE, message, connecting_level=other.level.number)
        if self._others:
            message += ", nor do the other levels"
        return Obstruction(Outcome.UNREACHABLE, message + "; try more hulls, or clean the scan")
