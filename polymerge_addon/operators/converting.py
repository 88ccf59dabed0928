"""The button that writes the shown level for a game engine or a simulator."""

from pathlib import Path
from typing import Any

import bpy
from bpy.props import EnumProperty, StringProperty
from bpy.types import Context, Event

from ...core.engines import SUFFIXES
from ...core.feedback.errors import PolyMergeError
from ...core.library import Conversion
from .. import tasks
from . import needs
from .base import TaskButton, browse

# Each choice has an identifier, a label, a tooltip, a suffix, and the naming of the meshes.
TARGETS = (
    ("GLB", "glTF (.glb)", "For viewers and most game engines", ".glb", "plain"),
    ("UNREAL", "Unreal (.glb)", "With UCX_ names, which Unreal imports as collision shapes", ".glb", "unreal"),
    ("GODOT", "Godot (.glb)", "With -convcolonly names, which Godot imports as collision shapes", ".glb", "godot"),
    ("OBJ", "Wavefront (.obj)", "For viewers and modelling tools", ".obj", "plain"),
    ("MUJOCO", "MuJoCo (.xml)", "A model with one geom for each hull", ".xml", "plain"),
    ("URDF", "URDF (.urdf)", "For PyBullet, Drake and ROS. Its meshes go in a folder beside it", ".urdf", "plain"),
    ("SDF", "Gazebo (.sdf)", "For Gazebo and Drake. Its meshes go in a folder beside it", ".sdf", "plain"),
    ("USD", "Isaac Sim (.usda)", "USD, with a convex collider for each hull", ".usda", "plain"),
)
SUFFIX_OF = {name: suffix for name, _, _, suffix, _ in TARGETS}
NAMES_OF = {name: names for name, _, _, _, names in TARGETS}


class Convert(TaskButton):
    """Write the shown level's hulls as collision shapes for Unreal, Godot, MuJoCo, Gazebo, Isaac Sim and others"""

    bl_idname, bl_label, bl_options, needs = "polymerge.convert", "Export for an Engine", set(), (needs.fresh_cover,)
    filepath: StringProperty(subtype="FILE_PATH", default="hulls.glb")
    filter_glob: StringProperty(default=";".join(f"*{suffix}" for suffix in SUFFIXES), options={"HIDDEN"})
    target: EnumProperty(name="For", items=[target[:3] for target in TARGETS])

    def invoke(self, context: Context, event: Event) -> set[str]:
        self._shown_target = self.target
        return browse(self, context)

    def check(self, context: Context) -> bool:
        """The file browser calls this after each edit. The suffix follows the menu, and the menu a typed suffix."""
        before, name = (self.filepath, self.target), Path(self.filepath).name
        suffix = Path(name).suffix.lower()
        if self.target != getattr(self, "_shown_target", self.target) and suffix in SUFFIXES:
            self.filepath = self.filepath[: -len(suffix)] + SUFFIX_OF[self.target]
        elif suffix in SUFFIXES and suffix != SUFFIX_OF[self.target]:
            self.target = next(target for target, its in SUFFIX_OF.items() if its == suffix)
        self._shown_target = self.target
        return before != (self.filepath, self.target)

    def task(self, context: Context) -> tasks.Task[Any]:
        if not self.filepath or self.filepath.endswith(("/", "\\")):
            raise PolyMergeError("give the file a name")
        path = Path(bpy.path.abspath(self.filepath))
        path = path if path.suffix else path.with_name(path.name + SUFFIX_OF[self.target])
        return tasks.converting(context.scene, path, NAMES_OF[self.target])

    def done(self, context: Context, result: Conversion) -> str:
        context.scene.polymerge.last_conversion = "\n".join([str(result), *result.notes])
        return str(result)


OPERATORS = (Convert,)
