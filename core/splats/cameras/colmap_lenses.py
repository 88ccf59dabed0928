"""COLMAP's `cameras.txt` and `cameras.bin`, which hold the lenses."""

import struct
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ...feedback.errors import PolyMergeError
from ...files.text import read_bytes, read_text
from .cameras import ALL_ROUND
from .views import View, pinhole_view


@dataclass(frozen=True)
class Model:
    name: str
    parameters: int
    focal_lengths: int  # how many of the parameters, from the first, are focal lengths. A panorama has none

    def view(self, width: float, height: float, values: Sequence[float]) -> View | None:
        if not self.focal_lengths:
            return ALL_ROUND
        return pinhole_view(width, height, values[0], values[self.focal_lengths - 1])


# In the order of their numbers, as in `src/colmap/sensor/models.h`.
MODELS = (
    Model("SIMPLE_PINHOLE", 3, 1),
    Model("PINHOLE", 4, 2),
    Model("SIMPLE_RADIAL", 4, 1),
    Model("RADIAL", 5, 1),
    Model("OPENCV", 8, 2),
    Model("OPENCV_FISHEYE", 8, 2),
    Model("FULL_OPENCV", 12, 2),
    Model("FOV", 5, 2),
    Model("SIMPLE_RADIAL_FISHEYE", 4, 1),
    Model("RADIAL_FISHEYE", 5, 1),
    Model("THIN_PRISM_FISHEYE", 12, 2),
    Model("RAD_TAN_THIN_PRISM_FISHEYE", 16, 2),
    Model("SIMPLE_DIVISION", 4, 1),
    Model("DIVISION", 5, 2),
    Model("SIMPLE_FISHEYE", 3, 1),
    Model("FISHEYE", 4, 2),
    Model("EUCM", 6, 2),
    Model("EQUIRECTANGULAR", 2, 0),
)
MODELS_BY_NAME = {model.name: model for model in MODELS}


@dataclass(frozen=True)
class Lenses:
    views: dict[int, View | None] = field(default_factory=dict)  # by the lens's number
    unknown: list[str] = field(default_factory=list)  # the models that could not be read, as a message names them


def lenses_beside(images: Path) -> Lenses:
    """The lenses of an images file, from the cameras file of the same kind if there is one, or else of the other."""
    readers = [("cameras.txt", _lenses_txt), ("cameras.bin", _lenses_bin)]
    for name, read in readers[::-1] if images.suffix.lower() == ".bin" else readers:
        if images.with_name(name).is_file():
            try:
                return read(images.with_name(name))
            except (struct.error, ValueError, IndexError) as error:
                raise PolyMergeError(f"the {name} beside it is cut short, or is not COLMAP's") from error
    return Lenses()


def _lenses_txt(path: Path) -> Lenses:
    lenses = Lenses()
    for words in map(str.split, read_text(path).splitlines()):
        if not words or words[0].startswith("#"):
            continue
        if model := MODELS_BY_NAME.get(words[1].upper()):
            width, height, *values = map(float, words[2:])
            lenses.views[int(words[0])] = model.view(width, height, values)
        else:
            lenses.unknown.append(repr(words[1][:40]))
    return lenses


def _lenses_bin(path: Path) -> Lenses:
    data, lenses, head, at = read_bytes(path), Lenses(), struct.Struct("<IiQQ"), 8
    for _ in range(struct.unpack_from("<Q", data)[0]):
        lens, number, width, height = head.unpack_from(data, at)
        if not 0 <= number < len(MODELS):
            # The length of its entry is unknown, so the lenses after it cannot be found either.
            lenses.unknown.append(f"number {number}")
            break
        model = MODELS[number]
        lenses.views[lens] = model.view(
            width, height, struct.unpack_from(f"<{model.parameters}d", data, at + head.size)
        )
        at += head.size + 8 * model.parameters
    return lenses
