"""Lighthouse base stations. Each is an empty whose arrow, which is its own +Z, shows where it looks. Its +Y is its top.

They belong to the drone's frame, so they stay where they are when the scan is moved.
"""

from collections.abc import Sequence

import bpy
import numpy as np
from bpy.types import Object, Scene

from ...core.feedback.errors import PolyMergeError
from ...core.geometry.arrays import Array
from ...core.lighthouse.sight import view_corners
from ...core.placement.lighthouse_file import BaseStation, require_apart
from .frame import metres_per_unit, set_world_matrix, world_matrices
from .roles import new_object, objects_with, own_collection

ROLE, CHANNEL = "station", "polymerge_channel"
ARROW = 0.6  # m


def station_objects(scene: Scene) -> list[Object]:
    return sorted(objects_with(scene, ROLE), key=lambda obj: (obj.get(CHANNEL, 1), obj.name))


def read_stations(scene: Scene) -> tuple[BaseStation, ...]:
    """A station looks along its arrow, however it is scaled or mirrored."""
    objects, version = station_objects(scene), int(scene.polymerge.lighthouse_version.removeprefix("V"))
    stations = []
    for obj, matrix in zip(objects, world_matrices(scene, objects) if objects else [], strict=True):
        rotation = _axes(matrix[:3, 2], matrix[:3, 1]) if np.isfinite(matrix).all() else None
        if rotation is None:
            raise PolyMergeError(f"{obj.name!r} is scaled flat, so it looks nowhere; clear its scale")
        stations.append(BaseStation(obj.name, matrix[:3, 3], rotation, version, int(obj.get(CHANNEL, 1))))
    require_apart(tuple(stations))
    return tuple(stations)


def replace_stations(scene: Scene, stations: Sequence[BaseStation]) -> list[Object]:
    clear_stations(scene)
    scene.polymerge.lighthouse_version = f"V{stations[0].version}"
    return [_new_station(scene, each.channel, each.origin, each.rotation) for each in stations]


def add_station(scene: Scene, origin: Array, target: Array) -> Object:
    taken = {obj.get(CHANNEL, 1) for obj in station_objects(scene)}
    return _new_station(scene, min(set(range(1, len(taken) + 2)) - taken), origin, _aimed(origin, target))


def aim_station(scene: Scene, obj: Object, target: Array) -> None:
    if obj not in station_objects(scene):
        raise PolyMergeError(f"{obj.name!r} is not a base station")
    origin = world_matrices(scene, [obj])[0][:3, 3]
    _set_pose(scene, obj, origin, _aimed(origin, target))


def clear_stations(scene: Scene) -> None:
    bpy.data.batch_remove(station_objects(scene))


def view_lines(scene: Scene, stations: Sequence[BaseStation]) -> Array:
    """(n, 3) in Blender's units: the ends of the lines that outline each station's field of view."""
    ends = [np.zeros((0, 3))]
    for station in stations:
        corners = station.origin + ARROW * view_corners(station.version) @ station.rotation.T
        ends.append(np.vstack([station.origin, corners])[[0, 1, 0, 2, 0, 3, 0, 4, 1, 2, 2, 3, 3, 4, 4, 1]])
    return np.vstack(ends) / metres_per_unit(scene)


def _new_station(scene: Scene, channel: int, origin: Array, rotation: Array) -> Object:
    obj = new_object(f"Base Station {channel}", None, ROLE, own_collection(scene))
    obj.empty_display_type, obj.show_name, obj.show_in_front = "SINGLE_ARROW", True, True
    obj.empty_display_size, obj[CHANNEL] = ARROW / metres_per_unit(scene), channel
    _set_pose(scene, obj, origin, rotation)
    return obj


def _set_pose(scene: Scene, obj: Object, origin: Array, rotation: Array) -> None:
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = rotation[:, [1, 2, 0]] * metres_per_unit(scene), origin
    set_world_matrix(scene, obj, matrix)


def _aimed(origin: Array, target: Array) -> Array:
    """The rotation of an upright station, or of one that looks straight up or down."""
    for top in np.eye(3)[[2, 0]]:
        if (rotation := _axes(target - origin, top)) is not None:
            return rotation
    raise PolyMergeError("a base station cannot look at its own place; move the 3D cursor to where it should look")


def _axes(ahead: Array, top: Array) -> Array | None:
    """The rotation whose X is along `ahead` and whose Z is as near to `top` as can be, if the two make one."""
    left = np.cross(top, ahead)
    if np.linalg.norm(left) <= 1e-6 * np.linalg.norm(top) * np.linalg.norm(ahead):
        return None
    axes = np.column_stack([ahead, left, np.cross(ahead, left)])
    return np.asarray(axes / np.linalg.norm(axes, axis=0))
