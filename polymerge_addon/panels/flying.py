"""The Fly and Export steps."""

import json

from bpy.types import Context, UILayout

from ...core.cleaning.blockage import Blockage
from ...core.flight.evaluation import Score, breach_line, score_cells
from ...core.flight.flight import Outcome
from ...core.flight.flight_file import FlightSummary
from .. import status
from ..operators import cleaning, converting, covering, flying, stations, unblocking
from ..scene import animation, drone, hulls, markers, movers, roster, stops, tracked_route
from .parts import Step, Summary, fields, folded, main_button, note
from .sharing import draw_drones, draw_sharing, draw_zones

MOST_SUSPECTS = 4  # that are offered for one blockage


def _draw_message(layout: UILayout, context: Context, flight: FlightSummary) -> None:
    good = flight.outcome == Outcome.ARRIVED and not flight.warnings
    note(layout, context, flight.message, "CHECKMARK" if good else "ERROR")


def _draw_tracking_verdict(layout: UILayout, context: Context) -> None:
    """What a user must know of the base stations even while their fold is closed."""
    tracked = status.latest().tracked
    if tracked.refusal or tracked.problem:
        note(layout, context, tracked.refusal or tracked.problem, "ERROR" if tracked.refusal else "INFO")
    elif tracked.summary:
        note(layout, context, tracked.summary, "ERROR" if tracked.warnings else "CHECKMARK")


def _draw_edited_keys(layout: UILayout, context: Context, say_why: bool) -> None:
    if status.latest().keys_edited:
        if say_why:
            note(layout, context, drone.EDITED, "ERROR")
        layout.operator(flying.UseKeysAsRoute.bl_idname, icon="KEYFRAME")


def _draw_review(layout: UILayout, context: Context) -> None:
    options = context.scene.polymerge
    if not (lines := options.last_review.splitlines()):
        return
    if options.last_review_level != status.latest().level_digest:
        note(layout, context, "The hulls have changed since the last log was checked; import it again", "INFO")
        return
    note(layout, context, lines[0], "CHECKMARK" if options.last_review_is_good else "ERROR")
    if len(lines) > 1 and (body := folded(layout, "review", "Review")):
        for line in lines[1:]:
            note(body, context, line, "ERROR" if line.startswith(("Breach", "WARNING")) else "NONE")


def _last_export(context: Context) -> str:
    """What it said no longer holds once the base stations have changed."""
    options = context.scene.polymerge
    return str(options.last_export) if options.last_export_stations == status.latest().tracked.digest else ""


class FlyPanel(Step):
    bl_idname, bl_label = "POLYMERGE_PT_fly", "5  Fly"
    step = "fly"

    def summary(self, context: Context) -> Summary:
        if (flight := animation.stored_flight(context.scene)) is None:
            return Summary()
        if status.latest().flight_problem:
            return Summary("Out of date", "ERROR")
        if flight.outcome != Outcome.ARRIVED or flight.breach:
            return Summary("Breach" if flight.breach else flight.outcome.replace("_", " ").capitalize(), "ERROR")
        if status.latest().tracked.refusal:
            return Summary("Not tracked", "ERROR")
        if status.latest().keys_edited:
            return Summary("Keys edited", "ERROR")
        if any(movers.UNMARKED in warning for warning in flight.warnings):
            return Summary("Unmarked mover", "ERROR")
        if any(each.departures for each in animation.stored_flights(context.scene)):
            return Summary("Off the drawn path", "ERROR")
        return Summary(f"Arrived in {flight.seconds:.0f} s", "CHECKMARK")

    def draw_step(self, layout: UILayout, context: Context) -> None:
        draw_drones(layout, context)
        route = roster.chosen(context.scene).route
        if not route.route_object:
            self._draw_stops(layout, context)
        column = layout.column(align=True)
        column.prop(route, "route_object", text="", icon="CURVE_BEZCURVE", placeholder="Or follow a curve or a camera")
        if route.route_object:
            column.prop(route, "route_look_at", text="", icon="HIDE_OFF", placeholder="Look at (optional)")
            if not route.route_look_at:
                column.prop(route, "route_turns")
        main_button(layout, context, flying.Simulate, "PLAY")
        _draw_edited_keys(layout, context, say_why=True)
        if flight := animation.stored_flight(context.scene):
            self._draw_answer(layout, context, flight)
        if body := folded(layout, "sharing", "People and Other Drones"):
            draw_sharing(body, context)
        if body := folded(layout, "zones", "Keep-Out Zones"):
            draw_zones(body, context)
        if body := folded(layout, "drone", "Drone Settings"):
            margin = ["auto_margin", *["margin"] * (not context.scene.polymerge.auto_margin)]
            fields(body, context, "speed", "lag", *margin, "error", "plan")
            body.row().prop(context.scene.polymerge, "filter", expand=True)
        if body := folded(layout, "stations", "Base Stations"):
            self._draw_stations(body, context)
        if body := folded(layout, "evaluate", "Compare Levels"):
            fields(body, context, "pairs")
            main_button(body, context, flying.Evaluate, "SORTSIZE")
            if context.scene.polymerge.evaluation:
                self._draw_scores(body, context)

    def _draw_stops(self, layout: UILayout, context: Context) -> None:
        column = layout.column(align=True)
        column.operator(flying.Suggest.bl_idname)
        row = column.row(align=True)
        for marker, text in ("START", "Start"), ("WAYPOINT", "Via"), ("GOAL", "Goal"):
            row.operator(flying.PlaceMarker.bl_idname, text=text, icon="CURSOR").marker = marker
        if markers.waypoints(context.scene, roster.chosen(context.scene).key):
            column.operator(flying.ClearWaypoints.bl_idname)
        if not stops.is_stop(stop := context.view_layer.objects.active):
            return
        column, asked = layout.box().column(align=True), stop.polymerge_stop
        column.label(text=f"At {stop.name}", translate=False)
        column.prop(asked, "pause")
        column.prop(asked, "speed")
        column.row(align=True).prop(asked, "heading", expand=True)
        if asked.heading == "TURNED":
            column.prop(stop, "rotation_euler", index=2, text="Heading")
        elif asked.heading == "LOOK_AT":
            column.prop(asked, "look_at", text="")

    def _draw_stations(self, layout: UILayout, context: Context) -> None:
        row, tracked = layout.row(align=True), status.latest().tracked
        row.operator(stations.LoadStations.bl_idname, text="Load", icon="IMPORT")
        row.operator(stations.AddStation.bl_idname, text="Add", icon="CURSOR")
        if not tracked.digest:
            note(layout, context, "Give the Lighthouse base stations to see where the drone can be tracked")
            return
        row = layout.row(align=True)
        row.operator(stations.AimStation.bl_idname)
        row.operator(stations.ClearStations.bl_idname, text="Clear")
        layout.row().prop(context.scene.polymerge, "lighthouse_version", expand=True)
        if tracked.problem:
            note(layout, context, tracked.problem, "INFO")
        elif not status.latest().flight_problem:
            note(
                layout,
                context,
                f"{tracked_route.LEGEND}. {tracked.summary}" if tracked.refusal else tracked_route.LEGEND,
            )
            for warning in tracked.warnings:
                note(layout, context, warning, "ERROR")

    def _draw_scores(self, layout: UILayout, context: Context) -> None:
        if not status.latest().evaluation_holds:
            note(layout, context, "The comparison is out of date; evaluate again", "INFO")
            return
        scores = [Score.from_record(entry) for entry in json.loads(context.scene.polymerge.evaluation)]
        note(layout, context, breach_line(scores), "ERROR" if any(row.breaches for row in scores) else "CHECKMARK")
        line = "Breaches {} at level {}, {}: {} arrive, clearance {}, path {}, {} a step"
        for score in scores:
            note(layout, context, line.format(*score_cells(score)), "ERROR" if score.breaches else "NONE")

    def _draw_answer(self, layout: UILayout, context: Context, flight: FlightSummary) -> None:
        if problem := status.latest().flight_problem:
            note(layout, context, problem, "ERROR")
            return
        if blockage := animation.stored_blockage(context.scene):
            note(layout, context, str(blockage), "ERROR")
            self._draw_fixes(layout, context, blockage, flight)
        else:
            _draw_message(layout, context, flight)
        whose = roster.with_key(context.scene, animation.told_of(context.scene))
        if flight.nearest_free and flight.has_blocked_stop and not whose.route.route_object:
            layout.operator(flying.MoveToFreeSpot.bl_idname)
        if level := flight.connecting_level:
            layout.operator(covering.ShowLevel.bl_idname, text=f"Switch to Level {level}").level = level
        if flight.was_flown:
            _draw_tracking_verdict(layout, context)
            layout.operator(flying.PlotFlight.bl_idname, icon="GRAPH")
        elif not (blockage or flight.blocked_by_traffic or flight.blocked_by_zone):
            layout.operator(unblocking.WhatBlocks.bl_idname, icon="QUESTION")

    def _draw_fixes(self, layout: UILayout, context: Context, blockage: Blockage, flight: FlightSummary) -> None:
        column = layout.column(align=True)
        for number in blockage.suspects[:MOST_SUSPECTS]:
            column.operator(cleaning.ShowSuspect.bl_idname, text=f"Look at Suspect {number:,}").number = number
        finest = max(hulls.level_collections(context.scene), default=0)
        if blockage.cause == "hulls" and not flight.connecting_level:
            # For a blocked stop, the other levels have not been tried.
            if flight.has_blocked_stop and context.scene.polymerge.level < finest:
                layout.operator(covering.ShowLevel.bl_idname, text=f"Switch to Level {finest}").level = finest
            else:
                layout.operator(unblocking.BuildFinerLevel.bl_idname)
        elif fix := {"unseen": unblocking.AddKnownFreeBox, "solid": unblocking.AddEraseBox}.get(blockage.cause):
            layout.operator(fix.bl_idname)


class ExportPanel(Step):
    bl_idname, bl_label = "POLYMERGE_PT_export", "6  Export"
    step = "export"

    def summary(self, context: Context) -> Summary:
        exported = _last_export(context) and not (status.latest().flight_problem or status.latest().keys_edited)
        return Summary("Written", "CHECKMARK") if exported else Summary()

    def draw_step(self, layout: UILayout, context: Context) -> None:
        if (flight := animation.stored_flight(context.scene)) and not status.latest().flight_problem:
            _draw_message(layout, context, flight)
            _draw_tracking_verdict(layout, context)
        layout.prop(context.scene.polymerge, "firmware", text="", placeholder="Firmware (optional)")
        main_button(layout, context, flying.ExportFlight, "EXPORT")
        _draw_edited_keys(layout, context, say_why=False)
        if not flying.ExportFlight.why_disabled(context):
            for index, line in enumerate(_last_export(context).splitlines()):
                note(layout, context, line, "ERROR" if index > 1 else "NONE")
        layout.operator(flying.ImportFlightLog.bl_idname, icon="IMPORT")
        _draw_review(layout, context)
        layout.separator()
        main_button(layout, context, converting.Convert, "PHYSICS")
        if not converting.Convert.why_disabled(context):
            for index, line in enumerate(context.scene.polymerge.last_conversion.splitlines()):
                note(layout, context, line, "INFO" if index else "NONE")
