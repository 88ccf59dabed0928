"""A curve, or an animated object, as the path to fly."""

import math
from dataclasses import dataclass
from typing import Any

import bpy
import numpy as np
from bpy.types import Mesh, Object, Scene

from ...core.feedback.errors import PolyMergeError
from ...core.geometry.arrays import Array
from ...core.planning.drawn_path import LONGEST_TIME, DrawnPath
from ...core.planning.headings import forward_yaws, yaws_of
from ...core.splats.splats import transform_points
from . import attributes
from .frame import evaluated, frames_a_second, to_metres
from .influences import influences, influences_digest, keyed_frames, needs_its_scene, still_position
from .playing import played, refuse_stretched_time
from .roles import role_of
from .timeline import users_last_frame

RESOLUTION = 48  # points for each segment of a curve, at least
STILL = 1e-5  # m, and the same for the axes of a rotation


@dataclass(frozen=True, eq=False)
class DrawnRoute:
    path: DrawnPath
    first_frame: float | None = None  # at which an animated object's path begins


def route_object(scene: Scene, route: Any) -> Object | None:
    """The object to follow in place of the start, the waypoints and the goal. `route` is that of a drone's entry."""
    obj = route.route_object
    for each in filter(None, (obj, obj and route.route_look_at)):
        if scene.objects.get(each.name) != each:
            raise PolyMergeError(f"{each.name!r} belongs to the path but is no longer in the scene; clear its field")
    return obj


def _actors(route: Any) -> list[Object]:
    return [route.route_object, *filter(None, [route.route_look_at])]


def route_digest(scene: Scene, route: Any) -> str:
    return f"{route.route_turns} {influences_digest(scene, _actors(route))} {to_metres(scene)[0, 0]}"


def read_drawn(scene: Scene, route: Any) -> DrawnRoute | None:
    if (obj := route_object(scene, route)) is None:
        return None
    if own := [each for each in influences(_actors(route)) if role_of(each) in ("drone", "chase")]:
        remedy = "to fly its edited keys, press Use Keys as Route" if own[0] == obj else "choose another object"
        raise PolyMergeError(f"the path would move with {own[0].name!r}, which each simulation moves; {remedy}")
    try:
        return _of_curve(scene, route) if obj.type == "CURVE" else _of_animation(scene, route)
    except PolyMergeError as error:
        raise PolyMergeError(f"cannot follow {obj.name!r}: {error}") from error


def _of_curve(scene: Scene, route: Any) -> DrawnRoute:
    points, target = _centre_line(scene, route.route_object), route.route_look_at
    path = DrawnPath(points)
    if target:
        return DrawnRoute(DrawnPath(points, yaws=yaws_of(still_position(scene, target) - points)))
    return DrawnRoute(DrawnPath(points, yaws=forward_yaws(points)) if route.route_turns else path)


def _centre_line(scene: Scene, obj: Object) -> Array:
    """(n, 3) in metres, with the curve's modifiers but without its thickness."""
    if obj.mode == "EDIT":
        obj.update_from_editmode()
    if len(obj.data.splines) != 1:
        raise PolyMergeError(f"it has {len(obj.data.splines)} splines, and a path is one; join or separate them")
    bare, data = obj.copy(), obj.data.copy()
    try:
        bare.data, bare.hide_viewport = data, False
        data.dimensions, data.bevel_mode, data.taper_object = "3D", "ROUND", None
        data.bevel_depth = data.extrude = data.offset = 0
        data.splines[0].resolution_u = max(data.splines[0].resolution_u, RESOLUTION)
        scene.collection.objects.link(bare)
        with evaluated(scene, [bare]) as depsgraph:
            result = bare.evaluated_get(depsgraph)
            return transform_points(_line_of(result.to_mesh()), to_metres(scene) @ np.array(result.matrix_world))
    finally:
        bpy.data.batch_remove([bare, data])


def _line_of(mesh: Mesh | None) -> Array:
    if mesh is None or len(mesh.vertices) < 2:
        raise PolyMergeError("it has fewer than two points")
    edges, count = np.empty((len(mesh.edges), 2), np.int32), len(mesh.vertices)
    mesh.edges.foreach_get("vertices", edges.ravel())
    steps = np.abs(edges[:, 1] - edges[:, 0])
    is_closed = len(edges) == count and (steps == count - 1).any()
    if len(mesh.polygons) or len(edges) != count - 1 + is_closed or (steps == 1).sum() < count - 1:
        raise PolyMergeError("its modifiers make something other than one line of it; turn them off")
    points = attributes.read(mesh, "position").astype(float)
    return np.vstack([points, points[:1]]) if is_closed else points


def _of_animation(scene: Scene, route: Any) -> DrawnRoute:
    refuse_stretched_time(scene)
    obj = route.route_object
    keyed, rate = keyed_frames(influences([obj])), frames_a_second(scene)
    first, last = keyed or (scene.frame_start, users_last_frame(scene))
    first, last = math.floor(first), math.ceil(last)
    if (last - first) / rate > LONGEST_TIME:
        raise PolyMergeError(f"it is animated from frame {first} to {last}, which is over an hour")
    poses = _poses(scene, _actors(route), range(first, last + 1))
    moves = np.flatnonzero(np.abs(np.diff(poses[:, 0], axis=0)).max(axis=(1, 2), initial=0) > STILL)
    if not len(moves):
        follows = any(each.type == "FOLLOW_PATH" for each in obj.constraints)
        remedy = "press Animate Path in its constraint" if follows else "choose a curve or an animated object"
        raise PolyMergeError(f"it is no curve object, and it does not move; {remedy}")
    poses = poses if keyed else poses[: moves[-1] + 2]
    points, axes = poses[:, 0, :3, 3], poses[:, 0, :3, :3]
    axes = axes / np.linalg.norm(axes, axis=1, keepdims=True).clip(1e-12)
    # A camera looks along its -Z. One that looks down faces the top of its picture.
    ahead = axes[:, :, 1] * axes[:, 2:, 2] - axes[:, :, 2] if obj.type == "CAMERA" else axes[:, :, 0]
    yaws = yaws_of(ahead) if route.route_turns else None
    if route.route_look_at:
        yaws = yaws_of(poses[:, 1, :3, 3] - points)
    return DrawnRoute(DrawnPath(points, np.arange(len(points)) / rate, yaws), first)


def _poses(scene: Scene, objects: list[Object], frames: range) -> Array:
    """(frames, objects, 4, 4) world matrices in metres."""
    with played(scene, objects, frames, any(map(needs_its_scene, influences(objects)))) as graphs:
        poses = [[np.array(obj.evaluated_get(depsgraph).matrix_world) for obj in objects] for depsgraph in graphs]
    return np.asarray(to_metres(scene) @ np.reshape(poses, (len(frames), len(objects), 4, 4)))
