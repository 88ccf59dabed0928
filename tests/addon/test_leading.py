"""The panel leads from step to step, shows the scan well, and keeps the window alive."""

import bpy
import numpy as np
import pytest

from polymerge.core.splats import demo_room
from polymerge.core.splats.formats.ply import write_ply
from polymerge.polymerge_addon import flying_tasks, jobs, status, tasks
from polymerge.polymerge_addon.scene import attributes, hulls, viewport
from polymerge.polymerge_addon.scene.workflow import STEPS
from support import blender, panels, scenes


def open_steps():
    return [step for step in STEPS if getattr(bpy.context.scene.polymerge, f"{step}_open")]


def test_one_step_is_open_and_one_button_leads_to_a_flight(api, room_ply):
    assert open_steps() == ["import"]
    bpy.ops.polymerge.import_splats(filepath=str(room_ply))
    assert open_steps() == ["place"] and "[polymerge.cover_and_fly]" in panels.drawn("OverviewPanel")
    bpy.context.scene.polymerge.clean_open = True
    assert open_steps() == ["clean"]
    bpy.context.scene.polymerge.voxel = 0.16
    bpy.ops.polymerge.cover_and_fly()
    assert open_steps() == ["export"] and "[Play]" in panels.drawn("OverviewPanel")
    assert panels.drawn("FlyPanel")[1].startswith("Arrived in")
    bpy.data.objects["Flight Box"].location.x += 1
    assert [panels.drawn(name)[1] for name in ("CoverPanel", "FlyPanel")] == ["Out of date"] * 2


def test_only_an_untouched_default_cube_is_pointed_out(api, room_ply):
    bpy.ops.mesh.primitive_cube_add()
    cube, scene = bpy.context.active_object, bpy.context.scene
    assert viewport.default_cube(scene) is None
    api.import_splats(room_ply)
    assert "[polymerge.hide_default_cube]" in panels.drawn("OverviewPanel")
    cube.data.vertices[0].co.x = -2
    assert viewport.default_cube(scene) is None
    cube.data.vertices[0].co.x = -1
    bpy.ops.polymerge.hide_default_cube()
    assert not cube.visible_get() and viewport.default_cube(scene) is None


def test_a_scan_with_a_ceiling_opens_with_a_view_inside(api, room_ply, tmp_path):
    options = bpy.context.scene.polymerge
    bpy.ops.polymerge.import_splats(filepath=str(room_ply))
    assert not options.cutaway
    bpy.data.objects.remove(bpy.data.objects["room"])
    write_ply(scenes.house(), tmp_path / "house.ply")
    bpy.ops.polymerge.import_splats(filepath=str(tmp_path / "house.ply"), up="+Z")
    assert options.cutaway and 1.5 < options.cut_height < 2.3
    assert bpy.context.scene.display.shading.color_type == "VERTEX"
    api.set_box((-0.2, -0.2, -0.2, 9.2, 4.2, 2.7))
    api.build_cover([30], voxel=0.16)
    hidden = [obj for obj in bpy.data.collections["Level 30"].objects if obj.hide_viewport]
    assert hidden and len(hulls.read_level(bpy.context.scene, 30).hulls) == 30
    assert all(verdict.covered for verdict in api.verify_cover().values())
    api.see_inside(None)
    assert not any(obj.hide_viewport for obj in hidden)


def test_moving_a_marker_or_another_object_reads_no_splats_and_an_edit_is_still_noticed(flown, monkeypatch):
    scene, scan, read, reads = bpy.context.scene, bpy.data.objects["room"], attributes.read, []
    bpy.ops.mesh.primitive_cube_add()
    assert not status.status_of(scene).flight_problem
    monkeypatch.setattr(attributes, "read", lambda data, name: reads.append(data) or read(data, name))
    bpy.data.objects["Cube"].location.x = 3
    assert not status.status_of(scene).flight_problem
    bpy.data.objects["Goal"].location.x -= 0.5
    assert status.status_of(scene).flight_problem and not status.latest().cover_problem
    assert scan.data not in reads

    for thing, name in (
        (lambda: bpy.data.objects["Hull 40-3"], "scale"),
        (lambda: scan.data.points[0], "co"),
        (lambda: scan, "scale"),
    ):
        before = getattr(thing(), name).copy()
        setattr(thing(), name, before * 2)
        bpy.data.objects["Goal"].location.x += 0.1
        assert status.status_of(scene).cover_problem
        setattr(thing(), name, before)
        assert not status.status_of(scene).cover_problem


def test_a_change_that_blender_does_not_report_still_stops_a_flight(flown):
    status.status_of(bpy.context.scene)
    scale = bpy.data.objects["room"].data.attributes["scale"].data
    scale.foreach_set("vector", np.full(3 * len(scale), 0.3, np.float32))
    with pytest.raises(Exception, match="out of date"):
        flown.simulate()


def start_storing():
    bpy.context.scene.polymerge.budgets = "5, 60"
    run = jobs.Run(iter([(tasks.covering(bpy.context.scene), (0, 1))]), "Build Cover", bpy.context.scene)
    run.job.begin_storing(bpy.context.scene)
    assert not run.job.store(seconds=0) and jobs.is_storing()
    return run


@pytest.mark.parametrize("interruption", ["save", "cancel", "none"])
def test_a_cover_that_is_stored_in_steps_is_never_left_half_done(flown, tmp_path, interruption):
    run = start_storing()
    if interruption == "save":
        blender.reload(tmp_path)
    elif interruption == "cancel":
        bpy.ops.polymerge.cancel()
    while jobs.current():
        run.advance(bpy.context.scene)
    assert status.status_of(bpy.context.scene).measured_levels == (5, 60)
    assert sorted(name for name in blender.inventory()[2] if "Hull" in name) == sorted(
        f"Hull {level}-{index}" for level in (5, 60) for index in range(level)
    )


def test_the_jobs_of_one_button_run_in_turn_in_workers(api, room_ply):
    api.import_splats(room_ply)
    api.place_start(demo_room.START)
    bpy.context.scene.polymerge.voxel = 0.16
    run, shares = jobs.Run(flying_tasks.covering_and_flying(lambda: bpy.context.scene), "Go", bpy.context.scene), []
    while not run.ended:
        shares.append(run.job.progress()[1])
        run.advance(bpy.context.scene)
    assert shares == sorted(shares) and jobs.current() is None
    assert run.result.outcome == "arrived" and np.allclose(run.result.start, demo_room.START)
