"""The shortcuts that make an update quick give the same results as the long ways."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from polymerge.core.cells.zone import Zone
from polymerge.core.files import packing
from polymerge.core.geometry.arrays import components
from polymerge.core.geometry.box import Grid
from polymerge.core.hulls.hull import Hull
from polymerge.core.hulls.hull_texts import HullTexts
from polymerge.core.update.splice import Splice


@pytest.mark.parametrize(("going", "coming"), [(0, 0), (0, 20), (20, 0), (25, 25), (50, 3)])
def test_a_splice_deletes_and_inserts(going, coming):
    random, values = np.random.default_rng(0), np.arange(50)
    gone, added = (np.sort(random.permutation(n)[:k]) for n, k in ((50, going), (50 - going + coming, coming)))
    expected = np.insert(np.delete(values, gone), added - np.arange(coming), -1)
    assert np.array_equal(Splice(50, gone, added).applied(values, added, -1), expected)


@pytest.mark.parametrize("edges", [0, 60, 150, 900])
def test_components_are_numbered_as_scipy_numbers_them(edges):
    a, b = np.random.default_rng(edges).integers(0, 200, (2, edges))
    count, labels = connected_components(coo_array((np.ones(edges), (a, b)), shape=(200, 200)), directed=False)
    assert components(200, a, b)[0] == count
    assert np.array_equal(components(200, a, b)[1], labels)


def test_a_zone_meets_the_boxes_that_share_a_block_with_it():
    random, grid = np.random.default_rng(0), Grid(np.array([-1.0, 0.5, 0]), 0.1, (31, 20, 13))
    zone = Zone.around(grid, random.integers(0, grid.cells, 25))
    lo = random.uniform(-1.5, 2.5, (400, 3))
    boxes = np.stack([lo, lo + random.exponential(0.5, lo.shape)], axis=1)
    expected = [(Zone.over(grid, box[None], zone.side).blocks & zone.blocks).any() for box in boxes]
    assert 10 < sum(expected) < 390
    assert zone.meets(boxes[:, 0].T, boxes[:, 1].T).tolist() == expected


def test_a_hull_that_has_changed_does_not_get_its_old_text():
    hull = Hull.around(np.random.default_rng(0).random((9, 3)))
    texts = HullTexts.of(HullTexts().for_hulls([hull]).record())
    for each in hull, replace(hull, planes=np.nextafter(hull.planes, 9)), replace(hull, vertices=hull.vertices[1:]):
        expected = {"planes": each.planes.tolist(), "vertices": each.vertices.tolist()}
        assert json.loads(f"{{{texts.of_hull(each)}}}") == expected


def test_arrays_that_were_compressed_early_pack_to_the_same_bytes(monkeypatch):
    monkeypatch.setattr(packing, "PART", 100)
    arrays = {"long": np.arange(99), "empty": np.zeros(0), "turned": np.arange(60.0).reshape(6, 10).T}
    ready = [*map(packing.Compressed.of, arrays.values())]
    arrays["long"] = arrays["long"] + 1
    assert packing.packed(b"test\n", {}, arrays, ready) == packing.packed(b"test\n", {}, arrays)
