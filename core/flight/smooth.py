"""The paper's filter: one smooth barrier, a soft minimum over hulls of a soft maximum over faces."""

import math

import numpy as np

from ..geometry.arrays import Array
from ..hulls.barriers import SKIN, Barriers
from ..pilot.program import Vector
from .nearby import NearbyFaces
from .safety import SafetyFilter, dot, scaled
from .settings import STEP, Limits

KAPPA = 100.0  # 1/m, the paper's sharpness


class SmoothFilter(SafetyFilter):
    def __init__(self, barriers: Barriers, limits: Limits, lag: float = math.inf) -> None:
        super().__init__(limits)
        # At a high top speed the look-ahead is much more than 1.5 times the assumed `lag`.
        self._shortest_lag = min(limits.look_ahead / 3, lag / 2)
        self.nearby = NearbyFaces(barriers, limits, with_walls=True)

    def command(self, position: Vector, velocity: Vector, wanted: Vector) -> Vector | None:
        gaps = self.nearby.gaps(position, velocity)
        if not len(self.nearby.hulls):
            return wanted
        barrier, gradient = self.barrier(gaps[1])
        shortfall = -self.limits.gain * barrier - dot(gradient, wanted)
        if shortfall > 0:
            square = dot(gradient, gradient)
            if square < 1e-12:
                return None
            x, y, z = (u + shortfall * g / square for u, g in zip(wanted, gradient, strict=True))
            wanted = (x, y, z)
        return scaled(wanted, self._safe_share(gaps, wanted))

    def barrier(self, gaps: Array) -> tuple[float, list[float]]:
        """The barrier and its gradient, given the gap at every nearby face."""
        gaps = gaps.reshape(-1, self.nearby.width)
        peak = gaps.max(axis=1)
        weights = np.exp(KAPPA * (gaps - peak[:, None]))
        totals = weights.sum(axis=1)
        # A soft maximum exceeds the true one by up to ln(faces) / kappa, so that much is taken off.
        of_hulls = peak + np.log(totals / self.nearby.barriers.counts[self.nearby.hulls]) / KAPPA
        shares = np.exp(KAPPA * (of_hulls.min() - of_hulls))
        gradient = (weights * (shares / totals / shares.sum())[:, None]).ravel() @ self.nearby.faces[:, :3]
        return float(of_hulls.min() - math.log(shares.sum()) / KAPPA), gradient.tolist()

    def _safe_share(self, gaps: Array, command: Vector) -> float:
        """How much of a command can be flown for a whole step.

        The barrier speaks of one instant and one point, but the step is finite and the drone trails that point.
        This lets no gap close faster than the discrete step allows, for true lags from half the assumed one.
        """
        time, lag = self.limits.look_ahead, self._shortest_lag
        gain = 0.9 / (STEP + ((time - lag) * -math.expm1(-STEP / lag) if lag else 0))
        share = 1.0
        for *normal, gap in self.nearby.separating(gaps, math.hypot(*command) / gain):
            closing = -dot(normal, command)
            if closing > 0:
                share = min(share, gain * max(gap + SKIN / 2, 0) / closing)
        return share
