"""Simulating a fleet: its drones decide on one clock, each with a filter that knows of the others and of the movers."""

import math
from collections.abc import Sequence
from enum import StrEnum

import numpy as np

from ..flight.flight import Outcome, Plan
from ..flight.giving_way import UNMET, shortfall
from ..flight.navigation import Navigator
from ..flight.settings import STEP
from ..flight.simulate import SimulatedDrone
from ..flight.straight import StraightPilot
from ..ground.ways import ground_height
from ..movers.mover import Mover
from ..pilot.program import Vector
from ..pilot.traffic import PATIENCE, Kind, SharedFollower, Sighting, Track, crosses_the_way
from .air import Air

TRACKING_PERIOD, TRACKING_DELAY = 0.05, 0.05  # s between a tracked mover's positions, and by which each comes late


class Lapse(StrEnum):
    """Why a command did not meet a mover's constraint, so that the guarantee did not hold."""

    CORNERED = "the drone was cornered, and the hulls come first"
    HEMMED_IN = "the drone was hemmed in by several movers or drones"
    OUTRUN = "the drone could not get away fast enough"


class _TrackedMover:
    """A mover as a tracking system reports it."""

    def __init__(self, mover: Mover) -> None:
        self.mover, self.track = mover, Track(mover.radius, mover.top_speed)
        self._reports = -10  # the next one's number. The mover was already tracked during the take-off

    def at(self, now: float) -> Sighting:
        while (taken := self._reports * TRACKING_PERIOD) + TRACKING_DELAY <= now + 1e-9:
            self.track.add(taken, self.mover.at(taken).position)
            self._reports += 1
        sighting = self.track.sighting(now)
        assert sighting is not None
        return sighting


class Member(SimulatedDrone):
    """A drone of a fleet. It hovers at its goal, under its filter, until the fleet ends its flight."""

    def __init__(self, plan: Plan, navigator: Navigator) -> None:
        self.filter = navigator.exact_filter(navigator.limits)
        super().__init__(plan, self.filter, navigator.settings, SharedFollower)
        self.lapses: list[tuple[float, Lapse]] = []  # for each step that had one
        self.gave_way = -math.inf  # when a mover last changed the command

    @property
    def clock(self) -> float:
        return self.pilot.clock if isinstance(self.pilot, SharedFollower) else math.inf

    @property
    def is_at_goal(self) -> bool:
        return self.pilot.watch.outcome == "arrived"

    @property
    def has_given_up(self) -> bool:
        if isinstance(self.pilot, SharedFollower):
            return self.pilot.has_given_up
        return not self.is_at_goal and self.now - self.pilot.watch.progressed > PATIENCE

    def decide_among(self, movers: Sequence[Sighting], slowest: float) -> None:
        now, self.filter.movers = self.now, movers
        if isinstance(self.pilot, StraightPilot):
            self.pilot.watch.outcome = ""
        elif isinstance(self.pilot, SharedFollower):
            self.pilot.slowest = slowest
        self.decide()
        rows = self.filter.mover_rows
        if any(shortfall(row, self.filter.escape) > -UNMET for row in rows):
            self.gave_way = now
        if any(shortfall(row, self.command) > UNMET for row in rows):
            self.lapses.append((now, self._lapse()))

    def _lapse(self) -> Lapse:
        rows, escape, limits = self.filter.mover_rows, self.filter.escape, self.filter.limits
        if any(row[3] > limits.speed for row in rows) or math.dist(escape, self.velocity) > limits.change:
            return Lapse.OUTRUN
        return Lapse.HEMMED_IN if any(shortfall(row, escape) > UNMET for row in rows) else Lapse.CORNERED


def fly_members(navigator: Navigator, plans: Sequence[Plan], air: Air) -> list[Member]:
    """Fly until all hover at their goals and may land, or until one gives up."""
    members = [Member(plan, navigator) for plan in plans]
    tracked = [_TrackedMover(mover) for mover in air.movers if air.tracks_all or not mover.known]
    exact = [mover for mover in air.movers if mover.known and not air.tracks_all]
    apart, limits = air.downwash.sideways + navigator.settings.margin, navigator.limits
    grounds = [ground_height(navigator.level, navigator.scenery, np.array(plan.stops.goal))[0] for plan in plans]

    def seen(position: Vector, velocity: Vector) -> Sighting:
        shape = air.downwash.flattening
        return Sighting(position, apart, velocity, top_speed=limits.speed, kind=Kind.DRONE, flattening=shape)

    for step in range(max(member.most_steps for member in members) + round(PATIENCE / STEP)):
        bodies = [mover.at(step * STEP) for mover in tracked]
        movers = [*bodies, *(mover.at(step * STEP) for mover in exact)]
        drones, slowest = [seen(each.position, each.velocity) for each in members], min(each.clock for each in members)
        for at, member in enumerate(members):
            member.decide_among([*movers, *drones[:at], *drones[at + 1 :]], slowest)
        ways = ((body, each.position, ground) for body in bodies for each, ground in zip(members, grounds, strict=True))
        if all(each.is_at_goal for each in members) and not any(crosses_the_way(*it, limits.clearance) for it in ways):
            return _ended(members, Outcome.ARRIVED)
        if any(member.has_given_up for member in members):
            return _ended(members, Outcome.STALLED)
        for member in members:
            member.advance()
    return _ended(members, Outcome.TIMEOUT)


def _ended(members: list[Member], outcome: Outcome) -> list[Member]:
    for member in members:
        member.outcome = outcome
    return members
