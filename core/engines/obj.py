"""Wavefront OBJ. The format names no unit or up axis; a whole scene follows the custom of metres with Y up."""

from collections.abc import Sequence

import numpy as np

from .game_objects import game_objects
from .mesh import Mesh
from .scene import MATERIALS, Scene
from .signature import OBJ_START
from .text import rows


def obj_files(scene: Scene) -> dict[str, bytes]:
    return {scene.file_name: obj_file(game_objects(scene), scene.description("Y"), materials=True)}


def obj_file(objects: dict[str, list[Mesh]], description: Sequence[str] = (), materials: bool = False) -> bytes:
    """The meshes' vertices as they are, without their positions. Nine digits give back the same float32."""
    lines = [f"# {line}" for line in description]
    first_vertex = first_normal = 1
    for name, meshes in objects.items():
        # Some importers divide a file by its objects, and others by its groups.
        lines += [f"o {name}", f"g {name}"]
        for mesh in meshes:
            lines.append(rows(mesh.vertices, "v %.9g %.9g %.9g", "\n"))
            corners, pattern = mesh.triangles + first_vertex, "f %d %d %d"
            if mesh.normals is not None and mesh.normal_indices is not None:
                lines.append(rows(mesh.normals, "vn %.4f %.4f %.4f", "\n"))
                corners, pattern = np.dstack([corners, mesh.normal_indices + first_normal]), "f %d//%d %d//%d %d//%d"
                first_normal += len(mesh.normals)
            if materials:
                lines.append(f"usemtl {MATERIALS[mesh.closes_unseen]}")
            lines.append(rows(corners, pattern, "\n"))
            first_vertex += len(mesh.vertices)
    return (OBJ_START + "\n".join(lines) + "\n").encode()
