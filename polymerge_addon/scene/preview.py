"""A picture of the scene from above its flight box, made without a display."""

from pathlib import Path

import bpy
import numpy as np
from bpy.types import Scene
from mathutils import Vector

from .frame import metres_per_unit
from .markers import read_box
from .roles import new_object, object_with, own_collection


def set_up_overview(scene: Scene) -> None:
    """A camera that sees the whole box, and a pale background if the scene has none."""
    box, unit = read_box(scene), metres_per_unit(scene)
    camera = object_with(scene, "overview")
    camera = camera or new_object(
        "Overview Camera", bpy.data.cameras.new("Overview"), "overview", own_collection(scene)
    )
    offset = Vector((0.0, -0.6, 1.0)).normalized() * 1.6 * float(np.linalg.norm(box.size * (1, 1.2, 1))) / unit
    camera.location, camera.rotation_euler = (
        Vector(box.centre / unit) + offset,
        offset.to_track_quat("Z", "Y").to_euler(),
    )
    camera.data.lens, camera.data.clip_end, scene.camera = 56, 10 * offset.length, camera
    if scene.world is None:
        scene.world = bpy.data.worlds.new("PolyMerge")
        scene.world.color = (0.9, 0.9, 0.9)
        if scene.world.node_tree is not None:
            scene.world.node_tree.nodes["Background"].inputs["Color"].default_value = (0.9, 0.9, 0.9, 1)


def render(scene: Scene, path: Path, samples: int = 4) -> None:
    """With Cycles on the CPU, which needs no graphics driver. It changes the scene's render settings."""
    scene.render.engine, scene.view_settings.view_transform = "CYCLES", "Standard"
    scene.render.resolution_x, scene.render.resolution_y, scene.render.resolution_percentage = 1200, 800, 100
    scene.cycles.samples, scene.cycles.max_bounces, scene.cycles.transparent_max_bounces = samples, 0, 64
    scene.cycles.use_denoising, scene.cycles.min_transparent_bounces = False, 32
    bpy.ops.render.render(scene=scene.name)
    bpy.data.images["Render Result"].save_render(str(path), scene=scene)
