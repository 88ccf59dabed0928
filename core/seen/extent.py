"""The grid on which a survey works: how far it reaches, and how large its cells are."""

from collections.abc import Sequence

import numpy as np

from ..geometry.arrays import Array
from ..geometry.box import Box, Grid
from ..hulls.seen_space import MOST_CELLS
from .walkable import HEAD

FINEST_STEP = 0.1  # m
BEYOND_BOX = 4.0  # m around the flight box from which one can still look into it
FAR_WALLS = (32.0, 16.0)  # m around it within which the walls of a hall are looked for, the first that is affordable
BEYOND_SCAN = np.array([[-1, -1, -0.5], [1, 1, HEAD + 0.5]])


def box_around(point_sets: Sequence[Array]) -> Box:
    return Box.around(np.vstack([points.reshape(-1, 3) for points in point_sets]))


def survey_grid(scan: Box, box: Box, known_free: Sequence[Array], ceiling: float | None) -> Grid | None:
    """The box and its surroundings over the scan's whole height. What lies far from the scan is left out if need be."""
    known = box_around([np.array(scan.corners()) + BEYOND_SCAN, *known_free])
    if ceiling is not None and ceiling < box.hi[2]:
        # The top layer stands for all that is above it, so it must lie above a ceiling that the box does not keep to.
        known = Box(known.lo, np.maximum(known.hi, (-np.inf, -np.inf, ceiling + FINEST_STEP)))
    near = Box(np.append(box.lo[:2] - BEYOND_BOX, known.lo[2]), np.append(box.hi[:2] + BEYOND_BOX, known.hi[2]))
    # The user's box may take in thin parts of the scan that its proposed box leaves out.
    wide = box_around([np.array(known.corners()), np.array(box.corners())])
    for limits in (wide, known):
        region = Box(np.maximum(near.lo, limits.lo), np.minimum(near.hi, limits.hi))
        if Grid.over(region, FINEST_STEP).cells <= MOST_CELLS:
            break
    if (region.size <= 0).any():
        return None
    step = FINEST_STEP
    while Grid.over(region, step).cells > MOST_CELLS:
        step = round(step + 0.05 * max(round(2 * step), 1), 2)
    return Grid.over(region, step)


def wider_grid(grid: Grid, scan: Box, box: Box) -> Grid | None:
    """`grid` with more of the scan around the box. None if it has all of the scan already, or would grow too large."""
    if ((grid.box.lo <= scan.lo) & (grid.box.hi >= scan.hi))[:2].all():
        return None
    lowest, highest = np.array(scan.corners()) + BEYOND_SCAN
    for reach in FAR_WALLS:
        lo, hi = grid.box.lo.copy(), grid.box.hi.copy()
        lo[:2] = np.minimum(lo, np.maximum(box.lo - reach, lowest))[:2]
        hi[:2] = np.maximum(hi, np.minimum(box.hi + reach, highest))[:2]
        if (wider := Grid.over(Box(lo, hi), grid.step)).cells <= MOST_CELLS:
            return wider
    return None
