"""The space that a drone can reach, and how much of it a cover keeps."""

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..arrays import Array
from ..box import Box, Grid
from ..errors import PolyMergeError
from .home import chosen_home, settled_home
from .hull import Level
from .occupancy import Occupancy
from .passages import NO_PASSAGES, Passages, find_passages
from .raster import blocked_cells
from .seen.survey import Survey
from .settings import CoverSettings

FULL_WORTH = 100
ROOMY = 32  # quarter voxels of spare room at which a way no longer counts as narrow
PAST_A_DOORWAY = 0.7  # m of spare room to each side, against which an ordinary door counts as narrow
LEAST_ROOM = 1.0  # m^3 behind a passage that make it worth keeping open, however large the scene


@dataclass(frozen=True, eq=False)
class Space:
    """Free space among the obstacles themselves, on the voxel grid."""

    grid: Grid
    worth: Array  # of each cell, in bytes: FULL_WORTH where the drone is to fly, less elsewhere, 0 near obstacles
    passages: Passages
    home: Array | None = None  # the point from which the drone's region is reached; None stands for the largest
    region: Array | None = None  # the reachable cells, if they are not those of full worth

    @property
    def reachable(self) -> Array:
        """Home's region of cells that are at least the drone's radius from every obstacle and wall of the box."""
        return np.asarray(self.worth == FULL_WORTH) if self.region is None else self.region


def room_in_cells(occupancy: Occupancy, radius: float, roomy: int = ROOMY) -> Array:
    """0 where a cell's centre is within `radius` of an obstacle; else 1 plus its spare quarter voxels, up to `roomy`.

    An obstacle is the middle of each eighth of a voxel that holds something. Near obstacles this is a squared
    distance transform in quarter voxels, one axis at a time; farther out, a count of erosions is good enough.
    """
    grid = occupancy.grid
    needed = max(4 * radius / grid.step - 1e-6, 2)
    limit = math.ceil((needed + 3) ** 2)
    kind = np.min_scalar_type(2 * limit).type
    halves = occupancy.contents[:, 0] < 0.5, occupancy.contents[:, 1] >= 0.5

    def squared(held: Array, axis: int) -> Array:
        nearest = np.full(grid.shape, limit, kind)
        if axis == 3:
            nearest.ravel()[occupancy.voxels[held]] = 0
            return nearest
        line = np.moveaxis(nearest, axis, 0)
        for half in (0, 1):
            source = np.moveaxis(squared(held & halves[half][:, axis], axis + 1), axis, 0)
            size = grid.shape[axis]
            most = min(size - 1, math.isqrt(limit) // 4 + 1)
            for shift in range(-most, most + 1):
                if (gap := (4 * shift + 2 * half - 1) ** 2) < limit:
                    here = line[max(-shift, 0) : size - max(shift, 0)]
                    np.minimum(here, source[max(shift, 0) : size - max(-shift, 0)] + kind(gap), out=here)
        return nearest

    spare = np.clip(np.floor(np.sqrt(np.arange(limit + 1)) - needed) + 1, 0, 4).astype(np.uint8)
    room = spare[squared(np.ones(len(occupancy.voxels), bool), 0)]
    core = room == 4
    for _ in range(roomy // 4 - 1):
        for line in (np.moveaxis(core, axis, 0) for axis in range(3)):
            line[1:] &= line[:-1].copy(order="K")
            line[:-1] &= line[1:].copy(order="K")
        room += core * np.uint8(4)
    return room


def regions(cells: Array) -> tuple[Array, Array]:
    """The label of each cell's connected region, and the size of each label. Label 0 is no region, of size 0."""
    labels, count = ndimage.label(cells)
    sizes = np.sum([np.bincount(slab.ravel(), minlength=count + 1) for slab in np.array_split(labels, 16)], axis=0)
    sizes[0] = 0
    return labels, sizes


def off_the_walls(cells: Array, box: Box, grid: Grid, clearance: float) -> Array:
    """Clear, in place, the cells whose centres are within `clearance` of a wall of the box."""
    for axis in range(3):
        along = grid.origin[axis] + (np.arange(grid.shape[axis]) + 0.5) * grid.step
        np.moveaxis(cells, axis, 0)[(along < box.lo[axis] + clearance) | (along > box.hi[axis] - clearance)] = 0
    return cells


def free_space(occupancy: Occupancy, radius: float, box: Box | None = None, home: Array | None = None) -> Space:
    """The space of a cover that leaves unseen space free.

    A closed-off room may be where the user means to fly, so it is worth something; the inside of a sofa is not.
    """
    grid, room = occupancy.grid, room_in_cells(occupancy, radius)
    labels, sizes = regions(room > 0)
    worth = (0.7 * FULL_WORTH * np.sqrt(sizes / max(sizes.max(), 1))).astype(np.uint8)
    worth[sizes.argmax()] = FULL_WORTH * bool(sizes.any())
    worth = worth[labels]
    labels, sizes = regions(off_the_walls(room > 0, box or grid.box, grid, radius))
    home = None if home is None else settled_home(home, labels > 0, grid)
    region = (labels == (sizes.argmax() if home is None else labels[tuple(grid.nearest_cell(home))])) & (labels > 0)
    del labels
    # Passages are ways that the drone can really take: not along a wall of the box, and with a little to spare.
    room *= (worth == FULL_WORTH) & (room > 2)
    return Space(grid, worth, find_passages(off_the_walls(room, grid.box, grid, radius), ROOMY), home, region)


def home_space(occupancy: Occupancy, settings: CoverSettings, found: Survey) -> Space:
    """The space of a cover that closes off unseen space: only what can be reached from home is worth anything."""
    grid, radius = occupancy.grid, settings.radius
    roomy = 4 * int(np.clip(round(PAST_A_DOORWAY / grid.step), ROOMY // 4, 60))
    room = off_the_walls(room_in_cells(occupancy, radius, roomy), settings.box, grid, radius)
    labels, sizes = regions(room > 0)
    if settings.home is None:
        home = chosen_home(found.homes, room, labels, sizes, grid)
    else:
        home = settled_home(np.array(settings.home), room > 0, grid, found)
    cell = grid.nearest_cell(home)
    region = (labels == labels[tuple(cell)]) & (labels > 0)
    del labels
    room *= region & (room > 2)
    passages = find_passages(room, roomy, cell, LEAST_ROOM / grid.step**3)
    return Space(grid, region * np.uint8(FULL_WORTH), passages, home)


def reachable_space(occupancy: Occupancy, settings: CoverSettings) -> Space:
    """Only what can be reached, for measuring a cover that exists. It is empty if home has no room for the drone."""
    grid, home = occupancy.grid, None if settings.home is None else np.array(settings.home)
    room = room_in_cells(occupancy, settings.radius, roomy=4)
    labels, sizes = regions(off_the_walls(room > 0, settings.box, grid, settings.radius))
    with suppress(PolyMergeError):
        home = None if home is None else settled_home(home, labels > 0, grid)
    region = (labels == (sizes.argmax() if home is None else labels[tuple(grid.nearest_cell(home))])) & (labels > 0)
    return Space(grid, region * np.uint8(FULL_WORTH), NO_PASSAGES, home)


def kept_regions(level: Level, space: Space) -> tuple[Array, Array, int]:
    """The regions into which the hulls divide the reachable space: labels, sizes, and the label of home's, or 0."""
    labels, sizes = regions(space.reachable & ~blocked_cells(level.hulls, space.grid, level.settings.radius))
    at_home = sizes.argmax() if space.home is None else labels[tuple(space.grid.nearest_cell(space.home))]
    return labels, sizes, int(at_home)


def space_kept(level: Level, space: Space) -> float:
    """Of the space that can be reached from home among the obstacles, the share that still can among the hulls."""
    _, sizes, at_home = kept_regions(level, space)
    return float(sizes[at_home] / max(np.count_nonzero(space.reachable), 1))


def hull_volume(level: Level, grid: Grid) -> float:
    """The volume (m^3) of the union of the hulls in the box, counted in voxels."""
    return float(np.count_nonzero(blocked_cells(level.hulls, grid, 0.0)) * grid.step**3)
