"""Which way the cameras of a file face, judged by how people hold a camera: upright, level, and tipped down.

Programs write a camera's axes in one of two ways, and each is the other turned backward and upside down. No one sign
tells them apart, since a phone may store its pictures upside down or on their side, and a ceiling is filmed from below.
"""

from dataclasses import dataclass
from enum import IntEnum
from typing import Self

import numpy as np

from ..splats.cameras import Cameras

# Means over the cameras of the upward part of an axis, from which it counts as a sign.
UPRIGHT, TIPPED = 0.35, 0.08
STEEP = 0.25  # from which upright cameras look up so far that they may be reversed ones, held upside down
# Mean squares of the part of an axis along a direction: the most that is level, and the least that is a real turn.
LEVEL, TURNING = 0.03, 0.15


class Facing(IntEnum):
    AS_WRITTEN = 0
    REVERSED = 1
    EITHER = 2

    def readings(self, cameras: Cameras) -> list[Cameras]:
        """The cameras in each way that they may face."""
        return [[cameras], [cameras.reversed()], [cameras, cameras.reversed()]][self]


@dataclass(frozen=True)
class Hold:
    """How cameras are held in a scan that is upright. Both numbers run from -1 to 1, and reversing negates both."""

    upright: float = 0.0  # how far the tops of the pictures point up
    tipped: float = 0.0  # how far the cameras look down

    @classmethod
    def of(cls, cameras: Cameras) -> Self:
        _, down, forward = cameras.unit_axes[:, 2].T
        return cls(-float(down.mean()), -float((forward * ~cameras.panoramas).mean()))

    @property
    def is_inverted(self) -> bool:
        """Whether the cameras are upside down and also look up, so that both signs speak against them."""
        return self.upright < -UPRIGHT and self.tipped < -TIPPED

    @property
    def is_usual(self) -> bool:
        """Whether one sign speaks for the cameras as they are, and neither against them."""
        if self.upright > UPRIGHT:
            return self.tipped > -STEEP
        return self.upright >= -UPRIGHT and self.tipped > TIPPED

    def facing(self, axes_certain: bool) -> Facing:
        """The way to read cameras that see the scan's surfaces whichever way they face."""
        if axes_certain:
            doubtful = self.upright < -UPRIGHT and self.tipped <= TIPPED
            return Facing.EITHER if doubtful else Facing.AS_WRITTEN
        if self.is_inverted:
            return Facing.REVERSED
        return Facing.AS_WRITTEN if self.is_usual else Facing.EITHER


def lean(cameras: Cameras) -> float:
    """The degrees between Z and the axis about which the cameras were turned, or 0 if they show no such axis.

    Whoever turns and tips a camera keeps one edge of its pictures level, the long one or the short one.
    """
    leans = []
    for edges in cameras.unit_axes.transpose(2, 0, 1)[:2]:
        if np.mean(edges[:, 2] ** 2) < LEVEL / 10:
            return 0.0
        spreads, directions = np.linalg.eigh(edges.T @ edges / len(edges))
        if spreads[0] < LEVEL and spreads[1] > TURNING:
            leans.append(float(np.degrees(np.arccos(min(abs(directions[2, 0]), 1)))))
    return min(leans, default=0.0)
