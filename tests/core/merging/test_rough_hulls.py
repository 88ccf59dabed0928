"""The search's batched geometry, against Qhull."""

import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

from polymerge.core.geometry.box import Grid
from polymerge.core.merging.fast.blocks import block_parts
from polymerge.core.merging.fast.footprints import footprints_of
from polymerge.core.merging.fast.rough_hulls import rough_hulls
from polymerge.core.merging.fast.samples import Samples
from polymerge.core.merging.fast.tuning import Probing
from polymerge.core.space.passages import NO_PASSAGES
from polymerge.core.space.space import FULL_WEIGHT, Space


@pytest.fixture(scope="module")
def slabs():
    """Turned slabs, some of them flat, in a cube of free space."""
    random, grid = np.random.default_rng(0), Grid(np.zeros(3), 1.0, (70, 70, 70))
    points = random.uniform(-1, 1, (30, 48, 3)) * random.uniform((8, 5, 0), (20, 12, 5), (30, 1, 3))
    points[:5, :, 2] *= 1e-3
    outlines = (points @ Rotation.random(30, 1).as_matrix() + 35).astype(np.float32)
    samples = Samples.of(Space(grid, np.full(grid.shape, FULL_WEIGHT, np.uint8), NO_PASSAGES), 2.0)
    return outlines, samples, rough_hulls(outlines, samples, samples.values, np.zeros(0, bool), Probing(1, 32, 4))


def test_every_plane_keeps_the_margin_from_its_outline_and_no_more(slabs):
    outlines, samples, hulls = slabs
    heights = (hulls.planes[:, :, :3] @ outlines.transpose(0, 2, 1) + hulls.planes[:, :, 3:]).max(axis=2)
    assert np.allclose(heights[hulls.planes[:, :, :3].any(axis=2)], -samples.margin, atol=1e-3)


def test_footprints_are_exact_and_costs_are_near_those_of_the_true_hull(slabs):
    outlines, samples, hulls = slabs
    ids = np.flatnonzero(samples.values).astype(np.int32)
    points, ratios = samples.positions(ids), []
    found = footprints_of(list(hulls.planes), samples, samples.values)
    for outline, planes, footprint, cost in zip(outlines, hulls.planes, found, hulls.blocked, strict=True):
        depths = (planes[:, :3] @ points + planes[:, 3:]).max(axis=0)
        assert set(ids[depths < -1e-3]) <= set(footprint.samples) <= set(ids[depths < 1e-3])
        true, near = np.vstack([ConvexHull(outline).equations, planes[:12] + (0, 0, 0, samples.margin)]), depths < 3
        ratios.append(cost / np.sum((true[:, :3] @ points[:, near] + true[:, 3:]).max(axis=0) <= samples.margin))
    assert 0.85 < min(ratios) <= max(ratios) < 1.15


@pytest.mark.parametrize("side", [1, 3, 5])
def test_block_parts_are_the_connected_parts_of_each_block(side):
    cells = np.random.default_rng(side).random((15, 15, 15)) < 0.12
    blocks = cells.reshape((15 // side, side) * 3)
    structure = np.zeros((3,) * 6, bool)
    structure[1, :, 1, :, 1, :] = True
    expected = ndimage.label(blocks, structure)[0][blocks]
    found = block_parts(Grid(np.zeros(3), 1.0, cells.shape), np.flatnonzero(cells), side)
    assert len(set(zip(expected, found, strict=True))) == len(set(expected)) == len(set(found))
