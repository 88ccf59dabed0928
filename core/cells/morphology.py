"""Dilation, erosion and box sums on plain arrays, many times faster than those of `scipy.ndimage`."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ..geometry.arrays import Array
from ..geometry.box import Box, Grid
from .bit_grid import BitGrid, Reach

BLOCK = 4  # cells along the side of the blocks in which rough distances are measured


def cells_in(length: float, step: float, least: int = 1) -> int:
    """A length in metres as a number of cells."""
    return max(round(length / step), least)


def cells_meeting(box: Box, grid: Grid) -> BitGrid:
    """The cells that meet the box. A box above the grid has the top layer."""
    return BitGrid.between(grid.nearest_cell(box.lo[None]), grid.nearest_cell(box.hi[None]), grid.shape)


def any_within(marked: Array, *reaches: Reach) -> Array:
    """`BitGrid.any_within` for a bool array of up to three dimensions."""
    flat = 3 - marked.ndim
    return BitGrid.of(marked[(None,) * flat]).any_within(*(0,) * flat, *reaches).array().reshape(marked.shape)


def all_within(marked: Array, *reaches: Reach) -> Array:
    """`BitGrid.all_within` for a bool array of up to three dimensions."""
    flat = 3 - marked.ndim
    return BitGrid.of(marked[(None,) * flat]).all_within(*(0,) * flat, *reaches).array().reshape(marked.shape)


def sum_within(values: Array, *reaches: int) -> Array:
    """The sum over a box around each cell, with one reach for each axis, in the dtype of `values`."""
    for axis, reach in enumerate(reaches):
        if reach:
            source = values.swapaxes(0, axis)
            values = values.copy()
            line = values.swapaxes(0, axis)
            for offset in range(1, reach + 1):
                line[offset:] += source[:-offset]
                line[:-offset] += source[offset:]
    return values


def beside(marked: Array, axes: Sequence[int] = (0, 1, 2)) -> Array:
    """The marked cells, and their next neighbours along each of `axes`."""
    grown = marked.copy()
    for axis in axes:
        line, source = np.moveaxis(grown, axis, 0), np.moveaxis(marked, axis, 0)
        line[1:] |= source[:-1]
        line[:-1] |= source[1:]
    return grown


def gaps_to(marked: BitGrid) -> Array:
    """For each block of the grid, a lower bound on the cells between it and any marked cell, by chessboard distance.

    It is -1 in a block that holds a marked cell. At least one cell must be marked.
    """
    corners = marked.any_within(*((0, BLOCK - 1),) * 3)[::BLOCK, ::BLOCK]
    empty = ~corners.array()[:, :, ::BLOCK]
    return np.asarray(np.maximum(BLOCK * (ndimage.distance_transform_cdt(empty, "chessboard") - 1), -1))
