"""The faces of hulls as polygons, for drawing many hulls at once."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..geometry.arrays import Array
from .hull import Hull, convex_hull

ON_PLANE = 1e-8  # of a hull's size


@dataclass(frozen=True, eq=False)
class Polygons:
    """A closed mesh with one outward polygon for each flat face."""

    middle: Array  # the mean of the hull's vertices
    points: Array  # (n, 3), relative to the middle
    corners: Array  # the indices of each polygon's points in turn
    starts: Array  # where each polygon begins in `corners`
    inradius: float  # the distance from the middle to the nearest face


def polygons_of(hulls: Sequence[Hull]) -> list[Polygons]:
    if not hulls:
        return []
    middles = [hull.vertices.sum(axis=0) / len(hull.vertices) for hull in hulls]
    points = [hull.vertices - middle for hull, middle in zip(hulls, middles, strict=True)]
    normals, incidences = zip(
        *(_faces(hull.planes[:, :3], own) for hull, own in zip(hulls, points, strict=True)), strict=True
    )
    faces, corners = zip(*map(np.nonzero, incidences), strict=True)

    # The corners of all faces of all hulls are put in order together, by their angle around each face's middle.
    first_face, first_point = (np.cumsum([0, *map(len, parts)]) for parts in (normals, points))
    counts = np.array([len(some) for some in faces])
    face = np.concatenate(faces) + np.repeat(first_face[:-1], counts)
    corner = np.concatenate(corners)
    places, sizes = np.concatenate(points)[corner + np.repeat(first_point[:-1], counts)], np.bincount(face)
    starts = np.cumsum(sizes) - sizes
    spokes = places - (np.add.reduceat(places, starts) / sizes[:, None])[face]
    ahead, normal = spokes[starts][face], np.concatenate(normals)[face]
    angles = np.arctan2((spokes * np.cross(normal, ahead)).sum(axis=1), (spokes * ahead).sum(axis=1))
    ordered = np.split(corner[np.lexsort((angles, face))], np.cumsum(counts)[:-1])
    heights = (places * normal).sum(axis=1)[starts]
    return [
        Polygons(middle, own, some, starts[a:b] - starts[a], float(heights[a:b].min()))
        for middle, own, some, a, b in zip(middles, points, ordered, first_face[:-1], first_face[1:], strict=True)
    ]


def _faces(normals: Array, points: Array) -> tuple[Array, Array]:
    """The normal of each face, and for each face which of the points lie on it."""
    heights = normals @ points.T
    on = heights >= heights.max(axis=1, keepdims=True) - ON_PLANE * np.abs(points).max()
    sizes = on.sum(axis=1)
    # Euler's formula tells whether the planes and the vertices make a closed surface as they are.
    if sizes.min() >= 3 and on.sum(axis=0).min() >= 3 and 2 * (len(points) + len(on) - 2) == sizes.sum():
        return normals, on
    hull = convex_hull(points, "Qt C-1e-9")
    planes, face_of = np.unique(hull.equations, axis=0, return_inverse=True)
    on = np.zeros((len(planes), len(points)), bool)
    on[face_of.reshape(-1, 1), hull.simplices] = True
    return planes[:, :3], on
