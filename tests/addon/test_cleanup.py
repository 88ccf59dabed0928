import bpy
import numpy as np
import pytest

from polymerge.core.feedback.errors import PolyMergeError
from polymerge.core.splats import demo_room
from polymerge.polymerge_addon.scene import cleanup, clouds
from support import blender

SOLID = len(demo_room.demo_room(0.07, floaters=False))


@pytest.fixture
def scan(api, room_ply):
    return api.import_splats(room_ply)


def shown():
    """How many splats are drawn, having checked that they are still drawn in colour."""
    drawn = bpy.data.objects["room"].evaluated_get(bpy.context.evaluated_depsgraph_get())
    if clouds.has_native_splats():
        assert drawn.data.type == "GAUSSIAN_SPLAT"
    else:
        geometry = drawn.evaluated_geometry()
        assert geometry.mesh.materials[geometry.mesh.polygons[0].material_index].name == "PolyMerge discs"
        assert geometry.mesh.color_attributes.active_color.name == "polymerge_colour"
        return len(geometry.mesh.polygons)
    return len(drawn.data.points)


def test_floaters_are_selected_first_then_removed_and_come_back_after_a_reload(api, scan, room_splats, tmp_path):
    floaters = len(room_splats) - SOLID
    bpy.ops.polymerge.find_floaters()
    assert (scan.mode, cleanup.selected(scan).sum(), shown()) == ("EDIT", floaters, len(room_splats))
    bpy.ops.polymerge.remove_selected()
    assert (scan.mode, shown(), api.find_floaters()) == ("OBJECT", SOLID, 0)
    blender.reload(tmp_path)
    assert shown() == api.export_ply(tmp_path / "clean.ply") == SOLID
    assert api.build_cover([1], voxel=0.4)["source"]["removed"] == floaters
    api.show_removed()
    assert shown() == len(room_splats)
    api.show_removed(False)
    assert api.restore_removed() == floaters
    assert shown() == len(room_splats)


def test_seeing_inside_hides_the_ceiling_and_still_covers_it(api, scan, room_splats):
    scan.location.z = 1
    api.see_inside(2.5)
    assert shown() == (room_splats.centres[:, 2] <= 1.5).sum()
    assert api.build_cover([1], voxel=0.4)["source"]["count"] == len(room_splats)
    api.see_inside(None)
    assert shown() == len(room_splats)


def test_undo_brings_removed_splats_back(api, scan, room_splats):
    api.find_floaters()
    bpy.ops.ed.undo_push(message="Found")
    bpy.ops.polymerge.remove_selected("EXEC_DEFAULT", True)
    bpy.ops.ed.undo_push(message="Removed")
    assert shown() == SOLID
    while shown() == SOLID:
        bpy.ops.ed.undo()
    assert not cleanup.removed(bpy.data.objects["room"]).any()


def test_blenders_own_delete_keeps_attributes_aligned_and_is_counted(api, scan, room_splats):
    bpy.ops.polymerge.find_floaters()
    bpy.ops.pointcloud.delete()
    assert api.build_cover([1], voxel=0.4)["source"]["removed"] == len(room_splats) - SOLID


def test_a_protected_region_is_left_alone_until_it_is_unprotected(api, scan):
    everything = api.find_floaters()
    region = api.add_region("CUBE", (-3, 0, 1.7))
    region.scale = (1.5, 2, 0.5)
    api.protect()
    assert 0 < api.find_floaters() < everything
    api.clear_protection()
    assert api.find_floaters() == everything


@pytest.mark.parametrize("shape", ["CUBE", "SPHERE", "mesh"])
def test_crop_and_erase_with_any_shape(api, scan, room_splats, shape):
    if shape == "mesh":
        bpy.ops.mesh.primitive_cube_add()
    region = bpy.context.active_object if shape == "mesh" else api.add_region(shape)
    region.location, region.scale, region.rotation_euler = (-2, 1, 0.3), (1.5, 1, 0.6), (0, 0, np.pi / 2)
    inside = (
        np.linalg.norm((room_splats.centres - (-2, 1, 0.3)) / (1, 1.5, 0.6), 2 if shape == "SPHERE" else np.inf, axis=1)
        <= 1
    )
    api.erase(region)
    assert (cleanup.removed(scan) == inside).all()
    with pytest.raises(PolyMergeError, match="every splat"):
        api.crop(region)
    api.restore_removed()
    assert api.crop(region) == (~inside).sum()


def test_a_selection_grows_to_its_cluster(api, scan, room_splats):
    cleanup.select(scan, np.arange(len(room_splats)) == 0)
    assert 0.9 * SOLID < api.grow_selection() <= SOLID
