"""Whether a cover and a flight still belong to the scene.

Each keeps a digest of all that it was made from. The digest comes from the data, so it follows undo, reloading
and scripts alike, and putting a thing back makes the cover good again.
"""

import hashlib
from collections.abc import Iterable

import numpy as np
from bpy.types import Scene

from ...core.arrays import Array
from ...core.errors import PolyMergeError
from . import attributes, clouds, hiding, hulls, markers
from .doubts import refuse_doubtful
from .frame import world_matrices
from .meshes import obstacle_objects, triangles_of
from .roles import collection_with

MADE_FROM = "polymerge_made_from"


def _digest(arrays: Iterable[Array]) -> str:
    digest = hashlib.sha1(usedforsecurity=False)
    for array in arrays:
        digest.update(repr(array.shape).encode())
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()


def _of_parts(digests: Iterable[str]) -> Array:
    """Digests in an order that renaming cannot change."""
    return np.frombuffer("".join(sorted(digests)).encode(), np.uint8)


def _settled(values: Array) -> Array:
    """Without the last bits, in which Blender versions differ. The hulls' margin is a hundred times this."""
    return values.round(6) + 0.0


def obstacles_digest(scene: Scene) -> str:
    """Of the scans, the obstacle meshes, the box and sigma. It refuses a scene that cannot be covered truly."""
    refuse_doubtful(scene)
    scans, parts = clouds.scans(scene), []
    for obj, matrix in zip(scans, world_matrices(scene, scans), strict=True):
        shapes = [
            attributes.read(obj.data, name) for name in ("position", "scale", "rotation") if name in obj.data.attributes
        ]
        foreign = np.array([len(hiding.foreign_modifiers(obj))])
        parts.append(_digest([*shapes, attributes.flags(obj.data, clouds.REMOVED), matrix.astype(np.float32), foreign]))
    parts += [_digest([_settled(mesh)]) for mesh in triangles_of(scene, obstacle_objects(scene))]
    box = markers.read_box(scene)
    return _digest([_of_parts(parts), box.lo, box.hi, np.array([scene.polymerge.sigma], np.float32)])


def level_digest(scene: Scene, number: int, obstacles: str) -> str:
    points = hulls.hull_points(scene, hulls.level_collections(scene)[number]).values()
    return _digest([_of_parts([obstacles]), _of_parts(_digest([_settled(each)]) for each in points)])


def flight_digest(scene: Scene, level: str) -> str:
    options = scene.polymerge
    numbers = options.radius_m, options.speed_m, options.margin_m, options.error_m, options.lag, options.plan
    return _digest([_of_parts([level, options.filter]), markers.read_stops(scene), np.array(numbers, np.float32)])


def mark_level(scene: Scene, number: int, digest: str) -> None:
    hulls.level_collections(scene)[number][MADE_FROM] = digest


def is_fresh_level(scene: Scene, number: int, obstacles: str) -> bool:
    return bool(hulls.level_collections(scene)[number].get(MADE_FROM) == level_digest(scene, number, obstacles))


def require_fresh_level(scene: Scene, number: int, obstacles: str | None = None) -> str:
    """The level's digest, if it is known to cover the scene as it is now."""
    if not is_fresh_level(scene, number, obstacles or obstacles_digest(scene)):
        raise PolyMergeError("the cover is out of date; build it again, or verify it")
    return str(hulls.level_collections(scene)[number][MADE_FROM])


def require_fresh_flight(scene: Scene, level: str) -> None:
    """A scene without a flight passes: an export flies the route itself."""
    flight = collection_with(scene, "flight")
    if flight is not None and flight.get(MADE_FROM) != flight_digest(scene, level):
        raise PolyMergeError("the flight is out of date; simulate it again")
