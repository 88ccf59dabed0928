"""The results of planning a route and of flying it."""

from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property

import numpy as np

from ..geometry.arrays import Array
from ..motion.corridor import Region
from ..motion.spline import SmoothTrajectory
from ..motion.trajectory import Trajectory, path_length
from ..pilot.program import Route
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


@dataclass(frozen=True, eq=False)
class Obstruction:
    """Why there is no route."""

    outcome: Outcome
    message: str
    nearest_free: Array | None = None  # for a start, a goal or a waypoint that is blocked
    connecting_level: int | None = None  # another level of the cover that has a route
    blocked_stop: int | None = None  # the place of that point among the stops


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
    breach: bool = False  # whether the drone came within its radius of a hull or a wall, whatever the outcome
    warnings: tuple[str, ...] = ()
    yaws: Array = field(default_factory=lambda: np.zeros(0))  # degrees from +X towards +Y, for each control step
    plan: Plan = field(default_factory=lambda: Plan(NO_ROUTE))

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
