"""The types of a flight, and several drones in one loop."""

import numpy as np

from polymerge.core.flight.flight import COLUMNS
from polymerge.core.flight.navigation import Navigator
from polymerge.core.flight.settings import STEP, FlightSettings
from polymerge.core.flight.simulate import SimulatedDrone, simulate
from polymerge.core.pilot.program import Route, Waypoint
from polymerge.core.planning.route import checked_stops
from support import scenes

NAVIGATOR = Navigator(scenes.wall_with_door(0.9), FlightSettings())
LONG, SHORT = ((-2, -1, 1), (2, -1, 1)), ((2, 2, 1.5), (1, 1, 0.5))


def drone_for(ends, safe=None):
    plan = NAVIGATOR.find_route(checked_stops(*ends))
    return SimulatedDrone(plan, safe or NAVIGATOR.new_filter("exact"), NAVIGATOR.settings)


def test_two_drones_in_one_loop_each_fly_as_they_do_alone():
    drones = [drone_for(LONG), drone_for(SHORT)]
    simulate(drones)
    long, short = map(NAVIGATOR.flight_of, drones)
    assert long.arrived_safely and short.arrived_safely and long.times[-1] > short.times[-1] + 1
    assert np.array_equal(long.steps, NAVIGATOR.fly(*LONG).steps)
    assert np.array_equal(short.steps, NAVIGATOR.fly(*SHORT).steps)


def test_each_drone_sees_where_the_other_is_at_the_same_moment():
    seen = [], []

    def watching(other):
        def safe(position, velocity, wanted):
            seen[other].append(drones[other].position)
            return wanted

        return safe

    drones = [drone_for(LONG, watching(1)), drone_for(SHORT, watching(0))]
    simulate(drones)
    long, short = (NAVIGATOR.flight_of(drone).positions for drone in drones)
    assert np.array_equal(seen[0], long[: len(short)])
    assert np.array_equal(seen[1][: len(short)], short)
    assert set(seen[1][len(short) :]) == {tuple(short[-1])}
    assert drones[1].velocity == (0, 0, 0)


def test_a_planned_route_keeps_what_was_asked_of_each_stop():
    stops = Route((Waypoint((-2, -1, 1)), Waypoint((2, -1, 1), within=0.2), Waypoint((2, 2, 1))))
    route = NAVIGATOR.find_route(stops).route
    kept = [(each.position, each.within) for each in route.waypoints if each.position in stops.positions]
    assert kept == [(each.position, each.within) for each in stops.waypoints]
    assert len(route.waypoints) > 3 and Route.from_rows(route.rows()) == route


def test_the_tables_of_a_flight_hold_its_named_fields():
    flight = NAVIGATOR.fly(*LONG)
    table = dict(zip(COLUMNS, flight.steps.T, strict=True))
    assert np.allclose(np.diff(table["t"]), STEP)
    for prefix, vectors in ("", flight.positions), ("v", flight.velocities), ("u", flight.commands):
        assert np.array_equal([table[prefix + axis] for axis in "xyz"], vectors.T)
    assert np.array_equal(table["clearance"], NAVIGATOR.barriers.clearance(flight.positions))
    assert np.array_equal(table["intervention"], flight.interventions)
    corner = flight.planned.waypoints[1]
    assert flight.route[1].tolist() == [*corner.position, corner.within, corner.leeway]

    blocked = NAVIGATOR.fly((0, -1, 1), (2, -1, 1))
    assert (blocked.route.shape, blocked.steps.shape, blocked.length) == ((0, 5), (0, 12), 0)
