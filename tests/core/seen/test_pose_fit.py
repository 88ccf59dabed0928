"""Camera poses that are reversed, or in another frame or scale, never open a place that no camera saw."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from polymerge.core.cover.checkpoint import Checkpoint
from polymerge.core.feedback.errors import PolyMergeError
from polymerge.core.geometry.box import Box
from polymerge.core.hulls.settings import CoverSettings
from polymerge.core.library.building import cover_obstacles
from polymerge.core.seen import poses as seen_poses
from polymerge.core.seen.facing import Facing
from polymerge.core.seen.pose_fit import check_fit
from polymerge.core.seen.survey import Evidence, survey
from polymerge.core.splats.cameras import ALL_ROUND, Cameras, read_cameras
from polymerge.core.splats.placement import propose_box
from polymerge.core.splats.splats import joined
from support import poses, scenes

HOUSE, BOX = scenes.obstacles(scenes.house()), Box.of(scenes.HOUSE_BOX)
SCAN = propose_box(scenes.house(), np.eye(4))
AHEAD, BEHIND = (3.2, 3, 1.2), (0.5, 3, 1.5)  # of cameras at x = 2 that face +X
SPOTS = [(x, y, 1.5) for x in (0.6, 1.5, 2.5, 3.4, 4.6, 5.5, 6.4) for y in (1, 3)]


@pytest.fixture(autouse=True)
def fewer_rays(monkeypatch):
    monkeypatch.setattr(seen_poses, "MOST_RAYS", 150_000)


def cameras_at(spots, pitches=(0.3,), turns=4, roll=0, certain=False):
    """A positive pitch looks down. The first turn faces +X."""
    centres, axes = poses.looking_around(spots, pitches, turns)
    axes = axes @ Rotation.from_euler("z", roll, degrees=True).as_matrix()
    return Cameras(centres, axes, np.tile((0.8, 0.6), (len(centres), 1)), "transforms.json", certain)


def one_way(**options):
    return cameras_at([(2, 2.6, 1.5), (2, 3.2, 1.5)], turns=1, **options)


def fit_of(cameras):
    return check_fit(cameras, HOUSE.clouds, SCAN, True, True, True)


def seen_at(cameras, *points):
    return survey(HOUSE.clouds, BOX, None, Evidence(cameras)).seen.holds(np.array(points)).tolist()


def moved(cameras, turn=(0, 0, 0), scale=1, about=(0, 0, 0)):
    matrix = np.eye(4)
    matrix[:3, :3] = Rotation.from_euler("xyz", turn, degrees=True).as_matrix() * scale
    matrix[:3, 3] = about - matrix[:3, :3] @ about
    return cameras.placed(matrix)


@pytest.mark.parametrize(
    ("cameras", "facing"),
    [
        (one_way(), Facing.AS_WRITTEN),
        (one_way(pitches=(0,)), Facing.AS_WRITTEN),
        (one_way(roll=90), Facing.AS_WRITTEN),
        (one_way().reversed(), Facing.REVERSED),
        (one_way(pitches=(0,)).reversed(), Facing.EITHER),
        (one_way(roll=90).reversed(), Facing.EITHER),
        (one_way(roll=180), Facing.EITHER),
        (one_way(roll=180).reversed(), Facing.EITHER),
        (one_way(roll=180, certain=True), Facing.AS_WRITTEN),
        (one_way(pitches=(0,), roll=90, certain=True), Facing.AS_WRITTEN),
        (one_way(pitches=(0,), certain=True).reversed(), Facing.EITHER),
    ],
)
def test_cameras_are_turned_round_only_on_two_signs_and_one_sign_is_a_doubt(cameras, facing):
    assert fit_of(cameras).facing == facing


def test_cameras_that_may_face_either_way_see_only_what_they_see_both_ways():
    level = one_way(pitches=(0,))
    assert seen_at(level, AHEAD, BEHIND) == [True, False]
    assert seen_at(level.reversed(), AHEAD, BEHIND, (2, 2.6, 1.4)) == [False, False, True]


def test_opencv_axes_are_read_with_a_note_and_an_update_keeps_to_them(tmp_path):
    right, settings = one_way(), CoverSettings(BOX, voxel=0.2)
    cameras = read_cameras(poses.transforms(tmp_path, right.centres, right.axes, "opencv"))
    first = cover_obstacles(HOUSE, settings, [8], {}, evidence=Evidence(cameras))
    stored = Checkpoint.from_bytes(first.checkpoint)
    edited = scenes.obstacles(joined([scenes.house(), scenes.sheet((8, 1, 1), (8, 1.3, 1.3))]))
    second = cover_obstacles(edited, settings, [8], {}, evidence=Evidence(stored.cameras), checkpoint=stored)
    assert second.report.updated is not None
    for result in (first, second):
        assert result.levels[0].seen.holds(np.array([AHEAD, BEHIND])).tolist() == [True, False]
        assert sum("OpenCV's axes" in note for note in result.report.notes) == 1


def test_around_an_object_the_reading_that_sees_it_is_taken():
    thing = scenes.obstacles(joined([scenes.sheet((-0.5, y, -0.5), (0.5, y, 0.5)) for y in (-0.5, 0.5)]))
    around = cameras_at([(0, 0, 0)], pitches=(0,), turns=12)
    around = replace(around, centres=-1.5 * around.axes[:, :, 2])
    scan = thing.clouds, Box.of((-0.6, -0.6, -0.6, 0.6, 0.6, 0.6)), False, False, False
    assert [check_fit(each, *scan).facing for each in (around, around.reversed())] == [0, Facing.REVERSED]
    with pytest.raises(PolyMergeError, match="axes may be reversed"):
        check_fit(replace(around.reversed(), axes_certain=True), *scan)


def test_a_panorama_sees_all_round():
    panorama = replace(cameras_at([(2, 2, 1.5)], (0,), 1), views=np.array([ALL_ROUND]))
    corners = [(x, y, z) for x in (0.5, 3.5) for y in (0.6, 3.5) for z in (0.5, 2.1)]
    assert seen_at(panorama, *corners, scenes.HOUSE_UNSEEN["in the shut room"]) == [True] * 8 + [False]


@pytest.mark.parametrize("roll", [0, 90, 180])
def test_right_poses_raise_no_doubt_however_the_pictures_are_stored(roll):
    cameras = cameras_at(SPOTS, (0, 0.5), roll=roll, certain=True)
    assert fit_of(cameras).notes(cameras) == []


@pytest.mark.parametrize(
    ("cameras", "cause"),
    [
        (moved(cameras_at(SPOTS), scale=0.25), "as if scaled down"),
        (moved(cameras_at(SPOTS[:8]), (90, 0, 0), 0.5, (2, 2, 1.3)), "up is 90 degrees from the scan's"),
        (moved(cameras_at(SPOTS, certain=True), (180, 0, 0), about=(0, 2, 1.3)), "upside down and look up"),
        (cameras_at([*SPOTS, (4, 0.5, 1), (4, 1, 1), (4, 3, 1)]), "buried in its surfaces"),
        (cameras_at([*SPOTS, (4, 3, 1)]).reversed(), "face the wrong way"),
    ],
)
def test_poses_in_another_frame_are_refused_although_they_are_within_the_rooms(cameras, cause):
    with pytest.raises(PolyMergeError, match=cause):
        fit_of(cameras)


def test_poses_that_may_be_in_another_scale_get_a_note():
    cameras = moved(cameras_at(SPOTS), scale=0.25, about=(2, 2, 1.5))
    assert "cover little of the scan" in fit_of(cameras).notes(cameras)[0]
    cameras = moved(cameras_at(SPOTS), scale=0.5)
    assert "above the ground" in fit_of(cameras).notes(cameras)[-1]
