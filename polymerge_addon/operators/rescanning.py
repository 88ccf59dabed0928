"""Adding a rescan, going through what it changed, and taking it out again."""

from pathlib import Path
from typing import Any

import bpy
from bpy.props import BoolProperty, IntProperty, StringProperty
from bpy.types import Context, Event, OperatorProperties

from ...core.library.reading import ScanFile
from ...core.library.rescanning import Rescan
from ...core.splats.formats import EXTENSIONS
from .. import api, rescanning_tasks
from ..long_job import Task
from ..scene import clouds, rescans, viewport
from . import needs
from .base import Button, TaskButton, browse, leave_edit_mode, screens


def _path(name: str) -> Path | None:
    return Path(bpy.path.abspath(name)).expanduser() if name else None


def _show_first(context: Context, rescan: Rescan) -> str:
    if rescan.comparison.changes:
        rescans.show(context.scene, 1, screens(context))
    return ". ".join(rescan.summary)


class AddRescan(TaskButton):
    """Add a new scan of a part of the place, or of a further room. It is aligned, and what changed is listed"""

    bl_idname, bl_label, needs = "polymerge.add_rescan", "Add Rescan", (needs.scan, needs.box)
    filepath: StringProperty(subtype="FILE_PATH", options={"SKIP_SAVE", "HIDDEN"})
    filter_glob: StringProperty(default=";".join(f"*{ending}" for ending in EXTENSIONS), options={"HIDDEN"})
    match: StringProperty(
        name="Point Pairs",
        description="Optional: the path of a CSV table of three or more rough points, as scan_x,scan_y,scan_z,x,y,z",
        options={"SKIP_SAVE"},
    )
    cameras: StringProperty(
        name="Camera Poses",
        description="Optional: the path of the rescan's camera poses, which show what it saw through",
        options={"SKIP_SAVE"},
    )
    lod: IntProperty(name="Level of Detail", description="For a streamed scene. 0 is the finest", min=0)

    def invoke(self, context: Context, event: Event) -> set[str]:
        return browse(self, context)

    def task(self, context: Context) -> Task[Any]:
        leave_edit_mode(context)
        file = ScanFile(Path(bpy.path.abspath(self.filepath)), lod=self.lod)
        return rescanning_tasks.rescanning(context.scene, file, _path(self.match), _path(self.cameras))

    def done(self, context: Context, result: Rescan) -> str:
        return _show_first(context, result)


def second_scan_is_active(context: Context) -> str:
    scans, active = clouds.scans(context.scene), context.active_object
    is_second = active in scans and active != max(scans, key=lambda scan: len(scan.data.points))
    return "" if is_second else "click the rescan first; it must be smaller than the scan of the place"


class MergeAsRescan(TaskButton):
    """Align the active scan exactly, from where you have put it, and merge it into the scan of the place"""

    bl_idname, bl_label, needs = "polymerge.merge_as_rescan", "Merge as Rescan", (second_scan_is_active, needs.box)

    def task(self, context: Context) -> Task[Any]:
        leave_edit_mode(context)
        return rescanning_tasks.merging_scan(context.scene, context.active_object)

    def done(self, context: Context, result: Rescan) -> str:
        return _show_first(context, result)


def _change(context: Context) -> str:
    shown = context.scene.polymerge.shown_change and rescans.listed_scan(context.scene)
    return "" if shown else "click a change in the list first"


class DecideChange(Button):
    """Keep this in the cover, or take it out, and go on to the next change"""

    bl_idname, bl_label, needs = "polymerge.decide_change", "Decide on Change", (_change,)
    is_there: BoolProperty(name="It Is There", default=True, options={"SKIP_SAVE"})

    @classmethod
    def description(cls, context: Context, properties: OperatorProperties) -> str:
        what = "This is in the place now: cover it" if properties.is_there else "This is not there: do not cover it"
        return f"{what}, and go on to the next change"

    def act(self, context: Context) -> str:
        leave_edit_mode(context)
        options = context.scene.polymerge
        number = options.shown_change
        count = rescans.decide(context.scene, number, remove=not self.is_there)
        told = f"{'Restored' if self.is_there else 'Removed'} {count:,} splats" if count else "It stays as it was"
        if number < len(options.changes):
            rescans.show(context.scene, number + 1, screens(context))
            return told
        options.shown_change = 0
        viewport.show_scan(context.scene, screens(context))
        return f"{told}. That was the last change"


def _rescan(context: Context) -> str:
    return "" if rescans.last_rescanned(context.scene) else "no rescan has been added"


class TakeOutRescan(Button):
    """Delete what the last rescan added, and bring back what it removed"""

    bl_idname, bl_label, needs = "polymerge.take_out_rescan", "Take Out Rescan", (_rescan,)

    def act(self, context: Context) -> str:
        leave_edit_mode(context)
        return f"Took out {api.take_out_rescan()}"


OPERATORS = (AddRescan, MergeAsRescan, DecideChange, TakeOutRescan)
