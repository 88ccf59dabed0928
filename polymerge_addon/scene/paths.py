"""Lines in the viewport: a path coloured by its clearance, and named marks along one."""

from collections.abc import Sequence

import numpy as np
from bpy.types import Collection, Object, Scene

from ...core.geometry.arrays import Array
from ...core.planning.drawn_path import Departure, Reason
from . import attributes, shading, shapes
from .frame import metres_per_unit
from .roles import new_object

ROOMY = 0.4  # m beyond the radius at which a path is fully green
MARK_THICKNESS = 0.03  # m
RED = (1.0, 0.0, 0.1, 1)
MARK_COLOURS = {
    Reason.NEAR_HULL: RED,
    Reason.NEAR_ZONE: RED,
    Reason.UNSEEN: (0.6, 0.1, 1.0, 1),
    Reason.OUTSIDE: (0.6, 0.1, 1.0, 1),
    Reason.TOO_FAST: (1.0, 0.7, 0.0, 1),
}


def clearance_colours(clearances: Array, radius: float) -> Array:
    """From red at the drone's radius to green."""
    room = np.clip((clearances - radius) / ROOMY, 0, 1)
    return np.column_stack([np.minimum(2 - 2 * room, 1), np.minimum(2 * room, 0.8), 0.02 + 0 * room, 1 + 0 * room])


def coloured_path(
    scene: Scene, collection: Collection, name: str, role: str, points: Array, clearances: Array, colours: Array
) -> Object:
    unit = metres_per_unit(scene)
    mesh = shapes.tube(name, points / unit, 0.012 / unit)
    attributes.write(mesh, "clearance", "FLOAT", np.repeat(clearances, shapes.TUBE_SIDES))
    attributes.write(mesh, shading.COLOUR, "FLOAT_COLOR", np.repeat(colours, shapes.TUBE_SIDES, axis=0))
    mesh.color_attributes.active_color_name = mesh.color_attributes.default_color_name = shading.COLOUR
    mesh.materials.append(shading.material("path", (0.1, 0.8, 0.1, 1), shading.COLOUR, shaded=False))
    return new_object(name, mesh, role, collection)


def mark(scene: Scene, collection: Collection, name: str, role: str, points: Array, colour: shading.Colour) -> Object:
    """A thick line that shows its name at its middle, in front of the scan. It is left out of renders."""
    unit, middle = metres_per_unit(scene), points[len(points) // 2]
    if np.ptp(points, axis=0).max() < MARK_THICKNESS:
        points = middle + np.outer([-1, 1], (0, 0, MARK_THICKNESS))
    obj = new_object(name, shapes.tube(name, (points - middle) / unit, MARK_THICKNESS / unit), role, collection)
    obj.data.materials.append(shading.material(f"mark {colour[:3]}", colour, shaded=False))
    obj.location, obj.color = (middle / unit).tolist(), colour
    obj.show_name = obj.show_in_front = obj.hide_render = True
    return obj


def mark_departures(scene: Scene, collection: Collection, departures: Sequence[Departure]) -> dict[str, Object]:
    marks = {}
    for number, each in enumerate(departures, 1):
        name = f"{number}: {each.reason}"
        marks[name] = mark(scene, collection, name, "departure", each.points, MARK_COLOURS[each.reason])
    return marks
