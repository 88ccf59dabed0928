"""The list of drones. A scene without one has a single drone, whose path is set on the scene's own options."""

from dataclasses import dataclass
from typing import Any

import bpy
from bpy.types import Scene

from ...core.crazyflie.sharing import usual_uri
from ...core.feedback.errors import PolyMergeError
from ...core.pilot.traffic import MOST_MOVERS
from .roles import drone_key, role_of
from .shading import Colour

ORANGE = (1.0, 0.25, 0.02, 1)
COLOURS = (
    ORANGE,
    *((0.0, 0.75, 1.0, 1), (1.0, 0.05, 0.6, 1), (1.0, 0.85, 0.0, 1), (0.45, 0.15, 1.0, 1)),
    *((0.0, 0.9, 0.45, 1), (0.95, 0.95, 0.95, 1), (0.8, 0.02, 0.02, 1)),
)
STOP_ROLES = ("start", "waypoint", "goal")


@dataclass(frozen=True, eq=False)
class Entry:
    """It holds Blender's data, so it must not outlast the call that asked for it."""

    key: int  # which its stops and its animated object carry. It stays the same when other drones are removed
    name: str
    colour: Colour
    uri: str
    route: Any  # what holds its `route_object`, `route_look_at` and `route_turns`


def entries(scene: Scene) -> list[Entry]:
    options = scene.polymerge
    listed = [Entry(it.key, it.name, (*_rgb(it.colour), 1), it.uri, it if it.key else options) for it in options.drones]
    return listed or [Entry(0, "Drone", ORANGE, "", options)]


def _rgb(colour: Any) -> tuple[float, float, float]:
    red, green, blue = colour
    return red, green, blue


def chosen(scene: Scene) -> Entry:
    """The drone whose route the panel shows."""
    every = entries(scene)
    return every[min(scene.polymerge.drone_index, len(every) - 1)]


def with_key(scene: Scene, key: int) -> Entry:
    return next((entry for entry in entries(scene) if entry.key == key), chosen(scene))


def names(scene: Scene) -> list[str]:
    found = [entry.name for entry in entries(scene)]
    if nameless := [at for at, name in enumerate(found, 1) if not name.strip()]:
        raise PolyMergeError(f"drone {nameless[0]} in the list has no name, and a drone is tracked by its name")
    if twice := [name for name in found if found.count(name) > 1]:
        raise PolyMergeError(f"two drones are named {twice[0]!r}; rename one of them")
    return found


def add(scene: Scene) -> Entry:
    """The first call also lists the drone that the scene already has. The new drone becomes the chosen one."""
    options = scene.polymerge
    if len(options.drones) > MOST_MOVERS:
        raise PolyMergeError(f"a drone can keep clear of {MOST_MOVERS} others, so no more can be added")
    for _ in range(1 if len(options.drones) else 2):
        key = min(set(range(len(options.drones) + 1)) - {item.key for item in options.drones})
        item = options.drones.add()
        item.key, item.name, item.uri = key, f"Drone {key + 1}", usual_uri(key + 1)
        item.colour = COLOURS[key % len(COLOURS)][:3]
    options.drone_index = len(options.drones) - 1
    return chosen(scene)


def remove(scene: Scene, index: int) -> None:
    """Its start, waypoints and goal go with it. A curve or an object that it followed stays."""
    options, gone = scene.polymerge, entries(scene)[index]
    if len(options.drones) < 2:
        raise PolyMergeError("the only drone cannot be removed")
    stops = [obj for obj in scene.objects if role_of(obj) in STOP_ROLES and drone_key(obj) == gone.key]
    gone.route.route_object = gone.route.route_look_at = None
    options.drones.remove(index)
    options.drone_index = min(index, len(options.drones) - 1)
    bpy.data.batch_remove(stops)


def index_of(scene: Scene, drone: int | str) -> int:
    """Of a drone that is given by its name, or by its place in the list from 1."""
    found = [entry.name for entry in entries(scene)]
    if drone in found:
        return found.index(str(drone))
    if isinstance(drone, int) and 1 <= drone <= len(found):
        return drone - 1
    raise PolyMergeError(f"there is no drone {drone!r}; the drones are {', '.join(map(repr, found))}")
