"""Keep-out zones in Blender."""

import bpy
import numpy as np
import pytest

from polymerge import PolyMergeError
from polymerge.polymerge_addon import status
from polymerge.polymerge_addon.scene import keep_out, placing
from support import blender, faults, panels


def text():
    return " ".join(panels.drawn("FlyPanel"))


def cube(location, size, name="Ladder"):
    bpy.ops.mesh.primitive_cube_add(size=1, location=location)
    obj, obj.name, obj.scale = bpy.context.object, name, size
    return obj


def test_a_marked_object_is_flown_round_and_exported_with_the_same_cover(flown, tmp_path):
    flown.place_start((-3.0, -1.6, 1.3))
    flown.place_goal((-3.0, 1.6, 1.3))
    flown.simulate()
    before = flown.export(tmp_path / "before")
    blender.activate(ladder := cube((-3, 0, 1.5), (0.5, 0.5, 3)))
    ladder.rotation_euler.z = 0.5
    assert "Out of date" not in text()
    bpy.ops.polymerge.mark_keep_out()
    assert "Out of date" in text() and "<polymerge_keep_out=True>" in text() and not status.latest().cover_problem
    with pytest.raises(PolyMergeError, match="out of date"):
        flown.export(tmp_path / "stale")
    flight = flown.simulate()
    assert flight.arrived_safely and np.hypot(*(flight.positions - (-3, 0, 0))[:, :2].T).min() > 0.39
    after = flown.export(tmp_path / "after")
    assert after.files["hulls.pmh"] == before.files["hulls.pmh"]
    assert [zone["name"] for zone in faults.plan_of(after.files["fly.py"])["keep_out"]] == ["'Ladder'"]

    ladder.location.y = 1.6
    assert "Out of date" in text()
    assert "is inside keep-out zone 'Ladder'" in flown.simulate().message and "what_blocks" not in text()
    bpy.ops.polymerge.move_to_free_spot()
    assert "keep-out" not in flown.simulate().message
    ladder.keyframe_insert("location")
    assert "mark it as a mover" in text()


def test_a_zone_holds_its_children_moves_with_the_scan_and_is_no_obstacle(flown):
    audience, row = cube((0, 0, 0.5), (1, 1, 1), "Audience"), cube((0, 2, 0), (1, 1, 1), "Row")
    row.parent = audience
    row.hide_viewport = True
    flown.mark_obstacle(audience)
    flown.mark_keep_out(audience)
    move = np.eye(4)
    move[0, 3] = 1
    placing.move_world(bpy.context.scene, move)
    (zone,) = keep_out.read_zones(bpy.context.scene)
    assert zone.corners == pytest.approx([0.5, -0.5, 0, 1.5, 2.5, 1], abs=0.005) and not audience.polymerge_obstacle
    flown.mark_keep_out(audience, False)
    assert keep_out.read_zones(bpy.context.scene) == ()


def test_what_cannot_be_a_zone_is_refused(flown):
    for add, words in (bpy.ops.mesh.primitive_plane_add, "is flat"), (bpy.ops.object.empty_add, "has no surface"):
        add()
        with pytest.raises(PolyMergeError, match=words):
            flown.mark_keep_out(bpy.context.object)
        assert not bpy.context.object.polymerge_keep_out
    with pytest.raises(PolyMergeError, match="own objects"):
        flown.mark_keep_out(bpy.data.objects["Drone"])
