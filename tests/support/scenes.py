"""Small scenes made to order."""

import itertools

import numpy as np
from scipy.spatial import ConvexHull

from polymerge.core.geometry.box import Box
from polymerge.core.hulls.hull import Hull, Level
from polymerge.core.hulls.settings import CoverSettings
from polymerge.core.obstacles.obstacles import Cloud, Obstacles
from polymerge.core.splats.splats import Splats, joined

KINDS = ("blobs", "needles", "discs", "huge", "coplanar", "pieces", "far", "points")


def splats(centres, scales, rotations=(1, 0, 0, 0), opacities=0.9):
    centres = np.atleast_2d(centres)
    count = len(centres)
    turns = np.broadcast_to(rotations, (count, 4))

    def filled(values, *shape):
        return np.array(np.broadcast_to(values, (count, *shape)), np.float32)

    return Splats(
        np.array(centres, np.float64 if np.abs(centres).max() > 1e4 else np.float32),
        filled(scales, 3),
        filled(turns / np.linalg.norm(turns, axis=1, keepdims=True), 4),
        filled(opacities),
        filled(np.linspace(-1, 1, 3 * count).reshape(-1, 3), 3),
    )


def obstacles(found, matrix=None, meshes=()):
    return Obstacles((Cloud(found, np.eye(4) if matrix is None else matrix),), tuple(meshes))


def random_scene(kind, seed, count=40):
    """Splats of an awkward kind, some of them reaching in from outside, and a box that is off the grid."""
    random = np.random.default_rng([seed, KINDS.index(kind)])
    centres, turns = random.uniform(-1.1, 1.1, (count, 3)), random.normal(size=(count, 4))
    scales = random.uniform(0.01, 0.2, (count, 3))
    corners = np.array([[-1, -1, -1], [1, 1, 1]]) + random.uniform(-0.04, 0.04, (2, 3))
    if kind == "needles":
        scales *= (3, 0, 0)
    elif kind == "discs":
        scales *= (2, 2, 0)
    elif kind == "huge":
        centres[:2], scales[:2], turns[0] = [(0, 0, -30.8), (0.3, 0, 0)], [(30, 30, 30), (1e3, 40, 1e-3)], (1, 0, 0, 0)
    elif kind == "coplanar":
        centres[:, 2], scales[:, 2], turns[:] = 0.0, 0, (1, 0, 0, 0)
    elif kind == "pieces":
        centres, scales = np.sign(centres) * 0.85 + centres * 0.05, scales / 4
    elif kind == "far":
        centres, corners = centres + (5e5, -4e6, 300), corners + (5e5, -4e6, 300)
    elif kind == "points":
        centres, scales = centres.round(1), scales * 0
    return splats(centres, scales, turns), Box.of(corners)


def cuboid(lo, hi):
    """(8, 3) corners."""
    return np.array(list(itertools.product(*zip(lo, hi, strict=True))), float)


def triangles(points):
    """The closed surface of the convex hull of `points`."""
    return points[ConvexHull(points).simplices]


def outward(faces):
    """The faces of a convex mesh, each wound to point out."""
    normals = np.cross(faces[:, 1] - faces[:, 0], faces[:, 2] - faces[:, 0])
    inward = (normals * (faces[:, 0] - faces.mean(axis=(0, 1)))).sum(axis=1) < 0
    return np.where(inward[:, None, None], faces[:, ::-1], faces)


def _mirrored():
    upper = outward(triangles(cuboid((-0.6, -0.6, 0), (0.6, 0.6, 0.6))))
    return np.concatenate([upper, upper[:, ::-1] * (1, 1, -1)])


def _stacked():
    """Three cells with single walls between them."""
    low = triangles(cuboid((-0.6, -0.6, 0), (0.6, 0.6, 1)))
    bottom = low[(low[:, :, 2] == 0).all(axis=1)]
    sides = low[np.ptp(low[:, :, 2], axis=1) > 0]
    heights = [-0.6, -0.2, 0.2, 0.6]
    rings = [np.where([0, 0, 1], np.where(sides == 1, top, base), sides) for base, top in itertools.pairwise(heights)]
    return np.concatenate([*rings, *(bottom + (0, 0, height) for height in heights)])


def _overlapping():
    """Two boxes that share a corner, so the mesh passes through itself."""
    return np.concatenate([outward(triangles(cuboid([-0.6] * 3, hi))) for hi in ((0.6, 0.5, 0.55), (0.5, 0.6, 0.6))])


# Closed meshes that fill most of -0.6 to 0.6, with their faces wound any way.
SOLIDS = {
    "cube": lambda: triangles(cuboid([-0.6] * 3, [0.6] * 3)),
    "mirrored": _mirrored,
    "stacked": _stacked,
    "overlapping": _overlapping,
}


def level(point_sets, box=(-3, -3, 0, 3, 3, 2), number=None):
    hulls = tuple(Hull.around(np.array(points, float), 0.0) for points in point_sets)
    return Level(number or len(hulls), hulls, CoverSettings(Box.of(box)))


def wall_with_door(width, floor=False):
    """A wall across x = 0 with a doorway around y = 1.5."""
    parts = [cuboid((-0.1, -3, 0), (0.1, 1.5 - width / 2, 2)), cuboid((-0.1, 1.5 + width / 2, 0), (0.1, 3, 2))]
    return level(parts + [cuboid((-3, -3, 0), (3, 3, 0.1))] * floor)


def clutter(seed, count=60):
    """Sharp, thin and overlapping hulls all over a box."""
    random = np.random.default_rng(seed)
    centres = random.uniform((-3, -3, 0), (3, 3, 2), (count, 3))
    return level(
        centre + random.normal(size=(random.integers(4, 12), 3)) * random.uniform(0.03, 0.35, 3) for centre in centres
    )


def sheet(lo, hi, holes=(), spacing=0.08):
    """Opaque discs on an axis-aligned rectangle, less those in the `holes`, each of which is two corners."""
    lines = [np.linspace(a, b, round((b - a) / spacing) + 1) for a, b in zip(lo, hi, strict=True)]
    centres = np.stack(np.meshgrid(*lines), axis=-1).reshape(-1, 3)
    for low, high in holes:
        centres = centres[~((centres > low) & (centres < high)).all(axis=1)]
    return splats(centres, np.where(np.subtract(hi, lo) > 0, 0.7 * spacing, 0.004))


def house():
    """Three rooms in a row along X, under one flat roof. A door joins the first two, and the third is shut.

    The first room has an open window onto nothing, and the second a hole in its ceiling.
    """
    window, door = ((1, -1, 1), (2.4, 1, 2)), ((3.9, 1.5, -1), (4.1, 2.4, 2))
    holes = [window, door, ((5, 1.5, 2), (5.6, 2.1, 3))]
    sides = [((0, 0, z), (9, 4, z)) for z in (0, 2.5)]
    sides += [((0, y, 0), (9, y, 2.5)) for y in (0, 4)]
    sides += [((x, 0, 0), (x, 4, 2.5)) for x in (0, 4, 7, 9)]
    return joined([sheet(lo, hi, holes) for lo, hi in sides])


HOUSE_BOX = (-1, -1.5, -1, 10, 5, 4)
HOUSE_ROOMS = (2, 2, 1), (5.5, 3, 1)
HOUSE_UNSEEN = {
    "beyond the window": (1.7, -0.8, 1.5),
    "on the roof": (5.3, 1.8, 3.3),
    "in the shut room": (8, 2, 1),
    "under the floor": (2, 2, -0.6),
}
