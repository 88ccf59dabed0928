"""`core.flight.navigator` of the first release, whose `plan` gave either a route or a flight."""

from collections.abc import Sequence

from ..flight import navigation
from ..flight.flight import Flight
from ..flight.navigation import checked_stops
from ..geometry.arrays import Array, Point


class Navigator(navigation.Navigator):
    def plan(self, start: Point, goal: Point, via: Sequence[Point] = ()) -> Array | Flight:
        plan = self.find_route(checked_stops(start, goal, via))
        return plan.route if plan.found else self.fly_plan(plan)
