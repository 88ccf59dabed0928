"""The fast method: merge blocks of voxels, choose the planes, improve the levels, and fit them to the splats."""

from collections.abc import Sequence

from ...concurrency.process_pool import ProcessPool
from ...concurrency.threads import each, together
from ...feedback.progress import Progress, part
from ...geometry.arrays import Array
from ...hulls.settings import CoverSettings
from ...obstacles.obstacles import Obstacles
from ...space.plane_budget import bounded
from ...space.space import Space
from ...voxels.occupancy import Occupancy
from .drafts import MeasuredDraft, Workshop
from .fit import fitted_planes
from .improve import Improvement, improve
from .partition import Partition, labels_of
from .search import search
from .search_data import SearchData

# For each effort, the shares of this method's time after which the search, the planes and the improving are done.
SHARES = {"quick": (0.55, 0.75, 0.9), "normal": (0.3, 0.4, 0.8), "high": (0.03, 0.04, 0.97)}


def fast_cover(
    obstacles: Obstacles,
    settings: CoverSettings,
    occupancy: Occupancy,
    space: Space,
    levels: Sequence[int],
    pool: ProcessPool,
    progress: Progress,
) -> dict[int, Partition]:
    """No level keeps less space than one with fewer hulls, or than it would at a lower effort."""
    searched, drafted, improved = SHARES[settings.effort]
    data = SearchData.of(occupancy, space, settings.radius, pool)
    data.load_voxels(occupancy, None)
    found, workshop = together(
        lambda: search(occupancy, data, levels, pool, part(progress, 0, searched)),
        lambda: Workshop(occupancy, data, space, settings),
    )
    drafts = []
    for index, level in enumerate(found.values()):
        progress("Choosing planes", searched + (drafted - searched) * index / len(found))
        drafts.append(workshop.drafted(level, pool))
    measured = each(workshop.measured, drafts)
    runs = [Improvement(number, first, settings.effort) for number, first in zip(found, measured, strict=True)]
    del found, drafts, measured
    improve(runs, workshop, pool, part(progress, drafted, improved))

    # The fit gains more on some drafts than on others, so the best of a high effort must still beat the normal one.
    finalists = [(run.count, draft) for run in runs[::-1] for draft in dict.fromkeys([run.best, run.best_of_normal])]
    planes = [some for _, finalist in finalists for some in finalist.planes]
    if settings.effort != "quick":
        unfitted = [hull for _, finalist in finalists for hull in finalist.draft.hulls]
        planes = fitted_planes(unfitted, data.points, obstacles, settings, occupancy, part(progress, improved, 0.97))
    remaining = iter(planes)
    partitions = [
        _partition(finalist, [next(remaining) for _ in finalist.planes], occupancy, pool) for _, finalist in finalists
    ]
    if settings.effort == "quick":
        kept = [finalist.kept for _, finalist in finalists]
    else:
        kept = each(lambda partition: workshop.kept_by(partition.hulls), partitions)
    chosen, most = {}, -1.0
    for (number, finalist), partition, share in zip(finalists, partitions, kept, strict=True):
        # A fitted plane that no longer touches its hull is dropped, and the drone must then stay further off an edge.
        if share < finalist.kept:
            partition, share = _partition(finalist, finalist.planes, occupancy, pool), finalist.kept
        if share >= most:
            best, most = partition, share
        chosen[number] = best
    return chosen


def _partition(finalist: MeasuredDraft, planes: Sequence[Array], occupancy: Occupancy, pool: ProcessPool) -> Partition:
    draft, grid = finalist.draft, occupancy.grid
    # Each voxel's point lies in its hull, or nearly so. `Hull.bounded_by` finds another if their mean does not.
    some = (draft.data.points.take(hull.members[:: len(hull.members) // 32 + 1], axis=0) for hull in draft.hulls)
    inside = [grid.origin + points.sum(axis=0, dtype=float) * (grid.step / len(points)) for points in some]
    hulls = pool.map(bounded, list(zip(planes, inside, strict=True)))
    labels = labels_of([hull.members for hull in draft.hulls], len(occupancy.voxels))
    return Partition(hulls, labels, draft.pairs, draft.merge_costs, draft.losses)
