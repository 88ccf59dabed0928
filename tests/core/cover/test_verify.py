from dataclasses import replace

import numpy as np
import pytest

from polymerge.core.cover.hull import Hull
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
