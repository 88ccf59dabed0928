"""Resting each plane on the obstacles themselves. This is the step that makes the guarantee.

A hull answers for the pieces in its own voxels. Each plane goes out until it is beyond an upper bound on every one
of them, so it can stand well inside a voxel when the splats in that voxel allow it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import Array, expand
from ...parallel import each
from ...progress import Progress
from ..hull import MARGIN
from ..obstacles import Obstacles
from ..occupancy import Occupancy, map_pieces
from ..pieces import Pieces
from ..settings import CoverSettings


@dataclass(frozen=True, eq=False)
class Draft:
    """A hull whose planes have directions but no places yet."""

    members: Array  # indices into the occupied voxels
    normals: Array  # (m, 3)
    least: Array  # (m,) heights to start from; any will do, and good ones save work


def fitted_planes(
    drafts: Sequence[Draft], obstacles: Obstacles, settings: CoverSettings, occupancy: Occupancy, progress: Progress
) -> list[Array]:
    """(m, 4) planes for each draft, from one pass over the obstacles."""
    grid = occupancy.grid

    def crossings(draft: Draft) -> tuple[Array, Array]:
        """The pairs of a plane and a voxel that reaches beyond its starting height. No other voxel can move it."""
        limits = draft.least - np.abs(draft.normals).sum(axis=1) * grid.step / 2
        found = []
        for start in range(0, len(draft.members), 50_000):
            members = draft.members[start : start + 50_000]
            plane, row = np.nonzero(
                draft.normals @ grid.centres(grid.indices(occupancy.voxels[members])).T > limits[:, None]
            )
            found.append(np.array([plane, members[row]], np.int32))
        plane, member = np.hstack(found)
        return plane, member

    pairs = each(crossings, drafts)
    starts = np.cumsum([0, *(len(draft.normals) for draft in drafts)])
    members = np.concatenate([member for _, member in pairs])
    planes = np.concatenate([plane + np.int32(start) for (plane, _), start in zip(pairs, starts[:-1], strict=True)])
    planes = planes[np.argsort(members, kind="stable")]
    # Row 0 answers for the voxels that the count filter dropped.
    counts = np.bincount(members + 1, minlength=len(occupancy.voxels) + 1)
    firsts = np.cumsum(counts) - counts
    row_of = np.zeros(grid.cells, np.int32)
    row_of[occupancy.voxels] = np.arange(1, len(counts))
    normals = np.ascontiguousarray(np.vstack([draft.normals for draft in drafts]).T)
    least = np.concatenate([draft.least for draft in drafts])

    def reach(pieces: Pieces) -> tuple[Array, Array]:
        rows = row_of[pieces.voxel]
        piece, rank = expand(counts[rows])
        plane = planes[firsts[rows][piece] + rank]
        heights = pieces.take(piece).support(normals.take(plane, axis=1))
        beyond = heights > least[plane]
        return plane[beyond], heights[beyond]

    heights = least.copy()
    for plane, found in map_pieces(reach, obstacles, settings, lambda _, done: progress("Fitting planes", done)):
        np.maximum.at(heights, plane, found)
    return np.split(np.column_stack([normals.T, -heights - MARGIN]), starts[1:-1])
