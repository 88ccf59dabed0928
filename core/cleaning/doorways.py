"""Whether a place lies in a doorway, and how much space is behind it.

A place is in a doorway if a narrow pillar set there, from floor to ceiling, would cut the free space in two.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from ..geometry.arrays import Array
from ..geometry.box import Grid
from ..space.block_graph import BLOCK, BlockGraph

PILLAR_RADII = (0.8, 0.6, 0.45, 0.3)  # m, from the widest down
HALF_HEIGHT = 2.5  # m
SURROUNDINGS = 1.8  # m to the side, within which the space must fall apart
LEAST_SIDE = 0.3  # m^3 of the surroundings on each side of the pillar
LEAST_BEHIND = 1.0  # m^3


@dataclass(frozen=True)
class Doorway:
    behind: float  # m^3 on its smaller side. Where there is another way round, only what is near counts
    width: float  # m, the diameter of the narrowest pillar that closes it
    volume: float  # m^3 of free space in that pillar


class Doorways:
    def __init__(self, free: Array, grid: Grid) -> None:
        graph = BlockGraph(free.view(np.uint8))
        self._points = grid.centres(graph.cells)
        self._volumes = graph.sizes * grid.step**3
        ends = (graph.a.astype(np.int32), graph.b.astype(np.int32))
        count = len(graph.sizes)
        self._links = coo_array((np.ones(len(graph.a), bool), ends), shape=(count, count)).tocsr()
        self._tree = KDTree(self._points[:, :2])
        self._step = BLOCK * grid.step

    def at(self, point: Array) -> Doorway | None:
        if self._step > PILLAR_RADII[1]:  # the voxels of a large outdoor scan are too coarse to show a door
            return None
        near = np.array(self._tree.query_ball_point(point[:2], SURROUNDINGS), int)
        near = near[np.abs(self._points[near, 2] - point[2]) <= HALF_HEIGHT]
        if not len(near):
            return None
        # Space behind a wall or on another storey is near too, and has nothing to do with this place.
        parts = self._parts(near)
        near = near[parts == parts[np.linalg.norm(self._points[near] - point, axis=1).argmin()]]
        aside = np.linalg.norm(self._points[near, :2] - point[:2], axis=1)
        closing = None
        for radius in PILLAR_RADII:
            sides = self._sides(near[aside > radius])
            if len(sides) > 1 and sides[1] >= LEAST_SIDE:
                closing = radius, float(sides[1])
            elif closing or radius < PILLAR_RADII[1]:
                break
        if closing is None:
            return None
        pillar = near[aside <= closing[0]]
        behind = max(float(self._sides(np.delete(np.arange(len(self._points)), pillar))[1:].sum()), closing[1])
        return Doorway(behind, 2 * closing[0], float(self._volumes[pillar].sum())) if behind >= LEAST_BEHIND else None

    def _parts(self, nodes: Array) -> Array:
        return np.asarray(connected_components(self._links[nodes][:, nodes], directed=False)[1])

    def _sides(self, nodes: Array) -> Array:
        """The volumes of the connected parts of these nodes, the largest first."""
        return -np.sort(-np.bincount(self._parts(nodes), self._volumes[nodes])) if len(nodes) else np.zeros(0)
