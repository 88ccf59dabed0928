"""These tests run on real Blender: the bpy module, or an executable through pytest-blender."""

import importlib.util

import pytest

import polymerge
from polymerge.core.splats import demo_room

collect_ignore_glob = [] if importlib.util.find_spec("bpy") else ["test_*.py"]


@pytest.fixture(scope="session")
def enabled():
    polymerge.register()
    yield
    polymerge.unregister()


@pytest.fixture
def api(enabled):
    """The add-on's functions, in an empty scene."""
    import bpy

    from polymerge.polymerge_addon import api

    bpy.ops.wm.read_homefile(use_empty=True)
    return api


@pytest.fixture(scope="session")
def flown_file(enabled, room_ply, tmp_path_factory):
    import bpy

    from polymerge.polymerge_addon import api

    bpy.ops.wm.read_homefile(use_empty=True)
    api.import_splats(room_ply)
    api.set_box(demo_room.BOX)
    api.build_cover([2, 40], voxel=0.16)
    api.place_start(demo_room.START)
    api.place_goal(demo_room.GOAL)
    api.simulate()
    path = tmp_path_factory.mktemp("blend") / "flown.blend"
    bpy.ops.wm.save_as_mainfile(filepath=str(path))
    return path


@pytest.fixture
def flown(api, flown_file):
    """The same functions, in the demo rooms with a cover and a flight, freshly loaded from a file."""
    import bpy

    bpy.ops.wm.open_mainfile(filepath=str(flown_file))
    return api
