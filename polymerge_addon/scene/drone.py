"""The Drone object and its chase camera. They outlast each simulation, with all that a user has hung on them."""

import bpy
import numpy as np
from bpy.types import Collection, Object, Scene

from ...core.feedback.errors import PolyMergeError
from ...core.geometry.arrays import Array
from ...core.motion.trajectory import distances_along, interpolated
from . import attributes, keys, shading, shapes
from .frame import metres_per_unit
from .roles import claimed, collection_with, drone_key, give_to_drone, new_object, own_collection, role_of

KEYS, RADIUS = "polymerge_keys", "polymerge_radius"
COPIED = "polymerge_copied"  # the digest of the keys that were last made a route
EDITED = "the Drone's keys were edited by hand, and it would not fly them; press Use Keys as Route, or simulate again"
CHASE_DISTANCE = 0.7  # m


def flown_objects(scene: Scene, role: str) -> list[Object]:
    """Each "drone", or the "chase" camera, of the last simulation. A user's copy of either is not one."""
    flight = collection_with(scene, "flight")
    made = claimed(flight, "objects") if flight else []
    return sorted((obj for obj in made if role_of(obj) == role and obj.name in scene.objects), key=drone_key)


def edited_drone(scene: Scene) -> Object | None:
    return next(filter(has_edited_keys, flown_objects(scene, "drone")), None)


def paint(drone: Object, colour: shading.Colour) -> None:
    """Each drone of a list has a material of its own. One that the user has put in its place is left alone."""
    drone.color, slots = colour, drone.data.materials if drone.type == "MESH" else []
    if len(slots) and slots[0] and role_of(slots[0]).startswith("drone"):
        slots[0] = shading.recoloured(shading.material(f"drone {drone_key(drone)}", colour), colour)


def new_drone(name: str, role: str, colour: shading.Colour, radius: float, collection: Collection) -> Object:
    """`radius` is in Blender's units."""
    drone = new_object(name, shapes.quadcopter(radius), role, collection)
    drone.data.materials.append(shading.material(role, colour))
    drone.color, drone.data[RADIUS] = colour, radius
    return drone


def resize(drone: Object, radius: float) -> None:
    """A mesh that the user has put in its place is left alone."""
    if drone.type == "MESH" and (before := drone.data.get(RADIUS, radius)) != radius:
        drone.data.vertices.foreach_set("co", (attributes.read(drone.data, "position") * (radius / before)).ravel())
        drone.data[RADIUS] = radius
        drone.data.update()


def new_chase_camera(scene: Scene, collection: Collection) -> Object:
    unit = metres_per_unit(scene)
    camera = new_object("Chase Camera", bpy.data.cameras.new("Chase Camera"), "chase", collection)
    camera.data.lens, camera.data.clip_start, camera.data.display_size = 16, 0.02 / unit, 0.1 / unit
    return camera


def chase_poses(positions: Array, route: Array, flown: Array, radius: float) -> tuple[Array, Array]:
    """The camera's positions and quaternions for a drone at `positions`, which has `flown` so many metres of `route`.

    The camera follows the route itself, which is known to be clear, and so never looks from inside a wall.
    """
    along = distances_along(route)
    first = interpolated(np.array([CHASE_DISTANCE]), along, route)[0] - route[0]
    first = first * (1, 1, 0) + (1e-6, 0, 0)
    behind = np.clip(1 - flown / CHASE_DISTANCE, 0, 1)[:, None] * first / np.linalg.norm(first) * 0.6
    eyes = interpolated(flown - CHASE_DISTANCE, along, route) - behind + (0, 0, radius * 0.9)
    backward = eyes - positions
    return eyes, keys.orientations(backward, np.cross((0, 0, 1), backward) + (1e-9, 0, 0))


def _pose_digest(obj: Object) -> str:
    return f"{obj.rotation_mode} {keys.keys_digest(keys.pose_curves(obj))}"


def has_edited_keys(obj: Object | None) -> bool:
    return obj is not None and KEYS in obj and obj[KEYS] != _pose_digest(obj)


def set_flight_keys(obj: Object, *frames_and_poses: Array) -> None:
    """Without any, the object is left at rest. Keys that were edited by hand stay in the file as an action."""
    if has_edited_keys(obj) and keys.pose_curves(obj) and obj.get(COPIED) != _pose_digest(obj):
        spare = obj.animation_data.action.copy()
        spare.name, spare.use_fake_user = f"{obj.name} (edited)", True
    if frames_and_poses:
        keys.set_pose_keys(obj, *frames_and_poses)
    else:
        keys.clear_pose_keys(obj)
    obj[KEYS] = _pose_digest(obj)


def is_in_use(obj: Object) -> bool:
    """Whether the user would lose something if the object went."""
    users = bpy.data.user_map(subset=[obj], value_types={"OBJECT", "CAMERA", "NODETREE"})[obj]
    has_own_keys = len(keys.curves_of(obj)) > len(keys.pose_curves(obj)) or has_edited_keys(obj)
    return bool(users or obj.constraints or obj.modifiers or has_own_keys)


def copy_keys(scene: Scene, key: int) -> Object:
    """An empty with a Drone's keys as they are now, which the next simulation leaves alone.

    They are those of a drone whose keys were edited, or else of the one with this `key`. The empty says which.
    """
    drone = edited_drone(scene) or next((obj for obj in flown_objects(scene, "drone") if drone_key(obj) == key), None)
    if drone is None or not keys.pose_curves(drone):
        raise PolyMergeError("the Drone has no keys; press Simulate")
    copy = give_to_drone(new_object("Edited Flight", None, "edited flight", own_collection(scene)), drone_key(drone))
    copy.empty_display_type, copy.empty_display_size = "ARROWS", 0.15 / metres_per_unit(scene)
    copy.rotation_mode, copy.matrix_basis = drone.rotation_mode, drone.matrix_basis
    data, action = copy.animation_data_create(), drone.animation_data.action.copy()
    action.name, data.action = copy.name, action
    data.action_slot = action.slots[drone.animation_data.action_slot.identifier]
    drone[COPIED] = _pose_digest(drone)
    return copy


def showing_warnings(drone: Object) -> list[str]:
    """Why a Drone may not show the flight that an export flies, though its keys are unedited."""
    if KEYS not in drone:
        return ["An earlier release made this animation, and the route is now planned anew; simulate again to see it"]
    data = drone.animation_data
    movers = {
        "a constraint": any(each.enabled and each.influence for each in drone.constraints),
        "a parent": drone.parent is not None,
        "a driver": data and any(each.data_path in keys.POSE for each in data.drivers),
        "an NLA strip": data and any(track.strips and not track.mute for track in data.nla_tracks),
        "a delta transform": any(drone.delta_location),
    }
    return [
        f"{drone.name!r} has {mover}, which may move it in Blender. The real drone flies only the simulated path"
        for mover, is_there in movers.items()
        if is_there
    ]
