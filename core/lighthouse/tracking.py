"""Which stations see each point of a route."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..geometry.arrays import Array
from ..motion.trajectory import distances_along, stretches
from ..placement.lighthouse_file import BaseStation
from .sight import View

ENOUGH = 2  # stations, with which the position is sure in every direction


@dataclass(frozen=True, eq=False, repr=False)
class Tracking:
    """A route from the ground under its start to the ground under its goal, in metres."""

    stations: tuple[BaseStation, ...]
    points: Array  # (n, 3) close together
    views: Array  # (stations, n) a `View` for each
    flown: slice  # the points between the way up and the way down
    room: Array  # (n,) what the drone has beyond the clearance that it keeps anyway
    level: int  # whose hulls cast the shadows
    summary: str = ""
    refusal: str = ""  # why the route cannot be exported, if some of it is seen by no station
    warnings: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return f"<Tracking by {len(self.stations)} base stations along {self.distances[-1]:.1f} m>"

    @cached_property
    def counts(self) -> Array:
        """(n,) how many stations see each point."""
        return np.asarray((self.views == View.SEEN).sum(axis=0))

    @cached_property
    def distances(self) -> Array:
        """(n,) along the route."""
        return distances_along(self.points)

    def stretches(self, count: int) -> list[slice]:
        """The runs of points that `count` stations see. `ENOUGH` stands for any more too."""
        return stretches(np.minimum(self.counts, ENOUGH) == count)

    def length(self, *stretches: slice) -> float:
        """Each point stands for the route halfway to its neighbours."""
        along = self.distances
        edges = np.concatenate([[0], (along[1:] + along[:-1]) / 2, along[-1:]])
        return float(sum(edges[stretch.stop] - edges[stretch.start] for stretch in stretches))
