"""The first clusters: the connected parts of aligned blocks of voxels. The cost then follows blocks, not voxels."""

import numpy as np
from scipy import ndimage

from ...arrays import Array
from ..occupancy import Occupancy
from .field import Field

SIDES = (24, 20, 16, 12, 11, 10, 8, 6, 5, 4, 3, 2, 1)
# Blocks are as large as they can be while there are this many in all, and for each hull of the finest level.
# Beyond twelve voxels a block starts to cost space, so only a scene that would take minutes gets those.
ENOUGH_SMALL, ENOUGH_LARGE = (1000, 1.3), (3000, 1.3)
MANY = 3000  # clusters from which it pays to start the hidden ones larger


def block_labels(occupancy: Occupancy, field: Field, most_hulls: int) -> Array:
    """A cluster number for each occupied voxel."""
    cells = occupancy.grid.indices(occupancy.voxels)
    structure = np.zeros((3, 3, 3, 3), bool)
    structure[1] = True
    for side in SIDES:
        coarse = tuple(size // side + 1 for size in occupancy.grid.shape)
        flat = np.ravel_multi_index(tuple((cells // side).T), coarse)
        used = np.bincount(flat) > 0
        in_all, per_hull = ENOUGH_SMALL if side <= 12 else ENOUGH_LARGE
        if used.sum() >= max(in_all, per_hull * most_hulls):
            break
    place = ((np.cumsum(used) - 1)[flat], *(cells % side).T)
    blocks = np.zeros((used.sum(), side, side, side), bool)
    blocks[place] = True
    parts = labels = np.asarray(ndimage.label(blocks, structure)[0][place] - 1)
    if parts.max() < MANY:
        return parts
    # Far from the drone's space, hulls block nothing. Whole cubes of blocks there start as one cluster.
    for cube in (2 * side, 4 * side):
        near = field.near_useful
        for axis, size in enumerate(occupancy.grid.shape):
            near = np.logical_or.reduceat(near, np.arange(0, size, cube) // field.stride, axis)
        flat = np.ravel_multi_index(tuple((cells // cube).T), near.shape)
        labels = np.where(near.ravel()[flat], labels, labels.max() + 1 + flat)
    merged = (np.cumsum(np.bincount(labels) > 0) - 1)[labels]
    return merged if merged.max() >= most_hulls else parts
