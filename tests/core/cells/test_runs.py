"""Runs of cells, their regions and the rasterised hulls agree with plain dense grids."""

import numpy as np
import pytest
from scipy import ndimage

from polymerge.core.cells import runs
from polymerge.core.cells.regions import Regions
from polymerge.core.cells.runs import Runs, union_size
from polymerge.core.cover.closing import ExposedVoxels, marked_closing
from polymerge.core.geometry.box import Grid
from polymerge.core.hulls.hull import Hull
from polymerge.core.space.passages import NO_PASSAGES
from polymerge.core.space.space import Space, regions
from polymerge.core.voxels import raster
from polymerge.core.voxels.raster import Raster, blocked_cells
from support import scenes

SHAPES = [(13, 9, 17), (1, 20, 6), (7, 1, 30), (11, 12, 1), (1, 1, 1)]
GRID = Grid(np.array([-1.0, 2.0, 0.3]), 0.1, (37, 30, 21))


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    monkeypatch.setattr(runs, "SLAB_CELLS", 300)
    monkeypatch.setattr(raster, "BATCH", 25)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("share", [0, 0.3, 0.8, 1])
def test_regions_are_those_of_ndimage(shape, share):
    cells = np.random.default_rng(0).random(shape) < share
    expected, count = ndimage.label(cells)
    labels, sizes = regions(cells)
    assert np.array_equal(labels, expected)
    assert sizes.tolist() == [0, *(np.count_nonzero(expected == label + 1) for label in range(count))]
    assert np.array_equal(Regions(Runs.of(cells))[tuple(np.indices(shape))], expected)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("share", [0, 0.6, 1])
def test_runs_are_cut_and_sampled_as_their_cells_are(shape, share):
    rng = np.random.default_rng(1)
    cells = rng.random(shape) < share
    found, window = Runs.of(cells), np.s_[1:9, 0:7, 2:11]
    assert np.array_equal(found.every(3), np.flatnonzero(cells)[::3])
    assert np.array_equal(found.columns, cells.any(axis=2))
    inside = np.zeros(shape, bool)
    inside[window] = True
    assert np.array_equal(found.within(window).dense(), cells & inside)

    starts = rng.integers(0, cells.size, 20)
    stops = np.minimum(starts + rng.integers(1, 40, 20), cells.size)
    taken = ((np.arange(cells.size) >= starts[:, None]) & (np.arange(cells.size) < stops[:, None])).any(axis=0)
    left, expected = found.without(starts, stops), Runs.of(cells & ~taken.reshape(shape))
    assert (left.starts.tolist(), left.stops.tolist()) == (expected.starts.tolist(), expected.stops.tolist())
    assert union_size(starts, stops) == np.count_nonzero(taken)


def some_hulls(rng):
    """Slanted hulls, upright prisms and boxes of many sizes. Some reach out of the grid, and some miss it."""
    hulls = []
    for number in range(45):
        middle, size = rng.uniform(GRID.box.lo - 0.5, GRID.box.hi + 0.5), rng.uniform(0.02, 1) ** 2
        points = rng.normal(size=(rng.integers(4, 30), 3)) * size / 2
        if number % 3 == 1:
            points = np.vstack([points * (1, 1, 0), points * (1, 1, 0) + (0, 0, size)])
        elif number % 3 == 2:
            points = scenes.cuboid(points.min(axis=0), points.max(axis=0))
        hulls.append(Hull.around(middle + points))
    return hulls


def cells_within(hull, margin):
    centres = GRID.centres(GRID.indices(np.arange(GRID.cells)))
    return (centres @ hull.faces[:, :3].T + hull.faces[:, 3] <= margin).all(axis=1).reshape(GRID.shape)


@pytest.mark.parametrize("margin", [0, 0.13])
def test_hulls_block_the_cells_that_no_face_keeps_away(margin):
    rng = np.random.default_rng(2)
    hulls = some_hulls(rng)
    expected = np.any([cells_within(hull, margin) for hull in hulls], axis=0)
    assert 0.05 < expected.mean() < 0.9
    assert np.array_equal(blocked_cells(hulls, GRID, margin), expected)
    columns = rng.random(GRID.shape[:2]) < 0.01
    free = Runs.whole(GRID.shape).without(*Raster(hulls, GRID).ranges(margin, columns)).dense()
    assert np.array_equal(free[columns], ~expected[columns])
    assert not blocked_cells([], GRID, margin).any()


def test_a_hull_closes_unseen_space_by_the_share_or_the_area_of_its_openings():
    rng = np.random.default_rng(3)
    hulls, kinds = some_hulls(rng), rng.choice(3, GRID.shape, p=[0.8, 0.1, 0.1])
    kinds[:12][kinds[:12] == 2] = 1
    counts = [np.bincount(kinds[cells_within(hull, GRID.step / 2)], minlength=3) for hull in hulls]
    expected = [opening > min(covered, 0.5 / GRID.step**2) for _, covered, opening in counts]
    exposed, space = (
        ExposedVoxels(np.flatnonzero(kinds == 1), np.flatnonzero(kinds == 2)),
        Space(GRID, kinds, NO_PASSAGES),
    )
    assert 3 < sum(expected) < 40
    assert [hull.closes_unseen for hull in marked_closing(hulls, exposed, space)] == expected
    assert [hull.closes_unseen for hull in marked_closing(hulls[5:9], exposed, space)] == expected[5:9]
    assert marked_closing([], exposed, space) == []
