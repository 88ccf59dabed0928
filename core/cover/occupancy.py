"""Which voxels the obstacles meet."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from ..arrays import Array
from ..box import Grid
from ..parallel import stream
from ..progress import Progress, silent
from .meshes import surface_discs, surface_voxels, tile_pieces, whole_voxels
from .obstacles import Obstacles, splats_near
from .pieces import BATCH_VOXELS, Batch, Pieces, batches, cut
from .settings import CoverSettings
from .solids import closed_parts, enclosed_voxels

Result = TypeVar("Result")
STEPS = 254  # the bounds of a voxel's contents are kept in bytes, where 0 means empty


@dataclass(frozen=True, eq=False)
class Occupancy:
    grid: Grid
    voxels: Array  # (n,) rising flat indices of the voxels to cover
    contents: Array  # (n, 2, 3) float32, a box around what each holds, in shares of the voxel; guides the search only
    dropped: Array  # flat indices of the voxels that the count filter leaves uncovered


def map_pieces(
    function: Callable[[Pieces], Result], obstacles: Obstacles, settings: CoverSettings, progress: Progress = silent
) -> Iterator[Result]:
    """Apply `function`, on all cores, to every piece of every obstacle, a batch at a time."""
    grid, box = settings.grid, settings.box

    def work() -> Iterator[Batch | Pieces | Array]:
        for shapes in splats_near(obstacles, box, settings.sigma, progress):
            yield from batches(shapes, grid)
        for mesh in obstacles.meshes:
            for shapes in surface_discs(mesh, box, grid.step):
                yield from batches(shapes, grid)
            for part in closed_parts(mesh):
                solid = _solid_voxels(part, settings)
                yield from (solid[start : start + BATCH_VOXELS] for start in range(0, len(solid), BATCH_VOXELS))
        if obstacles.border is not None:
            yield from tile_pieces(obstacles.border, grid, box)

    def run(item: Batch | Pieces | Array) -> Result:
        if isinstance(item, Pieces):
            return function(item)
        return function(cut(item, grid, box) if isinstance(item, Batch) else whole_voxels(item, grid, box))

    return stream(run, work())


def _solid_voxels(closed: Array, settings: CoverSettings) -> Array:
    """A voxel meets a solid if it meets its surface or has its middle inside."""
    return np.union1d(enclosed_voxels(closed, settings.grid), surface_voxels(closed, settings.grid, settings.box))


def voxelise(obstacles: Obstacles, settings: CoverSettings, progress: Progress = silent) -> Occupancy:
    """A voxel is occupied exactly when an obstacle meets it inside the box."""
    grid = settings.grid

    def extents(pieces: Pieces) -> tuple[Array, Array]:
        corner = grid.origin[:, None] + np.array(np.unravel_index(pieces.voxel, grid.shape)) * grid.step
        shares = np.concatenate([corner + grid.step - pieces.lo, pieces.hi - corner]) * (STEPS / grid.step)
        return pieces.voxel, np.clip(shares + 1.5, 1, STEPS + 1).astype(np.uint8)

    reach = np.zeros((6, grid.cells), np.uint8)
    for voxel, shares in map_pieces(extents, obstacles, settings, progress):
        for side in range(6):
            np.maximum.at(reach[side], voxel, shares[side])
    voxels = np.flatnonzero(reach[0])
    dropped = sparse_voxels(obstacles, settings)
    if len(dropped):
        voxels = np.setdiff1d(voxels, dropped, assume_unique=True)
    contents = ((reach[:, voxels].T - np.float32(1)) / STEPS).reshape(-1, 2, 3)
    contents[:, 0] = 1 - contents[:, 0]
    return Occupancy(grid, voxels, contents, dropped)


def united(a: Occupancy, b: Occupancy) -> Occupancy:
    """The voxels of both. What `b` holds is covered even in a voxel that `a` dropped."""
    either = np.zeros(a.grid.cells, bool)
    either[a.voxels] = either[b.voxels] = True
    voxels = np.flatnonzero(either)
    contents = np.tile(np.array([[1], [0]], np.float32), (len(voxels), 1, 3))
    for part in (a, b):
        rows = np.searchsorted(voxels, part.voxels)
        contents[rows, 0] = np.minimum(contents[rows, 0], part.contents[:, 0])
        contents[rows, 1] = np.maximum(contents[rows, 1], part.contents[:, 1])
    return Occupancy(a.grid, voxels, contents, a.dropped)


def sparse_voxels(obstacles: Obstacles, settings: CoverSettings) -> Array:
    """The paper's floater filter: the voxels that some, but too few, splats meet. It never drops a mesh."""
    if settings.min_splats < 2:
        return np.zeros(0, int)
    counts = np.zeros(settings.grid.cells, np.int32)
    for voxel in map_pieces(lambda pieces: pieces.voxel, Obstacles(obstacles.clouds), settings):
        np.add.at(counts, voxel, np.int32(1))
    for voxel in map_pieces(lambda pieces: pieces.voxel, Obstacles((), obstacles.meshes), settings):
        counts[voxel] = settings.min_splats
    return np.flatnonzero((counts > 0) & (counts < settings.min_splats))
