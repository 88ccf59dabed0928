"""How each scan came to be placed, kept on its object.

What the user has said of a scan holds only while the scan stays as it was when they said it. So a scan that is turned
or scaled by hand, or by an undo, is never vouched for by an earlier word, and a match ends when the scan moves.
"""

import json
from dataclasses import replace
from typing import Any

import numpy as np
from bpy.types import Object, Scene

from ...core.geometry.arrays import Array
from ...core.placement.account import Placement
from ...core.placement.axes import degrees_between
from ...core.placement.checks import NOTICED_TILT, Objection, objections_to, placed_scale, placed_up
from ...core.splats.splats import transform_points
from . import attributes, clouds
from .applied import applied_matrix
from .frame import in_metres, world_matrices

PLACEMENT = "polymerge_placement"
MOVED = 0.002  # m by which a mark may move through rounding, before the match is taken to have ended
# What to do about each topic of an objection.
BUTTONS = {
    "up": "press Find Up in the Place step, or Keep This Placement if it is right",
    "choice": "look at the scan, and in the Place step press Keep This Placement or another direction",
    "scale": "set the scale in the Place step, or press Keep This Placement if it is right",
    "match": "check the marks for a mirrored frame and for their unit, or press Keep This Placement",
}


def file_matrix(scene: Scene, scan: Object) -> Array:
    """From the coordinates of the scan's file to the world, through any transform that has been applied."""
    rest, now = (attributes.read(scan.data, name) for name in (clouds.REST, "position"))
    matrix, applied = world_matrices(scene, [scan])[0], applied_matrix(rest, now, scan.name)
    return _with_offset(scan, matrix if applied is None else matrix @ applied)


def _with_offset(scan: Object, matrix: Array) -> Array:
    shift = np.eye(4)
    shift[:3, 3] = -np.array(scan.get(clouds.OFFSET, (0, 0, 0)))
    return np.asarray(matrix @ shift)


def store(scan: Object, placement: Placement, matrix: Array) -> None:
    """`matrix` is the one that the placement speaks of."""
    scan[PLACEMENT] = json.dumps(replace(placement, warnings=()).record() | {"matrix": matrix.tolist()})


def stored(scan: Object) -> tuple[Placement, Array | None]:
    if PLACEMENT not in scan:
        return Placement(), None
    record = json.loads(scan[PLACEMENT])
    return Placement.from_record(record), np.array(record["matrix"])


def placement_of(scan: Object, matrix: Array) -> Placement:
    """What still holds now that `matrix` places the scan's file. An estimated scale stays one until it is measured."""
    placement, then = stored(scan)
    if then is None:
        return placement
    changes: dict[str, Any] = {}
    if placement.match:
        marks = placement.match.marks.in_scan
        if np.abs(transform_points(marks, matrix) - transform_points(marks, placement.match.matrix)).max() > MOVED:
            changes = {"match": None} | {
                name: "file" for name in ("up_by", "scale_by") if getattr(placement, name) == "match"
            }
    if degrees_between(placed_up(then), placed_up(matrix)) > NOTICED_TILT:
        changes["up_by"] = "file"
    if placement.scale_by != "estimate" and not np.isclose(placed_scale(then), placed_scale(matrix), rtol=0.01, atol=0):
        changes["scale_by"] = "file"
    return replace(placement, **changes)


def current(scene: Scene, scan: Object) -> Placement:
    return placement_of(scan, file_matrix(scene, scan))


def amend(scene: Scene, scan: Object, before: Placement, **changes: Any) -> None:
    """Store what held `before` a move, with the `changes` that the move has made."""
    store(scan, replace(before, **changes), file_matrix(scene, scan))


def largest_scan(scene: Scene) -> Object | None:
    return max(
        clouds.scans(scene), key=lambda scan: int(np.sum(~attributes.flags(scan.data, clouds.REMOVED))), default=None
    )


def of_scene(scene: Scene) -> Placement:
    """That of the largest scan. The scale counts as an estimate if that of any scan is one."""
    if (largest := largest_scan(scene)) is None:
        return Placement()
    is_estimated = any(stored(scan)[0].scale_by == "estimate" for scan in clouds.scans(scene))
    placement = current(scene, largest)
    return replace(placement, scale_by="estimate") if is_estimated else placement


def shown(scene: Scene, scan: Object) -> tuple[Placement, Array, list[Objection]]:
    """For the panel, which cannot afford to read the scan's points: its placement, its matrix, and the objections."""
    matrix = _with_offset(scan, in_metres(scene, scan, np.array(scan.matrix_world)))
    placement = placement_of(scan, matrix)
    return placement, matrix, objections_to(placement, matrix)
