"""Finding passages: the doorways and gaps that lead to much free space, so that closing one gets its true cost.

The widest paths from home, or from the roomiest place, to all other free space form a maximum spanning tree. A passage
is a narrow stretch of that tree with much space *behind* it, which means on the side away from the root.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order, connected_components, minimum_spanning_tree

from ..geometry.arrays import Array, components
from .block_graph import BlockGraph

NARROW_SHARE = 0.6  # a passage has at most this share of the room of the roomiest place behind it
CUT_OFF_FACTOR = 3.0  # space that is cut off from home costs this many times its volume: it may hold a goal
LEAST_SHARE = 0.003  # of the reachable space that must lie behind a passage
HOME_ROOM = 2.0  # voxels around home that are kept free, at most
_STEPS = np.indices((3, 3, 3)).reshape(3, -1).T - 1
AROUND = _STEPS / np.maximum(np.linalg.norm(_STEPS, axis=1, keepdims=True), 1)  # the middle, and 26 directions


@dataclass(frozen=True, eq=False)
class Passages:
    points: Array  # (n, 3) float32 in voxel units, along the middles of the passages
    passage: Array  # (n,) which passage each point belongs to
    behind: Array  # for each passage, the cost of closing it: the voxels that it would cut off, weighted


NO_PASSAGES = Passages(np.zeros((0, 3), np.float32), np.zeros(0, int), np.zeros(0))


def find_passages(room: Array, roomy: int, home: Array | None = None, enough: float = np.inf) -> Passages:
    """The passages in a grid of each cell's `room`. At `roomy`, a place is too wide for hulls to be likely to close.

    Paths start from the cell `home`, which then counts as a passage to everything. A narrow stretch with `enough` cells
    behind it is a passage, however small a share of the whole that is.
    """
    graph = BlockGraph(room)
    count = len(graph.sizes)
    if count < 2:
        return NO_PASSAGES
    root = -1 if home is None else graph.node_of(home)
    link, child, parent, behind, total = _narrow_links(graph, roomy, root, enough)

    # A passage runs on from link to link until it forks or widens.
    ends = np.concatenate([child, parent])
    through = (np.bincount(ends, minlength=count)[ends] == 2) & (graph.room[ends] < roomy)
    rows = np.tile(np.arange(len(link)), 2)[through]
    joined = coo_array((np.ones(len(rows)), (rows, ends[through])), shape=(len(link), count)).tocsr()
    number, passage = connected_components(joined @ joined.T, directed=False)
    largest = np.zeros(number)
    np.maximum.at(largest, passage, behind)
    points = np.concatenate([graph.doors_of(link), graph.cells_of(ends)]) + 0.5
    passage = np.tile(passage, 3)
    if home is not None:
        # Planes are later moved out by up to a voxel, so some of the room around home is kept as well.
        around = home + 0.5 + AROUND * np.clip((int(room[tuple(home)]) - 3) / 4, 0, HOME_ROOM)
        points, passage = np.vstack([around, points]), np.append(np.full(len(around), number), passage)
        largest = np.append(largest * CUT_OFF_FACTOR, total)
    points, first = np.unique(points, axis=0, return_index=True)
    return Passages(points.astype(np.float32), passage[first], largest)


def _narrow_links(graph: BlockGraph, roomy: int, root: int, enough: float) -> tuple[Array, Array, Array, Array, float]:
    """The tree's narrow links; for each, its child, its parent and the cells behind it; and the total of cells.

    The tree grows from node `root`, or if that is -1, from the roomiest node of the largest region.
    """
    # A link that is wide even compared with the roomiest node can never be narrow. Contracting those links, which joins
    # their nodes into one "place", leaves a far smaller tree to find.
    wide = graph.widths >= NARROW_SHARE * int(graph.room.max())
    count, place = components(len(graph.sizes), graph.a[wide], graph.b[wide])
    link = _widest_tree(graph, place, count, np.flatnonzero(~wide))
    a, b = graph.a[link], graph.b[link]
    tree = coo_array((np.ones(len(link)), (place[a], place[b])), shape=(count, count)).tocsr()
    region = connected_components(tree, directed=False)[1][place]
    from_home = root >= 0
    main = region == (region[root] if from_home else np.bincount(region, graph.sizes).argmax())
    order, parent = breadth_first_order(tree, place[root if from_home else (graph.room * main).argmax()], False)

    # Hulls tend to fill cramped space even if the way there stays open, so such space counts for less.
    volumes = graph.sizes * np.minimum(graph.room / (roomy / 2), 1) ** 2
    roomiest = np.zeros(count, graph.room.dtype)
    np.maximum.at(roomiest, place, graph.room)
    below = np.bincount(place, volumes).tolist()
    widest = roomiest.tolist()
    parents = parent.tolist()
    for at in order[:0:-1].tolist():
        above = parents[at]
        below[above] += below[at]
        if widest[at] > widest[above]:
            widest[above] = widest[at]

    child, before = np.where(parent[place[a]] == place[b], (a, b), (b, a))
    total = float(volumes[main].sum())
    behind = np.array(below)[place[child]]
    if not from_home:
        behind = np.minimum(behind, total - behind)
    narrow = main[child] & (graph.widths[link] < NARROW_SHARE * np.array(widest)[place[child]])
    kept = np.flatnonzero(narrow & (behind >= min(LEAST_SHARE * total, enough)))
    kept = kept[np.lexsort((b[kept], a[kept]))]
    return link[kept], child[kept], before[kept], behind[kept], total


def _widest_tree(graph: BlockGraph, place: Array, count: int, links: Array) -> Array:
    """Those of `links` that form the widest spanning tree of the `count` places. Of equal links the first counts."""
    links = links[place[graph.a[links]] != place[graph.b[links]]]
    links = links[np.argsort(~graph.widths[links], kind="stable")]
    a, b = place[graph.a[links]], place[graph.b[links]]
    # A sparse matrix would add up the links between the same two places, so only the best of them is kept.
    best = np.unique(np.minimum(a, b).astype(np.int64) * count + np.maximum(a, b), return_index=True)[1]
    # Using a link's rank as its cost identifies the link in the result, and breaks ties the same way on every machine.
    tree = minimum_spanning_tree(coo_array((best + 1.0, (a[best], b[best])), shape=(count, count)))
    return np.asarray(links[tree.data.astype(int) - 1])
