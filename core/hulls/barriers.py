"""The faces that a drone must stay clear of, laid out for fast look-up.

The clearance of a point from a hull is its distance beyond the hull's farthest face. That is never more than the
true distance, and it is the one measure that the planner, the filters and the firmware all use.
"""

from collections.abc import Sequence

import numpy as np

from ..geometry.arrays import Array
from ..geometry.box import Box
from .hull import Hull

FAR = 1.0  # m; reported clearances stop here
# The filters aim this far (m) beyond the radius, so that rounding and solver tolerance never eat into it.
SKIN = 0.002
NO_FACE = (0.0, 0.0, 0.0, -1e9)  # pads hulls that have fewer faces, and is never the farthest


def faces_with_walls(hulls: Sequence[Hull], box: Box) -> list[Array]:
    """The (m, 4) faces of each hull, and then each of the box's six walls as a hull of one face."""
    return [*(hull.faces for hull in hulls), *-box.planes[:, None]]


class Barriers:
    """The hulls of a level, and the six walls of its box as hulls of one face."""

    def __init__(self, hulls: Sequence[Hull], box: Box) -> None:
        self.hulls, self.box = hulls, box
        faces = faces_with_walls(hulls, box)
        self.counts = np.array([len(rows) for rows in faces])
        self.faces = np.tile(NO_FACE, (len(faces), int(self.counts.max()), 1))  # (hulls, faces, 4)
        for padded, rows in zip(self.faces, faces, strict=True):
            padded[: len(rows)] = rows
        wall_lo, wall_hi = np.full((6, 3), -np.inf), np.full((6, 3), np.inf)
        np.fill_diagonal(wall_lo[:3], box.hi)
        np.fill_diagonal(wall_hi[3:], box.lo)
        self._lo = np.ascontiguousarray(np.vstack([*(hull.bounds.lo for hull in hulls), wall_lo]).T)
        self._hi = np.ascontiguousarray(np.vstack([*(hull.bounds.hi for hull in hulls), wall_hi]).T)

    def near(self, points: Array, reach: float) -> Array:
        """Indices of the hulls that may have less than `reach` of clearance from anywhere among the (n, 3) points."""
        lo, hi = points.min(axis=0) - reach, points.max(axis=0) + reach
        return np.flatnonzero(((self._lo <= hi[:, None]) & (self._hi >= lo[:, None])).all(axis=0))

    def meeting(self, lo: Array, hi: Array) -> tuple[Array, Array]:
        """Each of the boxes from `lo` to `hi`, both (n, 3), with each hull whose bounding box it meets, as indices.

        It is quick where the boxes follow a path.
        """
        boxes, hulls = [np.zeros(0, int)], [np.zeros(0, int)]
        for start in range(0, len(lo), 32):
            low, high = lo[start : start + 32], hi[start : start + 32]
            near = self.near(np.vstack([low, high]), 0.0)
            meets = (self._lo[:, None, near] <= high.T[:, :, None]) & (self._hi[:, None, near] >= low.T[:, :, None])
            rows, columns = np.nonzero(meets.all(axis=0))
            boxes.append(start + rows)
            hulls.append(near[columns])
        return np.concatenate(boxes), np.concatenate(hulls)

    def faces_of(self, hulls: Array) -> Array:
        return self.faces[hulls, : int(self.counts[hulls].max(initial=1))]

    def clearance(self, points: Array, most: float = FAR) -> Array:
        """The clearance of each of the (n, 3) points, up to `most`. It is quick where they follow a path."""
        found = np.empty(len(points))
        for start in range(0, len(points), 64):
            part = points[start : start + 64]
            faces = self.faces_of(self.near(part, most))
            heights = faces[:, :, :3] @ part.T + faces[:, :, 3:]
            found[start : start + 64] = heights.max(axis=1).min(axis=0, initial=most)
        return found

    def clear_between(self, starts: Array, ends: Array, clearance: Array | float) -> Array:
        """Whether every point of each segment has at least its `clearance`. The ends are (n, 3) or (3,)."""
        starts, ends = np.broadcast_arrays(np.atleast_2d(starts), np.atleast_2d(ends))
        enter, leave = self.crossings(starts, ends, clearance)
        return np.asarray((enter >= leave).all(axis=0))

    def crossings(self, starts: Array, ends: Array, clearance: Array | float) -> tuple[Array, Array]:
        """The shares of each segment between which each nearby hull is nearer than `clearance`: (hulls, n) twice."""
        faces = self.faces_of(self.near(np.vstack([starts, ends]), float(np.max(clearance))))
        above = faces[:, :, :3] @ starts.T + faces[:, :, 3:] - clearance
        slope = faces[:, :, :3] @ (ends - starts).T
        falling = slope < -1e-100
        share = -above / np.where(falling, slope, np.maximum(slope, 1e-100))
        enter = np.where(falling, share, 0).max(axis=1, initial=0)
        return enter, np.where(falling, 1, share).min(axis=1, initial=1)
