"""glTF with KHR_gaussian_splatting, and the drafts before it. Node transforms are applied; Y stays up."""

import io
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from ...feedback.errors import PolyMergeError
from ...geometry.arrays import Array
from ..splats import Splats, dc_of, joined, transformed
from .base import Capture, ReadOptions, blank, check_count
from .gltf_buffers import Buffers
from .repair import repaired
from .spz import read_spz

PREFIX = "KHR_gaussian_splatting:"


def read_gltf(buffers: Buffers, options: ReadOptions) -> Capture:
    document = buffers.document
    if not str(document["asset"]["version"]).startswith("2"):
        raise PolyMergeError(f"it is glTF version {document['asset']['version']}, and only version 2 is known")
    every = [(primitive, matrix) for mesh, matrix in _placed_meshes(document) for primitive in mesh["primitives"]]
    found = [
        (primitive, matrix)
        for primitive, matrix in every
        if _spz_view(primitive) is not None or _named(primitive, "SCALE") is not None
    ]
    if not found:
        raise PolyMergeError(
            "it is a glTF file without Gaussian splats; import meshes with Blender and mark them as obstacles"
        )
    check_count(
        max(
            sum(
                document["accessors"][p["attributes"]["POSITION"]]["count"]
                for p, _ in found
                if "POSITION" in p["attributes"]
            ),
            1,
        )
    )
    notes = [f"Ordinary meshes in the file that were not read: {len(every) - len(found):,}"] * (len(every) > len(found))
    parts, dropped = [], 0
    for primitive, matrix in found:
        view = _spz_view(primitive)
        part = (
            _read_attributes(buffers, primitive, options)
            if view is None
            else read_spz(io.BytesIO(buffers.view(view)), options)
        )
        if not np.array_equal(matrix, np.eye(4)):
            part = repaired(part)  # a transform needs finite rows
            part, dropped = replace(part, splats=transformed(part.splats, matrix)), dropped + part.dropped
        parts.append(part.splats)
        notes += part.notes
        check_count(sum(map(len, parts)))
    return Capture(joined(parts), "glTF", tuple(dict.fromkeys(notes)), dropped)


def _placed_meshes(document: dict[str, Any]) -> Iterator[tuple[dict[str, Any], Array]]:
    """Each mesh of the default scene with its world matrix."""
    nodes = document.get("nodes", [])
    if not nodes:
        yield from ((mesh, np.eye(4)) for mesh in document.get("meshes", []))
        return
    children = {child for node in nodes for child in node.get("children", [])}
    scenes = document.get("scenes") or [{"nodes": [index for index in range(len(nodes)) if index not in children]}]
    stack, seen = [(root, np.eye(4)) for root in scenes[document.get("scene", 0)].get("nodes", [])[::-1]], set()
    while stack:
        index, parent = stack.pop()
        if index in seen:
            raise PolyMergeError("its nodes do not form a tree")
        seen.add(index)
        node, matrix = nodes[index], parent @ _local_matrix(nodes[index])
        if not np.isfinite(matrix).all():
            raise PolyMergeError("one of its node transforms is not finite")
        if "EXT_mesh_gpu_instancing" in node.get("extensions", {}):
            raise PolyMergeError("it repeats a mesh with EXT_mesh_gpu_instancing; save it without that")
        stack += [(child, matrix) for child in node.get("children", [])[::-1]]
        if "mesh" in node:
            yield document["meshes"][node["mesh"]], matrix


def _local_matrix(node: dict[str, Any]) -> Array:
    if "matrix" in node:
        return np.array(node["matrix"], float).reshape(4, 4).T
    matrix = np.eye(4)
    matrix[:3, :3] = Rotation.from_quat(node.get("rotation", (0, 0, 0, 1))).as_matrix() * node.get("scale", 1)
    matrix[:3, 3] = node.get("translation", 0)
    return matrix


def _spz_view(holder: dict[str, Any]) -> int | None:
    """The drafts name their SPZ extension in several ways, on the primitive or within the splat extension."""
    for name, extension in holder.get("extensions", {}).items():
        view = extension.get("bufferView") if "spz" in name.lower() else _spz_view(extension)
        if view is not None:
            return int(view)
    return None


def _named(primitive: dict[str, Any], name: str) -> int | None:
    attributes = primitive.get("attributes", {})
    return attributes.get(PREFIX + name, attributes.get("_" + name))


def _read_attributes(buffers: Buffers, primitive: dict[str, Any], options: ReadOptions) -> Capture:
    attributes, xyz = primitive["attributes"], [0, 1, 2]
    names = (f"SH_DEGREE_{degree}_COEF_{index}" for degree in (1, 2, 3) for index in range(2 * degree + 1))
    bands = [index for name in names if options.everything and (index := _named(primitive, name)) is not None]
    splats: Splats = blank(buffers.count(attributes["POSITION"]), len(bands))
    buffers.fill(attributes["POSITION"], splats.centres, xyz)
    for name, target, columns in ("SCALE", splats.scales, xyz), ("ROTATION", splats.rotations, [3, 0, 1, 2]):
        if (index := _named(primitive, name)) is None:
            raise PolyMergeError(f"its splats have no {name}")
        buffers.fill(index, target, columns)
    colour = attributes.get("COLOR_0")
    if (index := _named(primitive, "SH_DEGREE_0_COEF_0")) is not None:
        buffers.fill(index, splats.dc, xyz)
    elif colour is not None:
        buffers.fill(colour, splats.dc, xyz)
        splats.dc[:] = dc_of(splats.dc)
    if (index := _named(primitive, "OPACITY")) is not None:
        buffers.fill(index, splats.opacities, 0)
    elif colour is not None and buffers.document["accessors"][colour]["type"] == "VEC4":
        buffers.fill(colour, splats.opacities, 3)
    if splats.harmonics is not None:
        for band, index in enumerate(bands):
            buffers.fill(index, splats.harmonics[:, band], xyz)

    guessed = options.scales == "auto" and np.count_nonzero(splats.scales < 0) > splats.scales.size / 4
    if guessed or options.scales == "log":
        np.exp(splats.scales, out=splats.scales)
    return Capture(splats, "glTF", ("Its sizes are negative, so they were read as logarithms",) * bool(guessed))
