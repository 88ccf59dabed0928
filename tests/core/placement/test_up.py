from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from polymerge.core.placement.axes import degrees_between
from polymerge.core.placement.findings import Findings, examine
from polymerge.core.placement.up import direction_of
from polymerge.core.splats.alignment import about
from polymerge.core.splats.cameras import Cameras
from polymerge.core.splats.formats import read_capture
from polymerge.core.splats.placement import placement_matrix
from polymerge.core.splats.splats import transform_points
from support import rooms, scenes


def upright_cameras(count=24):
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
    ahead = np.c_[np.cos(angles), np.sin(angles), np.zeros(count)]
    down = np.tile([0, 0, -1.0], (count, 1))
    return Cameras(
        ahead + (2, 2.5, 1.5), np.stack([np.cross(down, ahead), down, ahead], axis=2), np.full((count, 2), 0.6)
    )


@pytest.mark.parametrize(("seed", "scale"), [(1, 1), (2, 0.02), (3, 100)])
def test_up_is_found_from_any_orientation_and_at_any_scale(seed, scale):
    matrix = rooms.similarity(seed, scale)
    found = examine(rooms.moved(rooms.flat(), matrix))
    assert degrees_between(found.up.vector, matrix[:3, 2]) < 0.3
    assert not found.up.is_doubtful
    assert any("furniture" in line for line in found.up.evidence)
    assert Findings.from_record(found.record()) == found


def test_a_plain_point_cloud_is_judged_by_its_layout():
    splats, matrix = rooms.flat(), rooms.similarity(4)
    spheres = replace(splats, scales=np.full_like(splats.scales, 0.03))
    assert degrees_between(examine(rooms.moved(spheres, matrix)).up.vector, matrix[:3, 2]) < 0.5


@pytest.mark.parametrize(("degrees", "stays"), [(1.7, True), (2.4, False)])
def test_a_scan_within_two_degrees_of_an_axis_stays_on_it(degrees, stays):
    tilt = about(np.zeros(3), Rotation.from_euler("x", degrees, degrees=True).as_matrix())
    found = examine(rooms.moved(rooms.flat(), np.linalg.inv(placement_matrix("-Y")) @ tilt)).up
    assert (found.up == "-Y") == stays


def test_an_empty_room_is_doubtful_offers_the_truth_and_is_settled_by_cameras():
    matrix = rooms.similarity(5)
    splats = rooms.moved(rooms.flat(furnished=False), matrix)
    alone = examine(splats).up
    assert "ceiling" in alone.doubt
    assert min(degrees_between(direction_of(up), matrix[:3, 2]) for up in (alone.up, alone.others[0])) < 0.3
    helped = examine(splats, upright_cameras().placed(matrix)).up
    assert not helped.is_doubtful
    assert degrees_between(helped.vector, matrix[:3, 2]) < 0.3
    # Where a file may hold its cameras the other way up, they cannot tell the floor from the ceiling.
    assert examine(splats, replace(upright_cameras(), axes_certain=False).placed(matrix)).up.is_doubtful


def test_in_doubt_the_header_decides_and_otherwise_the_scan_overrules_it():
    assert examine(rooms.flat(furnished=False)).up.up == "+Z"
    assert examine(rooms.flat(furnished=False), stated="-Z").up.up == "-Z"
    assert examine(rooms.flat(), stated="-Y").up.up == "+Z"


@pytest.mark.parametrize("kind", ["blobs", "needles", "points", "coplanar"])
@pytest.mark.parametrize("count", [40, 3000])
def test_a_shapeless_scan_is_doubtful_and_has_no_scale(kind, count):
    found = examine(scenes.random_scene(kind, 0, count)[0])
    assert found.up.is_doubtful
    assert found.scale is None


def test_splats_in_one_spot_are_doubtful():
    assert examine(scenes.splats(np.ones((1000, 3)), 0.1)).up.is_doubtful


@pytest.mark.parametrize("name", ["platform", "railings", "tower", "park"])
def test_real_captures_are_stood_up(capture_folder, name):
    matrix = rooms.similarity(6)
    found = examine(rooms.moved(read_capture(capture_folder / name).splats, matrix)).up
    assert degrees_between(found.vector, transform_points(np.array([0, -1.0, 0]), matrix) - matrix[:3, 3]) < 2


@pytest.mark.parametrize("name", ["blurry_room.splat", "warped_hall.splat"])
def test_poor_captures_are_called_doubtful(capture_folder, name):
    assert examine(read_capture(capture_folder / "raw" / name).splats).up.is_doubtful
