"""Writing a level for a game engine or a simulator."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from ..engines import EngineFiles, check_format, engine_files, is_engine_file, mesh_folder
from ..feedback.errors import PolyMergeError
from ..feedback.progress import Progress, silent
from ..files.output import File, Staging, check_file, check_folder, write_files
from ..hulls.hull import Level
from ..hulls.hull_file import seal_warnings
from .options import as_path
from .saved_cover import AnyCover, chosen_level


@dataclass(frozen=True)
class Conversion:
    path: Path
    format: str
    level: int
    shapes: int  # the convex shapes that were written
    meshes: Path | None  # the folder beside the file that holds them, in a format that needs one
    notes: tuple[str, ...]  # what a user should hear, such as a setting that the engine's importer needs

    def __str__(self) -> str:
        beside = f", with its meshes in {self.meshes}" if self.meshes else ""
        shapes = f"{self.shapes:,} convex shape{'s' * (self.shapes != 1)}"
        return f"Wrote level {self.level} to {self.path} as {self.format}: {shapes}{beside}"


def convert(
    cover: AnyCover, out: File, *, level: int | None = None, names: str = "plain", progress: Progress = silent
) -> Conversion:
    """Write the cover's finest level, or the one named, in the format that the suffix of `out` asks for.

    The suffix is .glb, .obj, .xml (MuJoCo), .urdf, .sdf or .usda. In the first two, `names` may be "unreal" or "godot",
    which names the meshes so that the engine imports them as collision shapes.
    """
    path = as_path(out)
    check_conversion(path, names)
    chosen = chosen_level(cover, level).level
    return save_conversion(prepare_conversion(chosen, path, names, progress), chosen.number, path)


def check_conversion(path: Path, names: str) -> None:
    """Refuse, before the work starts, a format that is unknown and a file that cannot or must not be written."""
    check_format(path.name, names)
    check_file(path)
    _refuse_users_files([path])
    if folder := _meshes_beside(path):
        check_folder(folder)


def prepare_conversion(level: Level, path: Path, names: str, progress: Progress = silent) -> EngineFiles:
    prepared = engine_files(level, path.name, names, progress)
    return replace(prepared, notes=(*seal_warnings(level), *prepared.notes))


def save_conversion(prepared: EngineFiles, level: int, path: Path) -> Conversion:
    """The meshes of an earlier conversion to the same file go when the new ones come."""
    _refuse_users_files(path.parent / name for name in prepared.files)
    meshes = _meshes_beside(path)
    with Staging() as staging:
        write_files(prepared.files, staging.folder(path.parent))
        if meshes and meshes.is_dir():
            staging.remove([file for file in sorted(meshes.iterdir()) if _is_ours(file)])
    return Conversion(path, prepared.format, level, prepared.shapes, meshes, prepared.notes)


def _meshes_beside(path: Path) -> Path | None:
    return path.with_name(name) if (name := mesh_folder(path.name)) else None


def _is_ours(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return is_engine_file(file.read(4096))
    except OSError:
        return False


def _refuse_users_files(paths: Iterable[Path]) -> None:
    for path in paths:
        if path.is_file() and path.stat().st_size and not _is_ours(path):
            raise PolyMergeError(
                f"{path} is in the way, and PolyMerge did not write it; move it, or choose another name"
            )
