"""The results of planning a route and of flying it."""

from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property

import numpy as np

from ..geometry.arrays import Array
from ..pilot.program import Route
from .trajectory import Trajectory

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


@dataclass(frozen=True, eq=False)
class Plan:
    """A route through the `stops`. If there is none, the route is empty and `obstruction` says why."""

    stops: Route
    route: Route = NO_ROUTE
    obstruction: Obstruction | None = None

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
    nearest_free: Array | None = None  # for a blocked start or goal
    connecting_level: int | None = None  # for an unreachable goal
    breach: bool = False  # whether the drone came within its radius of a hull or a wall, whatever the outcome
    warnings: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return f"<Flight: {self.message}>"

    @property
    def arrived_safely(self) -> bool:
        return self.outcome == Outcome.ARRIVED and not self.breach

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
