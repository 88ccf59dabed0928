"""Explaining why a drone cannot get from one point to another: where the shortest route is closed, and by what."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..feedback.progress import Progress, silent
from ..geometry.arrays import Array, groups
from ..geometry.box import point_text
from ..hulls.hull import Level
from ..hulls.settings import CoverSettings
from ..obstacles.obstacles import Cloud, Obstacles
from ..space.space import ROOMY, clear_near_walls
from ..splats.splats import transform_points
from ..voxels.occupancy import voxelise
from ..voxels.raster import blocked_cells
from .airspace import blocked_by, border_of, occupancy_of, room_among
from .routes import closed_cells, shortest_gaps, shortest_route

STAGE = "Looking for what blocks the way"
GAPS_TRIED = 20_000
SOLID_COST = 5.0  # a gap through something solid costs this many times as much as one through unseen space
NEARBY = 0.35  # m from the narrowest place, within which a suspect may be why a hull closes it


@dataclass(frozen=True)
class Blockage:
    cause: str  # hulls, suspects, unseen or solid
    place: tuple[float, ...]
    way: tuple[tuple[float, ...], ...]  # points from the start to the goal, through the place
    width: float = 0.0  # m; the opening that hulls close is at least this wide
    suspects: tuple[int, ...] = ()  # the numbers of those that close the way, or that stand where hulls close it

    @classmethod
    def of(cls, record: dict[str, Any]) -> Self:
        way = tuple(map(tuple, record["way"]))
        suspects = tuple(record["suspects"])
        return cls(record["cause"], tuple(record["place"]), way, record["width"], suspects)

    def __str__(self) -> str:
        at = point_text(np.array(self.place))
        count = len(self.suspects)
        some, them = ("a suspect", "it") if count == 1 else (f"{count} suspects", "them")
        least = np.floor(10 * self.width) / 10
        return {
            "hulls": f"Only the level's hulls close the way at {at}; the scan leaves at least {least:.1f} m there. "
            + (
                f"A finer level may open it, and so may removing {some} nearby"
                if count
                else "A finer level may open it"
            ),
            "suspects": f"The way at {at} is closed by {some}. Look at {them}, and remove what is not real",
            "unseen": f"Unseen space closes the way at {at}. Scan that place, or mark it as known to be free",
            "solid": f"Something solid closes the way at {at}, or leaves too little room for the drone. Move the "
            "start or the goal, or erase the thing if it is no longer there",
        }[self.cause]


def find_blockage(
    cloud: Cloud,
    numbers: Array,
    others: Obstacles,
    level: Level,
    clearance: float,
    ends: Array,
    progress: Progress = silent,
) -> Blockage:
    """What blocks the way between the (2, 3) `ends`, which are in the box and which `level` does not connect.

    `numbers` gives each splat's suspect, or 0, and `clearance` is in metres. Causes are tried in turn: the hulls if the
    scan itself leaves a route, the suspects if removing them would, and otherwise whatever fills the shortest gap.
    """
    progress(STAGE, 0.0)
    settings = replace(level.settings, voxel=max(level.settings.voxel, clearance / 3), radius=clearance, min_splats=0)
    grid = settings.grid
    border = border_of(level.seen, settings)
    trusted = occupancy_of(cloud, numbers == 0, settings), voxelise(others, settings)
    progress(STAGE, 0.35)
    without = room_among(settings, *trusted, border, roomy=ROOMY)
    real = room_among(settings, *trusted, border, occupancy_of(cloud, numbers > 0, settings), roomy=ROOMY)
    progress(STAGE, 0.65)
    is_open = clear_near_walls(~blocked_cells(level.hulls, grid, clearance), settings.box, grid, clearance)
    # The hulls are exact and the voxels are not, so what the hulls leave open is free whatever the voxels say.
    without, real = np.maximum(without, is_open), np.maximum(real, is_open)
    cells = [_cell_at(end, settings, without) for end in ends]

    def answer(cause: str, place: Array, way: Array, width: float = 0.0, suspects: tuple[int, ...] = ()) -> Blockage:
        smooth = (
            uniform_filter1d(grid.centres(way), 3, axis=0, mode="nearest")[1:-1] if len(way) > 2 else grid.centres(way)
        )
        points = np.vstack([ends[0], smooth, ends[1]]).round(3).tolist()
        return Blockage(cause, tuple(place.round(2).tolist()), tuple(map(tuple, points)), round(width, 2), suspects)

    for end, cell in zip(ends, cells, strict=True):
        if (unseen := level.seen is not None and not level.seen.holds(end[None])[0]) or not without[tuple(cell)]:
            return answer(
                "unseen" if unseen or room_among(settings, *trusted)[tuple(cell)] else "solid", end, np.zeros((0, 3))
            )
    if (way := shortest_route(real, *cells)) is not None:
        # With no closed voxel, the opening is one that the voxels allow and the planner finds too tight.
        closed = closed_cells(way, real, is_open)
        room = real[tuple((closed := closed if len(closed) else way).T)]
        narrowest = (narrowest := closed[room == room.min()])[len(narrowest) // 2]
        # A start or a goal that lies in a hull is the first thing to mend.
        narrowest = next((cell for cell in cells if not is_open[tuple(cell)]), narrowest)
        place = grid.centres(narrowest)
        near = (
            np.linalg.norm(transform_points(cloud.splats.centres[numbers > 0], cloud.matrix) - place, axis=1)
            <= NEARBY + clearance
        )
        width = 2 * clearance + (int(real[tuple(narrowest)]) - 1) * grid.step / 2
        return answer("hulls", place, way, width, tuple(np.unique(numbers[numbers > 0][near]).tolist()))
    progress(STAGE, 0.85)
    if (way := shortest_route(without, *cells)) is not None and len(closed := closed_cells(way, without, real > 0)):
        return answer(
            "suspects", grid.centres(closed[len(closed) // 2]), way, 0, _blocking(cloud, numbers, settings, closed)
        )

    a, b, costs = shortest_gaps(without > 0, cells[0], cells[1], GAPS_TRIED)
    lines = np.rint(np.linspace(a, b, 64, axis=1)).astype(int)
    solid = room_among(settings, *trusted)[tuple(np.moveaxis(lines, 2, 0))] == 0
    best = int((costs * np.where(solid.any(axis=1), SOLID_COST, 1)).argmin())
    within = lines[best][solid[best]] if solid[best].any() else lines[best]
    place = grid.centres(within[len(within) // 2])
    return answer("solid" if solid[best].any() else "unseen", place, np.array([a[best], b[best]]))


def _cell_at(point: Array, settings: CoverSettings, room: Array) -> Array:
    """The voxel of a point, or one of the eight around it if that has room and the point's own has none."""
    grid = settings.grid
    corners = np.indices((2, 2, 2)).reshape(3, -1).T - 0.5
    cells = grid.nearest_cell(point + np.vstack([np.zeros(3), corners]) * grid.step)
    return np.asarray(cells[(room[tuple(cells.T)] > 0).argmax()])


def _blocking(cloud: Cloud, numbers: Array, settings: CoverSettings, cells: Array) -> tuple[int, ...]:
    """The numbers of the suspects that block any of the (n, 3) voxels."""
    rows = np.flatnonzero(numbers)
    among = np.zeros(settings.grid.shape, bool)
    among[tuple(cells.T)] = True
    by_number = [rows[some] for some in groups(numbers[rows], int(numbers.max()) + 1)]
    return tuple(np.unique(blocked_by(cloud, by_number, settings, among).group).tolist())
