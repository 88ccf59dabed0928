#!/usr/bin/env python3
"""Fly the route that PolyMerge planned. Needs `pip install "cflib>=0.1.34"` and the exported firmware on the drone.

  python fly.py --dry-run     show the plan; no radio is used
  python fly.py --check       connect and run every check; the motors stay off
  python fly.py               fly

Ctrl-C lands the drone, and a second Ctrl-C cuts the motors at once. Lost tracking or a stall lands it too.
If the radio is lost for 0.3 s, the drone brakes by itself, sinks straight down and stops its motors.
A landing on the way comes down on whatever is below. This script has not been flown on hardware by its authors.

The exit status is 0 after an arrival, 1 after an early landing, and 2 when the drone never took off.
"""

import argparse
import contextlib
import csv
import logging
import math
import signal
import socket
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TextIO

from ..flight.follower import Follower

PLAN: dict[str, Any] = {}

PERIOD = 0.02  # s between setpoints
FLOOR_DEPTH = 0.4  # m that the real floor may lie below the top of its hull
SETTLED_VARIANCE = 0.001  # m^2
LOST_VARIANCE = 0.01
SILENCE = 0.5  # s without news, after which the radio or the tracking counts as lost

OUR_CONTROLLER, KALMAN_ESTIMATOR = 6, 2
FLY, TAKE_OFF, LAND, LAND_BLIND = range(4)  # polymerge.mode
FILTERING, IN_DOUBT, LANDING, LANDED, CHECKING_IMAGE = 2, 3, 6, 7, 10  # polymerge.status
BAD_IMAGES = {11: "has no hull image", 12: "has a hull image of another version", 13: "has a corrupt hull image"}
CAN_FLY = 0x08  # in supervisor.info

POSITION = [f"stateEstimate.{axis}" for axis in ("x", "y", "z")]
VELOCITY = [f"stateEstimate.{axis}" for axis in ("vx", "vy", "vz")]
VARIANCE = [f"kalman.varP{axis}" for axis in "XYZ"]
FILTER = ["polymerge.clearance", "polymerge.intervention", "polymerge.status"]
LOG_HEADER = ["t", "x", "y", "z", "vx", "vy", "vz", "clearance", "intervention", "status"]


class Stop(Exception):
    """A reason not to take off, or not to fly on."""


class Drone:
    """The link to the Crazyflie, and the latest that it has said."""

    def __init__(self, options: argparse.Namespace) -> None:
        try:
            import cflib.crtp
            from cflib.crazyflie import Crazyflie
        except ImportError as error:
            raise Stop('cflib is not installed: pip install "cflib>=0.1.34"') from error
        cflib.crtp.init_drivers()
        self.cf, self.options = Crazyflie(), options
        if not hasattr(self.cf, "supervisor"):
            raise Stop('this cflib is too old: pip install --upgrade "cflib>=0.1.34"')
        self.latest: dict[str, float] = {}
        self.heard = self.tracked = -math.inf  # when the drone last reported, and last had a position fix
        self.jumped = self.airborne = False
        self.interrupts = 0
        self.log: Any = None
        self.began = time.monotonic()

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

    def request(self, name: str, value: int) -> None:
        try:
            self.cf.param.set_value(name, value)
        except (KeyError, AttributeError) as error:  # cflib forgets every parameter when the link fails
            raise Stop("the radio link is lost" if self.cf.link is None else f"the drone has no {name}") from error

    def set(self, name: str, value: int) -> None:
        self.request(name, value)
        group, key = name.split(".")
        self.wait(
            lambda: self.cf.param.values.get(group, {}).get(key) == str(value), 3, f"the drone did not take {name}"
        )

    def start_reports(self) -> None:
        from cflib.crazyflie.log import LogConfig

        if "polymerge" not in self.cf.param.values:
            raise Stop("the drone's firmware lacks the PolyMerge module; flash polymerge_cf2.bin")
        blocks = {
            20: [*POSITION, *VELOCITY, FILTER[2]],
            40: [*VARIANCE, *FILTER[:2], "polymerge.sceneId", "supervisor.info"],
        }
        if self.options.positioning == "lighthouse":
            if self.cf.param.values.get("deck", {}).get("bcLighthouse4") != "1":
                raise Stop("no Lighthouse deck is fitted; for motion capture, use --positioning external")
            blocks[20].append("lighthouse.status")
        for milliseconds, names in blocks.items():
            block = LogConfig(f"every {milliseconds} ms", milliseconds)
            for name in names:
                if self.cf.log.toc.get_element_by_complete_name(name) is None:
                    raise Stop(f"the drone's firmware does not report {name}")
                block.add_variable(name)
            block.data_received_cb.add_callback(lambda stamp, data, block: self.hear(data))
            self.cf.log.add_config(block)
            block.start()
        self.wait(lambda: len(self.latest) == sum(map(len, blocks.values())), 3, "the drone sends no reports")

    def hear(self, data: dict[str, float]) -> None:
        if POSITION[0] not in data:
            self.latest.update(data)
            return
        now, position = time.monotonic(), [data[name] for name in POSITION]
        if POSITION[0] in self.latest and not math.dist(position, self.values(POSITION)) < 0.25 + 3 * (
            now - self.heard
        ):
            self.jumped = True
        self.latest.update(data)
        self.heard = now
        if data.get("lighthouse.status") == 2:
            self.tracked = now
        if log := self.log:
            log.writerow([f"{value:.5g}" for value in (now - self.began, *self.values(POSITION + VELOCITY + FILTER))])

    def start_feed(self) -> None:
        """Pass on each UDP datagram "x y z" or "x y z qx qy qz qw", in metres and in the scene's frame."""
        feed = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            feed.bind((self.options.feed_host, self.options.feed_port))
        except (OSError, OverflowError) as error:
            raise Stop(f"cannot listen for positions on port {self.options.feed_port}: {error}") from error

        def forward() -> None:
            while True:
                with contextlib.suppress(ValueError):
                    numbers = [float(word) for word in feed.recv(1024).replace(b",", b" ").split()]
                    if len(numbers) in (3, 7) and all(abs(number) < 1e6 for number in numbers):
                        (self.cf.extpos.send_extpos if len(numbers) == 3 else self.cf.extpos.send_extpose)(*numbers)
                        self.tracked = time.monotonic()

        threading.Thread(target=forward, daemon=True).start()

    def interrupt(self, *_: object) -> None:
        self.interrupts += 1

    def has_lost_tracking(self) -> bool:
        sure = all(variance < LOST_VARIANCE for variance in self.values(VARIANCE))
        return self.heard - self.tracked > SILENCE or self.jumped or not sure

    def check_in_flight(self) -> None:
        if self.cf.link is None or time.monotonic() - self.heard > SILENCE:
            raise Stop("the radio link is lost")
        if self.has_lost_tracking():
            raise Stop("the tracking is lost")
        if self.interrupts:
            raise Stop("interrupted")
        if self.latest["polymerge.status"] in (LANDING, LANDED):
            raise Stop("the drone began to land by itself")
        if not int(self.latest["supervisor.info"]) & CAN_FLY:
            raise Stop("the drone's supervisor stopped it")

    def stream(
        self, steer: Callable[[float], Sequence[float]], done: Callable[[], Any], seconds: float, late: str
    ) -> None:
        """Send world velocities without a pause. Every mode stays the same, which spares the PID's integrators."""
        began = time.monotonic()
        while not done():
            self.check_in_flight()
            if time.monotonic() - began > seconds:
                raise Stop(late)
            self.cf.commander.send_velocity_world_setpoint(*steer(time.monotonic() - began), 0.0)
            time.sleep(PERIOD)


def check_scene(drone: Drone) -> None:
    drone.wait(lambda: drone.latest["polymerge.status"] != CHECKING_IMAGE, 5, "the drone is still checking its image")
    if problem := BAD_IMAGES.get(int(drone.latest["polymerge.status"])):
        raise Stop(f"the drone {problem}; flash polymerge_cf2.bin")
    drone.wait(lambda: drone.latest["polymerge.sceneId"], 1, "the drone reports no scene id")
    if (found := int(drone.latest["polymerge.sceneId"])) != PLAN["scene_id"]:
        raise Stop(f"the drone holds scene {found:08x}, and this route is for {PLAN['scene_id']:08x}; flash its export")


def settle(drone: Drone) -> None:
    drone.set("stabilizer.estimator", KALMAN_ESTIMATOR)
    drone.request("kalman.resetEstimation", 1)
    time.sleep(0.1)
    drone.set("kalman.resetEstimation", 0)
    recent: deque[list[float]] = deque(maxlen=round(1 / PERIOD))

    def settled() -> bool:
        fresh = time.monotonic() - min(drone.tracked, drone.heard) < SILENCE
        if not (fresh and all(variance < SETTLED_VARIANCE for variance in drone.values(VARIANCE))):
            recent.clear()
        recent.append(drone.values(POSITION))
        return len(recent) == recent.maxlen and all(math.dist(point, recent[0]) < 0.02 for point in recent)

    drone.wait(settled, drone.options.timeout, "the position estimate never settled; check the positioning system")
    drone.jumped = False
    (x, y, z), start, floor = drone.values(POSITION), PLAN["route"][0], PLAN["take_off"]["floor"]
    if math.dist((x, y), start[:2]) > PLAN["take_off"]["spare"] or not floor - FLOOR_DEPTH <= z <= floor + 0.1:
        raise Stop(
            f"the drone is at ({x:.2f}, {y:.2f}, {z:.2f}), and the plan starts on the ground at about "
            f"({start[0]:.2f}, {start[1]:.2f}, {floor:.2f}); move it, or align the scan with the positioning system"
        )
    if PLAN["landing"]["floor"] > z + FLOOR_DEPTH and not drone.options.accept_unclear_way:
        raise Stop(
            "the way down is not clear: the hull under the goal stands well above the ground that the drone is on"
        )


def fly(drone: Drone) -> None:
    start = PLAN["route"][0][:3]

    def to_start(_: float) -> list[float]:
        here = zip(start, drone.values(POSITION), drone.values(VELOCITY), strict=True)
        return [2 * (target - position - PLAN["lag"] * speed) for target, position, speed in here]

    def at_start() -> bool:
        return math.dist(drone.values(POSITION), start) < 0.04 and math.hypot(*drone.values(VELOCITY)) < 0.15

    print("Taking off", flush=True)
    drone.airborne = True
    climb = 10 + 5 * (start[2] - PLAN["take_off"]["floor"])
    drone.stream(to_start, at_start, climb, "the drone did not reach the start")
    drone.request("polymerge.mode", FLY)
    drone.stream(to_start, lambda: drone.latest["polymerge.status"] == FILTERING, 1.5, "the filter did not come on")

    print("Flying the route", flush=True)
    pilot = Follower(PLAN["route"], PLAN["speed"], PLAN["lag"])

    def along_route(now: float) -> Sequence[float]:
        if drone.latest["polymerge.status"] not in (FILTERING, IN_DOUBT):
            raise Stop("the filter is no longer in control")
        return pilot.steer(now, drone.values(POSITION), drone.values(VELOCITY))

    drone.stream(along_route, lambda: pilot.outcome, PLAN["seconds_allowed"], "the flight took too long")
    if pilot.outcome != "arrived":
        raise Stop("the drone stalled")


def land(drone: Drone) -> str:
    """The drone lands by itself, on request or once setpoints stop. Returns how it ended, or "" without word of it."""
    print("Landing; a second Ctrl-C cuts the motors", flush=True)
    deadline, mode = time.monotonic() + PLAN["seconds_to_land"], FLY
    while drone.latest["polymerge.status"] != LANDED and int(drone.latest["supervisor.info"]) & CAN_FLY:
        if drone.cf.link is None or time.monotonic() > min(deadline, drone.heard + 3):
            return ""
        if mode < (wanted := LAND_BLIND if drone.has_lost_tracking() else LAND):
            mode = wanted
            with contextlib.suppress(Stop):
                drone.request("polymerge.mode", mode)
        if drone.interrupts > 1:
            drone.cf.supervisor.send_emergency_stop()
        time.sleep(PERIOD)
    drone.cf.commander.send_stop_setpoint()
    drone.cf.supervisor.send_arming_request(False)
    return "Landed" if drone.latest["polymerge.status"] == LANDED else "The motors were cut"


def run(drone: Drone, files: contextlib.ExitStack) -> None:
    options = drone.options
    if options.positioning == "external":
        drone.start_feed()
    drone.connect()
    drone.start_reports()
    check_scene(drone)
    drone.set("stabilizer.controller", OUR_CONTROLLER)
    settle(drone)
    if options.check:
        print("Every check passed")
        return
    drone.log = csv.writer(files.enter_context(open_log(options.log)))
    drone.cf.commander.send_stop_setpoint()
    drone.set("polymerge.mode", TAKE_OFF)
    drone.cf.supervisor.send_arming_request(True)
    drone.wait(lambda: int(drone.latest["supervisor.info"]) & CAN_FLY, 3, "the drone would not arm; restart it")
    drone.wait(lambda: drone.latest["polymerge.status"] != LANDED, 1, "the drone would not leave its landing mode")
    fly(drone)


def open_log(path: Path) -> TextIO:
    try:
        file = path.open("x", newline="", buffering=1)
    except OSError as error:
        raise Stop(f"cannot write the flight log {path}: {error.strerror}") from error
    csv.writer(file).writerow(LOG_HEADER)
    return file


def describe() -> bool:
    """Print the plan. Returns whether the ways up and down are clear."""
    print(f"Scene {PLAN['scene']!a}, id {PLAN['scene_id']:08x}: about {PLAN['seconds']:.0f} s at {PLAN['speed']:g} m/s")
    for x, y, z, *_ in PLAN["route"]:
        print(f"  {x:8.2f} {y:8.2f} {z:8.2f}")
    if PLAN["unseen"] == "free":
        print("Unseen space is free in this cover: the route may cross places that the scan never saw")
    for name, way in ("up to the start", PLAN["take_off"]), ("down from the goal", PLAN["landing"]):
        print(f"The way {name} is " + (f"NOT CLEAR: {way['problem']}" if way["problem"] else "clear"), flush=True)
    print(
        f"Stand the drone on the floor within {PLAN['take_off']['spare']:g} m of the point below the start, facing +X"
    )
    return not (PLAN["take_off"]["problem"] or PLAN["landing"]["problem"])


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--uri", default="radio://0/80/2M/E7E7E7E7E7", help="the drone's address (%(default)s)")
    parser.add_argument("--positioning", choices=("lighthouse", "external"), default="lighthouse")
    parser.add_argument("--feed-host", default="127.0.0.1", help="where to listen for external positions (%(default)s)")
    parser.add_argument("--feed-port", type=int, default=5005, help='UDP port for "x y z [qx qy qz qw]" (%(default)s)')
    parser.add_argument("--timeout", type=float, default=30, help="seconds to connect, and to settle (%(default)s)")
    parser.add_argument("--log", type=Path, default=Path(time.strftime("flight_log_%Y%m%d_%H%M%S.csv")))
    parser.add_argument("--dry-run", action="store_true", help="show the plan and stop; no radio is used")
    parser.add_argument("--check", action="store_true", help="connect and run every check; the motors stay off")
    parser.add_argument(
        "--accept-unclear-way", action="store_true", help="you have seen that the ways up and down are safe"
    )
    return parser.parse_args()


def main() -> int:
    options, drone, problem = parse_options(), None, None
    logging.disable(logging.CRITICAL)  # cflib would repeat each failure with a traceback
    clear = describe()
    if options.dry_run:
        return 0
    with contextlib.ExitStack() as files:
        try:
            if not (clear or options.accept_unclear_way):
                raise Stop("the way up or down is not clear; move the start or the goal, or pass --accept-unclear-way")
            drone = Drone(options)
            signal.signal(signal.SIGINT, drone.interrupt)
            signal.signal(signal.SIGTERM, drone.interrupt)
            run(drone, files)
        except Stop as error:
            problem = error
            print(f"{'Ending the flight' if drone and drone.airborne else 'Not flying'}: {error}", file=sys.stderr)
        if drone is None:
            return 2
        ending = land(drone) if drone.airborne else "Never left the ground"
        if drone.log and not drone.airborne:
            drone.cf.supervisor.send_arming_request(False)
        drone.log = None
    if ending:  # closing the link sends zero thrust, which must never reach a drone in the air
        drone.cf.close_link()
    if not drone.airborne:
        return 2 if problem else 0
    print(f"{ending or 'No word from the drone, which lands by itself'}. The flight log is {options.log}")
    return 0 if ending == "Landed" and not problem else 1


if __name__ == "__main__":
    sys.exit(main())
