"""Where things are, in metres, even when Blender has not evaluated them."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import bpy
import numpy as np
from bpy.types import Depsgraph, Object, Scene, ViewLayer
from mathutils import Matrix

from ...core.geometry.arrays import Array
from .roles import role_of

EXACT = "polymerge_exact_location"  # in float64, where Blender's own float32 is too coarse


def metres_per_unit(scene: Scene) -> float:
    units = scene.unit_settings
    return 1.0 if units.system == "NONE" else float(f"{units.scale_length:.7g}")


def frames_a_second(scene: Scene) -> float:
    return float(scene.render.fps / scene.render.fps_base)


def to_metres(scene: Scene) -> Array:
    return np.diag([metres_per_unit(scene)] * 3 + [1.0])


def view_layer(scene: Scene) -> ViewLayer:
    return bpy.context.view_layer if bpy.context.scene == scene else scene.view_layers[0]


@contextmanager
def evaluated(scene: Scene, objects: Sequence[Object]) -> Iterator[Depsgraph]:
    """A dependency graph that is up to date for `objects`.

    Blender skips hidden, disabled and excluded objects, and leaves their matrices stale and their modifiers off.
    Hiding a thing must not uncover it, so they are brought in for the moment.
    """
    layer = view_layer(scene)
    layer.update()
    shown = set(layer.depsgraph.objects) if objects else set()
    skipped = [obj for obj in objects if obj.hide_viewport or obj.evaluated_get(layer.depsgraph) not in shown]
    disabled = [obj for obj in skipped if obj.hide_viewport]
    borrowed = [obj for obj in skipped if obj.name not in scene.collection.objects]
    hidden = [obj for obj in objects if obj.name in layer.objects and obj.hide_get(view_layer=layer)]
    try:
        for obj in hidden:
            obj.hide_set(False, view_layer=layer)
        for obj in disabled:
            obj.hide_viewport = False
        for obj in borrowed:
            scene.collection.objects.link(obj)
        layer.update()
        yield layer.depsgraph
    finally:
        for obj in hidden:
            obj.hide_set(True, view_layer=layer)
        for obj in disabled:
            obj.hide_viewport = True
        for obj in borrowed:
            scene.collection.objects.unlink(obj)
        if skipped or hidden:
            layer.update()


def ancestors(obj: Object) -> list[Object]:
    return [obj.parent, *ancestors(obj.parent)] if obj.parent else []


def world_matrices(scene: Scene, objects: Sequence[Object]) -> list[Array]:
    """4x4 matrices from each object's own coordinates to metres, with parents and constraints."""
    bound = [obj for obj in objects if obj.parent or obj.constraints]
    with evaluated(scene, bound):
        matrices = [
            np.array(obj.matrix_world if obj.parent or obj.constraints else obj.matrix_basis) for obj in objects
        ]
    return [in_metres(scene, obj, matrix) for obj, matrix in zip(objects, matrices, strict=True)]


def in_metres(scene: Scene, obj: Object, matrix: Array) -> Array:
    """An object's world matrix, with its exact place along each axis on which it is still where it was put."""
    if EXACT in obj:
        exact, matrix = np.array(obj[EXACT]), matrix.astype(float)
        matrix[:3, 3] = np.where(exact.astype(np.float32) == matrix[:3, 3], exact, matrix[:3, 3])
    return np.asarray(to_metres(scene) @ matrix)


def set_world_matrix(scene: Scene, obj: Object, matrix: Array) -> None:
    obj.matrix_world = Matrix((np.linalg.inv(to_metres(scene)) @ matrix).tolist())
    keep_exact(scene, obj, matrix[:3, 3])


def keep_exact(scene: Scene, obj: Object, point: Array) -> None:
    """Remember where a scan or a marker was put. At map coordinates, float32 alone would move it by decimetres."""
    location = point / metres_per_unit(scene)
    if role_of(obj) and np.abs(location - location.astype(np.float32)).max() * metres_per_unit(scene) > 1e-5:
        obj[EXACT] = location.tolist()
    elif EXACT in obj:
        del obj[EXACT]


def cursor_position(scene: Scene) -> Array:
    return np.array(scene.cursor.location) * metres_per_unit(scene)
