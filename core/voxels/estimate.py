"""Sizing up a cover before it is built, so that a job too large is refused at once."""

import math

import numpy as np

from ..concurrency.threads import stream
from ..feedback.errors import PolyMergeError
from ..geometry.box import Box
from ..hulls.settings import CoverSettings
from ..obstacles.obstacles import CHUNK, Cloud, Obstacles, bounding_balls, gaps_to, splats_near
from ..splats.placement import thinned
from ..splats.splats import transform_points
from .pieces import footprints

MOST_VOXELS = 100e6  # in the box
MOST_PIECES = 1.5e9  # voxels under the bounding boxes of all splats and triangles
MOST_OCCUPIED = {"fast": 25e6, "paper": 1.5e6}


class TooLargeError(PolyMergeError):
    """A job past the limits, which a larger voxel would bring within them."""


def check_work(obstacles: Obstacles, settings: CoverSettings) -> int:
    """Refuse an empty box and a job past the limits. Returns how many splats reach into the box."""
    grid = settings.grid
    _check_limit(settings, "voxels in the box", grid.cells, MOST_VOXELS, 3)
    count, pieces = _count_and_most_pieces(obstacles, settings)
    if pieces > MOST_PIECES / 2:
        near = splats_near(obstacles, settings.box, settings.sigma)
        pieces = sum(float(footprints(shapes, grid)[1].prod(axis=0).sum()) for shapes in near)
    for mesh in obstacles.meshes:
        a, b, c = np.clip(mesh, settings.box.lo, settings.box.hi).transpose(1, 0, 2)
        pieces += 20 * float(np.linalg.norm(np.cross(b - a, c - a), axis=1).sum()) / grid.step**2
    _check_limit(settings, "splat and voxel pairs", pieces, MOST_PIECES, 2)
    return count


def _count_and_most_pieces(obstacles: Obstacles, settings: CoverSettings) -> tuple[int, float]:
    """How many splats reach into the box, and an upper bound on the number of their pieces.

    Bounding balls settle most splats. Ellipsoids are computed only for those that straddle a wall of the box.
    """
    cells = settings.grid.cells

    def of_chunk(chunk: Cloud) -> tuple[int, float]:
        centres, radii = bounding_balls(chunk, settings.sigma)
        gaps = gaps_to(settings.box, centres).max(axis=0)
        straddling = Obstacles((Cloud(chunk.splats[np.flatnonzero((gaps > 0) & (gaps <= radii))], chunk.matrix),))
        count = int(np.count_nonzero(gaps <= 0)) + sum(map(len, splats_near(straddling, settings.box, settings.sigma)))
        sides = 2 * radii[gaps <= radii] / settings.voxel + 2
        return count, float(np.minimum(sides * sides * sides, cells).sum())

    chunks = (
        Cloud(cloud.splats[start : start + CHUNK], cloud.matrix)
        for cloud in obstacles.clouds
        for start in range(0, len(cloud.splats), CHUNK)
    )
    found = list(stream(of_chunk, chunks))
    return sum(count for count, _ in found), sum(pieces for _, pieces in found)


def check_occupied(obstacles: Obstacles, settings: CoverSettings, occupied: int, dropped: int) -> None:
    if occupied == 0 and dropped:
        raise PolyMergeError(f"no voxel meets {settings.min_splats} splats, so the count filter would drop them all")
    if occupied == 0:
        # An empty cover would call everything free, and the likely cause is a wrong box, axis or scale.
        points = [transform_points(thinned(cloud.splats).centres, cloud.matrix) for cloud in obstacles.clouds]
        every = np.vstack([np.zeros((0, 3)), *points, *(mesh[:, 0] for mesh in obstacles.meshes)])
        where = f"; most of the scene lies in {Box(*np.quantile(every, [0.01, 0.99], axis=0))}" if len(every) else ""
        raise PolyMergeError(f"the flight box {settings.box} is empty: no splat or obstacle reaches into it{where}")
    _check_limit(
        settings, f"occupied voxels for the {settings.method} method", occupied, MOST_OCCUPIED[settings.method], 2
    )


def _check_limit(settings: CoverSettings, what: str, amount: float, limit: float, power: int) -> None:
    """Refuse an `amount` above `limit`, and suggest a voxel size and a box that would fit.

    The suggestions assume that `amount` is proportional to the box's volume, and falls at least as fast as 1 / voxel **
    `power`.
    """
    if amount <= limit:
        return
    box = settings.box
    share = 0.85 * limit / amount
    voxel = settings.voxel / share ** (1 / power)
    # A box much thinner than a voxel does not shed voxels along that side.
    while power == 3 and (box.size / voxel + 2).prod() > limit:
        voxel *= 1.1
    digit = 10.0 ** (math.floor(math.log10(voxel)) - 1)
    side = float(box.size.max())
    while (np.minimum(box.size, side) + 2 * settings.voxel).prod() > share * (box.size + settings.voxel).prod():
        side *= 0.97
        if side < settings.voxel:
            break
    half = np.minimum(box.size, side) / 2
    raise TooLargeError(
        f"this job is too large: {amount:,.0f} {what}, and the limit is {limit:,.0f}; "
        f"a voxel size of {math.ceil(voxel / digit) * digit:.3g} m would fit, "
        f"or a box such as {Box(box.centre - half, box.centre + half)}"
    )
