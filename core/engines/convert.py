"""From a level to the contents of an engine's files."""

from dataclasses import dataclass

import numpy as np

from ..feedback.errors import PolyMergeError
from ..feedback.progress import Progress, silent
from ..hulls.hull import Level
from .formats import FORMATS, check_format, suffix_of
from .notes import IMPORT_SETTINGS, conversion_notes
from .scene import Scene
from .shapes import hull_shapes
from .text import one_line

HULLS_A_REPORT = 100
SHAPING_SHARE = 0.8  # of the whole job


@dataclass(frozen=True)
class EngineFiles:
    files: dict[str, bytes]  # by POSIX path from the main file's folder; the main file comes first
    format: str  # its name for people
    shapes: int  # how many convex shapes there are
    notes: tuple[str, ...]  # whole sentences that the user should hear


def engine_files(level: Level, file_name: str, names: str = "plain", progress: Progress = silent) -> EngineFiles:
    """The level in the format that the suffix of `file_name` asks for. Nothing is written to disk."""
    check_format(file_name, names)
    if not level.hulls:
        raise PolyMergeError("the level has no hulls, so there is nothing to convert")
    suffix, box = suffix_of(file_name), level.settings.box
    chosen, reach = FORMATS[suffix], float(np.linalg.norm(box.size))
    hulls = []
    for number, hull in enumerate(level.hulls):
        if number % HULLS_A_REPORT == 0:
            progress("Making convex meshes", SHAPING_SHARE * number / len(level.hulls))
        hulls.append(hull_shapes(hull, number, chosen.limits, reach))
    progress(f"Writing {chosen.name}", SHAPING_SHARE)
    shapes = tuple(mesh for hull in hulls for mesh in hull.meshes)
    scan = one_line(str(level.source.get("name") or "")) or "unnamed"
    files = chosen.write(Scene(file_name, scan, shapes, box, names))
    notes = (*conversion_notes(level, hulls, chosen.limits), *IMPORT_SETTINGS.get((suffix, names), ()))
    return EngineFiles(files, chosen.name, len(shapes), notes)
