"""Getting splats into the scene: the Import button, File > Import, drag and drop, and splats already there."""

from pathlib import Path
from typing import Any

import bpy
from bpy.props import EnumProperty, FloatProperty, IntProperty, StringProperty
from bpy.types import Context, Event, FileHandler, Object

from ...core.feedback.errors import PolyMergeError
from ...core.splats.formats import EXTENSIONS, ReadOptions
from ...core.splats.placement import UP_ROTATIONS
from .. import api, tasks
from ..scene import adoption, clouds, placing, viewport
from ..scene.roles import object_with
from ..scene.settings import typed
from .base import Button, TaskButton, browse, leave_edit_mode, make_active, screens

UP_AXES = [(axis, axis, f"The file's {axis} axis points up") for axis in UP_ROTATIONS]


def _welcome(operator: Button, context: Context, scan: Object, notes: list[str]) -> None:
    leave_edit_mode(context)
    make_active(context, scan)
    scan.select_set(False)  # an outline around every point would drown its colours
    if clouds.INSIDE_BELOW in scan and len(clouds.scans(context.scene)) == 1:
        api.see_inside(scan[clouds.INSIDE_BELOW])
    viewport.show_scan(context.scene, screens(context))
    context.scene.polymerge.step = "place"
    for note in notes:
        operator.report({"WARNING"}, note)


class ImportSplats(TaskButton):
    """Import a Gaussian splat capture: PLY, SOG, SPZ, .splat, .ksplat or glTF"""

    bl_idname, bl_label = "polymerge.import_splats", "Import Splats"
    filepath: StringProperty(subtype="FILE_PATH", options={"SKIP_SAVE", "HIDDEN"})
    filter_glob: StringProperty(default=";".join(f"*{ending}" for ending in EXTENSIONS), options={"HIDDEN"})
    up: EnumProperty(
        name="Up Axis",
        description="Which axis of the file points up. It can be changed afterwards",
        items=[("AUTO", "Automatic", "Found from the floor, the walls and the furniture, at any slant"), *UP_AXES],
    )
    scale: FloatProperty(
        name="Metres a Unit", description="The length of the file's unit", default=1, min=1e-6, precision=4
    )
    point_radius: FloatProperty(
        name="Point Radius",
        description="For a plain point cloud: the size of each point, in the file's units",
        min=0,
        precision=3,
    )
    scales: EnumProperty(
        name="Sizes",
        description="How a PLY or glTF file stores the sizes of its splats",
        items=[
            ("auto", "Standard", "As the format says"),
            ("linear", "Linear", "Without the logarithm. Try this if splats come out huge"),
            ("log", "Logarithmic", "As logarithms"),
        ],
    )
    opacities: EnumProperty(
        name="Opacities",
        description="How a PLY file stores the opacities of its splats",
        items=[("logit", "Standard", "As logits"), ("linear", "Linear", "As plain numbers from 0 to 1")],
    )
    origin: StringProperty(
        name="Origin",
        description="For a scan in map coordinates: the file's X Y Z of the point that becomes the drone's origin",
    )
    lod: IntProperty(name="Level of Detail", description="For a streamed scene. 0 is the finest", min=0)

    def invoke(self, context: Context, event: Event) -> set[str]:
        if self.filepath:  # dropped on the window
            return set(
                context.window_manager.invoke_props_dialog(self, title=Path(self.filepath).name, confirm_text="Import")
            )
        return browse(self, context)

    def task(self, context: Context) -> tasks.Task[Any]:
        options = ReadOptions(False, typed(self.point_radius) or None, self.scales, self.lod, self.opacities)
        try:  # it is text because a number field is float32, which cannot hold map coordinates
            origin = [float(word) for word in self.origin.replace(",", " ").split()] or [0, 0, 0]
        except ValueError as error:
            raise PolyMergeError(f"the origin needs three numbers, not {self.origin!r}") from error
        return tasks.importing(Path(bpy.path.abspath(self.filepath)), options, self.up, typed(self.scale), origin)

    def done(self, context: Context, result: tuple[Object, list[str]]) -> str | None:
        scan, (summary, *notes) = result
        self.report({"INFO"}, summary)
        _welcome(self, context, scan, notes)
        return None


def _adoptable(context: Context) -> str:
    return "" if adoption.can_adopt(context.active_object) else "select splats that Blender's own importer made"


class AdoptSplats(Button):
    """Make a scan from the active object: Blender's native splats, or a mesh from its own PLY importer"""

    bl_idname, bl_label, needs = "polymerge.adopt_splats", "Use Active Object", (_adoptable,)

    def act(self, context: Context) -> str | None:
        leave_edit_mode(context)
        scan, capture = adoption.adopt(context.scene, context.active_object)
        if not object_with(context.scene, "box"):
            placing.fit_box(context.scene)
        _welcome(self, context, scan, list(capture.notes))
        return None


class HideDefaultCube(Button):
    """Hide the cube that Blender starts with. It is not part of the scan, and is not covered"""

    bl_idname, bl_label = "polymerge.hide_default_cube", "Hide the Cube"

    def act(self, context: Context) -> None:
        if (cube := viewport.default_cube(context.scene)) is None:
            raise PolyMergeError("there is no untouched default cube in view")
        cube.hide_set(True)
        cube.hide_render = True


class SplatFileHandler(FileHandler):
    bl_idname, bl_label = "POLYMERGE_FH_splats", "Gaussian Splats (PolyMerge)"
    bl_import_operator, bl_file_extensions = ImportSplats.bl_idname, ";".join(EXTENSIONS)

    @classmethod
    def poll_drop(cls, context: Context) -> bool:
        return context.area is not None and context.area.type in ("VIEW_3D", "OUTLINER")


def menu_entry(menu: Any, context: Context) -> None:
    menu.layout.operator(ImportSplats.bl_idname, text="Gaussian Splats for PolyMerge (.ply, .sog, .spz, ...)")


OPERATORS = (ImportSplats, AdoptSplats, HideDefaultCube)
