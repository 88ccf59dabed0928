import importlib.util
import os
import sys

import pytest

from support import in_blender


@pytest.fixture(scope="session")
def archive(tmp_path_factory):
    if sys.platform != "linux" or not importlib.util.find_spec("bpy"):
        pytest.skip("the zip is tested on Linux, and built with bpy's packer")
    return in_blender.build_zip(tmp_path_factory.mktemp("dist"))


@pytest.fixture(scope="session")
def executable():
    return os.environ.get("POLYMERGE_BLENDER") or pytest.skip("POLYMERGE_BLENDER does not name a Blender executable")
