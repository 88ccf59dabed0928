from dataclasses import replace

import numpy as np
import pytest

from polymerge.core.cover.build import build_cover
from polymerge.core.feedback.errors import PolyMergeError
from polymerge.core.flight.settings import FlightSettings
from polymerge.core.geometry.box import Box
from polymerge.core.hulls.settings import CoverSettings
from polymerge.core.library.cleaning import what_blocks
from polymerge.core.obstacles.obstacles import Cloud, Obstacles
from polymerge.core.splats.splats import joined
from support import planting, scenes

START, GOAL = scenes.HOUSE_ROOMS
BOX = Box.of((-0.2, -1.2, -0.2, 9.2, 4.2, 2.7))


def covered(splats, hulls=60, unseen="blocked"):
    settings = CoverSettings(BOX, voxel=0.1, home=START, unseen=unseen)
    return splats, build_cover(scenes.obstacles(splats), settings, [hulls]).levels[0]


def explained(splats, level, *stops):
    cloud, spared = Cloud(splats, np.eye(4)), np.zeros(len(splats), bool)
    return what_blocks(cloud, None, spared, Obstacles(()), None, level, FlightSettings(), np.array(stops, float))


@pytest.fixture(scope="module")
def house():
    return covered(scenes.house())


def test_a_doorway_that_only_a_hull_closes_is_found_with_its_width(house):
    splats, level = house
    wall = scenes.level([scenes.cuboid((3.7, 0, 0), (4.3, 4, 2.5))]).hulls
    blockage, _ = explained(splats, replace(level, hulls=level.hulls + wall), START, (1, 1, 1), GOAL)
    assert (blockage.cause, blockage.suspects) == ("hulls", ())
    assert blockage.place[:2] == pytest.approx((4, 1.95), abs=0.25) and 0.6 <= blockage.width <= 1
    assert (blockage.way[0], blockage.way[-1]) == ((1, 1, 1), GOAL)


def test_the_suspects_that_are_named_open_the_way_when_they_go():
    elsewhere = planting.floater(np.array([3, 2, 1]), np.random.default_rng(0))
    splats = joined([scenes.house(), planting.haze_across((4, 1.5, 0), (4, 2.4, 2), 400), elsewhere])
    blockage, suspects = explained(*covered(splats), START, GOAL)
    assert blockage.cause == "suspects" and blockage.place[:2] == pytest.approx((4, 1.95), abs=0.4)
    gone = np.isin(suspects.numbers, blockage.suspects)
    assert not gone[-len(elsewhere) :].any()
    with pytest.raises(PolyMergeError, match="nothing blocks"):
        explained(*covered(splats[~gone], 100), START, GOAL)


def test_a_shut_room_is_behind_something_solid():
    splats, level = covered(joined([scenes.house(), scenes.sheet((7, -1.2, -0.2), (7, 4.2, 2.7))]), unseen="free")
    blockage, _ = explained(splats, level, START, (8, 2, 1))
    assert blockage.cause == "solid" and "solid" in str(blockage)
    assert np.abs(np.subtract(blockage.place, (8, 2, 1.25)) / (1, 2, 1.25)).max() == pytest.approx(1, abs=0.15)


def test_a_goal_beyond_the_window_is_in_unseen_space_and_one_in_a_wall_is_not(house):
    assert explained(*house, START, (1.7, -0.8, 1.5))[0].cause == "unseen"
    assert explained(*house, START, (4, 3.2, 1))[0].cause == "solid"
    with pytest.raises(PolyMergeError, match="outside the flight box"):
        explained(*house, START, (20, 2, 1))


def test_an_unseen_stretch_between_two_seen_rooms_is_found(house):
    splats, level = house
    along = level.seen.grid.centres(np.arange(level.seen.grid.shape[0])[:, None] * [1, 0, 0])[:, 0]
    seen = replace(level.seen, cells=level.seen.cells & (np.abs(along - 3) > 0.3)[:, None, None])
    wall = scenes.level([scenes.cuboid((2.7, -1.2, -0.2), (3.3, 4.2, 2.7))]).hulls
    blockage, _ = explained(splats, replace(level, seen=seen, hulls=level.hulls + wall), START, GOAL)
    assert blockage.cause == "unseen" and blockage.place[0] == pytest.approx(3, abs=0.2)


def test_a_goal_in_a_hull_is_itself_the_place(house):
    splats, level = house
    lump = scenes.level([scenes.cuboid((4.5, 1, 0), (6.5, 3.5, 2))]).hulls
    blockage, _ = explained(splats, replace(level, hulls=level.hulls + lump), START, GOAL)
    assert blockage.cause == "hulls" and blockage.place == pytest.approx(GOAL, abs=0.1)
