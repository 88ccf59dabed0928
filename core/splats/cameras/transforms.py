"""`transforms.json` in the dialects of NeRF, Instant NGP and nerfstudio, and what `ns-export cameras` writes."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...feedback.errors import PolyMergeError
from ...geometry.arrays import Array
from .cameras import Cameras
from .colmap_lenses import MODELS_BY_NAME
from .dataparser import find_dataparser, moved_by_dataparser, read_dataparser
from .views import View, limited, spherical_view, with_views

# nerfstudio's own names. It knows most of COLMAP's too.
PANORAMAS = ("EQUIRECTANGULAR", "OMNIDIRECTIONALSTEREO_L", "OMNIDIRECTIONALSTEREO_R")
HALF_PANORAMAS = ("VR180_L", "VR180_R")
FISHEYES = ("FISHEYE624",)
WIDE_PICTURE = 9 / 16  # its height over its width, where a file gives only the angle across


def transforms_cameras(record: dict[str, Any], folder: Path, scene_folders: Sequence[Path]) -> Cameras:
    frames = [record | frame for frame in record["frames"]]
    cameras = _opengl_cameras([frame["transform_matrix"] for frame in frames], [_view(frame) for frame in frames])
    if any(_tangent(frame, "x") and not (_tangent(frame, "y") or _shape(frame)) for frame in frames):
        cameras = cameras.noting("The camera poses do not give the pictures' height, so they are taken to be 16:9")
    dataparser = find_dataparser([folder, *scene_folders])
    if dataparser is None:
        return replace(cameras, axes_certain="applied_transform" in record)  # only nerfstudio writes that
    matrix = read_dataparser(dataparser)
    matrix[:3] /= record.get("applied_scale", 1)
    return moved_by_dataparser(cameras, matrix @ np.linalg.inv(_already_applied(record, folder)))


def exported_cameras(entries: list[dict[str, Any]]) -> Cameras:
    """`ns-export cameras` gives no lenses. Its poses are in the trained scan's frame already."""
    return _opengl_cameras([entry["transform"] for entry in entries], [_view(entry) for entry in entries])


def _opengl_cameras(matrices: list[Any], views: list[View | None]) -> Cameras:
    """From matrices that take each camera, which looks along -Z with Y up, to the world."""
    poses = np.array([matrix[:3] for matrix in matrices], float).reshape(len(matrices), 3, 4)
    return with_views(poses[:, :, 3], poses[:, :, :3], views).reversed()


def _already_applied(record: dict[str, Any], folder: Path) -> Array:
    """The 4x4 matrix from the original data to the poses in the file. The dataparser's matrix includes it."""
    applied = np.eye(4)
    if "applied_transform" in record:
        applied[:3] = record["applied_transform"][:3]
    elif (folder / "colmap" / "sparse" / "0").is_dir():
        applied[:3, :3] = [[0, 1, 0], [1, 0, 0], [0, 0, -1]]  # before nerfstudio recorded it
    return applied


def _view(frame: dict[str, Any]) -> View | None:
    model = str(frame.get("camera_model") or "PINHOLE").upper()
    if model in (*PANORAMAS, *HALF_PANORAMAS):
        # nerfstudio turns by 180° for each focal length of pixels, so a whole sphere has fl_x = w / 2 and fl_y = h.
        across = frame["w"] / frame["fl_x"] if frame.get("w") and frame.get("fl_x") else 2
        down = frame["h"] / frame["fl_y"] if frame.get("h") and frame.get("fl_y") else 1
        return spherical_view(math.pi * across / (2 if model in HALF_PANORAMAS else 1), math.pi * down)
    if model not in (*MODELS_BY_NAME, *FISHEYES):
        raise PolyMergeError(f"its lens model {model[:40]!r} is unknown")
    across, down, shape = _tangent(frame, "x"), _tangent(frame, "y"), _shape(frame)
    if across:
        return limited(across, down or across * (shape or WIDE_PICTURE))
    return limited(down / (shape or 1 / WIDE_PICTURE), down) if down else None


def _size(frame: dict[str, Any], axis: str) -> float | None:
    """A picture's width or height in pixels, or else twice the principal point."""
    return frame.get("w" if axis == "x" else "h") or 2 * (frame.get(f"c{axis}") or 0) or None


def _shape(frame: dict[str, Any]) -> float | None:
    """A picture's height over its width."""
    width, height = _size(frame, "x"), _size(frame, "y")
    return height / width if width and height else None


def _tangent(frame: dict[str, Any], axis: str) -> float | None:
    """Of half the field of view along "x" or "y", from a focal length, an angle in radians, or one in degrees."""
    if (size := _size(frame, axis)) and (focal := frame.get(f"fl_{axis}")):
        return float(size / 2 / focal)
    angle = frame.get(f"camera_angle_{axis}") or math.radians(frame.get(f"{axis}_fov") or 0)
    if not 0 <= angle < 2 * math.pi:
        raise PolyMergeError(f"its field of view of {angle:g} is not an angle in radians")
    return math.tan(min(angle, 3) / 2) or None  # a fisheye's angle may pass 180°, where the tangent turns negative
