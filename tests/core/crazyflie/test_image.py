import re
import struct
import zlib
from dataclasses import replace

import numpy as np
import pytest

from polymerge.core.crazyflie import image
from polymerge.core.feedback.errors import PolyMergeError
from polymerge.core.flight.settings import FlightSettings, Limits
from polymerge.core.splats import demo_room
from support import checks, scenes

LIMITS = Limits.of(FlightSettings(), 0.1)


def encode(level):
    return image.encode(level, LIMITS, 0.3)


def test_the_decoded_hulls_contain_the_splats_and_are_at_most_two_millimetres_larger(room_splats, room_levels):
    level = room_levels[80]
    decoded = image.decode(encode(level))
    assert checks.uncovered(checks.surface_points(room_splats, level.settings.box, each=9), decoded.level.hulls) == 0
    for stored, hull in zip(decoded.level.hulls, level.hulls, strict=True):
        heights = (hull.vertices @ stored.faces[:, :3].T + stored.faces[:, 3]).max(axis=0)
        assert (heights > -0.002).all() and (heights <= 0).all()
        assert (np.linalg.norm(stored.planes[:, :3], axis=1) <= 1).all()
    box = decoded.level.settings.box
    assert (box.lo >= demo_room.BOX[:3]).all() and (box.hi <= demo_room.BOX[3:]).all()
    assert 0.1 <= decoded.limits.clearance < 0.100001


def test_the_header_is_as_documented_and_the_scene_id_follows_the_contents(room_levels):
    data = encode(room_levels[12])
    magic, version, header, length, crc, scene, hulls, nodes, planes = struct.unpack_from("<4sHH6I", data)
    assert (magic, version, header, length, crc) == (b"PMHI", 1, 96, len(data), zlib.crc32(data[16:]))
    assert (hulls, nodes, planes, length) == (12, 23, (image.level_size(room_levels[12]) - 464) // 8, 464 + 8 * planes)
    assert encode(room_levels[12]) == data
    assert image.decode(image.encode(room_levels[12], replace(LIMITS, speed=0.5), 0.3)).scene_id != scene


def test_the_reader_refuses_every_truncation_and_every_flipped_byte(room_levels):
    data = encode(room_levels[1])
    for at in range(len(data)):
        for damaged in (data[:at], data[:at] + bytes([data[at] ^ 1 << at % 8]) + data[at + 1 :]):
            with pytest.raises(PolyMergeError):
                image.decode(damaged)


def test_rounding_inward_would_be_caught_on_the_decoded_bytes(room_levels, monkeypatch):
    honest = image._quantised
    monkeypatch.setattr(image, "_quantised", lambda *args: honest(*args) + np.array((0, 0, 0, 1), "<i2"))
    with pytest.raises(PolyMergeError, match="not contained"):
        encode(room_levels[12])


def test_a_cover_too_large_is_refused_with_a_budget_that_fits(room_levels):
    assert image.image_size(3000, 3000 * 16) <= image.CAPACITY
    with pytest.raises(PolyMergeError, match="640 KiB") as refusal:
        encode(replace(room_levels[12], hulls=room_levels[12].hulls * 600))
    hulls, planes = (
        int(text.replace(",", "")) for text in re.search(r"([\d,]+) hulls at (\d+)", str(refusal.value)).groups()
    )
    assert image.image_size(hulls, hulls * planes) <= image.CAPACITY < image.image_size(hulls + 1, (hulls + 1) * planes)


@pytest.mark.parametrize(
    ("box", "cause"), [((0, 0, 0, 80, 10, 3), "a box such as"), ((900, 0, 0, 903, 3, 3), "origin")]
)
def test_a_cover_out_of_range_is_refused(box, cause):
    with pytest.raises(PolyMergeError, match=cause):
        encode(scenes.level([scenes.cuboid(box[:3], np.add(box[:3], 1))], box))


@pytest.mark.parametrize("seed", range(4))
def test_far_from_the_origin_the_walls_round_inward_and_the_radius_outward(seed):
    random = np.random.default_rng(seed)
    box = np.array([(60, -90, 1), (99.9, -50, 9)]) + random.uniform(-0.05, 0.05, (2, 3))
    level = scenes.level([box[0] + random.uniform(0, 3, (9, 3)), scenes.cuboid(box[1] - 2, box[1])], box)
    level = replace(level, settings=replace(level.settings, radius=random.uniform(0.07, 0.1)))
    decoded = image.decode(encode(level)).level
    inward = (np.array(decoded.settings.box.corners()) - box) * [[1], [-1]]
    assert (inward >= 0).all() and (inward < 1e-5).all()
    assert 0 <= decoded.settings.radius - level.settings.radius < 1e-7
    for stored, hull in zip(decoded.hulls, level.hulls, strict=True):
        outward = (np.array(stored.bounds.corners()) - hull.bounds.corners()) * [[-1], [1]]
        assert (outward > 0).all() and (outward < 0.00101).all()


def test_planes_are_stored_in_the_documented_units_and_a_box_keeps_just_one():
    corner = [(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)]
    data = encode(scenes.level([scenes.cuboid((-1, -1, -1), (0, 0, 0)), corner], (-2, -2, -2, 2, 2, 2)))
    of_box, slanted = np.frombuffer(data, "<i2", offset=96 + 3 * 16).reshape(2, 4).tolist()
    assert np.abs(of_box[:3]).sum() == 16384 and slanted == [9459, 9459, 9459, -578]


def test_the_advice_for_a_cover_that_does_not_fit_can_be_followed(room_levels):
    with pytest.raises(PolyMergeError, match="planes each would fit, or these") as refusal:
        encode(replace(room_levels[12], hulls=room_levels[12].hulls * 600))
    each = int(re.search(r"7,200 hulls at (\d+)", str(refusal.value))[1])
    assert image.image_size(7200, 7200 * each) <= 640 * 1024 < image.image_size(7200, 7200 * (each + 1))
    speck = scenes.cuboid((0, 0, 0), (1, 1, 1))
    with pytest.raises(PolyMergeError, match="a box such as") as refusal:
        encode(scenes.level([speck], (-32.1, -1, -1, 32.1, 3, 3)))
    box = np.array(re.search("such as (.*) would", str(refusal.value))[1].split(), float)
    assert box[3] - box[0] > 60 and encode(scenes.level([speck], box))
    with pytest.raises(PolyMergeError, match="100 m from the origin"):
        encode(scenes.level([speck + (98, 0, 0)], (97, 0, 0, 100, 3, 3)))
