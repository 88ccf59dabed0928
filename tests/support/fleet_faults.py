"""Flights of several model drones through one exported fly.py, in which something goes wrong."""

from dataclasses import dataclass

import numpy as np

from polymerge.core.crazyflie.export import prepare_export
from polymerge.core.flight.settings import FlightSettings
from support import crowds, faults, lighthouse
from support.onboard import Drone
from support.simulated_air import SimulatedAir

CASES = ("lost packets", "late drone", "late drone, and nobody waits", "cut link", "low battery", "Ctrl-C")
LOSS, LATE = 0.1, 2.0  # of all packets in every case, and s


@dataclass(frozen=True)
class Export:
    image: bytes
    script: str
    stands: list
    seconds: float
    movers: tuple
    is_clear: bool  # whether every way up and down is

    def drones(self, library, system=faults.MOTION_CAPTURE):
        corners = np.min(self.stands, axis=0), np.max(self.stands, axis=0)
        stations = lighthouse.along(*corners, lighthouse.HEIGHT + 0.5) if system == faults.LIGHTHOUSE else ()
        return [Drone(library, self.image, stand, stations=stations) for stand in self.stands]


@dataclass(frozen=True)
class Outcome:
    status: int
    printed: str
    each: list  # a `faults.Outcome` for each drone
    apart: float  # m between two centres, from the first start of a motor to the last stop
    downwash: float  # the same in sizes of the downwash
    from_movers: float  # m sideways from a centre to a capsule
    on_the_ground: bool
    packets: float  # a second to the busiest drone, while it flew its route

    @property
    def least(self):
        return min(each.least for each in self.each)

    def faults(self, radius):
        found = [fault for each in self.each for fault in each.faults(radius)]
        checks = {
            "touched a drone": self.apart < 2 * radius,
            "touched a mover": self.from_movers < radius,
            "stayed in the air": not self.on_the_ground,
        }
        return found + [name for name, failed in checks.items() if failed]


def export_of(level, routes, ground=None, movers=(), uris=()):
    """Without a `ground`, it lies 5 cm into the floor's hull. Each drone is on a channel of its own."""
    uris = uris or tuple(f"radio://0/{10 * at}/2M/E7E7E7E701" for at in range(1, len(routes) + 1))
    mission = crowds.mission(routes, movers)
    files = prepare_export(level, FlightSettings(), type(mission)(mission.routes, mission.air, uris)).files
    plans = [each["plan"] for each in faults.plan_of(files["fly.py"])["drones"]]
    ground = min(plan["take_off"]["floor"] for plan in plans) - 0.05 if ground is None else ground
    stands = [(*plan["route"][0][:2], ground) for plan in plans]
    is_clear = not any(plan[way]["problem"] for plan in plans for way in ("take_off", "landing"))
    return Export(files["hulls.pmh"], files["fly.py"].decode(), stands, plans[0]["seconds"], tuple(movers), is_clear)


def fly(library, export, case, seed, distances, system=faults.MOTION_CAPTURE, *options):
    random, drones = np.random.default_rng(seed), export.drones(library, system)
    for number, drone in enumerate(drones):
        drone.world.seed, drone.world.thrust_share = 10 * seed + number + 1, random.uniform(0.95, 1.05)
        drone.world.accelerometer_bias[:] = random.uniform(-0.003, 0.003, 3)
    victim, when, counts = random.integers(len(drones)), random.uniform(0.1, 0.7) * export.seconds, []

    def mishap(air):
        link, since = air.links[victim], air.route_time - when
        counts.extend([[each.sent for each in air.links]] * bool(0 <= air.route_time <= 1.005))
        if case.startswith("late drone"):
            link.obeys = not 0 <= since < LATE
        elif since >= 0 and case == "cut link":
            link.up = False
        elif since >= 0 and case == "low battery":
            link.drone.world.resting_volts = 3.4
        elif since >= 0 and case == "lost mover":
            air.movers_are_seen = False
        elif since >= 0 and case == "Ctrl-C" and not air.squadron.members[0].interrupts:
            air.squadron.interrupt()

    air = SimulatedAir(drones, export.movers, LOSS, seed, mishap)
    positioning = "lighthouse" if system == faults.LIGHTHOUSE else "external"
    hasty = {"MOST_LEAD": 1e9} if case.endswith("nobody waits") else {}
    status, printed = air.run(export.script, "--positioning", positioning, *options, **hasty)
    outcome = judged(air, status, printed, distances, float(np.ptp(counts, axis=0).max()) if counts else 0.0)
    for drone in drones:
        drone.power_off()
    return outcome


def judged(air, status, printed, distances, packets=0.0):
    each = [faults.Outcome(status, "", *faults.judged(drone, distances)) for drone in air.drones]
    tracks = np.swapaxes(air.positions, 0, 1)
    apart = (crowds.least_separation(tracks, *sizes) if len(tracks) > 1 else np.inf for sizes in ((1, 1), (0.3, 0.6)))
    flying = tracks[:, :, 2] > air.drones[0].world.ground + 0.01
    feet = np.reshape(air.feet, (len(air.feet), -1, 3))
    gaps = [np.hypot(*(tracks - feet[:, at])[flying][:, :2].T) - it.radius for at, it in enumerate(air.movers)]
    down = all(drone.position[2] == drone.world.ground for drone in air.drones)
    return Outcome(
        status, printed, each, *apart, min((it.min(initial=np.inf) for it in gaps), default=np.inf), down, packets
    )
