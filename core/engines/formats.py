"""The formats, and which one a file's name asks for."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import PurePosixPath

from ..feedback.errors import PolyMergeError
from .gltf import glb_files
from .limits import GAME_ENGINES, MUJOCO, PHYSX, ROBOT_SIMULATORS, EngineLimits
from .mesh_files import folder_name
from .mjcf import mjcf_files
from .obj import obj_files
from .scene import Scene
from .sdf import sdf_files
from .urdf import urdf_files
from .usd import usda_files


@dataclass(frozen=True)
class Format:
    name: str
    write: Callable[[Scene], dict[str, bytes]]
    limits: EngineLimits
    takes_game_names: bool = False
    has_mesh_folder: bool = False


FORMATS = {
    ".glb": Format("glTF", glb_files, GAME_ENGINES, takes_game_names=True),
    ".obj": Format("Wavefront OBJ", obj_files, GAME_ENGINES, takes_game_names=True),
    ".xml": Format("MuJoCo XML", mjcf_files, MUJOCO),
    ".urdf": Format("URDF", urdf_files, ROBOT_SIMULATORS, has_mesh_folder=True),
    ".sdf": Format("SDFormat", sdf_files, ROBOT_SIMULATORS, has_mesh_folder=True),
    ".usda": Format("USD", usda_files, PHYSX),
}
SUFFIXES: tuple[str, ...] = tuple(FORMATS)
NAMINGS = ("plain", "unreal", "godot")


def suffix_of(file_name: str) -> str:
    return PurePosixPath(file_name).suffix.lower()


def check_format(file_name: str, names: str = "plain") -> None:
    """Refuse a suffix that we cannot write, and a naming that is unknown or means nothing in that format."""
    suffix = suffix_of(file_name)
    if suffix not in FORMATS:
        choices = f"{', '.join(SUFFIXES[:-1])} or {SUFFIXES[-1]}"
        raise PolyMergeError(f"cannot tell the format of {file_name!r}: its name must end in {choices}")
    if names not in NAMINGS:
        raise PolyMergeError(f"the names must be plain, unreal or godot, not {names!r}")
    if names != "plain" and not FORMATS[suffix].takes_game_names:
        raise PolyMergeError(f"{names} names are for .glb and .obj files, and a {suffix} file takes only plain names")


def mesh_folder(file_name: str) -> str | None:
    """The name of the folder of meshes beside the file, or None if its format has no such folder."""
    found = FORMATS.get(suffix_of(file_name))
    return folder_name(file_name) if found and found.has_mesh_folder else None
