"""The module and fly.py under Lighthouse, whose sweeps come at random and may leave the position uncertain."""

import math

import numpy as np
import pytest

from polymerge.core.pilot import program
from support import checks, faults, scenes
from support.faults import LIGHTHOUSE
from support.lighthouse import Shadows, aimed, in_the_corners
from support.onboard import FILTERING, HOLDING, IN_DOUBT, LANDED, Drone
from support.piloting import DISTANCES, LEVEL, PAD, STILL, assert_down_safely, hovering, outcome
from support.simulated_link import Link, run_script


@pytest.fixture
def drone(library):
    drone = hovering(library, stations=in_the_corners(PAD))
    drone["kalman.dragB_x"] = drone["kalman.dragB_y"] = 0.45  # as fly.py sets them
    return drone


@pytest.fixture(scope="module")
def route():
    return faults.route_of(LEVEL, [(-1.5, 0, 0.9), (1.5, 0, 1.2)], 0.04)


@pytest.mark.parametrize("system", faults.SYSTEMS)
def test_a_long_hover_is_never_held(library, route, system):
    for seed in range(2):
        found = faults.fly(library, route, "long hover", seed, 0.0, DISTANCES, system)
        assert (found.holds, found.cause, found.faults(0.1)) == (0, 0, [])


def test_the_flight_goes_on_while_one_station_is_hidden(library, route):
    for seed in range(6):
        found = faults.fly(library, route, "station hidden", seed, 0.002, DISTANCES, LIGHTHOUSE)
        assert (found.status, found.holds, found.faults(0.1)) == (0, 0, [])


def test_one_station_keeps_the_drone_slower_and_further_from_a_wall(drone):
    drone.wait(4, (1, 0, 0))
    assert (drone["widening"], drone.position[0]) == (0, pytest.approx(-0.25, abs=0.03))
    drone.world.hidden_stations = 1
    drone.wait(6, (1, 0, 0))
    assert (drone["status"], drone.position[0] < -0.3, outcome(drone).least > 0.1) == (FILTERING, True, True)
    drone.wait(1.5, (-1, 0, 0))
    assert 0.2 < -drone.world.velocity[0] < 0.6

    script = program.Drone.__new__(program.Drone)
    script.latest = {name: drone[name] for name in program.VARIANCE}
    assert math.hypot(*script.widening()) == pytest.approx(drone["widening"], rel=0.01)


@pytest.mark.parametrize(("gap", "status"), [(0.7, FILTERING), (1.2, LANDED)])
def test_without_any_station_the_drone_holds_and_then_lands(drone, gap, status):
    drone.world.hidden_stations = 3
    drone.wait(0.36, (0, 0.5, 0))
    assert drone["status"] == HOLDING
    drone.wait(gap - 0.36, STILL)
    drone.world.hidden_stations = 0
    drone.wait(6, STILL)
    assert (drone["status"], outcome(drone).least > 0.1) == (status, True)


def test_sweeps_that_move_a_sure_estimate_land_the_drone(drone):
    drone.world.fix_offset[1] = 0.22
    drone.wait(8, STILL)
    assert drone["cause"] == 3
    assert_down_safely(drone)


@pytest.mark.parametrize(("degrees", "cause"), [(10, 0), (60, 4), (-60, 4)])
def test_a_heading_that_slips_in_flight_lands_the_drone_but_a_turn_does_not(drone, degrees, cause):
    drone.wait(3, (0, 0, 0, 200))
    drone.world.heading_offset = np.radians(degrees)
    drone.wait(8, STILL)
    assert (drone["cause"], drone.position[2] == PAD[2], outcome(drone).least > 0.1) == (cause, cause > 0, True)


def test_one_station_is_enough_where_there_is_room(library):
    hall = scenes.level([scenes.cuboid((-3, -3, 0), (3, 3, 0.1))])
    route = faults.route_of(hall, [(-1, 0, 1), (0.5, 0.5, 1)], 0.04)
    drone = Drone(library, route.image, route.stand, stations=[aimed((-1, 2.7, 2.55), (0, 0, 0.5))])
    status, printed = run_script(route.script, Link(drone))
    assert (status, "only one Lighthouse base station" in printed) == (0, True), printed
    assert not faults.Outcome(0, "", *faults.judged(drone, checks.Distances(hall))).faults(0.1)


def test_a_drone_that_flies_into_the_shadow_of_a_wall_does_not_arrive(library, route):
    stations = [aimed((-2.8, y, 1.95), (0, 0, 0.5)) for y in (-2.5, -0.5)]
    drone, shadows = Drone(library, route.image, route.stand, stations=stations), Shadows(DISTANCES, stations)
    assert (shadows.hidden_from(np.array(route.stand)), shadows.hidden_from(np.array(route.goal))) == (0, 3)
    link = Link(drone, lambda link: setattr(drone.world, "hidden_stations", shadows.hidden_from(drone.position)))
    status, printed = run_script(route.script, link)
    assert (status, "Lighthouse base station" in printed, outcome(drone).faults(0.1)) == (1, True, []), printed


def test_a_drone_that_a_poor_fix_catches_in_a_passage_can_leave_it_but_not_stay(library):
    walls = [scenes.cuboid((-1, y, 0), (0.2, y + 0.1, 2)) for y in (-0.3, 0.2)]
    level = scenes.level([scenes.cuboid((-3, -3, 0), (3, 3, 0.1)), *walls])
    route = faults.route_of(level, [(1, 0, 1), (2, 0, 1)], 0.04)
    for speed, status in (0.5, FILTERING), (0, LANDED):
        drone = Drone(library, route.image, (0, 0, 0.04), stations=in_the_corners((0, 0, 0))).switch_on_the_module()
        drone.wait(3, (0, 0, 0.4))
        drone.world.hidden_stations = 1
        while drone["status"] != IN_DOUBT:
            drone.wait(0.02, STILL)
            assert drone.seconds < 10
        drone.wait(4, (speed, 0, 0))
        drone.wait(3, STILL)
        assert drone["status"] == status


def test_the_battery_must_last_for_the_slower_flight_of_one_station(library):
    route = faults.route_of(scenes.level([scenes.cuboid((-3, -3, 0), (3, 3, 0.1))]), [(-2, 0, 1), (2, 0, 1)], 0.04)
    for hidden, status in (0, 0), (2, 2):
        drone = Drone(library, route.image, route.stand, stations=[aimed((x, 2.7, 2.55), (0, 0, 0.5)) for x in (-2, 2)])
        drone.world.hidden_stations = hidden
        found, printed = run_script(route.script, Link(drone), "--check", "--endurance", "32")
        assert (found, "battery" in printed) == (status, status > 0), printed
