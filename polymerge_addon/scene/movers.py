"""Animated objects as movers, and those that move near a flight without being marked."""

import math
from collections.abc import Sequence

import numpy as np
from bpy.types import ID, Depsgraph, Object, Scene

from ...core.feedback.errors import PolyMergeError
from ...core.geometry.arrays import Array
from ...core.movers.enclosing import Capsule, enclosing, extents_of
from ...core.movers.mover import LATEST, Mover
from ...core.splats.splats import transform_points
from . import attributes, roster
from .frame import frames_a_second, to_metres
from .influences import influences, influences_digest, keyed_frames
from .meshes import SOLID_TYPES, can_be_obstacle
from .motion import TIMED_MODIFIERS, moving_among
from .playing import played, refuse_stretched_time
from .roles import role_of
from .settings import typed
from .timeline import users_last_frame

ENDLESS = (15.0, 90.0)  # s before and after the first frame, for which an animation without an end is played
NEAR = 0.5  # m beyond the drone's radius, within which an unmarked object is warned of
STILL = 0.001  # m
GLANCE = 0.125  # s between the frames at which an unmarked object is looked at
UNMARKED = "is animated and is not marked as a mover"


def mover_objects(scene: Scene) -> list[Object]:
    """A marked object within another is a part of that one."""
    marked = [obj for obj in scene.objects if obj.polymerge_mover]
    inner = {child for obj in marked for child in obj.children_recursive}
    return sorted((obj for obj in marked if obj not in inner), key=lambda obj: obj.name)


def mark(obj: Object, is_mover: bool) -> None:
    if is_mover and role_of(obj):
        raise PolyMergeError(f"{obj.name!r} is one of PolyMerge's own objects, so it cannot be a mover")
    obj.polymerge_mover = is_mover
    if is_mover:
        obj.polymerge_obstacle = obj.polymerge_keep_out = False


def _parts(obj: Object) -> list[Object]:
    return [obj, *obj.children_recursive]


def movers_digest(scene: Scene) -> str:
    """It is empty without movers. Their shapes do not count, since those are known only by playing them."""
    if not (objects := mover_objects(scene)):
        return ""
    given = [(obj.polymerge_mover_known, obj.polymerge_mover_speed) for obj in objects]
    return f"{scene.frame_start} {given} {influences_digest(scene, [part for obj in objects for part in _parts(obj)])}"


def read_movers(scene: Scene) -> list[Mover]:
    """Their times count from the scene's first frame."""
    movers = []
    for obj in mover_objects(scene):
        try:
            movers.append(_mover(scene, obj))
        except PolyMergeError as error:
            raise PolyMergeError(f"cannot use {obj.name!r} as a mover: {error}") from error
    return movers


def _mover(scene: Scene, obj: Object) -> Mover:
    refuse_stretched_time(scene)
    if own := _flown_influences(scene, _parts(obj)):
        raise PolyMergeError(f"it moves with {own[0].name!r}, which belongs to a flight")
    frames = _frames(scene, _parts(obj), 1)
    capsule, origins = _capsule(scene, _parts(obj), frames)
    times = (np.array(frames) - scene.frame_start) / frames_a_second(scene)
    # An object with no shape, such as an empty, stands for the feet of a person.
    shape = (capsule.lowest, capsule.radius, capsule.height) if capsule else (origins, Mover.radius, Mover.height)
    top_speed = typed(obj.polymerge_mover_speed)
    return Mover(times, *shape, top_speed=top_speed, name=obj.name, known=obj.polymerge_mover_known)


def played_until(scene: Scene) -> float:
    """The seconds from the first frame for which every mover's path is known."""
    ends = [_frames(scene, _parts(obj), 1)[-1] for obj in mover_objects(scene) if _is_endless(_parts(obj))]
    return float((min(ends, default=math.inf) - scene.frame_start) / frames_a_second(scene))


def _flown_influences(scene: Scene, objects: Sequence[Object]) -> list[ID]:
    paths = [entry.route.route_object for entry in roster.entries(scene)]
    return [block for block in influences(objects) if role_of(block) in ("drone", "chase") or block in paths]


def _needs_its_scene(block: ID) -> bool:
    """A driver can read anything, and physics belongs to a scene."""
    is_simulated = isinstance(block, Object) and (
        block.rigid_body or block.particle_systems or any(each.type in TIMED_MODIFIERS for each in block.modifiers)
    )
    return bool(is_simulated or (block.animation_data and block.animation_data.drivers))


def _is_endless(objects: Sequence[Object]) -> bool:
    return keyed_frames(influences(objects)) is None and bool(moving_among(objects))


def _frames(scene: Scene, objects: Sequence[Object], stride: int) -> range:
    rate, first, last = frames_a_second(scene), scene.frame_start, users_last_frame(scene)
    if keyed := keyed_frames(influences(objects)):
        first, last = min(first, math.floor(keyed[0])), max(last, math.ceil(keyed[1]))
    elif _is_endless(objects):
        first, last = first - round(ENDLESS[0] * rate), max(last, first + round(ENDLESS[1] * rate))
    else:
        last = first
    limit = int(LATEST / 2 * rate)
    return range(max(first, scene.frame_start - limit), min(last, scene.frame_start + limit) + stride, stride)


def _capsule(scene: Scene, objects: Sequence[Object], frames: range) -> tuple[Capsule | None, Array]:
    """What holds the objects in each of the frames, if they have any shape, and where the first one's origin is."""
    extents, origins, scale = [], [], to_metres(scene)
    with played(scene, objects, frames, any(map(_needs_its_scene, influences(objects)))) as graphs:
        for depsgraph in graphs:
            origins.append((scale @ np.array(objects[0].evaluated_get(depsgraph).matrix_world))[:3, 3])
            shapes = [extents_of(points) for points in _shapes(depsgraph, objects, scale) if len(points)]
            extents.append(np.max(shapes, axis=0) if shapes else None)
    present = [at for at, each in enumerate(extents) if each is not None]
    if not present:
        return None, np.array(origins)
    # In a frame in which it has no shape, it keeps that of the frame before.
    rows = np.array(
        [extents[present[at]] for at in (np.searchsorted(present, range(len(frames)), "right") - 1).clip(0)]
    )
    if not np.isfinite(rows).all():
        raise PolyMergeError("its shape has points that are not finite")
    return enclosing(rows, np.array(origins), frames.step / frames_a_second(scene)), np.array(origins)


def _shapes(depsgraph: Depsgraph, objects: Sequence[Object], scale: Array) -> list[Array]:
    """The points of each object and of each instance that it makes, in metres."""
    evaluated = [obj.evaluated_get(depsgraph) for obj in objects]
    shapes = [transform_points(_points(obj), scale @ np.array(obj.matrix_world)) for obj in evaluated]
    if any(obj.is_instancer or any(each.type == "NODES" for each in obj.modifiers) for obj in objects):
        for instance in depsgraph.object_instances:
            if instance.is_instance and instance.parent.original in objects:
                shapes.append(transform_points(_points(instance.object), scale @ np.array(instance.matrix_world)))
    return shapes


def _points(obj: Object) -> Array:
    if obj.type == "MESH":
        return attributes.read(obj.data, "position").astype(float) if len(obj.data.vertices) else np.zeros((0, 3))
    has_volume = obj.type in (*SOLID_TYPES, "POINTCLOUD", "CURVES", "VOLUME", "GREASEPENCIL")
    corners = np.array(obj.bound_box, float)
    return corners if has_volume and np.ptp(corners, axis=0).any() else np.zeros((0, 3))


def unmarked_warnings(scene: Scene, flown: Array, radius: float) -> list[str]:
    """For each animated object that ever comes near the (n, 3) points of the flights. No plan knows when it does."""
    marked = {part for obj in mover_objects(scene) for part in _parts(obj)}
    paths = influences(filter(None, (entry.route.route_object for entry in roster.entries(scene))))
    solids = [obj for obj in scene.objects if not role_of(obj) and _is_solid(obj)]
    solids = [obj for obj in solids if obj not in marked and obj not in paths and not _flown_influences(scene, [obj])]
    warnings, stride = [], max(round(GLANCE * frames_a_second(scene)), 1)
    for obj in moving_among(solids):
        capsule, _ = _capsule(scene, [obj], _frames(scene, [obj], stride))
        if capsule and (near := capsule.comes_within(flown)) < radius + NEAR:
            where = f"comes within {near:.2f} m of the route" if near > STILL else "crosses the route"
            warnings.append(f"{obj.name!r} {UNMARKED}. It {where}, and nothing keeps the drone from it")
    return warnings


def _is_solid(obj: Object) -> bool:
    """A bare curve is only a line for something else to follow."""
    is_line = obj.type == "CURVE" and not (obj.data.bevel_depth or obj.data.extrude or obj.data.bevel_object)
    return can_be_obstacle(obj) and not is_line
