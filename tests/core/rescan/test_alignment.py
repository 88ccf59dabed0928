from dataclasses import replace

import numpy as np
import pytest

from polymerge.core.feedback.errors import PolyMergeError
from polymerge.core.obstacles.obstacles import Cloud
from polymerge.core.rescan.alignment import align
from polymerge.core.splats.similarity import moved
from polymerge.core.splats.splats import ellipsoids_of, joined, transform_points
from support import rescans, rooms, scenes

OLD, NEW = rescans.flat(0.07, rescans.TABLE), rescans.flat(0.06, rescans.CRATE)
FRAME = rescans.random_frame(np.random.default_rng(0))
POINTS = np.array([(4, 0, 0), (8, 4, 0), (8, 0, 2.6)], float)


def aligned(old, new, points=None):
    pairs = None if points is None else np.stack([transform_points(POINTS, FRAME), points], axis=1)
    return align(Cloud(old, np.eye(4)), Cloud(rooms.moved(new, FRAME), np.eye(4)), pairs)


def test_a_part_of_the_place_is_found_in_any_frame_and_scale():
    part = NEW[NEW.centres[:, 0] > 3]
    found = aligned(OLD, part)
    assert rescans.misplacement(found.matrix, FRAME, part.centres) < 0.01
    assert found.error < 0.02 and 0.8 < found.overlap < 0.99


def test_like_rooms_are_refused_until_rough_pairs_choose_one():
    room, part = OLD[OLD.centres[:, 0] > 3.99], NEW[NEW.centres[:, 0] > 3.99]
    twins = joined([room, replace(room, centres=room.centres + np.float32([0, 4.5, 0]))])
    with pytest.raises(PolyMergeError, match="more than one way"):
        aligned(twins, part)
    found = aligned(twins, part, POINTS + np.random.default_rng(0).uniform(-0.2, 0.2, (3, 3)))
    assert rescans.misplacement(found.matrix, FRAME, part.centres) < 0.01


def test_a_bare_corridor_is_refused_even_with_pairs():
    def corridor(start, end, spacing):
        sides = [((start, y, 0), (end, y, 2.6)) for y in (0, 2)] + [((start, 0, z), (end, 2, z)) for z in (0, 2.6)]
        splats = joined([scenes.sheet(*side, spacing=spacing) for side in sides])
        return replace(splats, dc=np.zeros_like(splats.dc))

    for points, cause in (None, "more than one way|could slide|fits nowhere"), (POINTS, "could slide"):
        with pytest.raises(PolyMergeError, match=cause):
            aligned(corridor(0, 12, 0.07), corridor(4, 8, 0.06), points)


def test_a_room_of_the_same_shape_and_another_look_is_refused():
    other = rescans.painted(NEW[NEW.centres[:, 0] > 3], seed=1)
    for points, cause in (None, "fits nowhere"), (POINTS, "do not agree"):
        with pytest.raises(PolyMergeError, match=cause):
            aligned(OLD, other, points)


@pytest.mark.parametrize(
    ("points", "cause"), [(POINTS[[1, 2, 0]], "do not agree"), (np.outer([4, 6, 8], [1, 0, 0]), "on one line")]
)
def test_wrong_pairs_are_refused(points, cause):
    with pytest.raises(PolyMergeError, match=cause):
        aligned(OLD, NEW, points)


def test_moved_splats_keep_their_shapes_and_the_colour_that_they_show_to_each_side():
    random = np.random.default_rng(0)
    splats = scenes.splats(random.normal(size=(20, 3)), random.uniform(0.1, 1, (20, 3)), random.normal(size=(20, 4)))
    splats = replace(splats, harmonics=random.normal(size=(20, 8, 3)).astype(np.float32))
    after, look = moved(splats, FRAME), np.array([0.48, -0.6, 0.64])
    assert np.allclose(ellipsoids_of(after, np.eye(4), 1).axes, ellipsoids_of(splats, FRAME, 1).axes, atol=1e-5)

    def colours(splats, direction):
        x, y, z = direction / np.linalg.norm(direction)
        second = [2 * x * y, -2 * y * z, (3 * z * z - 1) / 3**0.5, -2 * x * z, x * x - y * y]
        return np.array([*(0.488603 * np.array([-y, z, -x])), *(0.546274 * np.array(second))]) @ splats.harmonics

    assert np.allclose(colours(after, FRAME[:3, :3] @ look), colours(splats, look), atol=1e-4)
