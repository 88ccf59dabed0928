"""Following an edit gives exactly what a whole survey of the edited scan gives on the same grid and thresholds."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from polymerge.core.cells.morphology import cells_meeting
from polymerge.core.concurrency import threads
from polymerge.core.geometry.box import Box
from polymerge.core.obstacles.obstacles import Cloud
from polymerge.core.seen.record import SurveyState
from polymerge.core.seen.surfaces import find_surfaces
from polymerge.core.seen.survey import Evidence, find_seen, survey
from polymerge.core.seen.walk import start_regions
from polymerge.core.seen.walkable import find_walkable
from polymerge.core.splats.cameras import Cameras
from polymerge.core.splats.splats import ellipsoids_of, joined
from polymerge.core.update.resurvey import resurvey
from support import poses, scenes

HOUSE, BOX = scenes.house(), Box.of(scenes.HOUSE_BOX)
FIRST, SECOND = scenes.HOUSE_ROOMS
THIRD = scenes.HOUSE_UNSEEN["in the shut room"]
HOME, NOTHING = np.array(FIRST, float), HOUSE[:0]
DOOR = scenes.sheet((4, 1.5, 0), (4, 2.4, 2))
CHAIR = joined([scenes.sheet((1, 2.5, 0.45), (1.6, 3.1, 0.45)), scenes.sheet((1, 2.5, 0), (1, 3.1, 1))])


def clouds_of(*parts, matrix=None):
    return [Cloud(part, np.eye(4) if matrix is None else matrix) for part in parts]


def boxes_of(splats, matrix=None):
    shapes = ellipsoids_of(splats, np.eye(4) if matrix is None else matrix, 1.0)
    return np.array([shapes.centres - shapes.half_extents, shapes.centres + shapes.half_extents]).transpose(2, 0, 1)


def between(splats, lo, hi):
    return ((splats.centres > lo) & (splats.centres < hi)).all(axis=1)


def assert_same(record, other):
    assert record.keys() == other.keys()
    assert [name for name in record if not np.array_equal(record[name], other[name])] == []


def followed(before, clouds, changed, home=HOME, evidence=None):
    """The update, once it is checked against a whole survey. The record is read-only, as a stored one may be."""
    evidence = evidence or Evidence()
    stored = {name: np.frombuffer(a.tobytes(), a.dtype).reshape(a.shape) for name, a in before.record.items()}
    after, params = resurvey(stored, clouds, changed, home, evidence), SurveyState.of(stored).params
    grid, surfaces = params.grid, find_surfaces(clouds, params.grid)
    walkable = find_walkable(
        surfaces.deeper_than(params.least_depth), surfaces.counts(), grid.step, params.least_density
    )
    first = start_regions(walkable, cells_meeting(params.box, grid), None if home is None else grid.nearest_cell(home))
    whole = find_seen(params, surfaces.counts(), walkable, first, home, evidence, None)
    assert_same(after.record, whole.record())
    assert np.array_equal(after.seen.cells, whole.seen.array())
    return after


def rooms_seen(found):
    return found.seen.holds(np.array([FIRST, SECOND, THIRD], float)).tolist()


@pytest.fixture(scope="module")
def found():
    return survey(clouds_of(HOUSE), BOX, HOME, Evidence())


def test_without_a_change_the_survey_stays(found):
    for changed in (np.zeros((0, 2, 3)), np.array([[(50, 50, 50), (51, 51, 51)]])):
        assert_same(followed(found, clouds_of(HOUSE), changed).record, found.record)


def test_a_chair_changes_only_its_own_room_and_leaves_no_trace(found):
    furnished = followed(found, clouds_of(HOUSE, CHAIR), boxes_of(CHAIR))
    differ = found.seen.grid.centres(np.argwhere(furnished.seen.cells != found.seen.cells))
    assert (differ[:, 0] < 4).all()
    assert_same(followed(furnished, clouds_of(HOUSE, NOTHING), boxes_of(CHAIR)).record, found.record)


def test_erasing_a_doorway_opens_the_room_behind_it(found):
    doorway = between(HOUSE, (6.9, 1.5, 0.05), (7.1, 2.5, 2))
    assert rooms_seen(followed(found, clouds_of(HOUSE[~doorway]), boxes_of(HOUSE[doorway]))) == [True, True, True]


@pytest.mark.parametrize(("home", "rooms"), [(FIRST, [True, False, False]), (SECOND, [False, True, False])])
def test_shutting_a_door_closes_the_room_behind_it(found, home, rooms):
    assert rooms_seen(followed(found, clouds_of(HOUSE, DOOR), boxes_of(DOOR), np.array(home, float))) == rooms


def test_another_home_is_followed_without_any_edit(found):
    assert rooms_seen(followed(found, clouds_of(HOUSE), np.zeros((0, 2, 3)), np.array(THIRD))) == [False, False, True]


@pytest.mark.parametrize("seed", range(3))
def test_a_chain_of_edits_does_not_drift(seed):
    random, matrix = np.random.default_rng(seed), np.diag([1.2, 0.9, 1.1, 1])
    matrix[:3] = Rotation.from_euler("z", random.uniform(0, 7)).as_matrix() @ matrix[:3]
    matrix[:3, 3] = random.normal(0, 50, 3)
    splats, box = HOUSE, Box.around(boxes_of(HOUSE, matrix))
    found = survey(clouds_of(splats, matrix=matrix), box, None, Evidence())
    for _ in range(4):
        centre = splats.centres[random.integers(len(splats))]
        erased = between(splats, centre - 0.5, centre + 0.5)
        added = scenes.splats(
            random.uniform((-2, -2, -1), (11, 6, 4), (20, 3)), np.exp(random.normal(-2.5, 1, (20, 3)))
        )
        added = replace(added, rotations=Rotation.from_quat(random.normal(size=(20, 4))).as_quat().astype(np.float32))
        changed, splats = boxes_of(joined([splats[erased], added]), matrix), joined([splats[~erased], added])
        splats = splats[random.permutation(len(splats))]
        found = followed(found, clouds_of(splats, matrix=matrix), changed, None)


def test_cameras_and_known_free_space_are_followed():
    centres, axes = poses.looking_around([(3, 2, 1.5)], pitches=(0,), turns=4)
    porch = scenes.triangles(scenes.cuboid((0.5, -1.33, 0.5), (3, 1, 2.3)))
    evidence = Evidence(Cameras(centres, axes, np.ones((len(centres), 2))), (porch,))
    before = survey(clouds_of(HOUSE), BOX, HOME, evidence)
    after = followed(before, clouds_of(HOUSE, DOOR), boxes_of(DOOR), evidence=evidence)
    points = np.array([(5.5, 2, 1.3), (1.7, -0.8, 1.5)])
    assert [found.seen.holds(points).tolist() for found in (before, after)] == [[True, True], [False, True]]


def test_an_edit_that_leaves_no_floor_is_not_followed(found):
    for erased in (HOUSE.centres[:, 2] < 0.1, np.ones(len(HOUSE), bool)):
        assert resurvey(found.record, clouds_of(HOUSE[~erased]), boxes_of(HOUSE[erased]), HOME, Evidence()) is None


def test_a_record_that_cannot_be_read_is_not_followed(found):
    cut = [found.record | {name: found.record[name][1:]} for name in ("solid", "ends", "splat_counts", "shape")]
    for record in ({}, found.record | {"version": np.array([0])}, *cut):
        assert resurvey(record, clouds_of(HOUSE, DOOR), boxes_of(DOOR), HOME, Evidence()) is None


@pytest.mark.parametrize("cores", [1, 5])
def test_the_number_of_cores_does_not_matter(found, monkeypatch, cores):
    monkeypatch.setattr(threads, "core_count", lambda: cores)
    assert_same(survey(clouds_of(HOUSE), BOX, HOME, Evidence()).record, found.record)
