"""Where the seen space ends although rays go on: at railings, at the top of walls, and at a given ceiling."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..cells.bit_grid import BitGrid
from ..cells.morphology import cells_in, cells_meeting
from ..cells.parts import parts_meeting
from ..geometry.arrays import Array
from ..geometry.box import Box, Grid
from ..splats.cameras import Cameras
from .railings import behind_railings
from .record import SurveyParameters
from .walk import walk_from
from .walkable import WalkableRegions
from .walls import BLUR, wall_tops

LEAST_AREA = 1.0  # m^2 of floor in the box that must be walled in for the report to say so


@dataclass(frozen=True, eq=False)
class Limits:
    walked: BitGrid  # the feet on this side of all railings
    fenced: BitGrid  # the feet that only a railing keeps the walk from
    walled_in: Array  # (nx, ny) the columns with walls around them and no ceiling
    tops: Array  # (nx, ny) how many cells of each column lie below the top of its walls; infinite if that is no limit
    cameras: BitGrid  # the cells that hold a camera

    def cut(self, seen: BitGrid, air: BitGrid, known_free: BitGrid) -> BitGrid:
        """The `seen` air within the limits, without the pieces that they cut off from the photographer's own space."""
        within = self.below_walls(seen)
        if self.fenced.any():
            within &= ~behind_railings(within, self.walked, self.fenced, air)
        if not (within ^ seen).any():
            return seen
        return parts_meeting(within, self.walked.rise(air, 2) | self.cameras | known_free)

    def below_walls(self, cells: BitGrid) -> BitGrid:
        if np.isinf(self.tops).all():
            return cells
        return cells & BitGrid.of(np.arange(cells.height) < self.tops[:, :, None])

    def wall_top(self, grid: Grid, box: Box) -> float | None:
        """The usual height in m at which walls end the seen space, or None if they hardly do within `box`."""
        heights = grid.origin[2] + self.tops[self.walled_in & cells_meeting(box, grid).columns()] * grid.step
        heights = heights[heights < box.hi[2] - 1e-6]
        return round(float(np.median(heights)), 3) if len(heights) * grid.step**2 >= LEAST_AREA else None


def find_limits(feet: BitGrid, walkable: WalkableRegions, poses: Cameras | None, params: SurveyParameters) -> Limits:
    """The limits of a walk on `feet`, or of the camera `poses` if there are any."""
    grid = params.grid
    cameras = _camera_cells(poses, params.grid)
    # With cameras, the feet reach to the side of each one, and so past a railing that the photographer leant on.
    under = walkable.touching(cameras.fall(walkable.air))
    walked = walk_from(walkable, under) if under.any() else walkable.touching(feet)
    fenced = walkable.cells_of(walk_from(walkable, walked, over_railings=True) & ~walked)
    tops = wall_tops(feet & ~fenced, walkable)
    limit = _raised_to_cameras(tops, cameras) if params.ceiling is None else np.full(tops.shape, np.inf)
    # A box that ends at the top of the walls is the limit already, and needs no hulls to line it.
    box_top = np.ceil((params.box.hi[2] - grid.origin[2]) / grid.step - 1e-6)
    limit[(limit < box_top) & (limit + cells_in(BLUR, grid.step, least=0) >= box_top)] = box_top
    return Limits(walkable.cells_of(walked), fenced, np.isfinite(tops) & feet.rise(walkable.air).top(), limit, cameras)


def _camera_cells(cameras: Cameras | None, grid: Grid) -> BitGrid:
    """The cells that hold a camera. One that is above the grid counts in the top layer."""
    centres = cameras.centres if cameras else np.zeros((0, 3))
    over = (centres >= grid.origin).all(axis=1) & (centres < grid.box.hi)[:, :2].all(axis=1)
    cells = np.ravel_multi_index(tuple(grid.nearest_cell(centres[over]).T), grid.shape)
    return BitGrid.at(np.unique(cells), grid.shape)


def below_ceiling(cells: BitGrid, grid: Grid, ceiling: float | None) -> BitGrid:
    """The cells that lie wholly below the height `ceiling`, in m."""
    if ceiling is None:
        return cells
    below = np.arange(1, cells.height + 1) <= (ceiling - grid.origin[2]) / grid.step + 1e-9
    return cells & BitGrid.of(below[None, None])


def _raised_to_cameras(tops: Array, cameras: BitGrid) -> Array:
    """A camera above the walls shows that the place has no ceiling below it."""
    if not cameras.any():
        return tops
    x, y, z = np.unravel_index(cameras.cells(), cameras.shape)
    places, count = ndimage.label(np.isfinite(tops))
    highest = np.zeros(count + 1)
    np.maximum.at(highest, places[x, y], z + 1)
    return np.asarray(np.maximum(tops, highest[places]))
