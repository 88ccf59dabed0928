"""What the search works on: clusters of voxels with rough hulls, and samples of the space that they block.

All of it is in voxel units from the grid's origin. It only steers the search; `fit.py` makes the guarantee.
"""

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...box import BOX_NORMALS
from ..budget import BEVELS
from ..hull import convex_hull
from ..occupancy import Occupancy
from ..space import FULL_WORTH, Space

FIXED_NORMALS = np.vstack([BOX_NORMALS, BEVELS])
TETRAHEDRON = 0.01 * np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])
FEW_CELLS = 500_000  # a grid up to this size gets a sample in every voxel; a larger one, in every eighth


def witnesses(occupancy: Occupancy) -> Array:
    """(n, 3) one point that stands for the contents of each voxel. A little noise keeps them from being coplanar."""
    noise = np.random.default_rng(0).uniform(-0.01, 0.01, (len(occupancy.voxels), 3))
    return np.asarray(occupancy.grid.indices(occupancy.voxels) + occupancy.contents.mean(axis=1) + noise)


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
        hull = convex_hull(points)
        used = np.zeros(len(points), bool)
        used[hull.simplices] = True
        vertices = points[used]
        heights = np.concatenate([(FIXED_NORMALS @ vertices.T).max(axis=1), -hull.equations[:, 3]], dtype=np.float32)
        return cls(vertices, np.concatenate([FIXED_NORMALS, hull.equations[:, :3]], dtype=np.float32), heights, hull.volume)

    def holds(self, points: Array, margin: float) -> Array:
        """Indices of the (n, 3) float32 points that are within `margin` of every plane."""
        rows = np.arange(len(points))
        normals, limits = self.normals, self.heights + np.float32(margin)
        # A few of the planes dismiss most points, and are much cheaper than all of them.
        if len(points) > 600:
            rows = rows[(normals[6::7] @ points.T <= limits[6::7, None]).all(axis=0)]
            points = points[rows]
        return np.asarray(rows[(normals @ points.T <= limits[:, None]).all(axis=0)])


@dataclass(frozen=True, eq=False)
class Cluster:
    members: Array  # indices of voxels
    shape: Shape


class Samples:
    """One point at random in each cell of a lattice, where the drone could be. Weights are volumes."""

    def __init__(self, space: Space, radius: float) -> None:
        self.stride = 1 if space.grid.cells <= FEW_CELLS else 2
        self.margin = radius / space.grid.step + 0.2  # contents reach a little beyond their witness
        lattice = tuple(-(-size // self.stride) for size in space.grid.shape)
        points = np.indices(lattice, np.float32).reshape(3, -1).T
        points = (points + np.random.default_rng(1).random(points.shape, np.float32)) * self.stride
        cells = np.minimum(points.astype(np.int32), np.array(space.grid.shape, np.int32) - 1)
        self.points = np.ascontiguousarray(points)
        self.weights = space.worth[tuple(cells.T)] * np.float32(self.stride**3 / FULL_WORTH)
        self.ids = np.arange(len(points), dtype=np.int32).reshape(lattice)
        self.useful = (self.weights > 0).reshape(lattice)

    def blocked_by(self, shape: Shape, among: Array) -> Array:
        """The ids of the samples that `shape` blocks, among those marked in the lattice `among`."""
        x1, y1, z1, x0, y0, z0 = ((shape.heights[:6] + self.margin) / self.stride).tolist()
        window = np.s_[max(int(-x0), 0) : int(x1) + 1, max(int(-y0), 0) : int(y1) + 1, max(int(-z0), 0) : int(z1) + 1]
        ids = self.ids[window][among[window]]
        return np.asarray(ids[shape.holds(self.points.take(ids, axis=0), self.margin)]) if len(ids) else ids
