import json

import bpy
import numpy as np
import pytest
from bpy_extras.object_utils import world_to_camera_view

from polymerge.__main__ import main
from polymerge.core.crazyflie.image import decode
from polymerge.core.feedback.errors import PolyMergeError
from polymerge.core.splats import demo_room
from polymerge.polymerge_addon.scene import animation, attributes
from support import blender


@pytest.mark.parametrize(("fps", "base"), [(24, 1), (60, 1.001)])
def test_the_drone_flies_in_real_time_and_tilts_into_its_acceleration(flown, fps, base):
    scene = bpy.context.scene
    scene.render.fps, scene.render.fps_base = fps, base
    before, flight = blender.inventory(), flown.simulate()
    assert blender.inventory()[0] == before[0]
    drone, begins = bpy.data.objects["Drone"], int(animation.route_frame(scene))
    for frame in (3, 50, int(flight.times[-1] * fps / base)):
        scene.frame_set(begins + frame)
        expected = [np.interp(frame * base / fps, flight.times, column) for column in flight.positions.T]
        assert np.allclose(drone.matrix_world.translation, expected, atol=1e-4)
        x, y, depth = world_to_camera_view(scene, bpy.data.objects["Chase Camera"], drone.matrix_world.translation)
        assert np.allclose((x, y), 0.5, atol=0.01) and depth > 0.2
    scene.frame_set(begins + 8)
    assert np.array(drone.matrix_world)[:2, 2] @ (flight.route[1, :2] - flight.route[0, :2]) > 0.1


def test_the_path_is_redder_where_the_clearance_is_less(flown):
    path = bpy.data.objects["Flight Path"].data
    clearance, (red, green, _, _) = attributes.read(path, "clearance"), attributes.read(path, "polymerge_colour").T
    assert (red - green)[clearance.argmin()] > 0 > (red - green)[clearance.argmax()]


def test_a_blocked_goal_is_answered_and_can_be_moved_to_the_spot_named(flown):
    flown.place_goal((0.76, 1, 1))
    assert flown.simulate().outcome == "goal_blocked"
    assert "Drone" not in bpy.data.objects
    bpy.ops.polymerge.move_to_free_spot()
    assert flown.simulate().outcome == "arrived"


def test_buttons_suggest_evaluate_plot_and_export(flown, room_ply, tmp_path):
    scene = bpy.context.scene
    scene.polymerge.pairs, scene.cursor.location = 2, (-1, -1.5, 1.5)
    bpy.ops.polymerge.place_marker(marker="WAYPOINT")
    for name in ("suggest_start_and_goal", "simulate", "evaluate", "plot_flight", "plot_cover"):
        assert getattr(bpy.ops.polymerge, name)() == {"FINISHED"}
    assert [row["arrived"] for row in json.loads(scene.polymerge.evaluation) if row["filter"] == "exact"][-1] == 2
    assert np.linalg.norm(blender.world_vertices(bpy.data.objects["Flight Path"]) - (-1, -1.5, 1.5), axis=1).min() < 0.1
    assert bpy.data.images["PolyMerge Flight"].size[0] == 1000
    bpy.ops.polymerge.export(directory=str(tmp_path))
    assert "not clear" not in scene.polymerge.last_export
    assert main(["verify", str(room_ply), str(tmp_path / "hulls_40.json")]) == 0


def test_a_flight_log_shows_beside_the_path_and_outlasts_a_new_simulation(flown, tmp_path):
    (tmp_path / "log.csv").write_text("t,x,y,z,status\n0,-3,-0.9,0,5\n1,-3,-0.9,0,5\n2,-3,-0.9,1,2\n3,0,0,1,2\n3.02,0.")
    logged = flown.import_flight_log(tmp_path / "log.csv")
    flown.simulate()
    assert np.linalg.norm(blender.world_vertices(logged) - demo_room.START, axis=1).min() < 0.02
    (tmp_path / "log.csv").write_text("a,b\n")
    with pytest.raises(PolyMergeError, match="t,x,y,z"):
        flown.import_flight_log(tmp_path / "log.csv")


@pytest.mark.parametrize(("margin", "kept"), [(None, 0.05), (0.0, 0.0), (0.02, 0.02)])
def test_the_panel_simulates_the_margin_that_it_exports(flown, margin, kept, tmp_path):
    flight = flown.simulate(plan=False, margin=margin)  # straight at the wall, so the drone stops at the clearance
    assert flight.clearances.min() == pytest.approx(0.1 + kept, abs=0.006)
    flown.simulate(plan=True)
    assert decode(flown.export(tmp_path).files["hulls.pmh"]).limits.clearance == pytest.approx(0.1 + kept)
    bpy.context.scene.polymerge.auto_margin = margin is not None
    with pytest.raises(PolyMergeError, match="flight is out of date"):
        flown.export(tmp_path)
