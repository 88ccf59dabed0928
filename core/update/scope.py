"""What an update has to look at again: the zone of the edit, the seen space, and the flight box if the place grew."""

from dataclasses import dataclass, replace

import numpy as np

from ..cells.runs import Runs
from ..cells.zone import Zone
from ..cover.checkpoint import Checkpoint, Request
from ..cover.choices import box_around_seen, voxel_sizes
from ..cover.fingerprint import Fingerprint, edit_between
from ..feedback.progress import Progress, silent
from ..geometry.arrays import Array
from ..geometry.box import Box
from ..hulls.seen_space import SeenSpace
from ..obstacles.obstacles import Obstacles
from ..seen.survey import Evidence, Survey, survey
from .giving_up import FAR, LOST_SEEN_SPACE, MOST_IN_ZONE, TOO_LARGE, NoUpdateError, check_share
from .resurvey import resurvey


@dataclass(frozen=True, eq=False)
class Scope:
    checkpoint: Checkpoint  # in the box that the cover is to have, with the scene's present fingerprint and seen space
    survey: Survey | None  # of the scene as it is now
    border: Array | None  # of its seen space
    zone: Zone
    is_wider: bool  # whether the place has grown, in which case the checkpoint's near field is of no use


def scope_of(
    checkpoint: Checkpoint, obstacles: Obstacles, request: Request, evidence: Evidence, progress: Progress
) -> Scope:
    settings, before, asked = checkpoint.settings, checkpoint.request.settings.box, request.settings.box
    edit = edit_between(checkpoint.fingerprint, Fingerprint.of(obstacles, settings), settings)
    # The discs that stand for a mesh reach past it by less than a voxel.
    boxes = np.vstack([edit.splats, edit.meshes + np.array([[-1], [1]]) * settings.voxel])
    zone = Zone.over(settings.grid, boxes)
    check_share(len(zone.rows_in(checkpoint.occupancy.voxels)), checkpoint, MOST_IN_ZONE)
    # A box that is left open starts as one around the scan, which is also where the seen space is looked for.
    has_spread = np.max([before.lo - asked.lo, asked.hi - before.hi]) > FAR
    if has_spread if request.choices.box else asked.corners() != settings.box.corners():
        return _wider(checkpoint, obstacles, boxes, request, evidence, progress)
    found = _followed(checkpoint, obstacles, edit.splats, evidence, progress)
    if found and request.choices.box and _outgrown(found.seen, settings.box):
        return _wider(checkpoint, obstacles, boxes, request, evidence, silent)
    seen = border = None
    if found and checkpoint.seen:
        seen = found.seen.within(settings.box)
        border = seen.border(settings.box)
        zone = Zone.over(settings.grid, np.vstack([boxes, _moved_border(checkpoint.seen, seen)]))
    return Scope(replace(checkpoint, fingerprint=edit.fingerprint, seen=seen), found, border, zone, False)


def _followed(
    checkpoint: Checkpoint, obstacles: Obstacles, changed: Array, evidence: Evidence, progress: Progress
) -> Survey | None:
    """The survey of the edited scan, on the grid of the earlier one."""
    asked = checkpoint.request.settings
    if checkpoint.seen is None:
        if asked.blocks_unseen and len(changed):
            raise NoUpdateError("the scan had no floor to stand on, and may have one now")
        return None
    home = None if asked.home is None else np.array(asked.home)
    if (found := resurvey(checkpoint.survey, obstacles.clouds, changed, home, evidence, progress)) is None:
        raise NoUpdateError(LOST_SEEN_SPACE)
    return found


def _outgrown(seen: SeenSpace, box: Box) -> bool:
    """Whether a box that was fitted to the seen space would now be much wider."""
    return bool((np.maximum(box.lo - seen.bounds.lo, seen.bounds.hi - box.hi)[:2] > FAR).any())


def _moved_border(old: SeenSpace, new: SeenSpace) -> Array:
    """(n, 2, 3) boxes that hold every tile of the border that has come or gone. The two share a grid."""
    cells = new.grid.indices(np.flatnonzero(old.cells != new.cells))
    boxes = np.stack([cells - 0.01, cells + 1.01], axis=1)
    boxes[cells[:, 2] == new.grid.shape[2] - 1, 1, 2] = np.inf  # the top layer goes on upward without end
    return np.asarray(new.grid.origin + boxes * new.grid.step)


def _wider(
    checkpoint: Checkpoint,
    obstacles: Obstacles,
    edited: Array,
    request: Request,
    evidence: Evidence,
    progress: Progress,
) -> Scope:
    """The seen space is found anew, since the earlier survey's grid may end before the new ground."""
    asked, old, found = request.settings, checkpoint.settings.box, None
    if asked.blocks_unseen:
        home = None if asked.home is None else np.array(asked.home)
        found = survey(obstacles.clouds, asked.box, home, evidence, progress, asked.ceiling)
    if bool(found) != bool(checkpoint.seen) or (asked.ceiling is not None and not found):
        raise NoUpdateError(LOST_SEEN_SPACE)
    box = asked.box
    if request.choices.box:
        box = Box.around(np.array([old.corners(), (box_around_seen(found, asked.ceiling) if found else box).corners()]))
    settings = replace(checkpoint.settings, box=box)
    if request.choices.voxel and next(voxel_sizes(settings)) != settings.voxel:
        raise NoUpdateError(TOO_LARGE)
    boxes = [edited, _beyond(old, box, settings.voxel)]
    seen = border = None
    if found and checkpoint.seen:
        seen = found.seen.within(box)
        border = seen.border(box)
        boxes.append(_unshared(checkpoint.seen.border(old), border))
    fingerprint = Fingerprint.of(obstacles, settings)
    after = replace(_in_box(checkpoint, box), request=request, fingerprint=fingerprint, seen=seen)
    return Scope(after, found, border, Zone.over(settings.grid, np.vstack(boxes)), True)


def _beyond(old: Box, new: Box, voxel: float) -> Array:
    """(n, 2, 3) slabs that hold all of `new` that is outside `old`, and the voxels that a wall of `old` has cut."""
    slabs = np.tile(np.array(new.corners()), (2, 3, 1, 1))
    axes = np.arange(3)
    slabs[0, axes, 1, axes], slabs[1, axes, 0, axes] = old.lo + voxel, old.hi - voxel
    return np.asarray(slabs[np.array([new.lo < old.lo, new.hi > old.hi])])


def _unshared(old: Array, new: Array) -> Array:
    """The tiles that only one of two borders has. Grids with different origins round differently, by far under 1 nm."""
    both = np.concatenate([old, new])
    keys = np.rint(both * 1e9).astype(np.int64).reshape(-1, 6).view("V48")[:, 0]
    _, firsts, counts = np.unique(keys, return_index=True, return_counts=True)
    return np.asarray(both[firsts[counts == 1]])


def _in_box(checkpoint: Checkpoint, box: Box) -> Checkpoint:
    """The same voxels, hulls and reachable space on the grid of a larger box."""
    settings = replace(checkpoint.settings, box=box)
    old, new = checkpoint.settings.grid, settings.grid
    shift = np.rint((old.origin - new.origin) / new.step).astype(int)

    def moved(cells: Array) -> Array:
        return np.asarray(np.ravel_multi_index((old.indices(cells) + shift).T, new.shape), cells.dtype)

    occupancy, runs = checkpoint.occupancy, checkpoint.reachable
    starts = moved(runs.starts)
    return replace(
        checkpoint,
        settings=settings,
        occupancy=replace(occupancy, grid=new, voxels=moved(occupancy.voxels)),
        reachable=Runs(new.shape, starts, starts + (runs.stops - runs.starts)),
    )
