"""Marking the cells of a grid whose centres lie in a hull."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..box import Grid
from ..parallel import each
from .hull import Hull

Window = tuple[slice, ...]


def cells_within(hull: Hull, grid: Grid, margins: Array | float) -> tuple[Window, Array]:
    """A window of the grid and, in it, the cells that are within `margins` of every one of `hull.faces`.

    Each column along the hull's longest side meets it in one interval, so the cost follows the cross-section.
    """
    normals = hull.faces[:, :3]
    limits = (margins - hull.faces[:, 3] - normals @ grid.centres(np.zeros(3))) / grid.step
    first = np.clip(np.ceil(-limits[-3:]), 0, grid.shape).astype(int)
    stop = np.clip(np.floor(limits[-6:-3]) + 1, first, grid.shape).astype(int)
    a, b, c = order = np.argsort(stop - first, kind="stable")
    us, vs, ws = (np.arange(first[axis], stop[axis], dtype=np.float64) for axis in order)
    # A face parallel to the columns becomes a very steep one, which keeps all of a column or none.
    slope = np.where(np.abs(normals[:, c]) < 1e-12, 1e-12, normals[:, c])
    ends = ((limits[:, None] - normals[:, a, None] * us) / slope[:, None])[:, :, None] - (
        (normals[:, b] / slope)[:, None] * vs
    )[:, None, :]
    inside = (ws >= ends[slope < 0].max(axis=0)[..., None]) & (ws <= ends[slope > 0].min(axis=0)[..., None])
    return tuple(map(slice, first, stop)), inside.transpose(np.argsort(order))


def blocked_cells(hulls: Sequence[Hull], grid: Grid, margin: float) -> Array:
    """The cells whose centres no face of some hull keeps `margin` away."""
    blocked = np.zeros(grid.shape, bool)
    for window, inside in each(lambda hull: cells_within(hull, grid, margin), hulls):
        blocked[window] |= inside
    return blocked
