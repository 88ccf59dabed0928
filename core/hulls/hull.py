"""Convex hulls, and the level of a cover that they make up."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.spatial import ConvexHull, HalfspaceIntersection, QhullError

from ..feedback.errors import PolyMergeError
from ..geometry.arrays import Array
from ..geometry.box import Box
from .dropped import DroppedSplats
from .seal import BrokenSeal
from .seen_space import SeenSpace
from .settings import CoverSettings

# Hulls stand this far (m) outside what they hold: far above any rounding, far below anything a drone notices.
MARGIN = 1e-4


def convex_hull(points: Array, options: str | None = None) -> ConvexHull:
    """Qhull, joggled when the points are too nearly degenerate for it. Keep them near the origin."""
    try:
        return ConvexHull(points, qhull_options=options)
    except QhullError:
        return ConvexHull(points, qhull_options="QJ")


def face_normals(hull: ConvexHull) -> Array:
    """(m, 3) one unit normal for each flat face, however many triangles it has."""
    normals = hull.equations[:, :3]
    return normals[np.unique(normals.round(7) + 0.0, axis=0, return_index=True)[1]]


@dataclass(frozen=True, eq=False)
class Hull:
    """A bounded convex polytope in the world frame."""

    planes: Array  # (m, 4) unit normals and offsets, with n.p + d <= 0 inside
    vertices: Array  # (k, 3)
    closes_unseen: bool = False  # whether it shuts an opening to unseen space, rather than only covering obstacles

    @classmethod
    def around(cls, points: Array, margin: float = MARGIN) -> Self:
        """The convex hull of `points`, scaled up until every face stands `margin` outside them."""
        centre = points.mean(axis=0)
        hull = convex_hull(points - centre)
        normals, corners = face_normals(hull), hull.points[hull.vertices]
        heights = (corners @ normals.T).max(axis=0)
        factor = 1 + margin / heights.min()
        return cls(np.column_stack([normals, -heights * factor - normals @ centre]), centre + corners * factor)

    @classmethod
    def bounded_by(cls, planes: Array, inside: Array | None = None) -> Self:
        """The polytope within `planes`, less those that do not touch it. `inside` is a point well within."""
        if inside is None or (planes[:, :3] @ inside + planes[:, 3]).max() > -MARGIN / 2:
            inside = _deepest_point(planes)
        local = np.column_stack([planes[:, :3], planes[:, :3] @ inside + planes[:, 3]])
        try:
            with np.errstate(divide="ignore", invalid="ignore"):
                meet = HalfspaceIntersection(local, np.zeros(3))
        except QhullError as error:
            raise PolyMergeError("a hull's planes enclose no volume") from error
        if not (meet.dual_equations[:, 3] < 0).all():
            raise PolyMergeError("a hull's planes do not close it on every side")
        touching = sorted({plane for facet in meet.dual_facets for plane in facet})
        # Nanometres are far within the margin, and short numbers are quicker to write and to read.
        return cls(planes[touching], (inside + meet.intersections).round(9))

    @cached_property
    def bounds(self) -> Box:
        return Box(self.vertices.min(axis=0), self.vertices.max(axis=0))

    @cached_property
    def faces(self) -> Array:
        """The planes and those of the bounding box. Each separates the whole hull from all that lies beyond it."""
        return np.vstack([self.planes, self.bounds.planes])


def _deepest_point(planes: Array) -> Array:
    """The centre of the largest ball within `planes`."""
    from scipy.optimize import linprog  # it is slow to load, and few covers need it

    rows = np.column_stack([planes[:, :3], np.ones(len(planes))])
    best = linprog([0, 0, 0, -1], A_ub=rows, b_ub=-planes[:, 3], bounds=(None, None))
    if best.status != 0 or best.x[3] <= 0:
        raise PolyMergeError("a hull's planes do not enclose a finite volume")
    return np.asarray(best.x[:3])


@dataclass(frozen=True, eq=False)
class Level:
    """Hulls that together contain every obstacle in the box. A cover has several levels, each with its own budget."""

    number: int  # the hulls asked for; a simple scene may need fewer
    hulls: tuple[Hull, ...]
    settings: CoverSettings
    source: dict[str, Any] = field(default_factory=dict)  # what was covered: name, count, matrix
    seen: SeenSpace | None = None  # the space that the hulls keep the drone in; None if unseen space was left free
    dropped: DroppedSplats | None = None  # what the count filter left uncovered
    broken_seal: BrokenSeal | None = None  # if it was read from a file that has changed since it was written

    @property
    def plane_count(self) -> int:
        return sum(len(hull.planes) for hull in self.hulls)
