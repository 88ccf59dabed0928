"""One drone of a fleet, as the ground station knows it, and what that tells the others of it."""

import argparse
import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum

from .program import (
    BYPASSED,
    HOLDING,
    LANDING,
    POSITION,
    SILENCE,
    VELOCITY,
    Drone,
    Plan,
    Stop,
    Vector,
)
from .traffic import Kind, SharedFollower, Sighting

SHARING_REVISION = 3  # of the module, from which it knows of movers
TRAFFIC_REPORTS = ("polymerge.movers", "polymerge.cornered")
CAUSE, BLIND_CAUSES = "polymerge.cause", (2, 3, 4, 5, 8)  # after which the module lands on its inertial sensors
BLIND_DRIFT = 0.5  # m that such a landing is taken to drift. In simulation it drifts by up to 0.3 m
VAGUEST = 0.4  # m of uncertainty, from which an estimate has had no fixes for long
RISEN = 0.05  # m
CLOCK_DRIFT = 1e-4  # s a second by which a drone's clock may fall behind ours
BLIND_FLIGHT = SILENCE + 0.3  # s for which a drone may fly on after its last report, before its module lands it


class Stage(IntEnum):
    CHECKING = 0
    CHECKED = 1
    READY = 2  # it has word of all the others
    ARMED = 3
    LIFTED = 4  # it has left the ground, and its own fixes say so
    AT_START = 5
    ENDING = 6  # it is about to land, or never will fly


@dataclass(frozen=True)
class Spacing:
    """What keeps a fleet's drones apart, in metres."""

    sideways: float  # between two centres, with the margin
    flattening: float  # that, over the same up and down
    clearance: float  # that a drone keeps from hulls and movers


class Member(Drone):
    def __init__(self, name: str, options: argparse.Namespace, plan: Plan, spacing: Spacing) -> None:
        super().__init__(options, plan)
        self.name, self.spacing = name, spacing
        self.pilot = SharedFollower(plan.trajectory, plan.speed, plan.lag)
        self.stage = Stage.CHECKING
        self.called_off = ""  # why the whole fleet must end its flight
        self.problem = self.ending = ""
        self.is_done = False
        self.fix: Sequence[float] = ()  # the latest from motion capture, which is yet to be sent
        self.fixed_height = -math.inf
        self._ahead = -math.inf  # s by which the drone's clock leads ours, at least
        self._motion: tuple[float, Vector, Vector] | None = None  # when, where and how fast; it is set whole
        self._trusted: tuple[float, Vector, Vector] | None = (
            None  # the same, when the drone last had its position fixes
        )
        self.is_blind = False  # whether it lands without them

    def say(self, text: str) -> None:
        print(f"{self.name}: {text}\n", end="", flush=True)  # one write, since the threads share the output

    def keep_fix(self, fix: Sequence[float]) -> None:
        self.fix = fix
        if len(fix) >= 3:
            self.fixed_height = fix[2]

    @property
    def has_risen(self) -> bool:
        """By the raw fixes of the body that it is taken to be, which cannot follow the drone's own sensors."""
        return self.fixed_height > self.ground + RISEN

    def check_module(self) -> None:
        if "polymerge" in self.cf.param.values and (self.parameter("polymerge.revision") or 1) < SHARING_REVISION:
            raise Stop(
                "its module is too old to keep clear of people and of other drones; build the firmware again with "
                "this export's onboard/, export with it, and flash the result"
            )

    def hear(self, data: dict[str, float], stamp: float = 0.0) -> None:
        """A report can only come late, so the one that came soonest says most of the drone's clock."""
        now, before = time.monotonic(), self.heard
        super().hear(data, stamp)
        if POSITION[0] in data:
            known = self._ahead - CLOCK_DRIFT * (now - before)
            has_wrapped = known - (stamp - now) > 60  # the stamps count 24 bits of milliseconds
            self._ahead = stamp - now if has_wrapped else max(known, stamp - now)
            x, y, z, vx, vy, vz = (data[name] for name in (*POSITION, *VELOCITY))
            if math.isfinite(x + y + z + vx + vy + vz):
                self._motion = stamp - self._ahead, (x, y, z), (vx, vy, vz)
            is_vague = not self._uncertainty() < VAGUEST
            self.is_blind |= self.airborne and self.status == LANDING and (is_vague or data[CAUSE] in BLIND_CAUSES)
            if not self.is_blind and self.status != HOLDING:
                self._trusted = self._motion

    def clock(self, now: float) -> float:
        """What the drone's own clock reads. It errs early, which makes every position that is sent older."""
        return now + self._ahead

    def is_silent(self, now: float) -> bool:
        """A drone that is known to be down has no more to say."""
        return not self.ending and (self._motion is None or now - self._motion[0] > SILENCE)

    def sighting(self, now: float) -> Sighting | None:
        if (motion := self._motion) is None or (trusted := self._trusted) is None:
            return None
        when, position, velocity = motion
        radius, speed = self.spacing.sideways + self._uncertainty(), self.plan.speed
        seen = Sighting(position, radius, velocity, now - when, top_speed=speed, kind=Kind.DRONE)
        seen = replace(seen, flattening=self.spacing.flattening)
        column = replace(seen, position=trusted[1], velocity=(0, 0, 0), age=0, kind=Kind.COLUMN)
        if self.is_blind:  # its estimate says nothing from here on, not even of where it lies
            return replace(column, radius=self.spacing.sideways + speed * self.plan.lag + BLIND_DRIFT)
        if self.ending:
            return replace(seen, velocity=(0, 0, 0), age=0)
        if seen.age > SILENCE:  # it lands by itself, somewhere within this reach
            return replace(column, radius=radius + speed * (min(now - trusted[0], BLIND_FLIGHT) + self.plan.lag))
        is_coming_down = self.stage == Stage.ENDING or self.status in (BYPASSED, LANDING)
        return replace(seen, kind=Kind.COLUMN) if is_coming_down else seen

    def _uncertainty(self) -> float:
        """The module allows for that of its own position, and the others must allow for this one's."""
        try:
            found = math.hypot(*self.widening())
        except KeyError:  # the first report of it has yet to come
            return 0.0
        return found if found < VAGUEST else VAGUEST

    def check_in_flight(self) -> None:
        if self.called_off and not self.is_blind and not self.is_silent(time.monotonic()):
            raise Stop(self.called_off)
        super().check_in_flight()  # which says what is wrong with a drone that is itself the cause
