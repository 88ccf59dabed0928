"""Putting a scan into the world: Z up, in metres, with a flight box around what matters."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from ..feedback.errors import PolyMergeError, require_range
from ..geometry.arrays import Array
from ..geometry.box import Box
from .splats import Splats, ellipsoids_of, transform_points

# Proper rotations that turn the named axis of a file into +Z.
UP_ROTATIONS = {
    "+Z": [[1, 0, 0], [0, 1, 0], [0, 0, 1]],
    "-Z": [[1, 0, 0], [0, -1, 0], [0, 0, -1]],
    "+Y": [[1, 0, 0], [0, 0, -1], [0, 1, 0]],
    "-Y": [[1, 0, 0], [0, 0, 1], [0, -1, 0]],
    "+X": [[0, 0, -1], [0, 1, 0], [1, 0, 0]],
    "-X": [[0, 0, 1], [0, 1, 0], [-1, 0, 0]],
}
SAMPLE = 200_000


def placement_matrix(up: str = "+Z", scale: float = 1.0, origin: Sequence[float] = (0, 0, 0)) -> Array:
    """The 4x4 matrix from file coordinates to the world.

    `up` is an axis of the file, or a vector "x,y,z". `scale` is in metres a unit. The point `origin` of the file
    becomes (0, 0, 0).
    """
    require_range("the scale", scale, 1e-9, 1e9, "metres a unit")
    if np.shape(origin) != (3,) or not np.isfinite(origin).all():
        raise PolyMergeError("the origin needs three finite coordinates")
    matrix = np.eye(4)
    matrix[:3, :3] = _turning_up(up) * scale
    matrix[:3, 3] -= matrix[:3, :3] @ origin
    return matrix


def _turning_up(up: str) -> Array:
    if (axis := up.strip().upper().rjust(2, "+")) in UP_ROTATIONS:
        return np.array(UP_ROTATIONS[axis])
    try:
        vector = np.array(up.split(","), float).reshape(3)
        if not 0 < np.linalg.norm(vector) < np.inf:
            raise ValueError
    except ValueError as error:
        axes = ", ".join(UP_ROTATIONS)
        raise PolyMergeError(f"the up axis must be one of {axes}, or a vector such as 0,-1,0.1, not {up!r}") from error
    upright = np.array(UP_ROTATIONS[nearest_axis(vector)])
    return np.asarray(Rotation.align_vectors([(0, 0, 1)], [upright @ vector])[0].as_matrix() @ upright)


def nearest_axis(vector: Array) -> str:
    return max(UP_ROTATIONS, key=lambda axis: float(vector @ UP_ROTATIONS[axis][2]))


def up_text(vector: Array) -> str:
    """An up vector as `placement_matrix` takes it."""
    unit = (vector / np.linalg.norm(vector)).round(5) + 0.0
    return nearest_axis(unit) if np.count_nonzero(unit) == 1 else "{:g},{:g},{:g}".format(*unit)


def storage_rounding(centres: Array) -> Array:
    """How far each of the (..., 3) centres may lie from its true place, because of the type that it is stored in."""
    return np.asarray(np.linalg.norm(np.spacing(np.abs(centres)).astype(float), axis=-1) / 2)


def thinned(splats: Splats) -> Splats:
    """An even sample that is large enough for statistics."""
    return splats[:: max(1, len(splats) // SAMPLE)]


def bulk(points: Array) -> Array:
    """Which of the (n, 3) points belong to the scan proper: they lie where it is dense, unlike strays and sky."""
    lo, middle, hi = np.quantile(points, [0.2, 0.5, 0.8], axis=0)
    size = max(float((hi - lo).max()), 1e-6)
    cells = np.clip(np.floor((points - middle) / size * 10), -200, 200).astype(np.int64)
    _, cell, counts = np.unique(cells @ (1 << 20, 1 << 10, 1), return_inverse=True, return_counts=True)
    around = counts[cell]
    return np.asarray((around >= np.median(around) / 15) & (np.abs(cells).max(axis=1) < 200))


def propose_box(splats: Splats, matrix: Array) -> Box:
    """A box around the scan that ignores far strays and sky, on round numbers."""
    sample = thinned(splats)
    # With each coordinate stored in a row of its own, the statistics below are several times faster.
    points = np.asfortranarray(transform_points(sample.centres, matrix))
    lo, hi = np.quantile(points.T.compress(bulk(points), axis=1), [0.001, 0.999], axis=1)
    if len(points) < 1000:  # too few to tell dense from sparse
        lo, hi = np.minimum(lo, np.quantile(points, 0.1, axis=0)), np.maximum(hi, np.quantile(points, 0.9, axis=0))
    # Whatever lies just beyond is part of the place too, if taking it in costs little room.
    most_room = 2.5 * (hi - lo + 1).prod()
    if (np.ptp(points, axis=0) + 1).prod() <= most_room:
        reach = ellipsoids_of(sample, matrix, 1.0).half_extents.T
        whole = (points - reach).min(axis=0), (points + reach).max(axis=0)
        if (whole[1] - whole[0] + 1).prod() <= most_room:
            lo, hi = whole
    # A flat scan, such as bare ground, still gets room to fly in.
    hi = np.maximum(hi, lo + 1.0)
    return Box.of([np.floor(lo * 10 - 0.3) / 10, np.ceil(hi * 10 + 0.3) / 10])


def propose_up(splats: Splats) -> str:
    """The likely up axis, Y or Z: the scan is short along it, and has one full layer, the floor."""
    points = thinned(splats).centres.astype(float)
    points = points[bulk(points)]
    lo, hi = np.quantile(points, [0.01, 0.99], axis=0)
    layer = max(float((hi - lo).max()), 1e-9) / 40
    fullest = [np.bincount(along).max() for along in np.clip((points - lo) / layer, 0, 40).astype(int).T]
    _, along_y, along_z = fullest / np.sqrt(hi - lo + layer)
    axis = 1 if along_y > along_z else 2
    # Things stand on the floor, so the weight lies low. With no clear sign, trainers write +Z or -Y.
    weight = (points[:, axis].mean() - lo[axis]) / max(hi[axis] - lo[axis], 1e-9)
    return ("+Y" if weight < 0.45 else "-Y") if axis == 1 else ("-Z" if weight > 0.6 else "+Z")
