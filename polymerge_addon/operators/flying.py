"""The buttons of the Fly and Export panels."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import bpy
from bpy.props import EnumProperty, StringProperty
from bpy.types import Context, Event, Object

from ...core.crazyflie.export import UNSEEN_FREE, Export
from ...core.feedback.errors import PolyMergeError
from ...core.flight.evaluation import Score, breach_line
from ...core.flight.flight import Flight
from ...core.review.review import Review
from .. import api, flying_tasks
from ..long_job import Task
from ..scene import tracked_route, viewport
from . import needs
from .base import Button, TaskButton, browse, leave_edit_mode, make_active, screens, sentence, show_picture


class PlaceMarker(Button):
    """Put it at the 3D cursor, then move it like any object. Shift and right-click moves the cursor"""

    bl_idname, bl_label = "polymerge.place_marker", "Place at Cursor"
    marker: EnumProperty(name="Marker", items=[(name, name.title(), "") for name in ("START", "WAYPOINT", "GOAL")])

    def act(self, context: Context) -> None:
        leave_edit_mode(context)
        make_active(
            context, {"START": api.place_start, "WAYPOINT": api.add_waypoint, "GOAL": api.place_goal}[self.marker]()
        )


class ClearWaypoints(Button):
    """Delete every waypoint"""

    bl_idname, bl_label = "polymerge.clear_waypoints", "Clear Waypoints"

    def act(self, context: Context) -> None:
        api.clear_waypoints()


class Suggest(TaskButton):
    """Place the start and the goal far apart, over open floor"""

    bl_idname, bl_label, needs = "polymerge.suggest_start_and_goal", "Suggest Start and Goal", (needs.fresh_cover,)

    def task(self, context: Context) -> Task[Any]:
        return flying_tasks.suggesting(context.scene)

    def done(self, context: Context, result: Any) -> str:
        return "Placed the start and the goal; move them as you like"


class MoveToFreeSpot(Button):
    """Move the blocked start, waypoint or goal to the nearest free spot"""

    bl_idname, bl_label = "polymerge.move_to_free_spot", "Move It There"

    def act(self, context: Context) -> None:
        make_active(context, api.move_to_free_spot())


def _report_flight(operator: Button, context: Context, flight: Flight) -> None:
    tracked = tracked_route.current(context.scene)
    good = flight.arrived_safely and not flight.warnings and not tracked.refusal and not tracked.warnings
    lines = filter(None, [flight.message, sentence(tracked.refusal or tracked.summary)])
    operator.report({"INFO" if good else "WARNING"}, ". ".join(lines))


class Simulate(TaskButton):
    """Plan a route through the shown level, fly it under the safety filter, and animate the drone"""

    bl_idname, bl_label, needs = "polymerge.simulate", "Simulate", (needs.fresh_cover, needs.stops)

    def task(self, context: Context) -> Task[Any]:
        return flying_tasks.flying(context.scene)

    def done(self, context: Context, result: Flight) -> None:
        _report_flight(self, context, result)


class UseKeysAsRoute(TaskButton):
    """Copy the Drone's keys to an empty, make that the path, and simulate it"""

    bl_idname, bl_label, needs = "polymerge.use_keys_as_route", "Use Keys as Route", (needs.fresh_cover, needs.flight)

    def task(self, context: Context) -> Task[Any]:
        api.use_keys_as_route()
        return flying_tasks.flying(context.scene)

    def done(self, context: Context, result: Flight) -> None:
        _report_flight(self, context, result)


class CoverAndFly(TaskButton):
    """Build a cover, choose a start and a goal, and simulate the flight. What is already done is kept"""

    bl_idname, bl_label, needs = "polymerge.cover_and_fly", "Cover and Fly", (needs.something_to_cover, needs.box)

    def tasks(self, context: Context) -> Iterator[tuple[Task[Any], tuple[float, float]]]:
        leave_edit_mode(context)
        return flying_tasks.covering_and_flying(lambda: bpy.context.scene)

    def done(self, context: Context, result: Flight) -> None:
        context.scene.polymerge.shown_suspect = 0
        viewport.show_scan(context.scene, screens(context))
        _report_flight(self, context, result)


class Chase(Button):
    """Look through the chase camera, or stop doing so"""

    bl_idname, bl_label, needs = "polymerge.chase", "Chase", (needs.flight,)

    def act(self, context: Context) -> None:
        api.use_chase_camera()
        if view := context.region_data or getattr(context.space_data, "region_3d", None):
            view.view_perspective = "PERSP" if view.view_perspective == "CAMERA" else "CAMERA"


class PlotFlight(Button):
    """Plot the clearance and the speed over time, and the least separation from other drones and from movers"""

    bl_idname, bl_label, needs = "polymerge.plot_flight", "Plot", (needs.flight,)

    def act(self, context: Context) -> None:
        show_picture(context, "PolyMerge Flight", api.save_flight_plot)


class Evaluate(TaskButton):
    """Fly the same random starts and goals on every level, with each filter"""

    bl_idname, bl_label, needs = "polymerge.evaluate", "Evaluate", (needs.fresh_cover,)

    def task(self, context: Context) -> Task[Any]:
        return flying_tasks.evaluating(context.scene)

    def done(self, context: Context, result: list[Score]) -> None:
        self.report({"WARNING" if any(row.breaches for row in result) else "INFO"}, breach_line(result))


class ExportFlight(TaskButton):
    """Write the flash image, the flight script and the on-board module for the shown level into a folder"""

    bl_idname, bl_label, bl_options = "polymerge.export", "Export for Crazyflie", set()
    needs = (needs.fresh_cover, needs.stops, needs.fresh_flight, needs.unedited_keys)
    directory: StringProperty(subtype="DIR_PATH")

    def invoke(self, context: Context, event: Event) -> set[str]:
        return browse(self, context)

    def task(self, context: Context) -> Task[Any]:
        if not self.directory:
            raise PolyMergeError("choose a folder to export to")
        return flying_tasks.exporting(context.scene, Path(bpy.path.abspath(self.directory)))

    def done(self, context: Context, result: Export) -> None:
        wrote, warnings = f"Wrote {self.directory}", [*[UNSEEN_FREE] * result.unseen_free, *result.warnings]
        context.scene.polymerge.last_export = "\n".join([wrote, result.summary[0], *warnings])
        self.report({"WARNING" if warnings else "INFO"}, ". ".join([wrote, *warnings]))


class ImportFlightLog(TaskButton):
    """Check the log of a real flight, from fly.py or cfclient, and replay it beside the simulated one"""

    bl_idname, bl_label = "polymerge.import_flight_log", "Import Flight Log"
    filepath: StringProperty(subtype="FILE_PATH")
    filter_glob: StringProperty(default="*.csv", options={"HIDDEN"})

    def invoke(self, context: Context, event: Event) -> set[str]:
        return browse(self, context)

    def task(self, context: Context) -> Task[Any]:
        return flying_tasks.reviewing(context.scene, Path(bpy.path.abspath(self.filepath)).expanduser())

    def done(self, context: Context, result: tuple[Object, Review | None]) -> None:
        make_active(context, result[0])
        options = context.scene.polymerge
        self.report({"INFO" if options.last_review_is_good else "WARNING"}, options.last_review.splitlines()[0])


OPERATORS = (
    PlaceMarker,
    ClearWaypoints,
    Suggest,
    MoveToFreeSpot,
    Simulate,
    UseKeysAsRoute,
    CoverAndFly,
    Chase,
    PlotFlight,
    Evaluate,
    ExportFlight,
    ImportFlightLog,
)
