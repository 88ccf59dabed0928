"""From import to export by clicking in a real window. It needs a Blender executable and Xvfb."""

import shutil

import pytest

from support import captures, in_blender


@pytest.mark.skipif(not shutil.which("Xvfb"), reason="Xvfb is not installed")
def test_clicking_from_import_to_export(executable, archive, room_ply, tmp_path):
    scene = captures.folder().resolve() / "apartment/lod-meta.json" if captures.folder() else room_ply
    assert in_blender.walk_through(executable, archive, scene, tmp_path), f"see the screenshots in {tmp_path}"
    assert (tmp_path / "export/hulls.pmh").exists() and (tmp_path / "export/room.urdf").exists()
