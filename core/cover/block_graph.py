"""A graph of free space that is coarse to search and yet keeps every narrow way of a fine grid.

The grid is cut into blocks, and each connected set of free cells in a block is one node.
"""

import numpy as np
from scipy import ndimage

from ..arrays import Array

BLOCK = 4
_WITHIN = np.indices((BLOCK,) * 3).reshape(3, -1).T
_BY_CENTRALITY = np.argsort(-np.square(_WITHIN - (BLOCK - 1) / 2).sum(axis=1), kind="stable")


class BlockGraph:
    """Built from the `room` of each cell, in bytes: 0 is blocked, and more is better."""

    def __init__(self, room: Array) -> None:
        room = np.pad(room, [(0, -size % BLOCK) for size in room.shape])
        nx, ny, nz = blocks = tuple(size // BLOCK for size in room.shape)
        rows = room.reshape(nx, BLOCK, ny, BLOCK, nz, BLOCK).transpose(0, 2, 4, 1, 3, 5).reshape(-1, BLOCK**3)
        ids, block, cell, self.sizes = _nodes(rows)
        self.cells = np.stack(np.unravel_index(block, blocks), axis=1) * BLOCK + _WITHIN[cell]
        """(nodes, 3) the roomiest cell of each node."""
        self.room = rows[block, cell]
        self.node_at = ids.reshape(*blocks, BLOCK, BLOCK, BLOCK).transpose(0, 3, 1, 4, 2, 5).reshape(room.shape)
        """The node of each cell, or -1 where it is blocked."""
        self.whole = np.where(rows.all(axis=1), ids[:, 0], -1).reshape(blocks)
        """The node of each block that is free throughout, or -1."""
        found = [self._links_along(axis, room) for axis in range(3)]
        self.a, self.b, self.widths, self.doors = (np.concatenate(parts) for parts in zip(*found, strict=True))
        """For each link: its two nodes, and the room and the cell of the widest place where they touch."""

    def _links_along(self, axis: int, room: Array) -> tuple[Array, Array, Array, Array]:
        def faces(cells: Array, start: int) -> Array:
            """(block pairs, 16) the cells on one side of each face between two blocks."""
            layers = np.moveaxis(cells, axis, 0)[start::BLOCK][: count[0]]
            return layers.reshape(count[0], count[1], BLOCK, count[2], BLOCK).swapaxes(2, 3).reshape(-1, BLOCK**2)

        others = [other for other in range(3) if other != axis]
        count = (room.shape[axis] // BLOCK - 1, *(room.shape[other] // BLOCK for other in others))
        a, b = faces(self.node_at, BLOCK - 1), faces(self.node_at, BLOCK)
        widths = np.minimum(faces(room, BLOCK - 1), faces(room, BLOCK))
        pairs: Array = np.arange(len(widths))
        found: list[tuple[Array, ...]] = []
        # Most faces join one pair of nodes. Each round takes the widest pair left, and strikes it out.
        while not found or len(pairs):
            cell = widths.argmax(axis=1)
            rows = np.flatnonzero(widths[np.arange(len(cell)), cell])
            a, b, widths, pairs, cell = a[rows], b[rows], widths[rows], pairs[rows], cell[rows]
            first, second, width = (values[np.arange(len(cell)), cell] for values in (a, b, widths))
            door = np.stack(np.unravel_index(pairs, np.maximum(count, 1)), axis=1) * BLOCK
            door += np.column_stack([np.full(len(cell), BLOCK - 1), *np.divmod(cell, BLOCK)])
            found.append((first, second, width, door[:, np.argsort([axis, *others])]))
            widths[(a == first[:, None]) & (b == second[:, None])] = 0
        first, second, width, door = (np.concatenate(parts) for parts in zip(*found, strict=True))
        return first, second, width, door


def _nodes(rows: Array) -> tuple[Array, Array, Array, Array]:
    """From (blocks, cells) of room: the node of each cell, and each node's block, best cell and size."""
    all_free = rows.all(axis=1)
    mixed, whole = np.flatnonzero(rows.any(axis=1) & ~all_free), np.flatnonzero(all_free)
    structure = np.zeros((3, 3, 3, 3), bool)
    structure[1] = ndimage.generate_binary_structure(3, 1)
    labels, count = ndimage.label(rows[mixed].reshape(-1, BLOCK, BLOCK, BLOCK), structure)
    labels = labels.reshape(len(mixed), BLOCK**3)
    ids = np.full(rows.shape, -1, np.int32)
    ids[mixed] = labels - 1
    ids[whole] = count + np.arange(len(whole), dtype=np.int32)[:, None]
    # The best cell has the most room and, among equals, lies nearest the middle of its block.
    rank = np.argsort(_BY_CENTRALITY).astype(np.uint16)
    merit, block = np.zeros(count + 1, np.uint16), np.zeros(count + 1, int)
    np.maximum.at(merit, labels.ravel(), (rows[mixed].astype(np.uint16) * BLOCK**3 + rank).ravel())
    block[labels] = mixed[:, None]
    merit = np.concatenate([merit[1:], (rows[whole].astype(np.uint16) * BLOCK**3 + rank).max(axis=1)])
    sizes = np.concatenate([np.bincount(labels.ravel(), minlength=1)[1:], np.full(len(whole), BLOCK**3)])
    return ids, np.concatenate([block[1:], whole]), _BY_CENTRALITY[merit % BLOCK**3], sizes
