"""The buttons of the Clean panel."""

from typing import Any

import bpy
from bpy.props import BoolProperty, EnumProperty, StringProperty
from bpy.types import Context, Event

from ...core.errors import PolyMergeError
from .. import api, tasks
from ..scene import clouds
from . import needs
from .base import Button, TaskButton, browse, leave_edit_mode, make_active


def _edit_scan(context: Context) -> None:
    scan = clouds.current_scan(context.scene)
    if not scan.visible_get():
        raise PolyMergeError(f"{scan.name!r} is hidden; show it to see and change its selection")
    if scan.mode != "EDIT":
        leave_edit_mode(context)
        make_active(context, scan)
        scan.select_set(False)
        bpy.ops.object.mode_set(mode="EDIT")


class FindFloaters(TaskButton):
    """Select small clusters of splats with nothing near them. Nothing is removed yet"""

    bl_idname, bl_label, needs = "polymerge.find_floaters", "Find Floaters", (needs.scan,)

    def task(self, context: Context) -> tasks.Task[Any]:
        return tasks.finding_floaters(context.scene)

    def done(self, context: Context, result: int) -> str:
        if not result:
            return "No floaters were found at this strength"
        _edit_scan(context)
        return f"Selected {result:,} floaters. Shift-drag adds to them, Ctrl-drag takes away"


class SelectByHand(Button):
    """Start or stop selecting splats with Blender's own box, lasso and circle tools"""

    bl_idname, bl_label, needs = "polymerge.select_by_hand", "Select by Hand", (needs.scan,)

    def act(self, context: Context) -> None:
        (leave_edit_mode if context.mode == "EDIT_POINTCLOUD" else _edit_scan)(context)


class GrowSelection(Button):
    """Select every splat that is connected to a selected one. A higher strength bridges smaller gaps"""

    bl_idname, bl_label, needs = "polymerge.grow_selection", "Grow to Cluster", (needs.scan, needs.selection)

    def act(self, context: Context) -> str:
        return f"Selected {api.grow_selection():,} splats"


class RemoveSelected(Button):
    """Take the selected splats out of the cover. They can be restored at any time"""

    bl_idname, bl_label, needs = "polymerge.remove_selected", "Remove Selected", (needs.scan, needs.selection)

    def act(self, context: Context) -> str:
        count = api.remove_selected()
        leave_edit_mode(context)
        return f"Removed {count:,} splats"


class Restore(Button):
    """Bring removed splats back"""

    bl_idname, bl_label, needs = "polymerge.restore_removed", "Restore", (needs.scan, needs.removed)
    selected_only: BoolProperty(name="Selected Only", options={"SKIP_SAVE"})

    def act(self, context: Context) -> str:
        return f"Restored {api.restore_removed(self.selected_only):,} splats"


class ProtectSelected(Button):
    """Find Floaters will leave the selected splats alone"""

    bl_idname, bl_label, needs = "polymerge.protect_selected", "Protect", (needs.scan, needs.selection)

    def act(self, context: Context) -> str:
        return f"Protected {api.protect_selected():,} splats"


class ClearProtection(Button):
    """Let Find Floaters consider every splat again"""

    bl_idname, bl_label, needs = "polymerge.clear_protection", "Clear Protection", (needs.scan,)

    def act(self, context: Context) -> None:
        api.clear_protection()


class AddRegion(Button):
    """Add a shape at the 3D cursor. Move, turn and scale it, then crop, erase or protect with it"""

    bl_idname, bl_label, needs = "polymerge.add_region", "Add Shape", (needs.scan,)
    shape: EnumProperty(name="Shape", items=[("CUBE", "Box", ""), ("SPHERE", "Sphere", "")])

    def act(self, context: Context) -> None:
        leave_edit_mode(context)
        make_active(context, api.add_region(self.shape))


class UseRegion(Button):
    """Clean with the shape"""

    bl_idname, bl_label, needs = "polymerge.use_region", "Use Shape", (needs.scan, needs.region)
    action: EnumProperty(
        name="With the Shape",
        items=[
            ("ERASE", "Erase", "Remove the splats inside it"),
            ("CROP", "Crop", "Remove the splats outside it"),
            ("PROTECT", "Protect", "Find Floaters will leave the splats inside it alone"),
        ],
    )

    def act(self, context: Context) -> str:
        count = {"ERASE": api.erase, "CROP": api.crop, "PROTECT": api.protect}[self.action]()
        return f"{'Protected' if self.action == 'PROTECT' else 'Removed'} {count:,} splats"


class ExportPly(Button):
    """Save the splats that are kept as a PLY file, with every attribute and in the file's own coordinates"""

    bl_idname, bl_label, bl_options, needs = "polymerge.export_ply", "Save Cleaned PLY", set(), (needs.scan,)
    filepath: StringProperty(subtype="FILE_PATH", default="clean.ply")
    filter_glob: StringProperty(default="*.ply", options={"HIDDEN"})
    check_existing: BoolProperty(default=True, options={"HIDDEN"})

    def invoke(self, context: Context, event: Event) -> set[str]:
        return browse(self, context)

    def act(self, context: Context) -> str:
        unnamed = self.filepath.endswith(("/", "\\"))
        return (
            f"Saved {api.export_ply(self.filepath if unnamed else bpy.path.ensure_ext(self.filepath, '.ply')):,} splats"
        )


OPERATORS = (
    FindFloaters,
    SelectByHand,
    GrowSelection,
    RemoveSelected,
    Restore,
    ProtectSelected,
    ClearProtection,
    AddRegion,
    UseRegion,
    ExportPly,
)
