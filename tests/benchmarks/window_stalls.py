"""Time what the add-on does on Blender's own thread, from import to export.

The bpy module has no window. So each call that a window's timer or a click would make is timed, together with the
dependency graph's update that follows it. Drawing is not included.
"""

import json
import statistics
import sys
import tempfile
import time
from pathlib import Path

import bpy
import numpy as np

import polymerge
from polymerge.core.hulls.hull_file import read_level
from polymerge.core.splats.formats import ReadOptions
from polymerge.polymerge_addon import api, cleaning_tasks, flying_tasks, jobs, status, tasks
from polymerge.polymerge_addon.scene import freshness

stalls, totals = {}, {}


def timed(work):
    began = time.perf_counter()
    result = work()
    bpy.context.view_layer.update()
    return time.perf_counter() - began, result


def stall(name, work):
    seconds, result = timed(work)
    stalls[name] = max(stalls.get(name, 0), seconds)
    return result


def press(name, work):
    stall(name, lambda: (work(), bpy.ops.ed.undo_push(message=name)))
    stall(name, lambda: status.status_of(bpy.context.scene))


def press_job(name, make_task):
    scene = bpy.context.scene
    run = stall(name, lambda: jobs.Run(iter([(make_task(), (0, 1))]), name, scene))
    run.job.process.wait()
    while not run.ended:
        stall(name, lambda: run.advance(scene))
    press(name, lambda: None)


def main(scan, hulls):
    polymerge.register()
    bpy.ops.wm.read_homefile(use_empty=True)
    scene, report = bpy.context.scene, json.loads(hulls.with_name("report.json").read_text())
    press_job("Import", lambda: tasks.importing(scan, ReadOptions(), "+Z", 1.0))
    press("See Inside", lambda: api.see_inside(1.1))
    api.set_box(np.ravel(report["box"]))

    cover = polymerge.CoverResult((read_level(hulls),), polymerge.Report.from_record(report))
    made_from = freshness.contents(scene)
    totals["Storing the cover"] = timed(lambda: tasks.store_cover(scene, cover, made_from))[0]
    totals["Storing it in place of another"] = timed(lambda: tasks.store_cover(scene, cover, made_from))[0]

    scene.polymerge.budgets = "3000"
    press_job("Find Suspects", lambda: cleaning_tasks.finding_suspects(scene))
    press("Show a suspect", lambda: api.show_suspect(1))
    press("Remove a suspect", lambda: api.remove_suspect(1))
    press_job("Build Cover, in place of another", lambda: tasks.covering(scene))
    press_job("Suggest Start and Goal", lambda: flying_tasks.suggesting(scene))
    press_job("Simulate", lambda: flying_tasks.flying(scene))
    with tempfile.TemporaryDirectory() as folder:
        press_job("Export", lambda: flying_tasks.exporting(scene, Path(folder)))
    press_job("Verify", lambda: tasks.verifying(scene))

    checks = []
    for _ in range(9):
        bpy.data.objects["Goal"].location.x += 0.01
        bpy.context.view_layer.update()  # Blender's own work, which comes before the check
        seconds, found = timed(lambda: status.status_of(scene))
        assert not found.cover_problem and "out of date" in found.flight_problem
        checks.append(seconds)
    totals["The status check after moving the goal"] = statistics.median(checks)
    print("RESULT", json.dumps({"totals": totals, "stalls": stalls}))


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
