"""All that decides where an object is at any frame, read without playing the animation."""

import hashlib
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from bpy.types import ID, Curve, Object, Scene

from ...core.feedback.errors import PolyMergeError
from ...core.geometry.arrays import Array
from .frame import world_matrices
from .keys import POSE, curves_of, keys_digest, pose_curves

PLAIN = ("BOOLEAN", "INT", "FLOAT", "ENUM")
ONLY_FOR_THE_EYE = ("show_expanded", "active", "is_active", "use_pin_to_last")
OF_AN_OBJECT = (*POSE, "scale", "delta_scale", "rotation_mode", "matrix_parent_inverse")
MOVING = (*OF_AN_OBJECT, "constraints", "modifiers", "pose")  # how the paths of the keys that can move it begin
OF_A_SPLINE = ("type", "use_cyclic_u", "use_endpoint_u", "use_bezier_u", "order_u")


def influences(objects: Iterable[Object]) -> list[ID]:
    """The objects, their curves' data, their parents and the targets of their constraints, modifiers and drivers."""
    found: list[ID] = []
    waiting: list[Any] = list(objects)
    while waiting:
        if (block := waiting.pop(0)) is None or block in found:
            continue
        found.append(block)
        drivers = block.animation_data.drivers if block.animation_data else ()
        targets = [target.id for each in drivers for variable in each.driver.variables for target in variable.targets]
        if isinstance(block, Object):
            waiting += [block.parent, block.data if isinstance(block.data, Curve) else None]
            for part in (*block.constraints, *block.modifiers):
                targets += [getattr(part, name, None) for name in ("target", "object")]
        waiting += [target for target in targets if isinstance(target, Object)]
    return found


def needs_its_scene(block: ID) -> bool:
    """Whether it may move otherwise in another scene: a driver can read anything, and physics belongs to a scene."""
    has_drivers = block.animation_data and block.animation_data.drivers
    return bool(has_drivers or (isinstance(block, Object) and (block.rigid_body or block.modifiers)))


def keyed_frames(blocks: Iterable[ID]) -> tuple[float, float] | None:
    """From the first key to the last. It is None if there are no keys, or if something moves beyond them."""
    ends = []
    for block in blocks:
        data = block.animation_data
        if data and (data.drivers or any(track.strips and not track.mute for track in data.nla_tracks)):
            return None
        for curve in curves_of(block):
            if isinstance(block, Object) and not curve.data_path.startswith(MOVING):
                continue
            if len(curve.modifiers) or curve.extrapolation != "CONSTANT":
                return None
            ends += list(curve.range()) if len(curve.keyframe_points) and not curve.mute else []
    return (min(ends), max(ends)) if ends else None


def still_position(scene: Scene, target: Object) -> Array:
    """Where a thing to look at is, for a route that has no timing to say when."""
    blocks = influences([target])
    if any(pose_curves(block) if isinstance(block, Object) else curves_of(block) for block in blocks):
        raise PolyMergeError(f"{target.name!r} is animated, so only an animated path can look at it")
    return np.asarray(world_matrices(scene, [target])[0][:3, 3])


def influences_digest(scene: Scene, objects: Iterable[Object]) -> str:
    """It is the same at every frame, since a value that is animated counts by its keys."""
    digest = hashlib.sha1(repr((scene.render.fps, round(scene.render.fps_base, 6))).encode(), usedforsecurity=False)
    for block in influences(objects):
        curves, drivers = curves_of(block), block.animation_data.drivers if block.animation_data else ()
        animated = {curve.data_path for curve in (*curves, *drivers)}
        if block.animation_data and block.animation_data.nla_tracks:
            animated |= {*OF_AN_OBJECT, "eval_time"}
        values = [_value(part, name) for part, name in _settings(block) if part.path_from_id(name) not in animated]
        digest.update(repr((keys_digest(curves), [each.driver.expression for each in drivers], values)).encode())
        for spline in block.splines if isinstance(block, Curve) else ():
            digest.update(repr([getattr(spline, name) for name in OF_A_SPLINE]).encode())
            shape = [[*point.co, *point.handle_left, *point.handle_right] for point in spline.bezier_points]
            digest.update(np.array(shape or [point.co[:] for point in spline.points], np.float32).tobytes())
    return digest.hexdigest()


def _settings(block: ID) -> Iterator[tuple[Any, str]]:
    if isinstance(block, Curve):
        yield from ((block, name) for name in ("path_duration", "eval_time", "use_path_clamp"))
        return
    yield from ((block, name) for name in OF_AN_OBJECT)
    for part in (*block.constraints, *block.modifiers):
        for each in part.bl_rna.properties:
            if each.type in PLAIN and not each.is_readonly and each.identifier not in ONLY_FOR_THE_EYE:
                yield part, each.identifier


def _value(part: Any, name: str) -> Any:
    value = getattr(part, name)
    if isinstance(value, set):
        return sorted(value)
    return value if isinstance(value, str) else (np.array(value, float).round(6) + 0.0).tolist()
