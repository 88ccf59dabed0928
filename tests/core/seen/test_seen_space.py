"""No place that the scan never saw can be reached from home."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from polymerge.core.cover.build import build_cover
from polymerge.core.cover.choices import Choices
from polymerge.core.feedback.errors import PolyMergeError
from polymerge.core.flight.evaluation import random_pairs
from polymerge.core.flight.navigation import Navigator
from polymerge.core.flight.settings import FlightSettings
from polymerge.core.geometry.box import Box
from polymerge.core.hulls.hull_file import read_level, write_level
from polymerge.core.hulls.settings import CoverSettings
from polymerge.core.obstacles.obstacles import Cloud, Obstacles
from polymerge.core.seen.survey import Evidence, survey
from polymerge.core.splats.cameras import Cameras
from polymerge.core.splats.formats import read_capture
from polymerge.core.splats.placement import placement_matrix, propose_box
from polymerge.core.splats.splats import joined
from polymerge.core.verify import verify
from support import captures, checks, poses, scenes

HOUSE = scenes.obstacles(scenes.house())
SETTINGS = CoverSettings(Box.of(scenes.HOUSE_BOX), voxel=0.1)
FIRST, SECOND = scenes.HOUSE_ROOMS
UNSEEN = list(scenes.HOUSE_UNSEEN.values())


def seen_at(points, obstacles=HOUSE, box=SETTINGS.box, home=None, **evidence):
    found = survey(obstacles.clouds, box, None if home is None else np.array(home, float), Evidence(**evidence))
    return found.seen.holds(np.array(points, float)).tolist()


def cameras_at(*spots):
    centres, axes = poses.looking_around(spots)
    return Cameras(centres, axes, np.tile((0.8, 0.6), (len(centres), 1)), "cameras.json")


@pytest.fixture(scope="module")
def levels():
    return build_cover(HOUSE, SETTINGS, [14, 40]).levels


def test_every_level_joins_the_rooms_and_closes_all_else(levels):
    for level in levels:
        assert len(level.hulls) == level.number
        assert checks.reachable(level, level.settings.home, [FIRST, SECOND, *UNSEEN]) == [True] * 2 + [False] * 4
        assert "No unseen space can be reached" in str(verify(HOUSE, level))


def test_with_unseen_space_free_the_drone_leaves_by_the_window():
    (level,) = build_cover(HOUSE, replace(SETTINGS, unseen="free"), [40]).levels
    assert checks.reachable(level, FIRST, UNSEEN[:2]) == [True, True]
    assert "Unseen space is not closed" in str(verify(HOUSE, level))


@pytest.mark.parametrize(("unseen", "closed"), [(None, False), ("blocked", True)])
def test_the_papers_method_closes_unseen_space_only_when_asked(unseen, closed):
    (level,) = build_cover(HOUSE, replace(SETTINGS, voxel=0.3, method="paper", unseen=unseen), [60]).levels
    assert (level.seen is not None, level.settings.unseen) == (closed, "blocked" if closed else "free")
    assert verify(HOUSE, level).covered


def test_verify_finds_the_opening_in_hulls_that_hold_every_splat(levels, tmp_path):
    (open_level,) = build_cover(HOUSE, replace(SETTINGS, unseen="free"), [40]).levels
    verdict = verify(HOUSE, read_level(write_level(replace(levels[1], hulls=open_level.hulls), tmp_path)))
    assert (len(verdict.uncovered), verdict.covered) == (0, False)
    assert "unseen space" in str(verdict)
    assert not verify(HOUSE, replace(levels[1], settings=replace(levels[1].settings, home=UNSEEN[2]))).covered


def test_the_hulls_in_the_window_are_told_from_those_over_splats(levels):
    closing = [hull for hull in levels[1].hulls if hull.closes_unseen]
    through_the_window = np.linspace((1.7, 0.4, 1.5), (1.7, -0.4, 1.5), 8001)
    assert checks.uncovered(through_the_window, closing) < len(through_the_window)
    assert len(closing) < 20


@pytest.mark.parametrize("seed", range(4))
def test_the_result_does_not_depend_on_how_the_scan_lies_in_the_grid(seed):
    random, matrix = np.random.default_rng(seed), np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = Rotation.from_euler("z", random.uniform(0, 7)).as_matrix(), random.normal(0, 50, 3)
    moved = scenes.obstacles(scenes.house(), matrix)
    points = np.array([FIRST, SECOND, *UNSEEN]) @ matrix[:3, :3].T + matrix[:3, 3]
    box = Box(points.min(axis=0) - 3, points.max(axis=0) + 3)
    assert seen_at(points, moved, box) == [True] * 2 + [False] * 4


def test_home_chooses_the_place():
    assert seen_at([FIRST, UNSEEN[2]], home=UNSEEN[2]) == [False, True]


@pytest.mark.parametrize(
    ("home", "cause"),
    [((1.7, -1.2, 1.5), "is in unseen space"), ((4, 3.5, 1), "no room for the drone"), ((np.nan, 0, 0), "finite")],
)
def test_a_home_that_cannot_be_flown_from_is_refused(home, cause):
    with pytest.raises(PolyMergeError, match=cause):
        build_cover(HOUSE, replace(SETTINGS, home=home), [5])


def test_stairs_lead_to_the_floor_above():
    parts = [scenes.sheet((0, 0, 0), (8, 4, 0)), scenes.sheet((0, 0, 5.2), (8, 4, 5.2))]
    parts += [scenes.sheet((0, 0, 2.7), (8, 4, 2.7), [((2, -1, 2), (6.2, 1.1, 3))])]
    parts += [scenes.sheet((x, 0, 0), (x, 4, 5.2)) for x in (0, 8)]
    parts += [scenes.sheet((0, y, 0), (8, y, 5.2)) for y in (0, 4)]
    for step in range(15):
        x, z = 2 + 0.28 * step, 0.18 * step
        parts += [scenes.sheet((x, 0, z), (x, 1, z + 0.18)), scenes.sheet((x, 0, z + 0.18), (x + 0.28, 1, z + 0.18))]
    storeys, box = scenes.obstacles(joined(parts)), Box.of((-1, -1, -1, 9, 5, 7))
    assert seen_at([(1, 3, 1), (1, 3, 3.7), (1, 3, 6.2)], storeys, box, home=(1, 3, 1)) == [True, True, False]


def test_outdoors_the_sky_is_seen_and_a_shed_and_the_ground_are_not():
    parts = [
        scenes.sheet((0, 0, 0), (14, 14, 0), [((5, 5, -1), (8, 8, 1))], 0.15),
        scenes.sheet((5, 5, 2.4), (8, 8, 2.4)),
    ]
    parts += [scenes.sheet((x, 5, 0), (x, 8, 2.4)) for x in (5, 8)] + [
        scenes.sheet((5, y, 0), (8, y, 2.4)) for y in (5, 8)
    ]
    points = [(2, 2, 1), (11, 11, 9), (6.5, 6.5, 4), (6.5, 6.5, 1), (2, 2, -1), (-2, 7, 3)]
    garden, box = scenes.obstacles(joined(parts)), Box.of((-3, -3, -2, 17, 17, 10))
    assert seen_at(points, garden, box) == [True] * 3 + [False] * 3


def test_a_scene_with_nowhere_to_stand_is_covered_as_it_is():
    splats, box = scenes.random_scene("blobs", 0)
    found = [build_cover(scenes.obstacles(splats), CoverSettings(box, 0.15, unseen=u), [6]) for u in (None, "free")]
    default, free = (cover.levels[0] for cover in found)
    assert (default.settings.unseen, default.seen) == ("free", None)
    assert [hull.planes.tolist() for hull in default.hulls] == [hull.planes.tolist() for hull in free.hulls]


def test_camera_poses_decide_which_rooms_were_seen():
    corner_of_the_second = (4.6, 3.6, 1)
    points = [FIRST, corner_of_the_second, *UNSEEN]
    assert seen_at(points, cameras=cameras_at((1, 1, 1.5), (2, 3, 1.5))) == [True] + [False] * 5
    assert seen_at(points, cameras=cameras_at((8, 1, 1.5), (8, 3, 1.5))) == [False] * 4 + [True, False]


def test_cameras_around_one_object_see_the_air_between():
    thing = scenes.obstacles(joined([scenes.sheet((-0.5, y, -0.5), (0.5, y, 0.5)) for y in (-0.5, 0.5)]))
    centres, axes = poses.looking_around([(0, 0, 0)], pitches=(-0.2, 0, 0.2), turns=24)
    cameras = Cameras(centres - 2 * axes[:, :, 2], axes, np.full((len(centres), 2), 0.5))
    box = Box.of((-3, -3, -3, 3, 3, 3))
    assert seen_at([(0, -1.1, 0), (0, 1.1, 0), (0, 0, 2.5)], thing, box, cameras=cameras) == [True, True, False]


@pytest.mark.parametrize(
    "matrix",
    [np.diag([10, 10, 10, 1.0]), placement_matrix("-Y"), np.diag([1, -1, -1, 1.0]), np.eye(4) + np.eye(4, k=3) * 300],
    ids=["scaled", "on its side", "upside down", "far away"],
)
def test_poses_in_another_frame_are_refused(matrix):
    with pytest.raises(PolyMergeError, match=r"cameras\.json do not fit the scan"):
        seen_at([FIRST], cameras=cameras_at((1, 1, 1.5), (2, 3, 1.5), (5, 2, 1.5)).placed(matrix))


def test_a_mesh_known_to_be_free_opens_space_and_uncovers_no_splat():
    porch = scenes.triangles(scenes.cuboid((0.5, -1.33, 0.5), (3, 1, 2.3)))
    (level,) = build_cover(HOUSE, SETTINGS, [100], evidence=Evidence(known_free=(porch,))).levels
    assert checks.reachable(level, FIRST, UNSEEN) == [True, False, False, False]
    assert not level.seen.holds(np.array([(1.7, -1.34, 1.5), (1.7, -0.8, 2.31)])).any()
    assert checks.uncovered(checks.surface_points(scenes.house(), SETTINGS.box, each=8), level.hulls) == 0


def test_flights_start_in_homes_region_and_an_unseen_end_is_told_so(levels):
    navigator = Navigator(levels[1], FlightSettings())
    assert all(checks.reachable(levels[1], FIRST, random_pairs(navigator, 20, 0).reshape(-1, 3), step=0.025))
    for point in UNSEEN:
        for ends, outcome in ((FIRST, point), "goal_blocked"), ((point, FIRST), "start_blocked"):
            flight = navigator.fly(*ends)
            assert flight.outcome == outcome
            assert "in unseen space" in flight.message and "known to be free" in flight.message
        assert navigator.fly(flight.nearest_free, FIRST).outcome == "arrived"


def test_what_is_left_open_is_chosen_to_fit_the_seen_space():
    choices = Choices(box=True, voxel=True, finest=40)
    coarse, finest = build_cover(HOUSE, SETTINGS, [10], choices=choices).levels
    assert (coarse.number, finest.number) == (10, 40)
    assert np.allclose(finest.settings.box.corners(), [(0, 0, 0), (7, 4, 2.5)], atol=0.45)


def test_the_outline_encloses_the_seen_cells(levels):
    seen = levels[0].seen
    a, b, c, d = seen.outline().transpose(1, 0, 2)
    volume = (np.cross(c - a, d - b) * a).sum() / 6
    assert volume == pytest.approx(seen.cells.sum() * seen.grid.step**3)


@pytest.mark.parametrize(
    ("name", "scale", "box", "seen", "unseen"),
    [
        ("tower", 1, None, [(0.5, 1, 1), (-1, 0.8, 1.3)], [(0, 1, -3)]),
        ("park", 5, (10, -25, -6, 50, 5, 8), [(15, -10, 4), (30, -10, 4), (45, -10, 4)], [(30, -10, -4.5)]),
    ],
)
def test_outdoor_captures_are_seen_above_their_ground_only(capture_folder, name, scale, box, seen, unseen):
    cloud = Cloud(read_capture(capture_folder / name).splats, placement_matrix("-Y", scale))
    box = Box.of(box) if box else propose_box(cloud.splats, cloud.matrix)
    assert seen_at(seen + unseen, Obstacles((cloud,)), box) == [True] * len(seen) + [False] * len(unseen)


def test_a_real_apartment_is_seen_from_end_to_end_and_not_beyond_its_door(capture_folder):
    cloud, _ = captures.load("apartment")
    rooms = [(1.5, -2, 0.7), (-2.5, -21.3, 0.7), (-11.2, -10.5, 0.7)]
    beyond = [(4, -11, 0.7), (2, -5.5, 3.5), (-4.3, -6.9, 0.9)]
    box = propose_box(cloud.splats, cloud.matrix)
    assert seen_at(rooms + beyond, Obstacles((cloud,)), box) == [True] * 3 + [False] * 3
