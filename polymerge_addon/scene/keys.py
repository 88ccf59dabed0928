"""Reading and writing an object's keyframes."""

import hashlib

import bpy
import numpy as np
from bpy.types import ID, FCurve, Object
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation

from ...core.geometry.arrays import Array
from ...core.motion.trajectory import interpolated

GRAVITY = (0.0, 0.0, 9.81)
TILT_STEP = 0.01  # s
POSE = (
    *("location", "rotation_quaternion", "rotation_euler", "rotation_axis_angle"),
    *("delta_location", "delta_rotation_quaternion", "delta_rotation_euler"),
)


def _channels(block: ID) -> list[bpy.types.ActionChannelbag]:
    data = getattr(block, "animation_data", None)
    if not (data and data.action and data.action_slot):
        return []
    bags = (strip.channelbag(data.action_slot) for layer in data.action.layers for strip in layer.strips)
    return [bag for bag in bags if bag]


def curves_of(block: ID) -> list[FCurve]:
    return [curve for bag in _channels(block) for curve in bag.fcurves]


def pose_curves(obj: Object) -> list[FCurve]:
    return [curve for curve in curves_of(obj) if curve.data_path in POSE]


def keys_digest(curves: list[FCurve]) -> str:
    """Of all that sets the curves' values. Selecting a key changes nothing."""
    digest = hashlib.sha1(usedforsecurity=False)
    for curve in sorted(curves, key=lambda each: (each.data_path, each.array_index)):
        settings = curve.data_path, curve.array_index, curve.mute, curve.extrapolation
        digest.update(repr((settings, [(each.type, each.mute) for each in curve.modifiers])).encode())
        kinds, places = np.empty(len(curve.keyframe_points), np.int32), np.empty(2 * len(curve.keyframe_points), "f4")
        curve.keyframe_points.foreach_get("interpolation", kinds)
        digest.update(kinds.tobytes())
        for name in ("co",) if (kinds == _linear()).all() else ("co", "handle_left", "handle_right"):
            curve.keyframe_points.foreach_get(name, places)
            digest.update(places.tobytes())
    return digest.hexdigest()


def _linear() -> int:
    return int(bpy.types.Keyframe.bl_rna.properties["interpolation"].enum_items["LINEAR"].value)


def clear_pose_keys(obj: Object) -> None:
    """Keys on anything else, such as the influence of a constraint, are the user's."""
    if _channels(obj) and (action := obj.animation_data.action).users > 1:
        obj.animation_data.action = action.copy()
    for bag in _channels(obj):
        for curve in [curve for curve in bag.fcurves if curve.data_path in POSE]:
            bag.fcurves.remove(curve)


def set_pose_keys(obj: Object, frames: Array, locations: Array, rotations: Array) -> None:
    clear_pose_keys(obj)
    obj.rotation_mode = "QUATERNION"
    data = obj.animation_data_create()
    data.action = data.action or bpy.data.actions.new(obj.name)
    for path, values in ("location", locations), ("rotation_quaternion", rotations):
        for index, column in enumerate(values.T):
            curve = data.action.fcurve_ensure_for_datablock(obj, path, index=index)
            curve.keyframe_points.add(len(frames))
            curve.keyframe_points.foreach_set("co", np.column_stack([frames, column]).astype(np.float32).ravel())
            curve.keyframe_points.foreach_set("interpolation", np.full(len(frames), _linear(), np.int32))
            curve.update()


def attitudes(wanted: Array, times: Array, positions: Array, yaws: Array, blur: float) -> Array:
    """(n, 4) quaternions of a drone at the `wanted` times. Its thrust points along acceleration plus gravity.

    `yaws` are in degrees and have no jumps. The acceleration is averaged over about `blur` seconds.
    """
    even = np.arange(times[0], times[-1] + 3 * TILT_STEP, TILT_STEP)
    changes = np.diff(np.pad(interpolated(even, times, positions), ((1, 1), (0, 0)), "edge"), 2, axis=0) / TILT_STEP**2
    up = interpolated(wanted, even, gaussian_filter1d(changes, blur / TILT_STEP, axis=0)) + GRAVITY
    up[:, 2] = up[:, 2].clip(1)  # a jump in a log must not turn the drone over
    headings = np.radians(np.interp(wanted, times, yaws))
    return orientations(up, np.column_stack([np.cos(headings), np.sin(headings), np.zeros(len(wanted))]))


def orientations(z: Array, x: Array) -> Array:
    """(n, 4) quaternions that turn Z along `z` and X as near to `x` as can be, with no flip between neighbours."""
    y = np.cross(z, x)
    axes = np.stack([np.cross(y, z), y, z], axis=2)
    turns = np.roll(Rotation.from_matrix(axes / np.linalg.norm(axes, axis=1, keepdims=True)).as_quat(), 1, axis=1)
    flips = np.einsum("ni,ni->n", turns[1:], turns[:-1]) < 0
    return np.asarray(turns * (-1.0) ** np.concatenate([[0], np.cumsum(flips)])[:, None])
