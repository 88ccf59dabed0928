"""A boolean grid packed 64 cells to a word along z, on which dilation, erosion and set operations are fast."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..geometry.arrays import Array
from .runs import Runs, slabs

Reach = int | tuple[int, int]  # the same number of cells both ways, or the first and the last offset
Window = tuple[slice, slice]  # of whole columns, along X and Y
WORD = np.dtype("<u8")


@dataclass(frozen=True, eq=False)
class BitGrid:
    """The marked cells of a grid. Cells are named by their flat index in that grid, as NumPy counts them."""

    words: Array  # (nx, ny, words a column), from the lowest cell in the lowest bit. Bits above the grid are 0
    height: int  # the cells in a column

    @classmethod
    def of(cls, marked: Array) -> "BitGrid":
        """From an (nx, ny, nz) bool array."""
        nx, ny, nz = marked.shape
        packed = np.zeros((nx, ny, 8 * -(-nz // 64)), np.uint8)
        # Columns of whole bytes can be packed as one long row, which is several times faster.
        columns = np.packbits(marked, axis=2 if nz % 8 else None, bitorder="little")
        packed[:, :, : -(-nz // 8)] = columns.reshape(nx, ny, -(-nz // 8))
        return cls(packed.view(WORD), nz)

    @classmethod
    def none(cls, shape: Sequence[int]) -> "BitGrid":
        return cls(np.zeros((shape[0], shape[1], -(-shape[2] // 64)), WORD), int(shape[2]))

    @classmethod
    def at(cls, cells: Array, shape: Sequence[int]) -> "BitGrid":
        """From (n,) flat cells, of which none is given twice."""
        marked = cls.none(shape)
        positions = marked._bit_positions(cells)
        np.add.at(marked.words.ravel(), positions >> 6, np.uint64(1) << (positions & 63).astype(np.uint64))
        return marked

    @classmethod
    def at_rising(cls, cells: Array, shape: Sequence[int]) -> "BitGrid":
        """From (n,) flat cells in rising order. For many of them, this is faster than `at`."""
        marked = cls.none(shape)
        for slab in slabs(tuple(shape)):
            ends = np.array([slab.start, slab.stop]) * (shape[1] * shape[2])
            dense = np.zeros(ends[1] - ends[0], bool)
            dense[cells[slice(*np.searchsorted(cells, ends.astype(cells.dtype)))] - ends[0]] = True
            marked.words[slab] = cls.of(dense.reshape(-1, *shape[1:])).words
        return marked

    @classmethod
    def of_runs(cls, runs: Runs) -> "BitGrid":
        _, ny, nz = runs.shape
        marked = cls.none(runs.shape)
        for slab in slabs(runs.shape):
            ends = np.array([slab.start, slab.stop], runs.starts.dtype) * (ny * nz)
            rows = slice(*np.searchsorted(runs.starts, ends))
            part = Runs((slab.stop - slab.start, ny, nz), runs.starts[rows] - ends[0], runs.stops[rows] - ends[0])
            marked.words[slab] = cls.of(part.dense()).words
        return marked

    @classmethod
    def between(cls, first: Array, last: Array, shape: Sequence[int]) -> "BitGrid":
        """The boxes from each of the (n, 3) `first` cells to its `last`, both included."""
        marked = cls.none(shape)
        layers = np.arange(shape[2])
        columns = cls.of(((layers >= first[:, 2:]) & (layers <= last[:, 2:]))[None]).words[0]
        for (x0, y0), (x1, y1), column in zip(first[:, :2].tolist(), last[:, :2].tolist(), columns, strict=True):
            marked.words[x0 : x1 + 1, y0 : y1 + 1] |= column
        return marked

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.words.shape[0], self.words.shape[1], self.height

    def _bytes(self) -> Array:
        return np.ascontiguousarray(self.words, WORD).view(np.uint8)

    def _bit_positions(self, cells: Array) -> Array:
        """The number of each flat cell's bit among all the words."""
        return np.asarray(cells + cells // self.height * (64 * self.words.shape[2] - self.height))

    def array(self) -> Array:
        """(nx, ny, nz) bool."""
        nx, ny, nz = self.shape
        used = -(-nz // 8)
        # Unpacking one long row is several times faster than unpacking each column.
        cells = np.unpackbits(self._bytes()[:, :, :used].ravel(), bitorder="little").reshape(nx, ny, 8 * used)
        return np.ascontiguousarray(cells[:, :, :nz]).view(bool)

    def cells(self) -> Array:
        """(n,) the marked flat cells, in rising order."""
        packed = self._bytes().ravel()
        padded = 64 * self.words.shape[2]
        used = np.flatnonzero(packed != 0)
        found = np.flatnonzero(np.unpackbits(packed.take(used), bitorder="little").view(bool))
        positions = (used << 3).take(found >> 3) + (found & 7)
        return np.asarray(positions - positions // padded * (padded - self.height))

    def holds(self, cells: Array) -> Array:
        """Which of the (n,) flat cells are marked."""
        positions = self._bit_positions(cells)
        return np.asarray((self._bytes().take(positions >> 3) >> (positions & 7).astype(np.uint8)) & 1).view(bool)

    def any(self) -> bool:
        return bool(self.words.any())

    def columns(self) -> Array:
        """(nx, ny) whether each column has a marked cell."""
        found = np.zeros(self.shape[:2], bool)
        for word in range(self.words.shape[2]):
            found |= self.words[:, :, word] != 0
        return found

    def top(self) -> Array:
        """(nx, ny) whether the highest cell of each column is marked."""
        return np.asarray(self.words[:, :, -1] >> np.uint64((self.height - 1) % 64) != 0)

    def in_columns(self, columns: Array) -> "BitGrid":
        """The marked cells in the (nx, ny) marked columns."""
        return BitGrid(self.words * columns[:, :, None], self.height)

    def __getitem__(self, window: Window) -> "BitGrid":
        return BitGrid(self.words[window].copy(), self.height)

    def placed(self, window: Window, shape: Sequence[int]) -> "BitGrid":
        """These cells as the `window` of an otherwise empty grid."""
        whole = BitGrid.none(shape)
        whole.words[window] = self.words
        return whole

    def __and__(self, other: "BitGrid") -> "BitGrid":
        return BitGrid(self.words & other.words, self.height)

    def __or__(self, other: "BitGrid") -> "BitGrid":
        return BitGrid(self.words | other.words, self.height)

    def __xor__(self, other: "BitGrid") -> "BitGrid":
        return BitGrid(self.words ^ other.words, self.height)

    def __invert__(self) -> "BitGrid":
        return self._trimmed(~self.words)

    def _trimmed(self, words: Array) -> "BitGrid":
        words[:, :, -1:] &= np.uint64((1 << (self.height - 1) % 64 + 1) - 1)
        return BitGrid(words, self.height)

    def shifted(self, axis: int, offset: int) -> "BitGrid":
        """The cells that have a marked cell `offset` cells farther along `axis`."""
        if axis < 2:
            return BitGrid(_slid(self.words, axis, offset), self.height)
        whole, rest = divmod(abs(offset), 64)
        words = _slid(self.words, 2, whole if offset > 0 else -whole) if whole else self.words
        within, across = (np.right_shift, np.left_shift) if offset > 0 else (np.left_shift, np.right_shift)
        moved = within(words, np.uint64(rest), order="C")
        if rest and words.shape[2] > 1:
            carried = across(words, np.uint64(64 - rest), order="C")
            # With nothing carried out of a column's end, all columns can be handled as one long row.
            carried[:, :, 0 if offset > 0 else -1] = 0
            to, source = _overlap(moved.size, 1 if offset > 0 else -1)
            moved.ravel()[to] |= carried.ravel()[source]
        return BitGrid(moved, self.height) if offset > 0 else self._trimmed(moved)

    def any_within(self, *reaches: Reach) -> "BitGrid":
        """Dilation by a box: the cells with a marked cell within the reach given for each axis.

        Beyond the grid, nothing is marked.
        """
        grown = self
        for axis, reach in enumerate(reaches):
            first, last = reach if isinstance(reach, tuple) else (-reach, reach)
            if first > last:
                return BitGrid.none(self.shape)
            nearest = min(max(first, 0), last)
            for offset in (*_doubling(last - nearest), *(-size for size in _doubling(nearest - first))):
                moved = grown.shifted(axis, offset)
                np.bitwise_or(moved.words, grown.words, out=moved.words)
                grown = moved
            if nearest:
                grown = grown.shifted(axis, nearest)
        return grown

    def all_within(self, *reaches: Reach) -> "BitGrid":
        """Erosion by a box: the cells with only marked cells within the reach given for each axis.

        Beyond the grid, everything is marked.
        """
        return ~(~self).any_within(*reaches)

    def beside(self, axes: Sequence[int] = (0, 1, 2)) -> "BitGrid":
        """The marked cells, and their next neighbours along each of `axes`."""
        words = self.words.copy()
        for axis in axes:
            if axis == 2:
                words |= self.shifted(2, 1).words
                words |= self.shifted(2, -1).words
            else:
                line, source = words.swapaxes(0, axis), self.words.swapaxes(0, axis)
                line[1:] |= source[:-1]
                line[:-1] |= source[1:]
        return BitGrid(words, self.height)

    def spread(self, through: "BitGrid", steps: int, axes: Sequence[int] = (0, 1, 2)) -> "BitGrid":
        """A flood fill from the marked cells, which moves along `axes` within `through` for at most `steps` cells."""
        window = window_around(self.columns(), steps)
        marked = self[window]
        allowed = through[window] | marked
        for _ in range(steps):
            marked = marked.beside(axes)
            np.bitwise_and(marked.words, allowed.words, out=marked.words)
        return marked.placed(window, self.shape)

    def rise(self, through: "BitGrid", steps: int | None = None) -> "BitGrid":
        """The cells of `through` that lie straight above a marked cell, with nothing but `through` between them."""
        return self._run(through, steps, -1)

    def fall(self, through: "BitGrid", steps: int | None = None) -> "BitGrid":
        """The cells straight under a marked cell, down to and including the first that is not of `through`."""
        return (self | self._run(through, steps, 1)).any_within(0, 0, (0, 1))

    def _run(self, through: "BitGrid", steps: int | None, sign: int) -> "BitGrid":
        """The cells with a marked cell up to `steps` above them (`sign` 1) or below (-1), by way of `through`."""
        x, y = np.nonzero(self.columns())
        marked, way = BitGrid(self.words[None, x, y], self.height), BitGrid(through.words[None, x, y], self.height)
        reached = marked.shifted(2, sign) & way
        size = 1
        while size < (steps or self.height):
            reached |= reached.shifted(2, sign * size) & way
            way &= way.shifted(2, sign * size)
            size *= 2
        if steps is not None:
            reached &= marked.any_within(0, 0, (1, steps) if sign > 0 else (-steps, -1))
        whole = BitGrid.none(self.shape)
        whole.words[x, y] = reached.words[0]
        return whole


def window_around(columns: Array, margin: int = 0) -> Window:
    """The least window that holds the (nx, ny) marked columns and `margin` more on each side, within the grid."""
    x, y = (
        slice(max(int(found[0]) - margin, 0), min(int(found[-1]) + margin + 1, size)) if len(found) else slice(0, 0)
        for found, size in zip((np.flatnonzero(columns.any(axis=axis)) for axis in (1, 0)), columns.shape, strict=True)
    )
    return x, y


def _doubling(total: int) -> Iterator[int]:
    """Steps of 1, 2, 4 and so on that add up to `total`. Growing by each in turn leaves no gap."""
    done = 0
    while done < total:
        size = min(done + 1, total - done)
        yield size
        done += size


def _overlap(size: int, offset: int) -> tuple[slice, slice]:
    """The places in a row that have another place `offset` farther on, and those other places."""
    count = max(size - abs(offset), 0)
    to = max(-offset, 0)
    source = max(offset, 0)
    return slice(to, to + count), slice(source, source + count)


def _slid(words: Array, axis: int, offset: int) -> Array:
    moved = np.zeros(words.shape, WORD)
    to, source = _overlap(words.shape[axis], offset)
    moved.swapaxes(0, axis)[to] = words.swapaxes(0, axis)[source]
    return moved
