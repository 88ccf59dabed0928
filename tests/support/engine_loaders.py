"""Converted files as other people's loaders see them: meshes by name, in metres in the world frame with Z up."""

import functools
import importlib.metadata
import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

from polymerge.core.engines import engine_files

HERE = Path(__file__).parent


class Loaded(NamedTuple):
    vertices: np.ndarray
    triangles: np.ndarray


def write(level, path, names="plain"):
    result = engine_files(level, path.name, names)
    for name, data in result.files.items():
        (path.parent / name).parent.mkdir(exist_ok=True)
        (path.parent / name).write_bytes(data)
    return result


def placed(vertices, matrix):
    matrix = np.array(matrix, float)
    return np.asarray(vertices, float) @ matrix[:3, :3].T + matrix[:3, 3]


def in_trimesh(path):
    trimesh = pytest.importorskip("trimesh")
    options = {"split_objects": True, "group_material": False, "skip_materials": True}
    scene = trimesh.load_scene(path, process=False, **options)
    meshes = {}
    for node in scene.graph.nodes_geometry:
        matrix, name = scene.graph[node]
        x, up, back = placed(scene.geometry[name].vertices, matrix).T
        meshes[node] = Loaded(np.column_stack([x, -back, up]), np.array(scene.geometry[name].faces))
    return meshes


def in_blender(path):
    bpy = pytest.importorskip("bpy")
    bpy.ops.wm.read_homefile(use_empty=True)
    (bpy.ops.import_scene.gltf if path.suffix == ".glb" else bpy.ops.wm.obj_import)(filepath=str(path))
    bpy.context.view_layer.update()
    meshes = {
        obj.name: Loaded(
            np.array([obj.matrix_world @ vertex.co for vertex in obj.data.vertices], float),  # in float32 throughout
            np.array([face.vertices[:] for face in obj.data.polygons]),
        )
        for obj in bpy.context.scene.objects
    }
    bpy.ops.wm.read_homefile(use_empty=True)
    return meshes


def mujoco_meshes(model):
    """The vertices that MuJoCo collides with, after it has moved and turned each mesh, by names without a prefix."""
    mujoco = pytest.importorskip("mujoco")
    data = mujoco.MjData(model)
    mujoco.mj_kinematics(model, data)
    meshes = {}
    for geom in np.flatnonzero(model.geom_type == int(mujoco.mjtGeom.mjGEOM_MESH)):
        mesh = model.geom_dataid[geom]
        vertices = model.mesh_vert[model.mesh_vertadr[mesh] :][: model.mesh_vertnum[mesh]].astype(float)
        graph = model.mesh_graph[model.mesh_graphadr[mesh] :]
        # A vertex that MuJoCo's own convex hull leaves out is replaced by the nearest that it keeps.
        kept = vertices[graph[2 + graph[0] : 2 + 2 * graph[0]]]
        vertices = kept[np.linalg.norm(vertices[:, None] - kept, axis=2).argmin(axis=1)]
        triangles = model.mesh_face[model.mesh_faceadr[mesh] :][: model.mesh_facenum[mesh]]
        world = vertices @ data.geom_xmat[geom].reshape(3, 3).T + data.geom_xpos[geom]
        meshes[model.geom(geom).name.rpartition("/")[2]] = Loaded(world, triangles.copy())
    return meshes


def in_mujoco(path):
    return mujoco_meshes(pytest.importorskip("mujoco").MjModel.from_xml_path(str(path)))


def _mesh_file(path, position):
    mesh = pytest.importorskip("trimesh").load_mesh(path, process=False)
    return Loaded(np.asarray(mesh.vertices, np.float32).astype(float) + position, np.array(mesh.faces))


def in_yourdfpy(path):
    """Its own collision scene joins a link's meshes into one, so each element's mesh is read by itself."""
    robot = pytest.importorskip("yourdfpy").URDF.load(str(path), load_meshes=False)
    assert robot.validate()
    meshes = {}
    for element in robot.link_map["cover"].collisions:
        vertices, triangles = _mesh_file(path.parent / element.geometry.mesh.filename, 0)
        meshes[element.name] = Loaded(placed(vertices, robot.get_transform("cover") @ element.origin), triangles)
    return meshes


@functools.cache
def _sdf_reader():
    """The folder that holds the compiled reader while it is kept, or None without sdformat and a compiler."""
    if not (shutil.which("pkg-config") and shutil.which("c++")):
        return None
    for version in range(16, 11, -1):
        flags = subprocess.run(["pkg-config", "--cflags", "--libs", f"sdformat{version}"], capture_output=True)
        if flags.returncode == 0:
            folder = tempfile.TemporaryDirectory()
            command = ["c++", HERE / "sdf_reader.cc", "-o", Path(folder.name, "reader"), *flags.stdout.split()]
            subprocess.run(command, check=True)
            return folder
    return None


def in_sdformat(path):
    if (folder := _sdf_reader()) is None:
        pytest.skip("sdformat 12 or later, pkg-config and a C++ compiler are not all installed")
    # sdformat keeps a log in the home folder.
    variables = {**os.environ, "HOME": folder.name}
    done = subprocess.run([Path(folder.name, "reader"), path], capture_output=True, text=True, env=variables)
    assert (done.returncode, done.stderr) == (0, "")
    first, *lines = done.stdout.splitlines()
    assert first == "static"
    return {name: _mesh_file(path.parent / uri, np.array(xyz, float)) for name, *xyz, uri in map(str.split, lines)}


def usd_stage(path):
    try:
        importlib.metadata.version("usd-core")
    except importlib.metadata.PackageNotFoundError:
        pytest.skip("usd-core is not installed")
    done = subprocess.run([sys.executable, "-I", HERE / "usd_reader.py", path], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    return json.loads(done.stdout)


def in_usd(path):
    stage = usd_stage(path)
    assert (stage["up"], stage["metres"], stage["rigid_bodies"]) == ("Z", 1, 0)
    meshes = {}
    for found in stage["colliders"]:
        assert (found["approximation"], found["visible"], set(found["counts"])) == ("convexHull", True, {3})
        assert len(found["points"]) <= found["vertex_limit"] <= 64
        world = placed(found["points"], np.transpose(found["matrix"]))
        meshes[found["name"]] = Loaded(world, np.reshape(found["indices"], (-1, 3)))
    return meshes


LOADERS = [
    (".glb", in_trimesh),
    (".glb", in_blender),
    (".obj", in_trimesh),
    (".obj", in_blender),
    (".xml", in_mujoco),
    (".urdf", in_yourdfpy),
    (".sdf", in_sdformat),
    (".usda", in_usd),
]
every_loader = pytest.mark.parametrize(("suffix", "load"), LOADERS)
