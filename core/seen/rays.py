"""Casting rays through a grid of cells. Positions and lengths are in cells, from the grid's origin."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..concurrency.threads import stream
from ..geometry.arrays import Array, flat_of

SURFACE, BEYOND = 1, 2  # the kinds of cell that stop a ray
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
    turn = np.arange(count) * np.pi * (3 - np.sqrt(5))
    flat = np.sqrt(1 - z * z)
    return np.column_stack([flat * np.cos(turn), flat * np.sin(turn), z]).astype(dtype)


def march(cells: Array, points: Array, moves: Array, reach: int) -> tuple[Array, Array]:
    """For each ray: the first entry of `cells` other than 0 that it meets, and after how many moves; or 0 twice.

    `points` and `moves` are (3, n). A border of such entries must keep the rays within the grid.
    """
    rows = np.arange(points.shape[1])
    met = np.zeros(len(rows), cells.dtype)
    lengths = np.zeros(len(rows), np.int32)
    for length in range(reach):
        found = cells.take(flat_of(points.astype(np.int32), cells.shape))
        stopped, going = np.flatnonzero(found != 0), np.flatnonzero(found == 0)
        ended = rows.take(stopped)
        met[ended] = found.take(stopped)
        lengths[ended] = length
        if not len(going):
            break
        rows, points, moves = rows.take(going), points.take(going, axis=1), moves.take(going, axis=1)
        points += moves
    return met, lengths


class Tracer:
    """Follows rays a cell's length at a time. They can slip between cells of `opaque` that touch at an edge only."""

    def __init__(self, opaque: Array) -> None:
        self._kinds = np.pad(opaque.view(np.uint8), 2, constant_values=BEYOND)

    def lengths(self, rays: Rays, reach: int) -> Array:
        """How far each ray goes before it ends on a surface; 0 if it meets none within `reach`, or starts in one."""
        batches = (rays[start : start + BATCH] for start in range(0, len(rays), BATCH))
        return np.concatenate([np.zeros(0, np.int32), *stream(lambda batch: self._lengths(batch, reach), batches)])

    def _lengths(self, rays: Rays, reach: int) -> Array:
        points, moves = np.ascontiguousarray(rays.origins.T) + np.float32(2), np.ascontiguousarray(rays.directions.T)
        met, lengths = march(self._kinds, points, moves, reach)
        return np.where(met == SURFACE, lengths, 0)

    def add_crossings(
        self, totals: Array, rays: Rays, lengths: Array, weight: Callable[[Array, int], Array | np.float32]
    ) -> None:
        """Add the rays' weights to the float32 `totals` of the cells that they cross.

        `weight` is given the indices of the rays that are still going, and how far they have gone.
        """
        order = np.argsort(-lengths, kind="stable")
        points, moves = np.ascontiguousarray(rays.origins[order].T), np.ascontiguousarray(rays.directions[order].T)
        for gone, going in enumerate(np.searchsorted(-lengths[order], -np.arange(lengths.max(initial=0))).tolist()):
            cells = flat_of(points[:, :going].astype(np.int32), totals.shape)
            np.add.at(totals.ravel(), np.clip(cells, 0, totals.size - 1), weight(order[:going], gone))
            points[:, :going] += moves[:, :going]
