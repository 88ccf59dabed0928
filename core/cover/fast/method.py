"""The fast method: cut the voxels into blocks, merge them, choose each hull's planes, and fit those to the splats."""

from collections.abc import Sequence

from ...concurrency.process_pool import ProcessPool
from ...feedback.progress import Progress, part
from ..obstacles import Obstacles
from ..occupancy import Occupancy
from ..settings import CoverSettings
from ..space import Space
from .fit import fitted_planes
from .partition import Partition, labels_of
from .planes import drafted, plane_budget
from .scene import Scene
from .search import search


def fast_cover(
    obstacles: Obstacles,
    settings: CoverSettings,
    occupancy: Occupancy,
    space: Space,
    levels: Sequence[int],
    pool: ProcessPool,
    progress: Progress,
) -> dict[int, Partition]:
    scene = Scene.of(occupancy, space, settings.radius, pool)
    scene.take_in(occupancy, None)
    found, plans = search(occupancy, scene, levels, pool, part(progress, 0, 0.75)), {}
    for index, (number, level) in enumerate(found.items()):
        progress("Choosing planes", 0.75 + 0.1 * index / len(found))
        plans[number] = drafted(
            level.clusters, level.scene, plane_budget(settings, len(level.clusters)), settings, pool
        )
    drafts = [draft for plan in plans.values() for draft in plan.drafts]
    planes = iter(fitted_planes(drafts, scene.points, obstacles, settings, occupancy, part(progress, 0.85, 0.97)))
    return {
        number: Partition(
            plans[number].hulls([next(planes) for _ in level.clusters], pool),
            labels_of([cluster.members for cluster in level.clusters], len(occupancy.voxels)),
            level.pairs,
            level.prices,
            level.losses,
        )
        for number, level in found.items()
    }
