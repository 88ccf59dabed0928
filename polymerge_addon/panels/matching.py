"""The fold of the Place step that matches the scan with the drone's frame."""

import numpy as np
from bpy.types import Context, UILayout

from ...core.geometry.box import Box
from ...core.placement.account import Placement
from ...core.placement.wording import far_error
from ..operators import matching
from ..scene import marks
from ..scene.frame import metres_per_unit
from ..scene.roles import object_with
from .parts import main_button, note


def draw_match(layout: UILayout, context: Context, placement: Placement) -> None:
    match, found = placement.match, marks.marks(context.scene)
    if not found and not match:
        note(
            layout,
            context,
            "Take three or more spots that are far apart. Put a mark on each, and type where the drone has it",
        )
    row = layout.row(align=True)
    row.operator(matching.AddMark.bl_idname, icon="ADD")
    row.operator(matching.LoadMarks.bl_idname, icon="FILEBROWSER")
    row.operator(matching.SaveMarkReader.bl_idname, icon="SCRIPT")
    errors = dict(zip(match.marks.names, match.errors, strict=True)) if match else {}
    for mark in found:
        column = layout.column(align=True)
        row = column.row(align=True)
        state = ": not put yet" if marks.is_waiting(mark) else ""
        error = f": {100 * errors[mark.name]:.1f} cm off" if mark.name in errors else ""
        row.label(text=mark.name + (state or error), translate=False)
        row.operator(matching.PutMark.bl_idname, text="", icon="CURSOR").mark = mark.name
        row.operator(matching.RemoveMark.bl_idname, text="", icon="X").mark = mark.name
        column.row(align=True).prop(mark, "polymerge_mark", text="")
    main_button(layout, context, matching.MatchMarks, "SNAP_ON")
    if match and (box := object_with(context.scene, "box")):
        centre, half = np.array(box.location), np.abs(box.scale) * box.empty_display_size
        corners = np.array([centre - half, centre + half]) * metres_per_unit(context.scene)
        note(layout, context, far_error(match, Box.around(corners)), "CHECKMARK")
