"""Operations on a hull's planes that never lose a point of it. They work best near the origin."""

import numpy as np
from scipy.spatial.distance import cdist

from ..feedback.errors import PolyMergeError
from ..geometry.arrays import Array
from ..geometry.box import Box
from ..hulls.hull import Hull

# A plane moves out until it is this far (m) from the hull's middle, so that a flat hull has an inside.
SLACK = 1e-6
# A sharp corner is cut off once it would stand this many margins outside the hull.
LONGEST_SPIKE = 4
MOST_BEVEL_ROUNDS = 8
MOST_HALVINGS = 24
# Halving has stalled when a half keeps more than this share of the planes.
STALLED = 0.9


def outer_polytope(hull: Hull, reach: float) -> Hull:
    """A polytope that holds both what the hull's planes enclose and its vertices, which an edited file may not.

    Planes that leave it open for `reach` metres past its vertices are closed by its bounding box, as `verify` does.
    """
    inside = hull.vertices.mean(axis=0)

    def within(box: Box) -> Hull:
        planes = np.vstack([hull.planes, box.planes])
        normals = planes[:, :3]
        heights = np.max([-planes[:, 3], _heights(hull.vertices, normals), normals @ inside + SLACK], axis=0)
        return Hull.bounded_by(np.column_stack([normals, -heights]), inside)

    fence = Box(hull.bounds.lo - reach, hull.bounds.hi + reach)
    polytope = within(fence)
    closed = (polytope.vertices > fence.lo + SLACK).all() and (polytope.vertices < fence.hi - SLACK).all()
    return polytope if closed else within(hull.bounds)


def grown(polytope: Hull, margin: float) -> Hull:
    """A polytope that holds every point within `margin` metres of this one, and little more.

    So its vertices can each move by `margin` in any direction, and their convex hull still holds `polytope`.
    """
    corners, inside = polytope.vertices, polytope.vertices.mean(axis=0)
    result = Hull.bounded_by(polytope.planes - (0, 0, 0, margin), inside)
    for _ in range(MOST_BEVEL_ROUNDS):
        # Faces that meet at a sharp angle meet far away once they have moved out.
        suspects = result.vertices[cdist(result.vertices, corners).min(axis=1) > LONGEST_SPIKE * margin]
        offsets = np.reshape([_offset_from(corners, point) for point in suspects], (-1, 3))
        lengths = np.linalg.norm(offsets, axis=1)
        spikes = lengths > LONGEST_SPIKE * margin
        if not spikes.any():
            break
        normals = offsets[spikes] / lengths[spikes, None]
        bevels = np.column_stack([normals, -_heights(corners, normals) - margin])
        result = Hull.bounded_by(np.vstack([result.planes, bevels]), inside)
    return result


def _offset_from(corners: Array, point: Array) -> Array:
    """(3,) from the nearest point of the corners' convex hull to `point`. It only steers, so it need not be exact."""
    from scipy.optimize import nnls  # it is slow to load

    rows = np.vstack([(corners - point).T, np.ones(len(corners))])
    try:
        weights = nnls(rows, np.array([0.0, 0, 0, 1]), maxiter=30 * len(corners))[0]
    except (RuntimeError, np.linalg.LinAlgError):
        return np.zeros(3)  # the spike stays, which errs outward
    return np.asarray(-rows[:3] @ weights / weights.sum())


def grown_parts(polytope: Hull, margin: float, most_planes: int | None) -> list[tuple[Hull, Hull]]:
    """Parts that make up the polytope, each with its grown form, which has at most `most_planes` planes."""
    parts, waiting = [], [(polytope, np.inf, 0)]
    while waiting:
        part, planes_before, halvings = waiting.pop()
        larger = grown(part, margin)
        if most_planes is None or len(larger.planes) <= most_planes:
            parts.append((part, larger))
        # Halving does not help where many faces meet in a point, but a small enough part can do without some.
        elif len(larger.planes) > STALLED * planes_before and (simpler := _simplified(larger, margin, most_planes)):
            parts.append((part, simpler))
        elif halvings < MOST_HALVINGS:
            waiting += [(half, len(larger.planes), halvings + 1) for half in _halves(part)]
        else:
            raise PolyMergeError(f"it cannot be split into parts of {most_planes} faces")
    return parts


def _simplified(polytope: Hull, tolerance: float, most_planes: int) -> Hull | None:
    """A larger polytope of at most `most_planes` planes that passes no face by `tolerance` metres, if one is found."""
    result, inside = Hull.bounded_by(polytope.bounds.planes, polytope.bounds.centre), polytope.vertices.mean(axis=0)
    for _ in polytope.planes:
        excess = _heights(result.vertices, polytope.planes[:, :3]) + polytope.planes[:, 3]
        if excess.max() < tolerance:
            break
        result = Hull.bounded_by(np.vstack([result.planes, polytope.planes[excess.argmax()]]), inside)
        if len(result.planes) > most_planes:
            return None
    return result


def _halves(polytope: Hull) -> list[Hull]:
    """Two polytopes that overlap slightly, cut across the direction in which the vertices spread most."""
    middle = polytope.vertices.mean(axis=0)
    offsets = polytope.vertices - middle
    normal = np.linalg.eigh(offsets.T @ offsets)[1][:, -1]
    halves = []
    for side in (normal, -normal):
        planes = np.vstack([polytope.planes, [*side, -side @ middle - SLACK]])
        halves.append(Hull.bounded_by(planes, (middle + polytope.vertices[(offsets @ side).argmin()]) / 2))
    return halves


def _heights(points: Array, normals: Array) -> Array:
    """(m,) how far the (k, 3) points reach along each of the (m, 3) normals."""
    return np.asarray((points @ normals.T).max(axis=0))
