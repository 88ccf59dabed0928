"""Awkward hulls to convert, and checks of what was loaded that share no code with the writers."""

from collections import Counter

import numpy as np
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

from polymerge.core.geometry.box import Box
from polymerge.core.hulls.hull import Hull, Level
from polymerge.core.hulls.settings import CoverSettings

CUBE = np.array([(x, y, z) for x in (-1.0, 1.0) for y in (-1.0, 1.0) for z in (-1.0, 1.0)])


def hull_of(points, closes_unseen=False):
    """The convex hull of the points, with no margin to hide a loss in."""
    middle = points.mean(axis=0)
    solid = ConvexHull(points - middle)
    planes = solid.equations[np.unique(solid.equations.round(11), axis=0, return_index=True)[1]]
    planes[:, 3] -= planes[:, :3] @ middle
    return Hull(planes, points[solid.vertices], closes_unseen)


def level_of(hulls, name="scan.ply"):
    box = Box.around(np.vstack([hull.vertices for hull in hulls]))
    return Level(len(hulls), tuple(hulls), CoverSettings(Box(box.lo - 1, box.hi + 1)), {"name": name})


def awkward_level(seed=0, shift=(0, 0, 0)):
    """Blobs, slivers, needles, specks, doubled vertices and hundreds of faces, in a random place and attitude each."""
    random = np.random.default_rng(seed)
    ball = random.normal(size=(300, 3))
    ball /= np.linalg.norm(ball, axis=1, keepdims=True)
    angles = np.linspace(0, 2 * np.pi, 80, endpoint=False)
    ring = np.column_stack([np.cos(angles), np.sin(angles), np.zeros(80)])
    clouds = [
        random.normal(size=(20, 3)),
        CUBE * (20, 15, 0.02),
        CUBE * (2, 1, 1e-6),
        CUBE * 1e-5,
        random.normal(size=(12, 3)) * (2, 1, 1e-4),
        random.normal(size=(12, 3)) * (3, 1e-3, 1e-3),
        np.vstack([CUBE + random.normal(size=(8, 3)) * size for size in (1e-7, 1e-6, 1e-5, 1e-4)]),
        ball * (1, 0.7, 0.4),
        np.vstack([ring, (0, 0, 2)]),
        np.vstack([ring, ring + (0, 0, 0.1)]),
    ]
    turns = Rotation.from_quat(random.normal(size=(len(clouds), 4)))
    places = random.uniform(-8, 8, (len(clouds), 3)) + shift
    hulls = [hull_of(turns[at].apply(cloud) + places[at], closes_unseen=at == 1) for at, cloud in enumerate(clouds)]
    return level_of([*hulls, hull_of(CUBE * (0.3, 0.2, 0.1) + (1.1, 2.2, 3.3) + shift)])


def by_hull(meshes):
    """The loaded meshes of each hull, by the number in their names."""
    found = {}
    for name, mesh in meshes.items():
        found.setdefault(int(name.split("_")[1][:4]), []).append(mesh)
    return found


def heights(points, vertices):
    """How far each point lies beyond the farthest face of the vertices' convex hull. It is negative inside."""
    middle = vertices.mean(axis=0)
    planes = ConvexHull(vertices - middle, qhull_options="Q12").equations
    return ((points - middle) @ planes[:, :3].T + planes[:, 3]).max(axis=1)


def sticks_out(level, meshes):
    """For each hull, how far its corners and points on its edges and within it lie outside its meshes."""
    found, random, worst = by_hull(meshes), np.random.default_rng(0), []
    assert sorted(found) == list(range(len(level.hulls)))
    for number, hull in enumerate(level.hulls):
        corners = hull.vertices
        edges = corners[ConvexHull(corners - corners[0], qhull_options="QJ").simplices[:, :2]]
        pairs = np.vstack([edges, edges, corners[random.integers(len(corners), size=(200, 2))]])
        between = pairs[:, 0] + random.random((len(pairs), 1)) * (pairs[:, 1] - pairs[:, 0])
        points = np.vstack([corners, between])
        worst.append(np.min([heights(points, mesh.vertices) for mesh in found[number]], axis=0).max())
    return np.array(worst)


def is_closed(mesh):
    """Whether each edge is walked once in each direction."""
    edges = Counter((a, b) for row in mesh.triangles.tolist() for a, b in zip(row, row[1:] + row[:1], strict=True))
    return all(count == 1 and edges[b, a] == 1 for (a, b), count in edges.items())


def volumes(mesh):
    """The signed volume within the triangles, and that of the vertices' convex hull.

    They are equal only for a convex mesh that winds outward.
    """
    local = mesh.vertices - mesh.vertices.mean(axis=0)
    return np.linalg.det(local[mesh.triangles]).sum() / 6, ConvexHull(local, qhull_options="Q12").volume
