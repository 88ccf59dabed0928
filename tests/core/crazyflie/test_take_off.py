"""Take-offs that the ground station vouches for, and those that never happen."""

import math

import numpy as np
import pytest

from support import faults
from support.lighthouse import in_the_corners
from support.onboard import FILTERING, IDLE, LANDED, OUR_CONTROLLER, TAKING_OFF, Drone
from support.piloting import DISTANCES, IMAGE, LEVEL, PAD, STILL, assert_down_safely, outcome
from support.simulated_link import Link, run_script

UNDER_THE_SHELF = (1.5, -2.5, 0.02)


@pytest.fixture(scope="module")
def route():
    return faults.route_of(LEVEL, [(-1.5, -1, 0.9), (-1.5, 1, 1.2)], 0.04)


def vouched(library, way_up=0.0, pad=PAD):
    drone = Drone(library, IMAGE, pad).switch_on_the_module()
    drone["wayUp"], drone["mode"] = way_up, 1
    return drone


def highest_unfiltered(drone):
    return drone.track["position"][drone.track["status"] == TAKING_OFF, 2].max()


def test_a_take_off_is_slow_and_lands_again_if_it_strays(library):
    drone = vouched(library, 1.5)
    drone.wait(1.5, (0, 3, 3))
    assert (drone["status"], drone.track["climb"].max() < 0.45) == (TAKING_OFF, True)
    assert drone.world.velocity[1] < 0.2
    drone.wait(8, (0, 3, 3))
    assert drone["cause"] == 8
    assert_down_safely(drone)


@pytest.mark.parametrize(
    ("way_up", "height"), [(0, 0.25), (math.nan, 0.25), (-1, 0.25), (1.0, 1.0), (50, 1.85), (math.inf, 1.85)]
)
def test_the_filter_comes_on_by_itself_where_the_checked_way_ends(library, way_up, height):
    drone = vouched(library, way_up)
    drone.wait(12, (0, 0, 0.5))
    assert (drone["status"], drone["mode"], drone["wayUp"]) == (FILTERING, 0, 0)
    assert highest_unfiltered(drone) == pytest.approx(height, abs=0.03)
    assert drone.track["position"][:, 2].max() < 1.95


def test_a_take_off_that_lingers_is_filtered_in_the_end(library):
    drone = vouched(library, 1.5)
    drone.wait(2.5, (0, 0, 0.4))
    drone.wait(25, STILL)
    assert drone["status"] == FILTERING


def test_a_way_that_ends_inside_a_hull_is_flown_down_again(library):
    drone = vouched(library, pad=(-2.5, 2.5, -0.6))
    drone.wait(10, (0, 0, 0.4))
    assert (drone["status"], drone["cause"], drone.position[2]) == (LANDED, 9, -0.6)


def wait_out(drone):
    drone.wait(5.1)


def lose_the_radio(drone):
    drone.world.radio_is_up = False
    drone.wait(1.1)
    drone.world.radio_is_up = True


def change_the_controller(drone):
    for controller in 1, OUR_CONTROLLER:
        drone["stabilizer.controller"] = controller
        drone.wait(0.1)


def begin_and_stop(drone):
    drone.wait(0.06, (0, 0, 0.1))
    drone.c.send_stop()
    drone.wait(0.1)


@pytest.mark.parametrize("event", [wait_out, lose_the_radio, change_the_controller, begin_and_stop])
def test_a_take_off_that_does_not_happen_is_forgotten(library, event):
    drone = vouched(library, 1.0, UNDER_THE_SHELF)
    event(drone)
    assert (drone["mode"], drone["wayUp"]) == (0, 0)
    drone.wait(1)
    drone.wait(3, (0, 0, 0.4))
    assert (drone["cause"], drone.track["position"][:, 2].max() < 0.05) == (9, True)


def test_asking_for_a_take_off_in_flight_leaves_the_filter_on(library):
    drone = vouched(library)
    drone.wait(3, (0, 0, 0.4))
    for _ in range(400):
        drone["mode"] = 1
        drone.wait(0.02, (0, 0, 1))
    assert (drone["status"], highest_unfiltered(drone) < 0.3, outcome(drone).least > 0.1) == (FILTERING, True, True)


def test_a_drone_that_is_moved_looks_for_its_way_up_again(library):
    drone = Drone(library, IMAGE, (1.5, -1.8, 0.02)).switch_on_the_module()
    drone.wait(1, STILL)
    for y in np.linspace(-1.8, -2.5, 700):
        drone.world.position[1] = y
        drone.wait(0.02, STILL)
    drone.wait(2, (0, 0, 0.4))
    assert not drone.track["motors"].any()


def test_no_take_off_while_the_estimate_still_moves(library):
    drone = Drone(library, IMAGE, PAD).switch_on_the_module()
    for step in range(75):
        drone.world.fix_offset[1] += 0.008
        drone.wait(0.02, (0, 0, 0.4 * (step > 30)))
    assert (drone.track["motors"].any(), drone["cause"]) == (False, 3)


@pytest.mark.parametrize("system", faults.SYSTEMS)
@pytest.mark.parametrize("case", ["aborted take-off", "high-level radio loss"])
def test_a_flight_that_is_left_alone_stays_safe(library, route, system, case):
    for seed in range(4):
        found = faults.fly(library, route, case, seed, 0.0, DISTANCES, system)
        assert (found.faults(0.1), found.least < np.inf, found.cause in (1, 2)) == ([], True, True)


def test_a_high_level_flight_does_not_resume_after_its_radio_was_lost(library):
    drone = Drone(library, IMAGE, PAD, stations=in_the_corners(PAD)).switch_on_the_module()
    drone.send_move(1.0, 2.0)
    drone.wait(4)
    drone.world.radio_is_up = False
    drone.wait(8)
    assert_down_safely(drone)
    drone.world.radio_is_up, drone["mode"] = True, 0
    drone.wait(3)
    assert (drone["status"], drone.track["motors"][-300:].any()) == (IDLE, False)


@pytest.mark.parametrize("arms_itself", [0, 1], ids=["Brushless", "brushed"])
def test_the_supervisors_timeout_never_aborts_a_take_off(library, route, arms_itself):
    for waited in np.arange(27.8, 29.2, 0.12):
        drone = route.drone(library)
        drone["model.armsItself"] = arms_itself
        drone.wait(0.2)
        drone.c.send_arming(True)
        drone.wait(waited)
        status, printed = run_script(route.script, Link(drone))
        assert status == 0, printed
        drone.power_off()


def test_the_script_leaves_the_drone_ready_for_a_pilot(library, route):
    drone = route.drone(library)
    assert run_script(route.script, Link(drone))[0] == 0
    drone.wait(1)
    drone.wait(3, (0, 0, 0.4))
    assert drone["status"] == FILTERING


@pytest.mark.parametrize("share", [0.85, 1.0, 1.4, 1.7])
def test_a_drone_of_any_weight_comes_down_when_its_fixes_end_early(library, share):
    for seconds in 0.1, 0.3, 0.5, 0.8, 1.2:
        drone = vouched(library, 1.0)
        drone.world.thrust_share, drone["posCtlPid.thrustBase"] = share, 30000 if share > 1.2 else 36000
        drone.wait(seconds, (0, 0, 0.4))
        drone.world.fixes_come = False
        drone.wait(8, (0, 0, 0.4))
        assert_down_safely(drone)
        assert outcome(drone).touchdown < 0.8


@pytest.mark.parametrize("lack", ["fixes_come", "radio_is_up"])
def test_a_high_level_take_off_that_was_refused_does_not_begin_later(library, lack):
    drone = Drone(library, IMAGE, PAD).switch_on_the_module()
    setattr(drone.world, lack, False)
    drone.wait(1.2)
    drone.send_move(1.0, 2.0)
    drone.wait(3)
    setattr(drone.world, lack, True)
    drone.wait(5)
    assert not drone.track["motors"].any()
    drone.send_move(1.0, 2.0)
    drone.wait(4)
    assert drone["status"] == FILTERING


def test_a_check_leaves_the_estimators_origin_as_it_was(library, route):
    drone = route.drone(library)
    drone["kalman.initialY"] = 0.5
    assert run_script(route.script, Link(drone), "--check")[0] == 0
    assert [drone[f"kalman.initial{axis}"] for axis in "XYZ"] == [0, 0.5, 0]


def test_a_high_level_landing_never_starts_the_motors(library):
    drone = Drone(library, IMAGE, PAD).switch_on_the_module()
    drone.send_move(0.1, 1.0, landing=True)
    drone.wait(2)
    assert not drone.track["motors"].any()
