"""The initial clusters: the connected components of the occupied voxels within each block of a coarse grid.

Starting from these makes the search's time grow with the number of blocks, and not of voxels.
"""

import numpy as np

from ...concurrency.threads import each
from ...geometry.arrays import Array, components, expand, flat_of
from ...geometry.box import Grid
from ...voxels.occupancy import Occupancy
from .tuning import TUNING


def block_labels(occupancy: Occupancy, exposed: Array, most_hulls: int) -> Array:
    """A cluster number for each occupied voxel. `exposed` marks those that are near the free space."""
    grid, voxels = occupancy.grid, occupancy.voxels
    columns = _column_runs(grid, voxels)
    for side in TUNING.block_sides:
        firsts, cells = _within_blocks(*columns, side)
        enough = TUNING.enough_large_blocks if side > TUNING.large_block else TUNING.enough_blocks
        blocks = _cubes(cells, side, grid)
        if np.count_nonzero(np.bincount(blocks)) >= max(enough, TUNING.blocks_a_hull * most_hulls):
            break
    lengths = np.diff(firsts, append=len(voxels))
    parts = labels = _connected_parts(voxels[firsts], lengths, blocks, grid)
    if parts.max() >= TUNING.many_blocks:
        # Far from the drone's space, hulls block nothing. Whole cubes of blocks there start as one cluster.
        exposed = np.logical_or.reduceat(exposed, firsts)
        for cube in (2 * side, 4 * side):
            flat = _cubes(cells, cube, grid)
            near = np.zeros(flat.max() + 1, bool)
            near[flat[exposed]] = True
            labels = np.where(near[flat], labels, labels.max() + 1 + flat)
        labels = (np.cumsum(np.bincount(labels) > 0) - 1)[labels]
    return np.repeat((labels if labels.max() >= most_hulls else parts).astype(np.int32), lengths)


def block_parts(grid: Grid, voxels: Array, side: int) -> Array:
    """For each of the sorted flat indices, a label for its connected component within a block of `side` voxels."""
    if not len(voxels):
        return np.zeros(0, int)
    firsts, cells = _within_blocks(*_column_runs(grid, voxels), side)
    lengths = np.diff(firsts, append=len(voxels))
    return np.repeat(_connected_parts(voxels[firsts], lengths, _cubes(cells, side, grid), grid), lengths)


def _column_runs(grid: Grid, voxels: Array) -> tuple[Array, Array, Array]:
    """For each run of voxels along z: its first row, its length, and the (3, n) cell that it starts in."""
    height = grid.shape[2]
    starts = np.flatnonzero((np.diff(voxels, prepend=-2) > 1) | (voxels // height * height == voxels))
    return starts, np.diff(starts, append=len(voxels)), grid.coordinates(voxels[starts].astype(np.int32))


def _within_blocks(starts: Array, lengths: Array, cells: Array, side: int) -> tuple[Array, Array]:
    """The first row and the first cell of each run, once the runs are cut where they leave a block."""
    run, rank = expand((cells[2] + lengths - 1) // side - cells[2] // side + 1)
    cells = cells.take(run, axis=1)
    rise = np.maximum((cells[2] // side + rank) * side - cells[2], 0)
    cells[2] += rise
    return starts[run] + rise, cells


def _cubes(cells: Array, side: int, grid: Grid) -> Array:
    """The flat index of the aligned cube that holds each of the (3, n) cells."""
    return flat_of(cells // side, [size // side + 1 for size in grid.shape])


def _connected_parts(firsts: Array, lengths: Array, blocks: Array, grid: Grid) -> Array:
    """A label for each run of voxels within a block. Runs that touch, even at a corner, share one."""
    lasts = (firsts + lengths - 1).astype(np.int32)
    _, ny, nz = grid.shape
    firsts = firsts.astype(np.int32)

    def touching(step: int) -> Array:
        run = np.arange(len(firsts), dtype=np.int32)
        other = np.searchsorted(lasts, firsts + (step - 1))
        found = []
        starts = np.append(firsts, [np.iinfo(np.int32).max])
        reach = lasts + (step + 1)
        while len(met := np.flatnonzero(starts.take(other) <= reach)):
            run = run.take(met)
            other = other.take(met) + 1
            reach = reach.take(met)
            inner = np.flatnonzero(blocks.take(run) == blocks.take(other - 1))
            found.append(np.array([run.take(inner), other.take(inner) - 1], np.int32))
        return np.hstack([np.zeros((2, 0), np.int32), *found])

    a, b = np.hstack(each(touching, [nz, (ny - 1) * nz, ny * nz, (ny + 1) * nz]))
    return components(len(firsts), a, b)[1]
