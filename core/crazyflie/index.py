"""The image's spatial index: a binary tree of bounding boxes, laid out so that it is walked without a stack."""

import numpy as np

from ..geometry.arrays import Array

NODE = np.dtype([("lo", "<i2", 3), ("hi", "<i2", 3), ("link", "<u4")])
LEAF = 1 << 31
COUNT_SHIFT = 17  # a leaf's link is LEAF | plane count << 17 | first plane; a branch's is the node after its subtree


def node_count(hulls: int) -> int:
    return max(2 * hulls - 1, 0)


def build_index(lo: Array, hi: Array, links: Array, reach: float) -> Array:
    """Nodes in depth-first order for hulls with the given (n, 3) bounds and leaf links.

    Each split minimises the hulls times the volume from which a drone that looks `reach` far would enter the box.
    """
    nodes = np.zeros(node_count(len(lo)), NODE)
    stack = [np.arange(len(lo))] * bool(len(lo))
    for at in range(len(nodes)):
        members = stack.pop()
        link = links[members[0]] if len(members) == 1 else at + node_count(len(members))
        nodes[at] = lo[members].min(axis=0), hi[members].max(axis=0), link
        if len(members) > 1:
            a, b = lo[members], hi[members]
            # Sorting by size as well lets floors and walls, which are near everything, sit high in the tree.
            keys = np.column_stack([a + b, (b - a).max(axis=1)])
            orders = members[np.argsort(keys, axis=0, kind="stable").T]
            costs = (
                _costs(lo[orders], hi[orders], reach) + _costs(lo[orders[:, ::-1]], hi[orders[:, ::-1]], reach)[:, ::-1]
            )
            order, last = np.unravel_index(costs.argmin(), costs.shape)
            stack += [orders[order, last + 1 :], orders[order, : last + 1]]
    return nodes


def _costs(lo: Array, hi: Array, reach: float) -> Array:
    """The cost of a branch made of the first 1, 2, ... n - 1 hulls of each order."""
    sizes = np.maximum.accumulate(hi, axis=1) - np.minimum.accumulate(lo, axis=1) + 2 * reach
    return np.asarray(sizes.prod(axis=2)[:, :-1] * np.arange(1, lo.shape[1]))
