"""What the scene keeps of its last simulation."""

import json
from collections.abc import Sequence

import numpy as np
from bpy.types import Scene

from ...core.cleaning.blockage import Blockage
from ...core.crazyflie.export import Export
from ...core.feedback.errors import PolyMergeError
from ...core.flight.flight_file import FlightSummary
from ...core.geometry.arrays import Array
from ...core.motion.trajectory import interpolated
from ...core.review.log_file import Log
from ...core.splats.splats import transform_points
from . import attributes, drone, shading, shapes
from .roles import collection_with, objects_with

RECORD, HISTORY = "polymerge_flight", "polymerge_history"
FLEET, SEPARATION, TOLD_OF = "polymerge_fleet", "polymerge_separation", "polymerge_told_of"
BLOCKAGE = "polymerge_blockage"
PLAN, ROUTE_FRAME = "polymerge_plan", "polymerge_route_frame"
SHOWN_WITHIN = 0.1  # m


def stored_flight(scene: Scene) -> FlightSummary | None:
    """Of a fleet, it is the flight that fared worst, with the message and the warnings of the whole."""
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


def stored_separation(scene: Scene) -> Array | None:
    """The table of `least_of`, if the last flight shared the air."""
    collection = collection_with(scene, "flight")
    return np.array(collection[SEPARATION]).reshape(4, -1) if collection and SEPARATION in collection else None


def stored_flights(scene: Scene) -> list[FlightSummary]:
    """One for each drone."""
    collection = collection_with(scene, "flight")
    if collection is None or FLEET not in collection:
        return list(filter(None, [stored_flight(scene)]))
    return [FlightSummary.from_record(record) for record in json.loads(collection[FLEET])]


def told_of(scene: Scene) -> int:
    """The key of the drone that the stored flight's outcome is about."""
    collection = collection_with(scene, "flight")
    return int(collection.get(TOLD_OF, 0)) if collection else 0


def path_lines(scene: Scene, role: str = "path") -> list[tuple[Array, Array]]:
    """Points along each simulated path that is shown, in Blender's units, and their colours."""
    lines = []
    for path in objects_with(scene, role):
        if path.type == "MESH" and path.visible_get() and shading.COLOUR in path.data.attributes:
            points = transform_points(attributes.read(path.data, "position"), np.array(path.matrix_world))
            colours = attributes.read(path.data, shading.COLOUR)
            lines.append((points[:: shapes.TUBE_SIDES].astype(np.float32), colours[:: shapes.TUBE_SIDES].copy()))
    return lines


def plan_name(key: int) -> str:
    return f"{PLAN} {key}" if key else PLAN


def stored_plan(scene: Scene, key: int) -> Log | None:
    """The times and positions of a drone's simulated flight."""
    collection = collection_with(scene, "flight")
    if collection is None or plan_name(key) not in collection:
        return None
    table = np.array(collection[plan_name(key)]).reshape(-1, 4)
    return Log.of_path(table[:, 0], table[:, 1:])


def route_frame(scene: Scene) -> float:
    """The frame at which the take-off has ended and the route begins."""
    collection = collection_with(scene, "flight")
    return float(collection.get(ROUTE_FRAME, scene.frame_start) if collection else scene.frame_start)


def showing_warnings(scene: Scene, export: Export, keys: Sequence[int]) -> list[str]:
    """Where what Blender shows is not what the export flies."""
    warnings = [line for obj in drone.flown_objects(scene, "drone") for line in drone.showing_warnings(obj)]
    apart = 0.0
    for key, flight in zip(keys, export.guessed.flights if export.guessed else export.flights, strict=True):
        if shown := stored_plan(scene, key):
            flown = interpolated(shown.times, flight.times, flight.positions)
            apart = max(apart, float(np.linalg.norm(flown - shown.positions, axis=1).max()))
    if apart > SHOWN_WITHIN:
        warnings.append(
            f"The exported flight is up to {apart:.2f} m from the animated one at the same moment. An export "
            "always plans, runs the exact filter, and keeps room for the error of a match"
        )
    return warnings
