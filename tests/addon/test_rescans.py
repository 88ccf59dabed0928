import bpy
import numpy as np
import pytest
from mathutils import Matrix

import polymerge
from polymerge.core.feedback.errors import PolyMergeError
from polymerge.core.splats.formats.ply import write_ply
from polymerge.core.splats.splats import transform_points
from polymerge.polymerge_addon import status
from polymerge.polymerge_addon.scene import attributes, cleanup, clouds
from support import panels, rescans, rooms
from support.rescans import CRATE, TABLE

FRAME = rescans.random_frame(np.random.default_rng(1))
POINTS = np.array([(0, 0, 0), (8, 4, 0), (8, 0, 2.6)], float)
PAIRS = np.stack([transform_points(POINTS, FRAME), POINTS + 0.1], axis=1)
IN_THE_TABLE, ON_THE_CRATE = (1.8, 0.95, 0.6), (5.6, 2.5, 1)


@pytest.fixture
def scan(api, tmp_path):
    write_ply(rescans.flat(0.07, TABLE), tmp_path / "old.ply")
    write_ply(rooms.moved(rescans.flat(0.06, CRATE), FRAME), tmp_path / "new.ply")
    return api.import_splats(tmp_path / "old.ply", up="+Z")


def columns(scan):
    names = "position", "scale", "rotation", clouds.BASE
    return [cleanup.removed(scan), cleanup.protected(scan), *(attributes.read(scan.data, name) for name in names)]


def is_as(scan, before):
    return all(map(np.array_equal, columns(scan), before))


def test_a_rescan_updates_the_cover_names_the_blocked_route_and_can_be_taken_out(api, scan, tmp_path):
    api.erase(api.add_region("SPHERE", (0.8, 3.2, 1.9)))
    api.protect(api.add_region("SPHERE", (7, 1, 0.5)))
    api.place_home((3, 2.6, 1.2))
    api.build_cover([60], voxel=0.1)
    api.place_start((4.8, 2.5, 1))
    api.place_goal((7, 2.5, 1))
    api.simulate()
    before = columns(scan)
    changes = api.add_rescan(tmp_path / "new.ply", PAIRS)
    assert [change.kind for change in changes] == ["appeared", "went", "appeared"]  # the last is what was erased
    assert cleanup.removed(scan)[: len(before[0])][before[0]].all() and cleanup.protected(scan).sum() == before[1].sum()
    assert status.status_of(bpy.context.scene).updatable
    api.build_cover()
    clearances = api.current_cover().finest.clearance([IN_THE_TABLE, ON_THE_CRATE])
    assert clearances[0] > 0.2 and clearances[1] < 0
    assert len(api.blocked_routes()) == 1 and any("is blocked at" in line for line in panels.drawn("CoverPanel"))
    assert api.simulate().outcome == "arrived" and not api.blocked_routes()
    api.export_ply(tmp_path / "saved.ply")
    assert polymerge.verify(tmp_path / "saved.ply", api.current_cover()).covered

    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "scene.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "scene.blend"))
    assert api.take_out_rescan() == "new" and is_as(bpy.data.objects["old"], before)
    assert not bpy.ops.polymerge.take_out_rescan.poll()


def test_the_artist_steps_through_the_changes_of_a_scan_whose_transform_is_applied(api, scan, tmp_path):
    scan.matrix_world = Matrix.Rotation(0.7, 4, "Z") @ Matrix.Translation((1, 2, 0))
    move = np.array(scan.matrix_world)
    attributes.write(scan.data, "position", "FLOAT_VECTOR", transform_points(columns(scan)[2], move))
    scan.matrix_world = Matrix()
    rooms.write_marks(tmp_path / "pairs.csv", PAIRS[:, 0], transform_points(PAIRS[:, 1], move))
    bpy.ops.polymerge.add_rescan(filepath=str(tmp_path / "new.ply"), match=str(tmp_path / "pairs.csv"))
    lines = panels.drawn("ImportPanel")
    assert any(line.startswith("1 of 2. Appeared") for line in lines) and "[It Is There]" in lines
    assert status.latest().changes_removed.tolist() == [False, True]
    middle = transform_points(np.mean(CRATE, axis=0), move)
    assert np.allclose(status.latest().change_axes.mean(axis=0)[:2], middle[:2], atol=0.1)
    bpy.ops.polymerge.decide_change(is_there=False)
    bpy.ops.polymerge.decide_change(is_there=True)
    assert status.status_of(bpy.context.scene).changes_removed.tolist() == [True, False]
    assert np.allclose(clouds.read_scan(bpy.context.scene, scan).matrix, move, atol=1e-4)


def test_a_scan_that_is_roughly_in_place_is_merged_and_one_that_is_not_changes_nothing(api, scan, tmp_path):
    before, new = columns(scan), api.import_splats(tmp_path / "new.ply", up="+Z")
    with pytest.raises(PolyMergeError, match="do not agree"):
        api.merge_as_rescan(new)
    assert is_as(scan, before) and len(clouds.scans(bpy.context.scene)) == 2
    new.matrix_world = Matrix.Translation((0.2, -0.1, 0.1)) @ Matrix(np.linalg.inv(FRAME).tolist())
    assert [change.kind for change in api.merge_as_rescan(new)] == ["appeared", "went"]
    assert clouds.scans(bpy.context.scene) == [scan]
