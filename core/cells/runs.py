"""Sets of cells, run-length encoded along z. Work on one grows with the set's surface, and not the grid's volume."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..concurrency.threads import each
from ..geometry.arrays import Array

Shape = tuple[int, ...]
Window = tuple[slice, ...]
SLAB_CELLS = 1 << 19  # few enough to stay in the processor's cache from one operation to the next


def slabs(shape: Shape, multiple: int = 1) -> list[slice]:
    """Ranges of x that cut a grid into slabs of about SLAB_CELLS. Each starts on a multiple of `multiple`."""
    step = multiple * max(SLAB_CELLS // (multiple * shape[1] * shape[2]), 1)
    return [slice(start, min(start + step, shape[0])) for start in range(0, shape[0], step)]


def index_type(shape: Shape) -> type[np.signedinteger]:
    """A type that holds the flat indices of a grid, with room to step past its end."""
    return np.int32 if math.prod(shape) < 1 << 30 else np.int64


@dataclass(frozen=True, eq=False)
class Runs:
    """Sorted runs of cells that do not overlap. Each lies within one column of the grid, and none is empty."""

    shape: Shape  # of the grid
    starts: Array  # (n,) the flat index of each run's first cell
    stops: Array  # (n,) one more than that of its last cell

    @classmethod
    def of(cls, cells: Array) -> Self:
        """The cells of a dense grid that are true, or above 0."""
        _, ny, nz = cells.shape
        kind = index_type(cells.shape)

        def ends(slab: slice) -> Array:
            # An empty cell on top of each column ends the column's last run.
            marked = np.zeros((slab.stop - slab.start) * ny * (nz + 1) + 1, bool)
            marked[1:].reshape(-1, ny, nz + 1)[..., :nz] = cells[slab] if cells.dtype == bool else cells[slab] > 0
            found = np.flatnonzero(marked[1:] != marked[:-1]).astype(kind)
            return np.asarray(found - found // (nz + 1) + slab.start * ny * nz)

        found = np.concatenate(each(ends, slabs(cells.shape)))
        return cls(cells.shape, found[::2].copy(), found[1::2].copy())

    @classmethod
    def whole(cls, shape: Shape) -> Self:
        """Every cell of a grid."""
        starts = np.arange(0, math.prod(shape), shape[2], dtype=index_type(shape))
        return cls(shape, starts, starts + shape[2])

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, which: Array) -> "Runs":
        return Runs(self.shape, self.starts[which], self.stops[which])

    @property
    def lengths(self) -> Array:
        return np.asarray(self.stops - self.starts)

    @property
    def size(self) -> int:
        """The number of cells."""
        return int(self.lengths.sum(dtype=np.int64))

    @property
    def columns(self) -> Array:
        """(nx, ny) which columns hold a run."""
        marked = np.zeros(self.shape[:2], bool)
        marked.ravel()[self.starts // self.shape[2]] = True
        return marked

    def dense(self, values: Array | np.generic = np.True_) -> Array:
        """A grid that holds `values` in the runs, which is one value or one for each run, and 0 elsewhere."""
        edges = np.empty(2 * len(self) + 2, np.intp)
        edges[0], edges[1:-1:2], edges[2:-1:2], edges[-1] = 0, self.starts, self.stops, math.prod(self.shape)
        stretches = np.zeros(len(edges) - 1, values.dtype)
        stretches[1::2] = values
        return np.repeat(stretches, np.diff(edges)).reshape(self.shape)

    def find(self, flat: Array) -> Array:
        """The run that holds each of these cells, or -1."""
        if not len(self):
            return np.full(np.shape(flat), -1)
        run = np.searchsorted(self.starts, np.asarray(flat, self.starts.dtype), "right") - 1
        return np.where(flat < self.stops[run], run, -1)

    def every(self, step: int) -> Array:
        """The flat indices of the first cell and of every `step`th after it."""
        passed = np.cumsum(self.lengths, dtype=np.int64)
        ranks = np.arange(0, self.size, step)
        run = np.searchsorted(passed, ranks, "right")
        return np.asarray(self.stops[run] - (passed[run] - ranks))

    def within(self, window: Window) -> "Runs":
        """The cells that lie in a window of the grid."""
        columns = np.zeros(self.shape[:2], bool)
        columns[window[:2]] = True
        column = self.starts // self.shape[2]
        low, high, _ = window[2].indices(self.shape[2])
        floor = column * self.shape[2]
        cut = Runs(self.shape, np.maximum(self.starts, floor + low), np.minimum(self.stops, floor + high))
        return cut[columns.ravel()[column] & (cut.starts < cut.stops)]

    def without(self, starts: Array, stops: Array) -> "Runs":
        """The cells that lie in none of these ranges of flat indices, which may overlap and come in any order."""
        # What is left lies between the given ranges and the gaps of this set, taken together.
        first, last = np.array([[0], [math.prod(self.shape)]], self.starts.dtype)
        gaps = _gaps(np.concatenate([first, self.stops, starts]), np.concatenate([self.starts, last, stops]))
        return Runs(self.shape, *gaps)

    def touching(self, offset: int, among: Array) -> tuple[Array, Array]:
        """The pairs of runs that share a cell once the first, which is one of `among`, is moved by `offset`."""
        run = np.flatnonzero(among)
        other = np.searchsorted(self.stops, self.starts[run] + offset, "right")
        stops = self.stops[run] + offset
        starts = np.append(self.starts, [np.iinfo(self.starts.dtype).max])
        found = [(run[:0], other[:0])]
        # Few runs touch more than one, so stepping on costs less than a second search.
        while len(met := np.flatnonzero(starts[other] < stops)):
            found.append((run[met], other[met]))
            run = found[-1][0]
            other = found[-1][1] + 1
            stops = stops[met]
        a, b = zip(*found, strict=True)
        return np.concatenate(a), np.concatenate(b)


def _gaps(starts: Array, stops: Array) -> tuple[Array, Array]:
    """The starts and stops of the gaps between ranges. Both arguments are sorted in place."""
    starts.sort()
    stops.sort()
    # No range is open between the nth stop and the start after the nth, whichever ranges those belong to.
    before = np.flatnonzero(stops[:-1] < starts[1:])
    return stops[before], starts[before + 1]


def union_size(starts: Array, stops: Array) -> int:
    """How many indices lie in at least one of the ranges, which may overlap and come in any order."""
    starts, stops = np.sort(starts), np.sort(stops)
    np.minimum(stops[:-1], starts[1:], out=stops[:-1])
    return int((stops - starts).sum(dtype=np.int64))
