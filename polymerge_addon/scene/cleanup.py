"""Selecting, removing, restoring and protecting splats.

Removing only sets an attribute, which a modifier hides, so it survives undo, saving and a change of mind.
"""

import numpy as np
from bpy.types import Object, Scene

from ...core.feedback.errors import PolyMergeError
from ...core.geometry.arrays import Array
from ...core.geometry.rays import points_inside
from ...core.splats.splats import transform_points
from ...core.voxels.solids import closed_parts
from . import attributes, hiding
from .clouds import PROTECTED, REMOVED, SELECTION, scans
from .frame import metres_per_unit, world_matrices
from .hulls import hide_hulls_above
from .meshes import triangles_of
from .roles import new_object, own_collection


def selected(scan: Object) -> Array:
    """Blender counts every point as selected when the attribute is missing."""
    return attributes.flags(scan.data, SELECTION, default=True)


def removed(scan: Object) -> Array:
    return attributes.flags(scan.data, REMOVED)


def protected(scan: Object) -> Array:
    return attributes.flags(scan.data, PROTECTED)


def select(scan: Object, mask: Array) -> None:
    attributes.write(scan.data, SELECTION, "BOOLEAN", mask)


def remove(scene: Scene, scan: Object, mask: Array) -> int:
    """Returns how many splats go that had not gone before."""
    before = removed(scan)
    if (before | mask).all():
        raise PolyMergeError("that would remove every splat of the scan")
    attributes.write(scan.data, REMOVED, "BOOLEAN", before | mask)
    select(scan, np.zeros_like(mask))
    apply_show_removed(scene)
    return int(np.count_nonzero(mask & ~before))


def restore(scan: Object, mask: Array | bool) -> int:
    before = removed(scan)
    attributes.write(scan.data, REMOVED, "BOOLEAN", before & np.logical_not(mask))
    return int(np.count_nonzero(before & mask))


def protect(scan: Object, mask: Array) -> int:
    attributes.write(scan.data, PROTECTED, "BOOLEAN", protected(scan) | mask)
    select(scan, selected(scan) & ~mask)
    return int(np.count_nonzero(mask))


def unprotect(scan: Object) -> None:
    if PROTECTED in scan.data.attributes:
        scan.data.attributes.remove(scan.data.attributes[PROTECTED])


def apply_show_removed(scene: Scene) -> None:
    for scan in scans(scene):
        if REMOVED in scan.data.attributes:
            hiding.hide_marked(scan, REMOVED, not scene.polymerge.show_removed)


def apply_cutaway(scene: Scene) -> None:
    for scan in scans(scene):
        hiding.hide_above(scan, scene.polymerge.cut_height if scene.polymerge.cutaway else None)
    apply_cutaway_to_hulls(scene)


def apply_cutaway_to_hulls(scene: Scene) -> None:
    hide_hulls_above(scene, scene.polymerge.cut_height if scene.polymerge.cutaway else None)


def add_region(scene: Scene, shape: str, centre: Array) -> Object:
    obj = new_object("Clean Box" if shape == "CUBE" else "Clean Sphere", None, "region", own_collection(scene))
    obj.empty_display_type, obj.show_in_front = shape, True
    obj.location, obj.scale = (centre / metres_per_unit(scene)).tolist(), [0.5 / metres_per_unit(scene)] * 3
    scene.polymerge.region = obj
    return obj


def inside(scene: Scene, scan: Object, region: Object | None) -> Array:
    """The splats whose centres lie in a box or sphere empty, or in a closed mesh."""
    if region is None or region.name not in scene.objects:
        raise PolyMergeError("there is no shape; add a box or a sphere, or pick a mesh")
    of_scan, of_region = world_matrices(scene, [scan, region])
    points = transform_points(attributes.read(scan.data, "position"), of_scan)
    if region.type != "EMPTY":
        parts = closed_parts(triangles_of(scene, [region])[0])
        if not parts:
            raise PolyMergeError(f"{region.name!r} is open, so it has no inside; close its holes")
        return np.asarray(np.any([points_inside(points, part) for part in parts], axis=0))
    if region.empty_display_type not in ("CUBE", "SPHERE") or np.linalg.matrix_rank(of_region) < 4:
        raise PolyMergeError(f"{region.name!r} has no inside; use an empty that shows as a cube or a sphere")
    local = transform_points(points, np.linalg.inv(of_region))
    norm = np.inf if region.empty_display_type == "CUBE" else 2
    return np.asarray(np.linalg.norm(local, norm, axis=1) <= region.empty_display_size)
