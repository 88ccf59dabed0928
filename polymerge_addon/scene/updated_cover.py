"""Bringing the cover in the scene into line with an updated one, by replacing only the hulls that differ.

Blender goes over every hull whenever an object has come or gone, so a small change is made within one step.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

import bpy
import numpy as np
from bpy.types import Collection, Object, Scene

from ...core.geometry.arrays import Array
from ...core.hulls.hull import Hull, Level
from ...core.library.cover_result import CoverResult
from . import cleanup, hulls, new_cover, seen_space, shading
from .frame import metres_per_unit
from .new_cover import HullMesh
from .roles import collection_with, is_shared, removing_objects, role_of
from .stepwise import Stepwise


@dataclass(frozen=True, eq=False)
class Difference:
    """How a level's collection differs from the level that it is to hold."""

    collection: Collection
    kept: dict[Object, Array]  # with their vertices in metres
    recoloured: list[Object]  # those of the kept that have begun or ceased to close off unseen space
    going: list[Object]
    coming: dict[int, Hull]  # by the index in their names


def can_update(scene: Scene, result: CoverResult) -> bool:
    """Whether the result is an update, and the scene has collections of its own for exactly those levels."""
    cover = collection_with(scene, "cover")
    levels = hulls.level_collections(scene)
    if result.report.updated is None or cover is None or set(levels) != {level.number for level in result.levels}:
        return False
    collections = [cover, *levels.values()]
    return all(collection.is_editable for collection in collections) and not is_shared(scene, collections)


def updating(scene: Scene, result: CoverResult) -> Stepwise[dict[int, list[Array]]]:
    """The result is the vertices, in metres, of every hull that each level then holds."""
    differences = yield from _comparing(scene, result)
    meshes = yield from new_cover.making_meshes(scene, {number: each.coming for number, each in differences.items()})
    seen_space.update_outline(scene, result.levels[0].seen)
    yield from _replacing_hulls(scene, differences, meshes)
    new_cover.store_records(collection_with(scene, "cover"), result)
    cleanup.apply_cutaway_to_hulls(scene)
    return {
        number: [*each.kept.values(), *(made.points for made in meshes[number])] for number, each in differences.items()
    }


def _comparing(scene: Scene, result: CoverResult) -> Stepwise[dict[int, Difference]]:
    found = {}
    for level in result.levels:
        yield 0.0
        collection = hulls.level_collections(scene)[level.number]
        unedited = _unedited(scene, collection)
        yield 0.0
        found[level.number] = _difference(level, collection, unedited)
    return found


def _unedited(scene: Scene, collection: Collection) -> dict[Object, Array]:
    points = hulls.plain_points(scene, collection)
    return {
        obj: own
        for (obj, own), checksum in zip(points.items(), hulls.checksums(list(points.values())), strict=True)
        if obj.get(hulls.SHAPE) == checksum and _is_as_made(obj, len(own))
    }


def _is_as_made(obj: Object, vertices: int) -> bool:
    """Whether its surface is whole, nothing moves it, and it has no other use. The checksum tells none of this."""
    mesh = obj.data
    closed = vertices - len(mesh.edges) + len(mesh.polygons) == 2
    return closed and not (obj.animation_data or mesh.shape_keys or obj.polymerge_obstacle or obj.polymerge_known_free)


def _stored_bytes(obj: Object, name: str) -> bytes:
    values = obj.get(name)
    return bytes(values) if hasattr(values, "typecode") else b""


def _difference(level: Level, collection: Collection, unedited: dict[Object, Array]) -> Difference:
    alike = defaultdict(list)
    for obj in unedited:
        alike[_stored_bytes(obj, hulls.PLANES), _stored_bytes(obj, hulls.VERTICES)].append(obj)
    kept = {}
    recoloured = []
    coming = []
    for hull in level.hulls:
        if same := alike.get((np.asarray(hull.planes, float).tobytes(), np.asarray(hull.vertices, float).tobytes())):
            obj = same.pop(0)  # a copy comes after its original
            kept[obj] = unedited[obj]
            if bool(obj.get(hulls.CLOSES_UNSEEN)) != hull.closes_unseen:
                recoloured.append(obj)
        else:
            coming.append(hull)
    going = [obj for obj in collection.objects if obj not in kept and role_of(obj) == "hull"]
    indices = _free_indices(level.number, going)
    return Difference(collection, kept, recoloured, going, dict(zip(indices, coming, strict=False)))


def _free_indices(level: int, going: list[Object]) -> Iterator[int]:
    taken = set(bpy.data.objects.keys()) - {obj.name for obj in going}
    return (index for index in count() if new_cover.hull_name(level, index) not in taken)


def _replacing_hulls(
    scene: Scene, differences: dict[int, Difference], meshes: dict[int, list[HullMesh]]
) -> Stepwise[None]:
    yield from removing_objects(scene, {each.collection: each.going for each in differences.values()})
    for number, difference in differences.items():
        for index, obj in enumerate(difference.recoloured):
            _recolour(obj, index)
        for done, made in enumerate(meshes[number]):
            if done and done % new_cover.AT_ONCE == 0:
                yield done / len(meshes[number])
            obj = new_cover.add_object(number, made, metres_per_unit(scene), difference.collection)
            obj.location = made.location.tolist()
            obj.color = made.colour
            obj.show_wire = True


def _recolour(obj: Object, index: int) -> None:
    obj[hulls.CLOSES_UNSEEN] = closing = not obj.get(hulls.CLOSES_UNSEEN)
    obj.color = shading.hull_colour(closing, index)
    obj.data.materials.clear()
    obj.data.materials.append(shading.hull_material(closing))
