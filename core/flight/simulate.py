"""Flying one route, a control step at a time."""

import math
import time
from collections.abc import Callable

import numpy as np

from ..geometry.arrays import Array
from ..geometry.box import point_text
from .barriers import Barriers
from .drone import STOP, Vector, advance, position_error
from .flight import Flight, Outcome, path_length
from .follower import Follower
from .settings import STEP, FlightSettings

Filter = Callable[[Vector, Vector, Vector], Vector]


def time_allowed(route: Array, speed: float) -> float:
    return 30 + 3 * len(route) + 6 * path_length(route) / speed


def simulate(route: Array, barriers: Barriers, safe: Filter, settings: FlightSettings) -> Flight:
    """Fly `route` from rest, with every command passing through the filter `safe`."""
    pilot = Follower(route.tolist(), settings.speed, settings.lag, not settings.plan, settings.position_error)
    position: Vector = tuple(route[0, :3].tolist())
    velocity, rows, filtering = STOP, [], 0.0
    for count in range(int(time_allowed(route, settings.speed) / STEP)):
        now, believed = count * STEP, position
        if settings.position_error:
            dx, dy, dz = position_error(now, settings.position_error)
            believed = position[0] + dx, position[1] + dy, position[2] + dz
        wanted = pilot.steer(now, believed, velocity)
        began = time.perf_counter()
        command = safe(believed, velocity, wanted)
        filtering += time.perf_counter() - began
        rows.append((now, *position, *velocity, *command, 0.0, math.dist(command, wanted)))
        if pilot.outcome:
            break
        position, velocity = advance(position, velocity, command, settings.drone_lag)

    steps = np.array(rows)
    steps[:, 10] = barriers.clearance(steps[:, 1:4])
    outcome = Outcome(pilot.outcome) if pilot.outcome else Outcome.TIMEOUT
    missed = f"{math.dist(position, route[-1, :3]):.2f} m from the goal"
    left = f"at {point_text(steps[-1, 1:4])}, {missed}"
    message = {
        Outcome.ARRIVED: f"Arrived after {now:.1f} s and {path_length(steps[:, 1:4]):.1f} m"
        + f", {missed}" * bool(settings.position_error),
        Outcome.STALLED: f"Stalled {left}",
        Outcome.TIMEOUT: f"Ran out of time after {now:.0f} s {left}",
    }[outcome]
    message += f"; least clearance {steps[:, 10].min():.3f} m"
    return Flight(outcome, message, route[0, :3], route[-1, :3], route, steps, filtering / len(steps))
