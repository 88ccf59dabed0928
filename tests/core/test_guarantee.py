"""The edges of the guarantee: cases in which a cover that is slightly smaller, or a kinder verdict, would show."""

from dataclasses import replace

import numpy as np
import pytest

from polymerge.core.cells.zone import Zone
from polymerge.core.cover.build import build_cover
from polymerge.core.cover.fingerprint import Fingerprint, edit_between
from polymerge.core.crazyflie import image, index
from polymerge.core.feedback.errors import PolyMergeError
from polymerge.core.flight.settings import FlightSettings, Limits
from polymerge.core.geometry.box import Box, Grid
from polymerge.core.hulls.dropped import DroppedSplats
from polymerge.core.hulls.hull import Hull
from polymerge.core.hulls.seen_space import SeenSpace
from polymerge.core.hulls.settings import CoverSettings
from polymerge.core.library.building import cover_obstacles
from polymerge.core.obstacles import obstacles as streaming
from polymerge.core.obstacles.obstacles import Obstacles, allowing_for_rounding
from polymerge.core.verify import ellipsoids, meshes, verify
from polymerge.core.voxels.meshes import surface_discs
from polymerge.core.voxels.occupancy import Occupancy, united, voxelise
from support import scenes

BOX = (-1, -1, -1, 1, 1, 1)
SETTINGS = CoverSettings(Box.of(BOX), voxel=0.25, unseen="free")
SPECK = scenes.obstacles(scenes.splats((0, 0, 0), 0.01))
FAR = np.array([20_000.0, 0, 0])  # where float32 rounds by up to a millimetre


def cube(half, centre=(0, 0, 0)):
    return scenes.cuboid(np.subtract(centre, half), np.add(centre, half))


def cubes(*corners, box=BOX):
    return scenes.level(corners, box)


@pytest.mark.parametrize("axis", range(3))
def test_a_ball_may_not_stand_out_of_its_hull_by_two_micrometres(axis):
    ball = scenes.obstacles(scenes.splats((0, 0, 0), 0.125))
    assert verify(ball, cubes(cube(0.125))).covered
    assert not verify(ball, cubes(cube(0.125, 2e-6 * np.eye(3)[axis]))).covered


def test_a_triangle_may_not_stand_out_of_its_hull_by_two_micrometres():
    for out, covered in (0, True), (2e-6, False):
        triangle = np.array([[(0, 0, 0), (0.1, 0, 0), (0, 0, 0.125 + out)]])
        assert verify(Obstacles((), (triangle,)), cubes(cube(0.125))).covered == covered


def test_a_splat_without_any_size_must_be_covered():
    assert not verify(scenes.obstacles(scenes.splats((0.5, 0.5, 0.5), 0)), cubes(cube(0.1))).covered


@pytest.mark.parametrize("stray", range(9))
def test_every_splat_and_every_triangle_is_checked_whatever_its_batch(stray, monkeypatch):
    monkeypatch.setattr(ellipsoids, "BATCH", 2)
    monkeypatch.setattr(meshes, "BATCH", 2)
    centres = np.random.default_rng(0).uniform(-0.05, 0.05, (9, 3))
    centres[stray] = 0.6
    assert not verify(scenes.obstacles(scenes.splats(centres, 0.01)), cubes(cube(0.1))).covered
    assert not verify(Obstacles((), (centres[:, None] + 0.01 * np.eye(3),)), cubes(cube(0.1))).covered


@pytest.mark.parametrize("missing", range(16))
def test_every_part_of_a_large_splat_or_face_is_checked_whatever_its_batch(missing, monkeypatch):
    monkeypatch.setattr(ellipsoids, "BATCH", 2)
    monkeypatch.setattr(meshes, "BATCH", 1)
    places = np.array([(x, y, 0) for x in (-0.75, -0.25, 0.25, 0.75) for y in (-0.75, -0.25, 0.25, 0.75)])
    level = cubes(*(cube(0.25, place) for place in np.delete(places, missing, axis=0)))
    assert not verify(scenes.obstacles(scenes.splats((0, 0, 0), (3, 3, 0.01))), level).covered
    assert not verify(Obstacles((), (np.array([[(-4.0, -2, 0), (4, -2, 0), (0, 6, 0)]]),)), level).covered


def test_every_cloud_and_every_mesh_is_checked():
    stray, triangle = scenes.obstacles(scenes.splats((0.5, 0.5, 0.5), 0.01)), 0.01 * np.eye(3)[None]
    assert not verify(Obstacles(SPECK.clouds + stray.clouds), cubes(cube(0.1))).covered
    assert not verify(Obstacles((), (triangle, triangle + 0.5)), cubes(cube(0.1))).covered


def test_the_border_is_checked_in_a_corner_of_the_box_a_millimetre_from_its_walls():
    cells = np.ones((8, 8, 8), bool)
    cells[0, 0, 0] = False
    level = replace(cubes(cube(0.1)), seen=SeenSpace(Grid(np.full(3, -1.099), 0.1, cells.shape), cells))
    walls = [scenes.cuboid(np.where(np.arange(3) == axis, -0.31, -1), [1] * 3) for axis in range(3)]
    closed = replace(level, hulls=cubes(*walls).hulls)
    assert not verify(SPECK, closed).covered
    assert verify(SPECK, replace(closed, hulls=cubes(*walls, cube(0.01, [-1] * 3)).hulls)).covered


@pytest.mark.parametrize("scales", [(0, 0, 0), (0.001, 0.001, 0.001), (0.05, 0.01, 0.002)])
def test_a_splat_far_from_the_origin_holds_every_place_that_it_could_have(scales):
    splats = replace(scenes.splats(FAR, scales), centres=np.float32([FAR * 2]))
    (cloud,) = allowing_for_rounding(scenes.obstacles(splats), 1.0).clouds
    ways = np.random.default_rng(0).normal(size=(500, 3))
    ways /= np.linalg.norm(ways, axis=1, keepdims=True)
    needed = np.linalg.norm(ways * scales, axis=1) + np.spacing(splats.centres[0, 0]) / 2
    assert (np.linalg.norm(ways * cloud.splats.scales[0], axis=1) >= needed * (1 - 1e-6)).all()


def test_verify_allows_for_the_rounding_of_a_splat_far_from_the_origin():
    splats, box = replace(scenes.splats(FAR, 0.1), centres=np.float32([FAR * 2])), np.ravel(cube(1, FAR * 2)[[0, -1]])
    for half, covered in (0.101, False), (0.11, True):
        assert verify(scenes.obstacles(splats), cubes(cube(half, FAR * 2), box=box)).covered == covered


@pytest.mark.parametrize(
    ("centre", "hi", "excused"),
    [(0.05, 0.06, True), (0.051, 0.06, False), (0.05, 0.101, False)],
    ids=["as recorded", "moved by a millimetre", "reaching into the next voxel"],
)
def test_the_count_filter_excuses_only_the_very_splat_in_the_very_voxel(centre, hi, excused):
    record = DroppedSplats(np.zeros(3), 0.1, np.zeros((1, 3), np.int32), np.float32([[0.05] * 3 + [0.01] * 3]))
    assert record.excuses(*(np.full((1, 3), value) for value in (centre, 0.01, 0.04, hi))).tolist() == [excused]
    beside = np.full((1, 3), 0.05) + (0.1, 0, 0)
    assert not record.excuses(np.full((1, 3), 0.05), np.full((1, 3), 0.01), beside, beside).any()


def test_every_splat_is_voxelised_whatever_its_chunk(monkeypatch):
    monkeypatch.setattr(streaming, "CHUNK", 2)
    centres = np.column_stack([np.arange(-0.875, 1, 0.25), np.full((8, 2), 0.1)])
    assert len(voxelise(scenes.obstacles(scenes.splats(centres, 0.01)), SETTINGS).voxels) == 8


def test_a_scaled_splat_that_barely_reaches_into_the_box_is_voxelised():
    outside = scenes.obstacles(scenes.splats((0.5, 0.03, 0.03), 0.25002), np.diag([4.0, 4, 4, 1]))
    assert len(voxelise(outside, SETTINGS).voxels) == 1


def test_a_splat_that_only_touches_a_voxel_occupies_it():
    touching = scenes.obstacles(scenes.splats((0.1875, 0.125, 0.125), 0.0625))
    assert len(voxelise(touching, SETTINGS).voxels) == 2


@pytest.mark.parametrize("seed", range(5))
def test_the_extents_of_a_voxel_round_outward(seed):
    splat = scenes.splats(np.random.default_rng(seed).uniform(0.05, 0.2, 3), 0.03)
    ((lo, hi),) = voxelise(scenes.obstacles(splat), SETTINGS).contents * 0.25
    assert (lo <= splat.centres - 0.03).all() and (hi >= splat.centres + 0.03).all()


def test_the_extents_of_a_voxel_that_two_hold_take_in_both():
    def holding(lo, hi):
        return Occupancy(SETTINGS.grid, np.array([7]), np.uint8([[[lo] * 3, [hi] * 3]]), np.zeros(0, int))

    for first, second in (holding(10, 20), holding(30, 40)), (holding(30, 40), holding(10, 20)):
        assert united(first, second).extents.tolist() == [[[10] * 3, [40] * 3]]


def test_the_disc_around_a_triangle_holds_its_corners():
    triangle = np.random.default_rng(0).uniform(0, 0.1, (1, 3, 3))
    (disc,) = surface_discs(triangle, SETTINGS.box, 1.0)
    within = np.linalg.pinv(disc.axes[:, :, 0]) @ (triangle[0].T - disc.centres)
    assert (np.linalg.norm(within, axis=0) <= 1 + 1e-9).all()


@pytest.mark.parametrize("seed", range(4))
def test_every_plane_stands_a_tenth_of_a_millimetre_beyond_its_splats(seed):
    random = np.random.default_rng(seed)
    splats = scenes.splats(random.uniform(-0.7, 0.7, (30, 3)), 0.05 * (seed % 2))
    (hull,) = build_cover(scenes.obstacles(splats), SETTINGS, [1]).levels[0].hulls
    heights = splats.centres @ hull.planes[:, :3].T + hull.planes[:, 3] + splats.scales[:, :1]
    assert heights.max() <= -0.9999e-4


def test_every_face_of_a_flat_hull_stands_its_margin_beyond_the_points():
    points = scenes.cuboid((-1, -1, -0.01), (1, 1, 0.01))
    planes = Hull.around(points).planes
    assert (points @ planes[:, :3].T + planes[:, 3]).max() <= -0.9999e-4


def test_the_border_of_the_top_layer_rises_to_the_top_of_the_box():
    seen = SeenSpace(Grid(np.full(3, -0.5), 0.5, (1, 1, 1)), np.ones((1, 1, 1), bool))
    assert sorted(seen.border(SETTINGS.box)[:, 1, 2])[1:] == [1.0] * 4


def test_an_image_whose_planes_cut_into_a_hull_is_not_written(monkeypatch):
    quantised = image._quantised
    monkeypatch.setattr(image, "_quantised", lambda *given: quantised(*given) + np.int16([0, 0, 0, 2]))
    with pytest.raises(PolyMergeError, match="not contained"):
        image.encode(scenes.clutter(0, 5), Limits.of(FlightSettings(), 0.1), 0.3)


def test_the_margin_holds_for_voxels_that_are_quite_full():
    filled = scenes.obstacles(scenes.splats((0, 0, -100), (1e4, 1e4, 100)))
    (hull,) = build_cover(filled, SETTINGS, [1]).levels[0].hulls
    corners = scenes.cuboid((-1, -1, -1), (1, 1, 0))
    assert (corners @ hull.planes[:, :3].T + hull.planes[:, 3]).max() <= -0.9999e-4


def test_moving_a_whole_scan_by_a_millimetre_is_an_edit():
    splats, moved = scenes.splats((0.1, 0.1, 0.1), 0.01), np.eye(4)
    moved[0, 3] = 0.001
    before, after = (Fingerprint.of(scenes.obstacles(splats, matrix), SETTINGS) for matrix in (None, moved))
    assert len(edit_between(before, after, SETTINGS).splats) == 1


def test_an_update_follows_a_splat_that_grows_by_less_than_a_millimetre():
    checkpoint, centres = None, scenes.cuboid([-0.6] * 3, [0.6] * 3)
    for size in 0.05, 0.0504:
        obstacles = scenes.obstacles(scenes.splats(centres, [[size]] + [[0.05]] * 7))
        result = cover_obstacles(obstacles, SETTINGS, [8], {}, checkpoint=checkpoint)
        checkpoint = result.checkpoint
    assert result.report.afresh is None
    assert verify(obstacles, result.levels[0]).covered


@pytest.mark.parametrize("reach", [-1e-4, 1e-4])
def test_a_zone_holds_every_voxel_that_a_box_barely_reaches(reach):
    box = np.sort([[[reach] * 3, [-1000 * reach] * 3]], axis=1)
    assert Zone.over(SETTINGS.grid, box, side=1).blocks.sum() == 8


def test_every_closed_part_of_a_mesh_is_solid():
    mesh = np.concatenate([scenes.triangles(cube(0.4, (x, 0, 0))) for x in (-0.5, 0.5)])
    voxels = voxelise(Obstacles((), (mesh,)), replace(SETTINGS, voxel=0.1)).voxels
    grid = replace(SETTINGS, voxel=0.1).grid
    middles = np.ravel_multi_index(grid.nearest_cell(np.array([(-0.5, 0, 0), (0.5, 0, 0)])).T, grid.shape)
    assert np.isin(middles, voxels).all()


def test_within_a_zone_a_mesh_occupies_the_voxels_that_it_does_without_one():
    for triangle in np.random.default_rng(0).uniform(-0.12, 0.12, (20, 1, 3, 3)) + 0.125:
        obstacles = Obstacles((), (triangle,))
        for voxel in voxelise(obstacles, SETTINGS).voxels:
            assert voxelise(obstacles, SETTINGS, zone=Zone.around(SETTINGS.grid, voxel[None], 1)).voxels == [voxel]


def test_each_branch_of_the_images_index_holds_all_that_is_below_it():
    lo = np.random.default_rng(0).integers(-3000, 3000, (40, 3))
    nodes = index.build_index(lo, lo + 50, np.full(40, index.LEAF), 500.0)
    branches = np.flatnonzero(nodes["link"] < index.LEAF)
    assert len(branches) == 39
    for at in branches:
        below = nodes[at + 1 : nodes["link"][at]]
        assert (below["lo"] >= nodes["lo"][at]).all() and (below["hi"] <= nodes["hi"][at]).all()
