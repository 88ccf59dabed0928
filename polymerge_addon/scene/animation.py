"""A flight in the scene: the keyframed drone, its path coloured by clearance, and a chase camera."""

import json

import bpy
import numpy as np
from bpy.types import Collection, Object, Scene
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation

from ...core.cleaning.blockage import Blockage
from ...core.feedback.errors import PolyMergeError
from ...core.flight.flight import Flight
from ...core.flight.flight_file import FlightSummary, history
from ...core.flight.settings import STEP
from ...core.flight.trajectory import distances_along, interpolated
from ...core.geometry.arrays import Array
from ...core.splats.splats import transform_points
from . import attributes, shading, shapes
from .frame import metres_per_unit
from .roles import (
    claim,
    claimed,
    claimed_collections,
    collection_with,
    new_collection,
    new_object,
    object_with,
    own_collection,
    remove_collections,
)

RECORD, HISTORY = "polymerge_flight", "polymerge_history"
BLOCKAGE = "polymerge_blockage"
GRAVITY = (0.0, 0.0, 9.81)
ROOMY = 0.4  # m beyond the radius at which the path is fully green
CHASE_DELAY = 0.9  # s


def stored_flight(scene: Scene) -> FlightSummary | None:
    collection = collection_with(scene, "flight")
    if collection is None or RECORD not in collection:
        return None
    return FlightSummary.from_record(json.loads(collection[RECORD]))


def has_flown(scene: Scene) -> bool:
    """Whether the last simulation found a route, and so has a path and an animation."""
    return (flight := stored_flight(scene)) is not None and flight.was_flown


def stored_blockage(scene: Scene) -> Blockage | None:
    """What was found to block the last flight, if that was asked."""
    collection = collection_with(scene, "flight")
    return Blockage.of(json.loads(collection[BLOCKAGE])) if collection is not None and BLOCKAGE in collection else None


def stored_history(scene: Scene) -> Array:
    collection = collection_with(scene, "flight")
    if collection is None or not len(collection.get(HISTORY, ())):
        raise PolyMergeError("nothing has been flown yet; press Simulate")
    return np.array(collection[HISTORY]).reshape(3, -1)


def path_line(scene: Scene, role: str = "path") -> tuple[Array, Array] | None:
    """Points along the simulated path in Blender's units, and their colours, if the path is shown."""
    path = object_with(scene, role)
    if path is None or path.type != "MESH" or not path.visible_get() or shading.COLOUR not in path.data.attributes:
        return None
    points = transform_points(attributes.read(path.data, "position"), np.array(path.matrix_world)).astype(np.float32)
    return points[:: shapes.TUBE_SIDES].copy(), attributes.read(path.data, shading.COLOUR)[:: shapes.TUBE_SIDES].copy()


def replace_flight(scene: Scene, flight: Flight, radius: float) -> Collection:
    """A flight that was never flown leaves only its answer. The old flight goes once the new one is whole."""
    old = claimed_collections(scene, "flight")
    outdated = [obj for collection in old for obj in claimed(collection, "objects")]
    through_chase = scene.camera is None or scene.camera in outdated
    collection = new_collection("PolyMerge Flight", scene.collection)
    try:
        collection[RECORD] = json.dumps(FlightSummary.of(flight).record())
        collection[HISTORY] = history(flight).ravel().tolist()
        made = _animate(scene, collection, flight, radius) if flight.trajectory else {}
    except BaseException:
        remove_collections(scene, [collection], list(collection.objects))
        raise
    claim(scene, "flight", [collection])
    claim(collection, "objects", made.values())
    remove_collections(scene, old, outdated)
    collection.name, scene.polymerge.last_export = "PolyMerge Flight", ""
    for name, obj in made.items():
        obj.name = obj.data.name = name
    if made:
        last = scene.frame_start + len(_frame_times(scene, flight)) - 1
        users_own = any(obj.animation_data and obj not in made.values() for obj in scene.objects)
        scene.frame_end = max(last, scene.frame_end) if users_own else last
        scene.sync_mode = "FRAME_DROP"  # so that playback keeps to real time on a heavy scan
        scene.camera = made["Chase Camera"] if through_chase else scene.camera
        scene.frame_set(scene.frame_start)
    return collection


def add_logged_path(scene: Scene, name: str, positions: Array) -> Object:
    """The path of a real flight. It stays when the simulation is run again."""
    mesh = shapes.tube(name, positions / metres_per_unit(scene), 0.008 / metres_per_unit(scene))
    mesh.materials.append(shading.material("logged path", (0.7, 0.1, 0.9, 1)))
    obj = new_object(name, mesh, "logged path", own_collection(scene))
    obj.color = (0.7, 0.1, 0.9, 1)
    return obj


def _frame_times(scene: Scene, flight: Flight) -> Array:
    rate = scene.render.fps / scene.render.fps_base
    return np.arange(int(np.ceil(flight.times[-1] * rate)) + 1) / rate


def _animate(scene: Scene, collection: Collection, flight: Flight, radius: float) -> dict[str, Object]:
    unit = metres_per_unit(scene)
    times = _frame_times(scene, flight)
    positions = interpolated(times, flight.times, flight.positions)

    # The thrust points along acceleration plus gravity. The heading stays along +X, as on the real drone.
    change = np.diff(flight.velocities, axis=0, append=flight.velocities[-1:]) / STEP
    up = interpolated(times, flight.times, gaussian_filter1d(change, 4, axis=0)) + GRAVITY
    drone = new_object("Drone", shapes.quadcopter(radius / unit), "drone", collection)
    drone.data.materials.append(shading.material("drone", (1.0, 0.25, 0.02, 1)))
    drone.color = (1.0, 0.25, 0.02, 1)
    _set_keys(scene, drone, positions / unit, _frames(up, np.array([1.0, 0, 0])))

    # The camera follows the path itself, which is known to be clear, and so never looks from inside a wall.
    first = flight.planned.waypoints[1].position - flight.start + (1e-6, 0, 0)
    behind = np.clip(1 - times / CHASE_DELAY / 2, 0, 1)[:, None] * first / np.linalg.norm(first) * 0.6
    travelled = distances_along(flight.positions)
    back = np.interp(np.interp(times, flight.times, travelled) - 0.7, travelled, flight.times)
    eye = interpolated(back, flight.times, flight.positions) - behind + (0, 0, radius * 0.9)
    camera = new_object("Chase Camera", bpy.data.cameras.new("Chase Camera"), "chase", collection)
    camera.data.lens, camera.data.clip_start, camera.data.display_size = 16, 0.02 / unit, 0.1 / unit
    backward = eye - positions
    _set_keys(scene, camera, eye / unit, _frames(backward, np.cross((0, 0, 1), backward) + (1e-9, 0, 0)))

    rows = np.unique(np.append(np.arange(0, len(flight.trajectory), 4), len(flight.trajectory) - 1))
    path = new_object(
        "Flight Path", shapes.tube("Flight Path", flight.positions[rows] / unit, 0.012 / unit), "path", collection
    )
    clearances = np.repeat(flight.clearances[rows], shapes.TUBE_SIDES)
    room = np.clip((clearances - radius) / ROOMY, 0, 1)
    colours = np.column_stack([np.minimum(2 - 2 * room, 1), np.minimum(2 * room, 0.8), 0.02 + 0 * room, 1 + 0 * room])
    attributes.write(path.data, "clearance", "FLOAT", clearances)
    attributes.write(path.data, shading.COLOUR, "FLOAT_COLOR", colours)
    path.data.color_attributes.active_color_name = path.data.color_attributes.default_color_name = shading.COLOUR
    path.data.materials.append(shading.material("path", (0.1, 0.8, 0.1, 1), shading.COLOUR, shaded=False))
    return {"Drone": drone, "Flight Path": path, "Chase Camera": camera}


def _frames(z: Array, x: Array) -> Array:
    """(n, 4) quaternions that turn Z along `z` and X as near to `x` as can be, with no flip between neighbours."""
    y = np.cross(z, x)
    axes = np.stack([np.cross(y, z), y, z], axis=2)
    turns = np.roll(Rotation.from_matrix(axes / np.linalg.norm(axes, axis=1, keepdims=True)).as_quat(), 1, axis=1)
    flips = np.einsum("ni,ni->n", turns[1:], turns[:-1]) < 0
    return np.asarray(turns * (-1.0) ** np.concatenate([[0], np.cumsum(flips)])[:, None])


def _set_keys(scene: Scene, obj: Object, locations: Array, rotations: Array) -> None:
    obj.rotation_mode = "QUATERNION"
    action = obj.animation_data_create().action = bpy.data.actions.new(obj.name)
    frames = scene.frame_start + np.arange(len(locations))
    linear = bpy.types.Keyframe.bl_rna.properties["interpolation"].enum_items["LINEAR"].value
    for path, values in ("location", locations), ("rotation_quaternion", rotations):
        for index, column in enumerate(values.T):
            curve = action.fcurve_ensure_for_datablock(obj, path, index=index)
            curve.keyframe_points.add(len(frames))
            curve.keyframe_points.foreach_set("co", np.column_stack([frames, column]).astype(np.float32).ravel())
            curve.keyframe_points.foreach_set("interpolation", np.full(len(frames), linear, np.int32))
            curve.update()
