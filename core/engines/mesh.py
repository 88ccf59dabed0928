"""Triangle meshes as the writers take them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..geometry.arrays import Array


@dataclass(frozen=True, eq=False)
class Mesh:
    """Triangles in metres, with Z up unless `y_up` made them."""

    name: str
    position: Array  # (3,) in the world frame
    vertices: Array  # (k, 3) relative to `position`
    triangles: Array  # (t, 3) indices, counter-clockwise from outside
    closes_unseen: bool
    normals: Array | None = None  # (n, 3) of unit length
    normal_indices: Array | None = None  # (t, 3) the normal at each corner of each triangle


def y_up(mesh: Mesh) -> Mesh:
    """The mesh in the frame of glTF and OBJ, where the world's (x, y, z) is (x, z, -y). No number is rounded."""

    def turned(points: Array) -> Array:
        return np.asarray(points[..., [0, 2, 1]] * (1, 1, -1) + 0.0)

    normals = None if mesh.normals is None else turned(mesh.normals)
    return replace(mesh, position=turned(mesh.position), vertices=turned(mesh.vertices), normals=normals)


def with_radial_normals(mesh: Mesh) -> Mesh:
    """A convex mesh with a normal at each vertex that points away from its middle, so that it stays closed."""
    return replace(mesh, normals=_unit(mesh.vertices - mesh.vertices.mean(axis=0)), normal_indices=mesh.triangles)


def display_meshes(shapes: Sequence[Mesh], name: str, position: Array) -> list[Mesh]:
    """The shapes joined for drawing, with flat shading: one mesh of obstacles, and one of what closes unseen space."""
    meshes = []
    for unseen in sorted({shape.closes_unseen for shape in shapes}):
        chosen = [shape for shape in shapes if shape.closes_unseen == unseen]
        vertices = np.concatenate([shape.vertices + (shape.position - position) for shape in chosen])
        starts = np.cumsum([0, *(len(shape.vertices) for shape in chosen[:-1])])
        triangles = np.concatenate([shape.triangles + start for shape, start in zip(chosen, starts, strict=True)])
        a, b, c = vertices[triangles].transpose(1, 0, 2)
        own = np.arange(len(triangles)).repeat(3).reshape(-1, 3)
        meshes.append(Mesh(name, position, vertices, triangles, unseen, _unit(np.cross(b - a, c - a)), own))
    return meshes


def _unit(vectors: Array) -> Array:
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    return np.where(lengths > 0, vectors / np.maximum(lengths, 1e-300), (0.0, 0.0, 1.0))
