"""The Export for an Engine button, and the library on a cover that was made in Blender."""

import json
from types import SimpleNamespace

import bpy
import pytest

import polymerge
from polymerge.core.splats import demo_room
from polymerge.polymerge_addon import jobs, tasks
from polymerge.polymerge_addon.operators.converting import Convert
from polymerge.polymerge_addon.scene import animation
from polymerge.polymerge_addon.scene.roles import collection_with
from support import panels


def test_the_button_writes_the_shown_level_as_the_library_does(flown, tmp_path):
    assert "[polymerge.convert]" in panels.drawn("ExportPanel")
    flown.show_level(2)
    assert bpy.ops.polymerge.convert(filepath=str(tmp_path / "button" / "hulls"), target="GODOT") == {"FINISHED"}
    polymerge.convert(flown.current_cover(), tmp_path / "hulls.glb", level=2, names="godot")
    assert (tmp_path / "button" / "hulls.glb").read_bytes() == (tmp_path / "hulls.glb").read_bytes()
    assert any("Use Godot 4" in line for line in panels.drawn("ExportPanel"))
    assert flown.convert(tmp_path / "scene.urdf").shapes == 2


def test_a_cover_that_goes_out_of_date_is_not_written(flown, tmp_path):
    scene = bpy.context.scene
    task = tasks.converting(scene, tmp_path / "scene.xml", "plain")
    prepared = jobs.Job(task, "Export").result()
    assert prepared.shapes == 40
    bpy.data.objects["room"].location.x += 0.5
    for late in lambda: task.finish(scene, prepared), lambda: flown.convert(tmp_path / "scene.xml"):
        with pytest.raises(polymerge.PolyMergeError, match="out of date"):
            late()
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("edited", "expected"),
    [
        (("/a/hulls.glb", "MUJOCO"), ("/a/hulls.xml", "MUJOCO")),
        (("/a/room.usda", "UNREAL"), ("/a/room.usda", "USD")),
        (("/a/room.glb", "UNREAL"), ("/a/room.glb", "UNREAL")),
    ],
)
def test_in_the_file_browser_the_suffix_and_the_menu_follow_each_other(edited, expected):
    browser = SimpleNamespace(filepath=edited[0], target=edited[1], _shown_target="UNREAL")
    assert Convert.check(browser, None) == (edited != expected)
    assert (browser.filepath, browser.target) == expected


def test_the_library_flies_a_cover_from_the_scene(flown):
    assert polymerge.fly(flown.current_cover(), demo_room.START, demo_room.GOAL).arrived_safely


def test_a_breach_that_the_first_release_stored_only_as_text_is_still_one(flown):
    collection = collection_with(bpy.context.scene, "flight")
    assert not animation.stored_flight(bpy.context.scene).warnings
    record = json.loads(collection[animation.RECORD])
    del record["breach"], record["warnings"]
    record["message"] += ". WARNING: that is inside the drone's radius of 0.1 m; add a margin"
    collection[animation.RECORD] = json.dumps(record)
    assert "Breach" in panels.drawn("FlyPanel") and animation.stored_flight(bpy.context.scene).warnings
