import itertools
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from polymerge.core.box import Box, Grid
from polymerge.core.cover import verify as verification
from polymerge.core.cover.build import build_cover
from polymerge.core.cover.hull import Hull
from polymerge.core.cover.obstacles import Obstacles
from polymerge.core.cover.seen.region import SeenSpace
from polymerge.core.cover.settings import CoverSettings
from polymerge.core.cover.verify import verify
from polymerge.core.errors import PolyMergeError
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
    for _ in range(8):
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


def test_verification_shares_no_geometry_with_the_builder():
    builder = "pieces", "occupancy", "raster", "solids", "estimate", "fast", "paper"
    for path in Path(verification.__file__).parent.glob("*.py"):
        text = path.read_text()
        assert not any(f"from ..{module} " in text for module in (*builder, "meshes")), path
        assert not any(name in text for name in ("splats_near", "ellipsoids_of", ".border(")), path
