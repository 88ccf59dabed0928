"""Checking routes that were planned earlier against a cover as it is now."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from ..cover.checkpoint import Checkpoint
from ..feedback.progress import Progress, silent
from ..files.output import File
from ..flight.navigation import Navigator
from ..flight.settings import FlightSettings
from ..geometry.arrays import Array
from ..geometry.box import Box, point_text
from ..motion.trajectory import distances_along, interpolated
from .building import CoverJob
from .cover_result import CoverResult
from .options import as_path
from .saved_cover import AnyCover, as_cover
from .stored_routes import Routes, routes_in

SPACING = 0.01  # m between the points of a route that are checked
MOST_POINTS = 200_000


@dataclass(frozen=True)
class RouteCheck:
    name: str
    blocked_at: tuple[float, ...] | None = None  # the first point at which the drone would touch something
    has_way_round: bool = False  # whether the ends of a blocked route are still connected
    tight_at: tuple[float, ...] | None = None  # the first at which it would touch only a hull that was made anew

    @property
    def is_blocked(self) -> bool:
        return self.blocked_at is not None

    def __str__(self) -> str:
        if self.blocked_at:
            rest = "plan it again to go round" if self.has_way_round else "no other way joins its start and its goal"
            return f"WARNING: the route of {self.name} is blocked at {point_text(np.array(self.blocked_at))}; {rest}"
        if self.tight_at:
            where = point_text(np.array(self.tight_at))
            return f"Nothing new is on the route of {self.name}, but a hull has come near at {where}; plan it again"
        return f"The route of {self.name} is still clear"


def recheck(cover: AnyCover, *folders: File) -> list[RouteCheck]:
    """Check the routes in folders that `fly` or `export` wrote against the finest level of a cover.

    An export must be made again in any case, since it holds the hulls of the cover that it was made from.
    """
    return check_routes(as_cover(cover), routes_in(map(as_path, folders)))


def check_routes(cover: CoverResult, routes: Routes) -> list[RouteCheck]:
    """The blocked ones come first."""
    checker = _Checker(cover)
    return sorted((checker.check(*route) for route in routes.items()), key=lambda check: not check.is_blocked)


def cover_and_recheck(
    job: CoverJob, routes: Routes, progress: Progress = silent
) -> tuple[CoverResult, list[RouteCheck]]:
    result = job.run(progress)
    return result, check_routes(result, routes)


@dataclass(frozen=True, eq=False)
class _Checker:
    cover: CoverResult

    def check(self, name: str, corners: Array) -> RouteCheck:
        level, points = self.cover.finest, _evenly_along(corners)
        tight = points[level.clearance(points) < level.settings.radius]
        if not len(tight):
            return RouteCheck(name)
        if not len(blocked := tight[self._touches(tight)]):
            return RouteCheck(name, tight_at=tuple(tight[0].round(2).tolist()))
        return RouteCheck(name, tuple(blocked[0].round(2).tolist()), self._navigator.connects(corners[[0, -1]]))

    def _touches(self, points: Array) -> Array:
        """Where the drone would meet what the hulls cover, or be in unseen space. Without a checkpoint, everywhere."""
        if self._checkpoint is None:
            return np.ones(len(points), bool)
        settings, occupancy, seen = self._checkpoint.settings, self._checkpoint.occupancy, self._checkpoint.seen
        touches = ((points < settings.box.lo + settings.radius) | (points > settings.box.hi - settings.radius)).any(
            axis=1
        )
        touches |= ~seen.holds(points) if seen else False
        corners, around = occupancy.grid.indices(occupancy.voxels), Box.around(points)
        first, last = occupancy.grid.nearest_cell(np.array([around.lo - settings.radius, around.hi + settings.radius]))
        near = ((corners >= first) & (corners <= last)).all(axis=1)
        middles = occupancy.grid.origin + (corners[near] + occupancy.only(near).contents.mean(axis=1)) * settings.voxel
        return np.asarray(touches | (KDTree(middles).query(points)[0] < settings.radius))

    @cached_property
    def _checkpoint(self) -> Checkpoint | None:
        return Checkpoint.from_bytes(self.cover.checkpoint) if self.cover.checkpoint else None

    @cached_property
    def _navigator(self) -> Navigator:
        return Navigator(self.cover.finest, FlightSettings())


def _evenly_along(corners: Array) -> Array:
    along = distances_along(corners)
    wanted = np.linspace(0, along[-1], min(int(along[-1] / SPACING), MOST_POINTS) + 2)
    return interpolated(wanted, along, corners)
