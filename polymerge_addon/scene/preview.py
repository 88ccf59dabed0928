"""A picture of the scene from above its flight box, made without a display."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import bpy
import numpy as np
from bpy.types import Object, Scene
from mathutils import Vector

from ...core.geometry.arrays import Array
from ...core.splats.splats import transform_points
from . import attributes, hulls, shading, shapes
from .frame import metres_per_unit
from .markers import read_box
from .roles import claimed_collections, new_object, object_with, own_collection, role_of

BACKGROUND = (0.012, 0.015, 0.022)
EDGE_RADIUS = 0.0004  # of the box's diagonal


def set_up_overview(scene: Scene) -> None:
    """A camera that sees the whole box, and a dark background if the scene has none."""
    box, unit = read_box(scene), metres_per_unit(scene)
    camera = object_with(scene, "overview")
    camera = camera or new_object(
        "Overview Camera", bpy.data.cameras.new("Overview"), "overview", own_collection(scene)
    )
    offset = Vector((-0.3, -0.62, 1.0)).normalized() * 1.9 * float(np.linalg.norm(box.size * (1, 1.2, 1))) / unit
    camera.location, camera.rotation_euler = (
        Vector((box.centre - (0, 0, box.size[2] / 4)) / unit) + offset,
        offset.to_track_quat("Z", "Y").to_euler(),
    )
    camera.data.lens, camera.data.clip_end, scene.camera = 56, 10 * offset.length, camera
    if scene.world is None:
        scene.world = bpy.data.worlds.new("PolyMerge")
        scene.world.color = BACKGROUND
        if scene.world.node_tree is not None:
            scene.world.node_tree.nodes["Background"].inputs["Color"].default_value = (*BACKGROUND, 1)


@contextmanager
def _hull_edges(scene: Scene) -> Iterator[None]:
    """Draw the hulls as rods along their edges, for the moment. Cycles loses the splats just behind a clear face."""
    shown = [level for level in hulls.level_collections(scene).values() if not level.hide_render]
    shown = shown if any(not cover.hide_render for cover in claimed_collections(scene, "cover")) else []
    objects = [obj for level in shown for obj in level.objects if obj.type == "MESH" and not obj.hide_render]
    objects = [obj for obj in objects if role_of(obj) == "hull"]
    radius, made = EDGE_RADIUS * float(np.linalg.norm(read_box(scene).size)) / metres_per_unit(scene), []
    try:
        for closing in {bool(obj.get(hulls.CLOSES_UNSEEN)) for obj in objects}:
            edges = [_edges(obj) for obj in objects if bool(obj.get(hulls.CLOSES_UNSEEN)) == closing]
            mesh, (red, green, blue, _) = (
                shapes.rods("Edges", np.concatenate(edges), radius),
                shading.hull_colour(closing),
            )
            mesh.materials.append(
                shading.material(f"{'closing ' * closing}hull edges", (red, green, blue, 1), shaded=False)
            )
            made += [new_object("Edges", mesh, "", scene.collection), mesh]
        for obj in objects:
            obj.hide_render = True
        yield
    finally:
        for obj in objects:
            obj.hide_render = False
        bpy.data.batch_remove(made)


def _edges(obj: Object) -> Array:
    ends = np.empty((len(obj.data.edges), 2), np.int32)
    obj.data.edges.foreach_get("vertices", ends.ravel())
    return transform_points(attributes.read(obj.data, "position")[ends], np.array(obj.matrix_world))


def render(scene: Scene, path: Path, samples: int = 12) -> None:
    """With Cycles on the CPU, which needs no graphics driver. It changes the scene's render settings."""
    scene.render.engine, scene.view_settings.view_transform = "CYCLES", "Standard"
    scene.render.resolution_x, scene.render.resolution_y, scene.render.resolution_percentage = 1200, 800, 100
    scene.cycles.samples, scene.cycles.max_bounces, scene.cycles.transparent_max_bounces = samples, 0, 128
    scene.cycles.use_denoising, scene.cycles.min_transparent_bounces = False, 32
    with _hull_edges(scene):
        bpy.ops.render.render(scene=scene.name)
    bpy.data.images["Render Result"].save_render(str(path), scene=scene)
