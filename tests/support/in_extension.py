"""Run by a Python with nothing but bpy, or by Blender: install the zip, and do the whole job with it."""

import importlib
import sys
from pathlib import Path

import bpy

archive, scene, out = sys.argv[sys.argv.index("--") + 1 :]
PACKAGE = "bl_ext.user_default.polymerge"


def traces():
    handlers = [
        f for name in dir(bpy.app.handlers) if isinstance(found := getattr(bpy.app.handlers, name), list) for f in found
    ]
    types = [name for name in dir(bpy.types) if name.startswith("POLYMERGE")]
    return (
        [f for f in handlers if "polymerge" in f.__module__] + types + ["scene"] * hasattr(bpy.types.Scene, "polymerge")
    )


assert not bpy.app.online_access
assert bpy.ops.extensions.package_install_files(filepath=archive, repo="user_default", enable_on_install=True) == {
    "FINISHED"
}
installed = Path(sys.modules[PACKAGE].__file__).parent
files = {path for path in installed.rglob("*") if "__pycache__" not in path.parts}
assert traces()
bpy.ops.preferences.addon_disable(module=PACKAGE)
assert not traces()
bpy.ops.preferences.addon_enable(module=PACKAGE)
assert ".local" in importlib.import_module("scipy").__file__, "SciPy must come from the zip"

api, jobs, tasks = (importlib.import_module(f"{PACKAGE}.polymerge_addon.{name}") for name in ("api", "jobs", "tasks"))
bpy.ops.wm.read_homefile(use_empty=True)
api.import_splats(scene)
bpy.context.scene.polymerge.budgets, bpy.context.scene.polymerge.voxel = "30", 0.2
task = tasks.covering(bpy.context.scene)
task.finish(bpy.context.scene, jobs.Job(task, "Build Cover").result())
api.suggest_start_and_goal()
assert api.simulate().outcome == "arrived"
api.export(out)
api.save_flight_plot(f"{out}/flight.png")
bpy.ops.wm.save_as_mainfile(filepath=f"{out}/scene.blend")
bpy.ops.wm.save_userpref()
assert files == {path for path in installed.rglob("*") if "__pycache__" not in path.parts}
