import re

import numpy as np
import pytest
from scipy.spatial import ConvexHull

from polymerge.core.concurrency import process_pool, threads
from polymerge.core.cover import build
from polymerge.core.cover.build import build_cover
from polymerge.core.feedback.errors import PolyMergeError
from polymerge.core.flight.navigation import Navigator
from polymerge.core.flight.settings import FlightSettings
from polymerge.core.geometry.box import Box
from polymerge.core.hulls.settings import CoverSettings
from polymerge.core.obstacles.obstacles import Obstacles
from polymerge.core.space.plane_budget import with_fewer_planes
from polymerge.core.space.space import space_kept
from polymerge.core.splats import demo_room
from polymerge.core.splats.splats import joined
from polymerge.core.verify import verify
from polymerge.core.voxels.estimate import check_work
from support import captures, checks, scenes


@pytest.mark.parametrize("method", ["fast", "paper"])
@pytest.mark.parametrize("kind", scenes.KINDS)
def test_every_level_contains_every_splat(kind, method):
    splats, box = scenes.random_scene(kind, seed=len(method))
    obstacles, settings = scenes.obstacles(splats), CoverSettings(box, voxel=0.16, method=method)
    points = checks.surface_points(splats, box, each=400)
    assert len(points) > 1000
    for level in build_cover(obstacles, settings, [1, 3, 20]).levels:
        assert len(level.hulls) == level.number or len(level.hulls) < level.number == 20
        assert checks.uncovered(points, level.hulls) == 0
        assert verify(obstacles, level).covered
        assert method == "paper" or level.plane_count <= 16 * len(level.hulls)
        for hull in level.hulls:
            assert np.allclose(np.linalg.norm(hull.planes[:, :3], axis=1), 1)
            assert np.abs((hull.vertices @ hull.planes[:, :3].T + hull.planes[:, 3]).max(axis=0)).max() < 1e-6


@pytest.mark.parametrize("method", ["fast", "paper"])
def test_open_and_closed_meshes_are_contained(method):
    random = np.random.default_rng(3)
    corners, pane = random.normal(size=(12, 3)) * 0.3, random.uniform(-2, 2, (2, 3, 3))
    box, obstacles = Box.of((-1, -1, -1, 1, 1, 1)), Obstacles((), (scenes.triangles(corners), pane))
    points = np.vstack([random.dirichlet(np.full(len(group), 0.3), 3000) @ group for group in (corners, *pane)])
    for level in build_cover(obstacles, CoverSettings(box, voxel=0.15, method=method), [2, 15]).levels:
        assert checks.uncovered(points[(np.abs(points) <= 1).all(axis=1)], level.hulls) == 0
        assert verify(obstacles, level).covered


def test_planes_rest_on_the_splats_and_not_on_their_voxels():
    ground = np.stack(np.meshgrid(np.linspace(-1, 1, 30), np.linspace(-1, 1, 30), [0.21]), axis=-1).reshape(-1, 3)
    obstacles = scenes.obstacles(scenes.splats(ground, (0.05, 0.05, 0.004)))
    (level,) = build_cover(obstacles, CoverSettings(Box.of((-1, -1, 0, 1, 1, 1)), voxel=0.2, unseen="free"), [1]).levels
    assert 0.008 <= level.hulls[0].bounds.size[2] < 0.015


def test_a_hatch_to_a_large_room_stays_open_with_few_hulls(room_splats):
    y, z = np.meshgrid(np.arange(-1.5, -0.6, 0.03), np.arange(0, 2, 0.03))
    shut = np.maximum(np.abs(y + 1.05), np.abs(z - 1.2)) > 0.24
    door = scenes.splats(np.column_stack([np.full(shut.sum(), 0.76), y[shut], z[shut]]), (0.005, 0.02, 0.02))
    cover = build_cover(
        scenes.obstacles(joined([room_splats, door])), CoverSettings(Box.of(demo_room.BOX), voxel=0.1), [25]
    )
    assert Navigator(cover.levels[0], FlightSettings()).fly((-3, -0.9, 1.2), (1.5, -1.0, 1.2)).outcome == "arrived"


def test_the_hulls_do_not_depend_on_the_number_of_cores(monkeypatch):
    splats, box = scenes.random_scene("blobs", 5, count=150)
    monkeypatch.setattr(build, "FEW_CELLS", 0)
    found = []
    for cores in (1, 3):
        for module in (process_pool, threads):
            monkeypatch.setattr(module, "core_count", lambda cores=cores: cores)
        levels = build_cover(scenes.obstacles(splats), CoverSettings(box, voxel=0.13), [4, 30]).levels
        found.append([hull.planes.tolist() for level in levels for hull in level.hulls])
    assert found[0] == found[1]


def test_the_helper_processes_live_to_the_end_of_a_build(monkeypatch):
    """A pool does the work itself if they die, so nothing else would show that."""
    splats, box = scenes.random_scene("blobs", 5, count=150)
    alive, close = [], process_pool.ProcessPool.__exit__

    def count_and_close(pool, *error):
        pool.map(abs, [1, 2])
        alive.append(len(pool._helpers))
        close(pool, *error)

    monkeypatch.setattr(build, "FEW_CELLS", 0)
    monkeypatch.setattr(process_pool, "core_count", lambda: 2)
    monkeypatch.setattr(process_pool.ProcessPool, "__exit__", count_and_close)
    build_cover(scenes.obstacles(splats), CoverSettings(box, voxel=0.13), [4])
    assert alive == [1]


@pytest.mark.parametrize("budget", [6, 9.5])
def test_cutting_planes_only_grows_hulls(budget):
    splats, box = scenes.random_scene("blobs", 1)
    cover = build_cover(scenes.obstacles(splats), CoverSettings(box, voxel=0.15, method="paper"), [6])
    full = cover.levels[0].hulls
    cut = with_fewer_planes(
        full, cover.space, CoverSettings(box, planes_per_hull=budget), process_pool.ProcessPool(False)
    )
    assert sum(len(hull.planes) for hull in cut) <= budget * 6 < cover.levels[0].plane_count
    for before, after in zip(full, cut, strict=True):
        assert checks.uncovered(before.vertices, [after]) == 0
        assert ConvexHull(after.vertices).volume >= ConvexHull(before.vertices).volume


def test_a_level_with_more_hulls_than_the_scene_needs_has_fewer():
    settings = CoverSettings(Box.of((0, 0, 0, 1, 1, 1)), voxel=0.1)
    (level,) = build_cover(scenes.obstacles(scenes.splats((0.55, 0.55, 0.55), 0.01)), settings, [50]).levels
    assert (level.number, len(level.hulls)) == (50, 1)


def test_an_empty_box_is_refused_with_the_place_of_the_scene():
    with pytest.raises(PolyMergeError, match=r"is empty.*lies in 5 5 5"):
        build_cover(scenes.obstacles(scenes.splats((5, 5, 5), 0.1)), CoverSettings(Box.of((0, 0, 0, 1, 1, 1))), [3])


@pytest.mark.parametrize("box", [(0, 0, 0, 896, 896, 30), (0, 0, 0, 5e6, 5e6, 0.01), (-1e7,) * 3 + (1e7,) * 3])
def test_a_job_past_the_limit_is_refused_with_a_box_that_fits(box):
    obstacles = scenes.obstacles(scenes.splats((1, 1, 0), 0.1))
    with pytest.raises(PolyMergeError, match="too large") as refusal:
        build_cover(obstacles, CoverSettings(Box.of(box)), [10])
    voxel, smaller = re.search(r"voxel size of (\S+) m would fit, or a box such as (.*)", str(refusal.value)).groups()
    check_work(obstacles, CoverSettings(Box.of(list(map(float, smaller.split())))))
    assert (Box.of(box).size / float(voxel) + 1).prod() <= 100e6


def test_fast_keeps_more_space_than_the_paper_with_no_more_planes(room_splats):
    def covered(**options):
        settings = CoverSettings(Box.of(demo_room.BOX), voxel=0.2, unseen="free", **options)
        cover = build_cover(scenes.obstacles(room_splats), settings, [40])
        return space_kept(cover.levels[0], cover.space), cover.levels[0].plane_count

    paper_kept, paper_planes = covered(method="paper")
    kept, planes = covered(planes_per_hull=paper_planes / 40)
    assert planes <= paper_planes
    assert kept > 0.91 and 0.36 < paper_kept < 0.4


@pytest.mark.parametrize(("name", "least"), [("room", 0.87), ("platform", 0.945)])
def test_real_captures_are_contained_and_leave_room(capture_folder, name, least):
    cloud, box = captures.load(name)
    cover = build_cover(Obstacles((cloud,)), CoverSettings(box), [150])
    assert verify(Obstacles((cloud,)), cover.levels[0]).covered
    assert (
        checks.uncovered(checks.surface_points(cloud.splats[::9], box, cloud.matrix, each=10), cover.levels[0].hulls)
        == 0
    )
    assert space_kept(cover.levels[0], cover.space) > least
