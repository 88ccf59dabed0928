"""The seen space, and its border with all that was not seen."""

import base64
import zlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..cells.bit_grid import BitGrid, Window
from ..feedback.errors import PolyMergeError
from ..geometry.arrays import Array, indices_of
from ..geometry.box import FARTHEST, Box, Grid

MOST_CELLS = 16_000_000
SKIN = 1e-3  # of a cell: the border's thickness. It lies on the seen side, so that rounding can only close more


@dataclass(frozen=True, eq=False)
class SeenSpace:
    """The cells that a capture saw. The top layer goes on upward without end, which is how open sky is kept."""

    grid: Grid
    cells: Array  # bool, shaped as the grid
    # Likewise: the tops of the scanned surfaces that have seen air above them. Older files do not record these.
    ground: Array | None = None
    wall_top: float | None = None  # m: where walls without a ceiling end the seen space, the usual z at which they do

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
        x, y, z = map(slice, first, last + 1)
        cells, ground = np.ascontiguousarray(self.cells[x, y, z]), None
        if self.ground is not None:
            # The lowest layer stands for the ground below the box too.
            ground = self.ground[x, y, z].copy()
            ground[:, :, 0] = self.ground_under((x, y), int(first[2])) >= 0
        nx, ny, nz = cells.shape
        grid = Grid(self.grid.origin + first * self.grid.step, self.grid.step, (nx, ny, nz))
        return SeenSpace(grid, cells, ground, self.wall_top)

    def ground_under(self, window: Window, layer: int) -> Array:
        """For each column of `window`, the layer of the ground that is met on the way down from `layer`.

        It is -1 where the way leaves the seen space first.
        """
        assert self.ground is not None
        ground, cells = (marked[window][:, :, layer::-1] for marked in (self.ground, self.cells))
        steps = (ground | ~cells).argmax(axis=2)
        return np.where(np.take_along_axis(ground, steps[:, :, None], 2)[:, :, 0], layer - steps, -1)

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
            cells = padded.transpose(order.tolist())
            for outward, sides in (1, cells[:-1] & ~cells[1:]), (-1, cells[1:] & ~cells[:-1]):
                first, stop = np.argwhere(sides[..., 1:] != sides[..., :-1]).reshape(-1, 2, 3).transpose(1, 0, 2)
                corners = np.stack([first - (0, 1, 0), first, stop, stop - (0, 1, 0)][::outward], axis=1)
                rectangles.append(corners[:, :, np.argsort(order)])
        return np.asarray(self.grid.origin + np.concatenate(rectangles) * self.grid.step)

    def record(self) -> dict[str, Any]:
        """Plain data for a hull file or a .blend."""
        return dict(self._record)

    @cached_property
    def _record(self) -> dict[str, Any]:
        record = {"origin": self.grid.origin.tolist(), "step": self.grid.step, "shape": self.grid.shape}
        optional = {"ground": None if self.ground is None else _packed(self.ground), "wall_top": self.wall_top}
        return record | {"cells": _packed(self.cells)} | {name: it for name, it in optional.items() if it is not None}

    @classmethod
    def of(cls, record: dict[str, Any]) -> Self:
        try:
            nx, ny, nz = map(int, record["shape"])
            grid = Grid(np.array(record["origin"], float).reshape(3), float(record["step"]), (nx, ny, nz))
            valid = min(grid.shape) > 0 and grid.cells <= 8 * MOST_CELLS and 0 < grid.step < FARTHEST
            if not (valid and np.isfinite(grid.origin).all()):
                raise ValueError
            ground = None if record.get("ground") is None else _unpacked(record["ground"], grid)
            wall_top = None if record.get("wall_top") is None else float(record["wall_top"])
            if not np.isfinite(wall_top or 0):
                raise ValueError
            return cls(grid, _unpacked(record["cells"], grid), ground, wall_top)
        except (KeyError, TypeError, ValueError, OverflowError, zlib.error) as error:
            raise PolyMergeError("its seen space is damaged") from error


def _packed(cells: Array) -> str:
    return base64.b64encode(zlib.compress(np.packbits(cells).tobytes())).decode()


def _unpacked(text: str, grid: Grid) -> Array:
    packed = zlib.decompressobj().decompress(base64.b64decode(text), grid.cells // 8 + 2)
    if len(packed) != -(-grid.cells // 8):
        raise ValueError
    return np.unpackbits(np.frombuffer(packed, np.uint8), count=grid.cells).view(bool).reshape(grid.shape)
