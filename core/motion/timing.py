"""Timing a course: as quickly as its limits allow, or by its drawing's clock where they allow that.

A pass from the end finds the rates from which the drone can still brake, and a pass from the start flies as near to
them as it can. The result is then averaged over a short time, which bounds the jerk.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..geometry.arrays import Array
from ..pilot.program import KNOT
from .course import Course, subdivided
from .spline import SmoothTrajectory

ACCELERATION = 2.8  # m/s^2. The rest of what the drone can do is left for correcting errors
TURNING = 0.85  # the share of it that a bend may take
BEND_JERK = 12.0  # m/s^3 from the changing curvature alone
MOST_ACCELERATION, MOST_JERK = 3.0, 24.0  # m/s^2 and m/s^3 in all
YAW_RATE = 90.0  # degrees a second
BLUR = 0.2  # s over which the timing is averaged
FINE_STEPS = 5  # for each knot, at which it is averaged
SPACING = 0.025  # of the parameter, between the samples at which the limits are kept
CATCH_UP = 3.0  # 1/s at which a delay against a drawing's clock is made up ...
MOST_HURRY = 2.0  # ... at no more than this many times the drawn speed
MOST_TRIES = 16
EASED = 0.88  # by which each try lowers the rate and the acceleration where they were too much
AFFECTED = 1.5  # of the parameter on either side of such a place, which the next try checks again
CREEP = 0.03  # the rate below which the filter may act, since that moves the drone by next to nothing
NO_LIMIT = 1e6

Hindered = Callable[[Array, Array, Array], Array]  # for (n, 3) positions, velocities and accelerations


class Samples:
    """A course's position and its derivatives by the parameter, at closely spaced values of that."""

    def __init__(self, course: Course) -> None:
        self.course = course
        self.along = subdivided(course.along, np.ceil(np.diff(course.along) / SPACING).astype(int).clip(2))
        self.points, self.first, self.second, self.third = (course.curve(self.along, n)[:, :3] for n in range(4))
        self.stretch = np.linalg.norm(self.first, axis=1)  # m for each unit of the parameter
        self.bend = np.linalg.norm(self.second, axis=1)

    def rates_within(self, speed: float, lag: float) -> tuple[Array, Array]:
        """The highest steady rates at which the command stays within `speed`, and at which all other limits hold."""
        # Where the course stands still or turns back, no speed limits the rate. A drawing's clock then does.
        stretch = self.stretch.clip(0.25 if self.course.due is None else 1e-3)
        # The command is the velocity plus `lag` times the acceleration, which in a bend is at right angles to it.
        commanded = speed * np.sqrt(2 / (stretch**2 + np.hypot(stretch**2, 2 * lag * self.bend * speed)))
        others = [
            np.minimum(self.course.speeds_at(self.along), speed) / stretch,
            np.sqrt(TURNING * ACCELERATION / self.bend.clip(1e-9)),
            np.cbrt(BEND_JERK / np.linalg.norm(self.third, axis=1).clip(1e-9)),
            YAW_RATE / np.abs(self.course.curve(self.along, 1)[:, 3]).clip(1e-9),
        ]
        return commanded, np.min(others, axis=0)


@dataclass(frozen=True, eq=False)
class Ceiling:
    """A limit on the rate that `lead` seconds of the present acceleration would bring."""

    rates: Array  # one for each sample
    lead: float


def first_timing(samples: Samples, ceilings: list[Ceiling], effort: Array | float = 1.0) -> tuple[Array, Array]:
    """The rate at each sample, and the time at which it is passed. `effort` is the share of the acceleration to use."""
    steps = np.diff(samples.along).tolist()
    gentleness = (samples.stretch.clip(0.3) / effort).tolist()
    bends = samples.bend.tolist()

    def spare(at: int, rate: float) -> float:
        """By how much a second the rate can change."""
        sideways = min(bends[at] * rate * rate, TURNING * ACCELERATION)
        return math.sqrt(ACCELERATION**2 - sideways**2) / gentleness[at]

    # Braking lets the rate stand above a ceiling. The least braking, that in a bend, is counted on.
    braking = ACCELERATION * math.sqrt(1 - TURNING**2) * effort / samples.stretch.clip(1)
    most = np.min([ceiling.rates + ceiling.lead * braking for ceiling in ceilings], axis=0).tolist()
    most[-1] = 0.0
    for at in reversed(range(len(steps))):
        most[at] = min(most[at], math.sqrt(most[at + 1] ** 2 + 2 * steps[at] * spare(at + 1, most[at + 1])))

    leading = [(ceiling.rates.tolist(), ceiling.lead) for ceiling in ceilings if ceiling.lead]
    clock = _Clock(samples) if samples.course.due is not None else None
    rates, times = [0.0], [0.0]
    for at, step in enumerate(steps):
        rate = rates[-1]
        change = 2 * step * spare(at, rate)
        wanted = math.sqrt(rate**2 + change)
        for limit, lead in leading:  # this solves r + lead * (r^2 - rate^2) / (2 step) = limit for the next rate r
            weight = lead / (2 * step)
            wanted = min(wanted, (math.sqrt(1 + 4 * weight * (limit[at + 1] + weight * rate**2)) - 1) / (2 * weight))
        if clock:
            wanted = min(wanted, clock.rate(at, times[-1]))
        rates.append(min(max(wanted, math.sqrt(max(rate**2 - change, 0))), most[at + 1]))
        times.append(times[-1] + 2 * step / (rate + rates[-1]))
    return np.array(rates), np.array(times)


class _Clock:
    """The rate that keeps to a drawing's timing, and makes up for a delay."""

    def __init__(self, samples: Samples) -> None:
        from scipy.interpolate import CubicSpline  # it is slow to load, and a cover does not need it

        due = CubicSpline(samples.course.along, samples.course.due)
        self._due = (due(samples.along) - due(samples.along[0])).tolist()
        self._rates = (1 / due(samples.along, 1).clip(1e-3)).tolist()

    def rate(self, at: int, now: float) -> float:
        delay = now + BLUR / 2 - self._due[at]  # the averaged timing comes that much later
        return float(self._rates[at + 1] * min(max(1 + CATCH_UP * delay, 1 / MOST_HURRY), MOST_HURRY))


def timed(samples: Samples, ceilings: list[Ceiling], hindered: Hindered, lag: float) -> Array:
    """The parameter at each knot of the trajectory, with three equal values at either end.

    The limits are kept one by one, and before the averaging. Where the result is too harsh, or would be `hindered`, it
    is timed again a little more gently.
    """
    ceilings = [Ceiling(_widened_dips(samples.along, each.rates), each.lead) for each in ceilings]
    along = samples.along
    held, effort, doubtful = np.full(len(along), NO_LIMIT), np.ones(len(along)), np.ones(len(along), bool)
    for tries_left in reversed(range(MOST_TRIES)):
        knots = _averaged(along, *first_timing(samples, [*ceilings, Ceiling(held, lag)], effort))
        trajectory = SmoothTrajectory(samples.course.curve(knots))
        times = np.arange(1, 2 * (len(knots) - 3)) * KNOT / 2
        clock = (np.arange(len(knots)) - 1) * KNOT
        places, rates = np.interp(times, clock, knots), np.interp(times, clock, np.gradient(knots, KNOT))
        commanded = np.maximum(rates + lag * np.gradient(rates, times), rates / 2)
        positions, velocities, accelerations, jerks = (trajectory.at(times, n)[:, :3] for n in range(4))
        bad = (np.linalg.norm(jerks, axis=1) > MOST_JERK) | (np.linalg.norm(accelerations, axis=1) > MOST_ACCELERATION)
        rows = np.flatnonzero((commanded > CREEP) & (np.interp(places, along, doubtful) > 0))
        bad[rows] |= hindered(positions[rows], velocities[rows], accelerations[rows])
        if not (bad.any() and tries_left):
            break
        eased, doubtful = np.zeros((2, len(along)), bool)
        for place, rate, command in zip(places[bad], rates[bad], commanded[bad], strict=True):
            reach = rate * BLUR / 2 + SPACING
            around = slice(*np.searchsorted(along, (place - reach, place + reach)))
            held[around], eased[around] = np.minimum(held[around], max(EASED * command, CREEP)), True
            doubtful[slice(*np.searchsorted(along, (place - AFFECTED, place + AFFECTED)))] = True
        effort[eased] *= EASED
    return knots


def _widened_dips(along: Array, rates: Array) -> Array:
    """Averaging would fill a narrow dip in the rate, so each limit is made to hold for a moment before and after."""
    widened, reach = rates.copy(), np.minimum(rates, 4) * BLUR / 5
    for shift in range(1, len(along)):
        apart = along[shift:] - along[:-shift]
        if apart.min() > reach.max():
            break
        np.minimum(widened[shift:], rates[:-shift], out=widened[shift:], where=apart <= reach[:-shift])
        np.minimum(widened[:-shift], rates[shift:], out=widened[:-shift], where=apart <= reach[shift:])
    return widened


def _averaged(along: Array, rates: Array, times: Array) -> Array:
    fine = KNOT / FINE_STEPS
    moments = np.arange(math.ceil((times[-1] + BLUR) / KNOT) * FINE_STEPS + 1) * fine - BLUR / 2
    within = moments.clip(0, times[-1])
    at = (np.searchsorted(times, within, side="right") - 1).clip(0, len(times) - 2)
    since = within - times[at]
    passed = along[at] + since * (rates[at] + since * (np.diff(rates) / np.diff(times))[at] / 2)
    inner = uniform_filter1d(passed, round(BLUR / fine) + 1, mode="nearest")[::FINE_STEPS]
    inner = inner[2:-2]  # the two at either end are within a third of a millimetre of it
    return np.concatenate([[along[0]] * 3, inner.clip(along[0], along[-1]), [along[-1]] * 3])
