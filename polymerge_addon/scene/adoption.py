"""Taking over splats that Blender's own importers made: native ones, and meshes with raw PLY attributes."""

from dataclasses import replace

import bpy
import numpy as np
from bpy.types import Object, Scene

from ...core.feedback.errors import PolyMergeError
from ...core.splats.formats import Capture, ReadOptions
from ...core.splats.formats.frame import with_frame_notes
from ...core.splats.formats.ply import POSITION, from_properties
from ...core.splats.formats.ply_properties import check_properties
from ...core.splats.formats.repair import repaired
from . import attributes, clouds
from .frame import world_matrices
from .roles import ROLE, role_of

CAUTION = "If this object's transform was applied before now, its splats have the wrong size; import the file instead"


def can_adopt(obj: Object | None) -> bool:
    if (
        obj is None
        or obj.type not in ("MESH", "POINTCLOUD")
        or clouds.is_scan(obj)
        or role_of(obj) not in ("", "adopted")
    ):
        return False
    return any(
        {scale, turn} <= set(obj.data.attributes.keys())
        for scale, turn in (("scale", "rotation"), ("scale_0", "rot_0"), ("scalar_scale_0", "scalar_rot_0"))
    )


def adopt(scene: Scene, obj: Object) -> tuple[Object, Capture]:
    """A scan in the same place. The original is hidden, not changed."""
    if not can_adopt(obj):
        raise PolyMergeError(f"{obj.name!r} holds no splats that PolyMerge does not have already")
    try:
        with np.errstate(all="ignore"):
            raw = {"rot_0", "scalar_rot_0"} & set(obj.data.attributes.keys())
            capture = repaired(_raw_capture(obj) if raw else _native_capture(obj))
            capture = with_frame_notes(capture)
            capture = replace(capture, notes=(*capture.notes, CAUTION))
    except PolyMergeError as error:
        raise PolyMergeError(f"cannot use {obj.name!r}: {error}") from error
    (matrix,) = world_matrices(scene, [obj])
    scan = clouds.add_scan(scene, f"{obj.name} Scan", capture, matrix)
    if obj.parent and obj.parent_type == "OBJECT" and not obj.constraints:  # an object cannot hold a shear by itself
        scan.parent, scan.matrix_parent_inverse, scan.matrix_basis = (
            obj.parent,
            obj.matrix_parent_inverse,
            obj.matrix_basis,
        )
    if not np.allclose(world_matrices(scene, [scan])[0], matrix, atol=1e-4 * np.abs(matrix).max()):
        bpy.data.batch_remove([scan, scan.data])
        raise PolyMergeError(f"{obj.name!r} is sheared by its constraints or its parent; clear them first")
    obj[ROLE], obj.hide_viewport, obj.hide_render = "adopted", True, True
    return scan, capture


def _native_capture(obj: Object) -> Capture:
    """Blender keeps the properties that it does not know as attributes of their own."""
    others = [found.name for found in obj.data.attributes if found.data_type == "FLOAT" and found.name != "radius"]
    notes = check_properties(name for name in others if not name.startswith("."))
    return replace(clouds.stored_capture(obj.data, True), notes=notes)


def _raw_capture(obj: Object) -> Capture:
    names = [found.name for found in obj.data.attributes if found.data_type == "FLOAT" and found.domain == "POINT"]
    columns = dict(zip(POSITION, attributes.read(obj.data, "position").T, strict=True))
    columns |= {name: attributes.read(obj.data, name) for name in names}
    types = {name: values.dtype for name, values in columns.items()}
    return from_properties(len(columns["x"]), types, [(slice(None), columns)], ReadOptions(everything=True))
