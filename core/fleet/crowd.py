"""Where the movers and the drones that are already planned will be, and what it costs to be near them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..flight.giving_way import DRONE_CUSHION, cushion
from ..flight.settings import Limits
from ..geometry.arrays import Array
from ..motion.spline import SmoothTrajectory
from ..pilot.traffic import SWERVE
from .air import Air

TICK = 0.05  # s between the samples of a path
SLACK = 0.06  # m that a plan keeps beyond what the filter needs at rest
EARLY_OR_LATE = 0.15  # s by which a drone may be off its clock, and still keep that
DRONE_COMFORT = 0.2  # m more that drones prefer to keep from each other
# What a second costs, in seconds of flight, for each m/s by which the filter acts, or would if it kept that comfort.
HINDRANCE, DISCOMFORT = 12.0, 1.0
STACKED = 1.0  # and the cost of a second over or under another drone, where neither could land at once


@dataclass(frozen=True, eq=False)
class Other:
    """A mover or a drone. It is a sphere once heights are multiplied by `scale`, and a body goes on upward."""

    path: Array  # (n, 3) of its centre, one row a tick from time 0. It stays at the last
    reach: float  # m that the filter keeps from it at rest
    comfort: float  # m more that are preferred
    scale: float
    is_body: bool
    until: float = math.inf  # s, after which it does not count

    @classmethod
    def drone(cls, trajectory: SmoothTrajectory, air: Air, margin: float, until: float = math.inf) -> "Other":
        """With `until`, the drone only waits at its start for so long."""
        times = np.arange(0, trajectory.duration + TICK, TICK) if math.isinf(until) else np.zeros(1)
        reach = drone_reach(air, margin)
        return cls(trajectory.position(times), reach, DRONE_COMFORT, air.downwash.flattening, False, until)


def drone_reach(air: Air, margin: float) -> float:
    """How far apart the filter keeps two drones that hover side by side."""
    return air.downwash.sideways + margin + DRONE_CUSHION


def known_movers(air: Air, limits: Limits, seconds: float) -> list[Other]:
    swerve = cushion(SWERVE, 0, limits)
    kept, preferred = (swerve, 0.0) if air.tracks_all else (0.0, swerve)
    others = []
    for mover in (mover for mover in air.movers if mover.known):
        times = np.arange(0, np.clip(mover.times[-1], 0, seconds) + 2 * TICK, TICK)
        centres = mover.position(times) + np.array([0, 0, mover.radius])
        others.append(Other(centres, mover.radius + limits.clearance + kept, preferred, 1.0, True))
    return others


class Crowd:
    """The `others`, for a drone with these (2, 3) `ends`. It must rest at those, however little slack they have."""

    def __init__(self, others: Sequence[Other], limits: Limits, ends: Array) -> None:
        self.limits = limits
        ticks = max(len(other.path) for other in others) + 1
        changes = [ticks * TICK, *(other.until for other in others if other.until < math.inf)]
        self.settles = max(changes) + 2 * EARLY_OR_LATE  # s, after which nothing moves or goes
        paths = np.stack([np.pad(each.path, ((0, ticks - len(each.path)), (0, 0)), "edge") for each in others], axis=1)
        self._scales = np.array([(1, 1, other.scale) for other in others], float)
        self._paths, self._velocities = paths, np.gradient(paths, TICK, axis=0)
        self._reach, self._comfort, self._until, self._is_body = (
            np.array([getattr(other, name) for other in others]) for name in ("reach", "comfort", "until", "is_body")
        )
        rows = np.arange(len(others))
        at_start, at_goal = (_length(self._apart(ends[end] - paths[end], rows)) for end in (0, -1))
        at_ends = np.minimum(at_start, np.where(np.isinf(self._until), at_goal, np.inf))
        self._most_slack = np.maximum(at_ends - self._reach - 0.005, 0)
        self._fastest = float(np.linalg.norm(self._velocities, axis=2).max())

    def cost(self, time: float, step: float, points: Array, velocities: Array | None, slack: float = SLACK) -> Array:
        """What a second at each of the (n, 3) points costs, during the `step` seconds around `time`.

        It is infinite within `slack` metres of an other's reach. Without `velocities`, the drone is taken to hover.
        """
        window, limits = step / 2 + EARLY_OR_LATE, self.limits
        before, now, after = (self._tick(time + shift) for shift in (-window, 0, window))
        closing = (limits.speed + self._fastest) * (limits.look_ahead + 1 / limits.gain + window)
        x, y = (points[:, None, axis] - self._paths[now, :, axis] for axis in (0, 1))
        near = (x * x + y * y < (self._reach + self._comfort + slack + closing) ** 2) & (time <= self._until)
        at, who = np.nonzero(near)
        here, scales = points[at], self._scales[who]
        apart, swept = self._apart(here - self._paths[now, who], who), self._apart(here - self._paths[before, who], who)
        passing = _nearest(swept, (self._paths[before, who] - self._paths[after, who]) * scales)
        needed = self._reach[who] + np.minimum(slack, self._most_slack[who])
        own = np.zeros_like(here) if velocities is None else velocities[at] * scales
        costs = self._hindrance(apart, own, self._velocities[now, who] * scales, who, slack - SLACK)
        costs += STACKED * (~self._is_body[who] & (np.hypot(*apart[:, :2].T) < self._reach[who]))
        costs[np.minimum(_length(apart), _length(passing)) < needed] = np.inf
        return np.bincount(at, costs, len(points)).astype(float)

    def _hindrance(self, apart: Array, own: Array, theirs: Array, who: Array, more: float) -> Array:
        """By the rule of `mover_row`, for a drone that commands its own velocity. Another drone's filter counts too."""
        is_body, gain = self._is_body[who], self.limits.gain
        step = self.limits.look_ahead * (own - theirs)
        step[is_body, 2] = 0
        nearest = _nearest(apart, step)
        normals = nearest / (distances := _length(nearest)).clip(1e-9)[:, None]
        own_closing, their_closing = -np.einsum("ni,ni->n", normals, own), np.einsum("ni,ni->n", normals, theirs)
        closing = np.where(is_body, own_closing + their_closing, 2 * np.maximum(own_closing, their_closing))
        short = closing - gain * (distances - self._reach[who] - np.minimum(more, self._most_slack[who]))
        return np.asarray(HINDRANCE * short.clip(0) + DISCOMFORT * (short + gain * self._comfort[who]).clip(0))

    def _apart(self, differences: Array, who: Array) -> Array:
        apart = differences * self._scales[who]
        apart[:, 2] = np.where(self._is_body[who], np.minimum(apart[:, 2], 0), apart[:, 2])
        return np.asarray(apart)

    def _tick(self, time: float) -> int:
        return min(max(round(time / TICK), 0), len(self._paths) - 1)


def _length(vectors: Array) -> Array:
    return np.asarray(np.sqrt(np.einsum("ni,ni->n", vectors, vectors)))


def _nearest(starts: Array, steps: Array) -> Array:
    """The point of each segment that is nearest to the origin."""
    shares = -np.einsum("ni,ni->n", starts, steps) / np.einsum("ni,ni->n", steps, steps).clip(1e-12)
    return np.asarray(starts + shares.clip(0, 1)[:, None] * steps)
