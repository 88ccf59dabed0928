import numpy as np
import pytest

from polymerge.core.geometry.box import BOX_NORMALS
from polymerge.core.merging.refine.descent import FreeSpace, Schedule, descended
from polymerge.core.merging.refine.polytopes import Polytopes
from polymerge.core.merging.refine.sweep import CONTENTS, best_hulls
from polymerge.core.merging.refine.tiles import Tiles
from polymerge.core.space.passages import NO_PASSAGES


def around(points, normals=()):
    normals = np.vstack([BOX_NORMALS, *normals])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    return np.column_stack([normals, -(points @ normals.T).max(axis=0)])


def heights(hulls, points, halves):
    """(hulls, points), by brute force."""
    items = np.column_stack([points, np.ones(len(points)), halves])
    return (hulls.table(CONTENTS) @ items.T).max(axis=1)


@pytest.mark.parametrize("seed", range(3))
def test_each_point_gets_its_lowest_hull_or_one_that_holds_it_however_far_away_it_is(seed):
    random = np.random.default_rng(seed)
    points = np.vstack([random.uniform(0, 40, (20_000, 3)), [[300, 5, 5]]]).astype(np.float32)
    halves = random.uniform(0, 0.5, points.shape).astype(np.float32)
    corners = [random.normal(0, 8, (9, 3)) + random.uniform(5, 35, 3) for _ in range(12)]
    hulls = Polytopes.of([around(some, random.normal(size=(extra, 3))) for extra, some in enumerate(corners)])
    every = heights(hulls, points, halves)
    chosen = every[best_hulls(Tiles.of(points, halves, 1), hulls), np.arange(len(points))]
    assert (chosen <= np.maximum(every.min(axis=0), -1) + 1e-3).all()
    assert (chosen < -1).any() and chosen[-1] > 200


def test_planes_that_have_settled_on_one_face_count_once():
    hulls = Polytopes.of([around(np.eye(3), [(1, 1, 0), (1, 1, 1e-5), (1e-5, 0, 1), (1, 1, 0.02)])])
    assert np.allclose(hulls.normals_of(0)[6:], np.array([(1, 1, 0), (1, 1, 0.02)]) / 2**0.5, atol=1e-3)


def free_above(surface, shape, radius):
    points = (np.indices(shape).reshape(3, -1).T + np.random.default_rng(0).random((np.prod(shape), 3))).astype("f4")
    points = points[points[:, 2] > surface(points[:, 0]) + radius]
    return FreeSpace.of(points, np.ones(len(points)), 1, NO_PASSAGES, radius)


def sheet(surface, length):
    x, y = np.indices((length, 12)).reshape(2, -1) + 0.5
    return np.column_stack([x, y, surface(x)]).astype(np.float32)


def test_a_plane_turns_until_it_lies_on_a_slope():
    def slope(x):
        return 3 + 0.5 * x

    points = sheet(slope, 30)
    start = Polytopes.of([around(points, [(-0.3, 0.1, 1)])])
    moved = descended(
        start, Tiles.of(points, None, 1), free_above(slope, (30, 12, 26), 2), Schedule(6, 6), lambda: None
    )
    assert np.allclose(moved.normals_of(0)[6], np.array([-0.5, 0, 1]) / 1.25**0.5, atol=0.02)
    assert np.array_equal(moved.normals_of(0)[:6], BOX_NORMALS)


def test_the_border_between_two_hulls_moves_to_the_foot_of_a_valley():
    def valley(x):
        return 3 + 0.5 * np.abs(x - 20)

    points = sheet(valley, 40)
    left = points[:, 0] < 24
    start = Polytopes.of([around(points[left], [(0.35, 0, 1)]), around(points[~left], [(-0.5, 0, 1)])])
    tiles = Tiles.of(points, None, 1)
    moved = descended(start, tiles, free_above(valley, (40, 12, 22), 2), Schedule(8, 6), lambda: None)
    labels = best_hulls(tiles, moved)
    assert (labels[points[:, 0] < 19] == 0).all() and (labels[points[:, 0] > 21] == 1).all()
