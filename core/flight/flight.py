"""The results of planning a route and of flying it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import cached_property

import numpy as np

from ..geometry.arrays import Array
from ..motion.corridor import Region
from ..motion.spline import SmoothTrajectory
from ..motion.trajectory import Trajectory, path_length
from ..pilot.program import Route
from ..pilot.zones import Zone
from ..planning.drawn_path import Departure
from .settings import Limits

COLUMNS = ("t", "x", "y", "z", "vx", "vy", "vz", "ux", "uy", "uz", "clearance", "intervention")
NO_ROUTE = Route(())
NOT_FLOWN = Trajectory(np.zeros(0), np.zeros((0, 3)), np.zeros((0, 3)))


class Outcome(StrEnum):
    """How a flight ended. Each member is also the string that files store, so `outcome == "arrived"` holds."""

    ARRIVED = "arrived"
    STALLED = "stalled"
    TIMEOUT = "timeout"
    UNREACHABLE = "unreachable"
    START_BLOCKED = "start_blocked"
    GOAL_BLOCKED = "goal_blocked"
    GROUNDED = "grounded"  # another drone of its fleet cannot fly


@dataclass(frozen=True, eq=False)
class Obstruction:
    """Why there is no route."""

    outcome: Outcome
    message: str
    nearest_free: Array | None = None  # for a start, a goal or a waypoint that is blocked
    connecting_level: int | None = None  # another level of the cover that has a route
    blocked_stop: int | None = None  # the place of that point among the stops
    by_traffic: bool = False  # whether a mover or another drone is the cause, and not the hulls
    by_zone: bool = False  # likewise for a keep-out zone


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """A way through the `stops`. If there is none, the route is empty and `obstruction` says why."""

    stops: Route  # of a drawn path, only its ends
    route: Route = NO_ROUTE  # the stops, with the corners of a clear line between them
    obstruction: Obstruction | None = None
    trajectory: SmoothTrajectory | None = None  # None too for a flight that heads straight for its stops
    corridor: tuple[Region, ...] = ()
    limits: Limits | None = None  # of the filter that the trajectory is timed for
    departures: tuple[Departure, ...] = ()
    drawn_from: float | None = None  # s into a drawn path at which the trajectory begins, if the path has a timing
    warnings: tuple[str, ...] = ()
    zones: tuple[Zone, ...] = ()  # that it keeps out of

    def __repr__(self) -> str:
        return f"<Plan: {self.message}>"

    @property
    def message(self) -> str:
        if self.obstruction:
            return self.obstruction.message
        if self.trajectory is None:
            return "Straight from stop to stop"
        planned = f"Planned {self.trajectory.duration:.1f} s and {path_length(self.trajectory.positions):.1f} m"
        return ". WARNING: ".join([planned, *self.warnings])

    @property
    def found(self) -> bool:
        return self.obstruction is None


@dataclass(frozen=True, eq=False)
class Separation:
    """How near a drone is to the other drones and to the movers, from its take-off to its landing.

    Each array has a value for each of the `times`, and is None if there is nothing of its kind.
    """

    times: Array  # s on the flight's clock, so those of the take-off are negative
    drones: Array | None  # m between the centres
    downwash: Array | None  # the same, in sizes of the downwash's ellipsoid. Under 1 is a breach
    movers: Array | None  # m from the centre to a capsule, or to the space above it. Under the radius is a breach
    lapses: tuple[str, ...] = ()  # each reason for which the filter could not always give way as it must
    tracked: tuple[str, ...] = ()  # the names of the movers that the plan knows nothing of

    @property
    def figures(self) -> tuple[Array | None, Array | None, Array | None]:
        return self.drones, self.downwash, self.movers


@dataclass(frozen=True, eq=False, repr=False)
class Flight:
    """One attempt to get from `start` to `goal`, in metres and seconds. A flight without a route has no steps."""

    outcome: Outcome
    message: str  # all that a user should hear, the warnings included
    start: Array
    goal: Array
    planned: Route = NO_ROUTE
    trajectory: Trajectory = NOT_FLOWN  # it has a sample for each control step, and so have the next three
    commands: Array = field(default_factory=lambda: np.zeros((0, 3)))  # the velocities that the filter let through
    clearances: Array = field(default_factory=lambda: np.zeros(0))
    interventions: Array = field(default_factory=lambda: np.zeros(0))  # m/s by which the filter changed the command
    seconds_per_step: float = 0.0  # spent in the filter
    nearest_free: Array | None = None  # for a blocked start, waypoint or goal
    connecting_level: int | None = None  # for an unreachable goal
    breach: bool = False  # whether the drone came too near any obstacle, zone, mover or drone, whatever the outcome
    warnings: tuple[str, ...] = ()
    yaws: Array = field(default_factory=lambda: np.zeros(0))  # degrees from +X towards +Y, for each control step
    plan: Plan = field(default_factory=lambda: Plan(NO_ROUTE))
    name: str = ""  # of the drone, if it shares the air
    separation: Separation | None = None  # likewise

    def __repr__(self) -> str:
        return f"<Flight: {self.message}>"

    @property
    def arrived_safely(self) -> bool:
        return self.outcome == Outcome.ARRIVED and not self.breach

    @property
    def departures(self) -> tuple[Departure, ...]:
        return self.plan.departures

    @property
    def times(self) -> Array:
        return self.trajectory.times

    @property
    def positions(self) -> Array:
        return self.trajectory.positions

    @property
    def velocities(self) -> Array:
        return self.trajectory.velocities

    @property
    def length(self) -> float:
        return self.trajectory.length

    @cached_property
    def route(self) -> Array:
        """(n, 5) the planned route as a table: each waypoint's position and its two tolerances."""
        return np.reshape(self.planned.rows(), (-1, 5))

    @cached_property
    def steps(self) -> Array:
        """The flight as a table, with a row of `COLUMNS` for each control step."""
        motion = self.times, self.positions, self.velocities
        return np.column_stack([*motion, self.commands, self.clearances, self.interventions])


def with_warnings(flight: Flight, warnings: Sequence[str]) -> Flight:
    message = ". WARNING: ".join([flight.message, *warnings])
    return replace(flight, message=message, warnings=(*flight.warnings, *warnings))
