"""The flight box, and grids of cells laid over it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..feedback.errors import PolyMergeError
from .arrays import Array, indices_of

# Beyond this a float64 no longer resolves the nanometres that the outward margins rely on.
FARTHEST = 1e7
BOX_NORMALS = np.vstack([np.eye(3), -np.eye(3)])


def point_text(point: Array) -> str:
    return "({:.11g}, {:.11g}, {:.11g})".format(*(float(f"{value:.3f}") + 0.0 for value in point[:3]))


@dataclass(frozen=True, eq=False)
class Box:
    """An axis-aligned box in the world frame, in metres."""

    lo: Array
    hi: Array

    @classmethod
    def of(cls, numbers: Sequence[float] | Array) -> Self:
        """A checked box from X0 Y0 Z0 X1 Y1 Z1, or from two opposite corners in any order."""
        corners = np.array(numbers, float)
        if corners.size != 6 or not (np.abs(corners) <= FARTHEST).all():
            raise PolyMergeError(f"the flight box needs six finite numbers within {FARTHEST:g} m of the origin")
        lo, hi = np.sort(corners.reshape(2, 3), axis=0)
        for axis, low, high in zip("XYZ", lo, hi, strict=True):
            if high - low < 1e-3:
                raise PolyMergeError(f"the flight box has no volume: {axis} runs from {low:g} to {high:g}")
        return cls(lo, hi)

    @classmethod
    def around(cls, points: Array) -> Self:
        """The least box that holds an array of points, of any shape that ends in 3."""
        return cls(points.reshape(-1, 3).min(axis=0), points.reshape(-1, 3).max(axis=0))

    @property
    def size(self) -> Array:
        return self.hi - self.lo

    @property
    def centre(self) -> Array:
        return (self.lo + self.hi) / 2

    @property
    def planes(self) -> Array:
        """(6, 4) outward planes."""
        return np.column_stack([BOX_NORMALS, np.concatenate([-self.hi, self.lo])])

    def corners(self) -> list[list[float]]:
        return [self.lo.tolist(), self.hi.tolist()]

    def vertices(self) -> Array:
        """(8, 3) all its corners."""
        return np.stack(np.meshgrid(*zip(self.lo, self.hi, strict=True)), axis=-1).reshape(8, 3)

    def __str__(self) -> str:
        return " ".join(f"{number:.11g}" for number in np.concatenate([self.lo, self.hi]).round(3))


@dataclass(frozen=True, eq=False)
class Grid:
    """Cubic cells; cell (0, 0, 0) has its low corner at `origin`."""

    origin: Array
    step: float
    shape: tuple[int, int, int]

    @classmethod
    def over(cls, box: Box, step: float) -> Self:
        """The cells that meet `box`, with corners on multiples of `step`.

        A sliver that exists only through rounding gets no cell: the outermost cells count as reaching the box.
        """
        first = np.floor(box.lo / step + 1e-9)
        nx, ny, nz = (max(1, int(count)) for count in np.ceil(box.hi / step - 1e-9) - first)
        return cls(first * step, step, (nx, ny, nz))

    @property
    def cells(self) -> int:
        return self.shape[0] * self.shape[1] * self.shape[2]

    @property
    def box(self) -> Box:
        return Box(self.origin, self.origin + np.array(self.shape) * self.step)

    def centres(self, indices: Array) -> Array:
        return self.origin + (indices + 0.5) * self.step

    def coordinates(self, flat: Array) -> Array:
        """(3, n) cell indices from flat ones, in their type."""
        return np.array(indices_of(flat, self.shape))

    def indices(self, flat: Array) -> Array:
        """(n, 3) cell indices from flat ones."""
        return np.stack(np.unravel_index(flat, self.shape), axis=-1)

    def nearest_cell(self, points: Array) -> Array:
        return np.clip(np.floor((points - self.origin) / self.step), 0, np.array(self.shape) - 1).astype(int)
