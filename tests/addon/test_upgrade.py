import os
import subprocess

import bpy
import pytest

from polymerge.polymerge_addon import status
from polymerge.polymerge_addon.scene import clouds
from support import in_blender

OLDER = os.environ.get("POLYMERGE_OLDER_PYTHON")
SAVE = """
import sys, bpy, polymerge
from polymerge.polymerge_addon import api
polymerge.register()
bpy.ops.wm.read_homefile(use_empty=True)
api.import_splats(sys.argv[1]).rotation_euler.z = 0.3
api.find_floaters(), api.remove_selected(), api.see_inside()
api.build_cover([30], voxel=0.25), api.suggest_start_and_goal(), api.simulate()
bpy.ops.wm.save_as_mainfile(filepath=sys.argv[2])
"""


@pytest.mark.skipif(not OLDER, reason="POLYMERGE_OLDER_PYTHON does not name a Python with an older bpy")
def test_a_file_from_an_older_blender_carries_on(api, room_ply, tmp_path):
    subprocess.run(
        [OLDER, "-c", SAVE, room_ply, tmp_path / "old.blend"], env=in_blender.clean_profile(tmp_path), check=True
    )
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "old.blend"))
    assert bpy.data.version[:2] < bpy.app.version[:2]
    assert not clouds.has_native_splats() or bpy.data.objects["room"].data.type == "GAUSSIAN_SPLAT"
    found = status.status_of(bpy.context.scene)
    assert (found.cover_problem, found.flight_problem) == ("", "")
    api.export(tmp_path)
    assert api.verify_cover()[30].covered
    assert api.restore_removed() > 0
    api.build_cover([20])
    assert [level.name for level in bpy.data.collections["PolyMerge Hulls"].children] == ["Level 20"]
