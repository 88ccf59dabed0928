import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from polymerge.core.splats import alignment
from polymerge.core.splats.formats import read_capture
from polymerge.core.splats.placement import UP_ROTATIONS, placement_matrix, propose_box, propose_up
from polymerge.core.splats.splats import joined, transform_points
from support import captures, scenes


@pytest.mark.parametrize("axis", UP_ROTATIONS)
def test_each_up_axis_turns_to_z_without_mirroring(axis):
    linear = placement_matrix(axis)[:3, :3]
    assert (linear @ np.eye(3)["XYZ".index(axis[1])] * int(axis[0] + "1")).tolist() == [0, 0, 1]
    assert np.linalg.det(linear) == pytest.approx(1)


@pytest.mark.parametrize("axis", ["+Z", "-Z", "+Y", "-Y"])
def test_the_up_axis_of_a_furnished_room_is_found(room_splats, axis):
    assert propose_up(scenes.splats(room_splats.centres @ placement_matrix(axis)[:3, :3], 0.01)) == axis


@pytest.mark.parametrize("name", ["apartment", "platform", "railings"])
def test_the_up_axis_of_real_captures_is_found(capture_folder, name):
    source, up, _, _ = captures.BENCHMARKS[name]
    assert propose_up(read_capture(capture_folder / source).splats) == up


def test_the_box_ignores_far_strays_and_a_sky_sphere(room_splats):
    sky = np.random.default_rng(0).normal(size=(len(room_splats) // 8, 3))
    sky *= 60 / np.linalg.norm(sky, axis=1, keepdims=True)
    strays = scenes.splats([(3e6, 0, 0)] * 300 + [(0, -1e30, 1e20)], 1)
    box = propose_box(joined([room_splats, scenes.splats(sky, 2), strays]), np.eye(4))
    assert np.allclose([box.lo, box.hi], [(-4, -2.5, 0), (4, 2.5, 2.3)], atol=0.21)


def test_a_tilted_floor_is_found_and_levelled(room_splats):
    tilted = Rotation.from_euler("xy", (14, -9), degrees=True).apply(room_splats.centres.astype(float)) + (1, 2, 3)
    level = transform_points(tilted, alignment.levelling(alignment.floor_points(tilted)))
    assert np.abs(level[:, 2] - room_splats.centres[:, 2]).max() < 0.01
