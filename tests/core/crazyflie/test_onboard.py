"""The very C that is exported, compiled for this machine."""

import ctypes
import math
import subprocess

import numpy as np
import pytest

from polymerge.core.crazyflie import image
from polymerge.core.flight import qp
from polymerge.core.flight.drone import STOP, advance
from polymerge.core.flight.evaluation import random_pairs
from polymerge.core.flight.exact import ExactFilter
from polymerge.core.flight.navigator import Navigator
from polymerge.core.flight.settings import FlightSettings, Limits
from support import checks, onboard, scenes
from support.onboard import ABSOLUTE, DISABLED, VELOCITY, Module
from support.problems import random_problems

IDLE, FILTERING, IN_DOUBT, BYPASSED, TAKING_OFF, LANDING, LANDED = range(1, 8)
WALL = scenes.wall_with_door(0.9, floor=True)
AT_WALL = (-0.25, -1, 1)


def encoded(level):
    return image.encode(level, Limits.of(FlightSettings(), 0.1), 0.3)


def navigator_of(data, **settings):
    decoded = image.decode(data)
    return Navigator(decoded.level, FlightSettings(**settings), limits=decoded.limits)


@pytest.fixture
def drone(library):
    return Module(library, encoded(WALL))


def test_the_c_solver_agrees_with_the_python_one(drone):
    for wanted, rows in random_problems(1500):
        found, expected = onboard.Triple(*wanted), qp.nearest_feasible(tuple(wanted), rows.tolist())
        solved = drone.c.solve(rows.astype(np.float32).ctypes.data_as(ctypes.c_void_p), len(rows), found)
        if expected is None or np.linalg.norm(expected) < 10:
            assert solved == (expected is not None)
            assert not solved or np.allclose(found, expected, atol=5e-3)


def test_the_c_filter_agrees_with_the_python_one(library):
    data, random = encoded(scenes.clutter(0, count=300)), np.random.default_rng(0)
    drone, navigator = Module(library, data), navigator_of(data)
    python, changed = ExactFilter(navigator.barriers, navigator.limits), 0
    for position in random_pairs(navigator, 1500, 0, apart=0).reshape(-1, 3) + random.normal(0, 0.02, (3000, 3)):
        inputs = tuple(position), tuple(random.normal(0, 0.3, 3)), tuple(random.normal(0, 0.5, 3))
        command, clearance, _ = drone.answer(*inputs)
        assert np.allclose(command, python(*inputs), atol=2e-3)
        assert clearance <= navigator.barriers.clearance(position[None])[0] + 1e-5
        changed += math.dist(command, inputs[2]) > 0.1
    assert changed > 1000


@pytest.mark.parametrize("true_lag", [0.21, 0.3, 0.39])
def test_flights_through_the_c_arrive_without_a_breach(library, room_levels, true_lag):
    data = encoded(room_levels[80])
    drone, navigator, distances = (
        Module(library, data),
        navigator_of(data, true_lag=true_lag),
        checks.Distances(room_levels[80]),
    )
    for start, goal in random_pairs(navigator, 34, seed=int(100 * true_lag)):
        flight = navigator.follow(navigator.plan(start, goal), safe=drone.filter)
        assert flight.outcome == "arrived"
        assert distances.least(flight.positions) >= 0.1


@pytest.mark.usefixtures("library")
def test_damaged_images_are_refused_under_sanitizers(room_levels, tmp_path):
    program = onboard.build(
        "damage.c", tmp_path, "-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all", "-lm"
    )
    data = encoded(room_levels[12])
    done = subprocess.run([program], input=data, capture_output=True, env={"ASAN_OPTIONS": "detect_leaks=0"})
    assert done.returncode == 0, done.stderr.decode()
    whole, truncated, flipped, resealed = map(int, done.stdout.split())
    assert (whole, truncated, flipped) == (1, 0, 0)
    assert 0 < resealed < 8 * len(data)


@pytest.mark.parametrize(
    ("damage", "status"), [(lambda d: b"", 11), (lambda d: d[:4] + b"\2" + d[5:], 12), (lambda d: d[:-9], 13)]
)
def test_without_a_good_image_the_motors_stay_off(library, damage, status):
    drone = Module(library, damage(encoded(WALL)))
    for modes in ((VELOCITY,) * 6, (DISABLED,) * 6):
        drone.send(modes, velocity=(0, 0, 1), thrust=40000)
        given = drone.run(AT_WALL)
        assert (list(given.modes), given.thrust) == ([DISABLED] * 6, 0)
    assert (drone["status"], drone["sceneId"]) == (status, 0)


def test_every_way_of_asking_to_hit_the_wall_is_filtered_into_a_world_velocity(drone):
    assert (drone["status"], drone["sceneId"]) == (IDLE, image.decode(encoded(WALL)).scene_id)
    assert all(len(name) <= 25 for name in [*drone.params, *drone.logs])
    for fields, yaw in (
        ({"velocity": (1, 0, 0)}, 90),
        ({"velocity": (0, -1, 0), "velocity_body": True}, 90),
        ({"modes": (ABSOLUTE,) * 3 + (0, 0, ABSOLUTE), "position": (5, -1, 1)}, 0),
    ):
        drone.send(**fields)
        given = drone.run(AT_WALL, yaw=yaw)
        assert (given.modes[:3], given.velocity_body, drone["status"]) == ([VELOCITY] * 3, False, FILTERING)
        assert np.allclose(given.velocity, (0.095, 0, 0), atol=0.004)
        assert drone["intervention"] > 0.8
        assert drone["clearance"] == pytest.approx(0.15, abs=0.002)


def test_the_supervisors_disabled_modes_pass_untouched(drone):
    for modes, status in (
        ((DISABLED, DISABLED, VELOCITY, ABSOLUTE, ABSOLUTE, VELOCITY), BYPASSED),
        ((DISABLED,) * 6, IDLE),
    ):
        drone.send(modes, velocity=(9, 9, 9))
        assert bytes(drone.run(AT_WALL)) == bytes(drone.commanded)
        assert drone["status"] == status


@pytest.mark.parametrize(
    ("fields", "position"),
    [
        ({"velocity": (math.nan, 0, 0)}, AT_WALL),
        ({"modes": (7, 2, 2, 0, 0, 2)}, AT_WALL),
        ({}, (math.inf, 0, 0)),
        ({}, (99, 0, 0)),
    ],
)
def test_a_doubt_is_a_stop_and_a_lasting_one_a_landing(drone, fields, position):
    statuses = []
    for _ in range(210):
        drone.send(**{"velocity": (-1, 0, 0), **fields})
        assert tuple(drone.run(position).velocity) == STOP
        statuses.append(drone["status"])
    assert (statuses[0], statuses[-1]) == (IN_DOUBT, LANDING)


def test_silence_lands_the_drone_and_it_stays_down_when_the_radio_returns(drone):
    position, velocity, track = (-1, -1, 1), (1, 0, 0), []
    drone.send(velocity=(1, 0, 0))
    while (given := drone.run(position, velocity)).modes[2] == VELOCITY:
        assert drone.clock.value - drone.commanded.timestamp < 500, "the supervisor would have taken over"
        position, velocity = advance(position, velocity, tuple(given.velocity), 0.3)
        if position[2] < 0.05:
            position, velocity = (*position[:2], 0.05), STOP
        track.append(position)
    assert (drone["status"], position[2]) == (LANDED, 0.05)
    assert np.array(track)[:, 0].max() <= -0.2
    drone.send(velocity=(0, 0, 1))
    assert drone.run(position).modes[2] == DISABLED


@pytest.mark.parametrize(("mode", "misjudged", "ground"), [(3, -1.8, 0.0), (2, 0.0, -2.0)])
def test_the_motors_run_until_the_ground_even_after_a_jump_or_far_below_the_box(drone, mode, misjudged, ground):
    position, velocity = (-1, -1, 1.8), STOP
    for step in range(9000):
        drone.send()
        drone["mode"] = mode * (step >= 5)
        given = drone.run((*position[:2], position[2] + misjudged), velocity)
        if given.modes[2] == DISABLED:
            break
        position, velocity = advance(position, velocity, tuple(given.velocity), 0.3)
        if position[2] < ground:
            position, velocity = (*position[:2], ground), STOP
    assert (drone["status"], position[2]) == (LANDED, ground)


def test_take_off_is_slow_and_lands_again_if_it_strays(drone):
    drone["mode"] = 1
    drone.send(velocity=(3, 0, 3))
    assert np.allclose(drone.run((-1, -1, 0.05)).velocity, (0.15, 0, 0.4))
    assert drone["status"] == TAKING_OFF
    drone.run((-0.6, -1, 0.3))
    assert drone["status"] == LANDING
