"""Operations on a hull's planes that never lose a point of it. They work best near the origin."""

import numpy as np
from scipy.spatial.distance import cdist

from ..cover.hull import Hull
from ..feedback.errors import PolyMergeError
from ..geometry.arrays import Array
from ..geometry.box import Box

# Planes move out by this much (m) before they are intersected, so that a flat hull has an inside.
SLACK = 1e-6
# A sharp corner is cut off once it would stand this many margins outside the hull.
LONGEST_SPIKE = 4
MOST_BEVEL_ROUNDS = 8
MOST_HALVINGS = 16


def outer_polytope(hull: Hull, reach: float) -> Hull:
    """A polytope that holds both what the hull's planes enclose and its vertices, which an edited file may not.

    Planes that leave it open for `reach` metres past its vertices are closed by its bounding box, as `verify` does.
    """
    normals, inside = hull.planes[:, :3], hull.vertices.mean(axis=0)
    planes = np.column_stack([normals, np.minimum(hull.planes[:, 3], -_heights(hull.vertices, normals))])
    fence = Box(hull.bounds.lo - reach, hull.bounds.hi + reach)
    polytope = Hull.bounded_by(_moved_out(np.vstack([planes, fence.planes]), SLACK), inside)
    if (_heights(polytope.vertices, fence.planes[:, :3]) + fence.planes[:, 3]).max() < -SLACK:
        return polytope
    return Hull.bounded_by(_moved_out(np.vstack([planes, hull.bounds.planes]), SLACK), inside)


def grown(polytope: Hull, margin: float) -> Hull:
    """A polytope that holds every point within `margin` metres of this one, and little more.

    So its vertices can each move by `margin` in any direction, and their convex hull still holds `polytope`.
    """
    corners, inside = polytope.vertices, polytope.vertices.mean(axis=0)
    result = Hull.bounded_by(_moved_out(polytope.planes, margin), inside)
    for _ in range(MOST_BEVEL_ROUNDS):
        # Faces that meet at a sharp angle meet far away once they have moved out.
        offsets = result.vertices - corners[cdist(result.vertices, corners).argmin(axis=1)]
        directions = offsets / np.maximum(np.linalg.norm(offsets, axis=1, keepdims=True), SLACK)
        heights = _heights(corners, directions)
        spikes = (result.vertices * directions).sum(axis=1) - heights > LONGEST_SPIKE * margin
        if not spikes.any():
            break
        bevels = np.column_stack([directions, -heights - margin])[spikes]
        result = Hull.bounded_by(np.vstack([result.planes, bevels]), inside)
    return result


def grown_parts(polytope: Hull, margin: float, most_planes: int | None, halvings: int = 0) -> list[tuple[Hull, Hull]]:
    """Parts that make up the polytope, each with its grown form, which has at most `most_planes` planes."""
    whole = grown(polytope, margin)
    if most_planes is None or len(whole.planes) <= most_planes:
        return [(polytope, whole)]
    if halvings == MOST_HALVINGS:
        raise PolyMergeError(f"it cannot be split into parts of {most_planes} faces")
    return [part for half in _halves(polytope) for part in grown_parts(half, margin, most_planes, halvings + 1)]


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


def _moved_out(planes: Array, distance: float) -> Array:
    return np.column_stack([planes[:, :3], planes[:, 3] - distance])
