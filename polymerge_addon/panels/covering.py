"""The Cover step."""

from bpy.types import Context, UILayout

from ...core.library.report_views import home_line, pocket_lines
from .. import status
from ..operators import covering
from ..scene import hulls, rechecks, seen_space
from ..scene.meshes import obstacle_objects
from ..scene.roles import collection_with
from .parts import Step, Summary, cells, fields, folded, main_button, note

MOST_POCKETS = 2  # that are named for the shown level


class CoverPanel(Step):
    bl_idname, bl_label = "POLYMERGE_PT_cover", "4  Cover"
    step = "cover"

    def summary(self, context: Context) -> Summary:
        if not hulls.level_collections(context.scene) or not collection_with(context.scene, "cover"):
            return Summary()
        if status.latest().cover_problem:
            return Summary("Out of date", "ERROR")
        shown = hulls.shown_level(context.scene)
        row = hulls.stored_report(context.scene).figures(shown)
        if row is None or shown not in status.latest().measured_levels:
            return Summary(f"Level {shown:,}", "CHECKMARK")
        return Summary(f"{row.hulls:,} hulls, {row.space_kept:.0%}", "CHECKMARK")

    def draw_step(self, layout: UILayout, context: Context) -> None:
        options = context.scene.polymerge
        row = layout.split(factor=0.6, align=True)
        row.prop(options, "budgets", text="")
        row.prop(options, "budget_unit", text="")
        fields(layout, context, "radius", *["effort"] * (options.method == "fast"))
        if status.latest().updatable:
            column = layout.column(align=True)
            main_button(column, context, covering.BuildCover, "FILE_REFRESH", covering.UPDATE_LABEL)
            column.operator(covering.BuildCover.bl_idname, text="Full Build").full = True
        else:
            main_button(layout, context, covering.BuildCover, "MESH_ICOSPHERE")
        for line in rechecks.blocked_routes(context.scene):
            note(layout, context, line, "ERROR")
        if hulls.level_collections(context.scene) and collection_with(context.scene, "cover"):
            self._draw_levels(layout, context)
        if body := folded(layout, "seen", "Home and Unseen Space"):
            self._draw_unseen(body, context)
        if body := folded(layout, "obstacles", "Obstacles and Settings"):
            row = body.row(align=True)
            row.operator(covering.MarkObstacles.bl_idname)
            row.operator(covering.MarkObstacles.bl_idname, text="", icon="X").obstacle = False
            for obj in obstacle_objects(context.scene)[:12]:
                body.prop(obj, "polymerge_obstacle", text=obj.name, translate=False)
            fields(
                body,
                context,
                "add_finest",
                "auto_voxel",
                *["voxel"] * (not options.auto_voxel),
                "sigma",
                *["planes_per_hull"] * (options.method == "fast" or options.budget_unit != "hulls"),
            )
            body.row().prop(options, "method", expand=True)

    def _draw_unseen(self, layout: UILayout, context: Context) -> None:
        options = context.scene.polymerge
        layout.operator(covering.PlaceHome.bl_idname, icon="HOME")
        if collection_with(context.scene, "cover") and (line := home_line(hulls.stored_report(context.scene))):
            note(layout, context, line)
        column = layout.column()
        column.active = not options.unseen_free
        column.prop(options, "cameras", text="", placeholder="Camera poses (optional)")
        fields(column, context, "set_ceiling", *["ceiling"] * options.set_ceiling)
        row = column.row(align=True)
        row.operator(covering.MarkKnownFree.bl_idname)
        row.operator(covering.MarkKnownFree.bl_idname, text="", icon="X").free = False
        for obj in seen_space.known_free_objects(context.scene)[:12]:
            column.prop(obj, "polymerge_known_free", text=obj.name, translate=False)
        layout.prop(options, "unseen_free")

    def _draw_levels(self, layout: UILayout, context: Context) -> None:
        report, shown = hulls.stored_report(context.scene), hulls.shown_level(context.scene)
        measured = status.latest().measured_levels
        if problem := status.latest().cover_problem:
            note(layout, context, problem, "ERROR")
        elif not hulls.measured_for_this_drone(context.scene):
            note(layout, context, "The radius has changed; press Verify to measure the levels again", "INFO")
        grid = layout.grid_flow(row_major=True, columns=5, even_columns=True, align=True)
        cells(grid, ["Hulls", "Free", "m\N{SUPERSCRIPT THREE}", "Planes", "KiB"])
        for row in report.levels:
            grid.operator(
                covering.ShowLevel.bl_idname, text=str(row.hulls), depress=row.level == shown
            ).level = row.level
            kept = [f"{row.space_kept:.0%}", f"{row.volume_kept:.0f}"]
            texts = [*kept, str(row.planes), f"{row.bytes / 1024:.0f}"]
            cells(grid, texts if row.level in measured else ["?"] * len(texts))
        figures = report.figures(shown)
        of_scans = report.source.get("notes", ())  # the Import panel has these
        notes = pocket_lines(figures)[:MOST_POCKETS] if figures and shown in measured else []
        notes += [line for line in report.notes if line not in of_scans]
        if figures and figures.closing_hulls:
            notes.insert(0, "Red hulls close off unseen space")
        for line in notes:
            note(layout, context, line)
        row = layout.row(align=True)
        if outline := seen_space.outline_object(context.scene):
            hidden = outline.hide_viewport
            icon = "HIDE_ON" if hidden else "HIDE_OFF"
            row.operator(covering.ShowSeenSpace.bl_idname, text="Seen", icon=icon, depress=not hidden).show = hidden
        row.operator(covering.VerifyCover.bl_idname, icon="CHECKMARK")
        row.operator(covering.PlotCover.bl_idname, icon="GRAPH")
