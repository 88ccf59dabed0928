"""A cover that is out of date is updated, and only the hulls that differ are replaced."""

from dataclasses import replace
from types import SimpleNamespace

import bpy
import numpy as np
import pytest

from polymerge.__main__ import main
from polymerge.core.library import CoverResult
from polymerge.polymerge_addon import jobs, status, tasks
from polymerge.polymerge_addon.operators import covering
from polymerge.polymerge_addon.scene import checkpoints, cleanup, clouds, freshness, hulls, seen_space, shading, shapes
from polymerge.polymerge_addon.scene.roles import collection_with
from support import blender, checks, panels

HULL, CUBE = "Hull 40-0", np.array([2, -1.5, 1.8])


def hull_objects():
    levels = hulls.level_collections(bpy.context.scene).values()
    return {obj.session_uid: obj for level in levels for obj in level.objects}


def described(levels):
    return [
        sorted((hull.planes.tobytes(), hull.vertices.tobytes(), hull.closes_unseen) for hull in level.hulls)
        for level in levels
    ]


def stored_levels():
    return [hulls.read_level(bpy.context.scene, number) for number in hulls.level_collections(bpy.context.scene)]


def holders():
    return [mesh for mesh in bpy.data.meshes if checkpoints.CHECKPOINT in mesh]


def add_cube(api):
    bpy.ops.mesh.primitive_cube_add(size=0.3, location=CUBE)
    api.mark_obstacle(bpy.context.active_object)
    return bpy.context.active_object


def computed():
    task = tasks.covering(bpy.context.scene)
    result, checks = task.step(*task.args)
    return replace(task, finish=lambda scene, cover: task.finish(scene, (cover, checks))), result


def assert_holds(api, result):
    scene = bpy.context.scene
    assert described(stored_levels()) == described(result.levels)
    assert freshness.fresh_levels(scene, freshness.obstacles_digest(scene)) == (2, 40)
    assert checkpoints.read_checkpoint(scene) == result.checkpoint and len(holders()) == 1
    assert all(verdict.covered for verdict in api.verify_cover().values())


def test_an_update_keeps_the_untouched_objects_and_the_view(flown):
    scene = bpy.context.scene
    flown.show_level(2)
    flown.see_inside(1.0)
    before, old, levels = set(hull_objects()), described(stored_levels()), hulls.level_collections(scene)
    add_cube(flown)
    task, result = computed()
    task.finish(scene, result)
    same = sum(
        len({hull[:2] for hull in a} & {hull[:2] for hull in b})
        for a, b in zip(old, described(result.levels), strict=True)
    )
    assert len(before & set(hull_objects())) == same > 20 and result.report.updated > 0
    assert hulls.level_collections(scene) == levels and hulls.shown_level(scene) == 2
    assert [level.hide_viewport for level in levels.values()] == [False, True]
    assert all(obj.hide_viewport == (obj[hulls.LOWEST] > 1.0) for obj in hull_objects().values())
    assert all(obj.data.name == obj.name and "." not in obj.name for obj in hull_objects().values())
    assert sum(mesh.name.startswith("Hull") for mesh in bpy.data.meshes) == len(hull_objects())
    inside = CUBE + np.random.default_rng(0).uniform(-0.15, 0.15, (300, 3))
    assert checks.uncovered(inside, blender.drawn_hulls(40)) == 0
    assert_holds(flown, result)


def test_updates_follow_removed_and_restored_splats_and_a_moved_obstacle(flown):
    def remove():
        flown.find_floaters()
        flown.remove_selected()

    def move():
        bpy.data.objects["Cube"].location.x -= 0.4

    for edit in (remove, flown.restore_removed, lambda: add_cube(flown), move):
        edit()
        task, result = computed()
        assert task.finish(bpy.context.scene, result).updated is not None
        assert_holds(flown, result)


def delete_a_face(obj):
    import bmesh

    mesh = bmesh.new()
    mesh.from_mesh(obj.data)
    bmesh.ops.delete(mesh, geom=mesh.faces[:1], context="FACES_ONLY")
    mesh.to_mesh(obj.data)
    mesh.free()


HAND_EDITS = {
    "scaled": lambda obj: setattr(obj, "scale", (0.5,) * 3),
    "turned": lambda obj: setattr(obj.rotation_euler, "z", 0.3),
    "reshaped": lambda obj: setattr(obj.data.vertices[0], "co", (0, 0, 0)),
    "emptied": lambda obj: (obj.data.clear_geometry(), obj.modifiers.new("Shell", "SOLIDIFY")),
    "opened": delete_a_face,
    "modified": lambda obj: obj.modifiers.new("Round", "SUBSURF"),
    "animated": lambda obj: obj.keyframe_insert("location"),
    "stripped": lambda obj: obj.pop(hulls.PLANES),
    "deleted": lambda obj: bpy.data.objects.remove(obj),
}


@pytest.mark.parametrize("name", HAND_EDITS)
def test_an_edited_hull_is_replaced_and_a_copy_is_dropped(flown, name):
    before, edited = set(hull_objects()), bpy.data.objects[HULL].session_uid
    bpy.data.collections["Level 40"].objects.link(bpy.data.objects["Hull 40-1"].copy())
    HAND_EDITS[name](bpy.data.objects[HULL])
    task, result = computed()
    assert task.finish(bpy.context.scene, result).updated == 0
    assert before - set(hull_objects()) == {edited} and len(hull_objects()) == len(before)
    assert HULL in bpy.data.objects and "Hull 40-1.001" not in bpy.data.objects
    assert_holds(flown, result)


def test_the_users_things_outlast_an_update(flown):
    level, hull, mine = bpy.data.collections["Level 40"], bpy.data.objects[HULL], bpy.data.objects.new("Mine", None)
    level.objects.link(mine)
    backup = bpy.data.collections.new("My Backup")
    bpy.context.scene.collection.children.link(backup)
    backup.objects.link(saved := bpy.data.objects["Hull 40-1"])
    mine.parent, hull.scale, saved.scale = hull, (0.5,) * 3, (0.5,) * 3
    task, result = computed()
    task.finish(bpy.context.scene, result)
    assert mine.name in level.objects and mine.parent is None and mine.matrix_world.translation.length > 0
    assert saved.users_collection == (backup,)
    assert_holds(flown, result)


def test_a_linked_scene_keeps_its_cover_and_a_deleted_level_comes_back(flown):
    scene, old = bpy.context.scene, described(stored_levels())
    flown.show_level(2)
    linked, checkpoint = scene.copy(), checkpoints.read_checkpoint(scene)
    add_cube(flown)
    assert flown.build_cover()["updated"] and hulls.shown_level(scene) == 2
    assert described([hulls.read_level(linked, number) for number in (2, 40)]) == old
    assert checkpoints.read_checkpoint(linked) == checkpoint != checkpoints.read_checkpoint(scene)
    bpy.data.collections.remove(hulls.level_collections(scene)[2])
    bpy.data.objects["Cube"].location.x -= 0.2
    assert "updated" in flown.build_cover() and status.status_of(scene).measured_levels == (2, 40)


def test_a_kept_hull_takes_its_new_colour_and_the_outline_changes_only_with_the_seen_space(flown):
    scene, before = bpy.context.scene, set(hull_objects())
    flown.show_seen_space()
    outline, contents = seen_space.outline_object(scene).session_uid, freshness.contents(scene)
    levels = [
        replace(level, hulls=tuple(replace(hull, closes_unseen=not hull.closes_unseen) for hull in level.hulls[::-1]))
        for level in stored_levels()
    ]
    result = CoverResult(levels, replace(hulls.stored_report(scene), updated=0))
    tasks.store_cover(scene, result, contents)
    assert set(hull_objects()) == before and described(stored_levels()) == described(levels)
    for obj in hull_objects().values():
        assert obj.data.materials[:] == [shading.hull_material(bool(obj[hulls.CLOSES_UNSEEN]))]
        assert (obj.color[0] > obj.color[2]) == bool(obj[hulls.CLOSES_UNSEEN])
    assert seen_space.outline_object(scene).session_uid == outline and not holders()

    seen = replace(levels[0].seen, cells=np.roll(levels[0].seen.cells, 1, axis=0))
    tasks.store_cover(scene, CoverResult(tuple(replace(level, seen=seen) for level in levels), result.report), contents)
    assert seen_space.outline_object(scene).session_uid != outline and seen_space.is_outline_shown(scene)
    assert (hulls.stored_seen_space(scene).cells == seen.cells).all()

    flown.show_seen_space(False)
    tasks.store_cover(scene, result, contents)
    assert not seen_space.outline_object(scene).data.vertices
    flown.show_seen_space()
    drawn = blender.world_vertices(seen_space.outline_object(scene))
    assert np.allclose(drawn, levels[0].seen.outline().reshape(-1, 3), atol=1e-5)


def test_a_failure_while_drawing_an_update_leaves_the_scene_as_it_was(flown, monkeypatch):
    bpy.data.objects[HULL].scale = bpy.data.objects["Hull 40-3"].scale = (0.5,) * 3
    before, checkpoint, real = blender.inventory(), checkpoints.read_checkpoint(bpy.context.scene), shapes.polygon_mesh
    monkeypatch.setattr(shapes, "polygon_mesh", lambda name, *rest: 1 / 0 if name.endswith("3") else real(name, *rest))
    with pytest.raises(ZeroDivisionError):
        flown.build_cover()
    assert blender.inventory() == before and checkpoints.read_checkpoint(bpy.context.scene) == checkpoint


@pytest.mark.parametrize("interruption", ["save", "cancel", "none"])
def test_an_update_from_the_worker_is_never_left_half_done(flown, tmp_path, interruption):
    add_cube(flown)
    run = jobs.Run(iter([(tasks.covering(bpy.context.scene), (0, 1))]), "Update Cover", bpy.context.scene)
    run.job.begin_storing(bpy.context.scene)
    assert not run.job.store(seconds=0)
    if interruption == "save":
        blender.reload(tmp_path)
    elif interruption == "cancel":
        bpy.ops.polymerge.cancel()
    while jobs.current():
        run.advance(bpy.context.scene)
    assert status.status_of(bpy.context.scene).measured_levels == (2, 40)
    assert hulls.stored_report(bpy.context.scene).updated


def test_every_byte_of_a_checkpoint_outlasts_saving_and_undo(flown, tmp_path):
    checkpoint = b"\0" + np.random.default_rng(0).bytes(300_001) + b"\0\0"
    checkpoints.store_checkpoint(collection_with(bpy.context.scene, "cover"), checkpoint)
    blender.reload(tmp_path)
    assert checkpoints.read_checkpoint(bpy.context.scene) == checkpoint
    bpy.ops.ed.undo_push(message="Before")
    flown.build_cover([3], voxel=0.4)
    bpy.ops.ed.undo_push(message="After")
    assert checkpoints.read_checkpoint(bpy.context.scene) != checkpoint and len(holders()) == 1
    bpy.ops.ed.undo()
    assert checkpoints.read_checkpoint(bpy.context.scene) == checkpoint


def test_the_checkpoint_goes_with_its_cover(flown, tmp_path, flown_file):
    flown.build_cover([3], voxel=0.4, method="paper")
    assert not holders() and not checkpoints.has_checkpoint(bpy.context.scene)
    bpy.ops.wm.open_mainfile(filepath=str(flown_file))
    bpy.data.collections.remove(collection_with(bpy.context.scene, "cover"))
    blender.reload(tmp_path)
    assert not holders()


def test_a_cover_is_built_afresh_if_it_is_up_to_date_or_that_is_asked_for(flown):
    def is_afresh():
        return not {"updated", "afresh"} & hulls.stored_report(bpy.context.scene).record().keys()

    flown.build_cover()
    assert is_afresh()
    cube = add_cube(flown)
    flown.build_cover(full=True)
    assert is_afresh()
    cube.location.x -= 0.2
    bpy.ops.polymerge.build_cover(full=True)
    assert is_afresh()
    cube.location.x += 0.2
    bpy.ops.polymerge.build_cover()
    assert hulls.stored_report(bpy.context.scene).updated is not None


def test_the_message_says_whether_the_cover_was_updated_and_if_not_why(flown):
    cube = add_cube(flown)
    report = flown.build_cover()
    assert covering.closing_message(flown.current_cover().report).startswith(f"Updated {report['updated']} hull")
    cube.location.x -= 0.2
    report = flown.build_cover([3, 30])
    message = covering.closing_message(flown.current_cover().report)
    assert message.startswith("Built the cover afresh") and report["afresh"] in message
    assert list(hulls.level_collections(bpy.context.scene)) == [3, 30]


def test_the_panel_offers_an_update_only_for_an_outdated_cover_with_a_checkpoint(flown):
    def buttons():
        names = "[polymerge.build_cover]", "[Update Cover]", "[Full Build]"
        return [line for line in panels.drawn("CoverPanel") if line in names]

    def tip(full):
        return covering.BuildCover.description(bpy.context, SimpleNamespace(full=full))

    assert buttons() == ["[polymerge.build_cover]"]
    usual = tip(False)
    add_cube(flown)
    assert buttons() == ["[Update Cover]", "[Full Build]"] and len({usual, tip(False), tip(True)}) == 3
    checkpoints.store_checkpoint(collection_with(bpy.context.scene, "cover"), None)
    assert buttons() == ["[polymerge.build_cover]"]
    assert not {"updated", "afresh"} & flown.build_cover().keys() and checkpoints.has_checkpoint(bpy.context.scene)


def test_cover_and_fly_updates_the_cover(flown):
    add_cube(flown)
    assert flown.cover_and_fly().outcome == "arrived" and hulls.stored_report(bpy.context.scene).updated


def test_a_cover_with_a_fitted_box_and_a_proposed_home_is_updated(api, room_ply):
    api.import_splats(room_ply)
    api.build_cover([2, 40], voxel=0.16)
    add_cube(api)
    task, result = computed()
    assert task.finish(bpy.context.scene, result).updated
    assert_holds(api, result)


@pytest.mark.parametrize(
    "given",
    [
        "--levels 2,40 --voxel 0.16 --box -4.1 -2.6 -0.1 4.1 2.6 2.3",
        "--levels 2,40 --voxel 0.16 --home -3 -0.9 1",
        "--planes 640 --voxel 0.16 --unseen free",
        "--voxel 0.2",
    ],
)
def test_a_blend_from_the_command_can_be_updated(api, room_ply, tmp_path, given):
    options = *given.split(), "--blend", str(tmp_path / "a.blend")
    assert main(["cover", str(room_ply), "--out", str(tmp_path), *options]) == 0
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "a.blend"))
    assert not status.status_of(bpy.context.scene).cover_problem
    add_cube(api)
    report = api.build_cover()
    assert report.get("updated"), report["afresh"]


def test_the_kept_splats_are_exactly_those_that_were_not_removed(flown):
    scene, scan = bpy.context.scene, bpy.data.objects["room"]
    every = clouds.read_scan(scene, scan).splats
    gone = np.random.default_rng(0).random(len(every)) < 0.3
    cleanup.remove(scene, scan, gone)
    kept = clouds.kept_splats(scene, scan).splats
    for name in ("centres", "scales", "rotations", "opacities", "dc"):
        assert np.array_equal(getattr(kept, name), getattr(every, name)[~gone])


def test_hulls_read_in_bulk_have_the_very_points_that_their_matrices_give(flown):
    scene, level = bpy.context.scene, bpy.data.collections["Level 40"]
    scene.unit_settings.scale_length = 0.3
    level.objects[0].rotation_euler, level.objects[1].scale = (0.1, 0.2, 0.3), (1.1, -0.7, 3)
    level.objects[2].delta_location = (0.1, 0.2, 0.3)
    for obj, points in hulls.hull_points(scene, level).items():
        matrix = np.diag([0.3, 0.3, 0.3, 1]) @ np.array(obj.matrix_basis)
        own = np.array([vertex.co for vertex in obj.data.vertices], np.float32)
        assert np.array_equal(points, own @ matrix[:3, :3].T + matrix[:3, 3])
