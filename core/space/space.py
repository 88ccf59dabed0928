"""The free space among the obstacles, and how much of it a cover keeps.

Each cell has a *weight*, which is the cost of covering it with a hull. Both methods choose planes by these weights, and
the fast method also chooses its merges by them.
"""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ..cells.regions import Regions
from ..cells.runs import Runs, Window, slabs, union_size
from ..concurrency.threads import each, together
from ..feedback.errors import PolyMergeError
from ..geometry.arrays import Array
from ..geometry.box import Box, Grid
from ..hulls.hull import Level
from ..hulls.settings import CoverSettings
from ..seen.survey import Survey
from ..voxels.occupancy import Occupancy
from ..voxels.raster import Raster
from .far_field import with_far_field
from .home import chosen_home, lifted_home
from .near_field import EarlierNearField, near_field
from .passages import NO_PASSAGES, Passages, find_passages

FULL_WEIGHT = 100  # the weight of a cell in the space that the drone is to fly in
ROOMY = 32  # quarter voxels of spare room at which a way no longer counts as narrow
PAST_A_DOORWAY = 0.7  # m. Clearance is measured up to this, which is enough to tell a door from a room
LEAST_ROOM = 1.0  # m^3 behind a narrow place that make it a passage, however large the scene


@dataclass(frozen=True, eq=False)
class Space:
    """Free space among the obstacles themselves, on the voxel grid."""

    grid: Grid
    weights: Array  # (nx, ny, nz) uint8: FULL_WEIGHT where the drone is to fly, less elsewhere, 0 near obstacles
    passages: Passages
    home: Array | None = None  # (3,) a point in the drone's region. If None, the largest region is the drone's
    region: Runs | None = None  # the reachable cells. If None, they are those of full weight
    near_field: Array | None = None  # as `near_field` returns it, kept to speed up an update

    @property
    def reachable(self) -> Array:
        """Home's region of cells that are at least the drone's radius from every obstacle and wall of the box."""
        return np.asarray(self.weights == FULL_WEIGHT) if self.region is None else self.region.dense()

    @property
    def reachable_runs(self) -> Runs:
        return Runs.of(self.reachable) if self.region is None else self.region


def room_in_cells(occupancy: Occupancy, radius: float, roomy: int = ROOMY) -> Array:
    """An (nx, ny, nz) uint8 grid of each cell's room, up to `roomy`, for a drone of `radius` (m).

    Distances run from a cell's centre to the centre of each occupied octant of a voxel.
    """
    return with_far_field(near_field(occupancy, radius), roomy)


def regions(cells: Array) -> tuple[Array, Array]:
    """The label of each cell's connected region, and the size of each label. Label 0 is no region, of size 0."""
    found = Regions(Runs.of(cells))
    return found.runs.dense(found.labels), found.sizes


def clear_near_walls(cells: Array, box: Box, grid: Grid, clearance: float) -> Array:
    """Clear, in place, the cells whose centres are within `clearance` of a wall of the box."""
    for axis, inner in enumerate(_inner_window(box, grid, clearance)):
        layers = np.moveaxis(cells, axis, 0)
        layers[: inner.start] = layers[inner.stop :] = 0
    return cells


def _inner_window(box: Box, grid: Grid, clearance: float) -> Window:
    """The cells whose centres have `clearance` from every wall of the box."""
    centres = (grid.origin[axis] + (np.arange(size) + 0.5) * grid.step for axis, size in enumerate(grid.shape))
    return tuple(
        slice(int(np.searchsorted(along, lo + clearance)), int(np.searchsorted(along, hi - clearance, "right")))
        for along, lo, hi in zip(centres, box.lo, box.hi, strict=True)
    )


def space_with_unseen_free(
    occupancy: Occupancy,
    radius: float,
    box: Box | None = None,
    home: Array | None = None,
    earlier: EarlierNearField | None = None,
) -> Space:
    """The space of a cover that leaves unseen space free.

    The largest region has full weight, and the others have less the smaller they are. A closed room may be where the
    user means to fly, while the inside of a sofa is not.
    """
    grid = occupancy.grid
    near = near_field(occupancy, radius, None, earlier)
    free = Regions(Runs.of(near))
    region_weights = (0.7 * FULL_WEIGHT * np.sqrt(free.sizes / int(free.sizes.max(initial=1)))).astype(np.uint8)
    region_weights[free.sizes.argmax()] = FULL_WEIGHT if free.sizes.any() else 0
    weights = free.runs.dense(region_weights[free.labels])
    inner = Regions(free.runs.within(_inner_window(box or grid.box, grid, radius)))
    home = None if home is None else lifted_home(home, inner.runs.dense(), grid)
    passable = _passable_room(clear_near_walls(with_far_field(near, ROOMY), grid.box, grid, radius), weights)
    return Space(grid, weights, find_passages(passable, ROOMY), home, inner.region(_label_of(home, inner, grid)), near)


def space_with_unseen_blocked(
    occupancy: Occupancy, settings: CoverSettings, survey: Survey, earlier: EarlierNearField | None = None
) -> Space:
    """The space of a cover that closes off unseen space. Only the cells that can be reached from home have weight.

    `occupancy` must include the border of the seen space, since no distances are computed far beyond that.
    """
    grid = occupancy.grid
    radius = settings.radius
    roomy = 4 * int(np.clip(round(PAST_A_DOORWAY / grid.step), ROOMY // 4, 60))
    near = near_field(occupancy, radius, survey.seen, earlier)
    room, free = together(
        lambda: clear_near_walls(with_far_field(near, roomy), settings.box, grid, radius),
        # The near field shows which cells have any room, since SKIPPED is below 0 as a signed byte.
        lambda: Regions(Runs.of(near.view(np.int8)).within(_inner_window(settings.box, grid, radius))),
    )
    if settings.home is None:
        home = chosen_home(survey.homes, room, free, free.sizes, grid)
    else:
        home = lifted_home(np.array(settings.home), room, grid, survey)
    region = free.region(_label_of(home, free, grid))
    weights = region.dense(np.uint8(FULL_WEIGHT))
    passages = find_passages(_passable_room(room, weights), roomy, grid.nearest_cell(home), LEAST_ROOM / grid.step**3)
    return Space(grid, weights, passages, home, region, near)


def reachable_space(occupancy: Occupancy, settings: CoverSettings) -> Space:
    """The reachable cells without passages, for measuring an existing cover. There are none if home has no room."""
    grid = occupancy.grid
    home = None if settings.home is None else np.array(settings.home)
    room = clear_near_walls(near_field(occupancy, settings.radius), settings.box, grid, settings.radius)
    free = Regions(Runs.of(room))
    with suppress(PolyMergeError):
        home = None if home is None else lifted_home(home, room, grid)
    region = free.region(_label_of(home, free, grid))
    return Space(grid, region.dense(np.uint8(FULL_WEIGHT)), NO_PASSAGES, home, region)


def _label_of(home: Array | None, found: Regions, grid: Grid) -> int:
    """The label of home's region, or without a home that of the largest. It is 0 if there is no such region."""
    return int(found.sizes.argmax() if home is None else found[tuple(grid.nearest_cell(home))])


def _passable_room(room: Array, weights: Array) -> Array:
    """Clear, in place, the room of cells through which no passage may lead.

    A passage must be one that the drone can really take, so its cells need full weight and half a voxel to spare.
    """

    def clear(slab: slice) -> None:
        room[slab] *= ((weights[slab] == FULL_WEIGHT) & (room[slab] > 2)).view(np.uint8)

    each(clear, slabs(room.shape))
    return room


def kept_regions(level: Level, space: Space) -> tuple[Regions, int]:
    """The regions into which the hulls divide the reachable space, and the label of home's, or 0."""
    reachable = space.reachable_runs
    raster = Raster(level.hulls, space.grid)
    kept = Regions(reachable.without(*raster.ranges(level.settings.radius, reachable.columns)))
    return kept, _label_of(space.home, kept, space.grid)


def space_kept(level: Level, space: Space) -> float:
    """Of the space that can be reached from home among the obstacles, the share that still can among the hulls."""
    kept, at_home = kept_regions(level, space)
    return float(kept.sizes[at_home] / max(space.reachable_runs.size, 1))


def hull_volume(level: Level, grid: Grid) -> float:
    """The volume (m^3) of the union of the hulls in the box, counted in voxels."""
    return union_size(*Raster(level.hulls, grid).ranges(0.0)) * grid.step**3
