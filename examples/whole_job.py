"""From a splat file to a covered scene, an animated flight and a Crazyflie export.

blender -b --python-exit-code 1 --python examples/whole_job.py -- SCENE OUT_FOLDER
"""

import importlib
import sys
from pathlib import Path

import bpy

scene_file, out = (Path(word).absolute() for word in sys.argv[sys.argv.index("--") + 1 :])

# As an extension the package is bl_ext.<repository>.polymerge. Installed by pip, it is plain polymerge.
package = next(
    (addon.module for addon in bpy.context.preferences.addons if addon.module.endswith(".polymerge")), "polymerge"
)
importlib.import_module(package).register()  # does nothing if it is enabled already
api = importlib.import_module(f"{package}.polymerge_addon.api")

bpy.ops.wm.read_homefile(use_empty=True)
api.import_splats(scene_file)  # guesses the up axis and fits a flight box
if api.find_floaters():
    print("Removed", api.remove_selected(), "floaters")
for level in api.build_cover([10, 50, 150])["levels"]:
    print(f"{level['hulls']} hulls keep {level['space_kept']:.0%} of the space")
api.suggest_start_and_goal()  # or api.place_start((x, y, z)) and api.place_goal((x, y, z))
print(api.simulate().message)
print(*api.export(out).summary, sep="\n")
bpy.ops.wm.save_as_mainfile(filepath=str(out / "scene.blend"))
