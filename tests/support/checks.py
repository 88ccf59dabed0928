"""Containment and distance, worked out in ways that share no code with the product."""

import numpy as np
from scipy import ndimage
from scipy.optimize import nnls
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation


def surface_points(splats, box, matrix=None, sigma=1.0, each=60, seed=0):
    """Points on and in the ellipsoids that lie in the box."""
    random, matrix = np.random.default_rng(seed), np.eye(4) if matrix is None else matrix
    directions = random.normal(size=(each, len(splats), 3))
    directions /= np.linalg.norm(directions, axis=2, keepdims=True)
    directions[::3] *= random.random((*directions[::3].shape[:2], 1))
    directions[:7] = np.vstack([np.zeros(3), np.eye(3), -np.eye(3)])[:, None]
    axes = Rotation.from_quat(np.roll(splats.rotations.astype(float), -1, axis=1)).as_matrix()
    points = splats.centres + np.einsum("nij,knj->kni", axes, directions * splats.scales.astype(float) * sigma)
    points = points.reshape(-1, 3) @ matrix[:3, :3].T + matrix[:3, 3]
    return points[((points >= box.lo) & (points <= box.hi)).all(axis=1)]


def uncovered(points, hulls):
    """How many points lie in no hull, with no tolerance at all."""
    for hull in hulls:
        near = np.flatnonzero(
            ((points >= hull.vertices.min(axis=0)) & (points <= hull.vertices.max(axis=0))).all(axis=1)
        )
        points = np.delete(
            points, near[(points[near] @ hull.planes[:, :3].T + hull.planes[:, 3] <= 0).all(axis=1)], axis=0
        )
    return len(points)


def in_splats(points, splats, matrix, sigma):
    """Which points lie in some ellipsoid, or within about a hundredth of a millimetre of one."""
    local = (points - matrix[:3, 3]) @ np.linalg.inv(matrix[:3, :3]).T
    axes = Rotation.from_quat(np.roll(splats.rotations.astype(float), -1, axis=1)).as_matrix()
    along = np.einsum("nij,kni->knj", axes, local[:, None] - splats.centres)
    return (np.linalg.norm(along / (sigma * splats.scales + 1e-5), axis=2) <= 1.001).any(axis=1)


def in_convex_hull(point, corners):
    return nnls(np.vstack([(corners - point).T, np.ones(len(corners))]), np.array([0.0, 0, 0, 1]))[1] < 1e-6


class Distances:
    """True distances to a level's hulls, from their vertices alone, and to its walls."""

    def __init__(self, level):
        self.box = level.settings.box
        self.solids = [ConvexHull(hull.vertices, qhull_options="QJ Pp") for hull in level.hulls]
        self.lo = np.array([solid.min_bound for solid in self.solids]).reshape(-1, 3)
        self.hi = np.array([solid.max_bound for solid in self.solids]).reshape(-1, 3)

    def least(self, points, most=0.15):
        """The least distance from any of the points, or `most` if that is less."""
        least = min(most, (points - self.box.lo).min(), (self.box.hi - points).min())
        for part in np.array_split(points, len(points) // 150 + 1):
            for index in np.flatnonzero(
                ((self.lo <= part.max(axis=0) + least) & (self.hi >= part.min(axis=0) - least)).all(axis=1)
            ):
                solid = self.solids[index]
                heights = (part @ solid.equations[:, :3].T + solid.equations[:, 3]).max(axis=1)
                if heights.min() <= 0:
                    return 0.0
                if heights.min() < least:
                    least = min(least, _to_triangles(part[heights < least], solid.points[solid.simplices]))
        return float(least)


def _to_triangles(points, triangles):
    offsets = points[:, None, None] - triangles  # (points, triangles, corners, 3)
    edges = np.roll(triangles, -1, axis=1) - triangles
    along = np.clip((offsets * edges).sum(axis=3) / np.maximum((edges**2).sum(axis=2), 1e-30), 0, 1)
    to_edges = np.linalg.norm(offsets - along[..., None] * edges, axis=3).min()
    normals = np.cross(edges[:, 0], edges[:, 1])
    areas = np.linalg.norm(normals, axis=1)
    over = ((offsets * np.cross(normals[:, None], edges)).sum(axis=3) > 0).all(axis=2) & (areas > 1e-9)
    to_planes = np.abs((offsets[:, :, 0] * normals).sum(axis=2)) / np.maximum(areas, 1e-30)
    return min(to_edges, to_planes[over].min(initial=np.inf))


def reachable(level, start, points, step=0.05):
    """Which points the drone's centre can reach from `start`, by a flood fill on the hulls' planes alone."""
    box, radius = level.settings.box, level.settings.radius
    lines = [np.arange(lo + radius, hi - radius, step) for lo, hi in zip(box.lo, box.hi, strict=True)]
    free = np.ones([len(line) for line in lines], bool)
    for hull in level.hulls:
        ends = np.array([hull.vertices.min(axis=0) - radius, hull.vertices.max(axis=0) + radius]).T
        window = tuple(slice(*np.searchsorted(line, pair)) for line, pair in zip(lines, ends, strict=True))
        x, y, z = np.ix_(*(line[side] for line, side in zip(lines, window, strict=True)))
        inside = np.ones(free[window].shape, bool)
        for a, b, c, d in hull.planes:
            inside &= a * x + b * y + c * z + d < radius
        free[window] &= ~inside
    labels = np.pad(ndimage.label(free)[0], 1)
    cells = np.rint((np.array([start, *points]) - box.lo - radius) / step).astype(int) + 1
    first, *others = labels[tuple(np.clip(cells, 0, np.array(labels.shape) - 1).T)]
    assert first, "the start is not free"
    return [bool(label == first) for label in others]
