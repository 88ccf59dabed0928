"""The space that real cameras saw, and a check that their poses are in the scan's frame."""

from collections.abc import Sequence

import numpy as np

from ...feedback.errors import PolyMergeError
from ...geometry.arrays import Array
from ...geometry.box import Box, Grid
from ...splats.cameras import DATAPARSER, Cameras
from ..obstacles import Cloud
from .bit_grid import BitGrid
from .cells import cells_in, sum_within
from .rays import Rays, Tracer
from .surfaces import find_surfaces
from .visibility import MOST_RAYS
from .walkable import HEAD, WalkableRegions

MOST_CAMERAS = 1500
MOST_RAYS_A_PICTURE = 40_000
RAYS_AT_ONCE = 300_000
LEAST_VIEWS = 0.5  # pictures that show a cell, on average over it and its neighbours
WIDEST_RAY = 3.0  # the largest weight of one ray in a cell. It is low enough that one ray alone never makes a cell seen
AROUND_A_CAMERA = 0.4  # m around a camera that count as seen, since the photographer was there
BY_A_CAMERA = 1.0  # m to the side of a camera within which the photographer stood
FIT_CELLS, FIT_RAYS = 3_000_000, 64


def _picture_rays(cameras: Cameras, each: int, grid: Grid, scan: Box) -> tuple[Rays, Array, Array]:
    """`each` random rays through every picture, starting where they enter the grid.

    It also returns each ray's camera, and its distance in cells from there to its start. A ray that first crosses a
    part of the scan outside the grid is left out, since that part may have stopped it.
    """
    owner = np.repeat(np.arange(len(cameras)), each)
    across = np.random.default_rng(0).uniform(-1, 1, (len(owner), 2)) * cameras.views[owner]
    directions = np.einsum("nij,nj->ni", cameras.axes[owner], np.column_stack([across, np.ones(len(owner))]))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    origins = (cameras.centres[owner] - grid.origin) / grid.step

    def span(lo: Array, hi: Array) -> tuple[Array, Array]:
        slopes = np.where(np.abs(directions) < 1e-12, 1e-12, directions)
        a, b = (lo - origins) / slopes, (hi - origins) / slopes
        return np.maximum(np.minimum(a, b).max(axis=1), 0), np.maximum(a, b).min(axis=1)

    enter, leave = span(np.full(3, 0.01), np.array(grid.shape) - 0.01)
    first, last = span(*((corner - grid.origin) / grid.step for corner in (scan.lo, scan.hi)))
    rows = np.flatnonzero((enter < leave) & ((first >= last) | (first >= enter - 0.1)))
    starts = origins[rows] + directions[rows] * enter[rows, None]
    return Rays(starts.astype(np.float32), directions[rows].astype(np.float32)), owner[rows], enter[rows]


def _thinned(cameras: Cameras) -> Cameras:
    return cameras[:: -(-len(cameras) // MOST_CAMERAS)]


def _camera_cells(cameras: Cameras, grid: Grid) -> BitGrid:
    """The cells that hold a camera."""
    index = np.floor((cameras.centres - grid.origin) / grid.step)
    inside = index[((index >= 0) & (index < grid.shape)).all(axis=1)].astype(int)
    return BitGrid.at(np.unique(np.ravel_multi_index(tuple(inside.T), grid.shape)), grid.shape)


def feet_under(cameras: Cameras, grid: Grid, walkable: WalkableRegions) -> BitGrid:
    """The cells at foot height where the photographer stood."""
    beside = _camera_cells(cameras, grid).spread(walkable.air, cells_in(BY_A_CAMERA, grid.step), axes=(0, 1))
    return walkable.footing & (beside & walkable.air).fall(walkable.air, cells_in(HEAD, grid.step) + 2)


def seen_by(cameras: Cameras, grid: Grid, scan: Box, air: BitGrid, opaque: BitGrid) -> BitGrid:
    """The air between the cameras and the surfaces in their pictures, and right around the cameras."""
    around = (_camera_cells(cameras, grid) & air).spread(air, cells_in(AROUND_A_CAMERA, grid.step))
    cameras, tracer = _thinned(cameras), Tracer(opaque.array())
    each, views = min(MOST_RAYS // len(cameras), MOST_RAYS_A_PICTURE), np.zeros(grid.shape, np.float32)
    for start in range(0, len(cameras), RAYS_AT_ONCE // each):
        some = cameras[start : start + RAYS_AT_ONCE // each]
        rays, owner, before = _picture_rays(some, each, grid, scan)
        solid_angles = 4 * np.arcsin(np.sin(np.arctan(some.views)).prod(axis=1))[owner] / each

        def width(rows: Array, gone: int, angles: Array = solid_angles, before: Array = before) -> Array:
            """A ray's weight is its cross-section in cells, so that a cell's total is the pictures that show it."""
            return np.minimum(angles[rows] * (before[rows] + gone + 1) ** 2, WIDEST_RAY).astype(np.float32)

        tracer.add_crossings(views, rays, tracer.lengths(rays, sum(grid.shape)), width)
    seen = BitGrid.of(sum_within(views, 1, 1, 1) >= 27 * LEAST_VIEWS)
    return (seen.any_within(1, 1, 1).all_within(1, 1, 1) & air) | around


def pose_error(cameras: Cameras, cause: str) -> PolyMergeError:
    advice = "Give the poses that this scan was trained from, and do not move the scan in another tool"
    if cameras.name.startswith("transforms"):
        advice += f"; put nerfstudio's {DATAPARSER} beside {cameras.name}"
    return PolyMergeError(f"the camera poses in {cameras.name or 'use'} do not fit the scan: {cause}. {advice}")


def check_fit(
    cameras: Cameras, clouds: Sequence[Cloud], scan: Box, has_floor: bool, walled: bool, roofed: bool
) -> None:
    """Refuse poses in another frame or scale. The flags say whether the scan has a floor, walls and a ceiling."""
    above, below = cameras.centres[:, 2] > scan.hi[2], cameras.centres[:, 2] < scan.lo[2]
    beside = (np.abs(cameras.centres - scan.centre) > scan.size / 2 + 1)[:, :2].any(axis=1)
    astray = (below & has_floor) | (beside & walled) | (above & roofed)
    if astray.mean() > 0.3:
        where = "outside the rooms that it shows" if walled else "under its ground"
        raise pose_error(cameras, f"{astray.sum():,} of {len(cameras):,} cameras are {where}")

    some = _thinned(cameras)
    grid = Grid.over(scan, float((scan.size + scan.size.max() / 100).prod() / FIT_CELLS) ** (1 / 3))
    solid = find_surfaces(clouds, grid).solid
    rays, owner, before = _picture_rays(some, FIT_RAYS, grid, scan)
    # In so coarse a grid, the scan's outermost surfaces and the ground near a camera share a cell with a ray's start.
    at_once = solid[tuple(rays.origins.astype(int).T)] & ((before > 0) | (grid.step > AROUND_A_CAMERA))
    hits = at_once | (Tracer(solid).lengths(rays, sum(grid.shape)) > 0)
    blind = np.bincount(owner[hits], minlength=len(some)) < FIT_RAYS / 20
    if blind.mean() > 0.4:
        raise pose_error(cameras, f"{blind.mean():.0%} of the cameras look past it, or are buried in it")
