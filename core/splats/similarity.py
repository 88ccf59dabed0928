"""Turning, shifting and scaling splats, together with the colours that they show in each direction."""

import math
from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation
from scipy.special import lpmv

from ..geometry.arrays import Array
from .splats import Splats, transform_points


def is_similarity(matrix: Array) -> bool:
    """Whether it neither mirrors nor stretches unevenly, up to the rounding of a matrix in float32."""
    stretches = np.linalg.svd(matrix[:3, :3], compute_uv=False)
    return bool(np.linalg.det(matrix) > 0 and stretches[0] < (1 + 1e-6) * stretches[2])


def moved(splats: Splats, matrix: Array) -> Splats:
    """`matrix` must be a similarity. The centres become doubles."""
    scale = np.linalg.norm(matrix[:3, 0])
    turn = Rotation.from_matrix(matrix[:3, :3] / scale)
    x, y, z, w = turn.as_quat()
    product = np.array([[w, x, y, z], [-x, w, z, -y], [-y, -z, w, x], [-z, y, -x, w]], np.float32)
    harmonics = splats.harmonics
    if harmonics is not None and harmonics.size:
        harmonics = _harmonic_turn(turn, harmonics.shape[1]).astype(np.float32) @ harmonics
    return replace(
        splats,
        centres=transform_points(splats.centres, matrix),
        scales=splats.scales * np.float32(scale),
        rotations=splats.rotations @ product,
        harmonics=harmonics,
    )


def _harmonic_turn(turn: Rotation, count: int) -> Array:
    """The matrix that takes the coefficients of a function of direction to those of the turned function."""
    directions = Rotation.random(8 * count, 0).apply((0, 0, 1))
    return np.asarray(np.linalg.lstsq(_basis(turn.apply(directions), count), _basis(directions, count), rcond=None)[0])


def _basis(directions: Array, count: int) -> Array:
    """(n, count) the real spherical harmonics after the constant one, ordered and signed as in a splat file."""
    x, y, z = directions.T
    azimuth, columns = np.arctan2(y, x), []
    for index in range(1, count + 1):
        band = math.isqrt(index)
        order = index - band * (band + 1)
        size = (2 * band + 1) / (4 * np.pi) * math.factorial(band - abs(order)) / math.factorial(band + abs(order))
        around = np.sqrt(2) * (np.cos if order > 0 else np.sin)(abs(order) * azimuth) if order else 1
        columns.append(np.sqrt(size) * lpmv(abs(order), band, z) * around)
    return np.column_stack(columns)
