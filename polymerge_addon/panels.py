"""The PolyMerge tab of the sidebar. It reads from top to bottom."""

import json
import textwrap
from typing import Any

from bpy.types import Context, Panel, UILayout

from ..core.cli.report import home_line, pocket_lines, volume_kept
from ..core.flight.evaluation import Score, breach_line, score_cells
from . import jobs, status
from .operators import cleaning, covering, flying, importing, placing
from .operators.base import Button, CancelJob, sentence
from .scene import adoption, animation, clouds, hulls, markers, seen_space
from .scene.frame import metres_per_unit
from .scene.meshes import obstacle_objects
from .scene.roles import collection_with, object_with

MOST_POCKETS = 3  # that are named for the shown level


def _note(layout: UILayout, context: Context, text: str, icon: str = "NONE") -> None:
    """Text wrapped to the width of the sidebar."""
    width = int((context.region.width / context.preferences.system.ui_scale - 60 - 22 * (icon != "NONE")) / 5.9)
    column = layout.column(align=True)
    column.alert, column.scale_y = icon == "ERROR", 0.8
    text = sentence(text).replace(" m3 ", " m\N{SUPERSCRIPT THREE} ")
    for index, line in enumerate(textwrap.wrap(text, max(width, 16))):
        column.label(text=line, icon=icon if index == 0 or icon == "NONE" else "BLANK1", translate=False)


def _main_button(layout: UILayout, context: Context, button: type[Button], icon: str) -> None:
    """The large button of a step. It turns into the job's progress bar, and says why when it is disabled."""
    row = layout.row(align=True)
    row.scale_y = 1.4
    if (job := jobs.current()) and job.title == button.bl_label:
        stage, done = job.progress()
        row.progress(factor=done, text=f"{stage}  {done:.0%}")
        row.operator(CancelJob.bl_idname, text="", icon="X")
        return
    row.operator(button.bl_idname, icon=icon)
    if not job and (reason := button.why_disabled(context)):
        _note(layout, context, reason, "INFO")


def _folded(layout: UILayout, name: str, title: str) -> UILayout | None:
    header, body = layout.panel(f"polymerge_{name}", default_closed=True)
    header.label(text=title)
    return body


def _fields(layout: UILayout | None, context: Context, *names: str) -> None:
    if layout:
        column = layout.column(align=True)
        for name in names:
            column.prop(context.scene.polymerge, name)


def _cells(layout: UILayout, texts: list[str]) -> None:
    for text in texts:
        layout.label(text=text, translate=False)


class Step(Panel):
    bl_space_type, bl_region_type, bl_category = "VIEW_3D", "UI", "PolyMerge"


class ImportPanel(Step):
    bl_idname, bl_label = "POLYMERGE_PT_import", "1  Import"

    def draw(self, context: Context) -> None:
        _main_button(self.layout, context, importing.ImportSplats, "IMPORT")
        if adoption.can_adopt(context.active_object):
            self.layout.operator(importing.AdoptSplats.bl_idname, icon="OUTLINER_OB_POINTCLOUD")
        for scan in clouds.scans(context.scene):
            self.layout.label(text=f"{scan.name}: {len(scan.data.points):,} splats", translate=False)
            for line in scan.get(clouds.NOTES, "").splitlines():
                _note(self.layout, context, line, "INFO")


class PlacePanel(Step):
    bl_idname, bl_label = "POLYMERGE_PT_place", "2  Place"

    def draw(self, context: Context) -> None:
        row = self.layout.row(align=True)
        row.operator_menu_enum(placing.SetUpAxis.bl_idname, "axis", text="Up Axis")
        row.operator(placing.LevelFloor.bl_idname)
        row = self.layout.row(align=True)
        row.prop(context.scene.polymerge, "cutaway", toggle=True)
        if context.scene.polymerge.cutaway:
            row.prop(context.scene.polymerge, "cut_height")
        if body := _folded(self.layout, "scale", "Scale and Origin"):
            _note(body, context, "Shift and right-click on the scan, then set a point there")
            row = body.row(align=True)
            for name in "AB":
                row.operator(placing.MarkPoint.bl_idname, text=f"Set {name}", icon="CURSOR").point = name
            column = body.column(align=True)
            column.prop(context.scene.polymerge, "distance")
            column.operator(placing.SetScale.bl_idname)
            body.operator(placing.SetOrigin.bl_idname)
        self.layout.operator(placing.FitBox.bl_idname, icon="CUBE")
        if box := object_with(context.scene, "box"):
            sides = (
                2 * side * box.empty_display_size * metres_per_unit(context.scene)
                for side in box.matrix_world.to_scale()
            )
            self.layout.label(text=f"Box: {' x '.join(f'{abs(side):.1f}' for side in sides)} m", translate=False)


class CleanPanel(Step):
    bl_idname, bl_label = "POLYMERGE_PT_clean", "3  Clean"

    def draw(self, context: Context) -> None:
        layout, now = self.layout, status.latest()
        selected, removed = (0 if points is None else len(points) for points in (now.selected, now.removed))
        _fields(layout, context, "strength")
        _main_button(layout, context, cleaning.FindFloaters, "VIEWZOOM")
        layout.operator(
            cleaning.RemoveSelected.bl_idname, text=f"Remove {selected:,} Selected" if selected else None, icon="TRASH"
        )
        if removed:
            row = layout.row(align=True)
            row.prop(context.scene.polymerge, "show_removed", text=f"{removed:,} Removed", icon="HIDE_OFF")
            row.operator(cleaning.Restore.bl_idname, text="Restore All")
        if body := _folded(layout, "by_hand", "More Tools"):
            self._draw_tools(body, context, now.protected)

    def _draw_tools(self, layout: UILayout, context: Context, protected: int) -> None:
        column = layout.column(align=True)
        column.operator(cleaning.SelectByHand.bl_idname, icon="EDITMODE_HLT", depress=context.mode == "EDIT_POINTCLOUD")
        column.operator(cleaning.GrowSelection.bl_idname)
        row = column.row(align=True)
        row.operator(cleaning.ProtectSelected.bl_idname)
        row.operator(cleaning.Restore.bl_idname).selected_only = True
        column = layout.column(align=True)
        row = column.row(align=True)
        row.prop(context.scene.polymerge, "region", text="", placeholder="Shape")
        for shape in ("CUBE", "SPHERE"):
            row.operator(cleaning.AddRegion.bl_idname, text="", icon=shape).shape = shape
        row = column.row(align=True)
        for action in ("ERASE", "CROP", "PROTECT"):
            row.operator(cleaning.UseRegion.bl_idname, text=action.title()).action = action
        if protected:
            layout.operator(cleaning.ClearProtection.bl_idname, text=f"Unprotect {protected:,} Splats")
        layout.label(text="Also find splats that are:")
        _fields(layout, context, "min_opacity", "max_size", "min_splats")
        layout.operator(cleaning.ExportPly.bl_idname, icon="EXPORT")


class CoverPanel(Step):
    bl_idname, bl_label = "POLYMERGE_PT_cover", "4  Cover"

    def draw(self, context: Context) -> None:
        layout, options = self.layout, context.scene.polymerge
        row = layout.split(factor=0.6, align=True)
        row.prop(options, "budgets", text="")
        row.prop(options, "budget_unit", text="")
        _fields(layout, context, "radius")
        _main_button(layout, context, covering.BuildCover, "MESH_ICOSPHERE")
        if hulls.level_collections(context.scene) and collection_with(context.scene, "cover"):
            self._draw_levels(context)
        if body := _folded(layout, "seen", "Home and Unseen Space"):
            self._draw_unseen(body, context)
        if body := _folded(layout, "obstacles", "Obstacles and Settings"):
            row = body.row(align=True)
            row.operator(covering.MarkObstacles.bl_idname)
            row.operator(covering.MarkObstacles.bl_idname, text="", icon="X").obstacle = False
            for obj in obstacle_objects(context.scene)[:12]:
                body.prop(obj, "polymerge_obstacle", text=obj.name, translate=False)
            _fields(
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
            _note(layout, context, line)
        column = layout.column()
        column.active = not options.unseen_free
        column.prop(options, "cameras", text="", placeholder="Camera poses (optional)")
        row = column.row(align=True)
        row.operator(covering.MarkKnownFree.bl_idname)
        row.operator(covering.MarkKnownFree.bl_idname, text="", icon="X").free = False
        for obj in seen_space.known_free_objects(context.scene)[:12]:
            column.prop(obj, "polymerge_known_free", text=obj.name, translate=False)
        layout.prop(options, "unseen_free")

    def _draw_levels(self, context: Context) -> None:
        report, shown = hulls.stored_report(context.scene), hulls.shown_level(context.scene)
        measured = status.latest().measured_levels
        if problem := status.latest().cover_problem:
            _note(self.layout, context, problem, "ERROR")
        elif not hulls.measured_for_this_drone(context.scene):
            _note(self.layout, context, "The radius has changed; press Verify to measure the levels again", "INFO")
        grid = self.layout.grid_flow(row_major=True, columns=5, even_columns=True, align=True)
        _cells(grid, ["Hulls", "Free", "m\N{SUPERSCRIPT THREE}", "Planes", "KiB"])
        for row in report["levels"]:
            grid.operator(
                covering.ShowLevel.bl_idname, text=str(row["hulls"]), depress=row["level"] == shown
            ).level = row["level"]
            kept = [f"{row['space_kept']:.0%}", f"{volume_kept(report, row):.0f}"]
            cells = [*kept, str(row["planes"]), f"{row['bytes'] / 1024:.0f}"]
            _cells(grid, cells if row["level"] in measured else ["?"] * len(cells))
        figures: dict[str, Any] = next((row for row in report["levels"] if row["level"] == shown), {})
        of_scans = report["source"].get("notes", ())  # the Import panel has these
        notes = pocket_lines(figures)[:MOST_POCKETS] if shown in measured else []
        notes += [note for note in report["notes"] if note not in of_scans]
        if figures.get("closing_hulls"):
            notes.insert(0, "Red hulls close off unseen space")
        if "unseen" not in report:
            notes.append("This cover leaves unseen space free; build it again to close that off")
        for note in notes:
            _note(self.layout, context, note)
        row = self.layout.row(align=True)
        if outline := seen_space.outline_object(context.scene):
            hidden = outline.hide_viewport
            icon = "HIDE_ON" if hidden else "HIDE_OFF"
            row.operator(covering.ShowSeenSpace.bl_idname, text="Seen", icon=icon, depress=not hidden).show = hidden
        row.operator(covering.VerifyCover.bl_idname, icon="CHECKMARK")
        row.operator(covering.PlotCover.bl_idname, icon="GRAPH")


class FlyPanel(Step):
    bl_idname, bl_label = "POLYMERGE_PT_fly", "5  Fly"

    def draw(self, context: Context) -> None:
        layout = self.layout
        column = layout.column(align=True)
        column.operator(flying.Suggest.bl_idname)
        row = column.row(align=True)
        for marker, text in ("START", "Start"), ("WAYPOINT", "Via"), ("GOAL", "Goal"):
            row.operator(flying.PlaceMarker.bl_idname, text=text, icon="CURSOR").marker = marker
        if markers.waypoints(context.scene):
            column.operator(flying.ClearWaypoints.bl_idname)
        _main_button(layout, context, flying.Simulate, "PLAY")
        if record := animation.stored_flight(context.scene):
            self._draw_answer(context, record)
        if body := _folded(layout, "drone", "Drone Settings"):
            margin = ["auto_margin", *["margin"] * (not context.scene.polymerge.auto_margin)]
            _fields(body, context, "speed", "lag", *margin, "error", "plan")
            body.row().prop(context.scene.polymerge, "filter", expand=True)
        if body := _folded(layout, "evaluate", "Compare Levels"):
            _fields(body, context, "pairs")
            _main_button(body, context, flying.Evaluate, "SORTSIZE")
            if scores := json.loads(context.scene.polymerge.evaluation or "[]"):
                self._draw_scores(body, context, scores)

    def _draw_scores(self, layout: UILayout, context: Context, scores: list[Score]) -> None:
        if not status.latest().evaluation_holds:
            _note(layout, context, "The comparison is out of date; evaluate again", "INFO")
            return
        _note(layout, context, breach_line(scores), "ERROR" if any(row["breaches"] for row in scores) else "CHECKMARK")
        line = "Breaches {} at level {}, {}: {} arrive, clearance {}, path {}, {} a step"
        for score in scores:
            _note(layout, context, line.format(*score_cells(score)), "ERROR" if score["breaches"] else "NONE")

    def _draw_answer(self, context: Context, record: dict[str, Any]) -> None:
        if problem := status.latest().flight_problem:
            _note(self.layout, context, problem, "ERROR")
            return
        good = record["outcome"] == "arrived" and "WARNING" not in record["message"]
        _note(self.layout, context, record["message"], "CHECKMARK" if good else "ERROR")
        if "nearest_free" in record and record["outcome"].endswith("_blocked"):
            self.layout.operator(flying.MoveToFreeSpot.bl_idname)
        if level := record.get("connecting_level"):
            self.layout.operator(covering.ShowLevel.bl_idname, text=f"Switch to Level {level}").level = level
        if "seconds" in record:
            row = self.layout.row(align=True)
            playing = context.screen.is_animation_playing
            row.operator(
                "screen.animation_play", text="Pause" if playing else "Play", icon="PAUSE" if playing else "PLAY"
            )
            row.operator(flying.Chase.bl_idname, icon="VIEW_CAMERA")
            row.operator(flying.PlotFlight.bl_idname, icon="GRAPH")


class ExportPanel(Step):
    bl_idname, bl_label = "POLYMERGE_PT_export", "6  Export"

    def draw(self, context: Context) -> None:
        self.layout.prop(context.scene.polymerge, "firmware", text="", placeholder="Firmware (optional)")
        _main_button(self.layout, context, flying.ExportFlight, "EXPORT")
        if not flying.ExportFlight.why_disabled(context):
            for index, line in enumerate(context.scene.polymerge.last_export.splitlines()):
                _note(self.layout, context, line, "ERROR" if index > 1 else "NONE")
        self.layout.operator(flying.ImportFlightLog.bl_idname, icon="IMPORT")


PANELS = (ImportPanel, PlacePanel, CleanPanel, CoverPanel, FlyPanel, ExportPanel)
