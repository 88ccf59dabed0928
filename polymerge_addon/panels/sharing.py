"""The parts of the Fly step for several drones, for movers and for keep-out zones."""

from typing import Any

from bpy.types import Context, UILayout, UIList

from ...core.pilot.zones import MOST_ZONES
from ..operators import sharing
from ..scene import keep_out, movers
from .parts import fields, note

MOST_LISTED = 8  # movers


class DroneList(UIList):
    bl_idname = "POLYMERGE_UL_drones"

    def draw_item(
        self, context: Context, layout: UILayout, data: Any, item: Any, icon: int, active: Any, name: str
    ) -> None:
        row = layout.split(factor=0.16, align=True)
        row.prop(item, "colour", text="")
        row.prop(item, "name", text="", emboss=False)


def draw_drones(layout: UILayout, context: Context) -> None:
    """The list stands above the route, which is the chosen drone's. A lone drone has none."""
    options = context.scene.polymerge
    if len(options.drones) < 2:
        return
    row = layout.row()
    row.template_list(DroneList.bl_idname, "", options, "drones", options, "drone_index", rows=2, maxrows=4)
    column = row.column(align=True)
    column.operator(sharing.AddDrone.bl_idname, text="", icon="ADD")
    column.operator(sharing.RemoveDrone.bl_idname, text="", icon="REMOVE")
    layout.prop(options.drones[min(options.drone_index, len(options.drones) - 1)], "uri", text="", icon="NETWORK_DRIVE")


def draw_sharing(layout: UILayout, context: Context) -> None:
    if len(context.scene.polymerge.drones) > 1:
        layout.label(text="Drones keep apart by")
        fields(layout, context, "sideways", "vertical")
    else:
        layout.operator(sharing.AddDrone.bl_idname, icon="ADD")
    row = layout.row(align=True)
    row.operator(sharing.MarkMovers.bl_idname, icon="OUTLINER_OB_ARMATURE")
    row.operator(sharing.MarkMovers.bl_idname, text="", icon="X").mover = False
    if not (marked := movers.mover_objects(context.scene)):
        note(layout, context, "Mark an animated person or thing, and the drones wait for it or go round")
    for obj in marked[:MOST_LISTED]:
        column = layout.box().column(align=True)
        row = column.row()
        row.prop(obj, "polymerge_mover", text=obj.name, translate=False)
        row.prop(obj, "polymerge_mover_known")
        column.prop(obj, "polymerge_mover_speed")


def draw_zones(layout: UILayout, context: Context) -> None:
    row = layout.row(align=True)
    row.operator(sharing.MarkKeepOut.bl_idname, text="Mark as Zone", icon="MESH_CUBE")
    row.operator(sharing.MarkKeepOut.bl_idname, text="", icon="X").is_zone = False
    if not (marked := keep_out.zone_objects(context.scene)):
        note(layout, context, "Mark a box around a ladder or an audience, and the drones go round it")
    elif len(marked) > MOST_ZONES:
        note(layout, context, f"A drone holds {MOST_ZONES} zones, and {len(marked)} are marked", "ERROR")
    column = layout.column(align=True)
    for obj in marked[: 2 * MOST_ZONES]:
        column.prop(obj, "polymerge_keep_out", text=obj.name, translate=False)
