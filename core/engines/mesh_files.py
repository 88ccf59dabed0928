"""The folder of meshes beside a URDF or SDF file: OBJ, in metres with Z up, which all of their readers take."""

from dataclasses import replace
from pathlib import PurePosixPath

from .mesh import Mesh, display_meshes, with_radial_normals
from .obj import obj_file
from .scene import Scene
from .text import identifier


def folder_name(file_name: str) -> str:
    """`scene_urdf_meshes` for `scene.urdf`. It needs no escaping, which the readers do not agree on."""
    path = PurePosixPath(file_name)
    return f"{identifier(path.stem)}_{path.suffix[1:]}_meshes"


def mesh_path(scene: Scene, mesh: Mesh) -> str:
    return f"{folder_name(scene.file_name)}/{mesh.name}.obj"


def visual_meshes(scene: Scene) -> list[Mesh]:
    """One or two meshes that show all the shapes, since viewers are slow with thousands."""
    meshes = display_meshes(scene.shapes, "visual", scene.box.centre.round(3))
    return [replace(mesh, name="visual_unseen") if mesh.closes_unseen else mesh for mesh in meshes]


def mesh_files(scene: Scene, visuals: list[Mesh]) -> dict[str, bytes]:
    # Gazebo's physics skips a collision mesh that has no normals.
    meshes = [*map(with_radial_normals, scene.shapes), *visuals]
    return {mesh_path(scene, mesh): obj_file({mesh.name: [mesh]}) for mesh in meshes}
