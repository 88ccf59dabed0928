"""Movers on board: the C against the Python filter, and what the module makes of its packets."""

import ctypes
import math
from dataclasses import replace

import numpy as np
import pytest

from polymerge.core.crazyflie import image
from polymerge.core.flight.evaluation import random_pairs
from polymerge.core.flight.navigation import Navigator
from polymerge.core.flight.settings import FlightSettings, Limits
from polymerge.core.pilot.traffic import Kind, Sighting, traffic_packets
from support import lighthouse, piloting, scenes, sightings
from support.onboard import FILTERING, IDLE, Drone
from support.piloting import PAD, STILL

FAR, NEAR = Sighting((2.5, 2.5, 0), 0.3), Sighting((PAD[0] + 0.6, PAD[1], 0), 0.3)
MOVER_LOST = 10


def tell(drone, *packets):
    for packet in packets:
        drone.c.hear(packet, ctypes.c_size_t(len(packet)))


def wait(drone, seconds, movers, velocity=STILL):
    for _ in range(round(seconds / 0.04)):
        for packet in traffic_packets(movers, drone.seconds):
            drone.send_packet(packet)
        drone.wait(0.04, velocity)


def test_the_c_filter_agrees_with_the_python_one_among_movers(library):
    data = image.encode(scenes.clutter(0, count=100), Limits.of(FlightSettings(), 0.1), 0.3)
    decoded, random, drone = image.decode(data), np.random.default_rng(0), Drone(library, data)
    navigator = Navigator(decoded.level, FlightSettings(), limits=decoded.limits)
    python, errors, changes = navigator.new_filter("exact"), [], []
    for position in random_pairs(navigator, 1000, 0, apart=0).reshape(-1, 3):
        inputs = tuple(position), tuple(random.normal(0, 0.2, 3)), tuple(random.normal(0, 0.5, 3))
        movers, clock = sightings.around(position, random.integers(1, 6), 3.0, random), int(random.integers(1, 1 << 20))
        drone.c.forget_movers(clock)
        tell(drone, *traffic_packets(movers, clock / 1000))
        expected = sightings.filtered(python, *inputs, movers)
        errors.append(math.dist(drone.filter(*inputs), expected))
        changes.append(math.dist(sightings.filtered(python, *inputs, []), expected))
    assert max(errors) < 5e-3 and np.mean(np.array(changes) > 0.1) > 0.3


def test_a_packet_never_makes_a_mover_smaller(library):
    drone, random = Drone(library, piloting.IMAGE), np.random.default_rng(0)
    python = Navigator(image.decode(piloting.IMAGE).level, FlightSettings(margin=0.05)).new_filter("exact")
    for _ in range(300):
        place, walk = (-1.5 - random.uniform(0.9, 1.2), -1, 0), (random.uniform(-0.1, 0.1), 0, 0)
        python.movers = movers = [Sighting(place, random.uniform(0.2, 0.3), walk, random.uniform(0, 0.29))]
        drone.c.forget_movers(70_000)
        tell(drone, *traffic_packets(movers, 70.0))
        inputs = (-1.5, -1, 1), STILL, (-1, 0, 0)
        assert 0 <= drone.filter(*inputs)[0] - python(*inputs)[0] + 1e-4 < 0.1


def test_a_late_repeated_or_damaged_packet_cannot_take_a_mover_away(library):
    drone, inputs = Drone(library, piloting.IMAGE), ((*PAD[:2], 1), STILL, STILL)
    drone.c.forget_movers(65_540)
    tell(drone, near := traffic_packets([NEAR], 65.54)[0])
    pushed, far = drone.filter(*inputs), traffic_packets([FAR], 65.54)[0]
    older, future = traffic_packets([replace(FAR, age=0.01)], 65.54), traffic_packets([FAR], 65.6)
    tell(drone, *older, *future, near, far[:-1], far + b"\0", b"\x21" + far[1:], b"\x10\x20", b"")
    assert pushed[0] < -0.3 and drone.filter(*inputs) == pushed
    tell(drone, far)
    assert drone.filter(*inputs) == STILL


def test_the_drone_gives_way_and_lands_when_the_mover_falls_silent(library):
    drone = piloting.hovering(library)
    wait(drone, 3, [NEAR])
    assert 0.9 < NEAR.position[0] - drone.position[0] < 1 and drone["movers"] == 1
    wait(drone, 0.2, [FAR])
    drone.wait(0.9, STILL)
    assert (drone["status"], drone["movers"]) == (FILTERING, 0)
    drone.wait(8, STILL)
    assert drone["cause"] == MOVER_LOST
    piloting.assert_down_safely(drone)


def test_a_drone_stays_down_until_it_has_heard_of_all_and_later_flies_alone_again(library):
    drone = Drone(library, piloting.IMAGE, PAD).switch_on_the_module()
    for _ in range(25):
        drone.send_packet(traffic_packets([FAR] * 3, drone.seconds)[0])
        drone.wait(0.04, (0, 0, 0.4))
    assert (drone["status"], drone["cause"], drone.track["motors"].any()) == (IDLE, MOVER_LOST, False)
    drone.wait(5.5, (0, 0, 0.4))
    assert drone["status"] == FILTERING


def test_an_uncertain_position_slows_a_dodge_too(library):
    drone = piloting.hovering(library, stations=lighthouse.in_the_corners(PAD))
    drone.world.hidden_stations = 1
    drone.wait(4, STILL)
    began, walker = len(drone.track), Sighting((PAD[0], PAD[1] - 0.5, 0), 0.3)
    wait(drone, 2, [walker])
    speeds = np.linalg.norm(np.diff(drone.track["position"][began::10], axis=0), axis=1) / 0.1
    assert drone["widening"] > 0.17 and 0.2 < speeds.max() < 0.5 and drone["cornered"] > 0


def test_a_cramped_drone_can_leave_a_passage_with_another_drone_behind_it(library):
    walls = [scenes.cuboid((-2, y, 0), (2, y + 0.2, 2)) for y in (-0.4, 0.2)]
    drone = Drone(library, image.encode(scenes.level(walls), Limits.of(FlightSettings(margin=0.05), 0.1), 0.3))
    drone.c.widen(ctypes.c_float(0.06))
    drone.c.forget_movers(1000)
    tell(drone, *traffic_packets([Sighting((-1, 0, 1), 0.35, kind=Kind.DRONE)], 1.0))
    command, _, doubt = drone.answer((0, 0, 1), STILL, (0.4, 0, 0))
    assert doubt and command == pytest.approx((0.4, 0, 0), abs=1e-3)
