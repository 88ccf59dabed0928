"""Seeded flights on the model drone in which something goes wrong, and the figures that judge them."""

import ast
from dataclasses import dataclass

import numpy as np

from polymerge.core.crazyflie.export import prepare_export
from polymerge.core.crazyflie.ground import ways_up_and_down
from polymerge.core.flight.evaluation import random_pairs
from polymerge.core.flight.navigation import Navigator
from polymerge.core.flight.settings import FlightSettings
from support.onboard import FILTERING, HOLDING, IN_DOUBT, LANDING, Drone
from support.simulated_link import Link, run_script

CASES = ("planned route", "pushing pilot", "radio loss", "tracking loss", "occlusion", "wrong heading", "low battery")
MOST_CLIMB, HIGHEST_STOP = 0.1, 0.15  # m
AFTERMATH = 60  # s within which a landing must end


@dataclass(frozen=True)
class Route:
    """An export, and where the drone stands for it."""

    image: bytes
    script: str
    stand: tuple[float, float, float]
    seconds: float


@dataclass(frozen=True)
class Outcome:
    status: int  # of the script
    printed: str
    least: float  # m from a hull or a wall, while the filter was in control
    climb: float  # m by which the drone rose during its landing
    drift: float  # m that it moved sideways meanwhile
    stop_height: float  # m above the ground when the motors last stopped
    touchdown: float  # m/s
    ended: bool
    locked: bool

    def faults(self, radius):
        checks = {
            "entered the radius": self.least < radius,
            "climbed": self.climb > MOST_CLIMB,
            "never ended": not self.ended,
            "stopped in the air": self.stop_height > HIGHEST_STOP,
        }
        return [name for name, failed in checks.items() if failed]


def route_of(level, stops, ground, settings=None):
    files = prepare_export(level, settings or FlightSettings(), np.array(stops, float)).files
    plan = plan_of(files["fly.py"])
    return Route(files["hulls.pmh"], files["fly.py"].decode(), (*stops[0][:2], ground), plan["seconds"])


def plan_of(script):
    return next(ast.literal_eval(node.value) for node in ast.parse(script).body if isinstance(node, ast.AnnAssign))


def random_routes(level, count):
    """Default exports between random points over clear floor. The ground lies 5 cm into the floor's hull."""
    navigator, routes = Navigator(level, FlightSettings(margin=0.055)), []
    for stops in random_pairs(navigator, 40 * count, 0, apart=2.0):
        up, down = ways_up_and_down(navigator.barriers, *stops, level.settings.radius, level.seen)
        if len(routes) == count:
            break
        if not (up.problem or down.problem) and abs(up.floor - down.floor) < 0.15:
            routes.append(route_of(level, stops, min(up.floor, down.floor) - 0.05))
    return routes


def fly(library, route, case, seed, bias, distances):
    """One flight under position-only motion capture. `bias` is the accelerometer's along Z, in g."""
    random = np.random.default_rng([seed, CASES.index(case)])
    heading = random.choice([-135, -90, -60, 60, 90, 135, 180]) if case == "wrong heading" else random.uniform(-5, 5)
    drone = Drone(library, route.image, route.stand + np.append(random.uniform(-0.02, 0.02, 2), 0), heading)
    world = drone.world
    world.seed, world.thrust_share = seed, random.uniform(0.95, 1.05)
    world.accelerometer_bias[:] = (*random.uniform(-0.003, 0.003, 2), bias)
    world.gyro_bias[:] = np.radians(random.uniform(-0.05, 0.05, 3))
    due, gap, began = random.uniform(0.1, 0.7) * route.seconds, random.uniform(0.3, 0.7), []

    def each_step(link):
        if not began and drone["status"] == FILTERING:
            began.append(drone.seconds)
        since = drone.seconds - began[0] - due if began else -1
        if case in ("radio loss", "tracking loss", "occlusion"):
            world.fixes_come = since < 0 or (case == "occlusion" and since > gap)
            link.up = case != "radio loss" or since < 0
        elif case == "low battery" and began:
            world.resting_volts = min(world.resting_volts, 3.62)
            world.volts_per_second = 0.01

    link = Link(drone, each_step)
    if case == "pushing pilot":
        link.commander.send_velocity_world_setpoint = _pushing(link, random, began)
    status, printed = run_script(route.script, link, "--positioning", "external")
    for _ in range(AFTERMATH // 3):
        link.sleep(3)
        if not drone.track["motors"][-300:].any():
            break
    outcome = Outcome(status, printed, *judged(drone, distances))
    drone.power_off()
    return outcome


def _pushing(link, random, began):
    """Once the drone is up, a pilot holds the stick fully over in one direction after another, lets go, and lands."""

    def send(*velocity):
        if began and not link.script.interrupts:
            for way in [*random.normal(size=(10, 3)) * (1, 1, 0.5), np.zeros(3)]:
                for _ in range(random.integers(40, 120)):
                    link.drone.send_velocity(*way / max(np.linalg.norm(way), 1e-9))
                    link.sleep(0.02)
            link.script.interrupts, velocity = 1, (0, 0, 0)
        link.drone.send_velocity(*velocity)

    return send


def judged(drone, distances):
    """The fields of an `Outcome` that follow from the drone's track."""
    track = drone.track
    heights, running = track["position"][:, 2] - drone.world.ground, track["motors"] > 0
    filtered = track["position"][np.isin(track["status"], (FILTERING, IN_DOUBT, HOLDING))].astype(float)
    rows = np.flatnonzero((track["status"] == LANDING) & (heights > 0.01))
    landings = np.split(track["position"][rows], np.flatnonzero(np.diff(rows) > 300) + 1)
    return (
        distances.least(filtered, most=0.3) if len(filtered) else np.inf,
        max(float((way[:, 2] - np.minimum.accumulate(way[:, 2])).max(initial=0)) for way in landings),
        max(float(np.linalg.norm(way[:, :2] - way[:1, :2], axis=1).max(initial=0)) for way in landings),
        float(heights[1:][running[:-1] & ~running[1:]].max(initial=0)),
        max(float(-track["climb"][heights < 0.04].min(initial=0)), 0.0),
        not running[-1],
        drone.locked,
    )
