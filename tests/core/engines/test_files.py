"""The names, notes and text of the converted files."""

import json
import struct
import subprocess
import sys
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest

from polymerge.core.engines import SUFFIXES, check_format, engine_files, is_engine_file, mesh_folder
from polymerge.core.feedback.errors import PolyMergeError
from polymerge.core.hulls.dropped import DroppedSplats
from support.engine_hulls import CUBE, awkward_level, hull_of, level_of, sticks_out
from support.engine_loaders import every_loader, in_blender, in_trimesh, usd_stage, write

ODD_TEXT = "a\"b' --- --> ]]> <x>&amp; é漢😀 #%s %20 @\\\nv 9 9 9\r\x00\x1b\u2028\udcff\uffff end\\"
ODD_TEXT_ON_ONE_LINE = "a\"b' --- --> ]]> <x>&amp; é漢😀 #%s %20 @\\ v 9 9 9       end\\"


def two_hulls(name="scan.ply"):
    return level_of([hull_of(CUBE + (1, 2, 3)), hull_of(CUBE * 0.5 + (4, 5, -6), closes_unseen=True)], name)


def gltf_document(data):
    assert struct.unpack_from("<4sII", data) == (b"glTF", 2, len(data))
    (length,) = struct.unpack_from("<I", data, 12)
    assert length % 4 == len(data) % 4 == 0
    return json.loads(data[20 : 20 + length])


@pytest.mark.parametrize(
    ("file_name", "names", "cause"),
    [
        ("scene.fbx", "plain", r"'scene.fbx'.* must end in .glb, .obj, .xml, .urdf, .sdf or .usda$"),
        ("scene", "plain", "must end in"),
        ("scene.glb", "unity", "plain, unreal or godot, not 'unity'"),
        ("scene.xml", "unreal", "unreal names are for .glb and .obj"),
        ("scene.USDA", "godot", "godot names are for .glb and .obj"),
    ],
)
def test_a_wrong_suffix_or_naming_is_refused(file_name, names, cause):
    with pytest.raises(PolyMergeError, match=cause):
        check_format(file_name, names)
    with pytest.raises(PolyMergeError, match=cause):
        engine_files(two_hulls(), file_name, names)


def test_a_level_without_hulls_is_refused():
    with pytest.raises(PolyMergeError, match="no hulls"):
        engine_files(replace(two_hulls(), hulls=()), "scene.glb")


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_files_are_repeatable_signed_and_kept_to_their_folder(suffix):
    name, reports = f"scene{suffix.upper()}", []
    result = engine_files(two_hulls(), name, progress=lambda stage, done: reports.append(done))
    assert result == engine_files(two_hulls(), name)
    assert 0 == reports[0] < reports[-1] <= 1
    first, *meshes = result.files
    assert first == name
    assert bool(meshes) == (mesh_folder(name) is not None) == (suffix in (".urdf", ".sdf"))
    assert all(path.split("/")[:-1] == [mesh_folder(name)] for path in meshes)
    assert all(is_engine_file(data[:4096]) for data in result.files.values())
    assert "flight box (-1 0 -7.5 5.5 6.5 5)" in result.notes[0]


@pytest.mark.parametrize(
    "start",
    [
        b"",
        b"glTF",
        b'glTF\2\0\0\0\0\1\0\0\0\1\0\0JSON{"asset":{"generator":"Blender","copyright":"Written by PolyMerge"',
        b"# Blender\n# Written by PolyMerge.\n",
        b'<?xml version="1.0" encoding="UTF-8"?>\n<!-- My robot, for a scene that was Written by PolyMerge.\n-->',
        b'#usda 1.0\n(doc = "Written by PolyMerge.")',
    ],
)
def test_a_users_file_is_not_taken_for_ours(start):
    assert not is_engine_file(start)


def test_files_beside_each_other_never_share_a_mesh_folder():
    stems = ["scene", "a b", "a_b", "a-b", "é", "漢", "..a", "x" * 200, "x" * 201]
    folders = [mesh_folder(stem + suffix) for stem in stems for suffix in (".urdf", ".sdf")]
    assert folders[:2] == ["scene_urdf_meshes", "scene_sdf_meshes"]
    assert len(set(folders)) == len(folders)
    assert all(folder.isascii() and folder.isidentifier() and len(folder) < 100 for folder in folders)


@every_loader
def test_users_text_stays_text(tmp_path, suffix, load):
    level, path = two_hulls(ODD_TEXT), tmp_path / f"my 'é' #1 -- 50% & more{suffix}"
    write(level, path)
    meshes = load(path)
    assert sorted(meshes) == ["hull_0000", "hull_0001_unseen"]
    assert [len(mesh.vertices) for mesh in meshes.values()] == [8, 8]
    assert sticks_out(level, meshes).max() < 0


def test_the_scans_name_can_be_read_back(tmp_path):
    level = two_hulls(ODD_TEXT)
    for suffix in (".xml", ".urdf", ".sdf"):
        name = ODD_TEXT + suffix
        data = engine_files(level, name).files[name]
        assert ElementTree.fromstring(data).find(".//x") is None  # this parser is stricter than the engines' own
        assert "<x>&amp; é漢😀" in data.decode()
    document = gltf_document(engine_files(level, "a.glb").files["a.glb"])
    assert document["scenes"][0]["extras"] == {"scan": ODD_TEXT_ON_ONE_LINE, "flight_box": level.settings.box.corners()}
    write(level, tmp_path / "a.usda")
    assert usd_stage(tmp_path / "a.usda")["scan"] == ODD_TEXT_ON_ONE_LINE


@pytest.mark.parametrize("suffix", [".glb", ".obj"])
@pytest.mark.parametrize(
    ("names", "colliders"),
    [
        ("unreal", ["UCX_Cover_0000", "UCX_Cover_0001"]),
        ("godot", ["hull_0000-convcolonly", "hull_0001_unseen-convcolonly"]),
    ],
)
def test_game_names_mark_colliders_beside_one_visible_mesh(tmp_path, suffix, names, colliders):
    level, path = two_hulls(), tmp_path / f"scene{suffix}"
    result = write(level, path, names)
    assert result.shapes == 2
    assert any(names.title() in note for note in result.notes)
    meshes = in_blender(path)
    assert set(meshes) == {"Cover", *colliders}
    assert sticks_out(level, {f"hull_{at:04}": meshes[name] for at, name in enumerate(colliders)}).max() < 0

    def triangles(*names):
        return sorted(corners for name in names for corners in meshes[name].vertices[meshes[name].triangles].tolist())

    assert triangles("Cover") == triangles(*colliders)
    assert set(colliders) < set(in_trimesh(path))


@pytest.mark.filterwarnings("ignore::DeprecationWarning:yourdfpy")
def test_a_urdf_is_fixed_to_the_world_and_shows_what_it_collides_with(tmp_path):
    write(two_hulls(), tmp_path / "scene.urdf")
    robot = pytest.importorskip("yourdfpy").URDF.load(
        str(tmp_path / "scene.urdf"), build_collision_scene_graph=True, load_collision_meshes=True
    )
    assert (robot.base_link, [joint.type for joint in robot.robot.joints]) == ("world", ["fixed"])
    assert [visual.name for visual in robot.link_map["cover"].visuals] == ["visual", "visual_unseen"]
    assert np.allclose(robot.scene.bounds, robot.collision_scene.bounds)


@pytest.mark.parametrize("name", ["scene.urdf", "scene.sdf"])
def test_robot_files_carry_what_drake_gazebo_and_pybullet_need(name):
    main, *meshes = engine_files(two_hulls(), name).files.values()
    root = ElementTree.fromstring(main)
    assert len(root.findall(".//collision/geometry/mesh/{http://drake.mit.edu}declare_convex")) == 2
    assert all(mesh.count(b"\nvn ") == mesh.count(b"\nv ") for mesh in meshes[:2])
    assert name.endswith("urdf") or root.findtext(".//inertial/mass") == "0"


def test_notes_tell_of_split_and_grown_hulls_and_of_dropped_splats():
    _, unseen = engine_files(two_hulls(), "scene.glb").notes
    assert unseen.startswith("Unseen space is free")
    dropped = DroppedSplats(np.zeros(3), 0.1, np.zeros((2, 3), int), np.zeros((5, 6)))
    hulls = awkward_level().hulls
    result = engine_files(replace(level_of([hulls[1], hulls[7]]), dropped=dropped), "scene.usda")
    text = " ".join(result.notes)
    assert f"1 hull has more faces than an engine may keep, and became {result.shapes - 1} smaller shapes." in text
    assert "Faces were moved out by up to" in text
    assert "left parts of 5 splats uncovered" in text


def test_the_writers_import_no_loader():
    loaders = {"bpy", "mujoco", "pxr", "trimesh", "yourdfpy"}
    code = f"import sys, polymerge.core.engines; print(sorted({loaders} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"
