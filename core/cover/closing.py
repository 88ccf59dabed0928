"""Telling the hulls that close off unseen space from those that only cover obstacles."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..parallel import each
from .hull import Hull
from .occupancy import Occupancy
from .raster import cells_within
from .seen.cells import any_within, cells_in
from .space import Space

OBSTACLE, OPENING = 1, 2
LEAST_SHARE, LEAST_AREA = 0.5, 0.5  # of a hull's side that faces the drone, and in m^2: either is enough


def facing_voxels(obstacles: Occupancy, border: Occupancy, space: Space, radius: float) -> Array:
    """For each voxel next to the reachable space: OBSTACLE, or OPENING where only the border stops the drone."""
    reach, held = cells_in(radius, space.grid.step) + 1, np.zeros(space.grid.shape, bool)
    held.ravel()[obstacles.voxels] = True
    kinds = held.view(np.uint8) * np.uint8(OBSTACLE)
    # The drone cannot use a gap that is narrower than itself, so the border closes nothing there.
    kinds.ravel()[border.voxels[~any_within(held, *(reach - 1,) * 3).ravel()[border.voxels]]] = OPENING
    return np.asarray(kinds * any_within(space.reachable, reach, reach, reach))


def marked_closing(hulls: Sequence[Hull], kinds: Array, space: Space) -> list[Hull]:
    def marked(hull: Hull) -> Hull:
        window, inside = cells_within(hull, space.grid, space.grid.step / 2)
        _, covered, opening = np.bincount(kinds[window][inside], minlength=OPENING + 1).tolist()
        closes = opening > min(LEAST_SHARE * (covered + opening), LEAST_AREA / space.grid.step**2)
        return replace(hull, closes_unseen=closes)

    return each(marked, hulls)
