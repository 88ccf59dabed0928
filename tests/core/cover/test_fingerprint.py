from dataclasses import replace

import numpy as np
import pytest

from polymerge.core.cover.fingerprint import Fingerprint, edit_between
from polymerge.core.geometry.box import Box
from polymerge.core.hulls.settings import CoverSettings
from polymerge.core.splats.formats import read_capture
from polymerge.core.splats.formats.ply import write_ply
from polymerge.core.splats.splats import joined
from support import checks, scenes


def edit(old, new, box, sigma=1.0):
    settings = CoverSettings(box, sigma=sigma)
    return edit_between(*(Fingerprint.of(scenes.obstacles(each), settings) for each in (old, new)), settings)


@pytest.mark.parametrize("kind", scenes.KINDS)
@pytest.mark.parametrize("field", ["centres", "scales", "rotations", "opacities", "removed", "doubled"])
def test_the_boxes_hold_a_changed_splat_as_it_was_and_as_it_is(kind, field):
    old, box = scenes.random_scene(kind, 0)
    old = replace(old, scales=old.scales + np.float32([0.02, 0.01, 0]))
    for row in (0, 1, 7):
        if field in ("removed", "doubled"):
            new = old[np.arange(len(old)) != row] if field == "removed" else joined([old, old[[row]]])
        else:
            values = getattr(old, field).copy()
            values[row] += 0.002 if field != "rotations" else np.float32([0.01, 0.02, -0.03, 0.01])
            new = replace(old, **{field: values})
        boxes, wide = edit(old, new, box).splats, Box(box.lo - 1, box.hi + 1)
        points = checks.surface_points(
            joined([old[[row]], (old if field == "removed" else new)[[row]]]), wide, each=200
        )
        assert 1 <= len(boxes) <= 2
        assert ((points[:, None] >= boxes[:, 0]) & (points[:, None] <= boxes[:, 1])).all(axis=2).any(axis=1).all()


def test_the_boxes_hold_what_the_seen_space_takes_of_a_splat_however_little_of_it_is_solid():
    box = Box.of((-5, -5, -5, 5, 5, 5))
    old, added = scenes.splats((4, 4, 4), 0.01), scenes.splats((0.01, 0.01, 0.01), 0.39)
    ((lo, hi),) = edit(old, joined([old, added]), box, sigma=0.25).splats
    assert (lo <= 0.01 - 0.39).all() and (hi >= 0.01 + 0.39).all()


def test_saving_a_scan_again_is_no_edit(tmp_path):
    splats, box = scenes.random_scene("blobs", 0, count=20_000)
    write_ply(splats, tmp_path / "a.ply")
    again = read_capture(tmp_path / "a.ply").splats
    assert not np.array_equal(splats.scales, again.scales)
    assert len(edit(splats, again, box).splats) == 0


def test_changes_too_small_to_notice_cannot_add_up():
    splats, settings = scenes.splats((0, 0, 0), 0.05), CoverSettings(Box.of((-1, -1, -1, 1, 1, 1)))
    known, noticed = Fingerprint.of(scenes.obstacles(splats), settings), []
    for _ in range(50):
        splats = replace(splats, scales=splats.scales + np.float32([3e-7, 0, 0]))
        found = edit_between(known, Fingerprint.of(scenes.obstacles(splats), settings), settings)
        known, noticed = found.fingerprint, [*noticed, len(found.splats)]
    assert noticed[0] == 0 < sum(noticed)


def test_opposite_changes_to_splats_with_one_centre_do_not_cancel():
    twins, box = scenes.splats([(0, 0, 0)] * 2, 0.07), Box.of((-1, -1, -1, 1, 1, 1))
    assert len(edit(twins, replace(twins, scales=twins.scales + np.float32([[0.002], [-0.002]])), box).splats)
