"""Flying a trajectory more slowly, or pausing on it, where the crowd is in its way. Its line stays the same."""

import math

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..geometry.arrays import Array
from ..motion.spline import SmoothTrajectory
from ..pilot.program import KNOT
from .crowd import Crowd
from .walk import Deadlines, Lattice, cheapest_walk

STEP = 0.2  # s
EXTRA_ACCELERATION = 1.25  # m/s^2 that a change of pace may add
HARSH = 3.2  # m/s^2 in all, beyond which a change of pace is avoided
CHANGE_PRICE, HARSH_PRICE = 0.1, 1.0  # s for each m/s of such a change, and for a harsh one
BLUR = 5  # knots over which the pace is averaged, twice


def delayed(trajectory: SmoothTrajectory, seconds: float) -> SmoothTrajectory:
    return SmoothTrajectory(np.pad(trajectory.controls, ((max(round(seconds / KNOT), 0), 0), (0, 0)), "edge"))


def lengthened(trajectory: SmoothTrajectory, duration: float) -> SmoothTrajectory:
    """The drone waits at its goal for the rest of the `duration`."""
    rest = round((duration - trajectory.duration) / KNOT)
    return SmoothTrajectory(np.pad(trajectory.controls, ((0, rest), (0, 0)), "edge"))


def with_waits(
    trajectory: SmoothTrajectory, crowd: Crowd, deadlines: Deadlines
) -> tuple[SmoothTrajectory, float] | None:
    """The quickest timing that the crowd allows, and its cost in seconds."""
    fastest = float(np.linalg.norm(trajectory.velocities, axis=1).max())
    gears = max(math.ceil(fastest / EXTRA_ACCELERATION / STEP), 2)
    clock = np.arange(math.ceil(trajectory.duration / STEP + 1) * gears + 1) * STEP / gears
    if (found := cheapest_walk(_lattice(trajectory, clock, gears), crowd, deadlines)) is None:
        return None
    states, cost = found
    reached = np.minimum(clock[np.clip((states - 1) // (gears + 1), 0, len(clock) - 1)], trajectory.duration)
    times = np.arange(len(states)) * STEP
    if np.allclose(reached, np.minimum(times, trajectory.duration)):
        return trajectory, cost
    return _timed_by(trajectory, times, reached), cost


def _lattice(trajectory: SmoothTrajectory, clock: Array, gears: int) -> Lattice:
    """A state is a time of the trajectory's own `clock`, and the gear that says how many of those pass in a step."""
    place, gear = np.indices((len(clock), gears + 1)).reshape(2, -1)
    states, goal = np.arange(len(place)) + 1, len(place) + 1
    points, velocities, accelerations = (trajectory.at(clock, order)[place, :3] for order in range(3))
    change = np.linalg.norm(velocities, axis=1) / gears
    is_harsh = np.linalg.norm(accelerations, axis=1) * (gear / gears) ** 2 + change / STEP > HARSH
    # At either end the trajectory is at rest, so any gear can be taken or left there.
    first, last = states[place == gear], states[clock[place] >= trajectory.duration]
    moves = [np.column_stack([np.zeros_like(first), first]), np.column_stack([last, np.full_like(last, goal)])]
    moves.append(np.array([[0, 0], [goal, goal]]))
    prices = [np.zeros(sum(map(len, moves)))]
    for shift in (0, -1, 1):
        valid = (place >= gear) & (gear + shift >= 0) & (gear + shift <= gears)
        moves.append(np.column_stack([states - gear * (gears + 1) + shift, states])[valid])
        prices.append(abs(shift) * (CHANGE_PRICE * change + HARSH_PRICE * is_harsh)[valid])
    rows = np.concatenate([[0], np.arange(len(place)), [-1]])
    left = np.maximum(trajectory.duration - clock[place], 0)[rows]
    moving = (velocities * (gear / gears)[:, None])[rows]
    return Lattice(points[rows], moving, left, np.vstack(moves), np.concatenate(prices), STEP)


def _timed_by(trajectory: SmoothTrajectory, times: Array, reached: Array) -> SmoothTrajectory:
    """At each of the `times`, the trajectory's own clock is to read `reached`."""
    # The pace at either end is carried on beyond it, so that averaging does not move the ends.
    knots = np.arange(-2 * BLUR, round(times[-1] / KNOT) + 2 * BLUR) * KNOT
    clock = np.interp(knots, times, reached) + knots.clip(None, 0) * reached[1] / STEP
    clock += (knots - times[np.argmax(reached >= trajectory.duration)]).clip(0)
    clock = uniform_filter1d(uniform_filter1d(clock, BLUR, mode="nearest"), BLUR, mode="nearest")
    paces = np.gradient(clock, KNOT)
    inner = (knots > 1.5 * KNOT) & (clock < trajectory.duration - KNOT / 2)
    # A B-spline passes inside its control points, by a sixth of their second difference.
    controls = trajectory.at(clock[inner]) - trajectory.at(clock[inner], 2) * (paces[inner, None] * KNOT) ** 2 / 6
    return SmoothTrajectory(np.vstack([trajectory.controls[:3], controls, trajectory.controls[-3:]]))
