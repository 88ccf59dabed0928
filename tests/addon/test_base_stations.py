import bpy
import numpy as np
import pytest

from polymerge.core.feedback.errors import PolyMergeError
from polymerge.core.placement.lighthouse_file import read_stations
from polymerge.polymerge_addon import status
from polymerge.polymerge_addon.scene import attributes, stations, tracked_route
from support import blender, panels
from support.station_files import FIRST_ROOM, IN_FIRST_ROOM, write_stations


@pytest.fixture
def file(tmp_path):
    return write_stations(tmp_path / "system.yaml", FIRST_ROOM)


def shown(panel="FlyPanel"):
    return " ".join(panels.drawn(panel))


@pytest.mark.parametrize("unit", [1, 0.01])
def test_loaded_stations_keep_their_poses_and_show_where_they_look(api, tmp_path, unit):
    scene, file = bpy.context.scene, write_stations(tmp_path / "a.yaml", FIRST_ROOM, systemType=1)
    scene.unit_settings.scale_length = unit
    api.add_station((0, 0, 2))
    assert bpy.ops.polymerge.load_stations(filepath=str(file)) == {"FINISHED"}
    bpy.context.view_layer.update()
    for obj, found, given in zip(
        stations.station_objects(scene), stations.read_stations(scene), read_stations(file), strict=True
    ):
        assert np.allclose(found.origin, given.origin, atol=1e-5) and found.version == 1
        assert np.allclose(found.rotation, given.rotation, atol=1e-5)
        assert np.allclose(np.array(obj.matrix_world)[:3, 2], given.rotation[:, 0], atol=1e-5)


def test_a_scaled_or_mirrored_station_looks_along_its_arrow(api):
    scene, station = bpy.context.scene, api.add_station((0, 0, 2), (3, 0, 2))
    for scale, ahead in ((2, 0.5, 3), 1), ((-1, 1, 1), 1), ((1, 1, -1), -1):
        station.scale = scale
        (found,) = stations.read_stations(scene)
        assert np.allclose(found.rotation, np.diag([ahead, ahead, 1]), atol=1e-5)
    station.scale = (1, 1, 0)
    assert "scaled flat" in shown()
    blender.activate(station)
    bpy.ops.polymerge.aim_station()
    assert np.allclose(stations.read_stations(scene)[0].rotation[:, 0], (0, 0, -1), atol=1e-5)


def test_mistakes_leave_the_scene_as_it_was(api, file, tmp_path):
    first, _ = api.load_stations(file)
    before = blender.inventory()
    (tmp_path / "other.yaml").write_text("a: 1")
    for mistake, words in (
        (lambda: api.load_stations(tmp_path / "other.yaml"), "not a Lighthouse"),
        (lambda: api.add_station((1, 1, 1), (1, 1, 1)), "its own place"),
        (lambda: api.mark_obstacle(first), "cannot be an obstacle"),
        (api.tracking, "simulate a flight"),
    ):
        with pytest.raises(PolyMergeError, match=words):
            mistake()
    assert blender.inventory() == before


def test_the_route_is_coloured_and_only_a_seen_one_is_exported(flown, file, tmp_path):
    flown.load_stations(file)
    flown.simulate()
    route = bpy.data.objects["Tracked Route"].data
    counts = attributes.read(route, "stations")
    assert counts[0] == 2 and counts[-1] == 0
    assert np.allclose(attributes.read(route, "polymerge_colour"), tracked_route.COLOURS[counts])
    assert "Not tracked" in shown() and tracked_route.LEGEND in shown()
    with pytest.raises(PolyMergeError, match="tracking would end at"):
        flown.export(tmp_path / "far")
    assert not (tmp_path / "far").exists()

    flown.place_goal(IN_FIRST_ROOM[1])
    flown.simulate()
    bpy.ops.polymerge.export(directory=str(tmp_path / "near"))
    assert "Written" in shown("ExportPanel") and not flown.tracking().refusal
    bpy.data.objects["Base Station 1"].location.z -= 0.1
    assert "Written" not in shown("ExportPanel")


def test_moving_a_station_outdates_only_the_colours(flown, file, tmp_path):
    before = blender.inventory()
    flown.load_stations(file)
    flown.simulate()
    blender.reload(tmp_path)
    refusal = flown.tracking().refusal[1:]
    bpy.ops.ed.undo_push()
    bpy.data.objects["Base Station 2"].location.x += 0.5
    bpy.ops.ed.undo_push()
    assert "base stations have changed" in shown() and refusal not in shown()
    assert bpy.data.objects["Tracked Route"].hide_render
    assert not status.latest().cover_problem and not status.latest().flight_problem

    bpy.ops.ed.undo()
    assert refusal in shown() and bpy.data.objects["Tracked Route"].visible_get()
    bpy.ops.polymerge.clear_stations()
    assert refusal not in shown() and not bpy.data.objects["Tracked Route"].visible_get()
    flown.simulate()
    assert blender.inventory()[0] == before[0]
