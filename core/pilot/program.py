#!/usr/bin/env python3
"""Fly the route that PolyMerge planned. Needs `pip install "cflib>=0.1.34"` and the exported firmware on the drone.

  python fly.py --dry-run     show the plan; no radio is used
  python fly.py --upload      send hulls.pmh, which lies beside this script, to the landed drone; it does not fly
  python fly.py --check       connect and run every check; the motors stay off
  python fly.py               fly
  python fly.py --zones FILE  fly, and keep out of the boxes in this file, which may change in flight

Ctrl-C lands the drone, and a second Ctrl-C cuts the motors at once. A stall lands it too. The drone lands by itself
if the radio is silent for 0.3 s, if tracking is lost for 1 s, if its heading is wrong, or if its battery runs low.
A landing on the way comes down on whatever is below. This script has not been flown on hardware by its authors.

The exit status is 0 after an arrival, 1 after an early landing, and 2 when the drone never took off. That of an upload
is 0 once the drone holds the image, 1 if it broke off, and 2 if nothing was written.
"""

import argparse
import contextlib
import csv
import logging
import math
import os
import signal
import socket
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import Any, TextIO

from .zone_courier import ZoneCourier
from .zone_file import read_zone_file
from .zone_watch import ZoneWatch
from .zones import MOST_ZONES, Zone

LEAST_TOLERANCE = 0.015  # m; no waypoint has to be passed more closely
PILOT_GAIN = 3.0  # 1/s; the paper's CLF controller, with V = |error|^2 / 2 and c = 6
ARRIVED_WITHIN = 0.03  # m
CLOSE_ENOUGH = 0.05  # m; a drone that can get no nearer has arrived too
WANDERING = 1.6  # m/s at which a drone chases its position error, for each metre of that error
STALL_DISTANCE = 0.01  # m of progress that is expected ...
STALL_TIME = 4.0  # ... within this many seconds
KNOT = 0.05  # s between the control points of a trajectory
ON_TIME = 0.06  # m by which a drone may be off its trajectory before the trajectory's clock slows ...
WAITS_WITHIN = 0.1  # ... and this much farther off, the clock stands still
STUCK_TIME = 0.6  # s without progress, after which both distances shrink ...
SHORTEST_LEASH = 0.1  # ... down to this share
BIASED_BY = 0.03  # m by which its sensors may hold a drone off its aim, which no shrinking mends
YAW_GAIN = 2.0  # 1/s
YAW_LAG = 0.2  # s by which a Crazyflie's heading trails a turn, with the delay of its reports
FASTEST_TURN = 120.0  # degrees a second
FACING_WITHIN = 2.0  # degrees
SETTLING = 0.5  # s for which the drone hovers at the goal before it lands

PERIOD = 0.02  # s between setpoints
FLOOR_DEPTH = 0.4  # m that the real floor may lie below the top of its hull. The module allows the same
VAGUE_VARIANCE = 0.01  # m^2, at which the module counts a position as none
SETTLED_VARIANCE = 0.001  # m^2, which a module that does not widen its clearance needs
DEVIATIONS = 3.0  # the module keeps this many standard deviations of room ...
USUAL_ERROR = 0.015  # ... less this many metres
CAREFUL = 0.05  # m^2/s; the module limits its speed to this over that room ...
SLOWEST = 0.3  # ... but never to less than this many m/s
SILENCE = 0.5  # s without news, after which the radio or the tracking counts as lost
FIX_PERIOD = 0.008  # s; fixes that come faster would crowd the setpoints off the radio
EMPTY_VOLTS, FULL_VOLTS = 3.7, 4.15  # at rest. A straight line between them understates the charge of a LiPo cell
DRAG = 0.45  # 1/s. An estimator that knows of no drag takes it for a tilt, and strays at once when the fixes stop
RESETS = 3  # of the estimator, at most, before a flight
ZONE_PATIENCE = 10.0  # s for which a drone hovers while a keep-out zone blocks its route
ZONE_TIME = 5.0  # s within which a drone on the ground must acknowledge its zones
RESERVE = 1.5  # times the planned flight, which the battery must hold

USUAL_URI = "radio://0/80/2M/E7E7E7E7E7"
PROTOCOL = 2  # of the module that this script can talk to
ZONES_REVISION = 4  # of the module, from which it knows of keep-out zones
OUR_CONTROLLER, KALMAN_ESTIMATOR = 6, 2
FLY, TAKE_OFF, LAND = range(3)  # polymerge.mode
IDLE, FILTERING, IN_DOUBT, BYPASSED, TAKING_OFF, LANDING, LANDED, HOLDING = range(1, 9)  # polymerge.status
CHECKING_IMAGE = 10
BAD_IMAGES = {11: "has no hull image", 12: "has a hull image of another version", 13: "has a corrupt hull image"}
CAUSES = {  # polymerge.cause
    1: "the radio was silent",
    2: "the tracking is lost",
    3: "the tracking is lost: the position fixes disagree with the estimate",
    4: "its heading is wrong by {:+.0f} degrees or more; stand it facing +X, and keep it well below any base station",
    5: "it could not check its heading",
    6: "its battery is low",
    7: "the filter could not find a safe command",
    8: "it strayed from the way up; check that it faces +X",
    9: "the way up is blocked",
    10: "it has no word of a mover or of another drone",
    11: "a keep-out zone is in its way up or down",
}
ZONE_IN_THE_WAY = 11
IN_A_ZONE = {  # polymerge.inZone
    1: "the drone is in a keep-out zone, and leaves it",
    2: "the drone is in a keep-out zone, and finds no way out",
}
UNACKNOWLEDGED = "the drone has not acknowledged its keep-out zones, and may not know of them"
CAN_ARM, CAN_FLY, IS_FLYING = 0x01, 0x08, 0x10  # in supervisor.info
CANNOT_ARM = {
    0x40: "it is locked, as after an emergency stop; switch it off and on again",
    0x20: "it is tilted or upside down; stand it on its legs",
    0x80: "it has crashed; check it for damage, and switch it off and on again",
    0x800: "a deck reports a fault; see the console in cfclient",
    IS_FLYING: "it is already flying",
}
MOTION_CAPTURE = ("vicon", "optitrack", "qualisys")
# How far the estimator is to trust such a system: metres, and radians. These are usual with Crazyswarm2.
MOTION_CAPTURE_DEVIATIONS = 0.001, 0.05

POSITION = [f"stateEstimate.{axis}" for axis in ("x", "y", "z")]
VELOCITY = [f"stateEstimate.{axis}" for axis in ("vx", "vy", "vz")]
YAW = "stateEstimate.yaw"
VARIANCE = [f"kalman.var{axis}" for axis in "XYZ"]
FILTER = ["polymerge.clearance", "polymerge.intervention", "polymerge.status"]
RECEIPT, IN_ZONE = "polymerge.zoneReceipt", "polymerge.inZone"
LOG_HEADER = ["t", "x", "y", "z", "vx", "vy", "vz", "clearance", "intervention", "status", "cause", "yaw"]

Vector = tuple[float, float, float]


@dataclass(frozen=True)
class Waypoint:
    """A point of a route, in metres and in the scene's frame, and what the drone does there."""

    position: Vector
    yaw: float | None = None  # degrees from +X towards +Y
    pause: float = 0.0  # s
    speed: float | None = None  # m/s at most on the way here
    look_at: Vector | None = None  # a point to face, in place of a yaw
    _: KW_ONLY
    within: float = LEAST_TOLERANCE  # how near it must be passed
    leeway: float = LEAST_TOLERANCE  # how far the drone may stray from the leg that leads to it


@dataclass(frozen=True)
class Route:
    """Waypoints from a start to a goal: either the stops that a user asks for, or the way that is planned for them."""

    waypoints: tuple[Waypoint, ...]

    @classmethod
    def from_rows(cls, rows: Sequence[Sequence[float]]) -> "Route":
        """Each row is x, y, z and the waypoint's two tolerances."""
        return cls(tuple(Waypoint((x, y, z), within=within, leeway=leeway) for x, y, z, within, leeway in rows))

    def rows(self) -> list[list[float]]:
        return [[*waypoint.position, waypoint.within, waypoint.leeway] for waypoint in self.waypoints]

    @property
    def positions(self) -> list[Vector]:
        return [waypoint.position for waypoint in self.waypoints]

    @property
    def start(self) -> Vector:
        return self.waypoints[0].position

    @property
    def goal(self) -> Vector:
        return self.waypoints[-1].position


@dataclass(frozen=True)
class Way:
    """The way straight up from the ground to the start, or straight down from the goal."""

    floor: float  # m, the height of the floor's hull below the point, or of the box's floor where there is none
    problem: str  # empty when the way is clear
    spare: float = 0.03  # m by which the drone may stand off its planned place
    room: float = field(default=0.0, kw_only=True)  # m to the side within which the way is clear too


@dataclass(frozen=True)
class WayDown(Way):
    rise: float = 0.0  # m by which the scan shows the goal's floor to be above the ground at the start


@dataclass(frozen=True)
class Plan:
    """All that differs from one export's script to another's. It stands at the end of the file, as `PLAN`."""

    scene: str
    scene_id: int  # of the flash image
    unseen: str  # "blocked" or "free"
    route: Route
    speed: float  # m/s
    hand_over_clearance: float  # m from which the filter may take over near the start
    lag: float  # s
    seconds: float  # that the simulated flight took
    seconds_allowed: float
    seconds_to_land: float
    take_off: Way
    landing: WayDown
    room: float  # m that the trajectory has to spare where it is tightest
    steps: list[str]  # what the flight does, in words
    trajectory: list[list[float]]  # x, y, z and yaw: the control points of a cubic B-spline, one every KNOT seconds
    clearance: float = 0.0  # m that the drone's centre keeps from hulls and zones
    box: Sequence[float] = ()  # the flight box: X0 Y0 Z0 X1 Y1 Z1
    keep_out: Sequence[dict[str, Any]] = ()  # the zones that the route goes round, as the drone holds them

    @property
    def zones(self) -> "list[Zone]":
        return list(map(Zone.from_record, self.keep_out))

    @property
    def turns(self) -> bool:
        """A plan that never turns leaves the heading as the drone was stood."""
        return any(row[3] for row in self.trajectory)

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "Plan":
        ways = {"take_off": Way(**record["take_off"]), "landing": WayDown(**record["landing"])}
        return cls(**{**record, **ways, "route": Route.from_rows(record["route"])})


class Watch:
    """Decides whether a drone has arrived or stalled. A position that wanders by `error` metres widens the goal."""

    def __init__(self, error: float) -> None:
        self.error = error
        self.outcome = ""  # becomes "arrived" or "stalled"
        self.least = math.inf  # of what was left to do
        self.progressed = 0.0  # when that last became less

    def judge(self, now: float, left: float, speed: float, at_the_end: bool) -> None:
        """`left` must keep falling. At the end it is the distance from the goal."""
        if left < self.least - STALL_DISTANCE:
            self.least, self.progressed = left, now
        if at_the_end and left <= ARRIVED_WITHIN + self.error and speed < 0.15 + WANDERING * self.error:
            self.outcome = "arrived"
        elif now - self.progressed > STALL_TIME:
            self.outcome = "arrived" if at_the_end and left <= CLOSE_ENOUGH + self.error else "stalled"


class Follower:
    """Asks for the velocity that flies a trajectory. The simulation runs this very class.

    It steers the point where the drone would come to rest, which answers a command at once. Only the trajectory's own
    surroundings are known to be free, so its clock waits for a drone that the filter or anything else holds back.
    """

    def __init__(self, controls: Sequence[Sequence[float]], speed: float, lag: float, error: float = 0.0) -> None:
        self.controls = controls
        self.speed = speed
        self.lag = lag
        self.watch = Watch(error)
        self.duration = (len(controls) - 3) * KNOT
        self.clock = 0.0  # s into the trajectory
        self.pace = 1.0  # of that clock against the real one, which changes with the drone's own lag
        self.aimed_pace = 1.0
        self.leash = 1.0  # the share of the usual distances by which the drone may be off
        self.fetched = False  # whether the leash has been at its shortest, which earns one fresh start
        self.now = 0.0
        self.yaw, self.yaw_rate = controls[0][3], 0.0  # in degrees, as the trajectory has them now

    def planned(self) -> tuple[list[float], list[float], list[float]]:
        """x, y, z and yaw by the clock, and their first and second derivatives."""
        piece = min(int(self.clock / KNOT), len(self.controls) - 4)
        t = self.clock / KNOT - piece
        values, rates, changes = [], [], []
        for a, b, c, d in zip(*self.controls[piece : piece + 4], strict=True):
            first, second, third = (c - a) / 2, a - 2 * b + c, d - a + 3 * (b - c)
            values.append(b + second / 6 + t * (first + t * (second / 2 + t * third / 6)))
            rates.append((first + t * (second + t * third / 2)) / KNOT)
            changes.append((second + t * third) / KNOT**2)
        return values, rates, changes

    def top_pace(self) -> float:
        return 1.0

    def steer(self, now: float, position: Sequence[float], velocity: Sequence[float]) -> Vector:
        elapsed, self.now = min(now - self.now, SILENCE), now
        self.pace += (self.aimed_pace - self.pace) * elapsed / max(self.lag, elapsed, 1e-9)
        self.clock = min(max(self.clock + self.pace * elapsed, 0), self.duration)
        at, rates, changes = self.planned()
        self.yaw, self.yaw_rate = at[3], self.pace * rates[3]
        off = [at[i] - position[i] + self.lag * (self.pace * rates[i] - velocity[i]) for i in range(3)]
        # A drone that gains no ground may have a hull between it and its aim. The clock then goes back to fetch it.
        if now - self.watch.progressed > STUCK_TIME:
            self.leash = max(self.leash - elapsed, SHORTEST_LEASH)
        else:
            self.leash = min(self.leash + elapsed / STALL_TIME, 1)
        is_behind = sum(off[i] * rates[i] for i in range(3)) > 1e-9  # at rest, the rates are rounding noise
        excused = 2 * self.watch.error + BIASED_BY * (1 - self.leash)
        late = (math.hypot(*off) - excused) / self.leash - ON_TIME
        self.aimed_pace = min(max(1 - late / WAITS_WITHIN, -1 if is_behind and self.leash < 1 else 0), self.top_pace())
        if self.leash == SHORTEST_LEASH and not self.fetched:
            self.watch.least, self.fetched = math.inf, True
        self.fetched &= self.leash < 1

        left = SLOWEST * (self.duration - self.clock) + math.dist(position, at[:3])
        self.watch.judge(now, left, math.hypot(*velocity), self.clock >= self.duration - 1e-9)
        lead = (self.lag + elapsed / 2) * self.pace**2  # a command is held until the next one
        x, y, z = (self.aimed_pace * rates[i] + lead * changes[i] + PILOT_GAIN * off[i] for i in range(3))
        share = min(self.speed / max(math.hypot(x, y, z), 1e-9), 1)
        return share * x, share * y, share * z


class Stop(Exception):
    """A reason not to take off, or not to fly on."""


class Drone:
    """The link to the Crazyflie, and the latest that it has said."""

    def __init__(self, options: argparse.Namespace, plan: Plan) -> None:
        try:
            import cflib.crtp
            from cflib.crazyflie import Crazyflie
        except ImportError as error:
            raise Stop('cflib is not installed: pip install "cflib>=0.1.34"') from error
        cflib.crtp.init_drivers()
        self.cf = Crazyflie()
        self.options = options
        self.plan = plan
        if not hasattr(self.cf, "supervisor"):
            raise Stop('this cflib is too old: pip install --upgrade "cflib>=0.1.34"')
        self.latest: dict[str, float] = {}
        self.heard = self.tracked = -math.inf  # when the drone last reported, and last had a position fix
        self.airborne = self.in_charge = False  # the second holds once the drone is known to be on the ground
        self.last_fix: Sequence[float] = ()
        self.ground = math.inf  # the height at which the drone stood
        self.yaw_rate = 0.0  # degrees a second, to the left
        self.interrupts = 0
        self.log: Any = None
        self.began = time.monotonic()
        self.zones = ZoneWatch(plan.zones, options.zones, plan.trajectory, KNOT, plan.clearance, plan.box)
        self.courier: ZoneCourier | None = None  # once the module is selected, if there are zones to send or clear
        self.hindrance = ""  # why the zones now keep the drone from its route
        self.zone_fault = ""  # what went wrong with them while it was about to land, or landing

    def say(self, text: str) -> None:
        print(text, flush=True)

    def values(self, names: Sequence[str]) -> list[float]:
        return [self.latest[name] for name in names]

    def wait(self, condition: Callable[[], Any], seconds: float, problem: str) -> None:
        """Wait on the ground."""
        deadline = time.monotonic() + seconds
        while not condition():
            if self.interrupts or time.monotonic() > deadline:
                raise Stop("interrupted" if self.interrupts else problem)
            time.sleep(PERIOD)

    def connect(self) -> None:
        ready, failures = threading.Event(), list[str]()
        self.cf.fully_connected.add_callback(lambda uri: ready.set())
        self.cf.connection_failed.add_callback(lambda uri, message: failures.append(message.splitlines()[0]))
        self.cf.open_link(self.options.uri)
        self.wait(lambda: ready.is_set() or failures, self.options.timeout, f"no reply from {self.options.uri}")
        if failures:
            raise Stop(f"no reply from {self.options.uri}: {failures[0]}")

    def request(self, name: str, value: float) -> None:
        try:
            self.cf.param.set_value(name, value)
        except (KeyError, AttributeError) as error:  # cflib forgets every parameter when the link fails
            raise Stop("the radio link is lost" if self.cf.link is None else f"the drone has no {name}") from error

    def parameter(self, name: str) -> float | None:
        group, key = name.split(".")
        value = self.cf.param.values.get(group, {}).get(key)
        return None if value is None else float(value)

    def set(self, name: str, value: float) -> None:
        self.request(name, value)
        self.wait(
            lambda: (now := self.parameter(name)) is not None and math.isclose(now, value, rel_tol=1e-5),
            3,
            f"the drone did not take {name}",
        )

    @property
    def status(self) -> int:
        return int(self.latest["polymerge.status"])

    @property
    def supervisor(self) -> int:
        return int(self.latest["supervisor.info"])

    @property
    def is_revised(self) -> bool:
        """Whether the module is of revision 1 or later."""
        return self.parameter("polymerge.wayUp") is not None

    @property
    def knows_zones(self) -> bool:
        return (self.parameter("polymerge.revision") or 1) >= ZONES_REVISION

    def widening(self) -> list[float]:
        """The room in metres that the uncertain position needs along each axis, on top of the margin."""
        return [max(DEVIATIONS * math.sqrt(abs(variance)) - USUAL_ERROR, 0) for variance in self.values(VARIANCE)]

    def slowdown(self) -> float:
        """How many times longer than planned the route takes, with the position as uncertain as it is now."""
        return max(self.plan.speed / max(CAREFUL / max(math.hypot(*self.widening()), 1e-6), SLOWEST), 1)

    def poor_tracking(self) -> str:
        """What to add to a reason for stopping, if the tracking may be behind it."""
        stations = int(self.latest.get("lighthouse.bsActive", 3)).bit_count()
        if stations < 2:
            return f"; it sees {'only one' if stations else 'no'} Lighthouse base station"
        return "; its position is uncertain" if max(self.widening()) > USUAL_ERROR else ""

    def cause(self) -> str:
        time.sleep(0.1)  # for the slower reports to catch up
        text = CAUSES.get(int(self.latest["polymerge.cause"]), "it was told to")
        return text.format(self.latest["polymerge.headingError"]) + self.poor_tracking()

    def start_reports(self, more: Sequence[str] = ()) -> None:
        from cflib.crazyflie.log import LogConfig

        if "polymerge" not in self.cf.param.values:
            raise Stop("the drone's firmware lacks the PolyMerge module; flash polymerge_cf2.bin")
        if (protocol := self.parameter("polymerge.protocol") or 1) != PROTOCOL:
            raise Stop(
                f"this script and the drone's module do not match: they speak protocols {PROTOCOL} and {protocol:g}; "
                "build the firmware again with this export's onboard/, export with it, and flash the result"
            )
        if not self.is_revised:
            print(
                "The drone's module is out of date, and lands when a Lighthouse base station is hidden; "
                "build the firmware again with this export's onboard/"
            )
        elif self.parameter("polymerge.revision") is None:
            print(
                "The drone's module is out of date, and brakes in doorways where the plan does not; "
                "build the firmware again with this export's onboard/"
            )
        blocks = {
            20: [*POSITION, *VELOCITY, FILTER[2], "polymerge.cause"],
            40: [*VARIANCE, *FILTER[:2], "polymerge.sceneId", "supervisor.info"],
            80: ["pm.vbat", "polymerge.headingError", *more],
        }
        if self.knows_zones:
            blocks[80] += [RECEIPT, IN_ZONE]
        if self.plan.turns or self.cf.log.toc.get_element_by_complete_name(YAW):
            blocks[80].append(YAW)
        if self.options.positioning == "lighthouse":
            if not self.parameter("deck.bcLighthouse4"):
                raise Stop("no Lighthouse deck is fitted; for motion capture, see --positioning in --help")
            blocks[80].append("lighthouse.status")
            blocks[80] += filter(self.cf.log.toc.get_element_by_complete_name, ["lighthouse.bsActive"])
        for milliseconds, names in blocks.items():
            block = LogConfig(f"every {milliseconds} ms", milliseconds)
            for name in names:
                if self.cf.log.toc.get_element_by_complete_name(name) is None:
                    raise Stop(f"the drone's firmware does not report {name}")
                block.add_variable(name)
            block.data_received_cb.add_callback(lambda stamp, data, block: self.hear(data, stamp / 1000))
            self.cf.log.add_config(block)
            block.start()
        self.wait(lambda: len(self.latest) == sum(map(len, blocks.values())), 3, "the drone sends no reports")

    def hear(self, data: dict[str, float], stamp: float = 0.0) -> None:
        """`stamp` is when the drone sent the report, in seconds on its own clock."""
        now = time.monotonic()
        self.latest.update(data)
        if data.get("lighthouse.status") == 2:
            self.tracked = now
        if POSITION[0] in data:
            self.heard = now
            if log := self.log:
                values = [*self.values([*POSITION, *VELOCITY, *FILTER, "polymerge.cause"]), self.latest.get(YAW, 0)]
                log.writerow([f"{now - self.began:.3f}", *(f"{value:.5g}" for value in values)])

    def pass_on(self, fix: Sequence[float]) -> None:
        """Send "x y z" or "x y z qx qy qz qw" to the estimator."""
        # A system that has lost the drone may repeat its last fix, and the drone would then fly off to make it move.
        frozen = fix == self.last_fix and fix[2] > self.ground + 0.1
        sound = len(fix) in (3, 7) and all(abs(number) < 1e6 for number in fix)
        if sound and not frozen and time.monotonic() - self.tracked >= FIX_PERIOD:
            self.last_fix, self.tracked = fix, time.monotonic()
            fix = fix[:3] if self.options.position_only else fix
            (self.cf.extpos.send_extpos if len(fix) == 3 else self.cf.extpos.send_extpose)(*fix)

    def start_feed(self) -> None:
        fixes = udp_fixes(self.options) if self.options.positioning == "external" else captured_fixes(self.options)

        def forward() -> None:
            for fix in fixes:
                self.pass_on(fix)

        threading.Thread(target=forward, daemon=True).start()

    def interrupt(self, *_: object) -> None:
        self.interrupts += 1

    def check_in_flight(self) -> None:
        if self.cf.link is None or time.monotonic() - self.heard > SILENCE:
            raise Stop("the radio link is lost")
        if self.interrupts:
            raise Stop("interrupted")
        if self.status in (LANDING, LANDED):
            raise Stop(f"the drone began to land by itself, because {self.cause()}")
        if not self.supervisor & CAN_FLY:
            raise Stop("the drone's supervisor stopped it")
        if not self.tend_zones():
            raise Stop(UNACKNOWLEDGED)

    def tend_zones(self) -> bool:
        """Pass on any change of the keep-out zones. Returns whether the drone has acknowledged all that is due."""
        if self.courier is None:
            return True
        now, before = time.monotonic(), self.courier.held
        self.zones.look(now)
        for packet in self.courier.packets(now, self.zones.zones, int(self.latest[RECEIPT])):
            self.cf.appchannel.send_packet(packet)
        if (held := self.courier.held) != before and (held or before or self.zones.file):
            count = len(held or ())
            self.say(f"The drone holds {count or 'no'} keep-out {'zone' if count == 1 else 'zones'}")
        return not self.courier.is_overdue(now)

    def tend_zones_to_the_end(self) -> None:
        """The same for a flight that is ending anyway."""
        if not self.tend_zones():
            self.zone_fault = UNACKNOWLEDGED

    def holds_its_zones(self) -> bool:
        return self.courier is None or self.courier.holds(self.zones.zones)

    def off_heading(self, yaw: float) -> float:
        """By how many degrees the drone must turn to its left to face `yaw`."""
        return math.remainder(yaw - self.latest[YAW], 360) if self.plan.turns else 0.0

    def turn_to(self, yaw: float, rate: float = 0.0) -> None:
        """Set the rate of turn that the next setpoint asks for, to follow a heading that changes at `rate`."""
        wanted = rate + YAW_GAIN * (self.off_heading(yaw) - YAW_LAG * self.yaw_rate)
        self.yaw_rate = min(max(wanted, -FASTEST_TURN), FASTEST_TURN)

    def stream(
        self, steer: Callable[[float], Sequence[float]], done: Callable[[], Any], seconds: float, late: str
    ) -> None:
        """Send world velocities without a pause. Every mode stays the same, which spares the PID's integrators."""
        began = time.monotonic()
        while not done():
            self.check_in_flight()
            if time.monotonic() - began > seconds:
                raise Stop(late)
            self.cf.commander.send_velocity_world_setpoint(*steer(time.monotonic() - began), self.yaw_rate)
            time.sleep(PERIOD)


def udp_feed(options: argparse.Namespace) -> socket.socket:
    feed = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    try:
        feed.bind((options.feed_host, options.feed_port))
    except (OSError, OverflowError) as error:
        raise Stop(f"cannot listen for positions on port {options.feed_port}: {error}") from error
    return feed


def udp_fixes(options: argparse.Namespace) -> Iterator[list[float]]:
    """The numbers in each datagram, in metres and in the scene's frame."""
    feed = udp_feed(options)

    def fixes() -> Iterator[list[float]]:
        while True:
            with contextlib.suppress(ValueError):
                yield [float(word) for word in feed.recv(1024).replace(b",", b" ").split()]

    return fixes()


def captured_fixes(options: argparse.Namespace) -> Iterator[list[float]]:
    """The poses of one rigid body, from a motion capture system whose frame is the scene's."""
    if not (options.mocap_host and options.mocap_body):
        raise Stop(f"--positioning {options.positioning} needs --mocap-host and --mocap-body")
    return (fix for _, fix in captured_bodies(options, options.positioning, [options.mocap_body]))


def captured_bodies(options: argparse.Namespace, make: str, names: Sequence[str]) -> Iterator[tuple[str, list[float]]]:
    """Each pose of these rigid bodies, with its name."""
    try:
        import motioncapture
    except ImportError as error:
        raise Stop("the motioncapture package is not installed: pip install motioncapture") from error
    print(f"Waiting for {make} at {options.mocap_host}; Ctrl-C gives up", flush=True)
    # The package can wait for ever without letting Python handle a signal.
    handlers = {number: signal.signal(number, signal.SIG_DFL) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        system = motioncapture.connect(make, {"hostname": options.mocap_host})
        deadline = time.monotonic() + min(options.timeout, 3)
        system.waitForNextFrame()
        while missing := [name for name in names if name not in system.rigidBodies]:
            if time.monotonic() > deadline:
                seen = ", ".join(map(ascii, system.rigidBodies)) or "none"
                raise Stop(f"{make} sees no rigid body named {missing[0]!a}; it sees {seen}")
            system.waitForNextFrame()
    except RuntimeError as error:
        raise Stop(f"cannot connect to {make} at {options.mocap_host}: {error}") from error
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)

    def fixes() -> Iterator[tuple[str, list[float]]]:
        with contextlib.suppress(RuntimeError):  # the fixes then stop, and the drone lands
            while True:
                system.waitForNextFrame()
                bodies = system.rigidBodies
                for name in filter(bodies.__contains__, names):
                    turn = bodies[name].rotation
                    yield name, [*map(float, bodies[name].position), turn.x, turn.y, turn.z, turn.w]

    return fixes()


def check_supervisor(drone: Drone) -> None:
    """A drone counts as flying until 2 s after its last thrust, so that much is waited for."""

    def ready() -> bool:
        return bool(drone.supervisor & (CAN_ARM | CAN_FLY)) and not any(drone.supervisor & bit for bit in CANNOT_ARM)

    with contextlib.suppress(Stop):
        drone.wait(ready, 3, "")
    drone.in_charge = not drone.supervisor & IS_FLYING
    if not ready():
        why = next(
            (text for bit, text in CANNOT_ARM.items() if drone.supervisor & bit), "its own checks have not passed"
        )
        raise Stop(f"the drone cannot arm: {why}")


def check_battery(drone: Drone, slowdown: float = 1.0) -> None:
    plan = drone.plan
    up = plan.route.start[2] - plan.take_off.floor + FLOOR_DEPTH
    down = plan.route.goal[2] - plan.landing.floor + FLOOR_DEPTH
    needed = RESERVE * (slowdown * plan.seconds + 3 * (up + down) + 5)
    volts = drone.latest["pm.vbat"]
    left = drone.options.endurance * max(min((volts - EMPTY_VOLTS) / (FULL_VOLTS - EMPTY_VOLTS), 1), 0)
    if not left >= needed:
        remedy = "charge it" if needed <= drone.options.endurance else "shorten the route, or see --endurance"
        raise Stop(
            f"the battery is too low for this route: {volts:.2f} V is good for about {left:.0f} s, "
            f"and the flight needs {needed:.0f} s with its reserve; {remedy}"
        )


def check_scene(drone: Drone) -> None:
    drone.wait(lambda: drone.status != CHECKING_IMAGE, 5, "the drone is still checking its image")
    if problem := BAD_IMAGES.get(drone.status):
        raise Stop(f"the drone {problem}; send it one with --upload")
    drone.wait(lambda: drone.latest["polymerge.sceneId"], 1, "the drone reports no scene id")
    found, planned = int(drone.latest["polymerge.sceneId"]), drone.plan.scene_id
    if found != planned:
        raise Stop(f"the drone holds scene {found:08x}, and this route is for {planned:08x}; send that with --upload")


def send_zones(drone: Drone) -> None:
    """On the ground. They replace any that the drone still holds from an earlier flight."""
    if not (drone.plan.keep_out or drone.options.zones or (drone.knows_zones and drone.parameter("polymerge.zones"))):
        return
    if not drone.knows_zones:
        raise Stop(
            "the drone's module is too old for keep-out zones; build the firmware again with this export's "
            "onboard/, export with it, and flash the result"
        )
    drone.courier = drone.courier or ZoneCourier(int(drone.parameter("polymerge.zoneSerial") or 0))

    def acknowledged() -> bool:
        drone.tend_zones()
        return drone.holds_its_zones()

    drone.wait(acknowledged, ZONE_TIME, UNACKNOWLEDGED)
    if hindrance := drone.zones.hindrance(None):
        raise Stop(hindrance)


def set_up_estimator(drone: Drone) -> None:
    drone.set("stabilizer.estimator", KALMAN_ESTIMATOR)
    usual = MOTION_CAPTURE_DEVIATIONS if drone.options.positioning in MOTION_CAPTURE else (None, None)
    given = drone.options.position_deviation, drone.options.attitude_deviation
    for name, deviation, default in zip(("extPosStdDev", "extQuatStdDev"), given, usual, strict=True):
        if value := deviation or default:
            drone.set(f"locSrv.{name}", value)
    for name in ("kalman.dragB_x", "kalman.dragB_y"):
        if drone.parameter(name) == 0:
            drone.set(name, DRAG)


def locate(drone: Drone) -> None:
    """Reset the estimator at the planned start. Now and then it goes astray after a reset, so it gets several tries.

    An estimate that starts metres away can lock on to one base station, and reject the other's sweeps as outliers.
    """
    with contextlib.ExitStack() as undo:
        for axis, place in zip("XYZ", (*drone.plan.route.start[:2], drone.plan.take_off.floor), strict=True):
            if (before := drone.parameter(name := f"kalman.initial{axis}")) is not None:
                undo.callback(drone.set, name, before)
                drone.set(name, place)
        for tries_left in reversed(range(RESETS)):
            try:
                settle(drone, max(drone.options.timeout / RESETS, 3))
                check_position(drone)
                return
            except Stop:
                if drone.interrupts or not tries_left:
                    raise


def settle(drone: Drone, seconds: float) -> None:
    drone.request("kalman.resetEstimation", 1)
    time.sleep(0.1)
    drone.set("kalman.resetEstimation", 0)
    recent: deque[list[float]] = deque(maxlen=round(1 / PERIOD))

    limit = VAGUE_VARIANCE if drone.is_revised else SETTLED_VARIANCE

    def settled() -> bool:
        fresh = time.monotonic() - min(drone.tracked, drone.heard) < SILENCE
        if not (fresh and all(variance < limit for variance in drone.values(VARIANCE))):
            recent.clear()
        recent.append(drone.values(POSITION))
        return len(recent) == recent.maxlen and all(math.dist(point, recent[0]) < 0.02 for point in recent)

    try:
        drone.wait(settled, seconds, "the position estimate never settled")
    except Stop as error:
        raise Stop(f"{error}{drone.poor_tracking()}; check the positioning system") from error
    # With one base station, the range to it takes some seconds more to settle.
    with contextlib.suppress(Stop):
        drone.wait(lambda: settled() and not any(drone.widening()), 8 if any(drone.widening()) else 0, "")


def check_position(drone: Drone) -> None:
    x, y, z = drone.values(POSITION)
    start = drone.plan.route.start
    up, down = drone.plan.take_off, drone.plan.landing
    widening = drone.widening()
    off = math.dist((x, y), start[:2])
    sideways = math.hypot(*widening[:2])
    if off > up.spare + sideways or not up.floor - FLOOR_DEPTH - widening[2] <= z <= up.floor + 0.1 + widening[2]:
        raise Stop(
            f"the drone is at ({x:.2f}, {y:.2f}, {z:.2f}), and the plan starts on the ground at about "
            f"({start[0]:.2f}, {start[1]:.2f}, {up.floor:.2f}); move it, or align the scan with the positioning system"
        )
    drone.ground = z
    if down.floor - down.rise > z + FLOOR_DEPTH + widening[2] and not drone.options.accept_unclear_way:
        raise Stop(
            "the way down is not clear: the hull under the goal stands well above the ground that the drone is on"
        )


def check_room(drone: Drone) -> None:
    """An uncertain position needs more room than the export has kept."""
    route = drone.plan.route
    up, down = drone.plan.take_off, drone.plan.landing
    widening = drone.widening()
    sideways = math.hypot(*widening[:2])
    off = math.dist(drone.values(POSITION[:2]), route.start[:2])
    for name, needed, room, vouched in (
        ("the route", math.hypot(*widening), drone.plan.room, False),
        ("the way up", sideways, max(up.room - off, 0), up.problem),
        ("the way down", sideways, down.room, down.problem),
    ):
        if needed > max(room, USUAL_ERROR) and not vouched:
            raise Stop(
                f"the position is too uncertain: it needs {needed:.2f} m of room, and {name} has {room:.2f} m"
                f"{drone.poor_tracking()}"
            )
    if max(widening) > USUAL_ERROR:
        drone.say(f"The drone will keep up to {math.hypot(*widening):.2f} m more from the hulls{drone.poor_tracking()}")


def arm(drone: Drone) -> None:
    """The supervisor disarms a drone that has waited 30 s, or 3 s since a landing. Arming afresh restarts its clock."""
    drone.in_charge = not drone.supervisor & IS_FLYING
    if not drone.in_charge:
        raise Stop(f"the drone cannot arm: {CANNOT_ARM[IS_FLYING]}")
    drone.cf.commander.send_stop_setpoint()
    drone.cf.supervisor.send_arming_request(False)
    time.sleep(0.4)

    def armed() -> bool:
        drone.cf.supervisor.send_arming_request(True)
        return bool(drone.supervisor & CAN_FLY)

    drone.wait(armed, 3, "the drone would not arm; restart it")


def vouch(drone: Drone) -> None:
    """Tell the module that the way up has been checked. The take-off must follow within a few seconds."""
    send_zones(drone)  # they may have changed since the checks
    if drone.is_revised:
        drone.set("polymerge.wayUp", max(drone.plan.route.start[2] - drone.latest[POSITION[2]], 0.01))
    drone.set("polymerge.mode", TAKE_OFF)
    drone.wait(lambda: drone.status != LANDED, 1, "the drone would not leave its landing mode")


def disarm(drone: Drone) -> None:
    """Leave the drone ready for any other flight, with the filter on."""
    drone.cf.supervisor.send_arming_request(False)
    with contextlib.suppress(Stop):
        drone.request("polymerge.mode", FLY)
    time.sleep(0.1)  # for both to be sent before the link closes


def take_off(drone: Drone, may_go: Callable[[], bool] = lambda: True) -> None:
    """Climb to the start and face the first heading. Then hover there until `may_go`."""
    start = drone.plan.route.start
    aim, is_up = list(start), False

    def to_start(seconds: float) -> list[float]:
        if hindrance := drone.zones.hindrance(0.0 if is_up else None):
            raise Stop(hindrance)
        if seconds > 1 and drone.status == IDLE:
            raise Stop(f"the drone does not take off, because {drone.cause()}")
        # The sensors' biases hold a drone a centimetre or two off its aim, so the aim moves to make up for that.
        if math.dist(position := drone.values(POSITION), start) < 0.06 and math.dist(aim, start) < 0.04:
            aim[:] = (old + 0.5 * PERIOD * (at - now) for old, at, now in zip(aim, start, position, strict=True))
        here = zip(aim, drone.values(POSITION), drone.values(VELOCITY), strict=True)
        return [2 * (target - position - drone.plan.lag * speed) for target, position, speed in here]

    def at_start() -> bool:
        """Near a hull, the filter takes over only once the drone is well outside its radius."""
        near = 0.04 if drone.latest["polymerge.clearance"] >= drone.plan.hand_over_clearance else 0.01
        return math.dist(drone.values(POSITION), start) < near and math.hypot(*drone.values(VELOCITY)) < 0.15

    drone.say("Taking off")
    drone.airborne = True
    climb = 10 + 5 * (start[2] - drone.plan.take_off.floor)
    drone.stream(to_start, at_start, climb, "the drone did not reach the start")
    is_up = True
    drone.request("polymerge.mode", FLY)
    drone.stream(to_start, lambda: drone.status == FILTERING, 3, "the filter did not come on")

    yaw = drone.plan.trajectory[0][3]

    def turning(seconds: float) -> Sequence[float]:
        drone.turn_to(yaw)
        return to_start(seconds)

    drone.stream(turning, lambda: abs(drone.off_heading(yaw)) < FACING_WITHIN, 10, "the drone does not turn")
    drone.stream(turning, may_go, climb + 15, "the other drones did not reach their starts")


def follow(drone: Drone, pilot: Follower, ended: Callable[[], bool]) -> None:
    """The drone hovers while a keep-out zone is in its way, and the pilot's time stands still meanwhile."""
    last = waited = hindered = 0.0  # s: the time of the last step, all that was spent hovering, and of that the latest

    def along_route(now: float) -> Sequence[float]:
        nonlocal last, waited, hindered
        if drone.status not in (FILTERING, IN_DOUBT, HOLDING):
            raise Stop("the filter is no longer in control")
        elapsed, last = now - last, now
        hindrance = IN_A_ZONE.get(int(drone.latest.get(IN_ZONE, 0))) or drone.zones.hindrance(pilot.clock)
        if hindrance != drone.hindrance:
            drone.say(f"Waiting, because {hindrance}" if hindrance else "Flying on")
        drone.hindrance = hindrance
        if hindrance:
            waited, hindered = waited + elapsed, hindered + elapsed
            if hindered > ZONE_PATIENCE:
                raise Stop(hindrance)
            pilot.pace = drone.yaw_rate = 0.0
            return 0.0, 0.0, 0.0
        hindered = 0.0
        velocity = pilot.steer(now - waited, drone.values(POSITION), drone.values(VELOCITY))
        drone.turn_to(pilot.yaw, pilot.yaw_rate)
        return velocity

    drone.say("Flying the route")
    drone.stream(along_route, ended, drone.slowdown() * drone.plan.seconds_allowed, "the flight took too long")


def has_settled(drone: Drone, pilot: Follower) -> bool:
    """A real drone swings a little past its goal, and only the way straight down from there has been checked."""
    is_facing = abs(drone.off_heading(pilot.yaw)) < FACING_WITHIN
    is_free = not drone.hindrance and drone.holds_its_zones()
    has_rested = pilot.watch.outcome == "arrived" and pilot.now - pilot.watch.progressed > SETTLING
    return has_rested and is_facing and is_free


def fly(drone: Drone) -> None:
    take_off(drone)
    pilot = Follower(drone.plan.trajectory, drone.plan.speed, drone.plan.lag)
    follow(drone, pilot, lambda: pilot.watch.outcome == "stalled" or has_settled(drone, pilot))
    if pilot.watch.outcome != "arrived":
        raise Stop(f"the drone stalled{drone.poor_tracking()}")


def land(drone: Drone) -> str:
    """The drone lands by itself, on request or once setpoints stop. Returns how it ended, or "" without word of it."""
    drone.say("Landing; a second Ctrl-C cuts the motors")
    deadline = time.monotonic() + drone.plan.seconds_to_land
    cut = False
    while drone.status not in (IDLE, LANDED) and drone.supervisor & CAN_FLY:
        if drone.cf.link is None or time.monotonic() > min(deadline, drone.heard + 3):
            return ""
        with contextlib.suppress(Stop):
            if drone.parameter("polymerge.mode") != LAND and drone.status != LANDING:
                drone.request("polymerge.mode", LAND)
            if drone.status == BYPASSED:  # another controller would hover until the supervisor lets the drone fall
                drone.request("stabilizer.controller", OUR_CONTROLLER)
        drone.tend_zones_to_the_end()
        if cut := drone.interrupts > 1:
            drone.cf.supervisor.send_emergency_stop()
        time.sleep(PERIOD)
    # Word that the module has stopped can come before word that the supervisor has cut the motors.
    ending = "Landed" if drone.supervisor & CAN_FLY and not cut else "The motors were cut"
    # The supervisor locks a drone whose setpoints grow old while it still counts as flying. Once it is told that none
    # will follow, it gets fresh ones from the high-level commander.
    drone.cf.commander.send_stop_setpoint()
    drone.cf.commander.send_notify_setpoint_stop()
    deadline = time.monotonic() + 4
    while drone.supervisor & IS_FLYING and time.monotonic() < deadline:
        time.sleep(PERIOD)
    return ending


def landing_fault(drone: Drone, has_arrived: bool) -> str:
    """What the keep-out zones add to the account of a flight. With any of it, the flight is no arrival."""
    if not drone.airborne:
        return ""
    place = drone.values(POSITION)
    if under := [zone for zone in drone.zones.zones if zone.column_clearance(place) < drone.plan.clearance / 2]:
        return f"the drone came down in the {under[0]}"
    if not has_arrived:
        return ""
    if drone.latest["polymerge.cause"] == ZONE_IN_THE_WAY:
        return "a keep-out zone was in the way down, so the drone landed beside it"
    return drone.zone_fault or drone.zones.problem


def check_everything(drone: Drone) -> None:
    check_supervisor(drone)
    check_scene(drone)
    check_battery(drone)
    drone.set("stabilizer.controller", OUR_CONTROLLER)
    send_zones(drone)
    set_up_estimator(drone)
    locate(drone)
    check_room(drone)
    check_battery(drone, drone.slowdown())


def run(drone: Drone, files: contextlib.ExitStack) -> None:
    options = drone.options
    if options.positioning != "lighthouse":
        drone.start_feed()
    drone.connect()
    drone.start_reports()
    check_everything(drone)
    if options.check:
        print("Every check passed")
        return
    drone.log = csv.writer(files.enter_context(open_log(options.log)))
    arm(drone)
    vouch(drone)
    fly(drone)


def finish(drone: Drone) -> str:
    """Land if need be, and close the link. Returns how the flight ended, or "" without word of it."""
    ending = land(drone) if drone.airborne else "Never left the ground"
    if drone.log and ending and drone.in_charge:
        disarm(drone)
    drone.log = None
    if ending and drone.in_charge:
        drone.cf.close_link()
    elif drone.cf.link is not None:  # cflib's own way to close sends zero thrust, which would drop a drone in the air
        drone.cf.link.close()
    return ending


def open_log(path: Path) -> TextIO:
    try:
        file = path.open("x", newline="", buffering=1)
    except OSError as error:
        raise Stop(f"cannot write the flight log {path}: {error.strerror}") from error
    csv.writer(file).writerow(LOG_HEADER)
    return file


def describe(plan: Plan) -> None:
    print(f"Scene {plan.scene!a}, id {plan.scene_id:08x}: about {plan.seconds:.0f} s at {plan.speed:g} m/s")
    for step in plan.steps:
        print(f"  {step}")
    for zone in plan.zones:
        print(f"  Keep-out zone {zone.name} is {zone.extent}")
    if plan.unseen == "free":
        print("Unseen space is free in this cover: the route may cross places that the scan never saw")
    for name, way in ("up to the start", plan.take_off), ("down from the goal", plan.landing):
        print(f"The way {name} is " + (f"NOT CLEAR: {way.problem}" if way.problem else "clear"), flush=True)
    print(f"Stand the drone on the floor within {plan.take_off.spare:g} m of the point below the start, facing +X")


def describe_zone_file(plan: Plan, options: argparse.Namespace) -> None:
    if options.zones:
        try:
            zones = read_zone_file(options.zones, plan.box, MOST_ZONES - len(plan.keep_out))
        except ValueError as error:
            raise Stop(str(error)) from error
        print(f"Watching {str(options.zones)!a} for keep-out zones")
        for zone in zones:
            print(f"  The {zone} is {zone.extent}")


def positive(text: str) -> float:
    if not 0 < float(text) < math.inf:
        raise argparse.ArgumentTypeError(f"{text} is not a number above 0")
    return float(text)


def common_options() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument(
        "--positioning",
        choices=("lighthouse", "external", *MOTION_CAPTURE),
        default="lighthouse",
        help="where position fixes come from; external is UDP (%(default)s)",
    )
    parser.add_argument("--mocap-host", help="the address of the Vicon, OptiTrack or Qualisys server")
    parser.add_argument("--position-only", action="store_true", help="do not pass on the attitude of the fixes")
    parser.add_argument("--position-deviation", type=positive, metavar="M", help="how far to trust a fix's position")
    parser.add_argument("--attitude-deviation", type=positive, metavar="RAD", help="how far to trust its attitude")
    parser.add_argument(
        "--endurance", type=positive, default=300, metavar="S", help="flight time on a full battery (%(default)s)"
    )
    parser.add_argument("--feed-host", default="127.0.0.1", help="where to listen for external positions (%(default)s)")
    parser.add_argument("--feed-port", type=int, default=5005, help='UDP port for "x y z [qx qy qz qw]" (%(default)s)')
    parser.add_argument("--timeout", type=float, default=30, help="seconds to connect, and to settle (%(default)s)")
    parser.add_argument("--log", type=Path, default=Path(time.strftime("flight_log_%Y%m%d_%H%M%S.csv")))
    parser.add_argument(
        "--zones", type=Path, metavar="FILE", help="more keep-out zones, X0 Y0 Z0 X1 Y1 Z1 a line; edit it in flight"
    )
    parser.add_argument("--dry-run", action="store_true", help="show the plan and stop; no radio is used")
    instead = parser.add_mutually_exclusive_group()
    instead.add_argument("--check", action="store_true", help="connect and run every check; the motors stay off")
    instead.add_argument("--upload", action="store_true", help="bring the hull image up to date by radio; no flight")
    parser.add_argument(
        "--accept-unclear-way", action="store_true", help="you have seen that the ways up and down are safe"
    )
    return parser


def parse_options() -> argparse.Namespace:
    parser = common_options()
    parser.add_argument("--uri", default=USUAL_URI, help="the drone's address (%(default)s)")
    parser.add_argument("--mocap-body", help="the name of the drone's rigid body in the motion capture system")
    return parser.parse_args()


def check_ways(plan: Plan, options: argparse.Namespace) -> None:
    if (plan.take_off.problem or plan.landing.problem) and not options.accept_unclear_way:
        raise Stop("the way up or down is not clear; move the start or the goal, or pass --accept-unclear-way")


def main(record: dict[str, Any]) -> int:
    options = parse_options()
    plan = Plan.from_record(record)
    drone = problem = None
    logging.disable(logging.CRITICAL)  # cflib would repeat each failure with a traceback
    describe(plan)
    with contextlib.ExitStack() as files:
        try:
            describe_zone_file(plan, options)
            if options.dry_run:
                return 0
            check_ways(plan, options)
            drone = Drone(options, plan)
            signal.signal(signal.SIGINT, drone.interrupt)
            signal.signal(signal.SIGTERM, drone.interrupt)
            run(drone, files)
        except Stop as error:
            problem = error
            print(f"{'Ending the flight' if drone and drone.airborne else 'Not flying'}: {error}", file=sys.stderr)
        if drone is None:
            return 2
        ending = finish(drone)
    if not drone.airborne:
        return 2 if problem else 0
    if ending and (fault := landing_fault(drone, not problem)):
        problem = Stop(fault)
        print(f"WARNING: {fault}", file=sys.stderr)
    print(f"{ending or 'No word from the drone, which lands by itself'}. The flight log is {options.log}")
    return 0 if ending == "Landed" and not problem else 1


def exit_at_once(status: int) -> None:
    """An orderly exit aborts while a thread waits inside the motioncapture package."""
    sys.stdout.flush()
    os._exit(status)
