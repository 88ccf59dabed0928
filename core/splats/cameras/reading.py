"""Finding a file of camera poses, telling its kind, and saying what is wrong with it."""

import json
import struct
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...feedback.errors import PolyMergeError
from ...files.text import decode, read_bytes
from .cameras import Cameras
from .colmap import colmap_cameras
from .transforms import exported_cameras, transforms_cameras
from .views import pinhole_view, with_views

NAMES = ("cameras.json", "transforms.json", "images.bin", "images.txt")
TRAINING_SPLIT = "transforms_train.json"  # the scan never saw the pictures of the other splits
FOLDERS = (".", "sparse/0", "sparse", "colmap/sparse/0", "colmap/sparse", "0")


def read_cameras(path: Path, scene_folders: Sequence[Path] = ()) -> Cameras:
    """Poses in the coordinates of the splat file. `path` may also be a folder that holds one of the usual files.

    nerfstudio's dataparser transform is looked for beside the poses, and then in `scene_folders`.
    """
    path = _file_in(path) if path.is_dir() else path
    data = read_bytes(path)
    try:
        with np.errstate(all="ignore"):
            cameras = _parsed(path, data, scene_folders)
            _check_numbers(cameras)
        return replace(cameras, name=path.name)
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


def _file_in(folder: Path) -> Path:
    for file in (*(folder / inner / name for inner in FOLDERS for name in NAMES), folder / TRAINING_SPLIT):
        if file.is_file():
            return file
    raise PolyMergeError(
        f"{folder} holds no camera poses: it has none of {', '.join(NAMES)} and {TRAINING_SPLIT}, "
        "and no COLMAP model in sparse, sparse/0 or colmap/sparse/0"
    )


def _parsed(path: Path, data: bytes, scene_folders: Sequence[Path]) -> Cameras:
    if path.name in ("cameras.txt", "cameras.bin"):
        raise PolyMergeError(f"COLMAP keeps only the lenses there; give images{path.suffix} instead")
    if path.suffix.lower() != ".json":
        return colmap_cameras(path, data, scene_folders)
    record = json.loads(decode(data))
    if not isinstance(record, list):
        return transforms_cameras(record, path.parent, scene_folders)
    return exported_cameras(record) if record and "transform" in record[0] else _inria_cameras(record)


def _inria_cameras(entries: list[dict[str, Any]]) -> Cameras:
    centres = np.array([entry["position"] for entry in entries], float).reshape(len(entries), 3)
    axes = np.array([entry["rotation"] for entry in entries], float).reshape(len(entries), 3, 3)
    views = [pinhole_view(*map(entry.get, ("width", "height", "fx", "fy"))) for entry in entries]
    return with_views(centres, axes, views)


def _check_numbers(cameras: Cameras) -> None:
    if not len(cameras):
        raise PolyMergeError("it lists no cameras")
    volumes = np.linalg.det(cameras.axes)
    if not (np.isfinite(cameras.centres).all() and np.isfinite(volumes).all() and (np.abs(volumes) > 1e-30).all()):
        raise PolyMergeError("a position or a rotation in it is not a usable number")
    if (volumes[~cameras.panoramas] < 0).any():
        raise PolyMergeError(
            "its cameras' axes are mirrored, as a left-handed program's are, so they may face either way"
        )
