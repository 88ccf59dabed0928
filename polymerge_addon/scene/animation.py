"""A flight in the scene: the keyframed drone, its path coloured by clearance, and a chase camera."""

import json
import math

import numpy as np
from bpy.types import Collection, Object, Scene

from ...core.cleaning.blockage import Blockage
from ...core.crazyflie.export import Export
from ...core.feedback.errors import PolyMergeError
from ...core.flight.flight import Flight
from ...core.flight.flight_file import FlightSummary, history
from ...core.geometry.arrays import Array
from ...core.ground.whole_flight import WholeFlight
from ...core.motion.trajectory import distances_along, interpolated, thinned_rows
from ...core.review.log_file import Log
from ...core.splats.splats import transform_points
from . import attributes, drone, keys, paths, shading, shapes, timeline
from .drawn_route import DrawnRoute
from .frame import frames_a_second, metres_per_unit
from .roles import (
    claim,
    claimed,
    claimed_collections,
    collection_with,
    is_shared,
    new_collection,
    object_with,
    remove_collections,
)

RECORD, HISTORY = "polymerge_flight", "polymerge_history"
BLOCKAGE = "polymerge_blockage"
PLAN, ROUTE_FRAME = "polymerge_plan", "polymerge_route_frame"
TILT_BLUR = 0.04  # s
SHOWN_WITHIN = 0.1  # m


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


def stored_plan(scene: Scene) -> Log | None:
    """The times and positions of the simulated flight."""
    collection = collection_with(scene, "flight")
    if collection is None or PLAN not in collection:
        return None
    table = np.array(collection[PLAN]).reshape(-1, 4)
    return Log.of_path(table[:, 0], table[:, 1:])


def route_frame(scene: Scene) -> float:
    """The frame at which the take-off has ended and the route begins."""
    collection = collection_with(scene, "flight")
    return float(collection.get(ROUTE_FRAME, scene.frame_start) if collection else scene.frame_start)


def showing_warnings(scene: Scene, export: Export) -> list[str]:
    """Where what Blender shows is not what the export flies."""
    warnings, shown = drone.showing_warnings(scene), stored_plan(scene)
    if shown and export.flight:
        flown = interpolated(shown.times, export.flight.times, export.flight.positions)
        if (apart := float(np.linalg.norm(flown - shown.positions, axis=1).max())) > SHOWN_WITHIN:
            warnings.append(
                f"The exported flight is up to {apart:.2f} m from the animated one at the same moment. An export "
                "always plans, runs the exact filter, and keeps room for the error of a match"
            )
    return warnings


def replace_flight(
    scene: Scene, flight: Flight, whole: WholeFlight | None, radius: float, drawn: DrawnRoute | None = None
) -> Collection:
    """A flight that was never flown leaves only its answer. The old flight goes once the new one is whole.

    The Drone and the chase camera stay the same objects. Without a flight they go, unless the user relies on them.
    """
    old = claimed_collections(scene, "flight")
    outdated = [obj for collection in old for obj in claimed(collection, "objects")]
    through_chase = scene.camera is None or scene.camera in outdated
    found = {role: drone.flown_object(scene, role) for role in ("drone", "chase") if not is_shared(scene, old)}
    kept = {role: obj for role, obj in found.items() if obj and obj.is_editable and (whole or drone.is_in_use(obj))}
    collection = new_collection("PolyMerge Flight", scene.collection)
    try:
        collection[RECORD] = json.dumps(FlightSummary.of(flight).record())
        collection[HISTORY] = history(flight).ravel().tolist()
        made = paths.mark_departures(scene, collection, flight.departures)
        poses: dict[str, tuple[Array, ...]] = {}
        if whole:
            collection[ROUTE_FRAME] = _route_frame(scene, flight, whole, drawn)
            poses = _poses(scene, flight, whole, collection[ROUTE_FRAME], radius)
            made |= _new_objects(scene, collection, flight, radius, set(kept))
    except BaseException:
        remove_collections(scene, [collection], list(collection.objects))
        raise
    for obj in kept.values():
        collection.objects.link(obj)
    claim(scene, "flight", [collection])
    claim(collection, "objects", [*made.values(), *kept.values()])
    remove_collections(scene, old, outdated)
    collection.name, scene.polymerge.last_export = "PolyMerge Flight", ""
    for name, obj in made.items():
        obj.name = obj.data.name = name
    actors = {role: obj for role in ("drone", "chase") if (obj := drone.flown_object(scene, role))}
    for role, obj in actors.items():
        drone.set_flight_keys(obj, *poses.get(role, ()))
    if whole:
        drone.resize(actors["drone"], radius / metres_per_unit(scene))
        scene.camera = actors["chase"] if through_chase else scene.camera
        timeline.fit(scene, int(poses["drone"][0][-1]))
        scene.sync_mode = "FRAME_DROP"  # so that playback keeps to real time on a heavy scan
        scene.frame_set(scene.frame_start)
    return collection


def _route_frame(scene: Scene, flight: Flight, whole: WholeFlight, drawn: DrawnRoute | None) -> float:
    """The drone keeps to the frames of an animated object, so its take-off then comes before that object's first."""
    rate = frames_a_second(scene)
    if drawn and drawn.first_frame is not None and flight.plan.drawn_from is not None:
        return float(drawn.first_frame + flight.plan.drawn_from * rate)
    return float(scene.frame_start + math.ceil(-whole.times[0] * rate))


def _poses(
    scene: Scene, flight: Flight, whole: WholeFlight, begins: float, radius: float
) -> dict[str, tuple[Array, ...]]:
    """The frames, the locations and the rotations of the drone and of its camera."""
    unit, rate = metres_per_unit(scene), frames_a_second(scene)
    frames = np.arange(math.floor(begins + whole.times[0] * rate), math.ceil(begins + whole.times[-1] * rate) + 1)
    times = (frames - begins) / rate
    positions = interpolated(times, whole.times, whole.positions)
    turns = keys.attitudes(times, whole.times, whole.positions, whole.yaws, TILT_BLUR)
    flown = np.interp(times, flight.times, distances_along(flight.positions))
    eyes, looks = drone.chase_poses(positions, flight.positions, flown, radius)
    return {"drone": (frames, positions / unit, turns), "chase": (frames, eyes / unit, looks)}


def _new_objects(
    scene: Scene, collection: Collection, flight: Flight, radius: float, kept: set[str]
) -> dict[str, Object]:
    rows = thinned_rows(len(flight.trajectory), 4)
    points, clearances = flight.positions[rows], flight.clearances[rows]
    collection[PLAN] = np.column_stack([flight.times[rows], points]).ravel().tolist()
    colours = paths.clearance_colours(clearances, radius)
    made = {"Flight Path": paths.coloured_path(scene, collection, "Flight Path", "path", points, clearances, colours)}
    if "drone" not in kept:
        made["Drone"] = drone.new_drone("Drone", "drone", drone.ORANGE, radius / metres_per_unit(scene), collection)
    if "chase" not in kept:
        made["Chase Camera"] = drone.new_chase_camera(scene, collection)
    return made
