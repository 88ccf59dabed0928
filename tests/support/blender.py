"""Looking at a Blender scene as an outsider would."""

import bpy
import numpy as np

from polymerge.core.hulls.hull import Hull


def world_vertices(obj):
    bpy.context.view_layer.update()
    matrix = np.array(obj.matrix_world)
    return np.array([vertex.co for vertex in obj.data.vertices]) @ matrix[:3, :3].T + matrix[:3, 3]


def drawn_hulls(number, metres_per_unit=1.0):
    """The hulls of a level from its meshes alone."""
    objects = bpy.data.collections["PolyMerge Hulls"].children[f"Level {number}"].objects
    return [Hull.around(world_vertices(obj) * metres_per_unit, 0.0) for obj in objects]


def inventory():
    kinds = (
        bpy.data.objects,
        bpy.data.collections,
        bpy.data.meshes,
        bpy.data.pointclouds,
        bpy.data.actions,
        bpy.data.cameras,
    )
    return [sorted(kind.keys()) for kind in kinds]


def reload(folder):
    bpy.ops.wm.save_as_mainfile(filepath=str(folder / "saved.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(folder / "saved.blend"))


def activate(obj):
    bpy.context.view_layer.update()
    for other in bpy.context.view_layer.objects:
        other.select_set(other == obj)
    bpy.context.view_layer.objects.active = obj
