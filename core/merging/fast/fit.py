"""Moving each plane out until it supports the obstacles themselves. This step is what guarantees containment.

A hull must contain the pieces in its own voxels. Each plane is placed beyond an upper bound on every one of those, so
it can pass through a voxel when the splats in that voxel allow it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...cells.zone import Zone
from ...concurrency.threads import each
from ...feedback.progress import Progress
from ...geometry.arrays import Array, expand
from ...hulls.hull import MARGIN
from ...hulls.settings import CoverSettings
from ...obstacles.obstacles import Obstacles
from ...voxels.occupancy import STEPS, Occupancy, map_pieces
from ...voxels.pieces import Pieces

SLAB = 4096  # voxels


@dataclass(frozen=True, eq=False)
class UnfittedHull:
    """A hull whose planes have their normals, but no offsets yet."""

    members: Array  # indices into the occupied voxels
    normals: Array  # (m, 3)


def fitted_planes(
    unfitted: Sequence[UnfittedHull],
    points: Array,
    obstacles: Obstacles,
    settings: CoverSettings,
    occupancy: Occupancy,
    progress: Progress,
) -> list[Array]:
    """The (m, 4) planes of each hull in the world frame, from one pass over the obstacles.

    `points` is (voxels, 3): the centre of each occupied voxel's extents, in voxel units.
    """
    if not unfitted:
        return []
    grid = occupancy.grid
    found = each(lambda hull: _initial_heights(hull, points, occupancy), unfitted)
    starts = np.cumsum([0, *(len(hull.normals) for hull in unfitted)])
    normals = np.ascontiguousarray(np.vstack([hull.normals for hull in unfitted]).T)
    least = np.concatenate([heights for heights, _, _ in found]) * grid.step + grid.origin @ normals
    planes = np.concatenate([plane + start for (_, plane, _), start in zip(found, starts[:-1], strict=True)])
    # One sort of both numbers together puts each voxel's planes side by side.
    pairs = np.sort(occupancy.voxels[np.concatenate([member for _, _, member in found])] * len(least) + planes)
    voxels, planes = np.divmod(pairs, len(least))
    firsts = np.flatnonzero(np.diff(voxels, prepend=-1))
    counts = np.diff(firsts, append=len(voxels))
    voxels = voxels[firsts]
    crossed = np.zeros(grid.cells, bool)
    crossed[voxels] = True

    def reach(pieces: Pieces) -> tuple[Array, Array]:
        near = np.flatnonzero(crossed.take(pieces.voxel))
        rows = np.searchsorted(voxels, pieces.voxel.take(near))
        piece, rank = expand(counts[rows])
        plane = planes[firsts[rows][piece] + rank]
        heights = pieces.take(near[piece]).support(normals.take(plane, axis=1))
        beyond = heights > least[plane]
        return plane[beyond], heights[beyond]

    def fitting(_: str, done: float) -> None:
        progress("Fitting planes", done)

    heights = least.copy()
    for plane, reached in map_pieces(reach, obstacles, settings, fitting, Zone.around(grid, voxels)):
        np.maximum.at(heights, plane, reached)
    return np.split(np.column_stack([normals.T, -heights - MARGIN]), starts[1:-1])


def boxed_planes(hull: UnfittedHull, points: Array, halves: Array, occupancy: Occupancy) -> Array:
    """The hull's (m, 4) planes in the world frame, beyond its voxels' extents. That needs no pass over the obstacles.

    `points` are as in `fitted_planes`, and `halves` are (voxels, 3) float32: half the size of each voxel's extents.
    """
    grid = occupancy.grid
    normals = hull.normals.astype(np.float32)
    reaches = np.hstack([normals, np.abs(normals)])
    heights = np.full(len(normals), -np.inf)
    for start in range(0, len(hull.members), SLAB):
        members = hull.members[start : start + SLAB]
        boxes = np.empty((6, len(members)), np.float32)
        boxes[:3], boxes[3:] = points.take(members, axis=0).T, halves.take(members, axis=0).T
        heights = np.maximum(heights, (reaches @ boxes).max(axis=1))
    heights = (heights + _slack(occupancy)) * grid.step + hull.normals @ grid.origin
    return np.column_stack([hull.normals, -heights - MARGIN])


def _slack(occupancy: Occupancy) -> float:
    """It errs outward, by more voxels than float32's rounding and the slivers that a piece may have outside its own."""
    return 1e-4 + 4e-6 * max(occupancy.grid.shape)


def _initial_heights(hull: UnfittedHull, points: Array, occupancy: Occupancy) -> tuple[Array, Array, Array]:
    """A starting height for each plane, in voxels, and the pairs of a plane and a voxel that may reach beyond it.

    No other voxel can move a plane. Any starting height is safe: a low one costs time, and a high one costs space.
    """
    normals = hull.normals.astype(np.float32)
    reaches = np.hstack([normals, np.abs(normals)])
    every = np.arange(len(normals))
    least = np.full(len(normals), -np.inf, np.float32)
    found = []
    for start in range(0, len(hull.members), SLAB):
        members = hull.members[start : start + SLAB]
        boxes = np.empty((6, len(members)), np.float32)
        extents = occupancy.extents.take(members, axis=0).T
        boxes[:3], boxes[3:] = points.take(members, axis=0).T, extents[:, 1] - extents[:, 0]
        boxes[3:] /= 2 * STEPS
        tops = reaches @ boxes
        # The contents touch each side of their box, so they come at least this near to its highest corner.
        highest = tops.argmax(axis=1)
        parts = reaches[:, 3:] * boxes[3:, highest].T
        sure = tops[every, highest] - 2 * (parts.sum(axis=1) - parts.max(axis=1))
        some = boxes[:3, :: len(members) // 512 + 1]
        least = np.maximum(
            least, np.maximum(sure, (reaches[:, :3] @ np.hstack([some, boxes[:3, highest]])).max(axis=1))
        )
        pairs = np.flatnonzero(tops > least[:, None])
        found.append((pairs // len(members), members[pairs % len(members)], tops.take(pairs)))
    plane, member, top = map(np.concatenate, zip(*found, strict=True))
    beyond = top > least[plane]
    return least.astype(float) + _slack(occupancy), plane[beyond], member[beyond]
