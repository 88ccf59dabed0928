"""The space that a drone can reach, and how much of it a cover keeps."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..arrays import Array
from ..box import Grid
from .hull import Level
from .occupancy import Occupancy
from .raster import blocked_cells

FULL_WORTH = 100


@dataclass(frozen=True, eq=False)
class Space:
    """Free space among the obstacles themselves, on the voxel grid."""

    grid: Grid
    worth: Array  # of each cell, in bytes: FULL_WORTH in the largest region, less in smaller ones, 0 near obstacles

    @property
    def reachable(self) -> Array:
        """The largest connected region of cells that are at least the drone's radius from every obstacle."""
        return np.asarray(self.worth == FULL_WORTH)


def clear_cells(occupancy: Occupancy, radius: float) -> Array:
    """The cells whose centres are at least `radius` from the middle of every eighth of a voxel that holds something.

    This is a squared distance transform in quarter voxels that looks no farther than the radius, one axis at a time.
    """
    grid = occupancy.grid
    limit = max(math.ceil((4 * radius / grid.step) ** 2 - 1e-6), 4)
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

    return squared(np.ones(len(occupancy.voxels), bool), 0) >= limit


def regions(cells: Array) -> tuple[Array, Array]:
    """The label of each cell's connected region, and the size of each label. Label 0 is no region, of size 0."""
    labels, count = ndimage.label(cells)
    sizes = np.sum([np.bincount(slab.ravel(), minlength=count + 1) for slab in np.array_split(labels, 16)], axis=0)
    sizes[0] = 0
    return labels, sizes


def free_space(occupancy: Occupancy, radius: float) -> Space:
    """A closed-off room may be where the user means to fly, so it is worth something; the inside of a sofa is not."""
    labels, sizes = regions(clear_cells(occupancy, radius))
    worth = (0.7 * FULL_WORTH * np.sqrt(sizes / max(sizes.max(), 1))).astype(np.uint8)
    worth[sizes.argmax()] = FULL_WORTH * bool(sizes.any())
    return Space(occupancy.grid, worth[labels])


def space_kept(level: Level, space: Space) -> float:
    """Of the reachable space, the share that is still one connected region among the hulls."""
    reachable = space.reachable
    _, sizes = regions(reachable & ~blocked_cells(level.hulls, space.grid, level.settings.radius))
    return float(sizes.max() / max(np.count_nonzero(reachable), 1))


def hull_volume(level: Level, grid: Grid) -> float:
    """The volume (m^3) of the union of the hulls in the box, counted in voxels."""
    return float(np.count_nonzero(blocked_cells(level.hulls, grid, 0.0)) * grid.step**3)
