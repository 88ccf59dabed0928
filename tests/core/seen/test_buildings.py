"""The seen space of buildings with an unscanned ceiling, a glass railing, a flawed door or a roof to stand on."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from polymerge.core.cover.build import build_cover
from polymerge.core.cover.choices import box_around_seen
from polymerge.core.feedback.errors import PolyMergeError
from polymerge.core.geometry.box import Box
from polymerge.core.hulls.hull_file import read_level, write_level
from polymerge.core.hulls.settings import CoverSettings
from polymerge.core.library.report import cover_report
from polymerge.core.obstacles.obstacles import Cloud
from polymerge.core.seen.survey import Evidence, survey
from polymerge.core.space.home import check_home
from polymerge.core.splats.cameras import Cameras
from polymerge.core.splats.placement import propose_box
from polymerge.core.splats.splats import joined, transform_points
from polymerge.core.update.resurvey import resurvey
from support import buildings, captures, checks, poses, scenes
from support.buildings import floor, sheet, walls

LAB = buildings.lab((7, 6))
LAB_BOX = Box.of((-1, -1, -1, 8, 7, 6))
ROOM = joined([floor((0, 0), (4, 4)), *walls((0, 0), (4, 4), 3)])
ROOM_BOX = Box.of((-0.5, -0.5, -0.5, 4.5, 4.5, 6))


def placement(seed, scale=1.0):
    """Any heading, a tilt of up to a degree, and a shift."""
    random, matrix = np.random.default_rng(seed), np.eye(4)
    angles = [*random.uniform(-0.7, 0.7, 2), random.uniform(0, 360)]
    matrix[:3, :3] = scale * Rotation.from_euler("xyz", angles, degrees=True).as_matrix()
    matrix[:3, 3] = random.normal(0, 20, 3)
    return matrix


def surveyed(splats, home=None, matrix=None, box=None, ceiling=None, cameras=None):
    matrix = np.eye(4) if matrix is None else matrix
    home = None if home is None else transform_points(np.array(home, float), matrix)
    return survey([Cloud(splats, matrix)], box or propose_box(splats, matrix), home, Evidence(cameras), ceiling=ceiling)


def seen_at(points, splats, home=None, matrix=None, **options):
    points = transform_points(np.array(points, float), np.eye(4) if matrix is None else matrix)
    return surveyed(splats, home, matrix, **options).seen.holds(points).tolist()


def layer(size, z):
    return [(x, y, z) for x in np.arange(0.5, size[0], 0.5) for y in np.arange(0.5, size[1], 0.5)]


def cameras_at(*spots):
    centres, axes = poses.looking_around(spots, turns=4)
    return Cameras(centres, axes, np.tile((0.8, 0.6), (len(centres), 1)), "cameras.json")


@pytest.mark.parametrize(
    ("seed", "holes", "beside"),
    [
        (0, [], []),
        (1, [((-1, -1, 1), (20, 20, 2.2))], []),
        (2, [((-1, 0.1, -1), (0.1, 8.9, 4))], []),
        (3, [], [sheet((11.15, 0, 0), (11.15, 9, 7))]),
    ],
    ids=["bare", "windows all around", "a wall missing", "a taller house next door"],
)
def test_walls_without_a_ceiling_end_the_seen_space_at_their_top(seed, holes, beside):
    low, high = layer((11, 9), 2.4), layer((11, 9), 3.15) + layer((11, 9), 4.5)
    seen = seen_at(low + high, joined([buildings.lab(holes=holes), *beside]), matrix=placement(seed))
    assert np.mean(seen[: len(low)]) > 0.95
    assert not any(seen[len(low) :])


def test_a_small_box_in_a_large_hall_stops_at_the_walls_too():
    box = Box.of((7, 6, 0, 9, 8, 6))
    assert seen_at([(8, 7, 2.4), (8, 7, 3.15)], buildings.lab((16, 14)), box=box) == [True, False]


def test_the_air_above_the_scanned_part_of_a_ceiling_stays_unseen():
    splats = joined([LAB, floor((0, 0), (3.5, 6), 3), sheet((-0.3, 0, 0), (-0.3, 6, 7))])
    assert not any(seen_at(layer((7, 6), 3.6), splats))


def test_a_yard_keeps_its_sky_beside_a_room_without_a_ceiling():
    door = ((2, -1, -1), (4.5, 1, 2.3))
    splats = joined([buildings.lab((7, 6), [door]), floor((0, -8), (7, 0))])
    assert seen_at([(3.5, -5, 5), (3.5, 3, 2), (3.2, 0.6, 5), (3.5, 3, 5)], splats) == [True, True, False, False]


def test_hedges_and_trees_are_no_walls():
    crowns = [floor((x, y), (x + 3, y + 3), 2.2) for x in (-1, 8) for y in (-1, 8)]
    found = surveyed(joined([floor((-1, -1), (11, 11)), *walls((0, 0), (10, 10), 1.4), *crowns]), (5, 5, 1))
    assert found.seen.holds(np.array([(5, 5, 8.0)])).all() and found.seen.wall_top is None


def test_a_camera_above_the_walls_raises_the_limit_to_its_own_height():
    cameras = cameras_at((6, 6, 1.5), (7, 6, 4.6))
    assert seen_at([(7, 7, 4), (7, 7, 5.5)], buildings.lab((14, 14)), cameras=cameras) == [True, False]


@pytest.mark.parametrize("ceiling", [None, 5.0])
def test_the_report_names_the_missing_ceiling_and_a_given_one_overrules(ceiling, tmp_path):
    settings, top = CoverSettings(ROOM_BOX, voxel=0.25, ceiling=ceiling), ceiling or 3
    cover = build_cover(scenes.obstacles(ROOM), settings, [12])
    level = read_level(write_level(cover.levels[0], tmp_path))
    assert checks.reachable(level, (2, 2, 1), [(2, 2, top - 0.6), (2, 2, top + 0.2)], step=0.1) == [True, False]
    assert level.seen.wall_top == (None if ceiling else pytest.approx(2.85, abs=0.15))
    assert any("--ceiling Z" in note for note in cover_report(cover).notes) == (ceiling is None)


def test_a_given_ceiling_may_be_below_the_walls_or_far_above_the_scan():
    assert seen_at([(2, 2, 1.9), (2, 2, 2.06)], ROOM, ceiling=2.05) == [True, False]
    assert box_around_seen(surveyed(ROOM, ceiling=12.03), 12.03).hi[2] == 12.03


def test_a_box_that_ends_at_the_top_of_the_walls_is_the_limit_itself():
    seen = surveyed(ROOM, box=Box.of((0, 0, 0, 4, 4, 3))).seen
    assert seen.wall_top is None and seen.holds(np.array([(2, 2, 2.99)])).all()


def test_a_ceiling_holds_where_unseen_space_is_free():
    settings = CoverSettings(ROOM_BOX, voxel=0.5, unseen="free", ceiling=2.5)
    assert build_cover(scenes.obstacles(ROOM), settings, [1]).levels[0].settings.box.hi[2] == 2.5


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"ceiling": -0.5}, "below the ceiling at z = -0.5"),
        ({"ceiling": -5, "unseen": "free"}, "is below the flight box"),
        ({"ceiling": 2, "home": (3, 3, 2.5)}, "is not below the ceiling"),
        ({"home": (3, 3, 4)}, "above walls that end at .* --ceiling Z"),
    ],
)
def test_a_ceiling_that_leaves_no_home_is_named(options, cause):
    with pytest.raises(PolyMergeError, match=cause):
        build_cover(scenes.obstacles(LAB), CoverSettings(LAB_BOX, **options), [5])


@pytest.mark.parametrize("ceiling", [None, 4.0])
def test_an_update_follows_the_walls_and_keeps_the_ceiling(ceiling):
    bare, room = joined([floor((0, 0), (7, 6)), buildings.floaters((0, 0, 3.3), (7, 6, 6))]), walls((0, 0), (7, 6), 3)
    home, points = np.array([3.0, 3, 1]), np.array([(3, 3, 3.5), (3, 3, 4.5)])
    before = surveyed(bare, home, box=LAB_BOX, ceiling=ceiling)
    after = resurvey(before.record, [Cloud(joined([bare, *room]), np.eye(4))], LAB_BOX.corners(), home, Evidence())
    assert before.seen.holds(points).tolist() == [True, ceiling is None]
    assert after.seen.holds(points).tolist() == [ceiling is not None, False]


@pytest.mark.parametrize(("seed", "scale"), [(0, 1), (1, 1), (2, 1.4)])
def test_the_floor_behind_a_glass_railing_opens_nothing(seed, scale):
    points = [(3, 2.3, 0.6), (3, 2.3, 2), *((x, y, z) for x in (1, 3, 5) for y in (3.5, 5) for z in (0.4, 1.6, 4))]
    assert seen_at(points, buildings.balcony(), (3, 1, 1), placement(seed, scale)) == [True] * 2 + [False] * 18


def test_cameras_do_not_see_through_a_glass_railing_either():
    cameras = cameras_at((3.5, 2.4, 1.5))
    assert seen_at([(3, 2.3, 0.8), (4, 3.6, 0.6)], buildings.balcony(), cameras=cameras) == [True, False]


def test_a_railing_that_can_be_walked_around_closes_nothing():
    splats = buildings.balcony()
    gate = (np.abs(splats.centres - (3, 3, 1.1)) < (0.6, 0.1, 0.1)).all(axis=1)
    assert seen_at([(1, 4.5, 1)], splats[~gate], (3, 1, 1)) == [True]


@pytest.mark.parametrize(
    ("gap", "faint", "through"),
    [((1.2, 0.5, 1.85, 1.25), True, False), ((1.2, 0.5, 1.85, 1.25), False, True), ((1, -1, 1.9, 2), True, True)],
    ids=["a thin patch in a shut door", "a hatch", "a hazy doorway"],
)
def test_the_walk_crosses_a_gap_in_the_floor_only_through_a_real_opening(gap, faint, through):
    y0, z0, y1, z1 = gap
    shell = [floor((0, 0), (8, 3), 0, [((3.5, -1, -1), (4.5, 4, 1))]), floor((0, 0), (8, 3), 2.5)]
    partition = scenes.sheet((4, 0, 0), (4, 3, 2.5), [((3, y0, z0), (5, y1, z1))], 0.05)
    haze = scenes.splats(sheet((4, y0, max(z0, 0)), (4, y1, z1)).centres, (0.004, 0.06, 0.06), opacities=0.03)
    splats = joined([*shell, *walls((0, 0), (8, 3), 2.5), partition, *[haze] * faint])
    assert seen_at([(5, 2.7, 2)], splats, (2, 1.5, 1)) == [through]


def test_the_rooms_of_an_upper_storey_are_no_roofs():
    sill = ((3.5, -1, 2), (4.5, 4, 3))
    storeys = [scenes.sheet((0, 0, 0), (8, 3, 0), (), 0.06), floor((0, 0), (8, 3), 2.7, [sill])]
    partition = sheet((4, 0, 2.7), (4, 3, 5.2), [((3, 1, 2), (5, 2, 4.8))])
    splats = joined([*storeys, floor((0, 0), (8, 3), 5.2), *walls((0, 0), (8, 3), 5.2), partition])
    assert seen_at([(4.6, 2.7, 4.4)], splats, (2, 1.5, 3.7)) == [True]


def test_no_home_is_proposed_on_a_building_that_was_scanned_from_outside():
    ground = floor((0, 0), (12, 12), 0, [((2, 2, -1), (10, 10, 1))])
    roof = scenes.sheet((2, 2, 3), (10, 10, 3), (), 0.08)
    homes = surveyed(joined([ground, roof, *walls((2, 2), (10, 10), 3)]), box=Box.of((0, 0, -1, 12, 12, 6))).homes
    assert len(homes) and not ((np.abs(homes[:, :2] - 6) < 4).all(axis=1) & (homes[:, 2] > 3)).any()


def test_a_refusal_suggests_no_home_on_a_roof_but_a_home_there_is_the_users_choice():
    hut = [floor((0, 0), (4, 4), z) for z in (0, 0.3, 0.6, 1)] + walls((0, 0), (4, 4), 1)
    assert surveyed(joined(hut)) is None
    box = Box.of((-1, -1, -1, 5, 5, 4))
    found = surveyed(joined(hut), (2, 2, 2), box=box)
    check_home(np.array([2, 2, 2.0]), box, found)
    with pytest.raises(PolyMergeError, match=r"above a floor that was scanned$"):
        check_home(np.array([4.9, 2, 2.9]), box, found)


def test_a_real_apartment_leaks_neither_past_its_railing_nor_through_its_door(capture_folder):
    splats = captures.load("apartment")[0].splats[::3]
    points = [(2, 0, 0.7), (-2.5, -21.3, 0.7), (2, 2.2, 0.2), (4, 2, 1.5), (4, -11, 0.7)]
    assert seen_at(points, splats, (1.5, -2, 0.7), placement(0, 1.4)) == [True] * 2 + [False] * 3
    assert surveyed(splats, matrix=placement(0, 0.3)) is None
