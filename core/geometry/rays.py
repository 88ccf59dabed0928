"""Inside and outside of a closed triangle mesh, by rays in several directions. The faces may point either way."""

import numpy as np
from scipy.spatial.transform import Rotation

from .arrays import Array, expand, runs

# The rays run along the axes and the diagonals of a cube. It is turned, so that they miss edges on round numbers.
_LINES = [(1, 0, 0), (0, 1, 0), (0, 0, 1), (1, 1, 1), (1, 1, -1), (1, -1, 1), (-1, 1, 1)]
_TURN = Rotation.from_rotvec(np.array([np.pi, np.e, np.sqrt(2)]) / 10)
ODD_RAYS = 3  # of the 14; walls inside a mesh give some rays from within it an even count
BATCH = 200_000


def points_inside(points: Array, triangles: Array) -> Array:
    """Which of the (n, 3) points the closed mesh encloses.

    No ray from such a point escapes. Several cross an odd number of faces or, where the mesh passes through
    itself, all cross the same number more from behind than from the front.
    """
    lo, hi = triangles.min(axis=(0, 1)), triangles.max(axis=(0, 1))
    rows = np.flatnonzero(((points >= lo) & (points <= hi)).all(axis=1))
    odd = np.zeros(len(points), np.int8)
    windings = np.zeros((len(_LINES), 2, len(points)), np.int16)
    for line, winding in zip(_LINES, windings, strict=True):
        if not len(rows):
            break
        turn = (Rotation.align_vectors([(0, 0, 1)], [line])[0] * _TURN).as_matrix().T
        counts, winding[:, rows] = _crossings((points[rows] - lo) @ turn, (triangles - lo) @ turn)
        odd[rows] += (counts % 2).sum(axis=0)
        rows = rows[counts.all(axis=0)]
    wound = windings.reshape(2 * len(_LINES), -1)[:, rows]
    inside = np.zeros(len(points), bool)
    inside[rows] = (odd[rows] >= ODD_RAYS) | ((wound == wound[0]).all(axis=0) & (wound[0] != 0))
    return inside


def _crossings(points: Array, triangles: Array) -> tuple[Array, Array]:
    """(2, n) twice: how many faces lie below and above each point, and how many more face away than towards it."""
    lo, hi = triangles.min(axis=(0, 1)), triangles.max(axis=(0, 1))
    side = int(np.clip(np.sqrt(len(triangles)), 1, 256))

    def cells(values: Array) -> Array:
        return np.clip((values - lo)[:, :2] * side / np.maximum(hi - lo, 1e-12)[:2], 0, side - 1).astype(int)

    key = cells(points) @ (side, 1)
    order = np.argsort(key, kind="stable")
    starts = np.searchsorted(key[order], np.arange(side * side + 1))
    first, last = cells(triangles.min(axis=1)), cells(triangles.max(axis=1))
    # The points under one triangle in one row of cells follow each other in `order`.
    triangle, rank = expand(last[:, 0] - first[:, 0] + 1)
    row = (first[triangle, 0] + rank) * side
    begin, end = starts[row + first[triangle, 1]], starts[row + last[triangle, 1] + 1]
    counts, windings = np.zeros((2, 2, len(points)), np.int16)
    for strips in runs(end - begin, BATCH):
        strip, rank = expand((end - begin)[strips])
        point = order[begin[strips][strip] + rank]
        (ax, ay, az), (bx, by, bz), (cx, cy, cz) = (triangles[triangle[strips][strip]] - points[point, None]).transpose(
            1, 2, 0
        )
        a, b, c = bx * cy - cx * by, cx * ay - ax * cy, ax * by - bx * ay
        hit = np.flatnonzero((a * b > 0) & (b * c > 0))
        away = np.sign(a * az + b * bz + c * cz)[hit].astype(np.int16)
        ray = (away * a[hit] > 0).astype(int), point[hit]
        np.add.at(counts, ray, np.int16(1))
        np.add.at(windings, ray, away)
    return counts, windings
