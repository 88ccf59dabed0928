import json

import bpy
import numpy as np
import pytest

import polymerge
from polymerge.__main__ import main
from polymerge.core.feedback.errors import PolyMergeError
from polymerge.core.splats import demo_room
from polymerge.core.splats.formats.ply import write_ply
from polymerge.polymerge_addon import status
from polymerge.polymerge_addon.scene import attributes, hulls, shapes
from support import blender, checks

HULL = "Hull 40-0"


def problems():
    found = status.status_of(bpy.context.scene)
    return bool(found.cover_problem), bool(found.flight_problem)


def test_one_level_shows_at_a_time(flown):
    levels = bpy.data.collections["PolyMerge Hulls"].children
    assert {level.name: len(level.objects) for level in levels} == {"Level 2": 2, "Level 40": 40}
    meshes = [obj.data for obj in levels[1].objects]
    assert all(len(mesh.vertices) - len(mesh.edges) + len(mesh.polygons) == 2 for mesh in meshes)
    assert all(face.normal.dot(face.center) > 0 for mesh in meshes for face in mesh.polygons if face.area > 1e-6)
    bpy.ops.polymerge.show_level(level=2)
    assert [level.objects[0].visible_get() for level in levels] == [True, False]
    assert [level.hide_render for level in levels] == [False, True]


def test_rebuilding_replaces_the_cover_and_leaves_the_users_things_alone(flown):
    cover, mine = bpy.data.collections["PolyMerge Hulls"], bpy.data.objects.new("Mine", None)
    cover.children["Level 2"].objects.link(mine)
    cover.children.link(bpy.data.collections.new("My Collection"))
    mine.parent, cover.name = bpy.data.objects[HULL], "Renamed"
    bpy.context.scene.polymerge.budgets, bpy.context.scene.polymerge.voxel = "3, 40", 0.3
    assert bpy.ops.polymerge.build_cover() == {"FINISHED"}
    assert [level.name for level in bpy.data.collections["PolyMerge Hulls"].children] == ["Level 3", "Level 40"]
    assert "Mine" in bpy.context.scene.objects
    assert "My Collection" in bpy.context.scene.collection.children
    assert sum(name.startswith("Hull") for name in bpy.data.meshes.keys()) == 43  # noqa: SIM118
    assert HULL in bpy.data.objects


def test_a_failure_while_drawing_or_a_bad_setting_leaves_the_scene_as_it_was(flown, monkeypatch):
    before, real = blender.inventory(), shapes.polygon_mesh
    with pytest.raises(PolyMergeError, match="voxel"):
        flown.build_cover([5], voxel=-1)
    monkeypatch.setattr(shapes, "polygon_mesh", lambda name, *rest: 1 / 0 if name.endswith("3") else real(name, *rest))
    with pytest.raises(ZeroDivisionError):
        flown.build_cover([5], voxel=0.4)
    assert blender.inventory() == before
    assert (bpy.context.scene.polymerge.budgets, problems()) == ("2, 40", (False, False))


def test_obstacles_are_covered_with_modifiers_and_transforms_even_when_disabled(api):
    bpy.ops.mesh.primitive_plane_add(size=0.6, location=(0, 0, 1), rotation=(1, 0.3, 0))
    pane = bpy.context.active_object
    pane.modifiers.new("Row", "ARRAY").count = 3
    bpy.ops.mesh.primitive_cube_add(size=0.8, location=(-1, 1, 0.6))
    bpy.context.active_object.select_set(True)
    pane.select_set(True)
    bpy.ops.polymerge.mark_obstacles()
    spread = np.random.default_rng(0).uniform(-1, 1, (500, 3))
    matrix = np.array(pane.matrix_world)
    points = np.vstack(
        [(spread * (0.9, 0.3, 0) + (0.6, 0, 0)) @ matrix[:3, :3].T + matrix[:3, 3], spread * 0.4 + (-1, 1, 0.6)]
    )
    pane.hide_viewport = True
    bpy.data.objects["Cube"].hide_set(True)
    api.set_box((-2, -2, 0, 2, 2, 2))
    assert api.build_cover([4], voxel=0.15)["source"]["obstacles"] == ["Cube", "Plane"]
    assert checks.uncovered(points, blender.drawn_hulls(4)) == 0
    pane.modifiers["Row"].count = 4
    assert problems()[0]


def add_obstacle(api):
    bpy.ops.mesh.primitive_cube_add(size=0.3, location=(2, -1.5, 1.8))
    api.mark_obstacle(bpy.context.active_object)


def enlarge_splats(api):
    data = bpy.data.objects["room"].data
    attributes.write(data, "scale", "FLOAT_VECTOR", attributes.read(data, "scale") * 2)


EDITS = {
    "scan moved": (lambda api: setattr(bpy.data.objects["room"].location, "x", 0.05), False),
    "splats enlarged": (enlarge_splats, False),
    "splats removed": (lambda api: (api.find_floaters(), api.remove_selected()), True),
    "obstacle added": (add_obstacle, False),
    "box shrunk": (lambda api: setattr(bpy.data.objects["Flight Box"].scale, "z", 1.15), True),
    "box grown": (lambda api: setattr(bpy.data.objects["Flight Box"].scale, "z", 2), False),
    "sigma raised": (lambda api: setattr(bpy.context.scene.polymerge, "sigma", 2), False),
    "hull grown": (lambda api: setattr(bpy.data.objects[HULL], "scale", (1.001,) * 3), True),
    "hull shrunk": (lambda api: setattr(bpy.data.objects[HULL], "scale", (0.5,) * 3), False),
    "hull deleted": (lambda api: bpy.data.objects.remove(bpy.data.objects[HULL]), False),
}


@pytest.mark.parametrize("name", EDITS)
def test_an_edit_stops_the_export_until_the_cover_is_verified_and_flown_again(flown, name, tmp_path):
    edit, still_covered = EDITS[name]
    assert problems() == (False, False)
    edit(flown)
    assert problems() == (True, True)
    with pytest.raises(PolyMergeError, match="cover is out of date"):
        flown.export(tmp_path / "out")
    assert flown.verify_cover()[40].covered == still_covered
    with pytest.raises(PolyMergeError, match=f"{'flight' if still_covered else 'cover'} is out of date"):
        flown.export(tmp_path / "out")
    assert not (tmp_path / "out").exists()
    if still_covered:
        flown.simulate()
        flown.export(tmp_path / "out")
        assert (tmp_path / "out" / "hulls.pmh").exists()


def instance_the_scan():
    bpy.ops.object.collection_instance_add(collection="PolyMerge", location=(1, 0, 0))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (instance_the_scan, "shows a copy of 'room'"),
        (lambda: bpy.data.objects["room"].keyframe_insert("location"), "is animated"),
        (lambda: bpy.context.scene.collection.objects.link(bpy.data.objects["Flight Box"].copy()), "both the box"),
    ],
)
def test_a_scene_that_shows_more_than_would_be_covered_is_refused(flown, change, cause, tmp_path):
    change()
    for job in (flown.build_cover, lambda: flown.export(tmp_path)):
        with pytest.raises(PolyMergeError, match=cause):
            job()


def test_the_users_copies_and_a_linked_scene_outlast_a_rebuild(flown):
    camera, backup = bpy.data.objects["Chase Camera"].copy(), bpy.data.collections["Level 2"].copy()
    camera.name, backup.name = "My Camera", "My Backup"
    bpy.data.collections["PolyMerge Flight"].objects.link(camera)
    bpy.data.collections["PolyMerge Hulls"].children.link(backup)
    flown.build_cover([30], voxel=0.2)
    flown.simulate()
    assert "My Camera" in bpy.context.scene.objects
    assert len(bpy.context.scene.collection.children["My Backup"].objects) == 2
    linked = bpy.context.scene.copy()
    flown.build_cover([3], voxel=0.4)
    assert (list(hulls.level_collections(bpy.context.scene)), list(hulls.level_collections(linked))) == ([3], [30])


def test_curves_and_text_can_be_obstacles(api):
    api.set_box((-2, -2, -1, 2, 2, 1))
    for add in (bpy.ops.curve.primitive_bezier_circle_add, bpy.ops.object.text_add):
        for bevel in (0, 0.05):
            add()
            bpy.context.active_object.data.bevel_depth = bevel
            api.mark_obstacle(bpy.context.active_object)
    api.build_cover([6], voxel=0.3)
    assert checks.uncovered(np.array([(1.0, 0, 0.045), (0, -1.045, 0)]), blender.drawn_hulls(6)) == 0


def test_selecting_renaming_playing_and_putting_back_are_no_edits(flown):
    flown.find_floaters()
    bpy.context.scene.frame_set(30)
    bpy.data.objects[HULL].name, bpy.data.objects["room"].name = "zzz", "aaa"
    bpy.data.objects["aaa"].location.x = 1
    bpy.data.objects["aaa"].location.x = 0
    assert problems() == (False, False)
    flown.place_goal((3, 1.5, 1.2))
    assert problems() == (False, True)


def test_the_command_saves_a_blend_that_is_ready_to_fly(api, room_ply, tmp_path):
    options = [
        "--levels",
        "1,7",
        "--voxel",
        "0.3",
        "--up",
        "-Y",
        "--scale",
        "0.7",
        "--blend",
        str(tmp_path / "a.blend"),
    ]
    assert main(["cover", str(room_ply), "--out", str(tmp_path), *options]) == 0
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "a.blend"))
    assert [len(level.objects) for level in bpy.data.collections["PolyMerge Hulls"].children] == [1, 7]
    assert problems() == (False, False)
    assert all(verdict.covered for verdict in api.verify_cover().values())


def test_blender_and_the_command_write_the_same_hull_file(api, room_ply, tmp_path):
    # Blender normalises each rotation a second time, which changes the last bit of a few.
    splats = polymerge.read(room_ply).splats
    steady = np.sqrt(np.einsum("ni,ni->n", splats.rotations, splats.rotations)) == 1
    write_ply(splats[steady], scan := tmp_path / "room.ply")
    api.import_splats(scan)
    api.set_box(demo_room.BOX)
    api.build_cover([6], voxel=0.25)
    api.current_cover().save(tmp_path / "blender")
    box = map(str, np.ravel(api.current_cover().finest.settings.box.corners()))
    options = ["--levels", "6", "--voxel", "0.25", "--box", *box, "--out", str(tmp_path / "command")]
    assert main(["cover", str(scan), *options]) == 0
    ours, theirs = (json.loads((tmp_path / name / "hulls_6.json").read_text()) for name in ("blender", "command"))
    for key in "checksum", "count", "dropped", "matrix", "notes", "unseen_asked":
        assert ours["source"][key] == theirs["source"][key]
    assert ours["hulls"] == theirs["hulls"]
    assert ours["seen"] == theirs["seen"]


def test_the_checksum_is_that_of_the_scans_file(flown, room_ply):
    assert flown.current_cover().finest.source["checksum"] == polymerge.read(room_ply).source()["checksum"]


def test_the_checksum_follows_an_obstacle_mesh(flown):
    bpy.ops.mesh.primitive_cube_add(size=0.3, location=(0, 0, 1))
    cube = bpy.context.object
    cube.polymerge_obstacle = True
    before = flown.build_cover([1], voxel=0.4)["source"]["checksum"]
    cube.location.x += 0.5
    assert flown.build_cover([1], voxel=0.4)["source"]["checksum"] != before
