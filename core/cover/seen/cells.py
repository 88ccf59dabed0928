"""Growing and summing over boxes of cells. Shifted slices do this many times faster than `scipy.ndimage`."""

from collections.abc import Callable, Sequence

import numpy as np

from ...arrays import Array
from .bits import Bits, Reach


def cells_in(length: float, step: float, least: int = 1) -> int:
    """A length in metres as a number of cells."""
    return max(round(length / step), least)


def _over_box(combine: Callable[..., Array], values: Array, reaches: Sequence[Reach]) -> Array:
    for axis, reach in enumerate(reaches):
        first, last = (-reach, reach) if isinstance(reach, int) else reach
        if first == last == 0:
            continue
        source, values = np.moveaxis(values, axis, 0), np.zeros_like(values)
        line, size = np.moveaxis(values, axis, 0), len(source)
        for offset in range(max(first, 1 - size), min(last, size - 1) + 1):
            here = line[max(-offset, 0) : size - max(offset, 0)]
            combine(here, source[max(offset, 0) : size - max(-offset, 0)], out=here)
    return values


def any_within(marked: Array, *reaches: Reach) -> Array:
    """The cells that have a marked cell within one reach along each axis. Beyond the grid, nothing is marked."""
    flat = 3 - marked.ndim
    return Bits.of(marked[(None,) * flat]).any_within(*(0,) * flat, *reaches).array().reshape(marked.shape)


def all_within(marked: Array, *reaches: Reach) -> Array:
    """The cells that have only marked cells within one reach along each axis. Beyond the grid, all is marked."""
    flat = 3 - marked.ndim
    return Bits.of(marked[(None,) * flat]).all_within(*(0,) * flat, *reaches).array().reshape(marked.shape)


def sum_within(values: Array, *reaches: Reach) -> Array:
    """The sum around each cell, in the type of `values`."""
    return _over_box(np.add, values, reaches)


def beside(marked: Array, axes: Sequence[int] = (0, 1, 2)) -> Array:
    """The marked cells, and their next neighbours along each of `axes`."""
    grown = marked.copy()
    for axis in axes:
        line, source = np.moveaxis(grown, axis, 0), np.moveaxis(marked, axis, 0)
        line[1:] |= source[:-1]
        line[:-1] |= source[1:]
    return grown


def spread(marked: Array, through: Array, steps: int, axes: Sequence[int] = (0, 1, 2)) -> Array:
    """The marked cells, and those of `through` that are at most `steps` cells away by a way within `through`."""
    allowed = through | marked
    for _ in range(steps):
        marked = beside(marked, axes) & allowed
    return marked


def rise(marked: Array, through: Array, steps: int | None = None) -> Array:
    """The cells of `through` that lie straight above a marked cell, with nothing but `through` between them."""
    starts, free = np.ascontiguousarray(np.moveaxis(marked, 2, 0)), np.ascontiguousarray(np.moveaxis(through, 2, 0))
    risen = np.zeros_like(starts)
    for z in range(1, len(risen)):
        risen[z] = (risen[z - 1] | starts[z - 1]) & free[z]
    above = np.ascontiguousarray(np.moveaxis(risen, 0, 2))
    return above if steps is None else above & any_within(marked, 0, 0, (-steps, -1))


def fall(marked: Array, through: Array, steps: int | None = None) -> Array:
    """The cells straight under a marked cell, down to and including the first that is not of `through`."""
    reached = marked | rise(marked[:, :, ::-1], through[:, :, ::-1], steps)[:, :, ::-1]
    return any_within(reached, 0, 0, (0, 1))
