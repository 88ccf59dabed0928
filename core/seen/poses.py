"""The space that real cameras saw."""

import numpy as np

from ..cells.bit_grid import BitGrid
from ..cells.morphology import cells_in, sum_within
from ..geometry.arrays import Array
from ..geometry.box import Box, Grid
from ..splats.cameras import Cameras
from .facing import Facing
from .pictures import picture_rays, solid_angles, thinned
from .rays import Tracer
from .visibility import MOST_RAYS
from .walkable import HEAD, WalkableRegions

MOST_RAYS_A_PICTURE = 40_000
RAYS_AT_ONCE = 300_000  # and the most for one panorama
LEAST_VIEWS = 0.5  # pictures that show a cell, on average over it and its neighbours
WIDEST_RAY = 3.0  # the largest weight of one ray in a cell. It is low enough that one ray alone never makes a cell seen
AROUND_A_CAMERA = 0.4  # m around a camera that count as seen, since the photographer was there
BY_A_CAMERA = 1.0  # m to the side of a camera within which the photographer stood


def _camera_cells(cameras: Cameras, grid: Grid) -> BitGrid:
    """The cells that hold a camera."""
    index = np.floor((cameras.centres - grid.origin) / grid.step)
    inside = index[((index >= 0) & (index < grid.shape)).all(axis=1)].astype(int)
    return BitGrid.at(np.unique(np.ravel_multi_index(tuple(inside.T), grid.shape)), grid.shape)


def feet_under(cameras: Cameras, grid: Grid, walkable: WalkableRegions) -> BitGrid:
    """The cells at foot height where the photographer stood."""
    beside = _camera_cells(cameras, grid).spread(walkable.air, cells_in(BY_A_CAMERA, grid.step), axes=(0, 1))
    return walkable.footing & (beside & walkable.air).fall(walkable.air, cells_in(HEAD, grid.step) + 2)


def seen_by(cameras: Cameras, facing: Facing, grid: Grid, scan: Box, air: BitGrid, opaque: BitGrid) -> BitGrid:
    """The air between the cameras and the surfaces in their pictures, and right around the cameras.

    If the cameras may face either way, only what they see both ways counts.
    """
    around = (_camera_cells(cameras, grid) & air).spread(air, cells_in(AROUND_A_CAMERA, grid.step))
    tracer = Tracer(opaque.array())
    seen = air
    for reading in facing.readings(thinned(cameras)):
        seen = seen & _in_view(reading, grid, scan, tracer)
    return seen | around


def _in_view(cameras: Cameras, grid: Grid, scan: Box, tracer: Tracer) -> BitGrid:
    most = RAYS_AT_ONCE if cameras.panoramas.any() else MOST_RAYS_A_PICTURE
    each = min(MOST_RAYS // len(cameras), most)
    views = np.zeros(grid.shape, np.float32)
    for start in range(0, len(cameras), RAYS_AT_ONCE // each):
        some = cameras[start : start + RAYS_AT_ONCE // each]
        rays, owner, before = picture_rays(some, each, grid, scan)
        angles = solid_angles(some)[owner] / each

        def width(rows: Array, gone: int, angles: Array = angles, before: Array = before) -> Array:
            """A ray's weight is its cross-section in cells, so that a cell's total is the pictures that show it."""
            return np.minimum(angles[rows] * (before[rows] + gone + 1) ** 2, WIDEST_RAY).astype(np.float32)

        tracer.add_crossings(views, rays, tracer.lengths(rays, sum(grid.shape)), width)
    seen = BitGrid.of(sum_within(views, 1, 1, 1) >= 27 * LEAST_VIEWS)
    return seen.any_within(1, 1, 1).all_within(1, 1, 1)
