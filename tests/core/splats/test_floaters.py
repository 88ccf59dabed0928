import numpy as np
import pytest
from scipy.spatial import KDTree

from polymerge.core.splats import demo_room
from polymerge.core.splats.floaters import CleanSettings, find_floaters, grown_to_clusters
from polymerge.core.splats.splats import joined
from support import captures, scenes
from support.floaters import planted


def found(splats, matrix=None, **settings):
    return find_floaters(splats, np.eye(4) if matrix is None else matrix, CleanSettings(**settings)).mask


def test_the_default_takes_the_floaters_and_leaves_the_faint_thin_things(room_splats):
    solid = len(demo_room.demo_room(0.07, floaters=False))
    assert np.flatnonzero(found(room_splats)).tolist() == list(range(solid, len(room_splats)))
    assert not found(room_splats, strength=0).any()


def test_strength_finds_larger_and_nearer_clusters(room_splats):
    random = np.random.default_rng(0)
    clump, near = scenes.splats(random.normal((2, -1.5, 1.6), 0.02, (100, 3)), 0.01), scenes.splats((0, 1, 0.19), 0.005)
    scene = joined([room_splats, clump, near])
    assert not found(scene)[-101:].any()
    assert found(scene, strength=1)[-101:].all()


def test_a_wall_of_few_large_splats_is_no_floater_at_any_scale(room_splats):
    wall = np.stack(np.meshgrid([6], np.arange(8) * 0.6, np.arange(8) * 0.6), axis=-1).reshape(-1, 3)
    scene = joined([room_splats, scenes.splats(wall, (0.001, 0.3, 0.3))])
    assert not found(scene)[-64:].any()
    small = scenes.splats(scene.centres / 100, scene.scales / 100)
    assert (found(small, np.diag([100.0, 100, 100, 1])) != found(scene)).mean() < 1e-3


def test_the_advanced_rules_are_counted_apart():
    splats = scenes.splats(
        [(0.01, 0.01, 0.01)] * 4 + [(1, 1, 1)],
        np.array([[0.01], [0.01], [0.01], [2], [0.01]]),
        opacities=[1, 1, 0.01, 1, 1],
    )
    floaters = find_floaters(splats, np.eye(4), CleanSettings(0, min_opacity=0.1, max_size=1, min_splats=2))
    assert floaters.reasons == {"too faint": 1, "too large": 1, "in sparse voxels": 1}
    assert floaters.mask.tolist() == [False, False, True, True, True]


def test_growing_takes_the_cluster_and_no_more():
    line = np.column_stack([np.arange(40) * 0.03 + (np.arange(40) >= 25), np.zeros((40, 2))])
    assert (
        grown_to_clusters(scenes.splats(line, 0.01), np.eye(4), np.arange(40) == 3, 0.1).tolist()
        == [True] * 25 + [False] * 15
    )


@pytest.mark.parametrize(("name", "kept"), [("room", 0.98), ("railings", 0.99)])
def test_real_captures_lose_planted_floaters_and_little_else(capture_folder, name, kept):
    cloud, box = captures.load(name)
    scene, cluster = planted(cloud, box, 60 if name == "room" else 0)
    mask = found(scene, cloud.matrix)
    assert 1 - mask[: len(cloud.splats)].mean() >= kept
    if len(cluster):
        assert KDTree(cloud.splats.centres, balanced_tree=False).query(scene.centres[-len(cluster) :])[0].min() >= 0.4
        assert np.mean(np.bincount(cluster, ~mask[-len(cluster) :]) == 0) >= 0.95
