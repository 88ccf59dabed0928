"""The part of the Import step that is about rescans."""

from typing import Any

from bpy.types import Context, UILayout, UIList

from .. import status
from ..operators import rescanning
from ..operators.base import sentence
from ..operators.placing import OpenStep
from ..scene import clouds, rescans
from .parts import note


class ChangeList(UIList):
    bl_idname = "POLYMERGE_UL_changes"

    def draw_item(
        self,
        context: Context,
        layout: UILayout,
        data: Any,
        item: Any,
        icon: int,
        active: Any,
        name: str,
        index: int = 0,
    ) -> None:
        removed = status.latest().changes_removed
        is_removed = removed is not None and index < len(removed) and removed[index]
        text = sentence(item.name.partition(", but ")[0])
        layout.label(text=text, icon="TRASH" if is_removed else "CHECKMARK", translate=False)


def draw_rescans(layout: UILayout, context: Context) -> None:
    if not clouds.scans(context.scene):
        return
    row = layout.row(align=True)
    row.operator(rescanning.AddRescan.bl_idname, icon="FILE_REFRESH")
    if scan := rescans.last_rescanned(context.scene):
        row.operator(rescanning.TakeOutRescan.bl_idname, text="", icon="LOOP_BACK")
    if not rescanning.second_scan_is_active(context):
        layout.operator(rescanning.MergeAsRescan.bl_idname, icon="AUTOMERGE_ON")
    if scan:
        note(layout, context, f"Rescans: {', '.join(rescans.names(scan))}")
    if rescans.listed_scan(context.scene):
        _draw_changes(layout, context)


def _draw_changes(layout: UILayout, context: Context) -> None:
    options = context.scene.polymerge
    for line in options.changes_summary.splitlines():
        note(layout, context, line.removeprefix("WARNING: "), "ERROR" if line.startswith("WARNING") else "NONE")
    if options.changes:
        layout.template_list(ChangeList.bl_idname, "", options, "changes", options, "change_index", sort_lock=True)
        if 0 < (number := options.shown_change) <= len(options.changes):
            note(layout, context, f"{number:,} of {len(options.changes):,}. {options.changes[number - 1].name}")
        row = layout.row(align=True)
        row.scale_y = 1.2
        row.operator(rescanning.DecideChange.bl_idname, text="It Is There", icon="CHECKMARK").is_there = True
        row.operator(rescanning.DecideChange.bl_idname, text="It Is Not", icon="TRASH").is_there = False
    layout.operator(OpenStep.bl_idname, text="Next: Cover", icon="FORWARD").step = "cover"
