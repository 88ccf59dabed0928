"""What a fleet shares the air with, and how far apart its drones stay."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..feedback.errors import PolyMergeError, require_range
from ..geometry.arrays import Array
from ..movers.mover import Mover
from ..pilot.traffic import MOST_MOVERS

USUAL_SIDEWAYS, USUAL_VERTICAL = 0.3, 0.6  # m


@dataclass(frozen=True)
class Downwash:
    """The ellipsoid around a drone's centre, outside which the centres of the others stay. These are its half axes."""

    sideways: float = USUAL_SIDEWAYS
    vertical: float = USUAL_VERTICAL

    def __post_init__(self) -> None:
        require_range("the downwash sideways", self.sideways, 0.05, 3, "m")
        require_range("the downwash up and down", self.vertical, max(self.sideways / 3, 0.05), 10, "m")

    @property
    def flattening(self) -> float:
        return self.sideways / self.vertical

    def separation(self, apart: Array) -> Array:
        """For (..., 3) differences of centres: 1 on the ellipsoid, and more outside it."""
        return np.asarray(np.linalg.norm(apart / (self.sideways, self.sideways, self.vertical), axis=-1))


@dataclass(frozen=True, eq=False)
class Air:
    names: tuple[str, ...]  # of the drones
    movers: tuple[Mover, ...]
    downwash: Downwash
    tracks_all: bool = False  # whether the filter learns even of the known movers only by tracking, as a real one does

    @classmethod
    def checked(cls, names: Sequence[str], movers: Sequence[Mover], downwash: Downwash | None, radius: float) -> "Air":
        """Without a `downwash` it is the usual one, grown if drones of this `radius` would touch."""
        downwash = downwash or Downwash(max(USUAL_SIDEWAYS, 2 * radius), max(USUAL_VERTICAL, 2 * radius))
        if len(names) > 1 and min(downwash.sideways, downwash.vertical) < 2 * radius - 1e-9:
            raise PolyMergeError(f"drones of radius {radius:g} m need a downwash of {2 * radius:g} m or more each way")
        if len(names) + len(movers) > MOST_MOVERS + 1:
            raise PolyMergeError(
                f"a drone can keep clear of {MOST_MOVERS} movers and other drones, and here are "
                f"{len(names) + len(movers) - 1}"
            )
        return cls(tuple(names), tuple(movers), downwash)


def drone_names(count: int) -> list[str]:
    return [f"Drone {number}" for number in range(1, count + 1)]
