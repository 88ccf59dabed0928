"""A hull as closed convex meshes that still hold it after an engine has rounded them."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from ..feedback.errors import PolyMergeError
from ..geometry.arrays import Array
from ..hulls.hull import Hull, convex_hull
from .limits import WELD, EngineLimits
from .mesh import Mesh
from .polytopes import grown_parts, outer_polytope


@dataclass(frozen=True, eq=False)
class HullShapes:
    meshes: list[Mesh]  # one, unless the hull had too many faces for the engine
    margin: float  # how far (m) its faces moved out


def hull_shapes(hull: Hull, number: int, limits: EngineLimits, reach: float) -> HullShapes:
    """The meshes for the hull at index `number` of its level. `reach` (m) is the diagonal of the flight box."""
    centre = hull.bounds.centre.round(3) + 0.0
    planes = np.column_stack([hull.planes[:, :3], hull.planes[:, 3] + hull.planes[:, :3] @ centre])
    position = centre if limits.centred else np.zeros(3)
    try:
        polytope = outer_polytope(Hull(planes, hull.vertices - centre), reach)
        margin = limits.margin(polytope.vertices + centre)
        parts = grown_parts(polytope, margin, limits.most_planes)
        meshes = []
        for index, (part, larger) in enumerate(parts, 1):
            name = f"hull_{number:04}" + f"_part{index}" * (len(parts) > 1) + "_unseen" * hull.closes_unseen
            vertices, triangles = _rounded_mesh(larger.vertices, centre - position, part.vertices)
            meshes.append(Mesh(name, position, vertices, triangles, hull.closes_unseen))
    except PolyMergeError as error:
        raise PolyMergeError(f"hull {number} cannot be converted: {error}") from error
    return HullShapes(meshes, margin)


def _rounded_mesh(points: Array, shift: Array, held: Array) -> tuple[Array, Array]:
    """The convex hull of `points + shift` in float32, once it is seen to contain `held + shift`.

    The triangles are found after the rounding, so the mesh is convex in the numbers that are written.
    """
    stored = (_welded(points) + shift).astype(np.float32).astype(float)
    solid = convex_hull(stored - shift)
    if not (held @ solid.equations[:, :3].T + solid.equations[:, 3] <= 0).all():
        raise PolyMergeError("its rounded mesh does not contain it")
    a, b, c = solid.points[solid.simplices].transpose(1, 0, 2)
    inward = (np.cross(b - a, c - a) * solid.equations[:, :3]).sum(axis=1) < 0
    triangles = np.where(inward[:, None], solid.simplices[:, ::-1], solid.simplices)
    return stored[solid.vertices] + 0.0, np.searchsorted(solid.vertices, triangles)


def _welded(points: Array) -> Array:
    """The points without near duplicates. Each one that goes is within WELD of one that stays."""
    close = np.triu(cdist(points, points) < WELD, 1)
    kept = np.ones(len(points), bool)
    for row in np.flatnonzero(close.any(axis=1)):
        if kept[row]:
            kept[close[row]] = False
    return np.asarray(points[kept])
