"""The scene as Verify reads it.

A cover is built from Blender's list of instances and from matrices that are worked out here. If Verify read the same,
it would miss the same. So it finds the objects by itself, and takes their places and surfaces from Geometry Nodes.
"""

from collections.abc import Iterator

import numpy as np
from bpy.types import Collection, Mesh, Object, Scene

from ...core.feedback.errors import PolyMergeError
from ...core.geometry.arrays import Array
from ...core.obstacles.obstacles import Cloud, Obstacles
from . import attributes, clouds
from .frame import evaluated, in_metres
from .realised import members, realised


def evaluated_obstacles(scene: Scene) -> Obstacles:
    objects = sorted(set(_objects_in(scene.collection)), key=lambda obj: obj.name)
    scans = [obj for obj in objects if obj.type == "POINTCLOUD" and clouds.REST in obj.data.attributes]
    meshes = [_surface(scene, obj) for obj in objects if obj.polymerge_obstacle]
    return Obstacles(tuple(_kept_splats(scene, scan) for scan in scans), tuple(meshes))


def _objects_in(collection: Collection) -> Iterator[Object]:
    """Whether they are hidden, disabled or excluded or not."""
    yield from collection.objects
    for child in collection.children:
        yield from _objects_in(child)


def _kept_splats(scene: Scene, scan: Object) -> Cloud:
    with evaluated(scene, [scan]) as depsgraph:
        matrix = in_metres(scene, scan, np.array(scan.evaluated_get(depsgraph).matrix_world))
    cloud = clouds.placed_splats(scan, matrix)
    kept = np.flatnonzero(~attributes.flags(scan.data, clouds.REMOVED))
    return clouds.file_coordinates(scan, Cloud(cloud.splats[kept], cloud.matrix))


def _surface(scene: Scene, obj: Object) -> Array:
    with realised(scene, obj) as (mesh, matrix):
        parts = [_simplices(mesh, in_metres(scene, obj, matrix))]
    # Nodes know nothing of particles, or of children that are repeated on vertices and faces.
    if any(_repeats_others(member) for member in members(obj)):
        with evaluated(scene, [obj]) as depsgraph:
            for copy in depsgraph.object_instances:
                if copy.is_instance and copy.parent.original == obj and copy.object.type in ("MESH", "CURVE", "FONT"):
                    if (mesh := copy.object.to_mesh()) is not None:
                        parts.append(_simplices(mesh, in_metres(scene, obj, np.array(copy.matrix_world))))
                    copy.object.to_mesh_clear()
    if not np.isfinite(surface := np.concatenate(parts)).all():
        raise PolyMergeError(f"{obj.name!r} has no usable geometry")
    return surface


def _repeats_others(obj: Object) -> bool:
    return obj.instance_type in ("VERTS", "FACES") or bool(obj.particle_systems)


def _simplices(mesh: Mesh, matrix: Array) -> Array:
    """(n, 3, 3) every face, and every edge and vertex that is part of nothing larger, as triangles."""
    points = np.empty(3 * len(mesh.vertices), np.float32)
    mesh.vertices.foreach_get("co", points)
    found = []
    for items, name, width in (
        (mesh.loop_triangles, "vertices", 3),
        (mesh.edges, "vertices", 2),
        (mesh.loops, "edge_index", 1),
    ):
        indices = np.empty(width * len(items), np.int32)
        items.foreach_get(name, indices)
        found.append(indices.reshape(-1, width))
    faces, edges, of_faces = found
    wires = np.delete(edges, of_faces.ravel(), axis=0)
    dots = np.delete(np.arange(len(mesh.vertices)), edges.ravel())
    corners = np.concatenate([faces, wires[:, [0, 0, 1]], np.tile(dots[:, None], 3)])
    return np.asarray((points.reshape(-1, 3).astype(float) @ matrix[:3, :3].T + matrix[:3, 3])[corners])
