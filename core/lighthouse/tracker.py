"""Following a flight, with its ways up and down, past the base stations."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from ..flight.flight import Flight
from ..geometry.arrays import Array
from ..ground.ways import ground_height, ways_up_and_down
from ..hulls.barriers import Barriers
from ..hulls.hull import Level
from ..motion.trajectory import distances_along, interpolated
from ..pilot.program import Way
from ..placement.account import Placement, frame_error
from ..placement.lighthouse_file import BaseStation
from .mount import Mount
from .sight import views_from
from .tracking import Tracking
from .wording import refusal, summary, warnings

SPACING = 0.02  # m at most between the points that are tested
FLOOR_BUMPS = 0.08  # m by which the floor's hulls nearby may rise above the one under the drone


class Tracker:
    """For flights through `level`. Shadows come from the finest of it and the `others`, whose hulls are tightest."""

    def __init__(self, stations: Sequence[BaseStation], level: Level, others: Iterable[Level] = ()) -> None:
        self.stations, self.level = tuple(stations), level
        self.finest = max([level, *others], key=lambda each: each.number)
        self._flown = Barriers(level.hulls, level.settings.box)
        self._shading = self._flown if self.finest is level else Barriers(self.finest.hulls, level.settings.box)
        self._mounts: dict[float, list[Mount]] = {}

    def along(self, flight: Flight, clearance: float, ways: tuple[Way, Way] | None = None) -> Tracking:
        """The `flight` must have been flown, by a drone that keeps `clearance` metres from the hulls."""
        start, end = flight.positions[[0, -1]]
        up, down = ways or ways_up_and_down(self._flown, start, end, self.level.settings.radius, self.level.seen)
        # Every ray to the route is within half the spacing of one that is tested, so no shadow is too thin to find.
        pad = SPACING / 2 + frame_error(Placement.of_source(self.level.source), flight.positions)
        (rise, first_floor), (descent, last_floor) = (way_up(self.finest, self._shading, at) for at in (start, end))
        route = _evenly(flight.positions)
        sizes = len(rise), len(route), len(descent)
        points = np.vstack([rise, route, descent[::-1]])
        floors = np.repeat([first_floor + pad, -np.inf, last_floor + pad], sizes)
        mounts = self._mounts_for(pad)
        views = [
            views_from(station, mount, self._shading, points, floors, pad)
            for station, mount in zip(self.stations, mounts, strict=True)
        ]
        room, flown = np.repeat([up.room, 0.0, down.room], sizes), slice(len(rise), len(rise) + len(route))
        room[flown] = np.maximum(self._flown.clearance(route, clearance + 1) - clearance, 0)
        found = Tracking(self.stations, points, np.array(views), flown, room, self.finest.number)
        return replace(found, summary=summary(found), refusal=refusal(found, mounts), warnings=warnings(found, mounts))

    def _mounts_for(self, pad: float) -> list[Mount]:
        if pad not in self._mounts:
            self._mounts[pad] = [Mount(each.origin, self._shading, self.finest.seen, pad) for each in self.stations]
        return self._mounts[pad]


def way_up(level: Level, barriers: Barriers, point: Array) -> tuple[Array, float]:
    """(n, 3) points from the ground up to `point`, and the height up to which hulls count as the floor there."""
    ground, floor = ground_height(level, barriers, point)
    return _evenly(np.array([(*point[:2], ground), point])), float(floor + FLOOR_BUMPS)


def _evenly(path: Array) -> Array:
    """Points along the (n, 3) path, with both its ends and no more than `SPACING` apart."""
    along = distances_along(path)
    return interpolated(np.linspace(0, along[-1], int(np.ceil(along[-1] / SPACING)) + 1), along, path)
