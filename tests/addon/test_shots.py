"""Stops, curves and animated objects as routes, the Drone that outlasts a simulation, and the replay of a log."""

import math

import bpy
import numpy as np
import pytest

from polymerge import PolyMergeError, Waypoint
from polymerge.core.splats import demo_room
from polymerge.polymerge_addon.scene import attributes, keys
from support import blender, faults, panels, shots

CORNERS = [(-3, -0.9, 1), (-2.5, -1.6, 1.3), (-1.5, -1.5, 1.5)]


def linked(name, data=None):
    bpy.context.scene.collection.objects.link(obj := bpy.data.objects.new(name, data))
    return obj


def curve(points, kind="POLY"):
    data = bpy.data.curves.new("Shot", "CURVE")
    data.dimensions, spline = "3D", data.splines.new(kind)
    (knots := spline.bezier_points if kind == "BEZIER" else spline.points).add(len(points) - 1)
    for knot, point in zip(knots, points, strict=True):
        knot.co = point if kind == "BEZIER" else (*point, 1)
        if kind == "BEZIER":
            knot.handle_left_type = knot.handle_right_type = "AUTO"
    return linked("Shot", data)


def poses(obj, frames=None):
    """Its positions and the yaws of its X axis, frame by frame."""
    scene, matrices = bpy.context.scene, []
    for frame in frames or range(scene.frame_start, scene.frame_end + 1):
        scene.frame_set(frame)
        matrices.append(np.array(obj.matrix_world))
    matrices = np.array(matrices)
    return matrices[:, :3, 3], np.degrees(np.arctan2(matrices[:, 1, 0], matrices[:, 0, 0]))


def text(panel):
    return " ".join(panels.drawn(panel))


def test_the_animation_runs_from_the_ground_to_the_ground_with_each_pause_and_heading(flown, tmp_path):
    scene, target = bpy.context.scene, linked("Vase")
    scene.render.fps, target.location = 100, (-2.5, 0, 0)
    flown.place_goal(CORNERS[2])
    flown.set_stop(bpy.data.objects["Start"], yaw=-60)
    flown.set_stop(stop := flown.add_waypoint(CORNERS[1]), pause=2, look_at=target)
    assert flown.simulate().arrived_safely
    positions, yaws = poses(bpy.data.objects["Drone"])
    assert np.allclose(positions[[0, -1], :2], [CORNERS[0][:2], CORNERS[2][:2]], atol=0.002)
    assert np.abs(positions[[0, -1], 2]).max() < 0.15 and yaws[0] == pytest.approx(0, abs=0.1)
    assert np.linalg.norm(np.diff(positions, axis=0), axis=1).max() < 0.0101 and np.abs(np.diff(yaws)).max() < 1.1
    assert shots.held(Waypoint(CORNERS[1], 90, 2), positions, yaws) < (0.003, 1)
    assert "facing 90 degrees, for 2 s" in "".join(faults.plan_of(flown.export(tmp_path).files["fly.py"])["steps"])

    blender.activate(stop)
    assert "At Waypoint 1 <pause=2.0>" in text("FlyPanel")
    target.location.x += 1
    assert "out of date" in text("FlyPanel")


def test_a_blocked_waypoint_can_be_moved_to_the_spot_named(flown):
    flown.add_waypoint(CORNERS[1])
    blocked = flown.add_waypoint((0.76, 1, 1))
    assert "Waypoint 2" in flown.simulate().message and "[polymerge.move_to_free_spot]" in text("FlyPanel")
    assert flown.move_to_free_spot() == blocked and flown.simulate().arrived_safely


@pytest.mark.parametrize("kind", ["BEZIER", "NURBS", "POLY"])
def test_any_curve_is_followed_along_its_centre_line(flown, kind, tmp_path):
    shot = curve(np.subtract([*CORNERS, (-1.2, -1.2, 1.5)], (0, 0, 1)) * 2, kind)
    shot.location.z, shot.scale, shot.data.resolution_u = 1, (0.5, 0.5, 0.5), 64
    bpy.context.view_layer.update()
    line = np.array([shot.matrix_world @ vertex.co for vertex in shot.to_mesh().vertices])
    shot.data.bevel_depth, shot.hide_viewport = 0.2, True
    flown.set_path(shot)
    before, flight = len(bpy.data.curves), flown.simulate()
    assert flight.arrived_safely and not flight.departures and len(bpy.data.curves) == before
    assert shots.distances(flight.positions, line).max() < 0.03 and np.allclose(flight.goal, line[-1], atol=1e-3)
    assert np.ptp(flight.yaws) > 10
    assert not any("animat" in warning for warning in flown.export(tmp_path).warnings)
    (shot.data.splines[0].bezier_points or shot.data.splines[0].points)[1].co.z += 0.1
    with pytest.raises(PolyMergeError, match="out of date"):
        flown.export(tmp_path)


def test_a_curve_through_a_wall_is_marked_there(flown):
    flown.set_path(curve([demo_room.START, (-1, -1.9, 1.5), (2, -1.9, 1.5), demo_room.GOAL]))
    flight = flown.simulate()
    marks = [obj for obj in bpy.data.objects if obj.get("polymerge_role") == "departure"]
    assert flight.arrived_safely and len(marks) == len(flight.departures) and "Off the drawn path" in text("FlyPanel")
    at_wall = min(marks, key=lambda obj: abs(obj.location.x))
    assert "too near a hull" in at_wall.name and at_wall.show_name
    assert np.linalg.norm(blender.world_vertices(at_wall) - (0.76, -1.9, 1.5), axis=1).min() < 0.1
    flown.set_path(None)
    flown.simulate()
    assert not any(obj.get("polymerge_role") == "departure" for obj in bpy.data.objects)


def test_the_drone_keeps_to_the_frames_and_the_view_of_an_animated_camera(flown, tmp_path):
    camera, rig = linked("Camera", bpy.data.cameras.new("Camera")), linked("Rig")
    camera.parent, rig.location.z = rig, 0.25
    for frame, point, yaw in zip((130, 230, 330), CORNERS, (0, 40, 100), strict=True):
        camera.location, camera.rotation_euler = np.subtract(point, (0, 0, 0.25)), (1.2, 0, math.radians(yaw))
        for path in ("location", "rotation_euler"):
            camera.keyframe_insert(path, frame=frame)
    flown.set_path(camera)
    assert not flown.simulate().departures
    (wanted, right), (positions, yaws) = (poses(obj, range(130, 331, 5)) for obj in (camera, bpy.data.objects["Drone"]))
    assert np.linalg.norm(positions - wanted, axis=1).max() < 0.03 and np.abs(yaws - right - 90)[:-8].max() < 3
    assert "out of date" not in text("FlyPanel") and flown.export(tmp_path)
    rig.location.z = 0.3
    assert "out of date" in text("FlyPanel")


def test_an_object_that_follows_a_path_is_a_route_and_stays_up_to_date(flown, tmp_path):
    rider, shot = linked("Rider"), curve(CORNERS, "BEZIER")
    rider.constraints.new("FOLLOW_PATH").target, shot.data.use_path_clamp = shot, True
    with bpy.context.temp_override(object=rider):
        bpy.ops.constraint.followpath_path_animate(constraint="Follow Path", length=120)
    flown.set_path(rider)
    flight = flown.simulate()
    assert flight.arrived_safely and flight.times[-1] == pytest.approx(5, abs=0.6)
    bpy.context.scene.frame_set(40)
    assert "out of date" not in text("FlyPanel") and flown.export(tmp_path)


def test_what_cannot_be_a_path_is_refused_and_changes_nothing(flown):
    split, rider = curve(CORNERS), linked("Rider")
    split.data.splines.new("POLY")
    rider.parent = bpy.data.objects["Drone"]
    for obj, cause in (linked("Still"), "does not move"), (split, "2 splines"), (rider, "each simulation moves"):
        flown.set_path(obj)
        before = blender.inventory()
        with pytest.raises(PolyMergeError, match=cause):
            flown.simulate()
        assert blender.inventory() == before


def test_simulating_again_keeps_the_drone_with_all_that_hangs_on_it(flown, tmp_path):
    drone, camera = bpy.data.objects["Drone"], linked("Gimbal", bpy.data.cameras.new("Gimbal"))
    camera.parent, drone.name = drone, "Bee"
    drone.constraints.new("LIMIT_SCALE").keyframe_insert("influence", frame=3)
    for goal in CORNERS[2], (0.76, 1, 1), demo_room.GOAL:
        flown.place_goal(goal)
        flight = flown.simulate()
        assert camera.parent == bpy.data.objects["Bee"] == drone and "Drone" not in bpy.data.objects
        assert len(drone.constraints) == len(keys.curves_of(drone)) - 7 * flight.arrived_safely == 1
    assert np.allclose(poses(camera)[0][-1, :2], demo_room.GOAL[:2], atol=0.03)
    assert any("has a constraint" in warning for warning in flown.export(tmp_path).warnings)


def test_edited_keys_stop_the_export_and_can_become_the_route(flown, tmp_path):
    flown.place_goal(CORNERS[2])
    flown.simulate(speed=0.5)
    drone, out = bpy.data.objects["Drone"], tmp_path / "export"
    heights = next(each for each in keys.curves_of(drone) if (each.data_path, each.array_index) == ("location", 2))
    for key in heights.keyframe_points[84:156]:
        key.co.y += 0.1 * math.sin(math.pi * (key.co.x - 85) / 72) ** 2
    heights.update()
    edited = poses(drone)[0]
    with pytest.raises(PolyMergeError, match="keys were edited"):
        flown.export(out)
    assert not out.exists() and "[polymerge.use_keys_as_route]" in text("ExportPanel")

    bpy.context.scene.polymerge.speed_m = 1
    assert bpy.ops.polymerge.use_keys_as_route() == {"FINISHED"}
    assert np.linalg.norm(poses(drone, range(1, len(edited) + 1))[0] - edited, axis=1).max() < 0.06
    assert shots.distances(edited[84:156], flown.export(out).flight.positions).max() < 0.02


def test_edited_keys_are_kept_as_an_action_when_a_simulation_replaces_them(flown):
    bpy.data.objects["Drone"].keyframe_insert("location", frame=-5)
    flown.simulate()
    assert bpy.data.actions["Drone (edited)"].use_fake_user


def test_turning_the_scan_turns_the_headings_and_takes_the_curve_along(flown):
    flown.set_stop(start := bpy.data.objects["Start"], yaw=10)
    flown.set_path(shot := curve(CORNERS))
    flown.mark_point("A", (0, 0, 0))
    flown.mark_point("B", (0, 1, 0))
    flown.set_origin()
    assert np.degrees([start.rotation_euler.z, shot.rotation_euler.z]) == pytest.approx([-80, -90], abs=0.01)


def test_a_log_is_replayed_beside_the_plan_and_a_breach_is_shown(flown, tmp_path):
    flight, log = flown.simulate(), tmp_path / "log.csv"
    rows = np.column_stack([flight.times + 7, flight.positions + (0, 0, 0.02)])
    np.savetxt(log, rows, delimiter=",", header="t,x,y,z", comments="")
    review = flown.review_flight_log(log)
    assert review.is_good and review.distance_from_plan == pytest.approx(0.02, abs=0.003)
    middle = range(100, 200, 10)
    apart = poses(bpy.data.objects["log Drone"], middle)[0] - poses(bpy.data.objects["Drone"], middle)[0]
    assert np.allclose(apart, (0, 0, 0.02), atol=0.005) and "No breach" in text("ExportPanel")

    rows[400:420, 3] = -0.07
    np.savetxt(crash := tmp_path / "crash.csv", rows, delimiter=",", header="t,x,y,z", comments="")
    bpy.ops.polymerge.import_flight_log(filepath=str(crash))
    mesh = bpy.data.objects["crash"].data
    deepest = attributes.read(mesh, "clearance").argmin()
    assert attributes.read(mesh, "polymerge_colour")[deepest, :2].tolist() == [1, 0]
    assert "BREACH" in text("ExportPanel") and "Breach at 11.0 s" in bpy.data.objects


def test_a_log_without_a_cover_is_not_called_good(api, tmp_path):
    (tmp_path / "log.csv").write_text("t,x,y,z\n0,0,0,1\n1,1,0,1\n")
    api.import_flight_log(tmp_path / "log.csv")
    assert "not checked" in text("ExportPanel")


def test_a_review_and_an_animation_go_out_of_date_with_the_level_and_the_frame_rate(flown, tmp_path):
    (tmp_path / "log.csv").write_text("t,x,y,z\n0,-3,-0.9,1\n0.4,-2.8,-0.9,1\n")
    flown.import_flight_log(tmp_path / "log.csv")
    assert "No breach" in text("ExportPanel")
    bpy.context.scene.render.fps = 60
    assert "out of date" in text("FlyPanel")
    flown.show_level(2)
    assert "No breach" not in text("ExportPanel") and "import it again" in text("ExportPanel")


def test_a_flight_that_lengthens_the_scene_does_not_lengthen_an_endless_animation(flown):
    rider, scene = linked("Rider"), bpy.context.scene
    rider.location, scene.frame_end = CORNERS[0], 100
    rider.driver_add("location", 1).driver.expression = "-0.9 - frame / 200"
    goals = []
    for path in rider, None, rider:
        flown.set_path(path)
        goals.append(flown.simulate().goal)
    assert scene.frame_end > 200 and goals[0][1] == goals[2][1] == pytest.approx(-1.4)
    scene.render.frame_map_new = 200
    with pytest.raises(PolyMergeError, match="Time Stretching"):
        flown.simulate()
