"""Standing a scan up, scaling it and matching it with the drone's frame, in the panel."""

import bpy
import numpy as np
import pytest

from polymerge.core.feedback.errors import PolyMergeError
from polymerge.core.splats.formats.ply import write_ply
from polymerge.core.splats.splats import transform_points
from polymerge.polymerge_addon.scene import clouds, placement_record
from support import blender, panels, rooms

TURNED, RAW = rooms.similarity(1), rooms.similarity(2, 0.2)


@pytest.fixture
def imported(api, tmp_path):
    def imported(matrix, furnished=True, **options):
        write_ply(rooms.moved(rooms.flat(furnished=furnished), matrix), tmp_path / "scan.ply")
        return api.import_splats(tmp_path / "scan.ply", **options)

    return imported


def to_world(matrix):
    """From the flat's true coordinates to the scene."""
    return placement_record.file_matrix(bpy.context.scene, clouds.current_scan(bpy.context.scene)) @ matrix


def shown():
    return "\n".join(panels.drawn("PlacePanel"))


def cover(api):
    return api.build_cover([40], voxel=0.1)


def place_ends(api, matrix):
    start, goal = transform_points(np.array([rooms.START, rooms.GOAL]), to_world(matrix))
    api.place_start(start), api.place_goal(goal)


def test_a_turned_scan_needs_only_import_and_cover_and_fly(api, imported, tmp_path):
    imported(TURNED)
    assert to_world(TURNED)[2, :3] == pytest.approx((0, 0, 1), abs=0.005)
    assert "[polymerge.keep_placement]" not in shown()
    bpy.context.scene.polymerge.budgets, bpy.context.scene.polymerge.voxel_m = "40", 0.1
    assert api.cover_and_fly().arrived_safely
    assert "fly.py" in api.export(tmp_path / "out").files


def test_a_doubtful_scan_stops_and_its_other_ways_up_are_one_click_away(api, imported):
    scan = imported(TURNED, furnished=False)
    assert all(words in shown() for words in ("doubtful", "[Upside Down]", "[polymerge.keep_placement]"))
    with pytest.raises(PolyMergeError, match="Keep This Placement"):
        cover(api)
    before = to_world(TURNED)[2, 2]
    bpy.ops.polymerge.turn_up(direction=placement_record.stored(scan)[0].findings.up.others[0])
    assert to_world(TURNED)[2, 2] == pytest.approx(-before, abs=0.01)
    assert cover(api)["source"]["placement"]["up_by"] == "user"


def test_the_users_word_ends_when_the_scan_is_turned_by_hand(api, imported):
    scan = imported(np.eye(4), up="+Z")
    scan.rotation_euler.x = 1.2
    with pytest.raises(PolyMergeError, match=r"not upright.*Find Up"):
        cover(api)
    bpy.ops.polymerge.level_floor()
    assert to_world(np.eye(4))[2] == pytest.approx((0, 0, 1, 0), abs=0.01)
    scan.rotation_euler.x = 2.5
    bpy.ops.polymerge.find_up()
    assert to_world(np.eye(4))[2, :3] == pytest.approx((0, 0, 1), abs=0.01)


def test_an_estimated_scale_is_exported_only_after_a_length_is_measured(api, imported, tmp_path):
    imported(RAW)
    assert "not in metres" in shown()
    with pytest.raises(PolyMergeError, match="not in metres"):
        cover(api)
    bpy.ops.polymerge.use_scale_estimate()
    bpy.ops.polymerge.keep_placement()
    cover(api), place_ends(api, RAW)
    blender.reload(tmp_path)
    with pytest.raises(PolyMergeError, match="only an estimate"):
        api.export(tmp_path / "out")
    for name, point in zip("AB", transform_points(np.array([(0, 0, 0), (8, 0, 0)]), to_world(RAW)), strict=True):
        api.mark_point(name, point)
    api.set_scale(8)
    cover(api)
    assert "fly.py" in api.export(tmp_path / "out").files


def test_marks_from_a_file_and_the_cursor_match_the_frame_until_the_scan_moves(api, imported, tmp_path):
    imported(RAW)
    table = rooms.write_marks(tmp_path / "marks.csv", transform_points(rooms.MARKS[:3], RAW), rooms.MARKS[:3])
    (system := tmp_path / "a.yaml").write_text(
        "type: lighthouse_system_configuration\ngeos: {0: {origin: [0.2, 3.9, 2.1]}}"
    )
    api.load_marks(table), bpy.ops.polymerge.load_marks(filepath=str(system))
    assert "base station 1: not put yet" in shown()
    api.put_mark("base station 1", transform_points(rooms.MARKS[3], to_world(RAW)))
    api.add_mark(rooms.MARKS[4] + (0, 1, 0), transform_points(rooms.MARKS[4], to_world(RAW)), "Table")
    before = to_world(RAW)
    with pytest.raises(PolyMergeError, match=r"Table is 1\.00 m"):
        api.match_marks()
    assert to_world(RAW) == pytest.approx(before)
    bpy.ops.polymerge.remove_mark(mark="Table")
    assert bpy.ops.polymerge.match_marks() == {"FINISHED"}
    blender.reload(tmp_path)
    assert to_world(RAW) == pytest.approx(np.eye(4), abs=1e-3)
    assert "base station 1: 0.0 cm off" in shown() and "far end of the flight box" in shown()
    cover(api), place_ends(api, RAW)
    assert any("error of the match" in line for line in api.export(tmp_path / "out").summary)
    clouds.current_scan(bpy.context.scene).location.x += 0.05
    assert placement_record.of_scene(bpy.context.scene).match is None


def test_a_ceiling_outdates_the_cover_and_goes_into_it(api, imported):
    imported(np.eye(4))
    cover(api)
    bpy.context.scene.polymerge.set_ceiling = True
    with pytest.raises(PolyMergeError, match="out of date"):
        api.current_cover()
    assert api.build_cover(ceiling=2.0)["ceiling"] == 2
