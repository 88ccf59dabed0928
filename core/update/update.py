"""Updating a cover after an edit of its scene: only what the edit touched is worked out again."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from ..cells.morphology import any_within, cells_in
from ..cells.runs import Runs
from ..cells.zone import Zone
from ..concurrency.process_pool import ProcessPool
from ..concurrency.threads import together
from ..cover.build import ClassifiedVoxels, Cover, finished_cover, measure_free_space
from ..cover.checkpoint import BORDER, OBSTACLE, Checkpoint, Request
from ..cover.fingerprint import Fingerprint, edit_between
from ..feedback.errors import PolyMergeError
from ..feedback.progress import Progress, part, silent
from ..geometry.arrays import Array
from ..hulls.seen_space import SeenSpace
from ..hulls.settings import CoverSettings
from ..merging.fast.partition import NO_HULL, Partition
from ..merging.fast.planes import plane_budget
from ..obstacles.obstacles import Obstacles, allowing_for_rounding
from ..seen.survey import Evidence, Survey
from ..space.near_field import EarlierNearField
from ..space.space import Space
from ..voxels.estimate import TooLargeError, check_work
from ..voxels.occupancy import Occupancy, as_records, find_sorted, united, voxelise
from .regroup import VoxelChanges
from .repair import repaired_cover
from .resurvey import resurvey

# An update gives up if more than these shares of the occupied voxels must be looked at again, or turn out to differ.
MOST_IN_ZONE, MOST_CHANGED = 0.6, 0.1
FEW_VOXELS = 5000  # up to this many voxels are accepted, whatever share they are
# The hulls were shaped for the space that was reachable before. An update gives up if more than these shares of that
# space become reachable or unreachable at over FAR metres from the edit.
MOST_OPENED, MOST_CLOSED, FAR = 0.01, 0.05, 0.5


class NoUpdateError(Exception):
    """The cover has to be built afresh. The message gives the cause, as the end of a sentence."""


def update_cover(
    checkpoint: Checkpoint,
    obstacles: Obstacles,
    request: Request,
    source: dict[str, Any] | None = None,
    progress: Progress = silent,
    evidence: Evidence | None = None,
) -> Cover:
    """The cover of `checkpoint`, changed to fit `obstacles` as they are now. Its box, voxels and levels stay."""
    _check_request(request, checkpoint)
    settings = checkpoint.settings
    obstacles = allowing_for_rounding(obstacles, checkpoint.settings.sigma)
    with threadpool_limits(1, "blas"), ProcessPool(use_helpers=False) as pool:
        progress("Looking for changes", 0.05)
        edit = edit_between(checkpoint.fingerprint, Fingerprint.of(obstacles, settings), settings)
        # The discs that stand for a mesh reach past it by less than a voxel.
        boxes = np.vstack([edit.splats, edit.meshes + np.array([[-1], [1]]) * settings.voxel])
        zone = Zone.over(settings.grid, boxes)
        _check_share(len(zone.rows_in(checkpoint.occupancy.voxels)), checkpoint, MOST_IN_ZONE)
        try:
            splats_in_box = check_work(obstacles, settings)
        except TooLargeError as error:
            raise NoUpdateError("the scene has grown too large for its voxel size") from error

        survey, seen = _survey(checkpoint, obstacles, edit.splats, evidence or Evidence(), part(progress, 0.1, 0.25))
        if survey and request.choices.box and _outgrown(survey.seen, checkpoint):
            raise NoUpdateError("the seen space has grown past the flight box")
        if seen and checkpoint.seen:
            obstacles = replace(obstacles, border=seen.border(settings.box))
            zone = Zone.over(settings.grid, np.vstack([boxes, _moved_border(checkpoint.seen, seen)]))
        progress("Voxelising", 0.3)
        patch = _Patch.of(checkpoint, obstacles, zone)
        _check_share(len(patch.changed), checkpoint, MOST_CHANGED)
        if not (patch.kinds & OBSTACLE).any():
            raise NoUpdateError("nothing is left in its box")

        progress("Measuring the free space", 0.4)
        space = _space(checkpoint, patch, survey)
        repair = patch.levels, patch.changes, pool, part(progress, 0.55, 1)
        levels, voxels = together(
            lambda: repaired_cover(obstacles, settings, patch.occupancy, space, *repair),
            lambda: ClassifiedVoxels.of(patch.occupancy, patch.kinds, space, settings),
        )
        assert space.near_field is not None
        after = replace(
            checkpoint,
            fingerprint=edit.fingerprint,
            survey=survey.record if survey else {},
            seen=seen,
            occupancy=patch.occupancy,
            kinds=patch.kinds,
            near_field=space.near_field,
            reachable=space.reachable_runs,
            levels=levels,
        )
        return finished_cover(after, voxels, space, splats_in_box, source or {})


def _check_request(now: Request, checkpoint: Checkpoint) -> None:
    """Raise NoUpdateError unless each setting is what was asked for before, or what the cover then chose."""
    asked = now.settings
    before = checkpoint.request
    built = checkpoint.settings
    same = {
        "the method": asked.method == built.method,
        "sigma": asked.sigma == built.sigma,
        "the drone's radius": asked.radius == built.radius,
        "the number of planes a hull": plane_budget(asked, 1000) == plane_budget(built, 1000),
        "the count filter": asked.min_splats == built.min_splats,
        "the treatment of unseen space": asked.blocks_unseen == before.settings.blocks_unseen,
        "the flight box": before.choices.box if now.choices.box else asked.box.corners() == built.box.corners(),
        "the voxel size": asked.voxel == built.voxel
        or (now.choices.voxel and before.choices.voxel and asked.voxel == before.settings.voxel),
        "home": asked.home == before.settings.home or asked.home == built.home is not None,
        "the ceiling": asked.ceiling == built.ceiling,
        "the list of levels": (now.levels, now.choices.finest)
        in ((before.levels, before.choices.finest), (tuple(sorted(checkpoint.levels)), 0)),
        "what is known of the seen space": now.evidence == before.evidence,
    }
    for name, unchanged in same.items():
        if not unchanged:
            raise NoUpdateError(f"{name} has changed")
    # A box that is left open starts as one around the scan, which is also where the seen space is looked for.
    if now.choices.box and np.max([before.settings.box.lo - asked.box.lo, asked.box.hi - before.settings.box.hi]) > FAR:
        raise NoUpdateError("the scan has moved, or grown past the flight box")


def _check_share(voxels: int, checkpoint: Checkpoint, most: float) -> None:
    if voxels > max(most * len(checkpoint.occupancy.voxels), FEW_VOXELS):
        share = min(voxels / len(checkpoint.occupancy.voxels), 1)
        raise NoUpdateError(f"too much has changed: the edit reaches {share:.0%} of what was covered")


def _survey(
    checkpoint: Checkpoint, obstacles: Obstacles, changed: Array, evidence: Evidence, progress: Progress
) -> tuple[Survey | None, SeenSpace | None]:
    """The survey of the edited scan, and its seen space within the box."""
    asked = checkpoint.request.settings
    if checkpoint.seen is None:
        if asked.blocks_unseen and len(changed):
            raise NoUpdateError("the scan had no floor to stand on, and may have one now")
        return None, None
    home = None if asked.home is None else np.array(asked.home)
    if (survey := resurvey(checkpoint.survey, obstacles.clouds, changed, home, evidence, progress)) is None:
        raise NoUpdateError("the seen space could not follow the edit")
    return survey, survey.seen.within(checkpoint.settings.box)


def _outgrown(seen: SeenSpace, checkpoint: Checkpoint) -> bool:
    """Whether a box that was fitted to the seen space would now be much wider."""
    box = checkpoint.settings.box
    return bool((np.maximum(box.lo - seen.bounds.lo, seen.bounds.hi - box.hi)[:2] > FAR).any())


def _moved_border(old: SeenSpace, new: SeenSpace) -> Array:
    """(n, 2, 3) boxes that hold every tile of the border that has come or gone."""
    cells = new.grid.indices(np.flatnonzero(old.cells != new.cells))
    boxes = np.stack([cells - 0.01, cells + 1.01], axis=1)
    boxes[cells[:, 2] == new.grid.shape[2] - 1, 1, 2] = np.inf  # the top layer goes on upward without end
    return np.asarray(new.grid.origin + boxes * new.grid.step)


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
        solid = voxelise(replace(obstacles, border=None), settings, zone=zone)
        border = voxelise(Obstacles((), (), obstacles.border), settings, zone=zone)
        fresh = united(solid, border)
        rows = zone.rows_in(old.voxels)
        gone = rows[~find_sorted(fresh.voxels, old.voxels[rows])[1]]
        at, known = find_sorted(old.voxels, fresh.voxels)
        altered = known.copy()
        altered[known] = (old.extents[at[known]] != fresh.extents[known]).any(axis=(1, 2))
        at -= np.searchsorted(gone, at)
        in_zone = (at + np.cumsum(~known) - ~known).astype(np.int32)
        stays = np.ones(len(old.voxels), bool)
        stays[gone] = False
        is_old = np.ones(len(old.voxels) - len(gone) + np.count_nonzero(~known), bool)
        is_old[in_zone[~known]] = False

        def spliced(values: Array, rows: Array, new: Array | int) -> Array:
            result = np.empty(len(is_old), values.dtype)
            result[is_old] = values[stays]
            result[rows] = new
            return result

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


def _space(checkpoint: Checkpoint, patch: _Patch, survey: Survey | None) -> Space:
    """The free space as it is now, from the same home."""
    settings = checkpoint.settings
    earlier = EarlierNearField(checkpoint.near_field, patch.changed)
    try:
        space = measure_free_space(patch.occupancy, settings, survey, earlier)
    except PolyMergeError as error:
        raise NoUpdateError("its home has no room for the drone any more") from error
    if space.home is not None and tuple(space.home.round(6)) != settings.home:
        raise NoUpdateError("its home has no room for the drone any more")
    before, now = checkpoint.reachable, space.reachable_runs
    if _far_from(now.without(before.starts, before.stops), patch.changed, settings) > MOST_OPENED * before.size:
        raise NoUpdateError("the edit opens a way to space that could not be reached before")
    if _far_from(before.without(now.starts, now.stops), patch.changed, settings) > MOST_CLOSED * before.size:
        raise NoUpdateError("the edit shuts off space that could be reached before")
    return space


def _far_from(cells: Runs, voxels: Array, settings: CoverSettings) -> int:
    """About how many of the cells lie far from all of the voxels."""
    zone = Zone.around(settings.grid, voxels, 4)
    every = cells.size // 10_000 + 1
    reach = cells_in(FAR + settings.radius, zone.side * settings.voxel)
    near = replace(zone, blocks=any_within(zone.blocks, reach, reach, reach))
    return every * int(np.count_nonzero(~near.holds(cells.every(every))))
