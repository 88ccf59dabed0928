"""From courses to a trajectory that the filter lets through, inside a corridor."""

import math
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ..feedback.errors import PolyMergeError
from ..geometry.arrays import Array
from ..hulls.barriers import Barriers
from ..motion.corridor import Region, corridor_of
from ..motion.course import Course
from ..motion.spline import SmoothTrajectory
from ..motion.timing import Ceiling, Samples, first_timing, timed
from ..pilot.program import KNOT
from ..planning.drawn_path import LONGEST_TIME
from .headroom import filter_ceiling, hindered
from .settings import Limits

MOST_TIGHTENINGS = 8
WORTHWHILE = 0.003  # the share of the time that a filter for a higher speed must save
SURE_GAIN = 0.03  # the share from which a first timing is proof enough of that saving


@dataclass(frozen=True, eq=False)
class Paced:
    trajectory: SmoothTrajectory
    corridor: tuple[Region, ...]
    limits: Limits  # of the filter that it is timed for
    along: Array  # its course's parameter at each control point


def paced(courses: list[Course], barriers: Barriers, choices: list[Limits], lag: float) -> Paced | None:
    """The courses flown one after another, under whichever of the `choices` of a filter is quickest.

    It is None if no smooth trajectory is found that keeps the clearance.
    """
    for _ in range(MOST_TIGHTENINGS):
        best = _quickest(list(map(Samples, courses)), barriers, choices, lag)
        knots = [each.knots for each in best]
        limits = best[0].limits
        # One course ends at rest where the next begins, so they share three control points.
        knots[1:] = [each[3:] for each in knots[1:]]
        controls = np.vstack([_controls(course, each) for course, each in zip(courses, knots, strict=True)])
        trajectory, along = SmoothTrajectory(controls), np.concatenate(knots)
        corridor, outside = corridor_of(trajectory, barriers, limits.clearance)
        if not len(outside):
            return Paced(trajectory, tuple(corridor), limits, along)
        owners = np.repeat(np.arange(len(courses)), list(map(len, knots)))[outside + 2]
        places = (along[outside + 1] + along[outside + 2]) / 2
        courses = [course.tightened(places[owners == number]) for number, course in enumerate(courses)]
        choices = [limits]
    return None


class _Limited:
    """A course with all its limits under one filter."""

    def __init__(self, samples: Samples, barriers: Barriers, limits: Limits, lag: float) -> None:
        self.samples, self.limits, self.lag = samples, limits, lag
        self.hindered = partial(hindered, barriers, limits, lag)
        commanded, others = samples.rates_within(limits.speed, lag)
        filtered = filter_ceiling(samples, np.minimum(commanded, others), barriers, limits, lag)
        self.ceilings = [filtered, Ceiling(commanded, lag), Ceiling(others, 0.0)]
        self.times = first_timing(samples, self.ceilings)[1]

    @property
    def cost(self) -> float:
        """A drawing's clock can make all filters end together, so the delay on the way counts too."""
        return float(self.times[-1] if self.samples.course.due is None else self.times[-1] + self.times.mean())

    @cached_property
    def knots(self) -> Array:
        knots = timed(self.samples, self.ceilings, self.hindered, self.lag)
        return np.append(knots, np.full(math.ceil(self.samples.course.pause / KNOT - 1e-6), knots[-1]))


def _quickest(courses: list[Samples], barriers: Barriers, choices: list[Limits], lag: float) -> list[_Limited]:
    """The `choices` come by rising speed, and are tried for as long as that saves time."""
    best: list[_Limited] = []
    least = math.inf
    for limits in choices:
        tried = [_Limited(samples, barriers, limits, lag) for samples in courses]
        if (cost := sum(each.cost for each in tried)) < least * (1 - WORTHWHILE):
            # The cost is that of a first timing. The last one can undo a small gain.
            if cost < least * (1 - SURE_GAIN) or _knot_count(tried) <= _knot_count(best):
                best, least = tried, cost
        elif cost > least * (1 + WORTHWHILE) or tried[0].samples.course.due is not None:
            break
    if (seconds := sum(each.times[-1] + each.samples.course.pause for each in best)) > LONGEST_TIME:
        raise PolyMergeError(f"this flight would take {seconds / 60:,.0f} minutes, and at most 60 can be planned")
    return best


def _knot_count(courses: list[_Limited]) -> int:
    return sum(len(each.knots) for each in courses)


def _controls(course: Course, knots: Array) -> Array:
    controls = course.curve(knots)
    controls[knots == course.along[-1]] = (*course.points[-1], course.yaws[-1])  # free of the spline's rounding
    return np.asarray(controls)
