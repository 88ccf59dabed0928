"""What the start, the waypoints and the goal ask of the drone: a pause, a heading and a speed."""

import math

import numpy as np
from bpy.types import Object, Scene
from mathutils import Matrix

from ...core.feedback.errors import PolyMergeError
from ...core.geometry.arrays import Array
from ...core.pilot.program import Route, Waypoint
from ...core.planning.headings import yaws_of
from ...core.planning.route import checked_stop, is_plain, route_through
from . import markers
from .frame import world_matrices
from .influences import still_position
from .revisions import Recall, afresh
from .roles import role_of
from .roster import STOP_ROLES
from .settings import typed


def is_stop(obj: Object | None) -> bool:
    return obj is not None and role_of(obj) in STOP_ROLES


def asks_for_something(obj: Object) -> bool:
    return is_stop(obj) and bool((asked := obj.polymerge_stop).pause or asked.speed or asked.heading != "ANY")


def read_route(scene: Scene, key: int = 0, recall: Recall = afresh) -> Route:
    objects = markers.stop_objects(scene, key, recall)
    matrices = world_matrices(scene, objects)
    return route_through([_waypoint(scene, obj, matrix) for obj, matrix in zip(objects, matrices, strict=True)])


def _waypoint(scene: Scene, obj: Object, matrix: Array) -> Waypoint:
    asked, yaw, target = obj.polymerge_stop, None, None
    if asked.heading == "TURNED":
        yaw = round(float(yaws_of(matrix[None, :3, 0], 1e-9)[0]), 3)
    elif asked.heading == "LOOK_AT":
        if asked.look_at is None or scene.objects.get(asked.look_at.name) != asked.look_at:
            raise PolyMergeError(f"{obj.name!r} is to look at an object, but none in the scene is chosen")
        target = tuple(still_position(scene, asked.look_at).round(6).tolist())
    return Waypoint(tuple(matrix[:3, 3].round(6).tolist()), yaw, typed(asked.pause), typed(asked.speed) or None, target)


def route_arrays(route: Route) -> list[Array]:
    """For a digest. Stops that ask for nothing give only their positions, so an older file stays up to date."""
    if is_plain(route):
        return [np.array(route.positions)]
    asked = [[stop.yaw, stop.pause, stop.speed, *(stop.look_at or [None] * 3)] for stop in route.waypoints]
    return [np.array(route.positions), np.nan_to_num(np.array(asked, float), nan=1e9) + 0.0]


def set_stop(
    scene: Scene, obj: Object, pause: float, yaw: float | None, look_at: Object | None, speed: float | None
) -> None:
    if not is_stop(obj):
        raise PolyMergeError("only the start, a waypoint or the goal can have a pause, a heading or a speed")
    if not isinstance(look_at, Object | None):
        raise PolyMergeError(f"the thing to look at must be an object, not {look_at!r}")
    here, *target = (tuple(each[:3, 3]) for each in world_matrices(scene, [obj, *filter(None, [look_at])]))
    checked_stop(Waypoint(here, yaw, pause, speed, *target), repr(obj.name))
    asked = obj.polymerge_stop
    asked.pause, asked.speed, asked.look_at = pause, speed or 0, look_at
    asked.heading = "LOOK_AT" if look_at else "ANY" if yaw is None else "TURNED"
    if yaw is not None:
        turn = Matrix.Rotation(math.radians(yaw), 3, "Z")
        if obj.parent:
            turn = (obj.parent.matrix_world @ obj.matrix_parent_inverse).to_quaternion().inverted().to_matrix() @ turn
        obj.rotation_mode, obj.rotation_euler = "XYZ", turn.to_euler()


def show_heading(obj: Object) -> None:
    """A marker whose own turn is the heading shows its axes."""
    if obj.type == "EMPTY":
        obj.empty_display_type = "ARROWS" if obj.polymerge_stop.heading == "TURNED" else "SPHERE"
