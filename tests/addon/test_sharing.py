"""Movers and several drones in Blender."""

import bpy
import numpy as np
import pytest
from PIL import Image

from polymerge import PolyMergeError
from polymerge.core.splats import demo_room
from polymerge.polymerge_addon.scene import movers
from support import blender, crowds, faults, panels

START, GOAL = (-3.0, -1.6, 1.3), (-3.0, 1.6, 1.3)


def figure(*keys, name="Figure"):
    """A pillar of radius 0.2 m, with a key for each frame and place."""
    bpy.ops.mesh.primitive_cylinder_add(radius=0.2, depth=1.7)
    obj, obj.name = bpy.context.object, name
    for frame, x, y in keys:
        obj.location = x, y, 0.85
        obj.keyframe_insert("location", frame=frame)
    return obj


def tracks(*objects):
    scene, found = bpy.context.scene, []
    for frame in range(scene.frame_start, scene.frame_end + 1, 2):
        scene.frame_set(frame)
        found.append([obj.matrix_world.translation[:] for obj in objects])
    return np.swapaxes(found, 0, 1)


def text(panel="FlyPanel"):
    return " ".join(panels.drawn(panel))


@pytest.fixture
def crossed(flown):
    """A flight along the first room, and a figure that walks across it just as the drone comes."""
    flown.place_start(START)
    flown.place_goal(GOAL)
    figure((78, -1.0, 0), (218, -5.5, 0))
    return flown


def test_an_unmarked_figure_is_warned_of_and_a_marked_one_is_kept_clear_of(crossed, tmp_path):
    def nearest():
        drone, walker = tracks(bpy.data.objects["Drone"], bpy.data.objects["Figure"])
        return np.hypot(*(drone - walker)[:, :2].T).min()

    figure((1, 3, 0), (50, 3.5, 1), name="Far Away")
    assert crossed.simulate().message.startswith("WARNING: 'Figure' is animated and is not marked")
    assert nearest() < 0.3 and "Unmarked mover" in text() and "Far Away" not in text()
    assert "not marked" in crossed.export(tmp_path / "unmarked").warnings[0]
    crossed.mark_obstacle(bpy.data.objects["Figure"])
    with pytest.raises(PolyMergeError, match="mark it as a mover"):
        crossed.simulate()
    blender.activate(bpy.data.objects["Figure"])
    bpy.ops.polymerge.mark_movers()
    assert "Out of date" in text()
    flight = crossed.simulate()
    assert flight.arrived_safely and not any("marked" in line for line in flight.warnings)
    assert nearest() - 0.2 == pytest.approx(flight.separation.movers.min(), abs=0.03) and nearest() > 0.75
    export = crossed.export(tmp_path / "marked")
    assert not any("animated one" in line for line in export.warnings)
    assert faults.plan_of(export.files["fly.py"])["movers"][0]["name"] == "Figure"


def test_a_mover_that_stands_still_is_exported_although_the_flight_has_changed_the_last_frame(flown, tmp_path):
    flown.mark_mover(figure(name="Statue"))
    bpy.data.objects["Statue"].location = 50, 50, 0.85
    bpy.context.scene.frame_end = 7
    assert flown.simulate().arrived_safely and flown.export(tmp_path).files


def test_a_drone_needs_a_name(flown):
    flown.add_drone()
    bpy.context.scene.polymerge.drones[1].name = " "
    with pytest.raises(PolyMergeError, match="has no name"):
        flown.simulate()


def test_any_change_to_a_mover_stops_the_export(crossed, tmp_path):
    crossed.mark_mover(obj := bpy.data.objects["Figure"])
    crossed.simulate()
    bpy.context.scene.frame_set(150)
    assert "Arrived" in text()
    obj.data.vertices[0].co.x += 0.4
    obj.data.update()
    with pytest.raises(PolyMergeError, match="a mover or a path has changed"):
        crossed.export(tmp_path)
    obj.keyframe_insert("location", frame=160)
    assert "Out of date" in text() and not list(tmp_path.iterdir())


def test_the_capsule_holds_a_swinging_child_and_an_instance_in_every_frame(api):
    scene = bpy.context.scene
    scene.frame_end, scene.unit_settings.scale_length = 40, 0.5
    body, arm, bag = figure((1, 0, 0), (40, 3, 1)), figure(name="Arm"), figure(name="Bag")
    arm.parent, arm.location = body, (0.2, 0, 0.3)
    for frame, angle in (1, -1), (20, 1.5), (40, 0):
        arm.rotation_euler.y = angle
        arm.keyframe_insert("rotation_euler", frame=frame)
    scene.collection.objects.unlink(bag)
    scene.collection.objects.link(carrier := bpy.data.objects.new("Carrier", None))
    carrier.instance_type, carrier.instance_collection = "COLLECTION", bpy.data.collections.new("Bags")
    carrier.instance_collection.objects.link(bag)
    carrier.parent, carrier.location = body, (0, -1.5, -0.3)
    api.mark_mover(body)
    before, (mover,) = blender.inventory(), movers.read_movers(scene)
    assert blender.inventory() == before and len(bpy.data.scenes) == 1
    farthest = 0
    for frame in range(1, 41):
        scene.frame_set(frame)
        carried = np.array([carrier.matrix_world @ vertex.co for vertex in bag.data.vertices])
        points = 0.5 * np.vstack([blender.world_vertices(body), blender.world_vertices(arm), carried])
        apart = points - mover.position((frame - 1) / 24)
        apart[:, 2] -= apart[:, 2].clip(mover.radius, mover.height - mover.radius)
        farthest = max(farthest, np.linalg.norm(apart, axis=1).max())
    assert 0.97 * mover.radius < farthest <= mover.radius


def test_two_drones_swap_rooms_and_outlast_saving(flown, tmp_path):
    first = bpy.data.objects["Drone"]
    bpy.ops.polymerge.add_drone()
    assert "Place a start and a goal for Drone 2 first" in text()
    flown.place_start(demo_room.GOAL)
    flown.place_goal(demo_room.START)
    bpy.context.scene.polymerge.drones[1].uri = "radio://0/60/2M/E7E7E7E7AB"
    assert "All 2 drones arrived" in flown.simulate().message and bpy.data.objects["Drone"] == first
    blender.reload(tmp_path)
    drones = bpy.data.objects["Drone"], bpy.data.objects["Drone 2"]
    assert "Arrived in" in text() and drones[0].data.materials[0].diffuse_color[:] != drones[1].color[:]
    least = flown.flights()[1]["least_downwash_separation"]
    assert least >= 1 and crowds.least_separation(tracks(*drones)) == pytest.approx(least, abs=0.1)
    flown.save_flight_plot(tmp_path / "plot.png")
    assert Image.open(tmp_path / "plot.png").height > 500
    plan = faults.plan_of(flown.export(tmp_path / "fleet").files["fly.py"])
    assert [each["uri"][-2:] for each in plan["drones"]] == ["01", "AB"]

    drones[1].keyframe_insert("location", frame=-5)
    with pytest.raises(PolyMergeError, match="edited by hand"):
        flown.export(tmp_path / "edited")
    flown.remove_drone(1)
    assert np.allclose(flown.simulate().start, demo_room.GOAL) and "Drone" not in bpy.data.objects


def test_the_blocked_stop_of_the_second_drone_is_the_one_that_is_moved(flown):
    flown.add_drone("Scout")
    flown.suggest_start_and_goal()
    flown.place_start(demo_room.START)
    assert "apart sideways" in flown.simulate().message and "what_blocks" not in text()
    start = flown.place_start((-3, -2.55, 1))
    assert flown.simulate().message.startswith("Scout: The start")
    assert flown.move_to_free_spot() == start
    with pytest.raises(PolyMergeError, match="a name of its own"):
        flown.add_drone("Scout")
