import bpy
import numpy as np
import pytest

from polymerge.core.feedback.errors import PolyMergeError
from polymerge.core.splats.formats.ply import write_ply
from polymerge.core.splats.splats import joined
from polymerge.polymerge_addon import status
from polymerge.polymerge_addon.scene import cleanup, suspects
from support import blender, panels, planting, scenes

HOUSE, PLACES = scenes.house(), [(4, 1.95, 1), (1, 1, 1.2), (2.5, 3, 0.8)]
START, GOAL = scenes.HOUSE_ROOMS


def imported(api, folder, *parts):
    write_ply(joined([HOUSE, *parts]), folder / "house.ply")
    scan = api.import_splats(folder / "house.ply", up="+Z")
    api.set_box((-0.2, -1.2, -0.2, 9.2, 4.2, 2.7))
    api.place_home(START)
    bpy.context.scene.polymerge.voxel = 0.1
    return scan


@pytest.fixture
def listed(api, tmp_path):
    random = np.random.default_rng(0)
    imported(api, tmp_path, *(planting.floater(np.array(place), random) for place in PLACES))
    bpy.ops.polymerge.find_suspects()
    return api


def decisions():
    return status.status_of(bpy.context.scene).decisions.tolist()


def view():
    return next(area for area in bpy.data.screens["Layout"].areas if area.type == "VIEW_3D").spaces.active.region_3d


def test_keep_and_remove_go_down_the_list_and_survive_undo_and_reloading(listed, tmp_path):
    options = bpy.context.scene.polymerge
    assert any("widens the way to" in line for line in panels.drawn("CleanPanel"))
    assert options.shown_suspect == 1 and np.allclose(view().view_location, PLACES[0], atol=0.15)
    bpy.ops.polymerge.remove_suspect()
    bpy.ops.ed.undo_push(message="Removed")
    assert options.shown_suspect == 2 and not np.allclose(view().view_location, PLACES[0], atol=0.5)
    bpy.ops.polymerge.keep_suspect()
    bpy.ops.ed.undo_push(message="Kept")
    assert decisions() == [suspects.REMOVED, suspects.KEPT, suspects.UNDECIDED]
    bpy.ops.ed.undo()
    assert decisions() == [suspects.REMOVED, suspects.UNDECIDED, suspects.UNDECIDED]
    bpy.ops.ed.redo()
    blender.reload(tmp_path)
    assert decisions() == [suspects.REMOVED, suspects.KEPT, suspects.UNDECIDED]
    assert not cleanup.removed(bpy.data.objects["house"])[: len(HOUSE)].any()
    assert len(listed.find_suspects()) == 1


def test_a_decision_can_be_changed_and_the_list_follows_the_scan(listed):
    scan, options = bpy.data.objects["house"], bpy.context.scene.polymerge
    count = listed.keep_suspect(1)
    assert listed.remove_suspect(1) == count == cleanup.removed(scan).sum()
    listed.restore_removed()
    assert decisions() == [suspects.UNDECIDED] * 3
    scan.location.x = 10
    options.suspect_index = 0
    assert np.allclose(listed.show_suspect(1).centre, np.add(PLACES[0], (10, 0, 0)), atol=0.15)
    assert np.allclose(status.status_of(bpy.context.scene).suspect_axes, np.add(PLACES[0], (10, 0, 0)), atol=0.1)
    with pytest.raises(PolyMergeError, match="no suspect 4"):
        listed.remove_suspect(4)


def test_haze_is_selected_and_not_removed(api, tmp_path):
    scan = imported(api, tmp_path, planting.hazy_patch(np.array([2, 2, 1.2]), np.random.default_rng(0), 0.25, 12))
    bpy.ops.polymerge.find_haze()
    assert cleanup.selected(scan)[len(HOUSE) :].sum() == cleanup.selected(scan).sum() > 8
    assert not cleanup.removed(scan).any()


def blocked(api, levels, goal=GOAL):
    api.build_cover(levels)
    api.place_start(START)
    api.place_goal(goal)
    assert api.simulate().outcome != "arrived" and "[polymerge.what_blocks]" in panels.drawn("FlyPanel")
    bpy.ops.polymerge.what_blocks()
    return " ".join(panels.drawn("FlyPanel"))


def test_removing_the_suspects_that_block_a_flight_lets_one_button_fly_it(api, tmp_path):
    imported(api, tmp_path, planting.haze_across((4, 1.5, 0), (4, 2.4, 2), 400))
    assert "[Look at Suspect 1]" in blocked(api, [80])
    for number in api.what_blocks().suspects:
        api.remove_suspect(number)
    flight = api.cover_and_fly()
    assert flight.outcome == "arrived" and np.allclose(flight.goal, GOAL) and api.current_cover().report.updated


def test_a_finer_level_is_offered_when_hulls_close_the_way(api, tmp_path):
    imported(api, tmp_path)
    text = blocked(api, [2])
    assert "hulls close the way" in text and "[polymerge.build_finer_level]" in text
    bpy.ops.polymerge.build_finer_level()
    assert api.simulate().outcome == "arrived"
    with pytest.raises(PolyMergeError, match="nothing blocks"):
        api.what_blocks()


@pytest.mark.parametrize(("goal", "fix"), [((1.7, -0.8, 1.5), "add_known_free_box"), ((4, 3.2, 1), "add_erase_box")])
def test_the_fix_for_unseen_space_or_a_solid_is_a_box_at_that_place(api, tmp_path, goal, fix):
    imported(api, tmp_path)
    assert f"[polymerge.{fix}]" in blocked(api, [30], goal)
    getattr(bpy.ops.polymerge, fix)()
    box = bpy.context.active_object
    assert np.allclose(box.location, goal) and box.polymerge_known_free == (fix == "add_known_free_box")
    assert not cleanup.removed(bpy.data.objects["house"]).any()
