"""A spatial index over a level's hulls, which quickly finds those whose bounding boxes meet a given box."""

import numpy as np

from ..geometry.arrays import Array
from ..hulls.hull import Level

# A point this near (m) to a hull counts as in it: without a tolerance, hulls that share a face would leave a gap.
TOLERANCE = 5e-7
SLICES = 1024  # of the flight box along each axis
NO_FACE = (0.0, 0.0, 0.0, -1.0)  # pads the hulls that have fewer faces, and holds every point
MOST_VOXELS = 2e8


class HullIndex:
    """Its coordinates are relative to `origin`, the middle of the flight box, which keeps far scenes precise."""

    def __init__(self, level: Level) -> None:
        box, hulls = level.settings.box, sorted(level.hulls, key=lambda hull: len(hull.faces))
        self.origin, self.half = box.centre, box.size / 2
        self.step = max(level.settings.voxel, float(box.size.prod() / MOST_VOXELS) ** (1 / 3))
        """Hulls tend to meet on the planes at whole multiples of this, so shapes are best split there."""
        self.counts = np.array([len(hull.faces) for hull in hulls], int)
        self.faces = np.tile(NO_FACE, (len(hulls), self.counts.max(initial=1), 1))
        """(hulls, faces, 4), moved out by the tolerance. The hulls with the fewest faces come first."""
        for padded, hull in zip(self.faces, hulls, strict=True):
            padded[: len(hull.faces)] = hull.faces
            padded[: len(hull.faces), 3] += hull.faces[:, :3] @ self.origin - TOLERANCE
        corners = np.reshape([hull.bounds.corners() for hull in hulls], (-1, 2, 3)) - self.origin
        first, last = self._slices(corners[:, 0] - TOLERANCE), self._slices(corners[:, 1] + TOLERANCE)
        # For each axis and slice, a bit for each hull that has begun by then, and for each that has not yet ended.
        slices = np.arange(SLICES)[:, None]
        self._begun, self._not_ended = _packed(first.T[:, None] <= slices), _packed(last.T[:, None] >= slices)

    def _slices(self, points: Array) -> Array:
        return np.clip((points + self.half) / self.half * (SLICES / 2), 0, SLICES - 1).astype(int)

    def near(self, lo: Array, hi: Array) -> tuple[Array, Array]:
        """The hulls near each box with these (n, 3) corners, as an array of rows and an array of hulls.

        Every pair whose bounding boxes meet is included, and a few more may be. They are sorted by row, and then by
        hull.
        """
        first, last = self._slices(lo), self._slices(hi)
        found, size = [np.zeros((2, 0), int)], 1 + 50_000 // self._begun.shape[2]
        for start in range(0, len(lo), size):
            rows = slice(start, start + size)
            words = ~np.zeros((len(first[rows]), self._begun.shape[2]), np.uint64)
            for axis in range(3):
                words &= self._begun[axis, last[rows, axis]]
                words &= self._not_ended[axis, first[rows, axis]]
            filled = np.flatnonzero(words != 0)
            word, bit = np.divmod(np.flatnonzero(np.unpackbits(words.ravel()[filled].view(np.uint8)).view(bool)), 64)
            row, column = np.divmod(filled[word], words.shape[1])
            found.append(np.array([start + row, 64 * column + bit]))
        row, hull = np.hstack(found)
        return row, hull

    def faces_of(self, hulls: Array) -> Array:
        return self.faces[hulls, : self.counts[hulls].max(initial=1)]


def _packed(bits: Array) -> Array:
    """The last axis as 64-bit words."""
    padded = np.pad(bits, ((0, 0), (0, 0), (0, 64 - bits.shape[2] % 64)))
    return np.ascontiguousarray(np.packbits(padded, axis=2)).view(np.uint64)
