"""Telling the hulls that close off unseen space from those that only cover obstacles.

An *opening* is a part of the seen space's border with no obstacle near it, such as a hole in a scanned wall.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..cells.bit_grid import BitGrid
from ..cells.morphology import cells_in
from ..cells.runs import index_type
from ..geometry.arrays import Array
from ..hulls.hull import Hull
from ..space.space import Space
from ..voxels.occupancy import Occupancy
from ..voxels.raster import Raster

# A hull closes unseen space if openings make up more than this share of its exposed voxels, or this many m^2.
LEAST_SHARE, LEAST_AREA = 0.5, 0.5


@dataclass(frozen=True, eq=False)
class ExposedVoxels:
    """The occupied voxels next to the reachable space, as sorted flat indices."""

    obstacles: Array
    openings: Array  # where only the border stops the drone


def exposed_voxels(obstacles: Occupancy, border: Occupancy, space: Space, radius: float) -> ExposedVoxels:
    reach = cells_in(radius, space.grid.step) + 1
    shape = space.grid.shape
    held = BitGrid.at_rising(obstacles.voxels, shape)
    # The drone cannot use a gap that is narrower than itself, so the border closes nothing there.
    openings = BitGrid.at_rising(border.voxels, shape) & ~held.any_within(*(reach - 1,) * 3)
    close = BitGrid.of_runs(space.reachable_runs).any_within(reach, reach, reach)
    return ExposedVoxels(*((voxels & close).cells().astype(index_type(shape)) for voxels in (held, openings)))


def marked_closing(hulls: Sequence[Hull], exposed: ExposedVoxels, space: Space) -> list[Hull]:
    """The hulls with `closes_unseen` set. Each is judged by itself, so any few of a level can be given."""
    grid = space.grid

    def count(voxels: Array, some: Sequence[Hull]) -> Array:
        columns = np.zeros(grid.shape[:2], bool)
        columns.ravel()[voxels // grid.shape[2]] = True

        def in_batch(hull: Array, starts: Array, stops: Array) -> Array:
            rows = np.flatnonzero(columns.take(starts // grid.shape[2]))
            held = np.searchsorted(voxels, stops[rows]) - np.searchsorted(voxels, starts[rows])
            return np.bincount(hull[rows], held, len(some))

        return np.asarray(sum(Raster(some, grid).map(in_batch, grid.step / 2, columns), np.zeros(len(some))))

    opening = count(exposed.openings, hulls)
    closes = opening > LEAST_AREA / grid.step**2
    # The obstacles' share decides only for a hull that holds a small opening.
    small = np.flatnonzero((opening > 0) & ~closes)
    covered = count(exposed.obstacles, [hulls[number] for number in small.tolist()])
    closes[small] = opening[small] > LEAST_SHARE * (covered + opening[small])
    return [
        hull if hull.closes_unseen == mark else replace(hull, closes_unseen=mark)
        for hull, mark in zip(hulls, closes.tolist(), strict=True)
    ]
