"""Sets of cells in packed words behave as plain arrays do."""

import numpy as np
import pytest
from scipy import ndimage

from polymerge.core.cells import runs
from polymerge.core.cells.bit_grid import BitGrid
from polymerge.core.cells.morphology import all_within, any_within
from polymerge.core.cells.runs import Runs

HEIGHTS = [1, 7, 63, 64, 65, 128, 150]


def scattered(height, share, seed=0):
    return np.random.default_rng(seed).random((9, 6, height)) < share


def grown(marked, reaches):
    for axis, reach in enumerate(reaches):
        first, last = reach if isinstance(reach, tuple) else (-reach, reach)
        offsets = np.arange(-max(-first, last), max(-first, last) + 1)
        marked = ndimage.correlate1d(marked * 1, (offsets >= first) & (offsets <= last), axis, mode="constant") > 0
    return marked


@pytest.mark.parametrize("height", HEIGHTS)
@pytest.mark.parametrize(
    "reaches",
    [(0, 0, 0), (1, 1, 1), (2, 0, 11), (12, (1, 2), (-5, -2)), ((-3, 0), 0, (4, 13)), (0, 0, (64, 70)), (0, 0, 140)],
)
def test_growing_and_shrinking_match_scipy(height, reaches):
    marked = scattered(height, 0.01)
    assert np.array_equal(any_within(marked, *reaches), grown(marked, reaches))
    assert np.array_equal(all_within(~marked, *reaches), ~grown(marked, reaches))


def test_flat_and_strided_arrays_grow_too():
    marked = scattered(150, 0.01)
    assert np.array_equal(any_within(marked[:, 0], 1, 3), grown(marked[:, 0], (1, 3)))
    assert np.array_equal(any_within(marked.T[::2, ::-1], 2, 1, 1), grown(marked.T[::2, ::-1], (2, 1, 1)))


@pytest.mark.parametrize("height", HEIGHTS)
def test_cells_go_in_and_out_unchanged(height):
    marked = scattered(height, 0.3)
    bits = BitGrid.at(np.flatnonzero(marked), marked.shape)
    assert np.array_equal(bits.array(), marked)
    assert np.array_equal((~bits).cells(), np.flatnonzero(~marked))
    assert np.array_equal(bits.holds(np.arange(marked.size)), marked.ravel())
    assert np.array_equal(bits.top(), marked[:, :, -1])
    assert np.array_equal(bits.columns(), marked.any(axis=2))


@pytest.mark.parametrize("height", HEIGHTS)
def test_a_grid_that_is_filled_in_slabs_is_the_same(height, monkeypatch):
    monkeypatch.setattr(runs, "SLAB_CELLS", 12 * height)
    marked = scattered(height, 0.3)
    for bits in BitGrid.at_rising(np.flatnonzero(marked), marked.shape), BitGrid.of_runs(Runs.of(marked)):
        assert np.array_equal(bits.words, BitGrid.at(np.flatnonzero(marked), marked.shape).words)


@pytest.mark.parametrize("height", HEIGHTS)
@pytest.mark.parametrize("share", [0, 0.004, 0.05])
def test_spreading_rising_and_falling_match_scipy(height, share):
    marked, through = scattered(height, share), scattered(height, 0.97, seed=1)
    bits, way = BitGrid.of(marked), BitGrid.of(through)
    assert np.array_equal(bits.spread(way, 3).array(), ndimage.binary_dilation(marked, iterations=3, mask=through))
    up, down = np.array([[[1, 1, 0]]], bool)[:, :, ::-1], np.array([[[1, 1, 0]]], bool)
    for steps in (1, 5, 70, None):
        risen, fallen = (ndimage.binary_dilation(marked, side, steps or height, through) for side in (up, down))
        assert np.array_equal((bits | bits.rise(way, steps)).array(), risen)
        assert np.array_equal(bits.fall(way, steps).array(), ndimage.binary_dilation(fallen, down))
