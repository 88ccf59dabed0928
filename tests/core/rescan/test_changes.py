import functools
from dataclasses import replace

import numpy as np
import pytest

from polymerge.core.geometry.box import Box
from polymerge.core.hulls.settings import CoverSettings
from polymerge.core.obstacles.obstacles import Cloud
from polymerge.core.rescan.changes import compare
from polymerge.core.seen.survey import Evidence, survey
from polymerge.core.splats.splats import joined
from polymerge.core.voxels.occupancy import voxelise
from support import edits, rescans, scenes
from support.rescans import CRATE, TABLE

SETTINGS = CoverSettings(Box.of((-0.5, -0.5, -0.5, 8.5, 4.5, 3)), voxel=0.1, radius=0.15)
CABLE = scenes.splats(np.linspace((5, 2.5, 1.5), (6.5, 2.5, 1.5), 60), (0.02, 0.012, 0.012))
OLD = joined([rescans.flat(0.07, TABLE), CABLE])
ON_THE_TABLE = rescans.inside(OLD, (0.9, 0.4, 0.25), (2.7, 1.5, 0.8))


@functools.cache
def seen():
    return survey([Cloud(OLD, np.eye(4))], SETTINGS.box, None, Evidence()).seen


def compared(new, **more):
    return compare(Cloud(OLD, np.eye(4)), Cloud(new, np.eye(4)), SETTINGS, seen(), **more)


def kinds(found):
    return [change.kind for change in found.changes]


def test_what_appeared_and_what_went_are_listed_by_size_and_all_of_the_new_scan_is_accounted_for():
    new = joined([rescans.flat(0.06, ((5.6, 1.5, 0), (6.1, 2, 1))), CABLE])
    found = compared(new)
    assert kinds(found) == ["went", "appeared"] and found.changes[0].volume > found.changes[1].volume > 0.25
    assert found.dropped[ON_THE_TABLE].all() and rescans.inside(OLD[found.dropped], (0.9, 0.4, 0), (2.7, 1.5, 1)).all()
    assert found.added[rescans.inside(new, (5.59, 1.49, -0.01), (6.11, 2.01, 1.01))].all() and found.added.mean() < 0.5
    merged, wanted = (
        voxelise(scenes.obstacles(each), replace(SETTINGS, voxel=0.05)).voxels
        for each in (joined([OLD[~found.dropped], new[found.added]]), new)
    )
    assert np.isin(wanted, merged).all()


def test_an_unchanged_place_lists_nothing():
    found = compared(joined([rescans.flat(0.06, TABLE), CABLE]))
    assert not found.changes and not found.dropped.any() and not found.new_space


@pytest.mark.parametrize(
    "new",
    [
        rescans.flat(0.06)[rescans.flat(0.06).centres[:, 0] > 3.5],  # it ends before the table
        edits.erased(rescans.flat(0.06), (0.4, -1, -1), (3.2, 2, 3)),  # it lacks the table's whole corner
        rescans.flat(0.06, ((0.6, 0.1, 0), (3, 1.8, 1.3))),  # a crate hides the table
    ],
)
def test_what_the_new_scan_did_not_see_through_stays(new):
    assert not compared(new).dropped.any()


def test_a_lost_cable_and_a_hole_in_a_wall_are_only_missing():
    found = compared(edits.erased(rescans.flat(0.06, TABLE), (3.9, 0.5, 0.5), (4.1, 1.6, 1.8)))
    assert set(kinds(found)) == {"missing"} and not found.dropped.any()
    assert [word in str(change) for change, word in zip(found.changes, ("wall", "thin"), strict=True)] == [True] * 2


def test_a_thing_over_a_gap_in_the_new_scan_is_missing_as_a_whole():
    found = compared(edits.erased(joined([rescans.flat(0.06), CABLE]), (0.9, 0.4, -1), (2.7, 1.5, 3)))
    assert set(kinds(found)) == {"missing"} and (found.old_numbers[ON_THE_TABLE] > 0).all()


def test_protected_splats_stay():
    found = compared(joined([rescans.flat(0.06, CRATE), CABLE]), protected=ON_THE_TABLE)
    assert not found.dropped[ON_THE_TABLE].any() and any("protected" in change.doubt for change in found.changes)
