"""The Fly and Export steps."""

import json
from typing import Any

from bpy.types import Context, UILayout

from ...core.cleaning.blockage import Blockage
from ...core.flight.evaluation import Score, breach_line, score_cells
from .. import status
from ..operators import cleaning, covering, flying, unblocking
from ..scene import animation, hulls, markers
from .parts import Step, Summary, fields, folded, main_button, note

MOST_SUSPECTS = 4  # that are offered for one blockage


def _draw_message(layout: UILayout, context: Context, record: dict[str, Any]) -> None:
    good = record["outcome"] == "arrived" and "WARNING" not in record["message"]
    note(layout, context, record["message"], "CHECKMARK" if good else "ERROR")


class FlyPanel(Step):
    bl_idname, bl_label = "POLYMERGE_PT_fly", "5  Fly"
    step = "fly"

    def summary(self, context: Context) -> Summary:
        if (record := animation.stored_flight(context.scene)) is None:
            return Summary()
        if status.latest().flight_problem:
            return Summary("Out of date", "ERROR")
        if record["outcome"] != "arrived" or record.get("breach"):
            return Summary(
                "Breach" if record.get("breach") else record["outcome"].replace("_", " ").capitalize(), "ERROR"
            )
        return Summary(f"Arrived in {record['seconds']:.0f} s", "CHECKMARK")

    def draw_step(self, layout: UILayout, context: Context) -> None:
        column = layout.column(align=True)
        column.operator(flying.Suggest.bl_idname)
        row = column.row(align=True)
        for marker, text in ("START", "Start"), ("WAYPOINT", "Via"), ("GOAL", "Goal"):
            row.operator(flying.PlaceMarker.bl_idname, text=text, icon="CURSOR").marker = marker
        if markers.waypoints(context.scene):
            column.operator(flying.ClearWaypoints.bl_idname)
        main_button(layout, context, flying.Simulate, "PLAY")
        if record := animation.stored_flight(context.scene):
            self._draw_answer(layout, context, record)
        if body := folded(layout, "drone", "Drone Settings"):
            margin = ["auto_margin", *["margin"] * (not context.scene.polymerge.auto_margin)]
            fields(body, context, "speed", "lag", *margin, "error", "plan")
            body.row().prop(context.scene.polymerge, "filter", expand=True)
        if body := folded(layout, "evaluate", "Compare Levels"):
            fields(body, context, "pairs")
            main_button(body, context, flying.Evaluate, "SORTSIZE")
            if scores := json.loads(context.scene.polymerge.evaluation or "[]"):
                self._draw_scores(body, context, scores)

    def _draw_scores(self, layout: UILayout, context: Context, scores: list[Score]) -> None:
        if not status.latest().evaluation_holds:
            note(layout, context, "The comparison is out of date; evaluate again", "INFO")
            return
        note(layout, context, breach_line(scores), "ERROR" if any(row["breaches"] for row in scores) else "CHECKMARK")
        line = "Breaches {} at level {}, {}: {} arrive, clearance {}, path {}, {} a step"
        for score in scores:
            note(layout, context, line.format(*score_cells(score)), "ERROR" if score["breaches"] else "NONE")

    def _draw_answer(self, layout: UILayout, context: Context, record: dict[str, Any]) -> None:
        if problem := status.latest().flight_problem:
            note(layout, context, problem, "ERROR")
            return
        if blockage := animation.stored_blockage(context.scene):
            note(layout, context, str(blockage), "ERROR")
            self._draw_fixes(layout, context, blockage, record)
        else:
            _draw_message(layout, context, record)
        if "nearest_free" in record and record["outcome"].endswith("_blocked"):
            layout.operator(flying.MoveToFreeSpot.bl_idname)
        if level := record.get("connecting_level"):
            layout.operator(covering.ShowLevel.bl_idname, text=f"Switch to Level {level}").level = level
        if "seconds" in record:
            layout.operator(flying.PlotFlight.bl_idname, icon="GRAPH")
        elif not blockage:
            layout.operator(unblocking.WhatBlocks.bl_idname, icon="QUESTION")

    def _draw_fixes(self, layout: UILayout, context: Context, blockage: Blockage, record: dict[str, Any]) -> None:
        column = layout.column(align=True)
        for number in blockage.suspects[:MOST_SUSPECTS]:
            column.operator(cleaning.ShowSuspect.bl_idname, text=f"Look at Suspect {number:,}").number = number
        finest = max(hulls.level_collections(context.scene), default=0)
        if blockage.cause == "hulls" and not record.get("connecting_level"):
            # For a blocked start or goal, the other levels have not been tried.
            if record["outcome"].endswith("_blocked") and context.scene.polymerge.level < finest:
                layout.operator(covering.ShowLevel.bl_idname, text=f"Switch to Level {finest}").level = finest
            else:
                layout.operator(unblocking.BuildFinerLevel.bl_idname)
        elif fix := {"unseen": unblocking.AddKnownFreeBox, "solid": unblocking.AddEraseBox}.get(blockage.cause):
            layout.operator(fix.bl_idname)


class ExportPanel(Step):
    bl_idname, bl_label = "POLYMERGE_PT_export", "6  Export"
    step = "export"

    def summary(self, context: Context) -> Summary:
        exported = context.scene.polymerge.last_export and not status.latest().flight_problem
        return Summary("Written", "CHECKMARK") if exported else Summary()

    def draw_step(self, layout: UILayout, context: Context) -> None:
        if (record := animation.stored_flight(context.scene)) and not status.latest().flight_problem:
            _draw_message(layout, context, record)
        layout.prop(context.scene.polymerge, "firmware", text="", placeholder="Firmware (optional)")
        main_button(layout, context, flying.ExportFlight, "EXPORT")
        if not flying.ExportFlight.why_disabled(context):
            for index, line in enumerate(context.scene.polymerge.last_export.splitlines()):
                note(layout, context, line, "ERROR" if index > 1 else "NONE")
        layout.operator(flying.ImportFlightLog.bl_idname, icon="IMPORT")
