import json
import shutil

import bpy
import numpy as np
import pytest

from polymerge.core.feedback.errors import PolyMergeError
from polymerge.core.hulls.hull_file import read_level
from polymerge.core.splats.formats.ply import write_ply
from polymerge.polymerge_addon import status
from polymerge.polymerge_addon.scene import hulls, markers
from support import blender, poses, scenes

FIRST, SECOND = scenes.HOUSE_ROOMS
OUTSIDE, _, SHUT_ROOM, _ = scenes.HOUSE_UNSEEN.values()


@pytest.fixture
def house(api, tmp_path):
    write_ply(scenes.house(), tmp_path / "house.ply")
    api.import_splats(tmp_path / "house.ply", up="+Z")
    return api


def outdated():
    return bool(status.status_of(bpy.context.scene).cover_problem)


def fly(api, start, goal):
    api.place_start(start), api.place_goal(goal)
    return api.simulate()


def test_the_defaults_propose_a_home_a_box_and_the_finest_level(house, tmp_path):
    assert bpy.ops.polymerge.build_cover() == {"FINISHED"}
    blender.reload(tmp_path)
    scene, report = bpy.context.scene, hulls.stored_report(bpy.context.scene).record()
    *usual, finest = hulls.level_collections(scene)
    assert (usual, hulls.shown_level(scene), outdated()) == ([10, 50, 150], finest, False)
    assert np.allclose(bpy.data.objects["Home"].location, report["home"])
    assert markers.read_box(scene).corners() == report["box"] and report["box"][1][0] < 7.5
    drawn = bpy.data.collections[f"Level {finest}"].objects
    red = [obj for obj in drawn if obj.color[0] > 0.8 and obj.color[1] < 0.1]
    assert 0 < len(red) == report["levels"][-1]["closing_hulls"]

    assert not bpy.data.objects["Seen Space"].visible_get()
    bpy.ops.polymerge.show_seen_space()
    assert bpy.data.objects["Seen Space"].visible_get() and not red[0].visible_get()
    assert np.allclose(bpy.data.objects["Seen Space"].dimensions, (7, 4, 2.5), atol=0.7)
    house.show_level(finest)
    assert red[0].visible_get() and not bpy.data.objects["Seen Space"].visible_get()

    assert fly(house, FIRST, SECOND).outcome == "arrived"
    assert not any("Unseen" in line for line in house.export(tmp_path / "out").summary)
    assert read_level(tmp_path / "out" / f"hulls_{finest}.json").seen is not None


def test_moving_home_to_another_room_covers_that_room(house):
    house.build_cover([12], voxel=0.1)
    house.place_home(SHUT_ROOM)
    assert outdated()
    assert "unseen space" in str(house.verify_cover()[12])
    assert house.build_cover()["home"] == list(SHUT_ROOM)
    assert not outdated()
    assert fly(house, SHUT_ROOM, (8, 3, 1.5)).outcome == "arrived"
    assert [obj.name for obj in bpy.data.objects if obj.name.startswith(("Home", "Seen"))] == ["Home", "Seen Space"]


def test_a_mesh_known_to_be_free_opens_space_for_as_long_as_it_is_there(house):
    house.set_box(scenes.HOUSE_BOX)
    house.build_cover([100], voxel=0.1)
    assert "in unseen space" in fly(house, FIRST, OUTSIDE).message
    bpy.ops.mesh.primitive_cube_add(size=2.4, location=(1.7, -0.2, 1.3))
    bpy.ops.polymerge.mark_known_free()
    assert outdated()
    house.build_cover()
    assert fly(house, FIRST, OUTSIDE).outcome == "arrived"
    assert house.verify_cover()[100].covered
    bpy.data.objects.remove(bpy.data.objects["Cube"])
    with pytest.raises(PolyMergeError, match="build the cover again"):
        house.verify_cover()
    assert outdated()


def test_an_open_mesh_cannot_be_known_to_be_free(api):
    bpy.ops.mesh.primitive_plane_add()
    with pytest.raises(PolyMergeError, match="'Plane' is not a closed mesh"):
        api.mark_known_free(bpy.context.active_object)
    assert not bpy.context.active_object.polymerge_known_free


def test_the_tick_box_leaves_unseen_space_free_and_the_export_says_so(house, tmp_path):
    options = bpy.context.scene.polymerge
    house.set_box(scenes.HOUSE_BOX)
    options.unseen_free = True
    assert "Unseen space was not closed" in house.build_cover([40], voxel=0.1)["notes"][0]
    assert fly(house, FIRST, OUTSIDE).outcome == "arrived"
    bpy.ops.polymerge.export(directory=str(tmp_path / "out"))
    assert "Unseen space is free" in options.last_export
    options.unseen_free = False
    assert outdated()
    options.method = "paper"
    assert options.unseen_free


def test_camera_poses_follow_the_scan_and_a_misfit_changes_nothing(house, tmp_path):
    centres, rotations = poses.looking_around([(8, 1, 1.5), (8, 3, 1.5)])
    before, options = blender.inventory(), bpy.context.scene.polymerge
    with pytest.raises(PolyMergeError, match="do not fit the scan"):
        house.build_cover([9], voxel=0.1, cameras=poses.inria(tmp_path, centres * 20, rotations))
    assert (blender.inventory(), options.cameras, options.auto_voxel, options.add_finest) == (before, "", True, True)
    bpy.data.objects["house"].location.y = 10
    x, y, _ = house.build_cover([9], voxel=0.1, cameras=poses.inria(tmp_path, centres, rotations))["home"]
    assert 7 < x < 9 and 10 < y < 14


def test_a_released_file_keeps_its_cover_and_its_flight(api, released, tmp_path):
    for path in sorted(released.parent.glob("*/scene.blend")):
        bpy.ops.wm.open_mainfile(filepath=shutil.copy(path, tmp_path))
        found = status.status_of(bpy.context.scene)
        assert (found.cover_problem, found.flight_problem) == ("", "")
        assert all(verdict.covered for verdict in api.verify_cover().values())
        api.export(tmp_path / "out")
        was, now = (json.loads((folder / "hulls_50.json").read_text()) for folder in (path.parent, tmp_path / "out"))
        assert now["unseen"] == was.get("unseen", "free")
