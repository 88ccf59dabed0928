"""The exported filter and image check, compiled for this machine."""

import ctypes
import math
import subprocess

import numpy as np
import pytest

from polymerge.core.crazyflie import image
from polymerge.core.flight import qp
from polymerge.core.flight.evaluation import random_pairs
from polymerge.core.flight.navigation import Navigator
from polymerge.core.flight.settings import FlightSettings, Limits
from support import checks, onboard, scenes
from support.onboard import Drone
from support.problems import random_problems

WALL = scenes.wall_with_door(0.9, floor=True)


def encoded(level):
    return image.encode(level, Limits.of(FlightSettings(), 0.1), 0.3)


def navigator_of(data, **settings):
    decoded = image.decode(data)
    return Navigator(decoded.level, FlightSettings(**settings), limits=decoded.limits)


@pytest.fixture
def drone(library):
    return Drone(library, encoded(WALL))


def test_the_c_solver_agrees_with_the_python_one(drone):
    for wanted, rows in random_problems(1500):
        found, expected = onboard.Triple(*wanted), qp.nearest_feasible(tuple(wanted), rows.tolist())
        solved = drone.c.solve(rows.astype(np.float32).ctypes.data_as(ctypes.c_void_p), len(rows), found)
        if expected is None or np.linalg.norm(expected) < 10:
            assert solved == (expected is not None)
            assert not solved or np.allclose(found, expected, atol=5e-3)


def test_the_c_filter_agrees_with_the_python_one(library):
    data, random = encoded(scenes.clutter(0, count=300)), np.random.default_rng(0)
    drone, navigator = Drone(library, data), navigator_of(data)
    python, changed = navigator.new_filter("exact"), 0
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
        Drone(library, data),
        navigator_of(data, true_lag=true_lag),
        checks.Distances(room_levels[80]),
    )
    for start, goal in random_pairs(navigator, 34, seed=int(100 * true_lag)):
        flight = navigator.fly_plan(navigator.find_route([start, goal]), safe=drone.filter)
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
