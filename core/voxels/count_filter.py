"""Recording what the paper's count filter drops: the voxels that fewer than `min_splats` splats meet."""

from dataclasses import replace

import numpy as np

from ..geometry.arrays import Array
from ..hulls.dropped import DroppedSplats
from ..hulls.hull import Level
from ..hulls.settings import CoverSettings
from ..obstacles.obstacles import Obstacles, allowing_for_rounding
from .estimate import check_work
from .occupancy import map_pieces, sparse_voxels
from .pieces import Pieces


def record_dropped(obstacles: Obstacles, settings: CoverSettings, voxels: Array) -> DroppedSplats | None:
    """The record for the flat indices `voxels`, or None if the filter is off."""
    if settings.min_splats < 2:
        return None
    grid = settings.grid
    is_dropped = np.zeros(grid.cells, bool)
    is_dropped[voxels] = True

    def meeting(pieces: Pieces) -> Array:
        shapes = pieces.shapes.take(np.unique(pieces.owner[is_dropped[pieces.voxel]]))
        return np.hstack([shapes.centres.T - grid.origin, shapes.half_extents.T]).astype(np.float32)

    splats = np.vstack([np.zeros((0, 6), np.float32), *map_pieces(meeting, Obstacles(obstacles.clouds), settings)])
    return DroppedSplats(grid.origin, grid.step, grid.indices(voxels).astype(np.int32), np.unique(splats, axis=0))


def dropped_by(level: Level, obstacles: Obstacles) -> DroppedSplats | None:
    """The splats that a level is allowed to leave uncovered, or None if it must cover all.

    A hull file may say that the filter was used and yet lack the record. The filter is then run again, but only if
    `obstacles` is a single scan with the same number of splats and the same matrix as the one that was covered.
    """
    if level.dropped or level.settings.min_splats < 2 or len(obstacles.clouds) != 1:
        return level.dropped
    (cloud,) = obstacles.clouds
    matrix = level.source.get("matrix", ())
    if level.source.get("count") != len(cloud.splats) or np.shape(matrix) != (4, 4):
        return None
    if not np.allclose(matrix, cloud.matrix, rtol=1e-6, atol=1e-6):
        return None
    check_work(obstacles, level.settings)
    return record_dropped(obstacles, level.settings, sparse_voxels(Obstacles(obstacles.clouds), level.settings))


def with_dropped_record(level: Level, obstacles: Obstacles) -> Level:
    """The level as verification needs it, which excuses only what the record holds."""
    if level.dropped or level.settings.min_splats < 2:
        return level
    return replace(level, dropped=dropped_by(level, allowing_for_rounding(obstacles, level.settings.sigma)))
