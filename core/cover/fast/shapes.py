"""What the search works on: clusters of voxels, and rough hulls around them.

All of it is in voxel units from the grid's origin. It only steers the search; `fit.py` makes the guarantee.
"""

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...box import BOX_NORMALS
from ..budget import BEVELS
from ..hull import convex_hull

FIXED_NORMALS = np.vstack([BOX_NORMALS, BEVELS])
ROUGHLY = "Q0 Q5 W0.1"  # Qhull merges no facets, and ignores points within a tenth of a voxel of one
TETRAHEDRON = 0.01 * np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])


@dataclass(frozen=True, eq=False)
class Shape:
    """The convex hull of some witnesses."""

    vertices: Array
    normals: Array  # (m, 3) float32: FIXED_NORMALS, then the faces
    heights: Array  # (m,) float32
    volume: float

    @classmethod
    def of(cls, points: Array) -> "Shape":
        if len(points) < 4:
            points = (points[:, None] + TETRAHEDRON).reshape(-1, 3)
        hull = convex_hull(points, ROUGHLY)
        used = np.zeros(len(points), bool)
        used[hull.simplices] = True
        vertices = points[used]
        heights = np.concatenate([(FIXED_NORMALS @ vertices.T).max(axis=1), -hull.equations[:, 3]], dtype=np.float32)
        return cls(
            vertices, np.concatenate([FIXED_NORMALS, hull.equations[:, :3]], dtype=np.float32), heights, hull.volume
        )

    def holds(self, points: Array, margin: float) -> Array:
        """Indices of the (n, 3) float32 points that are within `margin` of every plane."""
        limits = (self.heights + np.float32(margin))[:, None]
        if len(points) < 600:
            return np.flatnonzero((self.normals @ points.T <= limits).all(axis=0))
        # The few planes that dismiss most of a sample dismiss most of the rest, at a fraction of the cost.
        beyond, first = self.normals @ points[:: len(points) // 60].T > limits, []
        for _ in range(4):
            first.append(beyond.sum(axis=1).argmax())
            beyond = beyond[:, ~beyond[first[-1]]]
        rows = np.flatnonzero((self.normals[first] @ points.T <= limits[first]).all(axis=0))
        runs = [rows[start : start + 1000] for start in range(0, len(rows) + 1, 1000)]
        return np.concatenate([run[(self.normals @ points.take(run, axis=0).T <= limits).all(axis=0)] for run in runs])


@dataclass(frozen=True, eq=False)
class Cluster:
    members: Array  # indices of voxels
    shape: Shape
