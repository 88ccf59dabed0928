"""Adding points to a scan and deleting them. Blender before 5.0 cannot resize a cloud, so the scan gets a new one."""

import bpy
import numpy as np
from bpy.types import Object, PointCloud, Scene

from ...core.feedback.errors import PolyMergeError
from ...core.geometry.arrays import Array
from ...core.splats.display import discs_of
from ...core.splats.splats import Splats, transform_points
from . import attributes, clouds, discs
from .applied import applied_matrix

Columns = dict[str, tuple[str, Array]]  # for each attribute: its type and its values


def check_editable(scan: Object) -> None:
    if not (scan.is_editable and scan.data.is_editable):
        raise PolyMergeError(f"{scan.name!r} is linked from another file; make it local first")
    if scan.data.users > 1 + scan.data.use_fake_user:
        raise PolyMergeError(f"{scan.name!r} shares its points with another object; make it a single user first")
    if scan.mode == "EDIT":
        raise PolyMergeError(f"{scan.name!r} is in edit mode; leave that first")
    for each in scan.data.attributes:
        if each.data_type not in attributes.KINDS:
            raise PolyMergeError(f"the attribute {each.name!r} of {scan.name!r} would be lost; remove it first")


def append(scene: Scene, scan: Object, splats: Splats) -> None:
    """`splats` are in the coordinates that the scan stores. They get 0 for each attribute that they lack."""
    if not (count := len(splats)):
        return
    old = _columns(scan.data)
    spare = clouds.point_cloud_of(scene, scan.name, splats)
    try:
        if discs.SIZE in old:
            discs.write_discs(spare, splats, discs_of(splats))
        new = {name: values for name, (_, values) in _columns(spare).items()}
    finally:
        bpy.data.pointclouds.remove(spare)
    if (applied := applied_matrix(old[clouds.REST][1], old["position"][1], scan.name)) is not None:
        new["position"] = transform_points(new["position"], applied)
    old.setdefault(clouds.SELECTION, ("BOOLEAN", np.zeros(attributes.point_count(scan.data), bool)))
    for name, (kind, values) in old.items():
        old[name] = kind, np.concatenate([values, new.get(name, np.zeros((count, *values.shape[1:]), values.dtype))])
    _replace(scene, scan, old)


def delete(scene: Scene, scan: Object, going: Array) -> None:
    if going.any():
        _replace(scene, scan, {name: (kind, values[~going]) for name, (kind, values) in _columns(scan.data).items()})


def _columns(data: PointCloud) -> Columns:
    return {each.name: (each.data_type, attributes.read(data, each.name)) for each in data.attributes}


def _replace(scene: Scene, scan: Object, columns: Columns) -> None:
    old, count = scan.data, len(columns["position"][1])
    data, name = clouds.sized_point_cloud(scene, old.name, count), old.name
    try:
        for attribute, (kind, values) in columns.items():
            attributes.write(data, attribute, kind, values)
    except BaseException:
        bpy.data.pointclouds.remove(data)
        raise
    for key, value in old.items():
        data[key] = value
    data[clouds.IMPORTED] = old.get(clouds.IMPORTED, 0) + count - attributes.point_count(old)
    for material in old.materials:
        data.materials.append(material)
    if clouds.has_native_splats():
        data.type = old.type
    scan.data = data
    bpy.data.pointclouds.remove(old)
    data.name = name
