"""Repairing a cover of the fast method after an edit. Hulls that the edit leaves alone stay exactly as they are."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...concurrency.process_pool import ProcessPool
from ...feedback.progress import Progress, part
from ...geometry.arrays import Array
from ..hull import Hull
from ..obstacles import Obstacles
from ..occupancy import Occupancy
from ..settings import CoverSettings
from ..space import Space
from .fit import Draft, fitted_planes
from .partition import Partition
from .planes import Plan, drafted, plane_budget
from .regroup import Changes, Regrouped, regrouped
from .scene import Scene

NO_MOVE = 1e-7  # m, a thousandth of the hulls' margin: a plane that would move less than this stays where it is


def repaired_cover(
    obstacles: Obstacles,
    settings: CoverSettings,
    occupancy: Occupancy,
    space: Space,
    levels: dict[int, Partition],
    changes: Changes,
    pool: ProcessPool,
    progress: Progress,
) -> dict[int, Partition]:
    """`levels` have the old hulls, and labels for the voxels of `occupancy`. Those that were added have no hull."""
    scene, repairs = Scene.of(occupancy, space, settings.radius, pool), {}
    scene.take_in(occupancy, changes.in_zone)
    for index, (number, level) in enumerate(sorted(levels.items(), reverse=True)):
        progress("Updating hulls", 0.7 * index / len(levels))
        scene = scene.for_level(number, pool)
        after = regrouped(number, level, changes, scene, occupancy, settings, pool)
        repairs[number] = _Repair.of(after, changes, scene, settings, pool)
    drafts = [draft for repair in repairs.values() for draft in (*repair.plan.drafts, *repair.checks.values())]
    planes = iter(fitted_planes(drafts, scene.points, obstacles, settings, occupancy, part(progress, 0.7, 1)))
    return {number: repair.finished(planes, pool) for number, repair in repairs.items()}


@dataclass(frozen=True, eq=False)
class _Repair:
    level: Regrouped
    plan: Plan  # for its new clusters
    checks: dict[int, Draft]  # for the hulls that it keeps: their planes, and their voxels in the edited zone

    @classmethod
    def of(
        cls, level: Regrouped, changes: Changes, scene: Scene, settings: CoverSettings, pool: ProcessPool
    ) -> "_Repair":
        budget = plane_budget(settings, len(level.kept) + len(level.clusters))
        budget -= sum(len(hull.planes) for hull in level.kept)
        # What a voxel holds may have changed within the same extents, so each hull is tried against the whole zone.
        labels = level.labels[changes.in_zone]
        checks = {
            label: Draft(changes.in_zone[labels == label], level.kept[label].planes[:, :3])
            for label in np.unique(labels[labels < len(level.kept)]).tolist()
        }
        return cls(level, drafted(level.clusters, scene, budget, settings, pool, level.others), checks)

    def finished(self, planes: Iterator[Array], pool: ProcessPool) -> Partition:
        level, hulls = self.level, list(self.level.kept)
        made: Sequence[Hull] = self.plan.hulls([next(planes) for _ in self.plan.drafts], pool)
        for label in self.checks:
            hull, needed = hulls[label], next(planes)[:, 3]
            if (needed < hull.planes[:, 3] - NO_MOVE).any():
                moved = np.column_stack([hull.planes[:, :3], np.minimum(hull.planes[:, 3], needed)])
                hulls[label] = Hull.bounded_by(moved, hull.vertices.mean(axis=0))
        return Partition([*hulls, *made], level.labels, level.pairs, level.prices, level.losses)
