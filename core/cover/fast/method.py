"""The fast method: cut the voxels into blocks, merge them, choose each hull's planes, and fit those to the splats."""

from collections.abc import Sequence

import numpy as np

from ...box import BOX_NORMALS
from ...crew import Crew
from ...progress import Progress, part
from ..budget import plane_queue, within_budget
from ..hull import Hull
from ..obstacles import Obstacles
from ..occupancy import Occupancy
from ..settings import DEFAULT_PLANES_PER_HULL, CoverSettings
from ..space import Space
from .clusters import Scene
from .fit import Draft, fitted_planes
from .planes import ranked_planes
from .search import search


def fast_cover(
    obstacles: Obstacles,
    settings: CoverSettings,
    occupancy: Occupancy,
    space: Space,
    levels: Sequence[int],
    crew: Crew,
    progress: Progress,
) -> dict[int, list[Hull]]:
    per_hull, grid = settings.planes_per_hull or DEFAULT_PLANES_PER_HULL, occupancy.grid
    scene = Scene.of(occupancy, space, settings.radius, crew)
    worth = crew.share(space.worth)
    found = search(occupancy, scene, levels, crew, part(progress, 0, 0.8))
    drafts, queues = [], {}
    for index, (level, clusters) in enumerate(found.items()):
        progress("Choosing planes", 0.8 + 0.07 * index / len(found))
        rankings = ranked_planes(clusters, scene, worth, int(4 * per_hull), crew)
        queues[level] = plane_queue([ranking.gains for ranking in rankings], int(per_hull * len(clusters)))
        counts = np.bincount(queues[level], minlength=len(clusters))
        drafts += [
            Draft(cluster.members, np.vstack([BOX_NORMALS, ranking.normals[:count]]))
            for cluster, ranking, count in zip(clusters, rankings, counts, strict=True)
        ]
    planes = iter(fitted_planes(drafts, scene.points, obstacles, settings, occupancy, part(progress, 0.87, 0.97)))
    return {
        level: within_budget(
            [next(planes) for _ in clusters],
            [grid.origin + cluster.outline.mean(axis=0, dtype=float) * grid.step for cluster in clusters],
            queues[level],
            int(per_hull * len(clusters)),
        )
        for level, clusters in found.items()
    }
