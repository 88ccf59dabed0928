"""Binary glTF 2.0: metres, with Y up."""

import json
import struct
from typing import Any

from ..geometry.arrays import Array
from .game_objects import game_objects
from .mesh import Mesh
from .scene import COLOURS, MATERIALS, Scene
from .signature import SIGNATURE

FLOAT, UNSIGNED_INT = 5126, 5125
ARRAY_BUFFER, ELEMENT_ARRAY_BUFFER = 34962, 34963


class _Buffer:
    """The binary chunk, and the views and accessors that describe it."""

    def __init__(self) -> None:
        self.data = bytearray()
        self.views: list[dict[str, Any]] = []
        self.accessors: list[dict[str, Any]] = []

    def add_vectors(self, vectors: Array) -> int:
        stored = vectors.astype("<f4")
        bounds = {"min": stored.min(axis=0).tolist(), "max": stored.max(axis=0).tolist()}
        return self._add(stored, ARRAY_BUFFER, {"componentType": FLOAT, "type": "VEC3", **bounds})

    def add_indices(self, triangles: Array) -> int:
        stored = triangles.astype("<u4").ravel()
        return self._add(stored, ELEMENT_ARRAY_BUFFER, {"componentType": UNSIGNED_INT, "type": "SCALAR"})

    def _add(self, values: Array, target: int, accessor: dict[str, Any]) -> int:
        self.accessors.append({"bufferView": len(self.views), "count": len(values), **accessor})
        self.views.append({"buffer": 0, "byteOffset": len(self.data), "byteLength": values.nbytes, "target": target})
        self.data += values.tobytes()
        return len(self.accessors) - 1


def glb_files(scene: Scene) -> dict[str, bytes]:
    objects, buffer = game_objects(scene), _Buffer()
    meshes = [{"name": name, "primitives": [_primitive(mesh, buffer) for mesh in objects[name]]} for name in objects]
    document = {
        "asset": {"generator": SIGNATURE, "version": "2.0", "extras": {"description": scene.description("Y")}},
        "scene": 0,
        "scenes": [
            {"nodes": list(range(len(objects))), "extras": {"scan": scene.scan, "flight_box": scene.box.corners()}}
        ],
        "nodes": [{"name": name, "mesh": index} for index, name in enumerate(objects)],
        "meshes": meshes,
        "materials": [_material(name, colour) for name, colour in zip(MATERIALS, COLOURS, strict=True)],
        "accessors": buffer.accessors,
        "bufferViews": buffer.views,
        "buffers": [{"byteLength": len(buffer.data)}],
    }
    text = json.dumps(document, separators=(",", ":"), allow_nan=False).encode()
    text += b" " * (-len(text) % 4)
    chunks = (
        struct.pack("<I4s", len(text), b"JSON") + text + struct.pack("<I4s", len(buffer.data), b"BIN") + buffer.data
    )
    return {scene.file_name: struct.pack("<4sII", b"glTF", 2, 12 + len(chunks)) + chunks}


def _primitive(mesh: Mesh, buffer: _Buffer) -> dict[str, Any]:
    material = int(mesh.closes_unseen)
    if mesh.normals is None:
        attributes = {"POSITION": buffer.add_vectors(mesh.vertices)}
        return {"attributes": attributes, "indices": buffer.add_indices(mesh.triangles), "material": material}
    # A vertex of glTF has one normal, so each corner of each triangle becomes a vertex.
    corners, normals = mesh.vertices[mesh.triangles].reshape(-1, 3), mesh.normals[mesh.normal_indices].reshape(-1, 3)
    attributes = {"POSITION": buffer.add_vectors(corners), "NORMAL": buffer.add_vectors(normals)}
    return {"attributes": attributes, "material": material}


def _material(name: str, colour: tuple[float, ...]) -> dict[str, Any]:
    return {
        "name": name,
        "pbrMetallicRoughness": {"baseColorFactor": colour, "metallicFactor": 0},
        "alphaMode": "BLEND" if colour[3] < 1 else "OPAQUE",
    }
