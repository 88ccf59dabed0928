"""The exported fly.py and the exported module together, on a rigid body and on simulated time."""

from unittest.mock import Mock

import numpy as np
import pytest

from polymerge.core.flight.settings import FlightSettings
from polymerge.core.pilot import program
from support import checks, faults, scenes
from support.onboard import BYPASSED, FILTERING, LANDING, Drone
from support.simulated_link import Link, run_script

LEVEL = scenes.wall_with_door(0.7, floor=True)
STOPS = np.array([(-1.5, 0, 0.9), (1.5, 0, 1.2)])
DISTANCES = checks.Distances(LEVEL)


@pytest.fixture(scope="module")
def route():
    return faults.route_of(LEVEL, STOPS, 0.04)


@pytest.fixture
def drone(library, route):
    return route.drone(library)


def flown(script, drone, *options, each_step=lambda link: None):
    link = Link(drone, each_step)
    status, printed = run_script(script, link, *options)
    link.sleep(15)
    return faults.Outcome(status, printed, *faults.judged(drone, DISTANCES))


@pytest.mark.parametrize(
    ("case", "words"),
    [
        ("planned route", "Landed"),
        ("pushing pilot", "Ending the flight"),
        ("radio loss", "radio link is lost"),
        ("tracking loss", "tracking is lost"),
        ("occlusion", "Landed"),
        ("wrong heading", "heading is wrong"),
        ("low battery", "battery is low"),
        ("light drone", "tracking is lost"),
    ],
)
@pytest.mark.parametrize("system", faults.SYSTEMS)
def test_flights_with_faults_end_safely(library, route, system, case, words):
    if (system, case) == (faults.LIGHTHOUSE, "wrong heading"):
        words = "Landed"  # the deck measures the heading
    for seed, bias in enumerate(np.linspace(-0.003, 0.003, 4)):
        outcome = faults.fly(library, route, case, seed, bias, DISTANCES, system)
        assert (outcome.faults(0.1), outcome.locked, outcome.status) == ([], False, words != "Landed"), outcome
        assert words in outcome.printed
        assert outcome.touchdown < 0.8 and outcome.drift < 1


def test_two_flights_in_a_row(drone, route):
    back = faults.route_of(LEVEL, STOPS[::-1], 0.04)
    assert back.image == route.image
    for script, goal in (route.script, STOPS[1]), (back.script, STOPS[0]):
        assert run_script(script, Link(drone))[0] == 0
        assert np.linalg.norm(drone.position[:2] - goal[:2]) < 0.08
    drone.wait(10)
    assert not drone.locked


def test_the_drone_flies_again_after_a_radio_loss(drone, route):
    def lose_the_radio(link):
        link.up &= drone["status"] != FILTERING

    assert flown(route.script, drone, each_step=lose_the_radio).status == 1
    assert flown(route.script, drone).status == 0


def test_the_hand_over_beside_a_wall_stays_outside_the_radius(library):
    tight = faults.route_of(LEVEL, [(-0.206, 0, 0.6), (-1.5, 0, 0.9)], 0.04, FlightSettings(margin=0))
    for seed in range(10):
        outcome = faults.fly(library, tight, "planned route", seed, 0.0, DISTANCES)
        assert (outcome.status, outcome.least >= 0.097) == (0, True), outcome.least


def test_a_stall_lands_the_drone(drone, route):
    link = Link(drone)
    link.commander.send_velocity_world_setpoint = lambda *v: drone.send_velocity(
        *np.multiply(v, drone["status"] != FILTERING)
    )
    status, printed = run_script(route.script, link)
    assert (status, "stalled" in printed, drone.position[2]) == (1, True, 0.04)


def test_the_script_takes_the_landing_back_from_another_controller(drone, route):
    def switch_once(link):
        if drone["status"] == LANDING and BYPASSED not in drone.track["status"]:
            drone["stabilizer.controller"] = 1

    outcome = flown(route.script, drone, each_step=switch_once)
    assert BYPASSED in drone.track["status"]
    assert (outcome.stop_height, outcome.locked, outcome.ended) == (0, False, True)


def set_world(name, value):
    return lambda drone: setattr(drone.world, name, value)


@pytest.mark.parametrize("options", [[], ["--check"]])
@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (lambda drone: drone.__setitem__("sceneId", 0xABC), "holds scene 00000abc"),
        (lambda drone: drone.c.boot(b"PMHI\1\0\x60\0", 8), "corrupt hull image"),
        (set_world("fixes_come", False), "never settled; it sees no Lighthouse base station"),
        (set_world("hidden_stations", 1), "sees only one Lighthouse base station"),
        (set_world("position", (-2, 0, 0.04)), "the plan starts on the ground at"),
        (lambda drone: [drone.params.pop(n) for n in list(drone.params) if "polymerge" in n], "lacks the PolyMerge"),
        (lambda drone: drone.__setitem__("deck.bcLighthouse4", 0), "no Lighthouse deck"),
        (lambda drone: drone.c.send_emergency_stop(), "cannot arm: it is locked"),
        (set_world("resting_volts", 3.73), "battery is too low for this route"),
        (lambda drone: drone.__setitem__("protocol", 3), "do not match"),
    ],
    ids=["scene", "image", "no fixes", "one station", "place", "stock", "deck", "locked", "battery", "newer module"],
)
def test_a_failed_check_never_starts_the_motors(drone, route, fault, words, options):
    fault(drone)
    outcome = flown(route.script, drone, "--timeout", "4", *options)
    assert (outcome.status, words in outcome.printed, drone.track["motors"].any()) == (2, True, False), outcome.printed


def test_vague_fixes_from_motion_capture_never_start_the_motors(library, route):
    drone = Drone(library, route.image, route.stand)
    outcome = flown(route.script, drone, "--positioning", "external", "--position-deviation", "3", "--timeout", "4")
    assert (outcome.status, "position is uncertain" in outcome.printed, drone.track["motors"].any()) == (2, True, False)


def test_the_battery_is_weighed_against_the_length_of_the_route(drone, route):
    slow = faults.route_of(LEVEL, STOPS, 0.04, FlightSettings(speed=0.06))
    drone.world.resting_volts = 3.8
    assert flown(route.script, drone, "--check").status == 0
    drone.c.boot(slow.image, len(slow.image))
    assert "battery is too low" in flown(slow.script, drone, "--check").printed


def test_a_check_leaves_a_drone_in_the_air_alone(drone, route):
    drone.switch_on_the_module().send_move(1.0, 2.0)
    drone.wait(4)
    assert "already flying" in flown(route.script, drone, "--check").printed
    assert drone.position[2] == pytest.approx(1, abs=0.05)


def test_cut_motors_are_not_called_a_landing_when_the_supervisors_word_comes_last():
    drone = Mock(status=program.LANDING, supervisor=program.CAN_FLY, interrupts=2, heard=np.inf)
    drone.plan.seconds_to_land = 5
    drone.cf.supervisor.send_emergency_stop = lambda: setattr(drone, "status", program.IDLE)
    assert program.land(drone) == "The motors were cut"
