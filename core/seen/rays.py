"""Casting rays through a grid of cells. Positions and lengths are in cells, from the grid's origin."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..concurrency.threads import stream
from ..geometry.arrays import Array

AIR, SURFACE, BEYOND = 0, 1, 2
BATCH = 60_000


@dataclass(frozen=True, eq=False)
class Rays:
    origins: Array  # (n, 3) float32, within the grid
    directions: Array  # (n, 3) float32, of unit length

    def __len__(self) -> int:
        return len(self.origins)

    def __getitem__(self, rows: Array | slice) -> "Rays":
        return Rays(self.origins[rows], self.directions[rows])


def sphere_directions(count: int, dtype: type = np.float32) -> Array:
    """(count, 3) directions on a Fibonacci spiral, which spreads them evenly."""
    z = 1 - (2 * np.arange(count) + 1) / count
    turn, flat = np.arange(count) * np.pi * (3 - np.sqrt(5)), np.sqrt(1 - z * z)
    return np.column_stack([flat * np.cos(turn), flat * np.sin(turn), z]).astype(dtype)


class Tracer:
    """Follows rays a cell's length at a time. They can slip between cells of `opaque` that touch at an edge only."""

    def __init__(self, opaque: Array) -> None:
        self._kinds = np.pad(opaque.view(np.uint8), 2, constant_values=BEYOND)

    def _cells(self, points: Array) -> Array:
        x, y, z = points.astype(np.int32)
        return np.asarray((x * self._kinds.shape[1] + y) * self._kinds.shape[2] + z)

    def lengths(self, rays: Rays, reach: int) -> Array:
        """How far each ray goes before it ends on a surface; 0 if it meets none within `reach`, or starts in one."""
        batches = (rays[start : start + BATCH] for start in range(0, len(rays), BATCH))
        return np.concatenate([np.zeros(0, np.int32), *stream(lambda batch: self._lengths(batch, reach), batches)])

    def _lengths(self, rays: Rays, reach: int) -> Array:
        points, moves = np.ascontiguousarray(rays.origins.T) + np.float32(2), np.ascontiguousarray(rays.directions.T)
        rows, lengths = np.arange(len(rays)), np.zeros(len(rays), np.int32)
        for length in range(reach):
            kinds = self._kinds.ravel().take(self._cells(points))
            lengths[rows[kinds == SURFACE]] = length
            going = np.flatnonzero(kinds == AIR)
            if not len(going):
                break
            rows, points, moves = rows.take(going), points.take(going, axis=1), moves.take(going, axis=1)
            points += moves
        return lengths

    def add_crossings(
        self, totals: Array, rays: Rays, lengths: Array, weight: Callable[[Array, int], Array | np.float32]
    ) -> None:
        """Add the rays' weights to the float32 `totals` of the cells that they cross.

        `weight` is given the indices of the rays that are still going, and how far they have gone.
        """
        order, (_, ny, nz) = np.argsort(-lengths, kind="stable"), totals.shape
        points, moves = np.ascontiguousarray(rays.origins[order].T), np.ascontiguousarray(rays.directions[order].T)
        for gone, going in enumerate(np.searchsorted(-lengths[order], -np.arange(lengths.max(initial=0))).tolist()):
            x, y, z = points[:, :going].astype(np.int32)
            np.add.at(totals.ravel(), np.clip((x * ny + y) * nz + z, 0, totals.size - 1), weight(order[:going], gone))
            points[:, :going] += moves[:, :going]
