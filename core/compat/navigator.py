"""`core.flight.navigator` of the first release, whose `plan` gave either a route or a flight."""

from collections.abc import Sequence

import numpy as np

from ..flight import navigation
from ..flight.flight import Flight
from ..flight.settings import FlightSettings
from ..flight.simulate import Filter
from ..geometry.arrays import Array, Point
from ..pilot.program import Route
from ..planning.route import checked_stops


class Navigator(navigation.Navigator):
    def plan(self, start: Point, goal: Point, via: Sequence[Point] = ()) -> Array | Flight:
        plan = self.find_route(checked_stops(start, goal, via))
        return np.array(plan.route.rows()) if plan.found else self.fly_plan(plan)

    def follow(
        self, route: Route | Array, settings: FlightSettings | None = None, safe: Filter | None = None
    ) -> Flight:
        return self.fly_plan(self.find_route(route if isinstance(route, Route) else route[:, :3]), settings, safe)
