"""The free space of a cover as a graph whose paths prefer room to spare."""

import itertools

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from ..geometry.arrays import Array
from ..geometry.box import Grid
from ..hulls.barriers import Barriers
from ..space.block_graph import BlockGraph
from ..space.space import clear_near_walls
from ..voxels.raster import blocked_cells

COMFORT = 0.1  # m of extra room that routes prefer
CRAMPED_COST = 3.0  # how much longer a way without that room counts
# One of each pair of opposite steps to a neighbouring cell.
STEPS = np.array(list(itertools.islice(itertools.product((-1, 0, 1), repeat=3), 13)))


def free_cells(barriers: Barriers, grid: Grid, clearance: float) -> Array:
    """The cells whose centres have `clearance` from every hull and wall."""
    return clear_near_walls(~blocked_cells(barriers.hulls, grid, clearance), barriers.box, grid, clearance)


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
        nx, ny, nz = shape = np.ceil(barriers.box.size / step).astype(int).tolist()
        self.grid = Grid(barriers.box.centre - np.array(shape) * step / 2, step, (nx, ny, nz))
        free, roomy = (free_cells(barriers, self.grid, clearance + more) for more in (0, COMFORT))
        blocks = BlockGraph(free.view(np.uint8) + roomy.view(np.uint8))
        self.points, self.node_at = self.grid.centres(blocks.cells), blocks.node_at[:nx, :ny, :nz]
        self.sizes = blocks.sizes  # of each node, in cells
        # Diagonals between wholly free blocks keep the measured lengths near the true ones.
        c, d = shifted_pairs(blocks.whole, STEPS[np.abs(STEPS).sum(axis=1) == 2])
        self.graph = weighted_graph(
            self.points, blocks.room == 2, np.concatenate([blocks.a, c]), np.concatenate([blocks.b, d])
        )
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
