"""The Clean step."""

from typing import Any

from bpy.types import Context, UILayout, UIList

from .. import status
from ..operators import cleaning
from ..operators.base import sentence
from ..scene import suspects
from .parts import Step, Summary, fields, folded, main_button, next_button, note

DECISION_ICONS = {suspects.UNDECIDED: "QUESTION", suspects.KEPT: "CHECKMARK", suspects.REMOVED: "TRASH"}


class SuspectList(UIList):
    bl_idname = "POLYMERGE_UL_suspects"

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
        decisions = status.latest().decisions
        decision = decisions[index] if decisions is not None and index < len(decisions) else suspects.UNDECIDED
        layout.active = bool(decision == suspects.UNDECIDED)
        # A sidebar is too narrow for both the kind and the way that is opened.
        text = sentence(item.name.partition(": ")[2] if " way " in item.name else item.name)
        layout.label(text=text, icon=DECISION_ICONS[decision] if decision else "NONE", translate=False)


class CleanPanel(Step):
    bl_idname, bl_label, step = "POLYMERGE_PT_clean", "3  Clean", "clean"

    def summary(self, context: Context) -> Summary:
        removed = status.latest().removed
        if removed is not None and len(removed):
            return Summary(f"{len(removed):,} removed", "CHECKMARK")
        return Summary("Optional" * (removed is not None))

    def draw_step(self, layout: UILayout, context: Context) -> None:
        now = status.latest()
        selected, removed = (0 if points is None else len(points) for points in (now.selected, now.removed))
        main_button(layout, context, cleaning.FindSuspects, "VIEWZOOM")
        if suspects.listed_scan(context.scene):
            self._draw_suspects(layout, context)
        column = layout.column(align=True)
        row = column.row(align=True)
        row.operator(cleaning.FindHaze.bl_idname)
        row.operator(cleaning.FindFloaters.bl_idname)
        if selected:
            column.operator(cleaning.RemoveSelected.bl_idname, text=f"Remove {selected:,} Selected", icon="TRASH")
        if removed:
            row = layout.row(align=True)
            row.prop(context.scene.polymerge, "show_removed", text=f"{removed:,} Removed", icon="HIDE_OFF")
            row.operator(cleaning.Restore.bl_idname, text="Restore All")
        if body := folded(layout, "by_hand", "More Tools"):
            self._draw_tools(body, context, now.protected)
        next_button(layout, self.step)

    def _draw_suspects(self, layout: UILayout, context: Context) -> None:
        options = context.scene.polymerge
        if not 0 < options.shown_suspect <= len(options.suspects):
            note(layout, context, options.suspects_summary)
        if not options.suspects:
            return
        layout.template_list(
            SuspectList.bl_idname, "", options, "suspects", options, "suspect_index", rows=5, sort_lock=True
        )
        if 0 < options.shown_suspect <= len(options.suspects):
            text = options.suspects[options.shown_suspect - 1].name
            note(layout, context, f"{options.shown_suspect:,} of {len(options.suspects):,}. {text}")
            if text.startswith("Haze"):
                note(layout, context, "Glass and mirrors look like haze", "INFO")
        row = layout.row(align=True)
        row.scale_y = 1.2
        row.operator(cleaning.KeepSuspect.bl_idname, icon="CHECKMARK")
        row.operator(cleaning.RemoveSuspect.bl_idname, icon="TRASH")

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
        layout.label(text="Find Floaters:")
        fields(layout, context, "strength", "min_opacity", "max_size", "min_splats")
        layout.operator(cleaning.ExportPly.bl_idname, icon="EXPORT")
