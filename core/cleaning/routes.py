"""Rough routes between two voxels, used only to find where a flight is blocked. The drone flies none of them."""

import numpy as np
from scipy import ndimage
from scipy.sparse import coo_array
from scipy.spatial import KDTree

from ..cells.morphology import any_within, beside
from ..geometry.arrays import Array
from ..planning.roadmap import cheapest_path, weighted_graph
from ..space.block_graph import BlockGraph
from ..space.space import ROOMY

TUBE = 12  # voxels to each side of a route, within which a crossing is looked for
MOST_EDGE_CELLS = 200_000
GAP_COST = 20.0  # a voxel of gap costs this many times as much as a voxel of travel to it or on from it


def shortest_route(room: Array, start: Array, goal: Array) -> Array | None:
    """(n, 3) voxels, a few apart, along a short route on which `room` is above 0, or None if there is none."""
    blocks = BlockGraph(room)
    first, last = int(blocks.node_at[tuple(start)]), int(blocks.node_at[tuple(goal)])
    if min(first, last) < 0:
        return None
    path = cheapest_path(weighted_graph(blocks.cells, blocks.room >= ROOMY // 4, blocks.a, blocks.b), first, last)
    return None if path is None else np.vstack([start, blocks.cells[path], goal])


def closed_cells(route: Array, room: Array, is_open: Array) -> Array:
    """(n, 3) voxels near `route` that have room but are not open, and that would join its ends if they were.

    They lie on the cheapest such path, where each voxel costs more the less room it has.
    """
    near = np.zeros(room.shape, bool)
    near[tuple(route.T)] = True
    crossing = np.argwhere(any_within(near, TUBE, TUBE, TUBE) & (room > 0) & ~is_open)
    nodes, regions = ndimage.label(is_open)  # moving within an open region is free, so each is one node
    nodes[tuple(crossing.T)] = own = regions + 1 + np.arange(len(crossing))
    steps = np.vstack([np.eye(3, dtype=int), -np.eye(3, dtype=int)])
    others = np.concatenate([nodes[tuple(np.clip(crossing + step, 0, np.array(room.shape) - 1).T)] for step in steps])
    a, b = np.unique(np.sort([np.tile(own, 6)[others > 0], others[others > 0]], axis=0), axis=1)
    costs = np.concatenate([np.zeros(regions + 1), 1 + ROOMY / room[tuple(crossing.T)].astype(float)])
    graph = coo_array((costs[a] + costs[b], (a.astype(np.int32), b.astype(np.int32))), shape=(len(costs),) * 2)
    path = np.array(
        cheapest_path((graph + graph.T).tocsr(), int(nodes[tuple(route[0])]), int(nodes[tuple(route[-1])])) or [], int
    )
    return np.asarray(crossing[path[path > regions] - regions - 1])


def shortest_gaps(free: Array, start: Array, goal: Array, count: int) -> tuple[Array, Array, Array]:
    """Up to `count` gaps between the free regions of `start` and `goal`, the cheapest first.

    It returns the (n, 3) voxels on the start's side, the nearest voxels on the goal's side, and the (n,) costs.
    """
    labels = ndimage.label(free)[0]
    edge = free & beside(~free)
    a, b = (np.vstack([end, np.argwhere(edge & (labels == labels[tuple(end)]))]) for end in (start, goal))
    a, b = (cells[:: len(cells) // MOST_EDGE_CELLS + 1] for cells in (a, b))
    gaps, nearest = KDTree(b).query(a, workers=-1)
    costs = GAP_COST * gaps + np.linalg.norm(a - start, axis=1) + np.linalg.norm(b[nearest] - goal, axis=1)
    best = np.argsort(costs, kind="stable")[:count]
    return a[best], b[nearest[best]], costs[best]
