"""The faces of the hulls near each of many places, as flat arrays, and planes that part segments from those hulls."""

import copy
from typing import Self

import numpy as np

from ..geometry.arrays import Array, expand
from ..hulls.barriers import Barriers

REFINEMENTS = 3  # of a parting plane. One that is not yet the best only understates the clearance


class FacesNear:
    """A *pair* is one of the boxes from `lo` to `hi`, both (n, 3), and a hull whose bounding box meets it."""

    def __init__(self, barriers: Barriers, lo: Array, hi: Array) -> None:
        self.count = len(lo)
        self.box_of_pair, hulls = barriers.meeting(lo, hi)
        counts = barriers.counts[hulls]
        self.pair_of_face, rank = expand(counts)
        self.box_of_face = self.box_of_pair[self.pair_of_face]
        self.planes = barriers.faces.reshape(-1, 4).take(hulls[self.pair_of_face] * barriers.faces.shape[1] + rank, 0)
        self._firsts = np.cumsum(counts) - counts

    def only(self, faces: Array) -> Self:
        """With only the marked faces, and the pairs that still have one."""
        kept = copy.copy(self)
        pairs, kept._firsts, kept.pair_of_face = np.unique(self.pair_of_face[faces], True, True)
        kept.box_of_pair, kept.box_of_face = self.box_of_pair[pairs], self.box_of_face[faces]
        kept.planes = self.planes[faces]
        return kept

    def along(self, vectors: Array) -> Array:
        """For each face, the part of its box's vector that lies along its normal."""
        return np.asarray(np.einsum("ki,ki->k", self.planes[:, :3], vectors.take(self.box_of_face, 0)))

    def heights(self, points: Array) -> Array:
        """For each face, how far its box's point is above it."""
        return np.asarray(self.along(points) + self.planes[:, 3])

    def greatest(self, values: Array) -> Array:
        """For each pair, the greatest of its faces' values."""
        return np.maximum.reduceat(values, self._firsts) if len(values) else values

    def best(self, values: Array) -> Array:
        """For each pair, the face with the greatest value."""
        found = np.zeros(len(self.box_of_pair), int)
        faces = np.flatnonzero(values == self.greatest(values)[self.pair_of_face])
        found[self.pair_of_face[faces]] = faces
        return found

    def least(self, values: Array) -> Array:
        """For each box, the least of its pairs' values."""
        found = np.full(self.count, np.inf)
        np.minimum.at(found, self.box_of_pair, values)
        return found


def parting_planes(barriers: Barriers, starts: Array, ends: Array, reach: Array | float) -> tuple[Array, Array]:
    """For each segment and each hull within `reach` of its bounding box, the plane that it stands highest above.

    It returns the segments' indices, in rising order, and the (m, 4) planes. Each is a face, or a weighted mean of the
    two faces between whose edge the segment passes. So no point is higher above it than its clearance from the hull.
    """
    pad = np.reshape(reach, (-1, 1))
    near = FacesNear(barriers, np.minimum(starts, ends) - pad, np.maximum(starts, ends) + pad)
    heights, slopes = near.heights(starts), near.along(ends - starts)
    single = near.best(np.minimum(heights, heights + slopes))
    planes, lowest = near.planes[single], np.minimum(heights[single], heights[single] + slopes[single])

    # Along the segment, the clearance is least where the highest falling face meets the highest rising one.
    falling, rising = near.best(heights), near.best(heights + slopes)
    for _ in range(REFINEMENTS):
        meet = (slopes[falling] < 0) & (slopes[rising] > 0)
        spread = np.where(meet, slopes[rising] - slopes[falling], 1)
        share = np.where(meet, -slopes[falling] / spread, 0)
        level = heights[falling] + share * (heights[rising] - heights[falling])
        better = meet & (level > lowest)
        planes[better] = near.planes[falling[better]] * (1 - share[better, None])
        planes[better] += near.planes[rising[better]] * share[better, None]
        lowest[better] = level[better]
        crossing = ((heights[falling] - heights[rising]) / spread).clip(0, 1)
        third = near.best(heights + slopes * crossing[near.pair_of_face])
        if not (meet & (third != falling) & (third != rising)).any():
            break
        falling = np.where(meet & (slopes[third] < 0), third, falling)
        rising = np.where(meet & (slopes[third] > 0), third, rising)
    return near.box_of_pair, planes
