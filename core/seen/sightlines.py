"""What cameras find around them in a coarse grid over the whole scan, as evidence that they belong there."""

from collections.abc import Sequence

import numpy as np

from ..geometry.arrays import Array
from ..geometry.box import Box, Grid
from ..obstacles.obstacles import Cloud
from ..splats.cameras import Cameras
from .pictures import picture_rays
from .rays import Rays, Tracer, sphere_directions
from .surfaces import find_surfaces

MOST_CELLS = 3_000_000
FINEST_STEP, FEWEST_CELLS_ACROSS = 0.1, 40
COARSE_STEP = 0.4  # m, from which a camera may share a cell with the ground that it stands over
COARSEST_BURIAL = 0.2  # m; a camera that is held near a wall may share a larger cell with it
BURYING = 2.0  # times the least depth of a surface. Haze, which a camera may well be in, is thinner
RAYS_A_CAMERA, LEAST_HITS = 64, 0.05  # a camera is blind if a smaller share of its rays meets a surface
RAYS_IN_ALL, PATCH = 100_000, 5  # a ray shows the splats in the cube of this many cells a side that it ends in
DOWNWARD = sphere_directions(256)[-32:]  # within about 40° of straight down


class Sightlines:
    def __init__(self, clouds: Sequence[Cloud], scan: Box) -> None:
        step = float((scan.size + scan.size.max() / 100).prod() / MOST_CELLS) ** (1 / 3)
        self._scan = scan
        self._grid = Grid.over(scan, max(step, min(FINEST_STEP, float(scan.size.max()) / FEWEST_CELLS_ACROSS)))
        self._surfaces = find_surfaces(clouds, self._grid)
        self._tracer = Tracer(self._surfaces.solid)

    def blind_share(self, cameras: Cameras) -> float:
        """The share of the cameras that see almost no surface, because they look past the scan or are buried in it."""
        hits, _ = self._hits(cameras, RAYS_A_CAMERA)
        return float(np.mean(np.bincount(hits, minlength=len(cameras)) < LEAST_HITS * RAYS_A_CAMERA))

    def shown_share(self, cameras: Cameras) -> float:
        """The share of the splats that are in some picture, or near a surface that is."""
        _, ends = self._hits(cameras, RAYS_IN_ALL // len(cameras))
        shown = np.zeros(np.array(self._grid.shape) // PATCH + 1, bool)
        shown[tuple(ends.T // PATCH)] = True
        splats = self._surfaces.splats
        cells = self._grid.indices(self._surfaces.cells)
        return float(splats[shown[tuple(cells.T // PATCH)]].sum() / max(splats.sum(), 1e-9))

    def heights(self, cameras: Cameras) -> Array:
        """(n,) metres from each camera down to the lowest surface that it could see below it.

        That is 0 for a camera within a surface, and inf for one with nothing below it. It is nan where the grid cannot
        tell: outside it, and in a cell that holds only haze or is too large to place the camera.
        """
        grid = self._grid
        heights = np.full(len(cameras), np.nan)
        origins = (cameras.centres - grid.origin) / grid.step
        inside = ((origins > 0.01) & (origins < np.array(grid.shape) - 0.01)).all(axis=1)
        origins = origins[inside].astype(np.float32)
        rays = Rays(np.repeat(origins, len(DOWNWARD), axis=0), np.tile(DOWNWARD, (len(origins), 1)))
        lengths = self._tracer.lengths(rays, sum(grid.shape)).reshape(-1, len(DOWNWARD))
        drops = (lengths * -DOWNWARD[:, 2]).max(axis=1) * grid.step
        own_cells = tuple(origins.astype(int).T)
        drops[drops == 0] = np.inf
        drops[self._surfaces.solid[own_cells]] = np.nan
        if grid.step <= COARSEST_BURIAL:
            drops[self._surfaces.depth[own_cells] >= BURYING * self._surfaces.least_depth] = 0
        heights[inside] = drops
        return heights

    def _hits(self, cameras: Cameras, each: int) -> tuple[Array, Array]:
        """For the rays that meet a surface, of `each` through every picture: their cameras and their (n, 3) cells."""
        grid = self._grid
        rays, owner, before = picture_rays(cameras, each, grid, self._scan)
        lengths = self._tracer.lengths(rays, sum(grid.shape))
        # The scan's outermost surfaces, and in a coarse grid the ground near a camera, share a cell with a ray's start.
        at_once = self._surfaces.solid[tuple(rays.origins.astype(int).T)] & ((before > 0) | (grid.step > COARSE_STEP))
        hits = at_once | (lengths > 0)
        ends = rays.origins[hits] + rays.directions[hits] * lengths[hits, None]
        return owner[hits], np.clip(ends.astype(int), 0, np.array(grid.shape) - 1)
