"""The Import and Place steps."""

from bpy.types import Context, UILayout

from ..operators import importing, placing
from ..scene import adoption, clouds
from ..scene.frame import metres_per_unit
from ..scene.roles import object_with
from .parts import Step, Summary, folded, main_button, next_button, note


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


class PlacePanel(Step):
    bl_idname, bl_label = "POLYMERGE_PT_place", "2  Place"
    step = "place"

    def summary(self, context: Context) -> Summary:
        return Summary(_box_text(context), "CHECKMARK") if _box_text(context) else Summary()

    def draw_step(self, layout: UILayout, context: Context) -> None:
        row = layout.row(align=True)
        row.operator_menu_enum(placing.SetUpAxis.bl_idname, "axis", text="Up Axis")
        row.operator(placing.LevelFloor.bl_idname)
        row = layout.row(align=True)
        row.prop(context.scene.polymerge, "cutaway", toggle=True)
        if context.scene.polymerge.cutaway:
            row.prop(context.scene.polymerge, "cut_height")
        if body := folded(layout, "scale", "Scale and Origin"):
            note(body, context, "Shift and right-click on the scan, then set a point there")
            row = body.row(align=True)
            for name in "AB":
                row.operator(placing.MarkPoint.bl_idname, text=f"Set {name}", icon="CURSOR").point = name
            column = body.column(align=True)
            column.prop(context.scene.polymerge, "distance")
            column.operator(placing.SetScale.bl_idname)
            body.operator(placing.SetOrigin.bl_idname)
        layout.operator(placing.FitBox.bl_idname, icon="CUBE")
        if _box_text(context):
            note(layout, context, f"Is the place about {_box_text(context)}? If not, set the scale", "QUESTION")
        next_button(layout, self.step)
