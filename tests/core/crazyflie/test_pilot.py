"""The exported module on a rigid body, flown by hand and by the high-level commander, without fly.py."""

import math

import numpy as np
import pytest

from support.onboard import (
    ABSOLUTE,
    BYPASSED,
    DISABLED,
    FILTERING,
    HOLDING,
    IDLE,
    IN_DOUBT,
    LANDED,
    LANDING,
    LOWERING,
    VELOCITY,
    Drone,
)
from support.piloting import IMAGE, PAD, STILL, assert_down_safely, hovering, outcome


@pytest.fixture
def drone(library):
    return hovering(library)


@pytest.mark.parametrize(
    ("damaged", "status"),
    [(b"", 11), (IMAGE[:4] + b"\2" + IMAGE[5:], 12), (IMAGE[:-9], 13)],
    ids=["none", "version", "cut"],
)
def test_without_a_good_image_only_manual_flight_is_allowed(library, damaged, status):
    drone = Drone(library, damaged, PAD)
    drone.wait(2)
    drone.wait(1, (0, 0, 1))
    assert (drone["status"], drone["sceneId"], drone.track["motors"].any()) == (status, 0, False)
    for _ in range(2):
        while drone.position[2] < 0.5:
            drone.send_thrust(45000)
            drone.wait(0.02)
            assert drone.seconds < 30
        drone.wait(8, (1, 0, 1))  # position hold cannot be filtered, so it brings the drone down gently
        assert_down_safely(drone)
        assert (drone["status"], outcome(drone).touchdown < 0.8) == (status, True)


@pytest.mark.parametrize(
    "fields",
    [
        {"velocity": (1, 0, 0)},
        {"velocity": (0, -1, 0), "velocity_body": True},
        {"modes": (ABSOLUTE,) * 3 + (0, 0, VELOCITY), "position": (5, -1, 1)},
    ],
)
def test_every_way_of_asking_to_hit_the_wall_is_filtered(drone, fields):
    assert all(len(name) <= 25 for name in [*drone.params, *drone.logs])
    drone.wait(1.5, (0, 0, 0, 60))
    for _ in range(200):
        drone.send(**fields)
        drone.wait(0.02)
    assert drone.position[0] == pytest.approx(-0.25, abs=0.02)
    assert (drone["status"], drone["intervention"] > 0.8, outcome(drone).least > 0.1) == (FILTERING, True, True)
    assert drone["clearance"] == pytest.approx(0.15, abs=0.02)


def test_manual_flight_and_a_stop_pass_untouched(drone):
    drone.send((DISABLED, DISABLED, VELOCITY, ABSOLUTE, ABSOLUTE, VELOCITY), velocity=(0, 0, 1))
    drone.wait(0.4)
    assert (drone["status"], drone.world.velocity[2] > 0.4) == (BYPASSED, True)
    drone.c.send_stop()
    drone.wait(0.1)
    assert (drone["status"], drone.track["motors"][-1]) == (IDLE, 0)
    drone.wait(1.5, STILL)
    assert drone["status"] == FILTERING and drone.position[2] > 0.2, "a drone that is falling is caught"


@pytest.mark.parametrize("fields", [{"velocity": (math.nan, 0, 0)}, {"modes": (7, 2, 2, 0, 0, 2)}])
def test_a_doubt_is_a_stop_and_a_lasting_one_a_landing(drone, fields):
    before = drone.position
    for step in range(110):
        drone.send(**{"velocity": (-1, 0, 0), **fields})
        drone.wait(0.02)
        assert step > 95 or (drone["status"] == IN_DOUBT and math.dist(drone.position, before) < 0.05)
    assert drone["status"] == LANDING


@pytest.mark.parametrize("bias", [-0.02, -0.003, -0.001, 0.003])
@pytest.mark.parametrize("ground", [-0.01, -6.0], ids=["floor", "far below the box"])
def test_a_radio_loss_that_takes_the_fixes_along_goes_down_and_ends(library, bias, ground):
    drone = hovering(library, accelerometer_bias=(0, 0, bias))
    drone.wait(0.6, (0, 1, 0))
    drone.world.fixes_come, drone.world.ground = False, ground
    drone.wait(40)
    assert_down_safely(drone)
    assert outcome(drone).touchdown < (0.8 if ground > -1 else 1.5)
    drone.world.fixes_come = True
    drone.wait(1, (0, 0, 1))
    assert (drone["status"], drone.track["motors"][-1]) == (LANDED, 0), "it stays down when the radio returns"


@pytest.mark.parametrize("offset", [(0, 0, 0.8), (0, 0, -0.8), (0.6, 0, 0)])
def test_a_jump_of_the_fixes_lands_the_drone_without_them(drone, offset):
    drone.world.fix_offset[:] = offset
    drone.wait(8, STILL)
    assert_down_safely(drone)
    assert drone["cause"] == 3


@pytest.mark.parametrize(
    ("gap", "offset", "status"),
    [(0.7, 0.0, FILTERING), (0.7, 0.5, LANDING), (1.3, 0.0, LANDING)],
    ids=["short", "disagrees", "long"],
)
def test_a_gap_in_the_fixes_is_waited_out_if_they_return_in_time_and_agree(drone, gap, offset, status):
    drone["kalman.dragB_x"] = drone["kalman.dragB_y"] = 0.45  # as fly.py sets them
    drone.wait(0.6, (0, 0.8, 0))
    drone.world.fixes_come = False
    drone.wait(0.66, (0, 0.8, 0))
    assert (drone["status"], abs(drone.world.velocity[1]) < 0.25) == (HOLDING, True)
    drone.wait(gap - 0.66, (0, 0.8, 0))
    drone.world.fixes_come, drone.world.fix_offset[0] = True, offset
    drone.wait(1, (0, 0.8, 0))
    assert (drone["status"], drone.world.velocity[1] > 0.6) == (status, status == FILTERING)


def test_without_fixes_or_with_another_estimator_the_drone_does_not_take_off(library):
    for name in ("fixes", "estimator"):
        drone = Drone(library, IMAGE, PAD).switch_on_the_module()
        drone.world.fixes_come, drone["stabilizer.estimator"] = name != "fixes", 1 + (name != "estimator")
        drone.wait(0.5)
        drone.wait(1, (0, 0, 0.4))
        assert (drone.track["motors"].any(), drone["cause"]) == (False, 2)


@pytest.mark.parametrize("heading", [-135, -90, -50, -12, 0, 12, 50, 90, 180])
def test_a_wrong_heading_is_found_during_take_off(library, heading):
    drone = Drone(library, IMAGE, PAD, heading).switch_on_the_module()
    drone.wait(3, (0, 0, 0.4))
    drone.wait(4, STILL)
    assert abs((drone["headingError"] - heading + 180) % 360 - 180) < 5 + abs(heading) / 2
    if abs(heading) < 30:
        assert drone["status"] == FILTERING
    else:
        assert_down_safely(drone)
        assert np.linalg.norm(drone.track["position"] - PAD, axis=1).max() < 0.6


@pytest.mark.parametrize("seconds", [1.0, 2.0, 5.0])
def test_the_high_level_commander_takes_off_and_lands_twice(library, seconds):
    drone = Drone(library, IMAGE, PAD).switch_on_the_module()
    for _ in range(2):
        drone.send_move(1.0, 2.0)
        drone.wait(5)
        assert (drone["status"], drone.position[2]) == (FILTERING, pytest.approx(1, abs=0.05))
        drone.send_move(0.0, seconds, landing=True)
        drone.wait(seconds)
        assert seconds < 2 or drone.position[2] < 0.06, "a script may close the link as soon as the time is up"
        drone.wait(4)
        assert_down_safely(drone)


def test_a_gamepad_takes_off_and_lands_on_the_floor_but_not_on_a_table(library):
    drone = Drone(library, IMAGE, PAD).switch_on_the_module()
    drone.wait(1, (0.5, 0, 0))
    assert not drone.track["motors"].any(), "the stick has not asked to climb"
    drone.wait(3, (0, 0, 0.4))
    for velocity, seconds in ((-0.25, 0.85, 0), 4), ((0, 0, -0.6), 4):
        drone.wait(seconds, velocity)
    assert (drone["status"], drone.position[2]) == (FILTERING, pytest.approx(0.6, abs=0.03))
    for velocity, seconds in ((0.4, -0.4, 0), 2.5), ((0, 0, -0.6), 6):
        drone.wait(seconds, velocity)
    assert LOWERING in drone.track["status"]
    assert_down_safely(drone)
    drone.wait(3, (0, 0, 0.4))
    assert (drone["status"], drone.position[2] > 0.5) == (FILTERING, True)


@pytest.mark.parametrize("pad", [(1.5, -2.5, 0.02), (-0.15, -1, 0.02)], ids=["under a shelf", "by a wall"])
def test_a_way_up_that_nobody_vouches_for_must_be_clear(library, pad):
    drone = Drone(library, IMAGE, pad).switch_on_the_module()
    drone.wait(2, (0, 0, 0.4))
    assert (drone.track["motors"].any(), drone["cause"]) == (False, 9)


def test_a_low_battery_lands_the_drone_but_a_brief_sag_does_not(drone):
    for volts, seconds, status in (3.4, 0.3, FILTERING), (4.0, 3, FILTERING), (3.6, 10, LANDED):
        drone.world.resting_volts = volts
        drone.wait(seconds, STILL)
        assert drone["status"] == status
    assert_down_safely(drone)


@pytest.mark.parametrize("stop", [True, False], ids=["a stop", "the watchdog"])
def test_another_controller_chosen_during_a_landing_can_still_be_stopped(library, stop):
    drone = hovering(library, seconds=4.5)
    drone.wait(0.8)
    assert drone["status"] == LANDING
    drone["stabilizer.controller"] = 1
    drone.wait(0.2)
    if stop:
        drone.c.send_stop()
    drone.wait(0.1 if stop else 2.2)
    stopped = drone.world.rows
    drone.wait(3)
    assert not drone.track["motors"][stopped:].any()


def test_another_controller_chosen_after_a_landing_does_not_take_off(drone):
    drone.wait(0.5)
    while drone["status"] == LANDING:
        drone.wait(0.02)
    drone.wait(0.1)
    drone["stabilizer.controller"], landed = 1, drone.world.rows
    drone.wait(5)
    assert not (drone.track["motors"][landed:].any() or drone.locked)


def test_a_stop_during_a_landing_is_obeyed(drone):
    drone.wait(0.8)
    drone.c.send_stop()
    drone.wait(0.1)
    stopped = drone.world.rows
    drone.wait(3)
    assert not drone.track["motors"][stopped - 1 :].any()


@pytest.mark.parametrize("share", [1.0, 1.5])
@pytest.mark.parametrize("mode", [2, 3])
def test_a_landing_that_begins_while_the_drone_is_pulling_up_keeps_the_motors_on(library, share, mode):
    for seconds in 0.1, 0.2, 0.3, 0.4:
        drone = hovering(library, 4.0, thrust_share=share)
        drone.wait(1, (0, 0, -0.5))
        drone.wait(seconds, (0, 0, 1))
        drone["mode"] = mode
        drone.wait(8, STILL)
        assert outcome(drone).stop_height < 0.02


def test_a_jolt_on_the_ground_is_not_taken_for_a_fall(library):
    drone = Drone(library, IMAGE, PAD).switch_on_the_module()
    drone.world.ground -= 0.01
    drone.wait(2, STILL)
    assert not drone.track["motors"].any()


def test_a_drone_that_falls_from_another_controller_is_caught(library):
    drone = Drone(library, IMAGE, PAD).switch_on_the_module()
    drone["stabilizer.controller"] = 1
    drone.wait(4.5, (0, 0, 0.4))
    drone.wait(1, STILL)
    drone.c.send_stop()
    drone.c.advance(23)
    drone["stabilizer.controller"] = 6
    drone.wait(0.14)
    drone.wait(1, STILL)
    assert drone.track["position"][-100:, 2].min() > 0.2
