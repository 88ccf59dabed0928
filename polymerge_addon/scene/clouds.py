"""Splats as a point cloud object. The attributes are those of Blender 5.3's native splats, on every version."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from bpy.types import Object, PointCloud, Scene

from ...core.feedback.errors import PolyMergeError
from ...core.geometry.arrays import Array
from ...core.obstacles.obstacles import Cloud
from ...core.splats.display import Discs, discs_of
from ...core.splats.formats import Capture
from ...core.splats.formats.frame import FAR
from ...core.splats.formats.ply import apply_3d_filter
from ...core.splats.formats.ply_properties import FILTER_3D
from ...core.splats.formats.repair import repaired
from ...core.splats.placement import thinned
from ...core.splats.splats import Splats, transform_points
from . import attributes, hiding, shading
from .applied import applied_matrix
from .discs import draw_as_discs
from .frame import set_world_matrix, world_matrices
from .roles import new_object, own_collection, role_of

BASE, HARMONIC, EXTRA = "radiance:base", "radiance:sh_{}", "ply:"
REST, REMOVED, PROTECTED = "polymerge_rest", "polymerge_removed", "polymerge_protected"
SELECTION = ".selection"
# Custom properties of the point cloud data.
SOURCE, IMPORTED, DROPPED = "polymerge_source", "polymerge_imported", "polymerge_dropped"
# Of the object, since Separate copies those: the shift of a file of doubles, and what reading found, for the panel.
OFFSET, NOTES = "polymerge_offset", "polymerge_notes"
# Also of the object: the comments of a PLY header, and whether a shifted file stored its positions as float32.
COMMENTS, SINGLE = "polymerge_comments", "polymerge_single_precision"
INSIDE_BELOW = "polymerge_inside_below"  # of a scan with a ceiling: the height, in metres, above which to hide it


def has_native_splats() -> bool:
    return "type" in bpy.types.PointCloud.bl_rna.properties


def is_scan(obj: Object | None) -> bool:
    return obj is not None and obj.type == "POINTCLOUD" and REST in obj.data.attributes


def scans(scene: Scene) -> list[Object]:
    """Every scan in the scene. A cover holds them all, shown or hidden."""
    return sorted((obj for obj in scene.objects if obj.type == "POINTCLOUD" and is_scan(obj)), key=lambda obj: obj.name)


def current_scan(scene: Scene) -> Object:
    """The scan that the placing and cleaning tools work on: the active one, or else the largest."""
    active = bpy.context.view_layer.objects.active if bpy.context.scene == scene else None
    found = [active] if is_scan(active) else scans(scene)
    if not found:
        raise PolyMergeError("there is no scan in the scene; import one first")
    return max(found, key=lambda obj: attributes.point_count(obj.data))


def name_for(path: Path) -> str:
    """What a scan from this file is called. A SOG folder is picked by its index, and named after the folder."""
    return path.resolve().parent.name if path.name.lower().endswith("meta.json") else path.resolve().stem


def add_scan(scene: Scene, name: str, capture: Capture, matrix: Array, discs: Discs | None = None) -> Object:
    """A new object whose world matrix, in metres, is `matrix`. `discs` saves working them out here."""
    splats = capture.splats
    # Blender keeps float32 positions, so a file of doubles, or a far scene, is stored relative to its own middle.
    offset = (np.round(np.median(thinned(splats).centres, axis=0) / 64) * 64).astype(np.float32).astype(float)
    single = splats.centres.dtype == np.float32
    if single and np.abs(offset).max() < FAR:
        offset = np.zeros(3)
    data = point_cloud_of(scene, name, replace(splats, centres=splats.centres - offset) if offset.any() else splats)
    data[SOURCE] = name
    data[IMPORTED] = len(splats)
    data[DROPPED] = capture.dropped
    obj = new_object(name, data, "scan", own_collection(scene))
    obj[OFFSET] = offset.tolist()
    obj[SINGLE] = single
    obj[NOTES] = "\n".join(capture.notes)
    obj[COMMENTS] = "\n".join(capture.comments)
    placed = matrix.copy()
    placed[:3, 3] = transform_points(offset, matrix)
    set_world_matrix(scene, obj, placed)
    if not has_native_splats():
        draw_as_discs(obj, splats, discs or discs_of(splats))
    return obj


def point_cloud_of(scene: Scene, name: str, splats: Splats) -> PointCloud:
    data = sized_point_cloud(scene, name, len(splats))
    try:
        _fill(data, splats)
    except BaseException:
        bpy.data.pointclouds.remove(data)
        raise
    return data


def sized_point_cloud(scene: Scene, name: str, count: int) -> PointCloud:
    if "resize" in bpy.types.PointCloud.bl_rna.functions:
        data = bpy.data.pointclouds.new(name)
        data.resize(count)
        return data
    # Before 5.0 the only way to give a cloud points is to convert a mesh.
    if bpy.context.mode != "OBJECT":
        bpy.ops.object.mode_set(mode="OBJECT")
    mesh = bpy.data.meshes.new(name)
    mesh.vertices.add(count)
    obj = new_object(name, mesh, "", scene.collection)
    try:
        with bpy.context.temp_override(active_object=obj, object=obj, selected_editable_objects=[obj]):
            bpy.ops.object.convert(target="POINTCLOUD")
        data = obj.data
    finally:
        bpy.data.batch_remove([obj, mesh])
    data.name = name
    return data


def _fill(data: PointCloud, splats: Splats) -> None:
    for name in ("position", REST):
        attributes.write(data, name, "FLOAT_VECTOR", splats.centres)
    attributes.write(data, "scale", "FLOAT_VECTOR", splats.scales)
    attributes.write(data, "rotation", "QUATERNION", splats.rotations)
    attributes.write(data, BASE, "FLOAT_COLOR", np.column_stack([splats.dc, splats.opacities]))
    if splats.harmonics is not None:
        for band in range(splats.harmonics.shape[1]):
            attributes.write(data, HARMONIC.format(band), "FLOAT_VECTOR", splats.harmonics[:, band])
    for name, values in splats.extras.items():
        attributes.write(data, EXTRA + name, "FLOAT" if values.dtype.kind == "f" else "INT", values)
    attributes.write(data, SELECTION, "BOOLEAN", np.zeros(len(splats), bool))
    # With neither native splats nor discs, Blender draws the points as spheres.
    x, y, z = splats.scales.T
    radii = np.maximum(np.minimum(x, y), np.minimum(np.maximum(x, y), z))  # the median
    radii = np.clip(radii, *np.quantile(radii[:: len(radii) // 50_000 + 1], [0.05, 0.98]))
    attributes.write(data, "radius", "FLOAT", radii * np.sqrt(np.maximum(splats.opacities, 0.1)))
    opaque = np.ones(len(splats), np.float32)
    attributes.write(data, shading.COLOUR, "BYTE_COLOR", np.column_stack([splats.colours, opaque]))
    if has_native_splats():
        show_natively(data)
    else:
        data.materials.append(shading.material("scan", (0.6, 0.6, 0.6, 1), shading.COLOUR, shaded=False))


def ensure_discs(scan: Object) -> None:
    """Draw a scan as discs if this Blender needs that and the scan has none, as one from an older file has not."""
    if not has_native_splats() and hiding.modifier_for(scan, hiding.DRAW_DISCS) is None and scan.data.library is None:
        splats = stored_capture(scan.data).splats
        draw_as_discs(scan, splats, discs_of(splats))


def show_natively(data: PointCloud) -> None:
    """Turn a scan into native splats, which also brings one from an older Blender up to date."""
    if BASE in data.attributes and data.attributes[BASE].data_type != "FLOAT4":
        attributes.write(data, BASE, "FLOAT4", attributes.read(data, BASE))
        data.type = "GAUSSIAN_SPLAT"
        if all(found is None or role_of(found) == "scan" for found in data.materials):
            data.materials.clear()
            hiding.stop_painting()


def stored_capture(data: Any, everything: bool = False) -> Capture:
    """The attributes of a scan or of native splats, exactly as they stand."""
    missing = [name for name in ("scale", "rotation", BASE) if name not in data.attributes]
    if missing:
        raise PolyMergeError(f"{data.name!r} has lost its {missing[0]!r} attribute; import the scan again")
    names = [attribute.name for attribute in data.attributes] if everything else []
    bands = [attributes.read(data, name) for name in map(HARMONIC.format, range(len(names))) if name in names]
    base = attributes.read(data, BASE)
    splats = Splats(
        attributes.read(data, "position"),
        attributes.read(data, "scale"),
        attributes.read(data, "rotation"),
        base[:, 3],
        base[:, :3],
        np.stack(bands, axis=1) if bands else None,
        {name.removeprefix(EXTRA): attributes.read(data, name) for name in names if name.startswith(EXTRA)},
    )
    if (name := unapplied_filter(data)) is not None:
        apply_3d_filter(splats, attributes.read(data, name))
        splats.extras.pop(FILTER_3D, None)
    return Capture(splats, "Blender splats")


def unapplied_filter(data: Any) -> str | None:
    """The attribute with Mip-Splatting's filter, if the importer kept it and did not widen the splats by it."""
    return next((name for name in (FILTER_3D, EXTRA + FILTER_3D) if name in data.attributes), None)


def read_scan(scene: Scene, obj: Object, everything: bool = False) -> Cloud:
    """Every splat of a scan, removed ones too, in the coordinates that it was imported in."""
    return placed_splats(obj, world_matrices(scene, [obj])[0], everything)


def placed_splats(obj: Object, matrix: Array, everything: bool = False) -> Cloud:
    """The same, for a scan whose world matrix in metres is `matrix`."""
    if foreign := hiding.foreign_modifiers(obj):
        raise PolyMergeError(
            f"the modifier {foreign[0]!r} on {obj.name!r} would not be covered; turn it off or remove it"
        )
    if attributes.point_count(obj.data) == 0:
        raise PolyMergeError(f"{obj.name!r} has no points left; delete it or undo")
    capture = repaired(stored_capture(obj.data, everything))
    if capture.dropped:
        raise PolyMergeError(f"{capture.dropped:,} points of {obj.name!r} have no finite position; import it again")
    splats = capture.splats
    applied = applied_matrix(attributes.read(obj.data, REST), splats.centres, obj.name)
    if applied is not None:
        splats = replace(splats, centres=transform_points(splats.centres, np.linalg.inv(applied)))
        matrix = matrix @ applied
    return Cloud(splats, matrix)


def kept_splats(scene: Scene, obj: Object, everything: bool = False) -> Cloud:
    cloud = read_scan(scene, obj, everything)
    removed = attributes.flags(obj.data, REMOVED)
    if not removed.any():
        return cloud
    splats = cloud.splats
    kept = ~removed
    centres, scales, rotations, dc = (
        _rows(values, kept) for values in (splats.centres, splats.scales, splats.rotations, splats.dc)
    )
    harmonics = None if splats.harmonics is None else splats.harmonics[kept]
    extras = {name: values[kept] for name, values in splats.extras.items()}
    return Cloud(Splats(centres, scales, rotations, splats.opacities[kept], dc, harmonics, extras), cloud.matrix)


def with_stored_rotations(obj: Object, kept: Cloud) -> Cloud:
    """The kept splats with their rotations as imported. Reading a scan normalises them again, which moves last bits."""
    rotations = _rows(attributes.read(obj.data, "rotation"), ~attributes.flags(obj.data, REMOVED))
    return Cloud(replace(kept.splats, rotations=rotations), kept.matrix)


def _rows(values: Array, mask: Array) -> Array:
    """`values[mask]` of an (n, k) array. NumPy copies whole runs at once if each row is a single item."""
    width = values.shape[1]
    return values.view(f"V{width * values.itemsize}")[:, 0][mask].view(values.dtype).reshape(-1, width)


def file_coordinates(obj: Object, cloud: Cloud) -> Cloud:
    """The same splats, with the offset that they were given on import taken back out."""
    offset = np.array(obj.get(OFFSET, (0, 0, 0)))
    matrix = cloud.matrix.copy()
    matrix[:3, 3] = transform_points(-offset, cloud.matrix)
    centres = cloud.splats.centres + offset if offset.any() else cloud.splats.centres
    centres = centres if offset.any() and not obj.get(SINGLE) else centres.astype(np.float32, copy=False)
    return Cloud(replace(cloud.splats, centres=centres), matrix)
