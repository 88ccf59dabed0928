"""The poses of the cameras that made a capture, from the files that the usual trainers leave."""

import json
import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..feedback.errors import PolyMergeError
from ..files.text import decode, read_bytes, read_text
from ..geometry.arrays import Array
from .splats import rotation_matrices, transform_points

NAMES = ("cameras.json", "transforms.json", "images.bin", "images.txt")
DATAPARSER = "dataparser_transforms.json"
# The tangents of half the view's width and height where a file gives none: narrower than a phone's, to claim less.
USUAL_VIEW = (0.5, 0.5)
WIDEST_VIEW = 2.0  # a fisheye is taken for a pinhole that sees no more than this
# COLMAP's camera models by their numbers: the name, the parameters, and whether there is a focal length for each axis.
COLMAP_MODELS = (
    ("SIMPLE_PINHOLE", 3, False),
    ("PINHOLE", 4, True),
    ("SIMPLE_RADIAL", 4, False),
    ("RADIAL", 5, False),
    ("OPENCV", 8, True),
    ("OPENCV_FISHEYE", 8, True),
    ("FULL_OPENCV", 12, True),
    ("FOV", 5, True),
    ("SIMPLE_RADIAL_FISHEYE", 4, False),
    ("RADIAL_FISHEYE", 5, False),
    ("THIN_PRISM_FISHEYE", 12, True),
)
View = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Cameras:
    centres: Array  # (n, 3)
    axes: Array  # (n, 3, 3), whose columns point to the right of, down, and into each picture
    views: Array  # (n, 2), the tangents of half the field of view, across and down
    name: str = ""  # of their file

    def __len__(self) -> int:
        return len(self.centres)

    def __getitem__(self, rows: Array | slice) -> "Cameras":
        return Cameras(self.centres[rows], self.axes[rows], self.views[rows], self.name)

    def placed(self, matrix: Array) -> "Cameras":
        """The same cameras after the 4x4 matrix that places their scan."""
        return Cameras(transform_points(self.centres, matrix), matrix[:3, :3] @ self.axes, self.views, self.name)


def read_cameras(path: Path, scene_folders: Sequence[Path] = ()) -> Cameras:
    """Poses in the coordinates of the splat file. `path` may also be a folder that holds one of the usual files.

    nerfstudio's dataparser transform is looked for beside the poses, and then in `scene_folders`.
    """
    if path.is_dir():
        found = [folder / name for folder in (path, path / "sparse" / "0") for name in NAMES]
        if not any(file.is_file() for file in found):
            raise PolyMergeError(f"{path} holds no camera poses: it has none of {', '.join(NAMES)}")
        path = next(file for file in found if file.is_file())
    data = read_bytes(path)
    try:
        with np.errstate(all="ignore"):
            centres, axes, views = _parsed(path, data, scene_folders)
            if not len(centres):
                raise PolyMergeError("it lists no cameras")
            if not (np.isfinite(centres).all() and (np.abs(np.linalg.det(axes)) > 1e-30).all() and (views > 0).all()):
                raise PolyMergeError("a position, a rotation or a focal length in it is not a usable number")
        return Cameras(centres, axes, np.minimum(views, WIDEST_VIEW), path.name)
    except json.JSONDecodeError as error:
        cause = f"it is not JSON, or is cut short (line {error.lineno}, column {error.colno})"
    except KeyError as error:
        cause = f"it has no {error}"
    except struct.error:
        cause = "it is cut short, or is not COLMAP's images.bin"
    except PolyMergeError as error:
        cause = str(error)
    except (TypeError, ValueError, AttributeError, IndexError, ArithmeticError, RecursionError):
        cause = f"it is not laid out like any of {', '.join(NAMES)}"
    raise PolyMergeError(f"{path} holds no usable camera poses: {cause}")


def _parsed(path: Path, data: bytes, scene_folders: Sequence[Path]) -> tuple[Array, Array, Array]:
    if path.name in ("cameras.txt", "cameras.bin"):
        raise PolyMergeError(f"COLMAP keeps only the lenses there; give images{path.suffix} instead")
    if path.suffix.lower() == ".bin":
        return _colmap(list(_images_bin(data)), _lenses_bin(path.with_name("cameras.bin")))
    if path.suffix.lower() != ".json":
        return _colmap(list(_images_txt(decode(data))), _lenses_txt(path.with_name("cameras.txt")))
    record = json.loads(decode(data))
    return _inria(record) if isinstance(record, list) else _nerfstudio(record, [path.parent, *scene_folders])


def _view(width: float | None, height: float | None, fx: float | None, fy: float | None) -> View:
    return (width / 2 / fx, height / 2 / (fy or fx)) if width and height and fx else USUAL_VIEW


def _inria(entries: list[dict[str, Any]]) -> tuple[Array, Array, Array]:
    centres = np.array([entry["position"] for entry in entries], float).reshape(len(entries), 3)
    axes = np.array([entry["rotation"] for entry in entries], float).reshape(len(entries), 3, 3)
    return centres, axes, np.array([_view(*map(entry.get, ("width", "height", "fx", "fy"))) for entry in entries])


def _nerfstudio(record: dict[str, Any], folders: Sequence[Path]) -> tuple[Array, Array, Array]:
    frames = [record | frame for frame in record["frames"]]
    poses = np.array([frame["transform_matrix"][:3] for frame in frames], float).reshape(len(frames), 3, 4)
    views = np.array([_view(*map(frame.get, ("w", "h", "fl_x", "fl_y"))) for frame in frames])
    # Its cameras look along -Z with Y up.
    cameras = Cameras(poses[:, :, 3], poses[:, :, :3] * (1, -1, -1), views).placed(_dataparser(record, folders))
    return cameras.centres, cameras.axes, views


def _dataparser(record: dict[str, Any], folders: Sequence[Path]) -> Array:
    """The 4x4 matrix from the poses in transforms.json to the trained model.

    nerfstudio stores it from the original data, so what was already applied to the poses is taken out again.
    """
    path = next((folder / DATAPARSER for folder in folders if (folder / DATAPARSER).is_file()), None)
    if path is None:
        return np.eye(4)
    whole, applied = np.eye(4), np.eye(4)
    if "applied_transform" in record:
        applied[:3] = record["applied_transform"][:3]
    elif (folders[0] / "colmap" / "sparse" / "0").is_dir():
        applied[:3, :3] = [[0, 1, 0], [1, 0, 0], [0, 0, -1]]  # before nerfstudio recorded it
    try:
        stored = json.loads(read_text(path))
        whole[:3] = np.array(stored["transform"][:3], float) * stored["scale"] / record.get("applied_scale", 1)
    except (KeyError, TypeError, ValueError) as error:
        raise PolyMergeError(f'{path} needs a 3 by 4 "transform" and a "scale"') from error
    return whole @ np.linalg.inv(applied)


def _colmap(images: list[tuple[float, ...]], lenses: dict[int, View]) -> tuple[Array, Array, Array]:
    """Each image is a quaternion and a translation from the world to its camera, and the number of its lens."""
    rows = np.array(images, float).reshape(len(images), 8)
    axes = rotation_matrices(rows[:, :4]).transpose(2, 1, 0)
    views = np.array([lenses.get(int(lens), USUAL_VIEW) for lens in rows[:, 7]])
    return -np.einsum("nij,nj->ni", axes, rows[:, 4:7]), axes, views


def _images_txt(text: str) -> Iterator[tuple[float, ...]]:
    lines = (line for line in text.splitlines() if not line.startswith("#"))
    for line in lines:
        if words := line.split():
            yield tuple(float(words[index]) for index in range(1, 9))
            # The image's 2D points follow. Tools that write none leave the line empty, or leave it out.
            while len(words := next(lines, "").split()) == 10:
                yield tuple(map(float, words[1:9]))


def _images_bin(data: bytes) -> Iterator[tuple[float, ...]]:
    image, at = struct.Struct("<i7di"), 8
    for _ in range(struct.unpack_from("<Q", data)[0]):
        yield image.unpack_from(data, at)[1:]
        at = data.find(b"\0", at + image.size) + 1 or len(data)
        at += 8 + 24 * struct.unpack_from("<Q", data, at)[0]
    if at != len(data):
        raise struct.error


def _lenses_txt(path: Path) -> dict[int, View]:
    rows = [line.split() for line in read_text(path).splitlines() if not line.startswith("#")] if path.is_file() else []
    two = {name for name, _, both in COLMAP_MODELS if both}
    return {int(row[0]): _view(*map(float, (*row[2:5], row[4 + (row[1] in two)]))) for row in rows if len(row) > 5}


def _lenses_bin(path: Path) -> dict[int, View]:
    data, lenses, at = read_bytes(path) if path.is_file() else bytes(8), {}, 8
    for _ in range(struct.unpack_from("<Q", data)[0]):
        lens, model, width, height, fx, fy = struct.unpack_from("<iiQQdd", data, at)
        if not 0 <= model < len(COLMAP_MODELS):
            break  # the length of its entry is unknown
        _, parameters, both = COLMAP_MODELS[model]
        lenses[lens], at = _view(width, height, fx, fy if both else fx), at + 24 + 8 * parameters
    return lenses
