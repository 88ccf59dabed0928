"""Flying routes, a control step at a time."""

import math
import time
from collections.abc import Callable, Sequence

import numpy as np

from ..geometry.box import point_text
from ..hulls.barriers import Barriers
from ..motion.trajectory import Trajectory, path_length, wrapped
from ..pilot.program import STALL_TIME, Follower, Vector
from .drone import STOP, advance, position_error
from .flight import Flight, Outcome, Plan
from .settings import STEP, FlightSettings
from .straight import StraightPilot

Filter = Callable[[Vector, Vector, Vector], Vector]


def time_allowed(plan: Plan, speed: float) -> float:
    if plan.trajectory:
        return 30 + 6 * plan.trajectory.duration
    return 30 + 3 * len(plan.route.waypoints) + 6 * path_length(np.array(plan.route.positions)) / speed


class SimulatedDrone:
    """A drone that flies a `plan` from rest, with every command passing through the filter `safe`.

    A control step is `decide` and then `move`. Once the drone has an `outcome`, it rests where it is.
    """

    def __init__(self, plan: Plan, safe: Filter, settings: FlightSettings, follower: type[Follower] = Follower) -> None:
        self.plan = plan
        self.route = plan.route
        self.safe = safe
        self.settings = settings
        self.position = plan.route.start
        self.velocity = self.command = STOP
        self.outcome: Outcome | None = None
        drone = plan.limits.speed if plan.limits else settings.speed, settings.lag, settings.position_error
        self.pilot: Follower | StraightPilot
        if plan.trajectory:
            self.pilot = follower(plan.trajectory.controls.tolist(), *drone)
        else:
            self.pilot = StraightPilot(plan.route, *drone)
        self.most_steps = int(time_allowed(plan, settings.speed) / STEP)
        self._log: list[tuple[float, Vector, Vector, Vector, float, float]] = []
        self._filtering = 0.0  # s
        self._doubted = -math.inf  # when the filter last found no command

    @property
    def now(self) -> float:
        return len(self._log) * STEP

    def decide(self) -> None:
        now, believed = self.now, self.position
        if self.settings.position_error:
            dx, dy, dz = position_error(now, self.settings.position_error)
            believed = believed[0] + dx, believed[1] + dy, believed[2] + dz
        wanted = self.pilot.steer(now, believed, self.velocity)
        began = time.perf_counter()
        self.command = self.safe(believed, self.velocity, wanted)
        self._filtering += time.perf_counter() - began
        if self.command is STOP:
            self._doubted = now
        intervention = math.dist(self.command, wanted)
        self._log.append((now, self.position, self.velocity, self.command, intervention, self.pilot.yaw))

    def move(self) -> None:
        if self.pilot.watch.outcome:
            self._end(Outcome(self.pilot.watch.outcome))
            return
        self.advance()
        if len(self._log) >= self.most_steps:
            self._end(Outcome.TIMEOUT)

    def advance(self) -> None:
        self.position, self.velocity = advance(self.position, self.velocity, self.command, self.settings.drone_lag)

    def _end(self, outcome: Outcome) -> None:
        self.outcome = outcome
        self.velocity = STOP

    def flight(self, barriers: Barriers, held_back_by: str | None = None) -> Flight:
        """What has been flown, with its clearance from the `barriers`. A flight that is cut short ran out of time."""
        times, positions, velocities, commands, interventions, yaws = map(np.array, zip(*self._log, strict=True))
        trajectory = Trajectory(times, positions, velocities)
        clearances = barriers.clearance(positions)
        outcome, ending = self.outcome or Outcome.TIMEOUT, self._ending(trajectory, clearances[-1], held_back_by)
        message = f"{ending}; least clearance {clearances.min():.3f} m"
        start, goal = np.array(self.route.start), np.array(self.route.goal)
        per_step = self._filtering / len(times)
        steps = trajectory, commands, clearances, interventions
        return Flight(outcome, message, start, goal, self.route, *steps, per_step, yaws=wrapped(yaws), plan=self.plan)

    def _ending(self, trajectory: Trajectory, clearance: float, held_back_by: str | None) -> str:
        missed = f"{math.dist(self.position, self.route.goal):.2f} m from the goal"
        if self.outcome == Outcome.ARRIVED:
            arrived = f"Arrived after {trajectory.times[-1]:.1f} s and {trajectory.length:.1f} m"
            return f"{arrived}, {missed}" if self.settings.position_error else arrived
        ending = "Stalled" if self.outcome == Outcome.STALLED else f"Ran out of time after {trajectory.times[-1]:.0f} s"
        why = "the hulls hold it back" if self.plan.trajectory else "it flies straight, and a hull is in the way"
        for zone in self.plan.zones:
            if zone.clearance(trajectory.positions[-1].tolist()) <= clearance + 1e-9:
                why = f"{zone} is in the way"
        if trajectory.times[-1] - self._doubted < STALL_TIME:
            why = "the filter finds no safe command, as when too many hulls are in reach at this speed"
        return f"{ending} at {point_text(trajectory.positions[-1])}, {missed}, because {held_back_by or why}"


def simulate(drones: Sequence[SimulatedDrone]) -> None:
    """Fly the drones on one clock until each has an outcome. All of them decide before any of them moves."""
    while flying := [drone for drone in drones if drone.outcome is None]:
        for drone in flying:
            drone.decide()
        for drone in flying:
            drone.move()
