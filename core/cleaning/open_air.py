"""Telling a scan's surfaces from its open air, and finding the splats that reach into that air."""

import itertools

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from ..cells.morphology import beside
from ..geometry.arrays import Array
from ..geometry.box import Box, Grid
from ..hulls.seen_space import MOST_CELLS
from ..obstacles.obstacles import Cloud
from ..seen.surfaces import Surfaces
from ..seen.survey import FINEST_STEP
from ..splats.splats import ellipsoids_of

OPEN_AIR_DISTANCE = 1.0  # cells from the middle of the nearest surface cell, beyond which a point is in the open
LARGEST_FLOATER = 1.2  # m; anything solid that is longer is taken for a real thing
AT_ONCE = 20_000  # splats
_STEPS = np.array(list(itertools.product((-1, 0, 1), repeat=3)))
DIRECTIONS = _STEPS[:13]  # one of each pair of opposite steps to a neighbouring cell
_TIPS = _STEPS[np.isin(np.abs(_STEPS).sum(axis=1), (1, 2))]
_TIPS = _TIPS / np.linalg.norm(_TIPS, axis=1, keepdims=True)  # 18 points spread over the unit sphere
HALF_LINE = 2  # cells to each side of a point, over which the opacity of a line through it is summed


def air_grid(box: Box) -> Grid:
    """Cells of 10 cm, or larger ones if the box is too large for that."""
    step = FINEST_STEP
    while Grid.over(box, step).cells > MOST_CELLS:
        step *= 1.25
    return Grid.over(box, step)


def small_parts(cells: Array, step: float) -> tuple[Array, Array]:
    """A grid of connected-component labels, and for each label whether it is small enough to be a floater."""
    labels = ndimage.label(cells, np.ones((3, 3, 3), bool))[0]
    longest = [max(side.stop - side.start for side in window) for window in ndimage.find_objects(labels)]
    return labels, np.array([np.inf, *longest]) * step <= LARGEST_FLOATER


class OpenAir:
    """The air among the surfaces of a scan. A small solid lump in mid-air does not count as a surface."""

    def __init__(self, scan: Surfaces) -> None:
        labels, small = small_parts(scan.solid, scan.grid.step)
        self.grid = grid = scan.grid
        self.surfaces = surfaces = scan.solid & ~small[labels]
        self._tree = KDTree(grid.centres(np.argwhere(surfaces)), balanced_tree=False)
        # The cells beside a surface hold its own fuzzy fringe, which must not count as haze.
        self._clear = ~beside(surfaces)
        self._depth = np.pad(scan.depth * self._clear, HALF_LINE)

    def within(self, points: Array) -> Array:
        """Which of the (..., 3) points lie on the grid."""
        return np.asarray(((points >= self.grid.box.lo) & (points < self.grid.box.hi)).all(axis=-1))

    def in_surface(self, points: Array) -> Array:
        return np.asarray(self.surfaces[tuple(np.moveaxis(self.grid.nearest_cell(points), -1, 0))])

    def clear_of_surfaces(self, points: Array) -> Array:
        """Which of the (n, 3) points lie in a cell that is neither part of a surface nor beside one."""
        return np.asarray(self._clear[tuple(self.grid.nearest_cell(points).T)])

    def distances(self, points: Array) -> Array:
        """The distance in cells from each of the (..., 3) points to a surface, up to 4. Off the grid it is 0."""
        found = np.zeros(points.shape[:-1])
        asked = self.within(points) & ~self.in_surface(points)
        metres = self._tree.query(points[asked], distance_upper_bound=4 * self.grid.step, workers=-1)[0]
        found[asked] = np.minimum(metres / self.grid.step, 4)
        return found

    def reaching_out(self, cloud: Cloud, rows: Array, least: float = OPEN_AIR_DISTANCE) -> tuple[Array, Array]:
        """Those of the splats `rows` that reach over `least` cells from any surface, and the point where each does."""
        found = [rows[:0]]
        points = [np.zeros((0, 3))]
        for start in range(0, len(rows), AT_ONCE):
            part = rows[start : start + AT_ONCE]
            shapes = ellipsoids_of(cloud.splats[part], cloud.matrix, 1.0)
            samples = shapes.centres.T[:, None] + np.einsum("ijn,kj->nki", shapes.axes, np.vstack([np.zeros(3), _TIPS]))
            distances = self.distances(samples)
            # The centre stands for a splat that hangs in the open as a whole.
            best = np.where(distances[:, 0] > least, 0, distances.argmax(axis=1))
            out = np.flatnonzero(distances.max(axis=1) > least)
            found.append(part[out])
            points.append(samples[out, best[out]])
        return np.concatenate(found), np.concatenate(points)

    def opacity_through(self, points: Array) -> Array:
        """For (n, 3) points: the opacity that builds up along a straight line through each, in the median direction."""
        cells = self.grid.nearest_cell(points) + HALF_LINE
        depths = [
            sum(self._depth[tuple((cells + steps * direction).T)] for steps in range(-HALF_LINE, HALF_LINE + 1))
            for direction in DIRECTIONS
        ]
        return np.asarray(-np.expm1(-np.median(depths, axis=0)))
