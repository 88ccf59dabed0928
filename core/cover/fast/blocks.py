"""The first clusters: the connected parts of aligned blocks of voxels. The cost then follows blocks, not voxels."""

import numpy as np
from scipy import ndimage

from ...arrays import Array
from ..occupancy import Occupancy

SIDES = (10, 8, 6, 5, 4, 3, 2, 1)
FEWEST = 1200  # a small scene gets small blocks, since it has the time for them
HEADROOM = 1.5  # clusters for each hull of the finest level


def block_labels(occupancy: Occupancy, most_hulls: int) -> Array:
    """A cluster number for each occupied voxel."""
    cells = occupancy.grid.indices(occupancy.voxels)
    structure = np.zeros((3, 3, 3, 3), bool)
    structure[1] = True
    for side in SIDES:
        coarse = tuple(size // side + 1 for size in occupancy.grid.shape)
        flat = np.ravel_multi_index(tuple((cells // side).T), coarse)
        used = np.bincount(flat) > 0
        if used.sum() >= max(FEWEST, HEADROOM * most_hulls):
            break
    place = ((np.cumsum(used) - 1)[flat], *(cells % side).T)
    blocks = np.zeros((used.sum(), side, side, side), bool)
    blocks[place] = True
    return np.asarray(ndimage.label(blocks, structure)[0][place] - 1)
