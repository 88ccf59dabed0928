"""The groups of splats that may not be real, ranked by what they cost the drone."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..cover.choices import box_around_seen, voxel_sizes
from ..feedback.progress import Progress, part, silent
from ..geometry.arrays import Array
from ..geometry.box import Box, Grid, point_text
from ..hulls.settings import CoverSettings
from ..obstacles.obstacles import Cloud, Obstacles
from ..seen.survey import Evidence, Survey, survey
from ..space.home import check_home, chosen_home, lifted_home
from ..space.passages import CUT_OFF_FACTOR
from ..space.space import regions
from ..splats.splats import Splats, ellipsoids_of
from ..voxels.occupancy import voxelise
from .airspace import blocked_by, border_of, occupancy_of, room_among
from .candidates import HAZE, TRUSTED, Candidates
from .doorways import Doorway, Doorways
from .freed_volume import freed_volumes

FORMAT = 1
DOOR_WIDTH = 0.9  # m. Standing in a wider doorway costs less
LEAST_VOLUME = 0.002  # m^3 that a group must block to be listed, unless it cuts off a room
MOST_SUSPECTS = 3000
VIEW_VOXELS = 50  # the farthest that a viewpoint lies from its suspect
VIEW_DIRECTIONS = np.array(
    [
        (np.cos(turn) * np.cos(tilt), np.sin(turn) * np.cos(tilt), np.sin(tilt))
        for tilt in (0.15, -0.3, 0.6, -0.8)
        for turn in np.linspace(0, 2 * np.pi, 16, endpoint=False)
    ]
)


@dataclass(frozen=True)
class Suspect:
    """Volumes are in m^3, and hold for removing this suspect while all the others stay."""

    kind: str  # floater, haze, needle or blob
    splats: int
    centre: tuple[float, ...]  # where it is in the way
    viewpoint: tuple[float, ...]  # a place in free space with a clear view of it
    box: tuple[tuple[float, ...], ...]  # the corners of the box around its ellipsoids
    volume: float  # the reachable space that it takes up
    opens: float  # the space that it cuts off
    narrows: float  # the space behind the doorway that it stands in
    cost: float  # what the list is ranked by

    @classmethod
    def of(cls, record: dict[str, Any]) -> Self:
        points: dict[str, Any] = {
            "centre": tuple(record["centre"]),
            "viewpoint": tuple(record["viewpoint"]),
            "box": tuple(map(tuple, record["box"])),
        }
        return cls(**record | points)

    def __str__(self) -> str:
        way = ""
        if self.opens or self.narrows:
            way = f", {'opens' if self.opens else 'widens'} the way to {volume_text(self.opens or self.narrows)}"
        return volume_text(self.volume) + way


def volume_text(volume: float) -> str:
    return f"{volume:,.0f} m3" if volume >= 10 else f"{volume:.2g} m3"


@dataclass(frozen=True, eq=False)
class Suspects:
    ranked: tuple[Suspect, ...]  # the costliest first
    numbers: Array  # for each splat: its suspect's place in the list, from 1, or 0
    reachable: float  # m^3 that the drone can reach now
    reachable_without: float  # and without any of the suspected splats
    settings: CoverSettings  # with the box, the voxel size and the home that were used

    def __str__(self) -> str:
        if not self.ranked:
            return f"Found no suspects in the {volume_text(self.reachable)} that the drone can reach"
        return (
            f"Found {len(self.ranked):,} suspect{'s' if len(self.ranked) > 1 else ''}. The drone can reach "
            f"{self.reachable:,.1f} m3, and {self.reachable_without:,.1f} m3 without them"
        )

    def lines(self, most: int) -> list[str]:
        """A summary, and the `most` costliest suspects."""
        return [
            str(self),
            *(
                f"{number:>3}  {suspect.kind.title():<8} at {point_text(np.array(suspect.centre))}: {suspect}"
                for number, suspect in enumerate(self.ranked[:most], 1)
            ),
        ]

    def record(self) -> dict[str, Any]:
        """The contents of a cleaning report. `rows` are the suspect's splats, counted from 0 in the scene's order."""
        order = np.argsort(self.numbers, kind="stable")[np.count_nonzero(self.numbers == 0) :]
        rows = np.split(order, np.cumsum([suspect.splats for suspect in self.ranked]))
        return {
            "format": FORMAT,
            "box": self.settings.box.corners(),
            "home": self.settings.home,
            "radius": self.settings.radius,
            "voxel": self.settings.voxel,
            "reachable_volume": round(self.reachable, 3),
            "reachable_without_suspects": round(self.reachable_without, 3),
            "suspects": [
                {**vars(suspect), "summary": str(suspect), "rows": some.tolist()}
                for suspect, some in zip(self.ranked, rows, strict=False)
            ],
        }


def find_suspects(
    cloud: Cloud,
    settings: CoverSettings,
    others: Obstacles | None = None,
    spared: Array | None = None,
    evidence: Evidence | None = None,
    fit_box: bool = False,
    progress: Progress = silent,
) -> Suspects:
    """The suspects of `cloud`, other than the `spared` splats. `others` are obstacles that are trusted.

    With `fit_box`, the settings' box is only where to look, and the space is measured in a box around what was seen.
    """
    progress("Looking for suspects", 0.0)
    others = others or Obstacles(())
    surveyed = None
    candidates = Candidates(cloud, settings.box, np.zeros(len(cloud.splats), bool) if spared is None else spared)
    home = None if settings.home is None else np.array(settings.home)
    if settings.blocks_unseen:
        # Thick haze in a doorway would hide the very room that it cuts off.
        clouds = [Cloud(cloud.splats[candidates.kinds != HAZE], cloud.matrix), *others.clouds]
        surveyed = survey(
            clouds, settings.box, home, evidence or Evidence(), part(progress, 0.2, 0.35), settings.ceiling
        )
    settings = replace(settings, box=box_around_seen(surveyed, settings.ceiling)) if surveyed and fit_box else settings
    if home is not None:
        check_home(home, settings.box, surveyed)
    settings = replace(settings, voxel=max(settings.voxel, settings.radius / 3), min_splats=0)
    settings = replace(settings, voxel=next(voxel_sizes(settings)))

    progress("Measuring the free space", 0.35)
    grid = settings.grid
    trusted = candidates.take_detached(occupancy_of(cloud, candidates.kinds == TRUSTED, settings))
    fixed = (
        trusted,
        voxelise(others, settings),
        border_of(surveyed.seen.within(settings.box) if surveyed else None, settings),
    )
    progress("Measuring the free space", 0.6)
    home, without = _reachable(room_among(settings, *fixed, roomy=12), settings, surveyed)
    suspected = occupancy_of(cloud, candidates.kinds != TRUSTED, settings)
    labels, sizes = regions(without & (room_among(settings, *fixed, suspected) > 0))
    # A home that lies in a suspect stands for the largest region around it.
    at_home = int((0 if home is None else labels[tuple(grid.nearest_cell(home))]) or sizes.argmax())

    progress("Ranking the suspects", 0.75)
    groups = candidates.groups()
    blocked = blocked_by(cloud, groups, settings, without & (labels == 0))
    freed, opened = freed_volumes(blocked, len(groups), labels, at_home, grid)
    taken = np.bincount(blocked.group, minlength=len(groups)) * grid.step**3
    significant = np.flatnonzero((taken >= LEAST_VOLUME) | (opened > 0))
    significant = significant[np.argsort(-(taken + opened)[significant], kind="stable")[:MOST_SUSPECTS]]
    doorways = Doorways(without, grid)
    ranked = []
    for done, number in enumerate(significant):
        progress("Ranking the suspects", 0.8 + 0.2 * done / len(significant))
        rows = groups[number]
        cells = blocked.cell[slice(*np.searchsorted(blocked.group, [number, number + 1]))]
        place = grid.centres(grid.indices(cells).mean(axis=0))
        doorway = doorways.at(place)
        eye = viewpoint(grid.centres(grid.indices(cells[len(cells) // 2])), without, grid)
        figures = freed[number], opened[number], taken[number]
        suspect = _suspect_with_cost(
            cloud.splats[rows], cloud.matrix, candidates.kind_of(rows), place, eye, figures, doorway
        )
        if suspect.cost > 0:
            ranked.append((suspect, rows))
    ranked.sort(key=lambda pair: -pair[0].cost)
    numbers = np.zeros(len(cloud.splats), np.int32)
    for rank, (_, rows) in enumerate(ranked, 1):
        numbers[rows] = rank
    used = replace(settings, home=None if home is None else tuple(home.round(3)))
    volumes = (float(count * grid.step**3) for count in (sizes[at_home], np.count_nonzero(without)))
    return Suspects(tuple(suspect for suspect, _ in ranked), numbers, next(volumes), next(volumes), used)


def _reachable(room: Array, settings: CoverSettings, surveyed: Survey | None) -> tuple[Array | None, Array]:
    """Home, and a bool grid of its region. With no given home and no survey, it is None and the largest region."""
    grid = settings.grid
    labels, sizes = regions(room > 0)
    home = None
    if settings.home is not None:
        home = lifted_home(np.array(settings.home), room > 0, grid, surveyed)
    elif surveyed:
        home = chosen_home(surveyed.homes, room, labels, sizes, grid)
    return home, (labels == (sizes.argmax() if home is None else labels[tuple(grid.nearest_cell(home))])) & (labels > 0)


def viewpoint(place: Array, free: Array, grid: Grid) -> Array:
    """The end of the longest clear line of sight from `place`. Among equally long ones, the flattest is taken."""
    lines = place + VIEW_DIRECTIONS[:, None] * np.arange(VIEW_VOXELS)[:, None] * grid.step
    clear = np.logical_and.accumulate(free[tuple(np.moveaxis(grid.nearest_cell(lines), 2, 0))], axis=1).sum(axis=1)
    return np.asarray(lines[clear.argmax(), max(clear.max() - 1, VIEW_VOXELS // 4)])


def _suspect_with_cost(
    splats: Splats,
    matrix: Array,
    kind: str,
    place: Array,
    viewpoint: Array,
    figures: tuple[float, float, float],
    doorway: Doorway | None,
) -> Suspect:
    """`figures` are the volumes that it alone blocks, that it cuts off, and that it blocks at all.

    A suspect in a doorway is charged for the room behind it, by the share of the opening that it fills.
    """
    freed, opened, taken = figures
    shapes = ellipsoids_of(splats, matrix, 1.0)
    box = Box((shapes.centres - shapes.half_extents).min(axis=1), (shapes.centres + shapes.half_extents).max(axis=1))
    share = 0.0
    if doorway and doorway.volume:
        share = min(taken / doorway.volume, 1) ** (2 / 3) * min(DOOR_WIDTH / doorway.width, 1) ** 4
    behind = doorway.behind if doorway and not opened else 0.0
    return Suspect(
        kind,
        len(splats),
        tuple(place.round(3).tolist()),
        tuple(viewpoint.round(3).tolist()),
        tuple(map(tuple, np.round(box.corners(), 3).tolist())),
        round(float(freed), 4),
        round(float(opened), 1),
        round(behind, 1),
        round(float(freed + CUT_OFF_FACTOR * (opened + share * behind)), 4),
    )
