"""A graph of the cover's free space that is coarse to search and yet keeps every narrow way of a fine grid.

The grid is cut into blocks, and each connected set of free cells in a block is one node.
"""

import itertools

import numpy as np
from scipy import ndimage
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from ..arrays import Array
from ..box import Grid
from ..cover.raster import blocked_cells
from .barriers import Barriers

BLOCK = 4
COMFORT = 0.08  # m of extra room that routes prefer
CRAMPED_COST = 3.0  # how much longer a way without that room counts
# One of each pair of opposite steps to a neighbouring cell.
STEPS = np.array(list(itertools.islice(itertools.product((-1, 0, 1), repeat=3), 13)))


def free_cells(barriers: Barriers, grid: Grid, clearance: float) -> Array:
    """The cells whose centres have `clearance` from every hull and wall."""
    free = ~blocked_cells(barriers.hulls, grid, clearance)
    for axis in range(3):
        along = grid.origin[axis] + (np.arange(grid.shape[axis]) + 0.5) * grid.step
        outside = (along < barriers.box.lo[axis] + clearance) | (along > barriers.box.hi[axis] - clearance)
        np.moveaxis(free, axis, 0)[outside] = False
    return free


def shifted_pairs(ids: Array, steps: Array) -> tuple[Array, Array]:
    """The ids of every two cells that lie one of `steps` apart. A negative id is no cell."""
    firsts, seconds = [], []
    for step in steps:
        a = ids[tuple(slice(max(-move, 0), size - max(move, 0)) for move, size in zip(step, ids.shape, strict=True))]
        b = ids[tuple(slice(max(move, 0), size - max(-move, 0)) for move, size in zip(step, ids.shape, strict=True))]
        both = (a >= 0) & (b >= 0)
        firsts.append(a[both])
        seconds.append(b[both])
    return np.concatenate(firsts), np.concatenate(seconds)


def weighted_graph(points: Array, roomy: Array, a: Array, b: Array) -> csr_array:
    """Edges both ways between points `a` and `b`, costing their length, and more where there is little room."""
    price = np.where(roomy, 1.0, CRAMPED_COST)
    cost = (np.linalg.norm(points[a] - points[b], axis=1) + 1e-9) * (price[a] + price[b]) / 2
    ends = np.concatenate([a, b]).astype(np.int32), np.concatenate([b, a]).astype(np.int32)
    return csr_array((np.tile(cost, 2), ends), shape=(len(points),) * 2)


def cheapest_path(graph: csr_array, first: int, last: int, limit: float = np.inf) -> list[int] | None:
    cost, before = dijkstra(graph, indices=last, return_predecessors=True, limit=limit)
    if not np.isfinite(cost[first]):
        return None
    path = [first]
    while path[-1] != last:
        path.append(int(before[path[-1]]))
    return path


class Roadmap:
    def __init__(self, barriers: Barriers, clearance: float, step: float) -> None:
        blocks = np.ceil(barriers.box.size / (step * BLOCK)).astype(int)
        nx, ny, nz = (blocks * BLOCK).tolist()
        self.grid = Grid(barriers.box.centre - blocks * BLOCK * step / 2, step, (nx, ny, nz))
        free, roomy = (_by_block(free_cells(barriers, self.grid, clearance + more)) for more in (0, COMFORT))
        ids, cells = _nodes(free, roomy)
        block, within = np.divmod(cells, BLOCK**3)
        corner = np.stack(np.unravel_index(block, blocks), axis=1) * BLOCK
        self.points = self.grid.centres(corner + np.stack(np.unravel_index(within, (BLOCK,) * 3), axis=1))
        """(nodes, 3) a free point of each node."""
        self.node_at = ids.reshape(*blocks, BLOCK, BLOCK, BLOCK).transpose(0, 3, 1, 4, 2, 5).reshape(nx, ny, nz)
        """The node of each cell, or -1 where the cell is blocked."""

        keys = []
        for axis in range(3):
            layers = np.moveaxis(self.node_at, axis, 0)
            a, b = layers[BLOCK - 1 : -1 : BLOCK], layers[BLOCK::BLOCK]
            both = (a >= 0) & (b >= 0)
            key = a[both].astype(np.int64) * len(cells) + b[both]
            keys.append(np.unique(key[np.diff(key, prepend=-1) != 0]))
        a, b = np.divmod(np.concatenate(keys), max(len(cells), 1))
        # Diagonals between wholly free blocks keep the measured lengths near the true ones.
        whole = np.where(free.all(axis=1), ids[:, 0], -1).reshape(blocks)
        c, d = shifted_pairs(whole, STEPS[np.abs(STEPS).sum(axis=1) == 2])
        self.graph = weighted_graph(self.points, roomy.ravel()[cells], np.concatenate([a, c]), np.concatenate([b, d]))
        self._label_regions()

    def _label_regions(self) -> None:
        self.region = connected_components(self.graph, directed=False)[1]

    def path(self, first: int, last: int) -> list[int] | None:
        if self.region[first] != self.region[last]:
            return None
        # Most routes are not much longer than the straight line, and a limit spares the rest of the scene.
        likely = 2 * float(np.linalg.norm(self.points[first] - self.points[last])) + 1
        return cheapest_path(self.graph, first, last, likely) or cheapest_path(self.graph, first, last)

    def close(self, a: int, b: int) -> None:
        """Remove a link that the grid shows and the hulls themselves do not allow."""
        self.graph[a, b] = self.graph[b, a] = 0
        self.graph.eliminate_zeros()
        self._label_regions()

    def cells_around(self, lo: Array, hi: Array) -> tuple[Array, Array]:
        """The nodes of the cells from point `lo` to point `hi`, and the index of the first of those cells."""
        first, last = self.grid.nearest_cell(lo), self.grid.nearest_cell(hi)
        return self.node_at[tuple(map(slice, first, last + 1))], first


def _by_block(cells: Array) -> Array:
    """(blocks, cells of a block) from a grid."""
    nx, ny, nz = (size // BLOCK for size in cells.shape)
    return cells.reshape(nx, BLOCK, ny, BLOCK, nz, BLOCK).transpose(0, 2, 4, 1, 3, 5).reshape(-1, BLOCK**3)


def _nodes(free: Array, roomy: Array) -> tuple[Array, Array]:
    """The node of each cell, and for each node the flat index of its best cell: roomy if any is, and central."""
    off_centre = np.square(np.indices((BLOCK,) * 3) - (BLOCK - 1) / 2).sum(axis=0).ravel()
    by_merit = np.argsort(off_centre, kind="stable")
    open_blocks = roomy.all(axis=1)
    mixed = np.flatnonzero(free.any(axis=1) & ~open_blocks)
    structure = np.zeros((3, 3, 3, 3), bool)
    structure[1] = ndimage.generate_binary_structure(3, 1)
    labels, count = ndimage.label(free[mixed].reshape(-1, BLOCK, BLOCK, BLOCK), structure)
    labels = labels.reshape(len(mixed), BLOCK**3)
    best = np.zeros(count + 1, np.int64)
    for candidates in (labels, labels * roomy[mixed]):
        for cell in by_merit[::-1]:  # later writes win
            best[candidates[:, cell]] = mixed * BLOCK**3 + cell
    ids = np.full(free.shape, -1, np.int32)
    ids[mixed] = labels - 1
    ids[open_blocks] = count + np.arange(np.count_nonzero(open_blocks), dtype=np.int32)[:, None]
    return ids, np.concatenate([best[1:], np.flatnonzero(open_blocks) * BLOCK**3 + by_merit[0]])
