"""The rescans that a scan has taken in, and the list of what the last one changed.

What a rescan adds becomes a part of the scan, so that every tool works on it. What went is only marked as removed. Each
such splat carries the rescan's number, by which the rescan can be taken out again.
"""

import json
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from bpy.types import Object, Scene, Screen

from ...core.feedback.errors import PolyMergeError
from ...core.geometry.arrays import Array
from ...core.geometry.box import Box
from ...core.library.rescanning import Rescan
from ...core.rescan.changes import Change
from ...core.splats.splats import transform_points
from . import attributes, cleanup, clouds, points, viewport
from .frame import world_matrices
from .listing import Listing

# Attributes: the rescan, from 1, that added a splat or removed it; and its change's place in the list, from 1.
ADDED_BY, REMOVED_BY, NUMBER = "polymerge_added_by", "polymerge_removed_by", "polymerge_change"
NAMES = "polymerge_rescans"  # the object's property with the names of its rescans, as JSON
LIST = Listing("change", NUMBER, "polymerge_changes_matrix", "Add Rescan")


def names(scan: Object) -> list[str]:
    return list(json.loads(scan.get(NAMES, "[]")))


def listed_scan(scene: Scene) -> Object | None:
    return LIST.scan(scene)


def last_rescanned(scene: Scene) -> Object | None:
    return listed_scan(scene) or next(filter(names, clouds.scans(scene)), None)


def _numbers(scan: Object, name: str) -> Array:
    count = attributes.point_count(scan.data)
    return attributes.read(scan.data, name) if name in scan.data.attributes else np.zeros(count, np.int32)


def store(scene: Scene, scan: Object, name: str, rescan: Rescan, kept: Array) -> None:
    """`kept` marks the scan's points that the rescan was compared with."""
    found, number = rescan.comparison, len(names(scan)) + 1
    points.check_editable(scan)
    points.append(scene, scan, rescan.added)
    old, new = np.flatnonzero(kept), slice(len(kept), None)
    changes, added_by = np.zeros(len(kept) + len(rescan.added), np.int32), _numbers(scan, ADDED_BY)
    changes[old], changes[new], added_by[new] = found.old_numbers, found.new_numbers[found.added], number
    attributes.write(scan.data, ADDED_BY, "INT", added_by)
    scan[NAMES] = json.dumps([*names(scan), name])
    dropped = np.zeros(len(changes), bool)
    dropped[old] = found.dropped
    _remove(scene, scan, dropped)
    LIST.store(scene, scan, found.changes, changes, world_matrices(scene, [scan])[0])
    scene.polymerge.changes_summary = "\n".join(rescan.summary)


def _remove(scene: Scene, scan: Object, mask: Array) -> int:
    if not (mask := mask & ~cleanup.removed(scan) & ~cleanup.protected(scan)).any():
        return 0
    count = cleanup.remove(scene, scan, mask)
    attributes.write(scan.data, REMOVED_BY, "INT", np.where(mask, len(names(scan)), _numbers(scan, REMOVED_BY)))
    return count


def take_out(scene: Scene) -> str:
    """Undo the last rescan, and return its name. It has left out what earlier ones have, so it must go first."""
    if (scan := last_rescanned(scene)) is None:
        raise PolyMergeError("no rescan has been added")
    points.check_editable(scan)
    *earlier, name = names(scan)
    points.delete(scene, scan, _numbers(scan, ADDED_BY) > len(earlier))
    removed_by = _numbers(scan, REMOVED_BY)
    cleanup.restore(scan, removed_by > len(earlier))
    attributes.write(scan.data, REMOVED_BY, "INT", removed_by * (removed_by <= len(earlier)))
    scan[NAMES] = json.dumps(earlier)
    LIST.clear(scene)
    scene.polymerge.changes_summary = ""
    return name


def change(scene: Scene, number: int) -> Change:
    """The change at this place in the list, from 1. Its places follow the scan if that has moved."""
    record, move = LIST.record(scene, number)
    found = Change.of(record)
    centre, viewpoint = map(tuple, transform_points(np.array([found.centre, found.viewpoint]), move).tolist())
    box = Box.around(transform_points(Box(*np.array(found.box)).vertices(), move))
    return replace(found, centre=centre, viewpoint=viewpoint, box=tuple(map(tuple, box.corners())))


def show(scene: Scene, number: int, screens: Iterable[Screen]) -> Change:
    """Mark a change, and look at it from nearby."""
    found = change(scene, number)
    scene.polymerge.shown_change = number
    viewport.look_from_within(scene, screens, found.centre, found.viewpoint)
    return found


def decide(scene: Scene, number: int, remove: bool) -> int:
    """Take a change's splats out of the cover, or put them back. Returns how many that affects."""
    scan = LIST.scan_with(scene, number)
    mask = attributes.read(scan.data, NUMBER) == number
    if not remove:
        attributes.write(scan.data, REMOVED_BY, "INT", _numbers(scan, REMOVED_BY) * ~mask)
        return cleanup.restore(scan, mask)
    if mask.any() and cleanup.protected(scan)[mask].all():
        raise PolyMergeError("these splats are protected; clear that in the Clean step first")
    return _remove(scene, scan, mask)


def are_removed(scan: Object, count: int) -> Array:
    """For each of the `count` changes in the list, whether all of its splats are out of the cover."""
    numbers = attributes.read(scan.data, NUMBER)[~cleanup.removed(scan)]
    return np.asarray(np.bincount(numbers[numbers <= count], minlength=count + 1)[1:] == 0)
