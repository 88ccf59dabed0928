"""The buttons for Lighthouse base stations."""

from bpy.props import StringProperty
from bpy.types import Context, Event

from .. import api
from . import needs
from .base import Button, browse, leave_edit_mode, make_active


class LoadStations(Button):
    """Replace the base stations with those of a Lighthouse configuration that cfclient has saved"""

    bl_idname, bl_label = "polymerge.load_stations", "Load Base Stations"
    filepath: StringProperty(subtype="FILE_PATH")
    filter_glob: StringProperty(default="*.yaml;*.yml", options={"HIDDEN"})

    def invoke(self, context: Context, event: Event) -> set[str]:
        return browse(self, context)

    def act(self, context: Context) -> str:
        count = len(api.load_stations(self.filepath))
        return f"Loaded {count} base station{'s' * (count > 1)}; simulate to see where the drone is tracked"


class AddStation(Button):
    """Add a base station at the 3D cursor. It looks along its arrow, and is moved and turned like any object"""

    bl_idname, bl_label = "polymerge.add_station", "Add Base Station"

    def act(self, context: Context) -> None:
        leave_edit_mode(context)
        make_active(context, api.add_station())


class AimStation(Button):
    """Turn the active base station to look at the 3D cursor"""

    bl_idname, bl_label, needs = "polymerge.aim_station", "Aim at Cursor", (needs.active_station,)

    def act(self, context: Context) -> None:
        api.aim_station(context.view_layer.objects.active)


class ClearStations(Button):
    """Delete every base station. An export then no longer checks where the drone is tracked"""

    bl_idname, bl_label = "polymerge.clear_stations", "Clear Base Stations"

    def act(self, context: Context) -> None:
        api.clear_stations()


OPERATORS = (LoadStations, AddStation, AimStation, ClearStations)
