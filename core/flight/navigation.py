"""Flying between points of one level, and explaining why when that cannot be done."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..geometry.arrays import Array, Point
from ..geometry.box import point_text
from ..hulls.hull import Level
from ..pilot.program import Route
from .barriers import FAR, Barriers
from .constraints import hulls_and_box
from .exact import ExactFilter
from .flight import Flight, Obstruction, Outcome, Plan
from .planner import Planner
from .route import as_route, checked_stops
from .settings import FlightSettings, Limits
from .simulate import Filter, SimulatedDrone, simulate
from .smooth import SmoothFilter


class Navigator:
    """Plans and flies routes through one level, and keeps the roadmap that they share.

    `other_levels` is called only when hulls close the way, to find a level that leaves it open.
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
        self.limits = limits or Limits.of(settings, level.settings.radius)
        self.barriers = Barriers(level.hulls, level.settings.box)
        self.planner = Planner(self.barriers, self.limits.clearance)

    def fly(self, start: Point, goal: Point, via: Sequence[Point] | Array = ()) -> Flight:
        return self.fly_plan(self.find_route(checked_stops(start, goal, via)))

    def find_route(self, stops: Route | Array) -> Plan:
        """A route from the first of the `stops` to the last, by way of the rest."""
        stops = as_route(stops)
        if obstruction := self._blocked_stop(np.array(stops.positions)):
            return Plan(stops, obstruction=obstruction)
        route = self.planner.route(stops) if self.settings.plan else stops
        return Plan(stops, obstruction=self._unreachable(stops)) if route is None else Plan(stops, route)

    def fly_plan(self, plan: Plan, settings: FlightSettings | None = None) -> Flight:
        """Follow the plan's route. Without one, the flight has no steps and says why."""
        if (why := plan.obstruction) is None:
            return self.follow(plan.route, settings)
        flight = Flight(why.outcome, why.message, np.array(plan.stops.start), np.array(plan.stops.goal))
        return replace(flight, nearest_free=why.nearest_free, connecting_level=why.connecting_level)

    def _blocked_stop(self, stops: Array) -> Obstruction | None:
        names = ["The start", *(f"Waypoint {number}" for number in range(1, len(stops) - 1)), "The goal"]
        for index in (0, -1, *range(1, len(stops) - 1)):
            unseen = not self._seen(stops[[index]])[0]
            if unseen or self.barriers.clearance(stops[[index]], self.limits.clearance)[0] < self.limits.clearance:
                outcome = {0: Outcome.START_BLOCKED, -1: Outcome.GOAL_BLOCKED}.get(index, Outcome.UNREACHABLE)
                among = None
                if self.level.seen is not None:
                    among = self.home_nodes if unseen else self._seen(self.planner.roadmap.points)
                spot = self.planner.nearest_free(stops[index], among)
                return Obstruction(outcome, self._why_blocked(names[index], stops[index], spot, unseen), spot)
        return None

    def follow(self, route: Route, settings: FlightSettings | None = None, safe: Filter | None = None) -> Flight:
        """Fly a route, if need be with another filter or another simulated drone than it was planned for."""
        settings = settings or self.settings
        drone = SimulatedDrone(route, safe or self.new_filter(settings.filter), settings)
        simulate([drone])
        return self.flight_of(drone)

    def new_filter(self, name: str) -> Filter:
        """A filter remembers the hulls near its drone, so each drone gets its own."""
        if name == "smooth":
            return SmoothFilter(self.barriers, self.limits)
        return ExactFilter(hulls_and_box(self.barriers, self.limits), self.limits)

    def flight_of(self, drone: SimulatedDrone) -> Flight:
        """What the drone has flown, and whether that was a breach."""
        flight = drone.flight(self.barriers)
        radius = self.level.settings.radius
        # The flight's own clearances stop at FAR, which a very large drone exceeds.
        least = (flight.clearances if radius <= FAR else self.barriers.clearance(flight.positions, radius)).min()
        if least >= radius:
            return flight
        warning = f"The clearance fell to {least:.3f} m, inside the drone's radius of {radius:g} m; add a margin"
        message = f"WARNING: a breach. {warning}. {flight.message}"
        return replace(flight, breach=True, message=message, warnings=(warning,))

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

    def _why_blocked(self, name: str, point: Array, spot: Array | None, unseen: bool) -> str:
        box, needed = self.barriers.box, self.limits.clearance
        to_wall = min((point - box.lo).min(), (box.hi - point).min())
        advice = "this level leaves no free space" if spot is None else f"the nearest free spot is {point_text(spot)}"
        if to_wall < 0:
            # A proposed box ends where the seen space does, so what is beyond it is most likely unseen too.
            unseen_too = "" if self.level.seen is None else ", and counts as unseen space"
            where = f"outside the flight box{unseen_too}"
        elif unseen:
            where = "in unseen space, which the scan did not look into"
            advice += ". To fly there, scan it, or mark a mesh around it as known to be free in Blender"
        elif to_wall < needed:
            where = f"within {needed:g} m of the flight box's wall"
        elif self.barriers.clearance(point[None])[0] <= 0:
            where = "inside a hull"
        else:
            where = f"within {needed:g} m of a hull"
        return f"{name} {point_text(point)} is {where}; {advice}"

    @cached_property
    def _others(self) -> list["Navigator"]:
        levels = sorted(self._other_levels(), key=lambda level: level.number)
        return [Navigator(level, self.settings) for level in levels if level.number != self.level.number]

    def _unreachable(self, stops: Route) -> Obstruction:
        message = f"The hulls of level {self.level.number} leave no way from the start to the goal"
        for other in self._others:
            least = other.barriers.clearance(np.array(stops.positions), other.limits.clearance).min()
            if least >= other.limits.clearance and other.planner.route(stops) is not None:
                message += f"; level {other.level.number} still connects them"
                return Obstruction(Outcome.UNREACHABLE, message, connecting_level=other.level.number)
        if self._others:
            message += ", nor do the other levels"
        return Obstruction(Outcome.UNREACHABLE, message + "; try more hulls, or clean the scan")
