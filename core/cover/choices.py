"""What a cover chooses for itself when the user leaves it open: the box, the voxel size and the finest level."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..cells.morphology import any_within
from ..geometry.arrays import flat_of, indices_of
from ..geometry.box import Box, Grid
from ..hulls.settings import CoverSettings
from ..seen.survey import Survey
from ..space.space import Space
from ..voxels.occupancy import Occupancy

COMFORTABLE_VOXELS = 45e6  # in the box; a cover of that many stays under 2 GB
PATCH = 12  # voxels along the side of a patch of surface. About one hull can cover such a patch well
PATCHES_A_HULL = 1.5


@dataclass(frozen=True)
class Choices:
    box: bool = False  # fit the box to the seen space. The settings' box is then only where to look
    voxel: bool = False  # take a larger voxel than the settings' if the job needs one
    finest: int = 0  # add the finest level that is useful, with at most this many hulls


def box_around_seen(survey: Survey, ceiling: float | None = None) -> Box:
    """A box around the seen space and the surfaces that bound it, rounded outward to 0.1 m.

    Under an open sky, its top is the `ceiling` that the user gave, or else the survey's.
    """
    bounds = survey.seen.bounds
    lo, hi = bounds.lo - survey.seen.grid.step, bounds.hi + survey.seen.grid.step
    if ceiling is None:
        hi[2] = min(hi[2], survey.ceiling)
    lo, hi = np.floor(lo * 10 + 1e-6) / 10, np.ceil(hi * 10 - 1e-6) / 10
    if ceiling is not None and survey.seen.cells[:, :, -1].any():
        hi[2] = ceiling
    return Box.of(np.array([lo, hi]))


def voxel_sizes(settings: CoverSettings) -> Iterator[float]:
    """Round voxel sizes to try in turn, from the first that is not too fine for the box."""
    steps = (1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 7.5)
    ladder = (round(step * 10.0**power, 6) for power in range(-3, 2) for step in steps)
    for voxel in itertools.chain([settings.voxel], (size for size in ladder if size > settings.voxel)):
        if voxel >= settings.radius / 100 and Grid.over(settings.box, voxel).cells <= COMFORTABLE_VOXELS:
            yield voxel
    yield 100.0


def useful_hulls(occupancy: Occupancy, space: Space, most: int) -> int:
    """A round number of hulls, up to `most`, beyond which more would free little space.

    It is proportional to the area of the surface next to the reachable space.
    """
    grid = occupancy.grid
    patches = 0
    close = any_within(space.reachable[::2, ::2, ::2], 2, 2, 2)
    # A layer of patches at a time, since the indices of all voxels at once would take much memory.
    _, ny, nz = grid.shape
    layers = np.searchsorted(occupancy.voxels, np.arange(PATCH, grid.shape[0], PATCH) * ny * nz)
    for voxels in np.split(occupancy.voxels, layers):
        x, y, z = indices_of(voxels, grid.shape)
        facing = close.ravel()[flat_of((x // 2, y // 2, z // 2), close.shape)]
        patches += int(np.count_nonzero(np.bincount((y // PATCH * nz + z // PATCH)[facing])))
    hulls = min(max(patches / PATCHES_A_HULL, 1), most)
    unit = 10 ** int(np.log10(hulls)) / 2
    return int((np.ceil(hulls / unit) if np.ceil(hulls / unit) * unit <= most else hulls // unit) * unit)
