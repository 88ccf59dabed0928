"""Seeded flights on the model drone in which something goes wrong, and the figures that judge them."""

import ast
from dataclasses import dataclass

import numpy as np

from polymerge.core.crazyflie.export import prepare_export
from polymerge.core.flight.evaluation import random_pairs
from polymerge.core.flight.navigation import Navigator
from polymerge.core.flight.settings import FlightSettings
from polymerge.core.ground.ways import ways_up_and_down
from support import lighthouse
from support.mishaps import Mishap
from support.onboard import FILTERING, HOLDING, IN_DOUBT, LANDING, TAKING_OFF, Drone

MOTION_CAPTURE, LIGHTHOUSE = "motion capture", "Lighthouse"
CASES = ("planned route", "pushing pilot", "radio loss", "tracking loss", "occlusion", "wrong heading", "low battery")
CASES += ("long hover", "aborted take-off", "late arming", "light drone", "high-level radio loss")
PAIR_CASES = ("station hidden", "one station")  # for routes that one pair of stations covers
SYSTEMS = {LIGHTHOUSE: (*CASES, *PAIR_CASES, "hidden by the scene"), MOTION_CAPTURE: CASES}
UNDISTURBED = ("planned route", "long hover", "late arming")
MOST_CLIMB, HIGHEST_STOP = 0.1, 0.15  # m
AFTERMATH = 60  # s within which a landing must end


@dataclass(frozen=True)
class Route:
    """An export, and where the drone stands for it."""

    image: bytes
    script: str
    stand: tuple[float, float, float]
    seconds: float
    goal: tuple[float, float, float]  # on the ground too
    height: float  # m above the ground that the route reaches

    def stations(self):
        return lighthouse.along(self.stand, self.goal, max(lighthouse.HEIGHT, self.height + 1))

    def drone(self, library):
        """One that stands ready, under Lighthouse."""
        return Drone(library, self.image, self.stand, stations=self.stations())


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
    holds: int  # how often the drone stopped to wait for fixes
    cause: int  # why the module last landed by itself, or did not take off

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
    start, goal = (*stops[0][:2], ground), (*stops[-1][:2], ground)
    height = max(row[2] for row in plan["route"]) - ground
    return Route(files["hulls.pmh"], files["fly.py"].decode(), start, plan["seconds"], goal, height)


def plan_of(script):
    return next(ast.literal_eval(node.value) for node in ast.parse(script).body if isinstance(node, ast.AnnAssign))


def random_routes(level, count, farthest=np.inf):
    """Default exports between random points over clear floor. The ground lies 5 cm into the floor's hull."""
    navigator, routes = Navigator(level, FlightSettings(margin=0.055)), []
    for stops in random_pairs(navigator, 40 * count, 0, apart=2.0):
        if np.linalg.norm(stops[1] - stops[0]) > farthest:
            continue
        up, down = ways_up_and_down(navigator.barriers, *stops, level.settings.radius, level.seen)
        if len(routes) == count:
            break
        if not (up.problem or down.problem) and abs(up.floor - down.floor) < 0.15:
            routes.append(route_of(level, stops, min(up.floor, down.floor) - 0.05))
    return routes


def fly(library, route, case, seed, bias, distances, system=MOTION_CAPTURE):
    """One flight. Motion capture gives the position alone. `bias` is the accelerometer's along Z, in g."""
    random = np.random.default_rng([seed, SYSTEMS[LIGHTHOUSE].index(case)])
    heading = random.choice([-135, -90, -60, 60, 90, 135, 180]) if case == "wrong heading" else random.uniform(-5, 5)
    stand = route.stand + np.append(random.uniform(-0.02, 0.02, 2), 0)
    stations = route.stations() if system == LIGHTHOUSE else []
    if case == "hidden by the scene":
        stations = lighthouse.in_sight_of(stand, distances, random) or stations
    drone = Drone(library, route.image, stand, heading, stations)
    world = drone.world
    world.seed, world.thrust_share = seed, random.uniform(0.95, 1.05)
    world.accelerometer_bias[:] = (*random.uniform(-0.003, 0.003, 2), bias)
    world.gyro_bias[:] = np.radians(random.uniform(-0.05, 0.05, 3))
    mishap = Mishap(drone, route, case, random)
    if case == "hidden by the scene":
        mishap.shadows = lighthouse.Shadows(distances, stations)
    status, printed = mishap.fly("--positioning", "lighthouse" if stations else "external")
    for _ in range(AFTERMATH // 3):
        mishap.link.sleep(3)
        if not drone.track["motors"][-300:].any():
            break
    outcome = Outcome(status, printed, *judged(drone, distances, 0.7 if case == "aborted take-off" else np.inf))
    drone.power_off()
    return outcome


def judged(drone, distances, filtered_above=np.inf):
    """The fields of an `Outcome` that follow from the drone's track. A take-off counts above the given height."""
    track = drone.track
    heights, running = track["position"][:, 2] - drone.world.ground, track["motors"] > 0
    high = (track["status"] == TAKING_OFF) & (heights > filtered_above)
    filtered = track["position"][np.isin(track["status"], (FILTERING, IN_DOUBT, HOLDING)) | high].astype(float)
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
        int((np.diff((track["status"] == HOLDING).astype(int)) > 0).sum()),
        drone["cause"] if "polymerge.cause" in drone.logs else 0,
    )
