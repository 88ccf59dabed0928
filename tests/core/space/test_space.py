"""The figures of a cover count only what a flight from home could use."""

from dataclasses import replace

import numpy as np
import pytest

from polymerge.core.cover.build import build_cover
from polymerge.core.geometry.box import Box
from polymerge.core.hulls.hull import Hull
from polymerge.core.hulls.settings import CoverSettings
from polymerge.core.library.report import cover_report
from polymerge.core.library.report_views import pocket_lines
from polymerge.core.space.space import space_kept
from support import scenes


def with_hulls(level, number, *corners):
    added = (Hull.around(scenes.cuboid(lo, hi)) for lo, hi in corners)
    return replace(level, number=number, hulls=(*level.hulls, *added))


def test_a_gap_along_a_wall_of_the_box_does_not_count_as_a_way():
    speck = scenes.obstacles(scenes.splats((0, 0, 0.5), 0.01))
    cover = build_cover(speck, CoverSettings(Box.of((-2, -1, 0, 2, 1, 1))), [1])
    # The gap is 0.15 m wide: free of the hull by a radius, but too narrow for the drone.
    divided = with_hulls(cover.levels[0], 2, ((-0.01, -1, 0), (0.01, 0.85, 1)))
    assert space_kept(cover.levels[0], cover.space) > 0.99
    assert 0.45 < space_kept(divided, cover.space) < 0.5


def test_a_room_that_is_cut_off_is_named_with_the_first_level_that_opens_it():
    settings = CoverSettings(Box.of(scenes.HOUSE_BOX), voxel=0.1, home=(5.5, 3, 1))
    cover = build_cover(scenes.obstacles(scenes.house()), settings, [100])
    level, door = cover.levels[0], ((3.9, 1.4, 0), (4.1, 2.5, 2.1))
    levels = with_hulls(level, 10, door), with_hulls(level, 20, door), level, replace(level, number=200)
    report = cover_report(replace(cover, levels=levels))
    shut, _, opened, _ = report.levels
    assert report.reachable_volume == pytest.approx((3.8 + 2.8) * 3.8 * 2.3, rel=0.1)
    assert shut.volume_kept == pytest.approx(2.8 * 3.8 * 2.3, rel=0.15), "home's room, although it is the smaller"
    assert (opened.pockets, opened.space_kept > 0.9) == ((), True)
    (pocket,) = shut.pockets
    assert np.allclose(pocket.at, (2, 2, 1.25), atol=0.3)
    assert pocket.volume == pytest.approx(opened.volume_kept - shut.volume_kept, rel=0.03)
    assert pocket_lines(shut)[0].endswith("level 100 opens it")
