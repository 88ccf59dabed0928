"""How fast a course can be flown without the exact filter's acting."""

import numpy as np

from ..geometry.arrays import Array
from ..hulls.barriers import SKIN, Barriers
from ..motion.faces import FacesNear
from ..motion.timing import ACCELERATION, Ceiling, Samples
from ..motion.trajectory import thinned_rows
from .constraints import LAST_RESORT
from .exact import MOST_ROWS
from .settings import ROOMY, ROOMY_TIME, SPARE_REACH, Limits

USED = 0.96  # of the steady rate that the filter allows
TRACKED = 0.98  # a drone that is faster than planned by one over this is still not hindered
DOUBT = 0.004  # m that are taken off each gap, for what lies between two samples
LEAST_GAP = 0.01  # m. A smaller gap counts as this, or a stop right at the clearance would never be reached
EVERY = 2  # of the course's samples, at which the hulls are looked at
HALVINGS = 6
CROWDED = 0.85  # of the filter's rows, which a plan may need
BATCH = 400  # samples


def filter_ceiling(samples: Samples, allowed: Array, barriers: Barriers, limits: Limits, lag: float) -> Ceiling:
    """The highest steady rates that the filter lets through, looked for up to a little above those `allowed`."""
    rows = thinned_rows(len(samples.along), EVERY)
    tops, found = allowed * 1.1 / USED, []
    for batch in np.split(rows, range(BATCH, len(rows), BATCH)):
        points, first, second = samples.points[batch], samples.first[batch], samples.second[batch]
        high = _uncrowded(points, first, tops[batch], barriers, limits)
        rule = _Rule(barriers, limits, lag, points, first * high[:, None], second * high[:, None] ** 2)
        share, step = np.where(rule.hinders(np.ones(len(batch))), 0.0, 1.0), 1.0
        for _ in range(HALVINGS):
            step /= 2
            share += step * ((share < 1) & ~rule.hinders(share + step))
        found.append(np.maximum(share * high, LEAST_GAP))
    rates = USED * np.interp(samples.along, samples.along[rows], np.concatenate(found))
    return Ceiling(rates, lag / (1 + limits.gain * limits.look_ahead))


def hindered(barriers: Barriers, limits: Limits, lag: float, *motion: Array) -> Array:
    """Whether the filter would act on a drone at each of (n, 3) positions, velocities and accelerations."""
    found = [np.zeros(0, bool)]
    for start in range(0, len(motion[0]), BATCH):
        batch = [each[start : start + BATCH] for each in motion]
        found.append(_Rule(barriers, limits, lag, *batch).hinders(np.full(len(batch[0]), 1 / TRACKED)))
    return np.concatenate(found)


class _Rule:
    """The filter's own rule for many states at once, each of which may be flown at some share of its pace."""

    def __init__(
        self, barriers: Barriers, limits: Limits, lag: float, points: Array, velocities: Array, accelerations: Array
    ) -> None:
        self.limits, self.lag = limits, lag
        self.efforts = np.linalg.norm(accelerations, axis=1)
        ahead = points + velocities * (limits.look_ahead + 1 / limits.gain)
        pad = limits.clearance + SPARE_REACH + np.minimum(self.efforts, ACCELERATION)[:, None] * lag / limits.gain
        near = FacesNear(barriers, np.minimum(points, ahead) - pad, np.maximum(points, ahead) + pad)
        # A hull cannot hinder if one face is roomy all the way ahead, and only a face that the drone is outside counts.
        here = near.heights(points)
        matters = near.greatest(np.minimum(here, near.heights(ahead))) < pad[near.box_of_pair, 0]
        outside = here >= np.minimum(near.greatest(here), limits.clearance)[near.pair_of_face]
        self.near = near.only(matters[near.pair_of_face] & outside)
        self.gaps = (self.near.heights(points) - limits.clearance - SKIN - DOUBT).clip(LEAST_GAP)
        self.leaving, self.turning = self.near.along(velocities), self.near.along(accelerations)

    def hinders(self, shares: Array) -> Array:
        near, limits, share = self.near, self.limits, shares[self.near.box_of_face]
        roomy = np.minimum(ROOMY + ROOMY_TIME * self.lag * self.efforts * shares**2, SPARE_REACH)[near.box_of_face]
        gaps = self.gaps + limits.look_ahead * self.leaving.clip(None, 0) * share
        spare = gaps + (self.leaving + self.lag * self.turning * share) * share / limits.gain
        chosen = near.best(np.where(gaps >= roomy, spare, gaps - LAST_RESORT))
        return np.asarray(near.least(np.minimum(spare, gaps)[chosen]) < 0)


def _uncrowded(points: Array, first: Array, rates: Array, barriers: Barriers, limits: Limits) -> Array:
    """Lower the rates until the filter is sure of having a row for each hull in its reach."""
    rates, rows = rates.copy(), np.arange(len(rates))
    for _ in range(8):
        velocities = first[rows] * rates[rows, None]
        centres = points[rows] + velocities / (2 * limits.gain)
        ends = np.stack([centres, centres + limits.look_ahead * velocities])
        reach = limits.clearance + SPARE_REACH + np.linalg.norm(velocities, axis=1, keepdims=True) / (2 * limits.gain)
        met = barriers.meeting(ends.min(axis=0) - reach, ends.max(axis=0) + reach)[0]
        rows = rows[np.bincount(met, minlength=len(rows)) > CROWDED * MOST_ROWS]
        if not len(rows):
            break
        rates[rows] *= 0.85
    return rates
