"""The buttons of the Clean panel."""

from typing import Any

import bpy
from bpy.props import BoolProperty, EnumProperty, IntProperty, StringProperty
from bpy.types import Context, Event

from ...core.cleaning.suspects import Suspects
from ...core.feedback.errors import PolyMergeError
from .. import api, cleaning_tasks, tasks
from ..scene import clouds, suspects
from . import needs
from .base import Button, TaskButton, browse, leave_edit_mode, make_active, screens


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
        return cleaning_tasks.finding_floaters(context.scene)

    def done(self, context: Context, result: int) -> str:
        if not result:
            return "No floaters were found at this strength"
        _edit_scan(context)
        return f"Selected {result:,} floaters. Shift-drag adds to them, Ctrl-drag takes away"


class FindHaze(TaskButton):
    """Select see-through splats in the open air, but no cable or net. Nothing is removed yet"""

    bl_idname, bl_label, needs = "polymerge.find_haze", "Find Haze", (needs.scan,)

    def task(self, context: Context) -> tasks.Task[Any]:
        return cleaning_tasks.finding_haze(context.scene)

    def done(self, context: Context, result: int) -> str:
        if not result:
            return "No haze was found"
        _edit_scan(context)
        return f"Selected {result:,} splats of haze. Check for glass, then press Remove Selected"


class FindSuspects(TaskButton):
    """List floaters, haze, needles and blobs by the space that they cost the drone. Nothing is removed yet"""

    bl_idname, bl_label, needs = "polymerge.find_suspects", "Find Suspects", (needs.scan, needs.box)

    def task(self, context: Context) -> tasks.Task[Any]:
        leave_edit_mode(context)
        return cleaning_tasks.finding_suspects(context.scene)

    def done(self, context: Context, result: Suspects) -> str:
        if result.ranked:
            suspects.show(context.scene, 1, screens(context))
        return str(result)


class ShowSuspect(Button):
    """Look at this suspect in the Clean step, where it can be kept or removed"""

    bl_idname, bl_label, needs = "polymerge.show_suspect", "Show Suspect", (needs.scan,)
    number: IntProperty(name="Place in the List", min=1, default=1)

    def act(self, context: Context) -> None:
        suspects.show(context.scene, self.number, screens(context))
        context.scene.polymerge.step = "clean"


def _decide(context: Context, remove: bool) -> str:
    leave_edit_mode(context)
    scene, number = context.scene, context.scene.polymerge.shown_suspect
    count = suspects.decide(scene, number, remove)
    if following := suspects.next_undecided(scene, number):
        suspects.show(scene, following, screens(context))
    else:
        scene.polymerge.shown_suspect = 0
    return f"{'Removed' if remove else 'Kept'} {count:,} splats" + ". That was the last suspect" * (not following)


class KeepSuspect(Button):
    """This is real: protect its splats, and go on to the next suspect"""

    bl_idname, bl_label, needs = "polymerge.keep_suspect", "Keep", (needs.suspect,)

    def act(self, context: Context) -> str:
        return _decide(context, remove=False)


class RemoveSuspect(Button):
    """This is not real: take its splats out of the cover, and go on to the next suspect. They can be restored"""

    bl_idname, bl_label, needs = "polymerge.remove_suspect", "Remove", (needs.suspect,)

    def act(self, context: Context) -> str:
        return _decide(context, remove=True)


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
    """No search will offer the selected splats for removal"""

    bl_idname, bl_label, needs = "polymerge.protect_selected", "Protect", (needs.scan, needs.selection)

    def act(self, context: Context) -> str:
        return f"Protected {api.protect_selected():,} splats"


class ClearProtection(Button):
    """Let the searches consider every splat again, the suspects that were kept too"""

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
            ("PROTECT", "Protect", "No search will offer the splats inside it for removal"),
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
    FindHaze,
    FindSuspects,
    ShowSuspect,
    KeepSuspect,
    RemoveSuspect,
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
