"""The fast method: cut the voxels into blocks, merge them, choose each hull's planes, and fit those to the splats."""

from collections.abc import Sequence

import numpy as np

from ...box import BOX_NORMALS, Grid
from ...crew import Crew
from ...progress import Progress, part
from ..budget import ranked_normals, within_budget
from ..hull import Hull
from ..obstacles import Obstacles
from ..occupancy import Occupancy
from ..settings import DEFAULT_PLANES_PER_HULL, CoverSettings
from ..space import Space
from .field import Field
from .fit import Draft, fitted_planes
from .search import search
from .shapes import FIXED_NORMALS, Shape


def fast_cover(
    obstacles: Obstacles,
    settings: CoverSettings,
    occupancy: Occupancy,
    space: Space,
    levels: Sequence[int],
    crew: Crew,
    progress: Progress,
) -> dict[int, list[Hull]]:
    per_hull = settings.planes_per_hull or DEFAULT_PLANES_PER_HULL
    found = search(occupancy, Field.of(occupancy, space, settings.radius, crew), levels, crew, part(progress, 0, 0.8))
    drafts, rough, queues = {}, {}, {}
    for index, (level, clusters) in enumerate(found.items()):
        progress("Choosing planes", 0.8 + 0.07 * index / len(found))
        rough[level] = [_in_world(cluster.shape, occupancy.grid) for cluster in clusters]
        extra, queues[level] = ranked_normals(rough[level], space, settings.radius, per_hull, crew)
        normals = [np.vstack([BOX_NORMALS, rows]) for rows in extra]
        drafts[level] = [
            Draft(cluster.members, rows, (hull.vertices @ rows.T).max(axis=0))
            for cluster, hull, rows in zip(clusters, rough[level], normals, strict=True)
        ]
    every = [draft for level in found for draft in drafts[level]]
    planes = iter(fitted_planes(every, obstacles, settings, occupancy, part(progress, 0.87, 0.97)))
    return {
        level: within_budget(
            [next(planes) for _ in hulls], [hull.vertices.mean(axis=0) for hull in hulls], queues[level], per_hull
        )
        for level, hulls in rough.items()
    }


def _in_world(shape: Shape, grid: Grid) -> Hull:
    normals = shape.normals[len(FIXED_NORMALS) :].astype(float)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    vertices = grid.origin + shape.vertices * grid.step
    return Hull(np.column_stack([normals, -(vertices @ normals.T).max(axis=0)]), vertices)
