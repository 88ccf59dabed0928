"""Probes: points that each belong to one hull, laid out so that those of many hulls are tested at once."""

from dataclasses import dataclass

import numpy as np

from ...geometry.arrays import Array, expand

ROW = 32  # probes that are tested against one hull's planes in one matrix product
NO_PLANE = np.array([0, 0, 0, -1], np.float32)  # pads the planes of a hull that has fewer, and holds every point


@dataclass(frozen=True, eq=False)
class Probes:
    """Points that have not yet been found outside their hulls, sorted by hull."""

    hull: Array  # (p,)
    points: Array  # (3, p) float32
    weights: Array  # (p,) what each stands for: a volume, or an index

    def take(self, rows: Array) -> "Probes":
        return Probes(self.hull.take(rows), self.points.take(rows, axis=1), self.weights.take(rows))

    def within(self, planes: Array) -> "Probes":
        """Those that lie within all of their hull's planes, of shape (n, f, 4)."""
        if not len(self.hull) or not planes.shape[1]:
            return self
        counts = np.bincount(self.hull, minlength=len(planes))
        hull, rank = expand(-(-counts // ROW))
        first, stop = (np.cumsum(counts) - counts)[hull] + rank * ROW, np.cumsum(counts)[hull]
        rows = first[:, None] + np.arange(ROW)
        points = np.ones((4, len(hull), ROW), np.float32)
        for axis in range(3):
            self.points[axis].take(rows, mode="clip", out=points[axis])
        heights = np.empty((planes.shape[1], len(hull), ROW), np.float32)
        np.matmul(planes.take(hull, axis=0), points.transpose(1, 0, 2), out=heights.transpose(1, 0, 2))
        return self.take(rows[(heights.max(axis=0) <= 0) & (rows < stop[:, None])])


def passage_probes(planes: Array, points: Array) -> Probes:
    """The passage points within the x range of each hull's box, with their indices as weights.

    `planes` are (n, f, 4) with the bounding box first, and the (p, 3) `points` are sorted by x.
    """
    first, stop = (points[:, 0].searchsorted(end) for end in (planes[:, 3, 3], -planes[:, 0, 3]))
    hull, rank = expand(stop - first)
    rows = first[hull] + rank
    return Probes(hull, np.ascontiguousarray(points[rows].T), rows)
