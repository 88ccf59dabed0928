"""Moves that line a scan up with the drone's world. Each is a 4x4 matrix that acts on the world as it is now."""

import numpy as np
from scipy.spatial.transform import Rotation

from ..feedback.errors import PolyMergeError, require_range
from ..geometry.arrays import Array
from .placement import bulk

STEEPEST = np.radians(40)  # of a floor that is found without help
TRIES = 600


def about(point: Array, linear: Array, to: Array | None = None) -> Array:
    """`linear` applied around `point`, which then stays where it is or goes to `to`."""
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = linear, (point if to is None else to) - linear @ point
    return matrix


def levelling(floor: Array) -> Array:
    """The least turn and the shift that put the plane through the (n, 3) `floor` points at z = 0."""
    middle = floor.mean(axis=0)
    spread, axes = np.linalg.eigh((floor - middle).T @ (floor - middle))
    if len(floor) < 3 or spread[1] <= 1e-6 * spread[2]:
        raise PolyMergeError("the floor needs three or more splats that are not in a line")
    turn = Rotation.align_vectors([[0, 0, 1]], [axes[:, 0] * np.copysign(1, axes[2, 0])])[0]
    return about(middle, turn.as_matrix(), middle * (1, 1, 0))


def floor_points(points: Array) -> Array:
    """Those of the (n, 3) points that lie in the fullest roughly level plane with little beneath it."""
    random = np.random.default_rng(0)
    points = points[bulk(points)]
    points = points[random.choice(len(points), min(len(points), 20_000), replace=False)]
    thickness = float(np.ptp(np.quantile(points, [0.05, 0.95], axis=0), axis=0).min()) / 80 + 1e-9
    low = points[points[:, 2] <= np.median(points[:, 2])]
    a, b, c = low[random.integers(len(low), size=(3, 10 * TRIES))]
    normals = np.cross(b - a, c - a)
    normals *= np.copysign(1, normals[:, 2:]) / np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)
    best, most = None, -np.inf
    for index in np.flatnonzero(normals[:, 2] > np.cos(STEEPEST))[:TRIES]:
        heights = (points - a[index]) @ normals[index]
        near = np.abs(heights) < thickness
        if (merit := near.sum() - 0.5 * (heights < -4 * thickness).sum()) > most:
            best, most = near, merit
    if best is None:
        raise PolyMergeError("no level floor was found; set the up axis, or select some of the floor in edit mode")
    for _ in range(3):
        move = levelling(points[best])
        best = np.abs(points @ move[2, :3] + move[2, 3]) < thickness
    return np.asarray(points[best])


def rescaling(a: Array, b: Array, distance: float) -> Array:
    """The scaling about the origin after which `a` and `b` are `distance` metres apart."""
    require_range("the distance", distance, 1e-4, 1e5, "m")
    if np.linalg.norm(b - a) < 1e-7:
        raise PolyMergeError("the two points are in the same place")
    return about(np.zeros(3), np.eye(3) * distance / np.linalg.norm(b - a))


def reorigin(origin: Array, ahead: Array | None) -> Array:
    """The shift and the turn about Z that put `origin` at (0, 0, 0), and `ahead` in the direction of +X."""
    x, y = (1.0, 0.0) if ahead is None else (ahead - origin)[:2]
    if np.hypot(x, y) < 1e-7:
        raise PolyMergeError("the two points give no heading: one is straight above the other")
    return about(origin, Rotation.from_euler("z", -np.arctan2(y, x)).as_matrix(), np.zeros(3))
