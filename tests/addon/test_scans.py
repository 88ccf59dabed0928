from dataclasses import replace

import bpy
import numpy as np
import pytest
from mathutils import Matrix
from plyfile import PlyData

from polymerge.core.feedback.errors import PolyMergeError
from polymerge.core.geometry.box import Box
from polymerge.core.splats.formats.ply import write_ply
from polymerge.polymerge_addon.scene import attributes, clouds, markers
from support import blender, checks, scenes

BOX = Box.of((-3, -3, -3, 3, 3, 3))
SPLATS = scenes.random_scene("discs", 0)[0]
WARP = Matrix.LocRotScale((0.2, 0, -0.3), Matrix.Rotation(0.7, 3, (1, 2, 3)), (-2.2, 0.6, 1.3))


@pytest.fixture
def scan(api, tmp_path):
    harmonics = np.random.default_rng(0).normal(size=(len(SPLATS), 3, 3)).astype(np.float32)
    write_ply(
        replace(SPLATS, harmonics=harmonics, extras={"nx": np.arange(len(SPLATS), dtype="f4")}), tmp_path / "discs.ply"
    )
    return api.import_splats(tmp_path / "discs.ply", up="+Z")


def assert_covered(api, matrix, unit=1.0):
    api.set_box(BOX.corners())
    api.build_cover([12], voxel=0.25)
    hulls = blender.drawn_hulls(12, unit)
    assert checks.uncovered(checks.surface_points(SPLATS, BOX, np.array(matrix), each=200), hulls) == 0
    assert checks.uncovered(checks.surface_points(SPLATS, BOX, np.array(matrix), sigma=1.5), hulls) > 0, (
        "nor is it loose"
    )


def test_a_scan_keeps_every_attribute_through_saving_and_exporting(api, scan, tmp_path):
    assert scan.type == "POINTCLOUD"
    assert not clouds.has_native_splats() or scan.data.type == "GAUSSIAN_SPLAT"
    assert np.allclose(attributes.read(scan.data, "polymerge_colour")[:, :3], SPLATS.colours, atol=0.004)
    scan.matrix_world = WARP
    blender.reload(tmp_path)
    api.export_ply(tmp_path / "out.ply")
    before, after = (PlyData.read(tmp_path / name)["vertex"].data for name in ("discs.ply", "out.ply"))
    assert before.dtype.names == after.dtype.names
    assert all(np.allclose(before[name], after[name], atol=1e-4) for name in before.dtype.names)


def test_parents_mirroring_and_uneven_scale_count_even_while_the_scan_is_disabled(api, scan, tmp_path):
    parent = bpy.data.objects.new("Parent", None)
    bpy.context.scene.collection.objects.link(parent)
    parent.matrix_world, scan.parent, scan.rotation_euler.z, scan.hide_viewport = WARP, parent, 0.5, True
    blender.reload(tmp_path)
    assert_covered(api, WARP @ Matrix.Rotation(0.5, 4, "Z"))
    assert bpy.data.objects["discs"].hide_viewport


def test_the_scenes_unit_scale_counts_and_the_drone_keeps_its_size(api, scan):
    bpy.context.scene.unit_settings.scale_length = 0.01
    scan.scale = (150,) * 3
    assert_covered(api, Matrix.Scale(1.5, 4), unit=0.01)
    assert bpy.context.scene.polymerge.radius == pytest.approx(10)


def test_an_applied_transform_still_gives_the_right_cover_with_some_points_moved_by_hand(api, scan):
    blender.activate(scan)
    scan.matrix_world = WARP
    bpy.ops.object.transform_apply()
    assert scan.matrix_world == Matrix()
    assert_covered(api, WARP)
    positions = attributes.read(scan.data, "position")
    positions[:5] += 1
    attributes.write(scan.data, "position", "FLOAT_VECTOR", positions)
    assert np.allclose(clouds.read_scan(bpy.context.scene, scan).matrix, WARP, atol=1e-4)


def test_a_deformed_scan_and_a_modifier_are_refused_rather_than_covered_wrongly(api, scan):
    scan.modifiers.new("Scatter", "NODES")
    with pytest.raises(PolyMergeError, match="Scatter"):
        api.build_cover([3])
    scan.modifiers.clear()
    attributes.write(scan.data, "position", "FLOAT_VECTOR", SPLATS.centres**3)
    with pytest.raises(PolyMergeError, match="cannot follow"):
        api.build_cover([3])


def test_a_scan_joined_from_two_and_one_scaled_in_part_are_refused(api, scan, room_ply):
    attributes.write(
        scan.data, "position", "FLOAT_VECTOR", SPLATS.centres * np.where(np.arange(40) < 26, 0.5, 1)[:, None]
    )
    with pytest.raises(PolyMergeError, match="cannot follow"):
        api.build_cover([3])
    attributes.write(scan.data, "position", "FLOAT_VECTOR", SPLATS.centres)
    scan.scale = (4, 4, 4)
    blender.activate(api.import_splats(room_ply))
    scan.select_set(True)
    bpy.ops.object.join()
    with pytest.raises(PolyMergeError, match="joined"):
        api.build_cover([3])


def test_importing_works_in_edit_mode(api, scan, tmp_path):
    bpy.ops.polymerge.select_by_hand()
    assert bpy.ops.polymerge.import_splats(filepath=str(tmp_path / "discs.ply")) == {"FINISHED"}
    assert len(clouds.scans(bpy.context.scene)) == 2


def test_a_box_that_the_user_set_moves_with_the_scan_and_keeps_its_size(api, scan):
    api.set_box((0, 0, 0, 1, 2, 3))
    api.mark_point("A", (1, 0, 0))
    api.mark_point("B", (1, 5, 0))
    api.set_origin()
    assert np.allclose(markers.read_box(bpy.context.scene).corners(), [(0, 0, 0), (2, 1, 3)])


def test_splats_from_blenders_own_importer_are_adopted_in_place(api, tmp_path):
    write_ply(SPLATS, tmp_path / "stock.ply")
    bpy.ops.wm.ply_import(filepath=str(tmp_path / "stock.ply"))
    stock, parent = bpy.context.active_object, bpy.data.objects.new("Parent", None)
    bpy.context.scene.collection.objects.link(parent)
    parent.matrix_world, stock.parent, stock.rotation_euler = WARP, parent, (0, 0, 0.7)
    assert bpy.ops.polymerge.adopt_splats() == {"FINISHED"}
    assert_covered(api, WARP @ Matrix.Rotation(0.7, 4, "Z"))


def test_a_file_of_doubles_far_from_the_origin_keeps_its_precision(api, tmp_path):
    far, _ = scenes.random_scene("far", 0)
    write_ply(far, tmp_path / "far.ply")
    api.import_splats(tmp_path / "far.ply", up="+Z")
    api.export_ply(tmp_path / "out.ply")
    assert np.abs(PlyData.read(tmp_path / "out.ply")["vertex"]["y"] - far.centres[:, 1]).max() < 1e-5


def test_a_broken_file_changes_nothing(api, scan, tmp_path):
    before = blender.inventory()
    (tmp_path / "cut.ply").write_bytes((tmp_path / "discs.ply").read_bytes()[:-50])
    with pytest.raises(RuntimeError, match="cut short"):
        bpy.ops.polymerge.import_splats(filepath=str(tmp_path / "cut.ply"))
    assert blender.inventory() == before


def test_the_placing_tools_bring_a_tilted_scan_in_odd_units_home(api, room_ply, room_splats):
    scan, odd = (
        api.import_splats(room_ply, up="+Y"),
        Matrix.LocRotScale((3, 1, 2), Matrix.Rotation(0.3, 3, (1, 0.5, 2)), (0.4,) * 3),
    )
    api.set_up_axis("+Z")
    assert np.allclose(scan.matrix_world, np.eye(4), atol=1e-6)
    scan.matrix_world = odd
    api.mark_point("A", np.array(odd)[:3] @ (0, 0, 0, 1))
    api.mark_point("B", np.array(odd)[:3] @ (4, 0, 0, 1))
    api.level_floor()
    api.set_scale(4.0)
    api.set_origin()
    assert np.allclose(scan.matrix_basis, np.eye(4), atol=0.003)
    box = markers.read_box(bpy.context.scene)
    assert ((room_splats.centres >= box.lo) & (room_splats.centres <= box.hi)).all()
    bpy.data.objects["Flight Box"].rotation_euler.z = 0.3
    with pytest.raises(PolyMergeError, match="turned"):
        api.build_cover([3])
