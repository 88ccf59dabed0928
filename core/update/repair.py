"""Repairing a cover of the fast method after an edit. Hulls that the edit leaves alone stay exactly as they are."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..concurrency.process_pool import ProcessPool
from ..feedback.progress import Progress, part
from ..geometry.arrays import Array
from ..hulls.hull import Hull
from ..hulls.settings import CoverSettings
from ..merging.fast.fit import UnfittedHull, fitted_planes
from ..merging.fast.partition import Partition
from ..merging.fast.planes import PlaneAllocation, allocate_planes, plane_budget
from ..merging.fast.search_data import SearchData
from ..obstacles.obstacles import Obstacles
from ..space.space import Space
from ..voxels.occupancy import Occupancy
from .regroup import RegroupedLevel, VoxelChanges, regrouped

NO_MOVE = 1e-7  # m, a thousandth of the hulls' margin: a plane that would move less than this stays where it is


def repaired_cover(
    obstacles: Obstacles,
    settings: CoverSettings,
    occupancy: Occupancy,
    space: Space,
    levels: dict[int, Partition],
    changes: VoxelChanges,
    pool: ProcessPool,
    progress: Progress,
) -> dict[int, Partition]:
    """The repaired levels. `levels` have the old hulls and a label for each voxel of `occupancy`, NO_HULL if added."""
    data = SearchData.of(occupancy, space, settings.radius, pool)
    repairs, finer = {}, None
    data.load_voxels(occupancy, changes.in_zone)
    for index, (number, level) in enumerate(sorted(levels.items(), reverse=True)):
        progress("Updating hulls", 0.7 * index / len(levels))
        data = data.for_level(number, pool)
        after = regrouped(number, level, changes, finer, data, occupancy, settings, pool)
        finer = after.labels
        repairs[number] = _Repair.of(after, changes, data, settings, pool)
    unfitted = [hull for repair in repairs.values() for hull in (*repair.allocation.unfitted, *repair.checks.values())]
    planes = iter(fitted_planes(unfitted, data.points, obstacles, settings, occupancy, part(progress, 0.7, 1)))
    return {number: repair.finished(planes, pool) for number, repair in repairs.items()}


@dataclass(frozen=True, eq=False)
class _Repair:
    level: RegroupedLevel
    allocation: PlaneAllocation  # for its new clusters
    checks: dict[int, UnfittedHull]  # for the hulls that it keeps: their planes, and their voxels in the edited zone

    @classmethod
    def of(
        cls, level: RegroupedLevel, changes: VoxelChanges, data: SearchData, settings: CoverSettings, pool: ProcessPool
    ) -> "_Repair":
        budget = plane_budget(settings, len(level.kept) + len(level.clusters))
        budget -= sum(len(hull.planes) for hull in level.kept)
        # What a voxel holds may have changed within the same extents, so each hull is tried against the whole zone.
        labels = level.labels[changes.in_zone]
        checks = {
            label: UnfittedHull(changes.in_zone[labels == label], level.kept[label].planes[:, :3])
            for label in np.unique(labels[labels < len(level.kept)]).tolist()
        }
        return cls(level, allocate_planes(level.clusters, data, budget, settings, pool, level.others), checks)

    def finished(self, planes: Iterator[Array], pool: ProcessPool) -> Partition:
        level = self.level
        hulls = list(self.level.kept)
        made: Sequence[Hull] = self.allocation.hulls([next(planes) for _ in self.allocation.unfitted], pool)
        for label in self.checks:
            hull = hulls[label]
            needed = next(planes)[:, 3]
            if (needed < hull.planes[:, 3] - NO_MOVE).any():
                moved = np.column_stack([hull.planes[:, :3], np.minimum(hull.planes[:, 3], needed)])
                hulls[label] = Hull.bounded_by(moved, hull.vertices.mean(axis=0))
        return Partition([*hulls, *made], level.labels, level.pairs, level.merge_costs, level.losses)
