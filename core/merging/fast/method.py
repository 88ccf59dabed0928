"""The fast method: cut the voxels into blocks, merge them, choose each hull's planes, and fit those to the splats."""

from collections.abc import Sequence

from ...concurrency.process_pool import ProcessPool
from ...feedback.progress import Progress, part
from ...hulls.settings import CoverSettings
from ...obstacles.obstacles import Obstacles
from ...space.space import Space
from ...voxels.occupancy import Occupancy
from .fit import fitted_planes
from .partition import Partition, labels_of
from .planes import allocate_planes, plane_budget
from .search import search
from .search_data import SearchData


def fast_cover(
    obstacles: Obstacles,
    settings: CoverSettings,
    occupancy: Occupancy,
    space: Space,
    levels: Sequence[int],
    pool: ProcessPool,
    progress: Progress,
) -> dict[int, Partition]:
    data = SearchData.of(occupancy, space, settings.radius, pool)
    data.load_voxels(occupancy, None)
    found = search(occupancy, data, levels, pool, part(progress, 0, 0.75))
    allocations = {}
    for index, (number, level) in enumerate(found.items()):
        progress("Choosing planes", 0.75 + 0.1 * index / len(found))
        allocations[number] = allocate_planes(
            level.clusters, level.data, plane_budget(settings, len(level.clusters)), settings, pool
        )
    unfitted = [hull for allocation in allocations.values() for hull in allocation.unfitted]
    planes = iter(fitted_planes(unfitted, data.points, obstacles, settings, occupancy, part(progress, 0.85, 0.97)))
    return {
        number: Partition(
            allocations[number].hulls([next(planes) for _ in level.clusters], pool),
            labels_of([cluster.members for cluster in level.clusters], len(occupancy.voxels)),
            level.pairs,
            level.merge_costs,
            level.losses,
        )
        for number, level in found.items()
    }
