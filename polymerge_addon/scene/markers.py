"""The empties that the artist moves about: the flight box, home, the start, the waypoints and the goal."""

import bpy
import numpy as np
from bpy.types import Object, Scene

from ...core.feedback.errors import PolyMergeError
from ...core.geometry.arrays import Array
from ...core.geometry.box import Box, point_text
from .frame import keep_exact, metres_per_unit, set_world_matrix, world_matrices
from .revisions import SCENE, Recall, afresh
from .roles import (
    drones_objects,
    give_to_drone,
    new_object,
    object_with,
    objects_with,
    only_object_with,
    own_collection,
)

ORDER, FITTED = "polymerge_order", "polymerge_fitted"


def set_box(scene: Scene, box: Box, fitted: bool = False) -> Object:
    """A `fitted` box is fitted again when the scan moves, for as long as the user leaves it as it is."""
    obj = object_with(scene, "box") or new_object("Flight Box", None, "box", own_collection(scene))
    obj.empty_display_type, obj.empty_display_size, obj.lock_rotation = "CUBE", 1.0, (True, True, True)
    obj.color = (0.6, 0.6, 0.6, 1)
    matrix = np.diag([*box.size / 2, 1.0])
    matrix[:3, 3] = box.centre
    set_world_matrix(scene, obj, matrix)
    obj[FITTED] = str(box) if fitted else ""
    return obj


def users_box(scene: Scene) -> Box | None:
    """The flight box, if the user has set it."""
    obj = object_with(scene, "box")
    return None if obj is None or obj.get(FITTED) == str(box := read_box(scene)) else box


def read_box(scene: Scene) -> Box:
    obj = only_object_with(scene, "box")
    if obj is None:
        raise PolyMergeError("there is no flight box; press Fit Flight Box")
    (matrix,) = world_matrices(scene, [obj])
    axes = np.abs(matrix[:3, :3]) * obj.empty_display_size
    half = axes.max(axis=1)
    if (axes.sum(axis=1) - half > 1e-4 * half.max()).any():
        raise PolyMergeError("the flight box is turned, and it must follow the world's axes; turn the scan instead")
    # Rounding undoes float32's noise, so a box set to round numbers reads back as them.
    return Box.of(np.round([matrix[:3, 3] - half, matrix[:3, 3] + half], 5))


def place(scene: Scene, role: str, point: Array, key: int = 0) -> Object:
    """Move "home", the "start", the "goal", "point A" or "point B" to a point in metres, or add a "waypoint".

    `key` says which drone a stop belongs to.
    """
    obj = None if role == "waypoint" else next(iter(drones_objects(scene, role, key)), None)
    if obj is None:
        order = 1 + max((other.get(ORDER, 0) for other in waypoints(scene, key)), default=0)
        name = (f"Waypoint {order}" if role == "waypoint" else role.title()) + f" of Drone {key + 1}" * bool(key)
        obj = give_to_drone(new_object(name, None, role, own_collection(scene)), key)
        obj.empty_display_type, obj.show_name, obj.show_in_front = "SPHERE", True, True
        obj.empty_display_size, obj[ORDER] = 0.1 / metres_per_unit(scene), order
    return move(scene, obj, point)


def move(scene: Scene, obj: Object, point: Array) -> Object:
    if obj.parent:  # setting it makes Blender rebuild its dependency graph
        obj.parent = None
    obj.location = (point / metres_per_unit(scene)).tolist()
    keep_exact(scene, obj, point)
    return obj


def set_home(scene: Scene, point: Array, proposed: bool = False) -> Object:
    """A `proposed` home is proposed afresh by each cover, for as long as the user leaves it where it is."""
    obj = place(scene, "home", point)
    obj.empty_display_type, obj[FITTED] = "CUBE", point_text(_position(scene, obj)) if proposed else ""
    return obj


def users_home(scene: Scene) -> tuple[float, float, float] | None:
    """Home in metres, if the user has placed it."""
    obj = only_object_with(scene, "home")
    if obj is None or obj.get(FITTED) == point_text(point := _position(scene, obj)):
        return None
    x, y, z = point.tolist()
    return x, y, z


def remove_proposed_home(scene: Scene) -> None:
    if users_home(scene) is None:
        bpy.data.batch_remove(objects_with(scene, "home"))


def _position(scene: Scene, obj: Object) -> Array:
    return np.round(world_matrices(scene, [obj])[0][:3, 3], 5)


def waypoints(scene: Scene, key: int = 0) -> list[Object]:
    return sorted(drones_objects(scene, "waypoint", key), key=lambda obj: (obj.get(ORDER, 0), obj.name))


def clear_waypoints(scene: Scene, key: int = 0) -> None:
    bpy.data.batch_remove(waypoints(scene, key))


def has_ends(scene: Scene, key: int = 0) -> bool:
    return all(drones_objects(scene, role, key) for role in ("start", "goal"))


def _stop_names(scene: Scene, key: int) -> list[str]:
    start, goal = only_object_with(scene, "start", key), only_object_with(scene, "goal", key)
    if start is None or goal is None:
        raise PolyMergeError(f"there is no {'start' if start is None else 'goal'}; place it first")
    return [obj.name for obj in (start, *waypoints(scene, key), goal)]


def stop_objects(scene: Scene, key: int = 0, recall: Recall = afresh) -> list[Object]:
    """The start, the waypoints and the goal."""
    stops = [scene.objects.get(name) for name in recall(SCENE, f"stops {key}", None, lambda: _stop_names(scene, key))]
    return stop_objects(scene, key) if None in stops else stops  # one may have been renamed


def read_stops(scene: Scene, key: int = 0) -> Array:
    """(n, 3) their positions, in metres."""
    return np.round([matrix[:3, 3] for matrix in world_matrices(scene, stop_objects(scene, key))], 6)
