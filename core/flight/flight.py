"""The results of planning a route and of flying it."""

from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np

from ..geometry.arrays import Array

COLUMNS = ("t", "x", "y", "z", "vx", "vy", "vz", "ux", "uy", "uz", "clearance", "intervention")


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
    """A route from `start` to `goal`. If there is none, the route is empty and `obstruction` says why."""

    start: Array
    goal: Array
    route: Array = field(default_factory=lambda: np.zeros((0, 5)))  # the follower's waypoints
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
    route: Array = field(default_factory=lambda: np.zeros((0, 5)))  # the follower's waypoints
    steps: Array = field(default_factory=lambda: np.zeros((0, len(COLUMNS))))  # a row of COLUMNS for each control step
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
        return self.steps[:, 0]

    @property
    def positions(self) -> Array:
        return self.steps[:, 1:4]

    @property
    def velocities(self) -> Array:
        return self.steps[:, 4:7]

    @property
    def clearances(self) -> Array:
        return self.steps[:, 10]

    @property
    def length(self) -> float:
        return path_length(self.positions)


def path_length(points: Array) -> float:
    return float(np.linalg.norm(np.diff(points[:, :3], axis=0), axis=1).sum())
