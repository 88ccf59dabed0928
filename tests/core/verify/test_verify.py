import itertools
from dataclasses import replace

import numpy as np
import pytest

from polymerge.core.cover.build import build_cover
from polymerge.core.feedback.errors import PolyMergeError
from polymerge.core.geometry.box import Box, Grid
from polymerge.core.hulls.hull import Hull
from polymerge.core.hulls.seen_space import SeenSpace
from polymerge.core.hulls.settings import CoverSettings
from polymerge.core.obstacles.obstacles import Obstacles
from polymerge.core.seen.rays import sphere_directions
from polymerge.core.verify import Verdict, ellipsoids, meshes, verify
from support import checks, scenes

BOX = (-1, -1, -1, 1, 1, 1)
BALL = scenes.obstacles(scenes.splats((0, 0, 0), 0.5))


def test_a_shrunk_hull_fails_and_the_point_named_is_really_uncovered(room_splats, room_levels):
    level, obstacles = room_levels[12], scenes.obstacles(room_splats)
    assert verify(obstacles, level).covered
    first, *rest = sorted(level.hulls, key=lambda hull: -hull.bounds.size.prod())
    for shrunk in (Hull(first.planes + (0, 0, 0, 0.002), first.vertices), Hull(first.planes, first.vertices * 0.9)):
        verdict = verify(obstacles, replace(level, hulls=(shrunk, *rest)))
        assert "NOT COVERED" in str(verdict)
        assert checks.uncovered(verdict.uncovered, [shrunk, *rest]) == len(verdict.uncovered) > 0


@pytest.mark.parametrize(("half", "covered"), [(0.500001, True), (0.49999, False)])
def test_it_is_exact_for_a_turned_cube_around_a_ball(half, covered):
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]
    assert verify(BALL, scenes.level([scenes.cuboid([-half] * 3, [half] * 3) @ turn], BOX)).covered == covered


@pytest.mark.parametrize(("gap", "covered"), [(0, True), (2e-5, False)])
def test_two_hulls_may_share_a_splat_along_a_slanted_face_but_a_hairline_between_them_is_found(gap, covered):
    turn = np.linalg.qr(np.random.default_rng(1).normal(size=(3, 3)))[0]
    halves = scenes.cuboid((-1, -1, -1), (0.1, 1, 1)) @ turn, scenes.cuboid((0.1 + gap, -1, -1), (1, 1, 1)) @ turn
    assert verify(BALL, scenes.level(halves, BOX)).covered == covered


def test_only_the_part_in_the_box_must_be_covered_and_no_hulls_cover_nothing():
    box = (-1, -1, 0.2, 1, 1, 1)
    assert verify(BALL, scenes.level([scenes.cuboid((-1, -1, 0.2), (1, 1, 0.6))], box)).covered
    assert not verify(BALL, scenes.level([], box, number=1)).covered


def test_a_scene_that_misses_the_box_is_not_called_covered():
    with pytest.raises(PolyMergeError, match="another scene"):
        verify(BALL, scenes.level([scenes.cuboid((5, 5, 5), (6, 6, 6))], (5, 5, 5, 6, 6, 6)))


def damaged(level, random):
    """The level with one hull taken away, or with one face of one hull pushed in by up to 5 cm."""
    hulls = list(level.hulls)
    hull = hulls.pop(random.integers(len(hulls)))
    if random.random() < 0.8:
        planes = hull.planes.copy()
        planes[random.integers(len(planes)), 3] += 10 ** random.uniform(-3.5, -1.3)
        hulls.append(Hull(planes, hull.vertices))
    return replace(level, hulls=tuple(hulls))


@pytest.mark.parametrize("kind", scenes.KINDS)
def test_the_verdict_on_random_splats_agrees_with_brute_force(kind):
    random, (splats, box) = np.random.default_rng(0), scenes.random_scene(kind, 3, count=25)
    matrix = np.eye(4)
    if kind in ("blobs", "discs"):
        matrix[:3] = random.normal(size=(3, 4)) * 0.2 - np.eye(3, 4)
    obstacles = scenes.obstacles(splats, matrix)
    level = build_cover(obstacles, CoverSettings(box, 0.2, 1.3, unseen="free"), [9]).levels[0]
    points, failures = checks.surface_points(splats, box, matrix, 1.3, each=1500), 0
    assert verify(obstacles, level).covered
    for _ in range(12):
        verdict = verify(obstacles, other := damaged(level, random))
        assert not (verdict.covered and checks.uncovered(points, other.hulls))
        assert checks.uncovered(verdict.uncovered, other.hulls) == len(verdict.uncovered)
        assert checks.in_splats(verdict.uncovered, splats, matrix, 1.3).all()
        assert ((verdict.uncovered > box.lo - 1e-6) & (verdict.uncovered < box.hi + 1e-6)).all()
        failures += not verdict.covered
    assert failures


@pytest.mark.parametrize("seed", range(4))
def test_the_verdict_on_random_solids_faces_and_wires_agrees_with_brute_force(seed):
    random, far = np.random.default_rng(seed), np.array([3e5, 0, 0]) * (seed == 0)
    solid, loose = far + random.uniform(-1.2, 0.6, (9, 3)), far + random.uniform(-1.2, 1.2, (4, 3, 3))
    loose[2, 1], loose[3, 1:] = loose[2, 0], loose[3, 0]
    box, obstacles = Box.of(far + np.reshape(BOX, (2, 3))), Obstacles((), (scenes.triangles(solid), loose))
    level = build_cover(obstacles, CoverSettings(box, 0.1, unseen="free"), [14]).levels[0]
    points = np.vstack([random.dirichlet(np.full(len(part), 0.3), 20_000) @ part for part in (solid, *loose)])
    points, failures = points[((points > box.lo) & (points < box.hi)).all(axis=1)], 0
    assert verify(obstacles, level).covered
    for attempt in range(40):  # much of the damage is harmless, so it goes on until some is not
        if failures and attempt >= 8:
            break
        verdict = verify(obstacles, other := damaged(level, random))
        assert not (verdict.covered and checks.uncovered(points, other.hulls))
        assert checks.uncovered(verdict.uncovered, other.hulls) == len(verdict.uncovered)
        assert all(any(checks.in_convex_hull(point, part) for part in (solid, *loose)) for point in verdict.uncovered)
        failures += not verdict.covered
    assert failures


@pytest.mark.parametrize(("gap", "covered"), [(0, True), (2e-5, False)])
def test_a_hairline_across_a_face_or_a_wire_is_found(gap, covered):
    turn = np.linalg.qr(np.random.default_rng(1).normal(size=(3, 3)))[0]
    halves = scenes.cuboid((-1, -1, -1), (0.1, 1, 1)) @ turn, scenes.cuboid((0.1 + gap, -1, -1), (1, 1, 1)) @ turn
    for third in (0.5, 0.3, 0.2), (0.5, 0, 0):
        mesh = np.array([[(-0.5, 0, 0), (0.5, 0, 0), third]]) @ turn
        assert verify(Obstacles((), (mesh,)), scenes.level(halves, BOX)).covered == covered


def shell(lo, hi, cavity):
    """Six slabs that fill a box but for a cavity."""
    slabs = []
    for axis in range(3):
        slabs += [scenes.cuboid(lo, np.where(np.arange(3) == axis, cavity[0], hi))]
        slabs += [scenes.cuboid(np.where(np.arange(3) == axis, cavity[1], lo), hi)]
    return scenes.level(slabs, BOX)


@pytest.mark.parametrize("name", scenes.SOLIDS)
def test_a_millimetre_of_hollow_in_a_solid_is_found_and_the_builder_leaves_none(name):
    obstacles, inside = Obstacles((), (scenes.SOLIDS[name](),)), np.array([(0.01, 0.02, z) for z in (-0.4, 0.03, 0.4)])
    for point in inside:
        verdict = verify(obstacles, shell([-0.7] * 3, [0.7] * 3, (point, point + 0.001)))
        assert len(verdict.uncovered) and np.allclose(verdict.uncovered, point, atol=0.002)
    assert verify(obstacles, shell([-0.7] * 3, [0.7] * 3, ([0.62] * 3, [0.63] * 3))).covered
    cover = build_cover(obstacles, CoverSettings(Box.of(BOX), 0.1), [40])
    cells = np.ravel_multi_index(cover.occupancy.grid.nearest_cell(inside).T, cover.occupancy.grid.shape)
    assert np.isin(cells, cover.occupancy.voxels).all() and verify(obstacles, cover.levels[0]).covered


def test_an_open_mesh_has_no_inside_and_a_box_within_a_solid_is_not_covered_by_nothing():
    cube, hollow = (
        scenes.triangles(scenes.cuboid([-0.6] * 3, [0.6] * 3)),
        shell([-0.7] * 3, [0.7] * 3, ([-0.5] * 3, [0.5] * 3)),
    )
    assert verify(Obstacles((), (cube[1:],)), hollow).covered
    assert not verify(
        Obstacles((), (np.concatenate([cube, cube[:, ::-1], [[*cube[0, :2], (0.65,) * 3]]]),)), hollow
    ).covered
    assert not verify(Obstacles((), (cube * 5,)), scenes.level([], BOX, number=1)).covered
    assert verify(Obstacles((), (cube + 5,)), scenes.level([], BOX, number=1)).covered


@pytest.mark.parametrize("side", range(6))
def test_each_side_of_the_seen_space_must_be_closed_and_its_top_layer_reaches_the_sky(side):
    cells = np.zeros((6, 6, 3), bool)
    cells[1:5, 1:5, 1], cells[2:4, 2:4, 2] = True, True  # a room from z = -0.6 to -0.4, with a shaft in its ceiling
    seen = SeenSpace(Grid(np.array([-0.6, -0.6, -0.8]), 0.2, cells.shape), cells)
    walls = [scenes.cuboid((-1, -1, -1), (1, 1, -0.6))]
    for axis, sign in itertools.product((0, 1), (-1, 1)):
        for inner, bottom in (0.4, -0.6), (0.2, -0.4):
            corners = scenes.cuboid((inner, -1, bottom), (1, 1, bottom + 0.2 if inner > 0.3 else 1)) * (sign, 1, 1)
            walls.append(corners[:, [axis, 1 - axis, 2]])
    level = replace(scenes.level(walls, BOX), seen=seen)
    speck = scenes.obstacles(scenes.splats((0, 0, -0.9), 0.01))
    assert verify(speck, level).covered
    index = [0, 1, 3, 5, 7, 2][side]
    moved = (
        walls[index] + [(0, 0, -0.001), (-0.001, 0, 0), (0.001, 0, 0), (0, -0.001, 0), (0, 0.001, 0), (0, 0, 0)][side]
    )
    moved[:, 2] = np.minimum(moved[:, 2], 0.9 if side == 5 else 1)
    verdict = verify(speck, replace(scenes.level([*walls[:index], moved, *walls[index + 1 :]], BOX), seen=seen))
    assert (len(verdict.uncovered), verdict.covered, "unseen space at" in str(verdict)) == (0, False, True)
    astray = replace(level, settings=replace(level.settings, home=(0.9, 0.9, 0.9)))
    assert verify(speck, astray).leaks.tolist() == [[0.9, 0.9, 0.9]]


@pytest.mark.parametrize("side", range(5))
def test_the_edge_of_the_seen_grid_is_a_border_unless_it_lines_a_wall_of_the_box(side):
    axis, end = divmod(side, 2)
    speck, floor = scenes.obstacles(scenes.splats((0, 0, 0), 0.01)), scenes.cuboid([-0.1] * 3, [0.1] * 3)
    for gap in (0, 0.01):
        origin = np.full(3, -1.0)
        origin[axis] += -gap if end else gap
        seen = SeenSpace(Grid(origin, 0.5, (4, 4, 4)), np.ones((4, 4, 4), bool))
        verdict = verify(speck, replace(scenes.level([floor], BOX), seen=seen))
        assert verdict.covered == (gap == 0)
        assert np.allclose(verdict.leaks[:, axis], (1 - gap) * (1 if end else -1), atol=1e-6)


def test_a_verdict_says_what_it_found():
    point = np.array([(1.0, 2, 3)])
    assert str(Verdict(point, 0)).endswith("(1.0000, 2.0000, 3.0000)") and str(Verdict(point[:0], 0, point)).endswith(
        "(1, 2, 3)"
    )
    assert (
        str(Verdict(point[:0], 0)) == "Covered: every obstacle in the box is inside a hull. Unseen space is not closed"
    )
    assert "but for the 7 voxels" in str(Verdict(point[:0], 7))
    assert verify(BALL, scenes.level([scenes.cuboid(BOX[:3], BOX[3:])], BOX)).dropped_voxels == 0


@pytest.mark.parametrize("seed", range(3))
def test_any_one_missing_tile_of_many_is_found_in_small_batches_far_from_the_origin(seed, monkeypatch):
    for module in (ellipsoids, meshes):
        monkeypatch.setattr(module, "BATCH", 5)
    far, random = np.array([-70.0, 40, 9]), np.random.default_rng(seed)
    tiles = [far + scenes.cuboid((x, y, -1), (x + 1, y + 1, 1)) for x in range(-5, 5) for y in range(-4, 4)]
    box = far + [(-5, -4, -1), (5, 4, 1)]
    sheet = far + np.array([[(-5, -4, 0), (15, -4, 0), (-5, 12, 0)]])
    seen = SeenSpace(Grid(far - (6, 6, 0), 1.0, (12, 12, 2)), np.ones((12, 12, 2), bool))
    speck = scenes.obstacles(scenes.splats(far - (0, 0, 0.5), 0))
    whole = scenes.level(tiles, box)
    whole = replace(whole, settings=replace(whole.settings, voxel=0.5))
    gone = whole.hulls[random.integers(80)]
    holed = replace(whole, hulls=tuple(hull for hull in whole.hulls if hull is not gone))
    for obstacles, border in (
        (scenes.obstacles(scenes.splats(far, (9, 9, 0.1))), None),
        (Obstacles((), (sheet,)), None),
        (speck, seen),
    ):
        assert verify(obstacles, replace(whole, seen=border)).covered
        verdict = verify(obstacles, replace(holed, seen=border))
        points = np.vstack([verdict.uncovered, verdict.leaks])
        assert len(points) and checks.uncovered(points, [gone]) == 0


def test_a_hollow_is_found_in_the_last_of_several_small_solids_far_from_the_origin():
    far, cube = np.array([30.0, -50, 7]), scenes.triangles(scenes.cuboid([-0.2] * 3, [0.2] * 3))
    hollow = shell([-0.7] * 3, [0.7] * 3, ([0.01] * 3, [0.02] * 3))
    level = scenes.level([hull.vertices + far for hull in hollow.hulls], far + np.reshape(BOX, (2, 3)))
    verdict = verify(Obstacles((), (np.concatenate([cube - 9, cube]) + far,)), level)
    assert len(verdict.uncovered) and np.allclose(verdict.uncovered, far + 0.015, rtol=0, atol=0.006)


def test_a_gap_is_found_wherever_it_lies_between_slanted_hulls_within_one_voxel():
    turn = np.linalg.qr(np.random.default_rng(2).normal(size=(3, 3)))[0]
    octants = [scenes.cuboid((0, 0, 0), signs) @ turn + 0.1 for signs in itertools.product((-2, 2), repeat=3)]
    ball = scenes.obstacles(scenes.splats([0.1] * 3, 0.02))
    for missing in range(9):
        level = scenes.level(octants[:missing] + octants[missing + 1 :], BOX)
        assert verify(ball, replace(level, settings=replace(level.settings, voxel=0.2))).covered == (missing == 8)


def test_a_part_is_narrowed_to_just_the_heights_that_it_reaches():
    random = np.random.default_rng(0)
    axes = random.normal(size=(60, 3, 3)) * 0.6
    lo = np.column_stack([random.uniform(-1.2, 0.6, (60, 2)), -np.linalg.norm(axes[:, 2], axis=1)])
    parts = ellipsoids._ClippedEllipsoids(np.zeros((60, 3)), axes, np.arange(60), lo, lo * (1, 1, -1) + (0.6, 0.6, 0))
    narrowed = ellipsoids._narrowed(parts, axes @ axes.transpose(0, 2, 1))
    heights = dict(zip(narrowed.owner.tolist(), np.column_stack([narrowed.lo[:, 2], narrowed.hi[:, 2]]), strict=True))
    surface = sphere_directions(300_000).astype(float)
    for owner in range(60):
        points = surface @ axes[owner].T
        z = points[((points > lo[owner]) & (points < parts.hi[owner])).all(axis=1), 2]
        assert (owner in heights) == bool(len(z))
        if len(z):
            spare = (heights[owner] - (z.min(), z.max())) * (-1, 1)
            assert (spare > -1e-6).all() and (spare < 0.03).all()
