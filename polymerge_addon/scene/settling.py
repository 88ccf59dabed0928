"""The moves that settle a scan's up direction, its scale and its frame, each with a record of who decided."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from bpy.types import Object, Scene

from ...core.feedback.errors import PolyMergeError
from ...core.geometry.arrays import Array
from ...core.library.placing import refuse
from ...core.placement.checks import objections_to, placed_scale, placed_up
from ...core.placement.findings import Findings, examine
from ...core.placement.marks_file import read_any_marks
from ...core.placement.match import Match, match_marks
from ...core.placement.scale import ScaleEstimate
from ...core.placement.wording import NO_SCALE
from ...core.splats.alignment import STEEPEST, about
from ...core.splats.splats import transform_points
from . import clouds, marks, placement_record, placing, seen_space


def move_and_record(scene: Scene, move: Array, **changes: Any) -> None:
    """All scans move together, but the `changes` to the record are about the current scan alone."""
    current = clouds.current_scan(scene)
    before = placement_record.current(scene, current)
    placing.move_world(scene, move)
    placement_record.amend(scene, current, before, **changes)


def findings_of(scene: Scene, scan: Object) -> Findings:
    """From the splats that are kept, and from the camera poses if the scene names any."""
    cloud = clouds.file_coordinates(scan, clouds.kept_splats(scene, scan))
    return examine(cloud.splats, seen_space.cameras_in_file(scene), None, placed_up(cloud.matrix))


def find_up(scene: Scene) -> Findings:
    findings = findings_of(scene, clouds.current_scan(scene))
    move_and_record(scene, placing.turning_up(scene, findings.up.up), up_by="estimate", findings=findings)
    return findings


def level_floor(scene: Scene) -> None:
    """A scan that lies on its side or upside down is first stood up, if there is no doubt about how."""
    scan = clouds.current_scan(scene)
    if (chosen := placing.selected_floor(scene)) is not None:
        move_and_record(scene, chosen, up_by="user")
        return
    placement, turn = placement_record.current(scene, scan), np.eye(4)
    up = (placement.findings or findings_of(scene, scan)).up
    is_far_off = up.vector @ placed_up(placement_record.file_matrix(scene, scan)) < np.cos(STEEPEST)
    if is_far_off and not up.is_doubtful and placement.up_by != "user":
        turn = placing.turning_up(scene, up.up)
    move_and_record(scene, placing.levelling_floor(scene, turn))


def use_scale_estimate(scene: Scene) -> ScaleEstimate:
    scan = clouds.current_scan(scene)
    matrix, findings = placement_record.file_matrix(scene, scan), placement_record.current(scene, scan).findings
    if not (findings and findings.scale_along(placed_up(matrix))):
        findings = findings_of(scene, scan)
    if findings.scale is None:
        raise PolyMergeError(f"the scale is {NO_SCALE}; measure a length between points A and B")
    move = about(np.zeros(3), np.eye(3) * findings.scale.likely / placed_scale(matrix))
    move_and_record(scene, move, scale_by="estimate", findings=findings)
    return findings.scale


def keep_placement(scene: Scene) -> None:
    """The user's word that the scan is upright and in metres. It does not make a measurement of an estimate."""
    for scan in clouds.scans(scene):
        placement = placement_record.current(scene, scan)
        scale_by = "estimate" if placement.scale_by == "estimate" else "user"
        placement_record.amend(scene, scan, placement, up_by="user", scale_by=scale_by)


def load_marks(scene: Scene, path: Path) -> list[Object]:
    """A mark of the same name is replaced, and stays where it is on the scan unless the file says otherwise."""
    rows, matrix = read_any_marks(path), placement_record.file_matrix(scene, clouds.current_scan(scene))
    known, loaded = {mark.name: mark for mark in marks.marks(scene)}, []
    for name, in_frame, in_scan in rows:
        mark = known.pop(name, None) or marks.add_mark(scene, name, in_frame, None)
        mark.polymerge_mark = in_frame.tolist()
        if in_scan is not None:
            marks.put_mark(scene, mark, transform_points(in_scan, matrix))
        loaded.append(mark)
    return loaded


def match_frame(scene: Scene) -> Match:
    scan = clouds.current_scan(scene)
    matrix, before = placement_record.file_matrix(scene, scan), placement_record.current(scene, scan)
    match = match_marks(marks.read_marks(scene, matrix))
    # The user's word on a scan stands for a match that leaves the scan as upright, or as large, as it was.
    is_as_upright, factor = placed_up(matrix) @ placed_up(match.matrix) > 0.98, placed_scale(matrix) / match.scale
    changes: dict[str, Any] = {
        "up_by": "user" if before.up_by == "user" and is_as_upright else "match",
        "scale_by": "user" if before.scale_by == "user" and 0.8 < factor < 1.25 else "match",
        "match": match,
        "findings": before.findings or findings_of(scene, scan),
    }
    after = replace(before, **changes)
    plain = [objection for objection in objections_to(after, match.matrix) if objection.weight == "plain"]
    refuse(after, plain, placement_record.BUTTONS)
    move_and_record(scene, match.matrix @ np.linalg.inv(matrix), **changes)
    return match
