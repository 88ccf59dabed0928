"""Whatever an obstacle shows is covered, and Verify notices for itself when it is not."""

import bpy
import numpy as np
import pytest
from mathutils import Euler, Matrix

from polymerge.core.feedback.errors import PolyMergeError
from polymerge.core.splats.formats.ply import write_ply
from polymerge.core.voxels import occupancy
from polymerge.polymerge_addon import tasks
from polymerge.polymerge_addon.scene.meshes import triangles_of
from support import blender, checks, obstacles, scenes


def placed(api, maker, random):
    obj, points = maker()
    matrix = Matrix.LocRotScale(random.uniform(-0.3, 0.3, 3), Euler(random.uniform(0, 6, 3)), (1, -1.1, 0.9))
    obj.matrix_basis = matrix @ obj.matrix_basis
    api.mark_obstacle(obj)
    return obj, points @ np.array(matrix)[:3, :3].T + np.array(matrix)[:3, 3]


def build(api):
    api.set_box((-2, -2, -2, 2, 2, 2))
    return api.build_cover([25], method="paper", voxel=0.2)


@pytest.mark.parametrize("maker", obstacles.MAKERS)
def test_all_of_it_is_covered_and_verify_sees_what_a_faulty_builder_leaves_out(api, maker, monkeypatch):
    obj, points = placed(api, maker, np.random.default_rng(0))
    before = blender.inventory()[0]
    triangles_of(bpy.context.scene, [obj])
    assert blender.inventory()[0] == before and not bpy.data.node_groups.get("PolyMerge Probe")
    build(api)
    assert checks.uncovered(points, blender.drawn_hulls(25)) == 0
    assert api.verify_cover()[25].covered

    def forgetting(scene, objects):
        """All but what comes near one of the points."""
        meshes = triangles_of(scene, objects)
        near = [
            ((mesh.min(axis=1) < points[0] + 0.05) & (mesh.max(axis=1) > points[0] - 0.05)).all(axis=1)
            for mesh in meshes
        ]
        return [mesh[~rows] for mesh, rows in zip(meshes, near, strict=True)]

    monkeypatch.setattr(tasks, "triangles_of", forgetting)
    monkeypatch.setattr(occupancy, "closed_parts", lambda mesh: [])
    api.build_cover([2000], method="paper", voxel=0.06)
    assert checks.uncovered(points[:1], blender.drawn_hulls(2000)) == 1
    assert not api.verify_cover()[2000].covered
    with pytest.raises(PolyMergeError, match="out of date"):
        api.suggest_start_and_goal()


@pytest.mark.parametrize("seed", range(4))
def test_verify_agrees_with_brute_force_on_random_scenes(api, seed):
    random = np.random.default_rng(seed)
    bpy.context.scene.unit_settings.scale_length = unit = [1, 0.5][seed % 2]
    made = [placed(api, maker, random) for maker in random.choice(obstacles.MAKERS, 3, replace=False)]
    build(api)
    hulls, failures = blender.drawn_hulls(25, unit), 0
    assert api.verify_cover()[25].covered
    for obj, points in made:
        obj.location += Matrix.Translation(shift := random.normal(size=3) * 0.3 / unit).translation
        missed = checks.uncovered((points + shift) * unit, hulls)
        verdict = api.verify_cover()[25]
        assert not (missed and verdict.covered)
        assert checks.uncovered(verdict.uncovered, hulls) > 0 or verdict.covered
        obj.location -= Matrix.Translation(shift).translation
        failures += not verdict.covered
    assert failures


def test_a_mirrored_mesh_crops_to_both_of_its_halves(api, tmp_path):
    points = np.random.default_rng(0).uniform(-0.9, 0.9, (400, 3))
    write_ply(scenes.splats(points, 0.01), tmp_path / "a.ply")
    api.import_splats(tmp_path / "a.ply", up="+Z")
    assert api.crop(obstacles.mirrored_across_its_own_face()[0]) == (np.abs(points[:, :2]) > 0.5).any(axis=1).sum()


@pytest.mark.parametrize(
    "kind", ["GeometryNodePoints", "GeometryNodeVolumeCube", "strokes", "metaball", "hair", "repeated points"]
)
def test_what_has_no_surface_is_refused_and_not_skipped(api, kind):
    obj = obstacles.cube()
    if kind == "strokes":
        obj = obstacles.instanced(obj, obstacles.added(bpy.ops.object.grease_pencil_add, type="STROKE"))
    elif kind in ("hair", "repeated points"):
        add = bpy.ops.object.curves_random_add if kind == "hair" else bpy.ops.object.pointcloud_random_add
        obstacles.added(add).parent, obj.instance_type = obj, "VERTS"
    elif kind == "metaball":
        obj = obstacles.instanced(obj, obstacles.added(bpy.ops.object.metaball_add))
    else:
        obstacles.joined_by_nodes(obj, kind)
    api.mark_obstacle(obj)
    with pytest.raises(PolyMergeError, match=r"convert th\w+ to a mesh"):
        build(api)


def test_an_obstacle_counts_as_it_stands_in_edit_mode_and_an_empty_one_is_refused(api):
    api.mark_obstacle(obj := obstacles.cube())
    row = obj.modifiers.new("Row", "ARRAY")
    bpy.ops.object.mode_set(mode="EDIT")
    bpy.ops.transform.translate(value=(0, 0, 1))
    assert np.allclose(triangles_of(bpy.context.scene, [obj])[0].max(axis=(0, 1)), (0.3, 0.1, 1.1))
    row.show_in_editmode = False
    with pytest.raises(PolyMergeError, match="off in edit mode"):
        build(api)
    bpy.ops.mesh.delete()
    bpy.ops.object.mode_set(mode="OBJECT")
    obstacles.joined_by_nodes(obj, "GeometryNodeMeshLine", Count=0).mute = True
    with pytest.raises(PolyMergeError, match="no usable geometry"):
        build(api)


def test_nodes_that_make_only_a_mesh_are_not_gathered_twice(api):
    obj, _ = placed(api, obstacles.instanced_cubes, np.random.default_rng(0))
    assert len(triangles_of(bpy.context.scene, [obj])[0]) == 4 * 12


def keyed(obj):
    obj.keyframe_insert("location")
    return obj


def by_nla(obj):
    animation = keyed(obj).animation_data
    animation.nla_tracks.new().strips.new("Slide", 1, animation.action)
    animation.action = None


def shape_key(obj):
    obj.shape_key_add()
    return obj.shape_key_add()


def by_clock(owner, path, *index):
    owner.driver_add(path, *index).driver.expression = "frame / 10"


def by_reading(owner, path, target):
    driver = owner.driver_add(path).driver
    driver.type, read = "AVERAGE", driver.variables.new().targets[0]
    read.id, read.data_path = target, "location.x"


def by_time_node(obj):
    node = obstacles.joined_by_nodes(obj, "GeometryNodeMeshCube")
    node.id_data.links.new(node.id_data.nodes.new("GeometryNodeInputSceneTime").outputs[0], node.inputs["Size"])


def following(obj, target):
    obj.constraints.new("COPY_LOCATION").target = target


def by_physics(obj):
    blender.activate(obj)
    bpy.ops.rigidbody.object_add()


MOVERS = {
    "NLA strip": by_nla,
    "shape key": lambda obj: shape_key(obj).keyframe_insert("value"),
    "driven shape key": lambda obj: by_clock(shape_key(obj), "value"),
    "driver": lambda obj: by_clock(obj, "location", 0),
    "driver that reads a mover": lambda obj: by_reading(shape_key(obj), "value", keyed(obstacles.cube())),
    "driven node": lambda obj: by_clock(
        obstacles.joined_by_nodes(obj, "GeometryNodeMeshCube").inputs[0], "default_value", 0
    ),
    "constraint": lambda obj: following(obj, keyed(obstacles.cube())),
    "parent's constraint": lambda obj: (
        setattr(obj, "parent", obstacles.cube()),
        following(obj.parent, keyed(obstacles.cube())),
    ),
    "hook": lambda obj: setattr(obj.modifiers.new("Hook", "HOOK"), "object", keyed(obstacles.cube())),
    "wave": lambda obj: obj.modifiers.new("Wave", "WAVE"),
    "time node": by_time_node,
    "physics": by_physics,
    "instance": lambda obj: setattr(obstacles.instanced(keyed(obstacles.cube())), "polymerge_obstacle", True),
}


@pytest.mark.parametrize("name", MOVERS)
def test_an_obstacle_that_moves_is_refused(api, name):
    api.mark_obstacle(obj := obstacles.cube())
    MOVERS[name](obj)
    with pytest.raises(PolyMergeError, match="is animated"):
        build(api)


def test_a_rig_that_stands_still_and_an_animated_colour_are_fine(api):
    api.mark_obstacle(obj := obstacles.cube())
    following(obj, target := obstacles.cube(location=(1, 0, 0)))
    by_reading(shape_key(obj), "value", target)
    obj.data.materials.append(material := bpy.data.materials.new("Blinking"))
    material.keyframe_insert("diffuse_color")
    keyed(obstacles.cube()).parent = obj
    build(api)
    assert checks.uncovered(np.array([(1.09, 0, 0)]), blender.drawn_hulls(25)) == 0
