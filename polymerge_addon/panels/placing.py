"""The Import and Place steps."""

import itertools

import numpy as np
from bpy.types import Context, Object, UILayout

from ...core.geometry.arrays import Array
from ...core.placement.account import Placement
from ...core.placement.axes import degrees_between
from ...core.placement.checks import Objection, placed_scale, placed_up
from ...core.placement.up import direction_of
from ...core.placement.wording import scale_verdict, up_verdict
from ..operators import importing, placing
from ..scene import adoption, clouds, placement_record
from ..scene.frame import metres_per_unit
from ..scene.roles import object_with
from .matching import draw_match
from .parts import Step, Summary, folded, main_button, next_button, note
from .rescanning import draw_rescans


def _box_text(context: Context) -> str:
    if (box := object_with(context.scene, "box")) is None:
        return ""
    metres = 2 * box.empty_display_size * metres_per_unit(context.scene)
    return " \N{MULTIPLICATION SIGN} ".join(f"{abs(side * metres):.3g}" for side in box.matrix_world.to_scale()) + " m"


class ImportPanel(Step):
    bl_idname, bl_label = "POLYMERGE_PT_import", "1  Import"
    step = "import"

    def summary(self, context: Context) -> Summary:
        scans = clouds.scans(context.scene)
        icon = "INFO" if any(scan.get(clouds.NOTES) for scan in scans) else "CHECKMARK"
        return Summary(f"{sum(len(scan.data.points) for scan in scans):,} splats", icon) if scans else Summary()

    def draw_step(self, layout: UILayout, context: Context) -> None:
        main_button(layout, context, importing.ImportSplats, "IMPORT")
        if adoption.can_adopt(context.active_object):
            layout.operator(importing.AdoptSplats.bl_idname, icon="OUTLINER_OB_POINTCLOUD")
        for scan in clouds.scans(context.scene):
            layout.label(text=f"{scan.name}: {len(scan.data.points):,} splats", translate=False)
            for line in scan.get(clouds.NOTES, "").splitlines():
                note(layout, context, line, "INFO")
        draw_rescans(layout, context)


class PlacePanel(Step):
    bl_idname, bl_label = "POLYMERGE_PT_place", "2  Place"
    step = "place"

    def summary(self, context: Context) -> Summary:
        if (scan := _scan(context)) and any(
            each.weight == "plain" for each in placement_record.shown(context.scene, scan)[2]
        ):
            return Summary("Check the placement", "ERROR")
        return Summary(_box_text(context), "CHECKMARK") if _box_text(context) else Summary()

    def draw_step(self, layout: UILayout, context: Context) -> None:
        scan = _scan(context)
        placement, matrix, objections = (
            placement_record.shown(context.scene, scan) if scan else (Placement(), np.eye(4), [])
        )
        _draw_objections(layout, context, placement, matrix, objections)
        row = layout.row(align=True)
        row.operator(placing.FindUp.bl_idname)
        row.operator(placing.LevelFloor.bl_idname)
        row = layout.row(align=True)
        row.prop(context.scene.polymerge, "cutaway", toggle=True)
        if context.scene.polymerge.cutaway:
            row.prop(context.scene.polymerge, "cut_height")
        if body := folded(layout, "up", "Which Way Is Up"):
            _draw_up(body, context, placement, matrix)
        if body := folded(layout, "scale", "Scale and Origin"):
            _draw_scale(body, context, placement, matrix)
        if body := folded(layout, "match", "Match the Drone's Frame"):
            draw_match(body, context, placement)
        layout.operator(placing.FitBox.bl_idname, icon="CUBE")
        if placement.scale_by == "estimate":
            note(layout, context, "The scale is an estimate. Measure a length or match marks before you export", "INFO")
        elif _box_text(context) and not placement.match:
            note(layout, context, f"Is the place about {_box_text(context)}? If not, set the scale", "QUESTION")
        next_button(layout, self.step)


def _scan(context: Context) -> Object | None:
    return clouds.current_scan(context.scene) if clouds.scans(context.scene) else None


def _draw_objections(
    layout: UILayout, context: Context, placement: Placement, matrix: Array, objections: list[Objection]
) -> None:
    """What speaks against the placement, with the buttons that answer it."""
    for objection in objections:
        note(layout, context, objection.text, "INFO" if objection.weight == "slight" else "ERROR")
        if objection.topic == "choice":
            _draw_other_ways(layout, placement, matrix)
        elif objection.topic == "scale" and objection.weight != "slight":
            layout.operator(placing.UseScaleEstimate.bl_idname)
    if any(objection.weight != "slight" or objection.topic == "choice" for objection in objections):
        layout.operator(placing.KeepPlacement.bl_idname, icon="CHECKMARK")


def _draw_other_ways(layout: UILayout, placement: Placement, matrix: Array) -> None:
    if placement.findings is None:
        return
    estimate, sides = placement.findings.up, itertools.count(1)
    grid = layout.grid_flow(row_major=True, columns=2, even_columns=True, align=True)
    for direction in estimate.up, *estimate.others:
        if (tilt := degrees_between(direction_of(direction), placed_up(matrix))) > 10:
            text = "Upside Down" if tilt > 160 else f"On Side {next(sides)}"
            grid.operator(placing.TurnUp.bl_idname, text=text).direction = direction


def _draw_up(layout: UILayout, context: Context, placement: Placement, matrix: Array) -> None:
    if placement.findings:
        estimate = placement.findings.up
        note(layout, context, f"{estimate.up} seems to be up: {up_verdict(estimate)}")
        for line in estimate.evidence:
            note(layout, context, line, "DOT")
        _draw_other_ways(layout, placement, matrix)
    layout.operator_menu_enum(placing.SetUpAxis.bl_idname, "axis", text="Up Axis")


def _draw_scale(layout: UILayout, context: Context, placement: Placement, matrix: Array) -> None:
    if placement.findings:
        estimate = placement.findings.scale_along(placed_up(matrix))
        note(
            layout,
            context,
            f"The scale is now {placed_scale(matrix):.4g} m a unit. The estimate is {scale_verdict(estimate)}",
        )
    layout.operator(placing.UseScaleEstimate.bl_idname)
    note(layout, context, "To measure, shift and right-click on the scan, then set a point there")
    row = layout.row(align=True)
    for name in "AB":
        row.operator(placing.MarkPoint.bl_idname, text=f"Set {name}", icon="CURSOR").point = name
    column = layout.column(align=True)
    column.prop(context.scene.polymerge, "distance")
    column.operator(placing.SetScale.bl_idname)
    layout.operator(placing.SetOrigin.bl_idname)
