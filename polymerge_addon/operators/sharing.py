"""The buttons for several drones, for movers and for keep-out zones."""

from bpy.props import BoolProperty
from bpy.types import Context

from .. import api
from ..scene import roster
from ..scene.roles import role_of
from .base import Button


def _several_drones(context: Context) -> str:
    return "" if len(context.scene.polymerge.drones) > 1 else "there is only one drone"


def _own_objects_selected(context: Context) -> str:
    return "" if any(not role_of(obj) for obj in context.selected_objects) else "select an object first"


class AddDrone(Button):
    """Add a drone with a route of its own. All drones are planned together, and keep out of each other's downwash"""

    bl_idname, bl_label = "polymerge.add_drone", "Add Drone"

    def act(self, context: Context) -> str:
        return f"Added {api.add_drone()}; give it a start and a goal"


class RemoveDrone(Button):
    """Remove the chosen drone, with its start, its waypoints and its goal"""

    bl_idname, bl_label, needs = "polymerge.remove_drone", "Remove Drone", (_several_drones,)

    def act(self, context: Context) -> None:
        api.remove_drone(roster.chosen(context.scene).name)


class MarkMovers(Button):
    """Keep the drones clear of the selected animated objects and of their children, or stop doing so"""

    bl_idname, bl_label, needs = "polymerge.mark_movers", "Mark as Mover", (_own_objects_selected,)
    mover: BoolProperty(name="Mover", default=True, options={"SKIP_SAVE"})

    def act(self, context: Context) -> None:
        for obj in context.selected_objects:
            if not role_of(obj):
                api.mark_mover(obj, self.mover)


class MarkKeepOut(Button):
    """Keep the drones out of the selected objects and their children, or stop doing so. This needs no new cover"""

    bl_idname, bl_label, needs = "polymerge.mark_keep_out", "Mark as Keep-Out Zone", (_own_objects_selected,)
    is_zone: BoolProperty(name="Keep-Out Zone", default=True, options={"SKIP_SAVE"})

    def act(self, context: Context) -> None:
        for obj in context.selected_objects:
            if not role_of(obj):
                api.mark_keep_out(obj, self.is_zone)


OPERATORS = (AddDrone, RemoveDrone, MarkMovers, MarkKeepOut)
