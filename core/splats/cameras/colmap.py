"""COLMAP's `images.txt` and `images.bin`, which hold the poses."""

import struct
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ...feedback.errors import PolyMergeError
from ...files.text import decode
from ..splats import rotation_matrices
from .cameras import Cameras
from .colmap_lenses import lenses_beside
from .dataparser import find_dataparser, moved_by_dataparser, read_dataparser
from .views import with_views

# A quaternion and a translation from the world to the camera, and the number of the lens.
Image = tuple[float, ...]


def colmap_cameras(path: Path, data: bytes, scene_folders: Sequence[Path]) -> Cameras:
    images = _images_bin(data) if path.suffix.lower() == ".bin" else _images_txt(decode(data))
    rows, lenses, notes = np.array(list(images), float).reshape(-1, 8), lenses_beside(path), []
    readable = np.isin(rows[:, 7], list(lenses.views))
    if lenses.unknown and not readable.all():
        cause = f"COLMAP's lens model {' and '.join(dict.fromkeys(lenses.unknown))} is unknown"
        if not readable.any():
            raise PolyMergeError(f"{cause}; give the model that COLMAP's image_undistorter writes")
        notes.append(f"Left out {np.count_nonzero(~readable):,} of {len(rows):,} camera poses, because {cause}")
        rows = rows[readable]
    axes = rotation_matrices(rows[:, :4]).transpose(2, 1, 0)
    centres = -np.einsum("nij,nj->ni", axes, rows[:, 4:7])
    cameras = with_views(centres, axes, [lenses.views.get(int(lens)) for lens in rows[:, 7]]).noting(*notes)
    dataparser = find_dataparser([*_project_folders(path.absolute().parent), *scene_folders])
    return moved_by_dataparser(cameras, read_dataparser(dataparser)) if dataparser else cameras


def _project_folders(model: Path) -> list[Path]:
    """The model's folder and those above it, up to the one that holds `sparse` or `colmap`."""
    folders = [model]
    if model.parent.name == "sparse":
        folders.append(model.parent)
    for name in ("sparse", "colmap"):
        if folders[-1].name == name:
            folders.append(folders[-1].parent)
    return folders


def _images_txt(text: str) -> Iterator[Image]:
    """Each image's line is followed by one of 2D points, which tools that write none leave empty, or leave out."""
    may_be_points = False
    for line in text.splitlines():
        if line.lstrip().startswith("#"):
            continue
        words = line.split()
        if not words or (may_be_points and _are_points(words)):
            may_be_points = False
        else:
            yield tuple(float(words[index]) for index in range(1, 9))
            may_be_points = True


def _are_points(words: list[str]) -> bool:
    """Whether a line is x, y and a point's number, over and over. An image's name may hold spaces, or be a number."""
    try:
        first = [float(word) for word in words[:12]]
    except ValueError:
        return False
    has_a_quaternion = len(first) > 9 and abs(np.linalg.norm(first[1:5]) - 1) < 0.01
    return len(words) % 3 == 0 or not has_a_quaternion


def _images_bin(data: bytes) -> Iterator[Image]:
    image, at = struct.Struct("<I7dI"), 8
    for _ in range(struct.unpack_from("<Q", data)[0]):
        yield image.unpack_from(data, at)[1:]
        at = data.find(b"\0", at + image.size) + 1 or len(data)
        at += 8 + 24 * struct.unpack_from("<Q", data, at)[0]
    if at != len(data):
        raise struct.error
