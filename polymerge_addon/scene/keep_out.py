"""Objects as keep-out zones. They belong to the flight, and the cover knows nothing of them."""

import numpy as np
from bpy.types import Object, Scene

from ...core.feedback.errors import PolyMergeError
from ...core.geometry.arrays import Array
from ...core.pilot.zones import Zone
from ...core.zones.shapes import hull_zone
from .meshes import can_be_obstacle, triangles_of
from .motion import moving_among
from .roles import role_of


def zone_objects(scene: Scene) -> list[Object]:
    """A marked object within another is a part of that one."""
    marked = [obj for obj in scene.objects if obj.polymerge_keep_out]
    inner = {child for obj in marked for child in obj.children_recursive}
    return sorted((obj for obj in marked if obj not in inner), key=lambda obj: obj.name)


def mark(scene: Scene, obj: Object, is_zone: bool) -> None:
    if is_zone:
        _zone(scene, obj)
        obj.polymerge_obstacle = obj.polymerge_mover = False
    obj.polymerge_keep_out = is_zone


def read_zones(scene: Scene) -> tuple[Zone, ...]:
    return tuple(_zone(scene, obj) for obj in zone_objects(scene))


def _zone(scene: Scene, obj: Object) -> Zone:
    return hull_zone(points_of(scene, obj), repr(obj.name))


def points_of(scene: Scene, obj: Object) -> Array:
    """(n, 3) in metres: the corners of the object, of its children and of their instances."""
    if role_of(obj):
        raise PolyMergeError(f"{obj.name!r} is one of PolyMerge's own objects, so it cannot be a keep-out zone")
    parts = [part for part in (obj, *obj.children_recursive) if can_be_obstacle(part) and not role_of(part)]
    if not parts:
        raise PolyMergeError(f"{obj.name!r} has no surface, so it cannot be a keep-out zone; use a cube")
    if moving := moving_among(parts):
        raise PolyMergeError(f"{moving[0].name!r} is animated, and a keep-out zone stands still; mark it as a mover")
    return np.concatenate(triangles_of(scene, parts)).reshape(-1, 3)
