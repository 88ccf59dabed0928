"""What one scan shows of the part of a place that was scanned again: what it fills, and what it saw through."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import ndimage

from ..cells.bit_grid import BitGrid
from ..cells.morphology import any_within, cells_in
from ..concurrency.threads import stream
from ..cover.choices import voxel_sizes
from ..geometry.arrays import Array
from ..geometry.box import Box, Grid
from ..hulls.seen_space import SeenSpace
from ..hulls.settings import CoverSettings
from ..obstacles.obstacles import Cloud, bounding_balls, gaps_to
from ..seen.extent import BEYOND_SCAN
from ..seen.pose_fit import check_fit
from ..seen.poses import seen_by
from ..seen.ray_table import Occluders
from ..seen.surfaces import Surfaces, chunks_of, find_surfaces, rows_of
from ..seen.visibility import cast_visibility, opaque_cells, up_to_surfaces
from ..seen.walk import LEAST_NEXT_AREA, walk_from
from ..seen.walkable import SHOULDER, find_walkable
from ..splats.cameras import Cameras
from ..splats.splats import ellipsoids_of
from ..voxels.pieces import Batch, batches, cut

LARGEST_GAP = 6.0  # m^2 of floor that a scan may lack, as where a bed stood
LARGEST = 20  # voxels, of a splat's radius. A larger one is background, and is never compared


@dataclass(frozen=True, eq=False)
class Window:
    """The box around a new scan, in voxels as a cover has them and in cells of two voxels a side."""

    settings: CoverSettings

    @classmethod
    def around(cls, scan: Box, settings: CoverSettings) -> Self:
        box = Box(*(np.array(scan.corners()) + BEYOND_SCAN / 2))
        voxel = next(voxel_sizes(replace(settings, box=box, voxel=max(CoverSettings.voxel, settings.radius / 3))))
        return cls(replace(settings, box=Grid.over(box, 2 * voxel).box, voxel=voxel))

    @property
    def cells(self) -> Grid:
        return Grid.over(self.settings.box, 2 * self.settings.voxel)

    @property
    def voxels(self) -> Grid:
        nx, ny, nz = self.cells.shape
        return Grid(self.cells.origin, self.settings.voxel, (2 * nx, 2 * ny, 2 * nz))

    def rows_in(self, cloud: Cloud) -> Array:
        """The splats that are compared: those that may reach into the box, and are no background."""
        centres, radii = bounding_balls(cloud, self.settings.sigma)
        is_near = gaps_to(self.settings.box, centres).max(axis=0) <= radii
        return np.flatnonzero(is_near & (radii <= LARGEST * self.settings.voxel))

    def pieces(self, cloud: Cloud) -> tuple[Array, Array]:
        """For every splat and voxel that meet: the splat's row, in rising order, and the flat voxel."""
        grid, found = self.voxels, [(np.zeros(0, np.int32),) * 2]
        start = 0
        for chunk in chunks_of([cloud]):
            shapes = ellipsoids_of(chunk.splats, cloud.matrix, self.settings.sigma)
            found += stream(_cutter(grid, start), batches(shapes, grid))
            start += len(shapes)
        owners, voxels = map(np.concatenate, zip(*found, strict=True))
        return owners, voxels


def _cutter(grid: Grid, start: int) -> Callable[[Batch], tuple[Array, Array]]:
    def pairs(batch: Batch) -> tuple[Array, Array]:
        pieces = cut(batch, grid, grid.box)
        return (start + batch.start + pieces.owner).astype(np.int32), pieces.voxel.astype(np.int32)

    return pairs


def footprint(solid: Array, step: float) -> Array:
    """The columns that hold a surface, and the small gaps that those surround."""
    columns = solid.any(axis=2)
    gaps = ndimage.label(ndimage.binary_fill_holes(columns) & ~columns)[0]
    return np.asarray(columns | ((gaps > 0) & (np.bincount(gaps.ravel()) * step**2 <= LARGEST_GAP)[gaps]))


def in_voxels(cells: Array) -> Array:
    """A grid of cells as one of voxels."""
    return cells.repeat(2, 2).repeat(2, 1).repeat(2, 0)


@dataclass(frozen=True, eq=False)
class View:
    rows: Array  # of the scan's splats in the window
    owners: Array  # for each piece of those, its place in `rows`
    voxels: Array  # and its flat voxel
    occupied: Array  # bool voxels that any splat meets
    depth: Array  # float32 cells: the optical depth
    solid: Array  # bool cells that are part of a surface
    seen: Array  # bool cells of the seen space, with the first layer of its surfaces

    @classmethod
    def of_old(cls, cloud: Cloud, window: Window, seen: SeenSpace | None) -> Self:
        """With the seen space that a cover has. Without one, everything counts as seen."""
        grid = window.cells
        cells = np.ones(grid.shape, bool)
        if seen:
            offset, sizes = grid.origin - seen.grid.origin, seen.grid.shape
            along = [(offset[at] + (np.arange(grid.shape[at]) + 0.5) * grid.step) // seen.grid.step for at in range(3)]
            x, y, z = (np.clip(along[at] + 1, 0, sizes[at] + 1).astype(int) for at in range(3))
            cells = np.pad(seen.cells, 1)[np.ix_(x, y, np.minimum(z, sizes[2]))]
        return cls._of(cloud, window, lambda *_: cells)

    @classmethod
    def of_new(cls, cloud: Cloud, window: Window, old: "View", cameras: Cameras | None) -> Self:
        """Only rays count, and not the air that a cover takes for seen because it is over a floor.

        Without `cameras`, they start above the floors that can be walked to from the old scan's seen space.
        """

        def crossed(near: Cloud, surfaces: Surfaces) -> Array:
            grid = surfaces.grid
            walkable = find_walkable(surfaces.deeper_than(surfaces.least_depth), surfaces.counts(), grid.step)
            is_open = BitGrid.of(old.seen & ~old.solid).all_within(0, 0, (2, cells_in(SHOULDER, grid.step)))
            shared = np.bincount(walkable.standing_labels, is_open.holds(walkable.standing), len(walkable.areas))
            known = (shared * grid.step**2 >= LEAST_NEXT_AREA) & ~walkable.roofs
            occluders, feet = Occluders(opaque_cells(walkable)), walkable.cells_of(walk_from(walkable, known))
            if cameras:
                facing = check_fit(cameras, [near], grid.box, feet.any(), walled=False, roofed=False).facing
                seen = seen_by(cameras, facing, grid, grid.box, walkable.air, occluders.opaque)
            else:
                seen = cast_visibility(feet, walkable, occluders).seen() if feet.any() else feet
            # A ray may cut across what was not scanned, so only the air within the scan's outline counts.
            scanned = any_within(footprint(surfaces.solid, grid.step), 1, 1)
            return up_to_surfaces(seen & walkable.air, walkable.air).in_columns(scanned).array()

        return cls._of(cloud, window, crossed)

    @classmethod
    def _of(cls, cloud: Cloud, window: Window, seen: Callable[[Cloud, Surfaces], Array]) -> Self:
        rows = window.rows_in(cloud)
        near = rows_of(cloud, rows)
        (owners, voxels), surfaces = window.pieces(near), find_surfaces([near], window.cells)
        occupied = marked(voxels, window.voxels)
        return cls(rows, owners, voxels, occupied, surfaces.depth, surfaces.solid, seen(near, surfaces))

    def share_in(self, voxels: Array) -> Array:
        """For each of `rows`, the share of its pieces that lie in the marked voxels."""
        inside = np.bincount(self.owners, voxels.ravel()[self.voxels], len(self.rows))
        return np.asarray(inside / np.bincount(self.owners, minlength=len(self.rows)).clip(1))

    def labels_from(self, labels: Array) -> Array:
        """For each of `rows`, the highest label among its voxels."""
        found, own = np.zeros(len(self.rows), np.int32), labels.ravel()[self.voxels]
        np.maximum.at(found, self.owners[own > 0], own[own > 0])
        return found


def marked(voxels: Array, grid: Grid) -> Array:
    marks = np.zeros(grid.shape, bool)
    marks.ravel()[voxels] = True
    return marks
