"""The planes of all the hulls of a level in one array, and the heights of many items over them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ...geometry.arrays import Array, expand
from .tiles import ROW

CHUNK = 8192  # pairs of a plane and a row of items, whose heights fit the processor's cache
SAME_NORMAL = 1e-3  # radians
FAR_BELOW = -1e6  # the height over a plane that only pads a hull with fewer planes


@dataclass(frozen=True, eq=False)
class Polytopes:
    """Each hull's first six planes are those of a box, as in BOX_NORMALS. Their normals never change."""

    planes: Array  # (4, all planes) float32: unit normals, and offsets from the middle of the plane's own hull
    counts: Array  # (hulls,) the planes of each. They rise, so that hulls with like numbers are worked on together
    middles: Array  # (hulls, 3) float32

    @classmethod
    def of(cls, hulls: Sequence[Array]) -> Self:
        """`hulls` are (m, 4) planes each, from the hull with the fewest planes up."""
        counts = np.array(list(map(len, hulls)))
        middles = np.array([(planes[3:6, 3] - planes[:3, 3]) / 2 for planes in hulls], np.float32)
        planes = np.concatenate(hulls).T.copy()
        planes[3] += (planes[:3] * np.repeat(middles, counts, axis=0).T).sum(axis=0)
        return cls(planes.astype(np.float32), counts, middles)

    def __len__(self) -> int:
        return len(self.counts)

    @cached_property
    def firsts(self) -> Array:
        return np.asarray(np.cumsum(self.counts) - self.counts)

    def normals_of(self, hull: int) -> Array:
        """The hull's distinct normals. Planes that have settled on the same face would only cost flash."""
        normals = self.planes[:3, self.firsts[hull] :][:, : self.counts[hull]].T.astype(float)
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        first_alike = (normals @ normals.T > np.cos(SAME_NORMAL)).argmax(axis=1)
        return np.asarray(normals[first_alike == np.arange(len(normals))])

    def bounds(self, margin: float) -> tuple[Array, Array]:
        """The (hulls, 3) corners of the boxes, moved out by `margin`."""
        offsets = self.planes[3, self.firsts[:, None] + np.arange(6)] - margin
        return self.middles + offsets[:, 3:], self.middles - offsets[:, :3]

    def table(self, corner: float) -> Array:
        """(hulls, most planes, 7) float32. A row times an item is the height of a point of the item over that plane.

        The point is the item's highest corner if `corner` is 1, its middle if 0, and its lowest corner if -1.
        """
        hull, rank = expand(self.counts)
        normals = self.planes[:3].T
        offsets = self.planes[3] - (normals * self.middles[hull]).sum(axis=1)
        table = np.zeros((len(self), self.counts[-1], 7), np.float32)
        table[:, :, 3] = FAR_BELOW
        table[hull, rank] = np.column_stack([normals, offsets, np.abs(normals) * np.float32(corner)])
        return table

    def heights(self, table: Array, hulls: Array, items: Callable[[slice], Array]) -> Iterator[tuple[slice, Array]]:
        """For rows of items, each over one of the rising `hulls`: some rows at a time, and (planes, rows, ROW) heights.

        `items` gives the (rows, 7, ROW) items of a slice of the rows. The heights are valid until the next are made.
        """
        space = np.empty((CHUNK + self.counts[-1]) * ROW, np.float32)
        start = 0
        while start < len(hulls):
            most = self.counts[hulls[min(start + CHUNK // self.counts[hulls[start]], len(hulls) - 1)]]
            rows = slice(start, start := start + CHUNK // most + 1)
            some = hulls[rows]
            heights = space[: most * len(some) * ROW].reshape(most, len(some), ROW)
            np.matmul(table[some, :most], items(rows), out=heights.transpose(1, 0, 2))
            yield rows, heights

    def highest(self, table: Array, hulls: Array, items: Callable[[slice], Array]) -> Array:
        """(rows, ROW) the height of each item over its hull. The arguments are those of `heights`."""
        found = np.empty((len(hulls), ROW), np.float32)
        for rows, heights in self.heights(table, hulls, items):
            heights.max(axis=0, out=found[rows])
        return found
