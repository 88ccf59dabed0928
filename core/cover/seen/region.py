"""The seen space, and its border with all that was not seen."""

import base64
import zlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from ...feedback.errors import PolyMergeError
from ...geometry.arrays import Array
from ...geometry.box import FARTHEST, Box, Grid
from .bit_grid import BitGrid
from .cells import indices_of

MOST_CELLS = 16_000_000
SKIN = 1e-3  # of a cell: the border's thickness. It lies on the seen side, so that rounding can only close more


@dataclass(frozen=True, eq=False)
class SeenSpace:
    """The cells that a capture saw. The top layer goes on upward without end, which is how open sky is kept."""

    grid: Grid
    cells: Array  # bool, shaped as the grid

    def holds(self, points: Array) -> Array:
        """Which of the (n, 3) points are seen."""
        index = np.floor((points - self.grid.origin) / self.grid.step)
        within = (index >= 0).all(axis=1) & (index[:, :2] < self.grid.shape[:2]).all(axis=1)
        return np.asarray(within & self.cells[tuple(self.grid.nearest_cell(points).T)])

    @cached_property
    def bounds(self) -> Box:
        """The box around the seen cells, up to the top of the grid."""
        along = [np.flatnonzero(self.cells.any(axis=others)) for others in ((1, 2), (0, 2), (0, 1))]
        first, stop = np.array([(found[0], found[-1] + 1) for found in along]).T
        return Box(self.grid.origin + first * self.grid.step, self.grid.origin + stop * self.grid.step)

    def within(self, box: Box) -> "SeenSpace":
        """The same space inside `box` and up to a cell around it."""
        first, last = self.grid.nearest_cell(np.array([box.lo, box.hi]) + np.array([[-1], [1]]) * self.grid.step)
        cells = np.ascontiguousarray(self.cells[tuple(map(slice, first, last + 1))])
        nx, ny, nz = cells.shape
        return SeenSpace(Grid(self.grid.origin + first * self.grid.step, self.grid.step, (nx, ny, nz)), cells)

    def border(self, box: Box) -> Array:
        """(n, 2, 3) the corners of thin tiles, one wherever a seen cell meets an unseen one inside `box`.

        No way leads out of the seen space but through a tile or a wall of the box.
        """
        seen, tiles = BitGrid.of(self.cells), []
        for axis in range(3):
            for side in (0, 1):
                first = np.column_stack(indices_of((seen & ~seen.shifted(axis, 2 * side - 1)).cells(), seen.shape))
                if axis == 2 and side:
                    first = first[first[:, 2] < seen.height - 1]
                corners = np.stack([first, first + 1], axis=1).astype(float)
                corners[:, 1 - side, axis] = corners[:, side, axis] + (-SKIN if side else SKIN)
                if axis < 2:
                    corners[first[:, 2] == self.grid.shape[2] - 1, 1, 2] = np.inf
                tiles.append(self.grid.origin + corners * self.grid.step)
        found = np.concatenate(tiles)
        # A tile that only lines a wall of the box closes nothing that the wall does not.
        lining = 2 * SKIN * self.grid.step
        inside = ((found[:, 1] > box.lo + lining) & (found[:, 0] < box.hi - lining)).all(axis=1)
        return np.asarray(np.clip(found[inside], box.lo, box.hi))

    def outline(self) -> Array:
        """(n, 4, 3) the corners of outward-facing rectangles that draw the surface. Each spans a row of cell faces."""
        padded, rectangles = np.pad(self.cells, 1), []
        for axis in range(3):
            order = np.roll(np.arange(3), -axis)
            cells = padded.transpose(order)
            for outward, sides in (1, cells[:-1] & ~cells[1:]), (-1, cells[1:] & ~cells[:-1]):
                first, stop = np.argwhere(sides[..., 1:] != sides[..., :-1]).reshape(-1, 2, 3).transpose(1, 0, 2)
                corners = np.stack([first - (0, 1, 0), first, stop, stop - (0, 1, 0)][::outward], axis=1)
                rectangles.append(corners[:, :, np.argsort(order)])
        return np.asarray(self.grid.origin + np.concatenate(rectangles) * self.grid.step)

    def record(self) -> dict[str, Any]:
        """Plain data for a hull file or a .blend."""
        cells = base64.b64encode(zlib.compress(np.packbits(self.cells).tobytes())).decode()
        return {"origin": self.grid.origin.tolist(), "step": self.grid.step, "shape": self.grid.shape, "cells": cells}

    @classmethod
    def of(cls, record: dict[str, Any]) -> Self:
        try:
            nx, ny, nz = map(int, record["shape"])
            grid = Grid(np.array(record["origin"], float).reshape(3), float(record["step"]), (nx, ny, nz))
            valid = min(grid.shape) > 0 and grid.cells <= 8 * MOST_CELLS and 0 < grid.step < FARTHEST
            if not (valid and np.isfinite(grid.origin).all()):
                raise ValueError
            packed = zlib.decompressobj().decompress(base64.b64decode(record["cells"]), grid.cells // 8 + 2)
            if len(packed) != -(-grid.cells // 8):
                raise ValueError
        except (KeyError, TypeError, ValueError, OverflowError, zlib.error) as error:
            raise PolyMergeError("its seen space is damaged") from error
        return cls(
            grid, np.unpackbits(np.frombuffer(packed, np.uint8), count=grid.cells).view(bool).reshape(grid.shape)
        )
