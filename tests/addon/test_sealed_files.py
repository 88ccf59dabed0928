import json

import bpy
import pytest

import polymerge
from polymerge.core.feedback.errors import PolyMergeError
from polymerge.core.hulls.hull_file import read_level
from polymerge.core.splats import demo_room
from polymerge.polymerge_addon.scene import hulls


def test_blender_seals_a_hull_file_only_once_its_edited_hulls_are_verified(flown, tmp_path):
    hull = hulls.level_collections(bpy.context.scene)[40].objects[0]
    hulls.level_collections(bpy.context.scene)[40].objects.link(copy := hull.copy())
    copy.location.z += 0.001
    with pytest.raises(PolyMergeError, match="out of date"):
        flown.current_cover()
    assert flown.verify_cover()[40].covered
    flown.simulate()
    flown.export(tmp_path)

    path = tmp_path / "hulls_40.json"
    record = json.loads(path.read_text())
    assert "seal" in record and read_level(path).broken_seal is None
    path.write_text(json.dumps(record | {"hulls": record["hulls"][1:]}))
    with pytest.raises(PolyMergeError, match="has changed since PolyMerge wrote it"):
        polymerge.export(path, tmp_path / "drone", demo_room.START, demo_room.GOAL)
