"""The block graph has the nodes and links that a plain search of the cells finds."""

import numpy as np
import pytest
from scipy import ndimage

from polymerge.core.space.block_graph import BLOCK, BlockGraph
from polymerge.core.space.passages import find_passages


@pytest.mark.parametrize("shape", [(22, 17, 13), (3, 16, 9), (1, 1, 1)])
@pytest.mark.parametrize("share", [0, 0.4, 0.9])
def test_nodes_are_the_parts_of_blocks_and_links_their_widest_contacts(shape, share):
    rng = np.random.default_rng(0)
    room = (rng.integers(1, 6, shape) * (rng.random(shape) < share)).astype(np.uint8)
    room[7:, 7:, 3:] = 5 * bool(share)
    graph = BlockGraph(room)
    nodes = graph.node_at[tuple(map(slice, shape))]
    assert np.array_equal(nodes >= 0, room > 0)
    assert all(graph.node_of(cell) == nodes[tuple(cell)] for cell in rng.integers(0, shape, (50, 3)))

    count = 0
    for block in np.ndindex(graph.whole.shape):
        window = tuple(slice(BLOCK * at, BLOCK * at + BLOCK) for at in block)
        labels, parts = ndimage.label(room[window])
        count += parts
        for part in (labels == label + 1 for label in range(parts)):
            (node,) = set(nodes[window][part])
            assert (graph.sizes[node], graph.room[node]) == (part.sum(), room[window][part].max())
        assert graph.whole[block] == (nodes[window].max() if np.count_nonzero(labels) == BLOCK**3 else -1)
    assert np.array_equal(nodes[tuple(graph.cells.T)], np.arange(count))
    assert np.array_equal(room[tuple(graph.cells.T)], graph.room)

    contacts = {}
    for cell in np.argwhere(room):
        for beyond in cell + np.eye(3, dtype=int):
            if (beyond < shape).all() and nodes[tuple(beyond)] not in (-1, nodes[tuple(cell)]):
                width = min(room[tuple(cell)], room[tuple(beyond)])
                contacts.setdefault((nodes[tuple(cell)], nodes[tuple(beyond)]), {})[tuple(cell)] = width
    assert sorted(zip(graph.a, graph.b, strict=True)) == sorted(contacts)
    for a, b, width, door in zip(graph.a, graph.b, graph.widths, graph.doors_of(np.arange(len(graph.a))), strict=True):
        assert width == contacts[a, b][tuple(door)] == max(contacts[a, b].values())


def test_the_wider_of_two_doors_is_the_passage_to_the_room_behind():
    room = np.full((40, 24, 8), 32, np.uint8)
    room[24:28] = 0
    room[24:28, 2, 2], room[24:28, 18, 2] = 4, 8
    passages = find_passages(room, 32)
    assert passages.behind == pytest.approx([12 * 24 * 8], abs=4)
    assert [25.5, 18.5, 2.5] in passages.points.tolist() or [26.5, 18.5, 2.5] in passages.points.tolist()
    assert (passages.points[:, 1] > 12).all()
