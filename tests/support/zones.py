"""Keep-out zones for the model drone, a radio that mistreats their packets, and flights in which a zone appears."""

import ctypes
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.spatial import ConvexHull

from polymerge.core.flight.settings import FlightSettings
from polymerge.core.pilot.zones import Zone, zone_packets, zone_table
from polymerge.core.zones.shapes import hull_zone
from support import checks, faults, scenes
from support.onboard import FILTERING, Drone
from support.simulated_link import Link, run_script

HALL = scenes.level([scenes.cuboid((-6, -3, 0), (6, 3, 0.1))], box=(-6, -3, 0, 6, 3, 2.5))
GROUND = 0.04
DISTANCES = checks.Distances(HALL)


def box(*corners):
    return Zone.holding(corners)


def around(position, count, farthest, random):
    """Boxes and hulls near a point, which may be inside some."""
    found = []
    for centre in position + random.uniform(-farthest, farthest, (count, 3)) * (1, 1, 0.3):
        points = centre + random.normal(size=(30, 3)) * random.uniform(0.05, 0.25, 3)
        is_box = random.random() < 0.3
        found.append(box(*points.min(axis=0), *points.max(axis=0)) if is_box else hull_zone(points, ""))
    return found


def tell(drone, *packets):
    """Without letting time pass."""
    for packet in packets:
        drone.c.hear_zones(packet, ctypes.c_size_t(len(packet)))


def give(drone, *zones):
    tell(drone, *zone_packets(drone["zoneSerial"] + 1, zone_table(zones)))
    assert drone["zones"] == len(zones)


def depth_in(corners, points):
    """How far each point is inside the convex hull of the corners. Outside, it is minus a bound on the distance."""
    planes = ConvexHull(corners).equations
    return -(np.atleast_2d(points) @ planes[:, :3].T + planes[:, 3]).max(axis=1)


class RoughLink(Link):
    """It loses a share of all packets but parameters, which cflib repeats. It repeats as many, and delays each.

    A packet takes from one to `latest` steps of 10 ms, so packets also overtake each other.
    """

    def __init__(self, drone, loss, seed, each_step=lambda link: None, latest=3):
        self.loss, self.latest, self.random, self.on_the_way = loss, latest, np.random.default_rng(seed), []
        super().__init__(drone, each_step)
        self.appchannel.send_packet = lambda packet: self._later(drone.send_packet, packet)
        self.commander.send_velocity_world_setpoint = lambda *wanted: self._later(drone.send_velocity, *wanted)

    def report(self, block, stamp, values):
        self._later(super().report, block, stamp, values)

    def _later(self, command, *args):
        chance = self.random.random()
        for _ in range(0 if chance < self.loss else 2 if chance < 2 * self.loss else 1):
            self.on_the_way.append((self.random.integers(self.latest), command, args))

    def step(self):
        due = [each for each in self.on_the_way if not each[0]]
        self.on_the_way = [(steps - 1, command, args) for steps, command, args in self.on_the_way if steps]
        for _, command, args in due if self.up else ():
            command(*args)
        super().step()


@dataclass(frozen=True)
class Surprise:
    status: int
    printed: str
    speed: float  # m/s when the zone was written
    delay: float  # s until the drone held it
    depth: float  # m that the drone's centre came into it at most. It is negative if it stayed outside
    landed_depth: float  # the same where it landed
    outside_after: float  # s from which the whole drone stayed outside
    faults: list


@cache
def across_the_hall():
    """The model drone stays a little under its top speed, and this one makes it fly at 1 m/s."""
    return faults.route_of(HALL, [(-4, 0, 1), (4, 0, 1)], GROUND, FlightSettings(speed=1.12))


def ahead_in_the_hall(ahead):
    """Somewhere in the middle of the hall, a zone of its full height, with its near face `ahead` metres on."""

    def plan(random):
        trigger, (length, left, right) = random.uniform(-2, 0), random.uniform(0.4, 1.5, 3)
        return lambda at, _: at[0] > trigger and [at + (ahead, -right, -3), at + (ahead + length, left, 3)]

    return plan


def surprised(library, route, file, seed, plan, loss=0.1, pushing=False, system=None, distances=DISTANCES, **replaced):
    """A flight during which a zone is written into the file. `plan` gives a function that says when, and its corners.

    A `pushing` script takes no notice of the zone and flies on, so the module alone must keep the drone out.
    """
    random = np.random.default_rng(seed)
    drone = route.drone(library) if system == faults.LIGHTHOUSE else Drone(library, route.image, route.stand)
    drone.world.seed, drone.world.thrust_share = seed + 1, random.uniform(0.95, 1.05)
    drone.world.accelerometer_bias[:] = random.uniform(-0.003, 0.003, 3)
    corners_at, seen, filtered = plan(random), {}, []

    def each_step(link):
        if not seen and drone["status"] == FILTERING:
            filtered.append(drone.seconds)
            if corners := corners_at(drone.position, drone.seconds - filtered[0]):
                seen.update(corners=corners, row=drone.world.rows, speed=np.linalg.norm(drone.world.velocity))
                file.write_text(" ".join(map(str, np.ravel(corners))))
                if pushing:
                    link.script.zones.hindrance = lambda clock: ""
        elif seen and drone["zones"]:
            seen.setdefault("delay", (drone.world.rows - seen["row"]) / 100)

    file.write_text("")
    link = RoughLink(drone, loss, seed, each_step)
    positioning = "lighthouse" if system == faults.LIGHTHOUSE else "external"
    status, printed = run_script(route.script, link, "--positioning", positioning, "--zones", str(file), **replaced)
    assert seen, printed
    depths = depth_in(scenes.cuboid(*seen["corners"]), drone.track["position"][seen["row"] :])
    outside_after = (np.flatnonzero(depths > -0.1).max(initial=-1) + 1) / 100
    found = faults.Outcome(status, printed, *faults.judged(drone, distances)).faults(0.1)
    drone.power_off()
    return Surprise(status, printed, seen["speed"], seen["delay"], depths.max(), depths[-1], outside_after, found)
