"""The doorways and gaps on which much free space depends, so that closing one can be given its true price.

The widest ways from home, or from the middle of the reachable space, to all the rest form a tree. A narrow
stretch of that tree with much space behind it is a passage.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order, connected_components, minimum_spanning_tree

from ..arrays import Array
from .block_graph import BlockGraph

NECK = 0.6  # a passage has at most this share of the room of the roomiest place behind it
ROOM_PRICE = 3.0  # times its volume, for a room that is cut off from home: there may be a reason to fly there
LEAST_SHARE = 0.003  # of the reachable space that must lie behind a passage
HOME_ROOM = 2.0  # voxels
_STEPS = np.indices((3, 3, 3)).reshape(3, -1).T - 1
AROUND = _STEPS / np.maximum(np.linalg.norm(_STEPS, axis=1, keepdims=True), 1)  # the middle, and 26 directions


@dataclass(frozen=True, eq=False)
class Passages:
    points: Array  # (n, 3) float32 in voxel units, along the middles of the passages
    passage: Array  # (n,) which passage each point belongs to
    behind: Array  # for each passage, the voxels that closing it cuts off


NO_PASSAGES = Passages(np.zeros((0, 3), np.float32), np.zeros(0, int), np.zeros(0))


def find_passages(room: Array, roomy: int, home: Array | None = None, enough: float = np.inf) -> Passages:
    """`room` is 0 where a cell is blocked, and reaches `roomy` where no hull is likely to close the way.

    The ways start from the cell `home`, which then counts as a passage to everything. A narrow way with `enough`
    cells behind it is a passage, however small a share of the whole that is.
    """
    graph = BlockGraph(room)
    count = len(graph.sizes)
    if count < 2:
        return NO_PASSAGES
    # A link's cost carries its index, which also settles ties the same way everywhere.
    links = len(graph.a)
    costs = (roomy - graph.widths.astype(float)) * links + np.arange(links) + 1
    tree = minimum_spanning_tree(coo_array((costs, (graph.a, graph.b)), shape=(count, count))).tocoo()
    region = connected_components(tree, directed=False)[1]
    main = region == np.bincount(region, graph.sizes).argmax()
    root = -1 if home is None else int(graph.node_at[tuple(home)])
    if from_home := root >= 0:
        main = region == region[root]
    order, parent = breadth_first_order(tree, root if from_home else int((graph.room * main).argmax()), directed=False)
    # Cramped space soon goes to hulls whatever becomes of the way there, so it counts for less.
    volumes = graph.sizes * np.minimum(graph.room / (roomy / 2), 1) ** 2
    below, widest, parents = volumes.tolist(), graph.room.tolist(), parent.tolist()
    for node in order[:0:-1].tolist():
        below[parents[node]] += below[node]
        widest[parents[node]] = max(widest[parents[node]], widest[node])

    link = (tree.data.astype(np.int64) - 1) % links
    child = np.where(parent[tree.row] == tree.col, tree.row, tree.col)
    total = float(volumes[main].sum())
    behind = np.array(below)[child]
    if not from_home:
        behind = np.minimum(behind, total - behind)
    narrow = main[child] & (graph.widths[link] < NECK * np.array(widest)[child])
    narrow &= behind >= min(LEAST_SHARE * total, enough)
    link, child, behind = link[narrow], child[narrow], behind[narrow]

    # A passage runs on from link to link until it forks or widens.
    ends = np.concatenate([child, parent[child]])
    through = (np.bincount(ends, minlength=count)[ends] == 2) & (graph.room[ends] < roomy)
    rows = np.tile(np.arange(len(link)), 2)[through]
    joined = coo_array((np.ones(len(rows)), (rows, ends[through])), shape=(len(link), count)).tocsr()
    number, passage = connected_components(joined @ joined.T, directed=False)
    largest = np.zeros(number)
    np.maximum.at(largest, passage, behind)
    points = np.concatenate([graph.doors[link], graph.cells[child], graph.cells[parent[child]]]) + 0.5
    passage = np.tile(passage, 3)
    if home is not None:
        # Planes are later moved out by up to a voxel, so some of the room around home is kept as well.
        around = home + 0.5 + AROUND * np.clip((int(room[tuple(home)]) - 3) / 4, 0, HOME_ROOM)
        points, passage = np.vstack([around, points]), np.append(np.full(len(around), number), passage)
        largest = np.append(largest * ROOM_PRICE, total)
    points, first = np.unique(points, axis=0, return_index=True)
    return Passages(points.astype(np.float32), passage[first], largest)
