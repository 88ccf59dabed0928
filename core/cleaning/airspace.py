"""Measuring the drone's free space among a chosen subset of the splats, and which groups block each voxel."""

from dataclasses import dataclass, replace

import numpy as np

from ..geometry.arrays import Array
from ..geometry.box import Grid
from ..hulls.seen_space import SeenSpace
from ..hulls.settings import CoverSettings
from ..obstacles.obstacles import Cloud, Obstacles
from ..space.space import clear_near_walls, room_in_cells
from ..splats.splats import ellipsoids_of
from ..voxels.occupancy import Occupancy, united, voxelise
from ..voxels.pieces import batches, cut


def occupancy_of(cloud: Cloud, rows: Array, settings: CoverSettings) -> Occupancy:
    return voxelise(Obstacles((Cloud(cloud.splats[rows], cloud.matrix),)), settings)


def border_of(seen: SeenSpace | None, settings: CoverSettings) -> Occupancy:
    """The voxels that close off unseen space. There are none if that is left free."""
    return voxelise(Obstacles((), (), seen.border(settings.box) if seen else None), replace(settings, min_splats=0))


def room_among(settings: CoverSettings, first: Occupancy, *others: Occupancy, roomy: int = 4) -> Array:
    """For each voxel: 0 if the drone does not fit there, and else 1 plus its spare quarter voxels, up to `roomy`."""
    for other in others:
        first = united(first, other) if len(other.voxels) else first
    return clear_near_walls(room_in_cells(first, settings.radius, roomy), settings.box, first.grid, settings.radius)


@dataclass(frozen=True, eq=False)
class BlockedCells:
    """Pairs of a group and a voxel in which that group leaves the drone no room, sorted by group and then voxel."""

    group: Array
    cell: Array  # flat indices


def blocked_by(cloud: Cloud, groups: list[Array], settings: CoverSettings, among: Array) -> BlockedCells:
    """Which groups of splats block each of the voxels that are marked in `among`."""
    grid = settings.grid
    rows = np.concatenate([np.zeros(0, int), *groups])
    owners = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
    shapes = ellipsoids_of(cloud.splats[rows], cloud.matrix, settings.sigma)
    keys = [np.zeros(0, int)]
    for batch in batches(shapes, grid) if len(rows) else ():
        pieces = cut(batch, grid, settings.box)
        keys.append(np.unique(owners[batch.start + pieces.owner] * grid.cells + pieces.voxel))
    group, voxel = np.divmod(np.unique(np.concatenate(keys)), grid.cells)
    cells = grid.indices(voxel)
    keys = [np.zeros(0, int)]
    for offset in _ball(settings.radius, grid):
        moved = np.ravel_multi_index(tuple((cells + offset).T), grid.shape, mode="clip")
        met = among.ravel()[moved]
        keys.append(group[met] * grid.cells + moved[met])
    return BlockedCells(*np.divmod(np.unique(np.concatenate(keys)), grid.cells))


def _ball(radius: float, grid: Grid) -> Array:
    """(n, 3) offsets to the voxels that a full voxel blocks, measured from its octants as in `room_in_cells`."""
    reach = max(radius / grid.step, 0.5)
    side = int(reach + 0.25)
    offsets = np.indices((2 * side + 1,) * 3).reshape(3, -1).T - side
    return np.asarray(offsets[np.linalg.norm(np.abs(offsets) - 0.25, axis=1) < reach])
