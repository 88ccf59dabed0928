"""The room of each cell agrees with a plain distance transform, however it is tiled, skipped or patched."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

from polymerge.core.concurrency import threads
from polymerge.core.geometry.box import Box, Grid
from polymerge.core.hulls.seen_space import SeenSpace
from polymerge.core.hulls.settings import CoverSettings
from polymerge.core.obstacles.obstacles import Obstacles
from polymerge.core.seen.survey import Survey
from polymerge.core.space import near_field as tiling
from polymerge.core.space.near_field import SKIPPED, EarlierNearField, near_field
from polymerge.core.space.space import reachable_space, room_in_cells, space_with_unseen_blocked, space_with_unseen_free
from polymerge.core.voxels.occupancy import united, voxelise
from support import scenes

SETTINGS = CoverSettings(Box.of((0, 0, 0, 6.3, 4.5, 4.1)), voxel=0.1, radius=0.15)
HOME = np.array([0.75, 0.75, 0.75])


@pytest.fixture(autouse=True)
def small_tiles(monkeypatch):
    monkeypatch.setattr(tiling, "LEAST_TILE", 8)


def specks(points, settings=SETTINGS):
    return voxelise(scenes.obstacles(scenes.splats(points, 0.004)), settings)


@pytest.mark.parametrize(("radius", "shape"), [(0.01, (19, 11, 70)), (0.2, (35, 20, 18)), (0.9, (45, 2, 9))])
def test_room_is_a_distance_transform_close_by_and_a_count_of_erosions_beyond(radius, shape):
    settings = CoverSettings(Box.of((0, 0, 0, *np.multiply(shape, 0.1))), voxel=0.1)
    # On a lattice of quarter voxels, the middles of eighths lie at odd places and the centres of cells at 2, 6 and on.
    places = 2 * np.random.default_rng(0).integers(0, np.multiply(shape, (1, 2, 2)), (12, 3)) + 1
    places = places[np.unique(places // 4, axis=0, return_index=True)[1]]
    lattice = np.ones(np.multiply(shape, 4), bool)
    lattice[tuple(places.T)] = False
    spare = ndimage.distance_transform_edt(lattice)[2::4, 2::4, 2::4] - max(40 * radius, 2)
    expected = np.clip(np.floor(spare) + 1, 0, 4)
    clear = expected == 4
    for _ in range(9):
        clear = ndimage.minimum_filter(clear, 3, mode="nearest")
        expected += 4 * clear
    assert (expected.min(), expected.max()) == (0, 40)
    assert np.array_equal(room_in_cells(specks(places * 0.025, settings), radius, 40), expected)


def surveyed(points, length):
    """The occupancy and the survey of an L-shaped seen space, of which one leg is `length` cells long."""
    cells = np.zeros((30, 22, 7), bool)
    cells[1:length, 1:7, 1:6] = cells[1:7, 1:15, 1:] = True
    seen = SeenSpace(Grid(np.full(3, -0.03), 0.2, cells.shape), cells)
    border = voxelise(Obstacles((), (), seen.border(SETTINGS.box)), SETTINGS)
    return united(specks(points), border), Survey(seen, HOME[None], 4.0)


def changes(before, after):
    both, old, new = np.intersect1d(before.voxels, after.voxels, return_indices=True)
    altered = (before.contents[old] != after.contents[new]).reshape(len(both), -1).any(axis=1)
    return np.append(np.setxor1d(before.voxels, after.voxels), both[altered])


def assert_same(a, b):
    for name in ("near_field", "weights", "reachable", "home"):
        assert np.array_equal(getattr(a, name), getattr(b, name)), name
    for name, values in vars(a.passages).items():
        assert np.array_equal(values, getattr(b.passages, name)), name


def scattered(seed, count):
    return np.random.default_rng(seed).uniform((1.3, 0, 0), SETTINGS.box.hi, (count, 3))


def test_skipping_tiles_far_from_the_seen_space_loses_nothing():
    occupancy, found = surveyed(scattered(1, 300), 20)
    space = space_with_unseen_blocked(occupancy, SETTINGS, found)
    assert 0.2 < (space.near_field == SKIPPED).mean() < 0.9
    assert space.reachable[:, :, -3].any(), "the seen space goes on upward"
    everything = SeenSpace(found.seen.grid, np.ones_like(found.seen.cells))
    unskipped = space_with_unseen_blocked(occupancy, SETTINGS, replace(found, seen=everything))
    assert_same(replace(space, near_field=None), replace(unskipped, near_field=None))
    assert np.array_equal(space.reachable, reachable_space(occupancy, replace(SETTINGS, home=tuple(HOME))).reachable)


@pytest.mark.parametrize(("first", "second"), [(20, 20), (9, 29), (29, 9)])
def test_a_patched_space_equals_a_fresh_one(first, second):
    points = scattered(2, 300)
    edited = np.vstack([points[6:], points[:3] + 0.03, scattered(3, 4)])
    (before, was_found), (after, found) = surveyed(points, first), surveyed(edited, second)
    earlier = EarlierNearField(
        space_with_unseen_blocked(before, SETTINGS, was_found).near_field, changes(before, after)
    )
    earlier.near_field.flags.writeable = False
    assert_same(
        space_with_unseen_blocked(after, SETTINGS, found, earlier), space_with_unseen_blocked(after, SETTINGS, found)
    )
    fresh = space_with_unseen_free(after, SETTINGS.radius, SETTINGS.box, HOME)
    assert_same(space_with_unseen_free(after, SETTINGS.radius, SETTINGS.box, HOME, earlier), fresh)


def test_a_patch_works_out_only_the_tiles_that_a_change_can_reach():
    occupancy, stale = specks(scattered(4, 50)), np.full(SETTINGS.grid.shape, 9, np.uint8)
    fresh = near_field(occupancy, SETTINGS.radius)
    corner = np.ravel_multi_index((31, 32, 31), stale.shape)
    patched = near_field(occupancy, SETTINGS.radius, None, EarlierNearField(stale, np.array([corner])))
    assert np.array_equal(patched[29:34, 30:35, 29:34], fresh[29:34, 30:35, 29:34])
    assert (patched[:16] == 9).all()
    assert np.array_equal(
        near_field(occupancy, SETTINGS.radius, None, EarlierNearField(stale, np.zeros(0, int))), stale
    )
    with pytest.raises(ValueError, match="another grid"):
        near_field(occupancy, SETTINGS.radius, None, EarlierNearField(stale[1:], np.zeros(0, int)))


def test_the_space_is_the_same_on_any_number_of_cores(monkeypatch):
    occupancy, found = surveyed(scattered(5, 300), 20)
    spaces = []
    for cores in (1, 5):
        monkeypatch.setattr(threads, "core_count", lambda cores=cores: cores)
        spaces.append(space_with_unseen_blocked(occupancy, SETTINGS, found))
    assert_same(*spaces)
