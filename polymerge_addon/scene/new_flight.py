"""Putting a simulation into the scene: keyframed drones, their paths, a chase camera and the movers' capsules."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from bpy.types import Collection, Object, Scene

from ...core.flight.flight import Flight
from ...core.flight.flight_file import FlightSummary, history, least_of
from ...core.geometry.arrays import Array
from ...core.ground.whole_flight import WholeFlight
from ...core.motion.trajectory import distances_along, interpolated, thinned_rows
from ...core.movers.mover import Mover
from . import animation, drone, keys, paths, roster, shapes, timeline
from .frame import frames_a_second, metres_per_unit
from .roles import (
    claim,
    claimed,
    claimed_collections,
    drone_key,
    give_to_drone,
    is_shared,
    new_collection,
    new_object,
    remove_collections,
    role_of,
)

TILT_BLUR = 0.04  # s

Actor = tuple[str, int]  # the role of a drone or of the chase camera, and the key of the drone


@dataclass(frozen=True, eq=False)
class Simulation:
    told: Flight  # what the user is told: a lone drone's flight, or a fleet's worst with the message of the whole
    keys: Sequence[int]  # of the drones
    flights: Sequence[Flight]
    wholes: Sequence[WholeFlight]  # one for each flight, or none if there was no route
    route_frame: float  # at which the flights' clock starts
    radius: float
    movers: Sequence[Mover] = ()  # on that clock


def replace_flight(scene: Scene, flown: Simulation) -> Collection:
    """A flight that was never flown leaves only its answer. The old flight goes once the new one is whole.

    The drones and the chase camera stay the same objects. Without a flight they go, unless the user relies on them.
    """
    old = claimed_collections(scene, "flight")
    outdated = [obj for collection in old for obj in claimed(collection, "objects")]
    through_chase = scene.camera is None or scene.camera in outdated
    poses = _poses(scene, flown) if flown.wholes else {}
    found = {} if is_shared(scene, old) else _actors(scene)
    kept = {actor: obj for actor, obj in found.items() if obj.is_editable and (actor in poses or drone.is_in_use(obj))}
    collection = new_collection("PolyMerge Flight", scene.collection)
    try:
        _store_figures(collection, flown)
        made = paths.mark_departures(scene, collection, [it for flight in flown.flights for it in flight.departures])
        if flown.wholes:
            made |= _new_objects(scene, collection, flown, set(poses) - set(kept))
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
    actors = _actors(scene)
    for actor, obj in actors.items():
        drone.set_flight_keys(obj, *poses.get(actor, ()))
    if flown.wholes:
        for key in flown.keys:
            drone.resize(actors["drone", key], flown.radius / metres_per_unit(scene))
        paint_drones(scene)
        scene.camera = actors["chase", 0] if through_chase else scene.camera
        timeline.fit(scene, int(max(frames[-1] for frames, *_ in poses.values())))
        scene.sync_mode = "FRAME_DROP"  # so that playback keeps to real time on a heavy scan
        scene.frame_set(scene.frame_start)
    return collection


def paint_drones(scene: Scene) -> None:
    colours = {entry.key: entry.colour for entry in roster.entries(scene)} if len(scene.polymerge.drones) else {}
    for obj in drone.flown_objects(scene, "drone"):
        if drone_key(obj) in colours and obj.is_editable:
            drone.paint(obj, colours[drone_key(obj)])


def _actors(scene: Scene) -> dict[Actor, Object]:
    return {
        (role_of(obj), drone_key(obj)): obj for role in ("drone", "chase") for obj in drone.flown_objects(scene, role)
    }


def _store_figures(collection: Collection, flown: Simulation) -> None:
    collection[animation.RECORD] = json.dumps(FlightSummary.of(flown.told).record())
    histories = np.array([history(flight) for flight in flown.flights])
    times, clearances, speeds = histories[0, 0], histories[:, 1].min(axis=0), histories[:, 2].max(axis=0)
    collection[animation.HISTORY] = np.concatenate([times, clearances, speeds]).tolist()
    collection[animation.TOLD_OF] = flown.keys[[flight.name for flight in flown.flights].index(flown.told.name)]
    if len(flown.flights) > 1:
        collection[animation.FLEET] = json.dumps([FlightSummary.of(flight).record() for flight in flown.flights])
    if separations := [flight.separation for flight in flown.flights if flight.separation]:
        collection[animation.SEPARATION] = least_of(separations).ravel().tolist()
    if flown.wholes:
        collection[animation.ROUTE_FRAME] = flown.route_frame


def _frames(scene: Scene, flown: Simulation, first: float, last: float) -> tuple[Array, Array]:
    """The frames that span these times of the flights' clock, and the time of each."""
    rate, begins = frames_a_second(scene), flown.route_frame
    frames = np.arange(math.floor(begins + first * rate), math.ceil(begins + last * rate) + 1)
    return frames, (frames - begins) / rate


def _poses(scene: Scene, flown: Simulation) -> dict[Actor, tuple[Array, ...]]:
    """The frames, the locations and the rotations of each drone, and of the camera that chases the chosen one."""
    unit, poses = metres_per_unit(scene), dict[Actor, tuple[Array, ...]]()
    chased = roster.chosen(scene).key if roster.chosen(scene).key in flown.keys else flown.keys[0]
    for key, flight, whole in zip(flown.keys, flown.flights, flown.wholes, strict=True):
        frames, times = _frames(scene, flown, whole.times[0], whole.times[-1])
        positions = interpolated(times, whole.times, whole.positions)
        turns = keys.attitudes(times, whole.times, whole.positions, whole.yaws, TILT_BLUR)
        poses["drone", key] = frames, positions / unit, turns
        if key == chased:
            along = np.interp(times, flight.times, distances_along(flight.positions))
            eyes, looks = drone.chase_poses(positions, flight.positions, along, flown.radius)
            poses["chase", 0] = frames, eyes / unit, looks
    return poses


def _new_objects(scene: Scene, collection: Collection, flown: Simulation, missing: set[Actor]) -> dict[str, Object]:
    made, size = {}, flown.radius / metres_per_unit(scene)
    for key, flight in zip(flown.keys, flown.flights, strict=True):
        rows, number = thinned_rows(len(flight.trajectory), 4), f" {key + 1}" * bool(key)
        points, clearances = flight.positions[rows], flight.clearances[rows]
        collection[animation.plan_name(key)] = np.column_stack([flight.times[rows], points]).ravel().tolist()
        colours, name = paths.clearance_colours(clearances, flown.radius), f"Flight Path{number}"
        made[name] = paths.coloured_path(scene, collection, name, "path", points, clearances, colours)
        if ("drone", key) in missing:
            name = f"Drone{number}"
            made[name] = give_to_drone(drone.new_drone(name, "drone", roster.ORANGE, size, collection), key)
    if ("chase", 0) in missing:
        made["Chase Camera"] = drone.new_chase_camera(scene, collection)
    for mover in flown.movers:
        made[f"Capsule of {mover.name}"] = _new_capsule(scene, collection, flown, mover)
    return made


def _new_capsule(scene: Scene, collection: Collection, flown: Simulation, mover: Mover) -> Object:
    """The outline of what the drones keep clear of. It is left out of renders."""
    unit, (frames, times) = metres_per_unit(scene), _frames(scene, flown, mover.times[0], mover.times[-1])
    obj = new_object(
        "Capsule", shapes.capsule("Capsule", mover.radius / unit, mover.height / unit), "capsule", collection
    )
    obj.hide_render = obj.hide_select = obj.show_in_front = True
    keys.set_pose_keys(obj, frames, mover.position(times) / unit, np.tile([1.0, 0, 0, 0], (len(frames), 1)))
    return obj
