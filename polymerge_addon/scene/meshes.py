"""The triangles of ordinary objects, as they stand with modifiers, instances and transforms."""

from collections.abc import Sequence

import numpy as np
from bpy.types import Mesh, Object, Scene
from scipy.spatial import KDTree

from ...core.feedback.errors import PolyMergeError
from ...core.geometry.arrays import Array
from ...core.hulls.hull import MARGIN
from ...core.splats.splats import transform_points
from . import attributes
from .frame import evaluated, to_metres
from .realised import no_surface, realised

SOLID_TYPES = ("MESH", "CURVE", "SURFACE", "FONT", "META")


def can_be_obstacle(obj: Object) -> bool:
    return obj.type in SOLID_TYPES or obj.instance_collection is not None


def obstacle_objects(scene: Scene) -> list[Object]:
    return sorted((obj for obj in scene.objects if obj.polymerge_obstacle), key=lambda obj: obj.name)


def triangles_of(scene: Scene, objects: Sequence[Object]) -> list[Array]:
    """(n, 3, 3) in metres for each object. Loose edges and points come as triangles without area."""
    if not objects:
        return []
    parts: dict[Object, list[Array]] = {obj: [] for obj in objects}
    for obj in objects:
        if obj.mode == "EDIT":
            if any(modifier.show_viewport and not modifier.show_in_editmode for modifier in obj.modifiers):
                raise PolyMergeError(f"a modifier of {obj.name!r} is off in edit mode; leave edit mode")
            obj.update_from_editmode()
    with evaluated(scene, objects) as depsgraph:
        for instance in depsgraph.object_instances:
            owner = (instance.parent if instance.is_instance else instance.object).original
            if owner in parts and _has_points_only(instance.object):
                raise no_surface(owner)
            if owner in parts and instance.object.type in ("MESH", "CURVE", "FONT"):
                mesh = instance.object.to_mesh()
                # A curve or a text with faces is listed twice: as itself, and as the mesh that it makes.
                if (
                    mesh is not None
                    and len(mesh.vertices)
                    and (instance.object.type == "MESH" or not len(mesh.polygons))
                ):
                    parts[owner].append(_triangles(mesh, to_metres(scene) @ np.array(instance.matrix_world)))
                instance.object.to_mesh_clear()
    for obj, found in parts.items():
        if _may_hold_more(obj):
            with realised(scene, obj) as (mesh, matrix):
                whole = _triangles(mesh, to_metres(scene) @ matrix)
            found += [whole] * _adds_any(whole, found)
        if not found or not all(np.isfinite(part).all() for part in found):
            raise PolyMergeError(f"{obj.name!r} has no usable geometry")
    return [np.concatenate(found) for found in parts.values()]


def _may_hold_more(obj: Object) -> bool:
    """Whether Blender's list of instances can lack a part of the object."""
    return obj.instance_type == "COLLECTION" or any(modifier.type == "NODES" for modifier in obj.modifiers)


def _adds_any(triangles: Array, parts: list[Array]) -> bool:
    """Whether some of the triangles are in none of `parts`."""
    known = np.concatenate([np.zeros((0, 3, 3)), *parts]).mean(axis=1)
    if not (len(known) and len(triangles) and np.isfinite(known).all() and np.isfinite(triangles).all()):
        return bool(len(triangles))
    return bool(KDTree(known).query(triangles.mean(axis=1))[0].max() > MARGIN / 10)


def _has_points_only(obj: Object) -> bool:
    """Curves that a curve or a text makes are wires. Any others are hair, whose thickness a cover would miss."""
    if obj.type == "CURVES" and obj.original.type in SOLID_TYPES[1:]:
        return False
    if obj.type == "GREASEPENCIL":
        return bool(len(obj.data.layers))
    return bool(
        len(obj.data.grids) if obj.type == "VOLUME" else obj.type in ("POINTCLOUD", "CURVES") and len(obj.data.points)
    )


def _triangles(mesh: Mesh, matrix: Array) -> Array:
    if not len(mesh.vertices):
        return np.zeros((0, 3, 3))
    faces, edges = np.empty((len(mesh.loop_triangles), 3), np.int32), np.empty((len(mesh.edges), 2), np.int32)
    mesh.loop_triangles.foreach_get("vertices", faces.ravel())
    mesh.edges.foreach_get("vertices", edges.ravel())
    loose = np.empty(len(edges), bool)
    mesh.edges.foreach_get("is_loose", loose)
    lonely = np.setdiff1d(np.arange(len(mesh.vertices)), edges)
    corners = np.vstack([faces, edges[loose][:, [0, 1, 1]], np.repeat(lonely[:, None], 3, axis=1)])
    return transform_points(attributes.read(mesh, "position")[corners].astype(float), matrix)
