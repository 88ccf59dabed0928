"""The few meshes that PolyMerge draws itself."""

import bpy
import numpy as np
from bpy.types import Mesh

from ...core.geometry.arrays import Array

TUBE_SIDES = 6


def _tube_parts(points: Array, radius: float, sides: int, first: int = 0) -> tuple[Array, list[list[int]]]:
    along = np.gradient(points, axis=0) + (1e-12, 2e-12, 0) if len(points) > 1 else np.array([[1.0, 0, 0]])
    along /= np.linalg.norm(along, axis=1, keepdims=True)
    across = np.cross(along, (0.013, 0.007, 1))
    across /= np.linalg.norm(across, axis=1, keepdims=True)
    angles = np.linspace(0, 2 * np.pi, sides, endpoint=False)[:, None]
    rings = points[:, None] + radius * (
        np.cos(angles) * across[:, None] + np.sin(angles) * np.cross(along, across)[:, None]
    )
    index = first + np.arange(len(points) * sides).reshape(-1, sides)
    turned = np.roll(index, -1, axis=1)
    quads = np.stack([index[:-1], turned[:-1], turned[1:], index[1:]], axis=2).reshape(-1, 4)
    return rings.reshape(-1, 3), [*quads.tolist(), index[0, ::-1].tolist(), index[-1].tolist()]


def tube(name: str, points: Array, radius: float) -> Mesh:
    """A tube along (n, 3) points, with TUBE_SIDES vertices for each."""
    vertices, faces = _tube_parts(points, radius, TUBE_SIDES)
    mesh = bpy.data.meshes.new(name)
    mesh.from_pydata(vertices.tolist(), [], faces)
    return mesh


def polygon_mesh(name: str, points: Array, corners: Array, starts: Array) -> Mesh:
    """A mesh from (n, 3) points, the indices of all its polygons' corners, and where each polygon starts in those."""
    mesh = bpy.data.meshes.new(name)
    mesh.vertices.add(len(points))
    mesh.loops.add(len(corners))
    mesh.polygons.add(len(starts))
    mesh.vertices.foreach_set("co", np.ascontiguousarray(points, np.float32).ravel())
    mesh.loops.foreach_set("vertex_index", corners.astype(np.int32))
    mesh.polygons.foreach_set("loop_start", starts.astype(np.int32))
    mesh.polygons.foreach_set("use_smooth", np.zeros(len(starts), bool))
    mesh.update(calc_edges=True)
    return mesh


def rods(name: str, ends: Array, radius: float) -> Mesh:
    """A three-sided rod between each of (n, 2, 3) pairs of points."""
    along = ends[:, 1] - ends[:, 0] + (1e-12, 2e-12, 0)
    across = np.cross(along, (0.013, 0.007, 1))
    frame = np.stack([across, np.cross(along, across)], axis=1)
    angles = np.arange(3) * 2 * np.pi / 3
    ring = (
        radius
        * np.column_stack([np.cos(angles), np.sin(angles)])
        @ (frame / np.linalg.norm(frame, axis=2, keepdims=True))
    )
    corners = (6 * np.arange(len(ends))[:, None] + [0, 1, 4, 3, 1, 2, 5, 4, 2, 0, 3, 5]).ravel()
    return polygon_mesh(name, (ends[:, :, None] + ring[:, None]).reshape(-1, 3), corners, np.arange(0, len(corners), 4))


def quadcopter(radius: float) -> Mesh:
    """A body, two crossed arms and four rotors, within a sphere of `radius`."""
    hub = 0.45
    rods = [
        ((-0.3, 0, 0), (0.38, 0, 0), 0.15),
        ((-hub, -hub, 0), (hub, hub, 0), 0.05),
        ((-hub, hub, 0), (hub, -hub, 0), 0.05),
    ]
    rotors = [((x, y, 0.08), (x, y, 0.11), 0.33) for x in (-hub, hub) for y in (-hub, hub)]
    vertices: list[list[float]] = []
    faces = []
    for a, b, width in rods + rotors:
        ring, quads = _tube_parts(np.array([a, b]) * radius, width * radius, 12, len(vertices))
        vertices += ring.tolist()
        faces += quads
    mesh = bpy.data.meshes.new("Drone")
    mesh.from_pydata(vertices, [], faces)
    return mesh


def capsule(name: str, radius: float, height: float) -> Mesh:
    """The outline of an upright capsule, as edges, with its lowest point at the origin."""
    turn = np.linspace(0, 2 * np.pi, 33)[:-1]
    cos, sin, flat = radius * np.cos(turn), radius * np.sin(turn), np.zeros(len(turn))
    centres = radius, max(height - radius, radius)
    heights = sin + np.where(np.arange(len(turn)) <= len(turn) // 2, centres[1], centres[0])
    loops = [*((cos, sin, flat + z) for z in centres), (cos, flat, heights), (flat, cos, heights)]
    index = np.arange(len(loops) * len(turn)).reshape(len(loops), -1)
    edges = np.column_stack([index.ravel(), np.roll(index, -1, axis=1).ravel()])
    mesh = bpy.data.meshes.new(name)
    mesh.from_pydata(np.vstack([np.column_stack(loop) for loop in loops]).tolist(), edges.tolist(), [])
    return mesh
