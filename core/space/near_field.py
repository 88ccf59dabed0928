"""The near field: a distance field to the obstacles, truncated at about one voxel more than the drone's radius.

Distances run from a cell's centre to the centre of each occupied octant of a voxel. Along each axis that is an odd
number of quarter voxels, 2j + 1. Since (2j + 1)^2 is 1 plus 8 times the jth triangular number, a squared distance is
represented here by a *sum* of three triangular numbers. The transform is separable, and runs one axis at a time.

A cell depends only on nearby voxels, so the grid is computed in tiles, and an edit needs only a few of them again.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from ..cells.runs import Window
from ..concurrency.threads import each
from ..geometry.arrays import Array
from ..geometry.box import Grid
from ..hulls.seen_space import SeenSpace
from ..voxels.occupancy import STEPS, Occupancy

CLEAR = 4  # the most room that the near field tells apart
SKIPPED = 255  # fills the tiles that are far from the seen space. As a signed byte it is below 0, like no room
LEAST_TILE, MOST_TILE = 32, 256  # cells along the side of a tile


@dataclass(frozen=True, eq=False)
class EarlierNearField:
    """A near field of the same grid and radius from before an edit, and what the edit changed."""

    near_field: Array
    changed: Array  # (n,) flat indices of the voxels that were added, removed or altered, in any order


class _DistanceKernel:
    """The constants of the truncated distance transform, for a drone whose `radius` is in voxels."""

    def __init__(self, radius: float) -> None:
        needed = max(4 * radius - 1e-6, 2)
        self.thresholds = [math.ceil(((needed + spare) ** 2 - 3) / 8) for spare in range(CLEAR)]
        """The least sum at which a cell has a room of 1, 2, 3 and 4."""
        self.far = self.thresholds[-1]  # the sum at which distances are truncated
        self.dtype = np.min_scalar_type(2 * self.far).type
        self.terms = list(itertools.takewhile(lambda term: term < self.far, itertools.accumulate(itertools.count())))
        self.halo = len(self.terms) // 2
        """The cells to each side of a voxel that it can affect."""
        self.tile = min(max(8 * self.halo, LEAST_TILE), MOST_TILE)


def near_field(
    occupancy: Occupancy, radius: float, seen: SeenSpace | None = None, earlier: EarlierNearField | None = None
) -> Array:
    """An (nx, ny, nz) uint8 grid of each cell's room, up to CLEAR, for a drone of `radius` (m).

    Tiles that are far from `seen` hold SKIPPED. `earlier` saves work, does not change the result and is not modified.
    """
    grid = occupancy.grid
    kernel = _DistanceKernel(radius / occupancy.grid.step)
    side = kernel.tile
    wanted = np.ones([-(-size // side) for size in grid.shape], bool) if seen is None else _near(seen, grid, side)
    if earlier is None:
        field = np.full(grid.shape, SKIPPED, np.uint8)
        skipped = np.ones_like(wanted)
        stale = wanted
    else:
        if earlier.near_field.shape != grid.shape:
            raise ValueError("the earlier near field is of another grid")
        field = np.array(earlier.near_field, np.uint8, order="C")
        skipped = field[::side, ::side, ::side] == SKIPPED
        stale = wanted & (skipped | _affected(earlier.changed, grid, kernel))
    for window in _stacks(~wanted & ~skipped, side, grid):
        field[window] = SKIPPED
    each(lambda window: _fill(field[window], window, occupancy, kernel), _stacks(stale, side, grid))
    return field


def _near(seen: SeenSpace, grid: Grid, side: int) -> Array:
    """The tiles that come within a voxel and a cell of the seen space."""
    marked = seen.cells
    margin = grid.step + seen.grid.step
    for axis, size in enumerate(grid.shape):
        edges = grid.origin[axis] - seen.grid.origin[axis] + np.append(np.arange(0, size, side), size) * grid.step
        # The seen space's top layer goes on upward without end.
        count = marked.shape[axis]
        firsts = np.clip(np.floor((edges[:-1] - margin) / seen.grid.step), 0, count - (axis == 2)).astype(int)
        stops = np.clip(np.ceil((edges[1:] + margin) / seen.grid.step), 0, count).astype(int)
        layers = np.moveaxis(marked, axis, 0)
        marked = np.stack([layers[first:stop].any(axis=0) for first, stop in zip(firsts, stops, strict=True)], axis)
    return marked


def _affected(voxels: Array, grid: Grid, kernel: _DistanceKernel) -> Array:
    """The tiles that hold a cell within the kernel's halo of one of the voxels."""
    tiles = np.zeros([-(-size // kernel.tile) for size in grid.shape], bool)
    cells = np.unravel_index(np.asarray(voxels, np.intp), grid.shape)
    # A tile is wider than two halos, so every affected tile holds a corner of the halo around a voxel.
    ends = [
        [np.clip(along + move, 0, size - 1) // kernel.tile for move in (-kernel.halo, kernel.halo)]
        for along, size in zip(cells, grid.shape, strict=True)
    ]
    for corner in itertools.product(*ends):
        tiles[corner] = True
    return tiles


def _stacks(tiles: Array, side: int, grid: Grid) -> list[Window]:
    """A window of the grid for each unbroken stack of marked tiles along z."""
    ends = np.argwhere(np.diff(tiles, axis=2, prepend=False, append=False)) * side
    stops = np.minimum(ends[1::2] + np.array([side, side, 0]), grid.shape)
    return [tuple(map(slice, first, stop)) for first, stop in zip(ends[::2].tolist(), stops.tolist(), strict=True)]


def _halves(extents: Array) -> Array:
    """A byte for each row of `Occupancy.extents`. Bit 3 * half + axis is set if that half holds something."""
    upper = (extents >= STEPS // 2).reshape(-1, 6).view(np.uint8)
    code = upper[:, 0].copy()
    for bit in range(1, 6):
        code += upper[:, bit] * np.uint8(1 << bit)
    # The lower half holds something if the contents do not start in the upper one.
    return np.asarray(code ^ np.uint8(0b111))


def _fill(out: Array, window: Window, occupancy: Occupancy, kernel: _DistanceKernel) -> None:
    """Work out the cells of one window into `out`."""
    nx, ny, nz = occupancy.grid.shape
    xs, ys, zs = window
    halo = kernel.halo
    voxels = occupancy.voxels
    out[...] = CLEAR
    # At each x, the voxels of the window's columns and of those around them follow one another.
    x = np.arange(max(xs.start - halo, 0), min(xs.stop + halo, nx))
    bounds = (x[:, None] * ny + [max(ys.start - halo, 0), min(ys.stop + halo, ny)]) * nz
    ranges = np.searchsorted(voxels, bounds.astype(voxels.dtype))
    rows = [slice(first, stop) for first, stop in ranges.tolist()]
    flat = np.concatenate([voxels[some] for some in rows])
    if not len(flat):
        return
    column = flat // nz
    z = flat - column * nz
    lowest, highest = int(z.min()), int(z.max())
    low, high = max(lowest - halo, zs.start), min(highest + 1 + halo, zs.stop)
    if low >= high:
        return

    width, depth, height = (size + 2 * halo for size in (*out.shape[:2], high - low))
    column -= np.repeat(x * ny + ys.start - halo - (x - xs.start + halo) * depth, ranges[:, 1] - ranges[:, 0])
    at = column * height + (z - (low - halo))
    held = _halves(np.concatenate([occupancy.extents[some] for some in rows]))
    if lowest < low - halo or highest >= high + halo:
        close = (z >= low - halo) & (z < high + halo)
        at, held = at[close], held[close]
    # The passes along y and z use up a margin at each end of the flat array.
    margin = halo * (height + 1)
    halves = np.zeros(width * depth * height + 2 * margin, np.uint8)
    halves[margin:][at] = held
    sums = _least_sums(halves, (1, height, depth * height), 0, kernel)
    room = (sums >= kernel.thresholds[0]).view(np.uint8)
    for threshold in kernel.thresholds[1:]:
        room += (sums >= threshold).view(np.uint8)
    out[:, :, low - zs.start : high - zs.start] = room.reshape(-1, depth, height)[:, halo:-halo, halo:-halo]


def _least_sums(halves: Array, strides: tuple[int, ...], bits: int, kernel: _DistanceKernel) -> Array:
    """The distance transform of a flattened window, to the voxels whose byte in `halves` has all of `bits` set.

    `strides` belong to the axes that are still to be transformed, from z down. Each pass shortens the array by a halo
    at both ends. Values that a shift wraps from one row into the next land in the window's halo, and are discarded.
    """
    if not strides:
        return np.asarray(np.multiply((halves & np.uint8(bits) != bits).view(np.uint8), kernel.far, dtype=kernel.dtype))
    stride = strides[0]
    axis = len(strides) - 1
    lower, upper = (_least_sums(halves, strides[1:], bits | 1 << (3 * half + axis), kernel) for half in (0, 1))
    start, stop = kernel.halo * stride, len(lower) - kernel.halo * stride
    least = np.minimum(lower[start:stop], upper[start:stop])
    sums = np.empty_like(least)
    for j, term in enumerate(kernel.terms[1:], 1):
        # Just two halves lie 2j + 1 quarter voxels away: a lower one on one side, and an upper one on the other.
        shift = stride * ((j + 1) // 2) * (1 if j % 2 else -1)
        np.minimum(lower[start + shift : stop + shift], upper[start - shift : stop - shift], out=sums)
        sums += kernel.dtype(term)
        np.minimum(least, sums, out=least)
    return np.asarray(least)
