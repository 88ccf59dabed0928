"""The first clusters: the connected parts of aligned blocks of voxels. The cost then follows blocks, not voxels."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ...arrays import Array, expand
from ...box import Grid
from ..occupancy import Occupancy
from .clusters import Scene

SIDES = (24, 20, 16, 12, 11, 10, 8, 6, 5, 4, 3, 2, 1)
# Blocks are as large as they can be while there are this many in all, and for each hull of the finest level.
# Beyond twelve voxels a block starts to cost space, so only a scene that would take minutes gets those.
ENOUGH_SMALL, ENOUGH_LARGE = (1000, 1.3), (3000, 1.3)
MANY = 3000  # clusters from which it pays to start the hidden ones larger


def block_labels(occupancy: Occupancy, scene: Scene, most_hulls: int) -> Array:
    """A cluster number for each occupied voxel."""
    grid, voxels = occupancy.grid, occupancy.voxels
    # A column's voxels share their blocks in runs, so one voxel of each run is enough to count and to connect blocks.
    starts = np.flatnonzero((np.diff(voxels, prepend=-2) > 1) | (voxels // grid.shape[2] * grid.shape[2] == voxels))
    (x, y, bottom), lengths = grid.coordinates(voxels[starts]), np.diff(starts, append=len(voxels))
    for side in SIDES:
        run, rank = expand((bottom + lengths - 1) // side - bottom // side + 1)
        z = np.maximum((bottom[run] // side + rank) * side, bottom[run])
        cells = np.array([x[run], y[run], z])
        in_all, per_hull = ENOUGH_SMALL if side <= 12 else ENOUGH_LARGE
        if np.count_nonzero(np.diff(np.sort(_cubes(cells, side, grid)))) + 1 >= max(in_all, per_hull * most_hulls):
            break
    firsts = starts[run] + z - bottom[run]
    lengths = np.diff(firsts, append=len(voxels))
    parts = labels = _connected_parts(voxels[firsts], lengths, cells, side, grid)
    if parts.max() >= MANY:
        # Far from the drone's space, hulls block nothing. Whole cubes of blocks there start as one cluster.
        exposed = np.logical_or.reduceat(scene.exposed, firsts)
        for cube in (2 * side, 4 * side):
            flat = _cubes(cells, cube, grid)
            near = np.zeros(flat.max() + 1, bool)
            near[flat[exposed]] = True
            labels = np.where(near[flat], labels, labels.max() + 1 + flat)
        labels = (np.cumsum(np.bincount(labels) > 0) - 1)[labels]
    return np.repeat((labels if labels.max() >= most_hulls else parts).astype(np.int32), lengths)


def _cubes(cells: Array, side: int, grid: Grid) -> Array:
    """The flat index of the aligned cube that holds each of the (3, n) cells."""
    (x, y, z), (_, ny, nz) = cells // side, np.array(grid.shape) // side + 1
    return np.asarray((x * ny + y) * nz + z)


def _connected_parts(firsts: Array, lengths: Array, cells: Array, side: int, grid: Grid) -> Array:
    """A label for each run of voxels within a block. Runs that touch, even at a corner, share one."""
    blocks, lasts, links, (_, ny, nz) = _cubes(cells, side, grid), firsts + lengths - 1, [], grid.shape
    for step in (nz, (ny - 1) * nz, ny * nz, (ny + 1) * nz):
        first, stop = np.searchsorted(lasts, firsts + step - 1), np.searchsorted(firsts, lasts + step + 1, "right")
        run, rank = expand(np.maximum(stop - first, 0))
        pairs = np.array([run, first[run] + rank], np.int32)
        links.append(pairs[:, blocks[run] == blocks[pairs[1]]])
    a, b = np.hstack(links)
    graph = coo_array((np.ones(len(a), bool), (a, b)), shape=(len(firsts),) * 2)
    return np.asarray(connected_components(graph, directed=False)[1])
