import subprocess
import sys
import time
from types import SimpleNamespace

import bpy
import pytest

import polymerge
from polymerge.core.feedback.errors import PolyMergeError
from polymerge.polymerge_addon import flying_tasks, jobs, status, tasks
from polymerge.polymerge_addon.operators import OPERATORS
from polymerge.polymerge_addon.panels.parts import progress_bar
from polymerge.polymerge_addon.properties import Options
from support import blender, panels


def long_job():
    bpy.context.scene.polymerge.method, bpy.context.scene.polymerge.voxel = "paper", 0.03
    job = jobs.Job(tasks.covering(bpy.context.scene), "Build Cover")
    while job.progress()[0] == "Build Cover" and not job.finished:
        time.sleep(0.05)
    return job


def assert_gone(job):
    assert job.process.poll() is not None
    assert not job.folder.exists()
    assert jobs.current() is None


def test_the_worker_gives_the_same_flight_and_its_errors_as_messages(flown):
    task = flying_tasks.flying(bpy.context.scene)
    job = jobs.Job(task, "Simulate")
    assert not bpy.ops.polymerge.build_cover.poll()
    assert (task.finish(bpy.context.scene, job.result()).steps == flown.simulate().steps).all()
    assert_gone(job)
    flown.set_box((50, 50, 50, 51, 51, 51))
    with pytest.raises(PolyMergeError, match="is empty"):
        jobs.Job(tasks.covering(bpy.context.scene), "Build Cover").result()


def test_a_crash_a_cancel_and_a_file_load_leave_no_process_and_no_change(flown, flown_file):
    before, job = blender.inventory(), long_job()
    job.process.kill()
    with pytest.raises(PolyMergeError, match="worker stopped"):
        job.result()
    assert_gone(job)
    for interrupt in (bpy.ops.polymerge.cancel, lambda: bpy.ops.wm.open_mainfile(filepath=str(flown_file))):
        job = long_job()
        interrupt()
        assert_gone(job)
    assert blender.inventory() == before


def test_stop_and_keep_best_ends_a_high_effort_with_a_whole_cover(flown):
    scene = bpy.context.scene
    scene.polymerge.effort = "high"
    assert "<effort=high>" in panels.drawn("CoverPanel") and not bpy.ops.polymerge.keep_best.poll()
    task = tasks.covering(scene, full=True)
    job = jobs.Job(task, "Build Cover")
    while not (job.can_settle or job.finished):
        time.sleep(0.02)
    lines = []
    progress_bar(panels.Layout(lines), job)
    assert "[polymerge.keep_best]" in lines and bpy.ops.polymerge.keep_best() == {"FINISHED"}
    report = task.finish(scene, job.result())
    assert report.settings.effort == "high" and any("stopped early" in note for note in report.notes)
    assert [level.settings.effort for level in flown.current_cover().levels] == ["high", "high"]


def test_a_worker_ends_by_itself_when_blender_dies(flown):
    job = long_job()
    job.process.stdin.close()
    assert job.process.wait(timeout=20) == 1
    assert not job.folder.exists()
    job.close()


def test_disabling_leaves_nothing_behind_and_enabling_again_works(api):
    polymerge.unregister()
    try:
        assert not hasattr(bpy.types.Scene, "polymerge")
        assert not [name for name in dir(bpy.types) if name.startswith("POLYMERGE")]
        assert not [
            f
            for name in ("load_pre", "load_post", "depsgraph_update_post")
            for f in getattr(bpy.app.handlers, name)
            if "polymerge" in f.__module__
        ]
    finally:
        polymerge.register()
    assert bpy.ops.polymerge.import_splats.poll()


def test_every_button_and_setting_has_a_tooltip_and_a_disabled_button_says_why(api):
    for operator in OPERATORS:
        button = getattr(bpy.ops.polymerge, operator.bl_idname.split(".")[1])
        assert operator.__doc__ and button.get_rna_type().description == operator.__doc__
        assert button.poll() or operator.why_disabled(bpy.context)
    with pytest.raises(RuntimeError, match="Import a scan first"):
        bpy.ops.polymerge.build_cover()
    assert all(found.description for found in Options.bl_rna.properties if found.is_runtime and not found.is_hidden)


def test_the_example_script_does_the_whole_job(room_ply, tmp_path, request):
    script = request.config.rootpath / "examples" / "whole_job.py"
    blender_command = [bpy.app.binary_path, "-b", "--python-use-system-env", "--python-exit-code", "1", "--python"]
    command = [*(blender_command if bpy.app.binary_path else [sys.executable]), script, "--", room_ply, tmp_path]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert {"scene.blend", "hulls.pmh", "fly.py"} <= {path.name for path in tmp_path.iterdir()}


@pytest.mark.parametrize(("name", "value"), [("PYTHONHOME", "/nowhere"), ("PYTHONSAFEPATH", "1")])
def test_the_worker_ignores_variables_that_were_set_for_another_python(flown, monkeypatch, name, value):
    monkeypatch.setenv(name, value)
    assert jobs.Job(flying_tasks.flying(bpy.context.scene), "Simulate").result()[0].outcome == "arrived"


def test_the_status_waits_for_a_transform_to_end(api, monkeypatch):
    window, refreshed = SimpleNamespace(modal_operators=[SimpleNamespace(bl_idname="TRANSFORM_OT_translate")]), []
    is_editing = status.is_editing
    monkeypatch.setattr(status, "is_editing", lambda _: is_editing([window]))
    monkeypatch.setattr(status, "refresh", lambda: refreshed.append(True))
    assert (status._refresh(), refreshed) == (status.PAUSE, [])
    window.modal_operators[0].bl_idname = "POLYMERGE_OT_build_cover"
    assert (status._refresh(), refreshed) == (None, [True])
