"""A furnished flat whose true shape is known, and ways to spoil its placement."""

import functools
from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from polymerge.core.splats.splats import joined, transform_points

from .scenes import sheet

START, GOAL = (1.0, 2.6, 1.2), (6.0, 2.6, 1.2)
MARKS = np.array([(0.3, 0.4, 0), (7.6, 0.3, 0), (7.5, 3.7, 0), (0.2, 3.9, 2.1), (2.0, 1.0, 0.74)])


def block(lo, hi, spacing):
    """The top and the four sides of a piece of furniture."""
    (a, b, c), (x, y, z) = lo, hi
    faces = [((a, b, z), hi), (lo, (x, b, z)), ((a, y, c), hi), (lo, (a, y, z)), ((x, b, c), hi)]
    return [sheet(low, high, spacing=spacing) for low, high in faces]


@functools.cache
def flat(height=2.6, furnished=True, spacing=0.1):
    """Two rooms of 4 by 4 m, with a doorway 2.05 m high between them. It is upright and in metres."""
    doorway = [((3.9, 2.1, -1), (4.1, 3.1, 2.05))]
    sides = [((0, 0, z), (8, 4, z)) for z in (0, height)]
    sides += [((0, y, 0), (8, y, height)) for y in (0, 4)] + [((x, 0, 0), (x, 4, height)) for x in (0, 4, 8)]
    parts = [sheet(lo, hi, doorway if lo[0] == 4 else (), spacing) for lo, hi in sides]
    for lo, hi in furnished * [
        ((1, 0.5, 0), (2.6, 1.4, 0.74)),
        ((5, 0.3, 0), (7, 1.6, 0.5)),
        ((5, 3.4, 0), (7, 3.9, 0.9)),
    ]:
        parts += block(lo, hi, spacing)
    splats = joined(parts)
    return replace(splats, dc=np.zeros_like(splats.dc))


def similarity(seed, scale=1.0):
    """A random turn and shift, as a 4x4 matrix from the true world to a file's coordinates."""
    matrix = np.eye(4)
    matrix[:3, :3] = scale * Rotation.random(random_state=seed).as_matrix()
    matrix[:3, 3] = scale * np.random.default_rng(seed).uniform(-20, 20, 3)
    return matrix


def moved(splats, matrix):
    """The splats after a similarity. Unlike the product's own `transformed`, it keeps the order of their axes."""
    scale = np.linalg.norm(matrix[:3, 0])
    turns = Rotation.from_matrix(matrix[:3, :3] / scale) * Rotation.from_quat(np.roll(splats.rotations, -1, axis=1))
    return replace(
        splats,
        centres=transform_points(splats.centres, matrix).astype(np.float32),
        scales=splats.scales * np.float32(scale),
        rotations=np.roll(turns.as_quat(), 1, axis=1).astype(np.float32),
    )


def write_marks(path, in_scan, in_world):
    rows = [",".join(f"{value:.9g}" for value in row) for row in np.c_[in_scan, in_world]]
    path.write_text("\n".join(["scan_x,scan_y,scan_z,x,y,z", *rows]))
    return path
