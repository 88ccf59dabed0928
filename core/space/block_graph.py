"""A coarse graph of the free space, which is quick to search and yet keeps every narrow opening of the fine grid.

The grid is cut into blocks of 4 x 4 x 4 cells, and each connected component of a block's free cells is one node. Such a
component is stored as one 64-bit word, with bit 16x + 4y + z for the cell at (x, y, z).

We call a block's contents its *pattern*, and the connected components of a pattern its *parts*. All the blocks of open
space share one pattern, so the work on single cells grows only with the surface of the obstacles.
"""

from functools import cached_property

import numpy as np

from ..cells.runs import slabs
from ..concurrency.threads import each
from ..geometry.arrays import Array, expand

BLOCK = 4
_WITHIN = np.indices((BLOCK,) * 3).reshape(3, -1).T
_BY_CENTRALITY = np.argsort(-np.square(_WITHIN - (BLOCK - 1) / 2).sum(axis=1), kind="stable")
_WORD = np.dtype("<u8")
_ALL = ~np.uint64(0)
# For each axis, the 16 cells of a block's low face and those of its high face.
_FACES = [[np.flatnonzero(_WITHIN[:, axis] == layer) for layer in (0, BLOCK - 1)] for axis in range(3)]


class BlockGraph:
    """`room` is an (nx, ny, nz) uint8 grid of clearances, in which 0 means blocked."""

    def __init__(self, room: Array) -> None:
        self._blocks = tuple(-(-size // BLOCK) for size in room.shape)
        block, pattern, rooms, free = _patterns(room)
        owner, self._masks = _parts(free)
        counts = np.bincount(owner, minlength=len(free))
        # The nodes of blocks that are partly blocked come first. Those of one block follow one another.
        order = np.argsort((free == _ALL)[pattern], kind="stable")
        block, pattern = block[order], pattern[order]
        row, rank = expand(counts[pattern])
        self._block = block[row].astype(np.int32)
        self._part = (np.cumsum(counts) - counts)[pattern[row]] + rank
        self._first = np.zeros(self._blocks, np.int32)
        self._count = np.zeros(self._blocks, np.uint8)
        self._first.ravel()[block] = np.flatnonzero(rank == 0)
        self._count.ravel()[block] = counts[pattern]

        rooms = rooms.take(owner, axis=0)
        shared = counts[owner] > 1
        rooms[shared] *= _unpacked(self._masks[shared])
        rooms = _transposed(rooms)
        # The best cell has the most room and, among equals, lies nearest the middle of its block.
        best, self._cell = _largest(rooms, _BY_CENTRALITY[::-1])
        self.room = best[self._part]
        """The room of each node's roomiest cell."""
        self.sizes = (rooms > 0).view(np.uint8).sum(axis=0, dtype=np.uint8).astype(int)[self._part]
        """The cells in each node."""
        found = each(lambda axis: self._links_along(axis, rooms), range(3))
        self.a, self.b, self.widths, self._door = (np.concatenate(parts) for parts in zip(*found, strict=True))
        """For each link: its two nodes, and the room of the widest place where they touch."""

    @cached_property
    def cells(self) -> Array:
        """(nodes, 3) the roomiest cell of each node."""
        return self.cells_of(np.arange(len(self.sizes)))

    def cells_of(self, nodes: Array) -> Array:
        """(n, 3) the roomiest cell of each of these nodes."""
        return np.asarray(self._corners(nodes) + _WITHIN[self._cell[self._part[nodes]]])

    def doors_of(self, links: Array) -> Array:
        """(n, 3) for each of these links, the cell of node `a` at the widest place where it touches node `b`."""
        return np.asarray(self._corners(self.a[links]) + _WITHIN[self._door[links]])

    def node_of(self, cell: Array) -> int:
        """The node of one cell, or -1 if it is blocked."""
        block = tuple(cell // BLOCK)
        bit = int(np.ravel_multi_index(tuple(cell % BLOCK), (BLOCK,) * 3))
        nodes = range(first := int(self._first[block]), first + int(self._count[block]))
        return next((node for node in nodes if int(self._masks[self._part[node]]) >> bit & 1), -1)

    @cached_property
    def node_at(self) -> Array:
        """The node of each cell, or -1 where it is blocked. The grid is padded to whole blocks."""
        nx, ny, nz = self._blocks
        nodes = np.full((nx, BLOCK, ny, BLOCK, nz, BLOCK), -1, np.int32)
        by_block = nodes.transpose(0, 2, 4, 1, 3, 5)
        ranks = np.arange(len(self.sizes)) - self._first.ravel()[self._block]
        for rank in range(int(self._count.max())):
            some = np.flatnonzero(ranks == rank)
            marks = _unpacked(self._masks[self._part[some]]) * (some[:, None] + 1).astype(np.int32)
            by_block[np.unravel_index(self._block[some], self._blocks)] += marks.reshape(-1, BLOCK, BLOCK, BLOCK)
        return nodes.reshape(nx * BLOCK, ny * BLOCK, nz * BLOCK)

    @cached_property
    def whole(self) -> Array:
        """A grid with one entry for each block: its node if all of its cells are free, and otherwise -1."""
        nodes = np.flatnonzero(self.sizes == BLOCK**3)
        whole = np.full(self._blocks, -1, np.int32)
        whole.ravel()[self._block[nodes]] = nodes
        return whole

    def _corners(self, nodes: Array) -> Array:
        return np.stack(np.unravel_index(self._block[nodes], self._blocks), axis=1) * BLOCK

    def _links_along(self, axis: int, rooms: Array) -> tuple[Array, Array, Array, Array]:
        """For each link along `axis`: both nodes, its width, and the cell in `a`'s block where it is widest.

        `rooms` is (64, parts).
        """
        first, count = (np.ascontiguousarray(np.moveaxis(grid, axis, 0)) for grid in (self._first, self._count))
        facing = (count[:-1] > 0) & (count[1:] > 0)
        a, b, here, there = first[:-1][facing], first[1:][facing], count[:-1][facing], count[1:][facing]
        # Most faces have one node on each side. At the others, every further pair of nodes is tried as well.
        crowded = np.flatnonzero((here > 1) | (there > 1))
        row, rank = expand(here[crowded].astype(int) * there[crowded] - 1)
        face = crowded[row]
        faces = len(a)
        more_a, more_b = np.divmod(rank + 1, there[face])
        a, b = np.append(a, (a[face] + more_a).astype(np.int32)), np.append(b, (b[face] + more_b).astype(np.int32))

        low, high = _FACES[axis]
        part_a, part_b = self._part[a], self._part[b]
        # Two blocks of the pattern that all open space shares always meet in the same way.
        measured = np.flatnonzero(part_a | part_b)
        sides = rooms[high].take(part_a[measured], axis=1), rooms[low].take(part_b[measured], axis=1)
        width, cell = _largest(np.minimum(*sides), np.arange(BLOCK**2))
        widths, doors = np.full(len(a), rooms[0, 0], np.uint8), np.full(len(a), high[0], np.uint8)
        widths[measured] = width
        doors[measured] = high[cell]

        # The widest link of every face comes first, then the second widest of those that have one, and so on.
        links, face = np.append(crowded, np.arange(faces, len(a))), np.append(crowded, face)
        order = np.lexsort((doors[links], ~widths[links], face))
        links, face = links[order], face[order]
        place = np.arange(len(face)) - np.searchsorted(face, face)
        order = np.append(np.arange(faces), links[np.argsort(place, kind="stable")[len(crowded) :]])
        order[crowded] = links[place == 0]
        order = order[widths[order] > 0]
        return a[order], b[order], widths[order], doors[order]


def _patterns(room: Array) -> tuple[Array, Array, Array, Array]:
    """The flat indices of the blocks that have a free cell, and the pattern of each; then each pattern's room, as
    (patterns, 64), and its free cells.

    Blocks that have the grid's most room throughout share pattern 0.
    """
    ny, nz = (-(-size // BLOCK) for size in room.shape[1:])
    most = max(int(room.max()), 1)

    def of_slab(slab: slice) -> tuple[Array, Array, Array]:
        cells = room[slab]
        padded = np.zeros((-(-len(cells) // BLOCK) * BLOCK, ny * BLOCK, nz * BLOCK), np.uint8)
        padded[tuple(map(slice, cells.shape))] = cells
        # The four cells of a block along z are read as one number.
        fours = padded.view(np.uint32).reshape(-1, BLOCK, ny, BLOCK, nz)
        some, every = (join.reduce(join.reduce(fours, axis=1), axis=2) for join in (np.bitwise_or, np.bitwise_and))
        block = np.flatnonzero(some)
        own = every.ravel()[block] != most * 0x01010101
        x, y, z = np.unravel_index(block[own], some.shape)
        return block + slab.start // BLOCK * ny * nz, own, fours[x, :, y, :, z].reshape(-1, BLOCK**2)

    block, own, fours = zip(*each(of_slab, slabs(room.shape, BLOCK)), strict=True)
    rooms = np.concatenate([np.full((1, BLOCK**3), most, np.uint8), *(some.view(np.uint8) for some in fours)])
    owns = np.concatenate(own)
    return np.concatenate(block), np.cumsum(owns) * owns, rooms, _packed(rooms)


def _packed(cells: Array) -> Array:
    """A word for each row of (n, 64) cells, with the bits of those that are not 0."""
    return np.packbits(cells, bitorder="little").view(_WORD)


def _unpacked(words: Array) -> Array:
    return np.unpackbits(words.astype(_WORD).view(np.uint8), bitorder="little").reshape(-1, BLOCK**3)


def _transposed(rows: Array) -> Array:
    """A contiguous transpose, made in pieces that fit the processor's cache."""
    columns = np.empty(rows.shape[::-1], rows.dtype)
    step = 2048
    for start in range(0, len(rows), step):
        columns[:, start : start + step] = rows[start : start + step].T
    return columns


def _largest(values: Array, preferred: Array) -> tuple[Array, Array]:
    """The largest of each column of bytes, and its row. Of equal rows, the first in `preferred` is taken."""
    largest = values.max(axis=0)
    merits = (len(preferred) - np.argsort(preferred)).astype(np.uint8)
    merit = ((values == largest).view(np.uint8) * merits[:, None]).max(axis=0)
    return largest, preferred[len(preferred) - merit]


def _parts(free: Array) -> tuple[Array, Array]:
    """The connected components of each word of free cells: the index of the word that each is in, and its bits.

    They are sorted by word, and then by first cell.
    """
    moves = [(np.uint64(BLOCK ** (2 - axis)), _packed(_WITHIN[:, axis] > 0)[0]) for axis in range(3)]
    owners, parts = [np.flatnonzero(free == _ALL)], [free[free == _ALL]]
    owner = np.flatnonzero(free != _ALL)
    left = free[owner]
    while len(owner):
        part = left & (~left + np.uint64(1))
        growing = np.arange(len(part))
        while len(growing):
            before, allowed = part[growing], left[growing]
            grown = before
            for shift, has_lower in moves:
                grown = (grown | (grown << shift) & has_lower | (grown & has_lower) >> shift) & allowed
            part[growing] = grown
            growing = growing[(grown != before) & (grown != allowed)]
        owners.append(owner)
        parts.append(part)
        owner, left = owner[left != part], (left ^ part)[left != part]
    order = np.argsort(np.concatenate(owners), kind="stable")
    return np.concatenate(owners)[order], np.concatenate(parts)[order]
