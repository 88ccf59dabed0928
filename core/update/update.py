"""Updating a cover after an edit of its scene: only what the edit touched is worked out again."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..cells.morphology import any_within, cells_in
from ..cells.runs import Runs
from ..cells.zone import Zone
from ..concurrency.blas import one_blas_thread
from ..concurrency.process_pool import ProcessPool
from ..concurrency.threads import together
from ..cover.build import ClassifiedVoxels, Cover, finished_cover, measure_free_space
from ..cover.checkpoint import BORDER, OBSTACLE, Checkpoint, Request
from ..feedback.errors import PolyMergeError
from ..feedback.progress import Progress, part, silent
from ..geometry.arrays import Array
from ..hulls.hull import Level
from ..hulls.settings import CoverSettings
from ..merging.fast.partition import NO_HULL, Partition
from ..obstacles.obstacles import Obstacles, allowing_for_rounding
from ..seen.survey import Evidence, Survey
from ..space.near_field import EarlierNearField
from ..space.space import Space, kept_regions
from ..voxels.estimate import TooLargeError, check_work
from ..voxels.occupancy import Occupancy, as_records, find_sorted, united, voxelise
from .giving_up import FAR, MOST_CHANGED, TOO_LARGE, NoUpdateError, check_request, check_share
from .regroup import VoxelChanges
from .repair import repaired_cover
from .scope import Scope, scope_of
from .splice import Splice

# The hulls were shaped for the space that was reachable before. These are shares of that space, at over FAR metres from
# the edit. If more opens, the hulls that block it are made anew, and if more closes, the update gives up.
MOST_OPENED, MOST_CLOSED = 0.01, 0.05
OPENED_POINTS = 20_000
LEAST_REACHED = 0.6  # the share of the opened space that the finest level must keep
MANY_CELLS = 2_000_000  # in the edited zone, from which helper processes save more time than their start takes


def update_cover(
    checkpoint: Checkpoint,
    obstacles: Obstacles,
    request: Request,
    source: dict[str, Any] | None = None,
    progress: Progress = silent,
    evidence: Evidence | None = None,
) -> Cover:
    """The cover of `checkpoint`, changed to fit `obstacles` as they are now. Its voxel size and its levels stay.

    So does its box, unless the request has a larger one, or leaves the box open and the scan has outgrown it.
    """
    check_request(request, checkpoint)
    obstacles = allowing_for_rounding(obstacles, checkpoint.settings.sigma)
    with one_blas_thread():
        progress("Looking for changes", 0.05)
        scope = scope_of(checkpoint, obstacles, request, evidence or Evidence(), part(progress, 0.1, 0.25))
        with ProcessPool(scope.zone.cells > MANY_CELLS, "merging.fast.method") as pool:
            return _updated(scope, obstacles, source or {}, pool, progress)


def without_worse_levels(cover: Cover, kept: Sequence[float]) -> Cover:
    """The cover, in which a level that keeps less than a coarser one takes that one's hulls. `kept` is by level."""
    if cover.checkpoint is None or list(kept) == sorted(kept):
        return cover
    levels, partitions, best = [], {}, 0
    for index, level in enumerate(cover.levels):
        best = index if kept[index] >= kept[best] else best
        levels.append(replace(level, hulls=cover.levels[best].hulls))
        partitions[level.number] = cover.checkpoint.levels[cover.levels[best].number]
    return replace(cover, levels=tuple(levels), checkpoint=replace(cover.checkpoint, levels=partitions))


def _updated(
    scope: Scope, obstacles: Obstacles, source: dict[str, Any], pool: ProcessPool, progress: Progress
) -> Cover:
    checkpoint, survey, settings = scope.checkpoint, scope.survey, scope.checkpoint.settings
    try:
        splats_in_box = check_work(obstacles, settings)
    except TooLargeError as error:
        raise NoUpdateError(TOO_LARGE) from error
    obstacles = replace(obstacles, border=scope.border)
    progress("Voxelising", 0.3)
    patch = _Patch.of(checkpoint, obstacles, scope.zone)
    if not scope.is_wider:
        check_share(len(patch.changes.added) + len(patch.changes.removed), checkpoint, MOST_CHANGED)
    if not (patch.kinds & OBSTACLE).any():
        raise NoUpdateError("nothing is left in its box")

    progress("Measuring the free space", 0.4)
    space, opened = _space(checkpoint, patch, survey, scope.is_wider)
    assert space.near_field is not None
    measured = replace(
        checkpoint,
        survey=survey.record if survey else {},
        occupancy=patch.occupancy,
        kinds=patch.kinds,
        near_field=space.near_field,
        reachable=space.reachable_runs,
    )
    repair = patch.levels, replace(patch.changes, opened=opened), pool, part(progress, 0.55, 1)
    levels, extras = together(
        lambda: repaired_cover(obstacles, settings, patch.occupancy, space, *repair),
        lambda: (ClassifiedVoxels.of(patch.occupancy, patch.kinds, space, settings), measured.partly_packed()),
    )
    voxels, after = extras
    cover = finished_cover(replace(after, levels=levels), voxels, space, splats_in_box, source)
    if len(opened) and _share_reached(opened, cover.levels[-1], space) < LEAST_REACHED:
        raise NoUpdateError("the edit opens a way that the updated hulls would close")
    return cover


def _share_reached(points: Array, level: Level, space: Space) -> float:
    """Of points in voxel units, from home among the level's hulls."""
    kept, at_home = kept_regions(level, space)
    return float((kept[tuple(points.astype(int).T)] == at_home).mean()) if at_home else 0.0


@dataclass(frozen=True, eq=False)
class _Patch:
    """A checkpoint's occupancy and levels, with the voxels of the edited zone voxelised again."""

    occupancy: Occupancy
    kinds: Array
    levels: dict[int, Partition]  # with the old hulls
    changes: VoxelChanges
    changed: Array  # flat indices of the voxels that were added, removed or altered

    @classmethod
    def of(cls, checkpoint: Checkpoint, obstacles: Obstacles, zone: Zone) -> "_Patch":
        old, settings = checkpoint.occupancy, checkpoint.settings
        solid, border = together(
            lambda: voxelise(replace(obstacles, border=None), settings, zone=zone),
            lambda: voxelise(Obstacles((), (), obstacles.border), settings, zone=zone),
        )
        fresh = united(solid, border)
        rows = zone.rows_in(old.voxels)
        gone = rows[~find_sorted(fresh.voxels, old.voxels[rows])[1]]
        at, known = find_sorted(old.voxels, fresh.voxels)
        altered = known.copy()
        altered[known] = (old.extents[at[known]] != fresh.extents[known]).any(axis=(1, 2))
        at -= np.searchsorted(gone, at)
        in_zone = (at + np.cumsum(~known) - ~known).astype(np.int32)
        spliced = Splice(len(old.voxels), gone, in_zone[~known]).applied
        kinds = (
            OBSTACLE * find_sorted(solid.voxels, fresh.voxels)[1] + BORDER * find_sorted(border.voxels, fresh.voxels)[1]
        )
        extents = spliced(as_records(old.extents), in_zone, as_records(fresh.extents)).view(np.uint8).reshape(-1, 2, 3)
        added = in_zone[~known]
        removed = old.grid.indices(old.voxels[gone]) + 0.5
        levels = checkpoint.levels
        former_hulls = {number: level.labels[gone] for number, level in levels.items()}
        return cls(
            replace(old, voxels=spliced(old.voxels, in_zone, fresh.voxels), extents=extents),
            spliced(checkpoint.kinds, in_zone, kinds),
            {number: replace(level, labels=spliced(level.labels, added, NO_HULL)) for number, level in levels.items()},
            VoxelChanges(in_zone, added, in_zone[altered], removed.astype(np.float32), former_hulls),
            np.concatenate([old.voxels[gone], fresh.voxels[altered | ~known]]),
        )


def _space(checkpoint: Checkpoint, patch: _Patch, survey: Survey | None, is_wider: bool) -> tuple[Space, Array]:
    """The free space as it is now, from the same home; and, if much of it is new, points in that, in voxel units."""
    settings = checkpoint.settings
    earlier = None if is_wider else EarlierNearField(checkpoint.near_field, patch.changed)
    try:
        space = measure_free_space(patch.occupancy, settings, survey, earlier)
    except PolyMergeError as error:
        raise NoUpdateError("its home has no room for the drone any more") from error
    if space.home is not None and tuple(space.home.round(6)) != settings.home:
        raise NoUpdateError("its home has no room for the drone any more")
    before, now = checkpoint.reachable, space.reachable_runs
    if _far_from(before.without(now.starts, now.stops), patch.changed, settings) > MOST_CLOSED * before.size:
        raise NoUpdateError("the edit shuts off space that could be reached before")
    opened = now.without(before.starts, before.stops)
    if not is_wider and _far_from(opened, patch.changed, settings) <= MOST_OPENED * before.size:
        return space, np.zeros((0, 3), np.float32)
    return space, (settings.grid.indices(opened.every(opened.size // OPENED_POINTS + 1)) + 0.5).astype(np.float32)


def _far_from(cells: Runs, voxels: Array, settings: CoverSettings) -> int:
    """About how many of the cells lie far from all of the voxels."""
    zone = Zone.around(settings.grid, voxels, 4)
    every = cells.size // 10_000 + 1
    reach = cells_in(FAR + settings.radius, zone.side * settings.voxel)
    near = replace(zone, blocks=any_within(zone.blocks, reach, reach, reach))
    return every * int(np.count_nonzero(~near.holds(cells.every(every))))
