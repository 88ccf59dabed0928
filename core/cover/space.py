"""The space that a drone can reach, and how much of it a cover keeps."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..arrays import Array
from ..box import Grid
from .hull import Level
from .occupancy import Occupancy
from .passages import Passages, find_passages
from .raster import blocked_cells

FULL_WORTH = 100
ROOMY = 32  # quarter voxels of spare room at which a way no longer counts as narrow


@dataclass(frozen=True, eq=False)
class Space:
    """Free space among the obstacles themselves, on the voxel grid."""

    grid: Grid
    worth: Array  # of each cell, in bytes: FULL_WORTH in the largest region, less in smaller ones, 0 near obstacles
    passages: Passages

    @property
    def reachable(self) -> Array:
        """The largest connected region of cells that are at least the drone's radius from every obstacle."""
        return np.asarray(self.worth == FULL_WORTH)


def room_in_cells(occupancy: Occupancy, radius: float) -> Array:
    """0 where a cell's centre is within `radius` of an obstacle; else 1, plus the quarter voxels to spare, up to ROOMY.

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
    for _ in range(ROOMY // 4 - 1):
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


def free_space(occupancy: Occupancy, radius: float) -> Space:
    """A closed-off room may be where the user means to fly, so it is worth something; the inside of a sofa is not."""
    room = room_in_cells(occupancy, radius)
    labels, sizes = regions(room > 0)
    worth = (0.7 * FULL_WORTH * np.sqrt(sizes / max(sizes.max(), 1))).astype(np.uint8)
    worth[sizes.argmax()] = FULL_WORTH * bool(sizes.any())
    worth = worth[labels]
    del labels
    # Passages are ways that the drone can really take: not along a wall of the box, and with a little to spare.
    room *= (worth == FULL_WORTH) & (room > 2)
    wall = round(radius / occupancy.grid.step)
    for line in (np.moveaxis(room, axis, 0) for axis in range(3)):
        line[:wall] = line[len(line) - wall :] = 0
    return Space(occupancy.grid, worth, find_passages(room, ROOMY))


def space_kept(level: Level, space: Space) -> float:
    """Of the reachable space, the share that is still one connected region among the hulls."""
    reachable = space.reachable
    _, sizes = regions(reachable & ~blocked_cells(level.hulls, space.grid, level.settings.radius))
    return float(sizes.max() / max(np.count_nonzero(reachable), 1))


def hull_volume(level: Level, grid: Grid) -> float:
    """The volume (m^3) of the union of the hulls in the box, counted in voxels."""
    return float(np.count_nonzero(blocked_cells(level.hulls, grid, 0.0)) * grid.step**3)
