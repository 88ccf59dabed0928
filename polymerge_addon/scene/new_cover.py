"""Putting a new cover into the scene in place of the old one, a few hulls at a time.

The meshes are made first, so that the old cover goes only when little can still fail. The objects are made after it
has gone, because Blender takes many times longer to remove an object while thousands of others exist.
"""

import json
from dataclasses import dataclass

import bpy
import numpy as np
from bpy.types import Collection, Mesh, Object, Scene

from ...core.geometry.arrays import Array
from ...core.hulls.hull import Hull
from ...core.hulls.polygons import polygons_of
from ...core.library.cover_result import CoverResult
from ...core.splats.splats import transform_points
from . import hulls, shading, shapes
from .checkpoints import store_checkpoint
from .frame import metres_per_unit
from .roles import claim, claimed_collections, is_shared, new_collection, new_object, removing_collections, role_of
from .stepwise import Stepwise

AT_ONCE = 200  # hulls


@dataclass(frozen=True, eq=False)
class HullMesh:
    hull: Hull
    index: int  # in its name
    mesh: Mesh
    location: Array  # float32, in Blender's units
    points: Array  # the mesh's vertices, in metres
    checksum: str

    @property
    def colour(self) -> shading.Colour:
        return shading.hull_colour(self.hull.closes_unseen, self.index)


def making_meshes(scene: Scene, wanted: dict[int, dict[int, Hull]]) -> Stepwise[dict[int, list[HullMesh]]]:
    """A mesh for each hull, given by its level and its index. If this fails, nothing is left of it."""
    made: dict[int, list[HullMesh]] = {number: [] for number in wanted}
    many = sum(map(len, wanted.values())) > AT_ONCE
    try:
        yield 0.0
        for number, level in wanted.items():
            listed = list(level.items())
            for start in range(0, len(listed), AT_ONCE):
                _add_meshes(dict(listed[start : start + AT_ONCE]), number, metres_per_unit(scene), made[number])
                if many:
                    yield start / len(listed)
    except BaseException:
        bpy.data.batch_remove([each.mesh for level in made.values() for each in level])
        raise
    return made


def hull_name(level: int, index: int) -> str:
    return f"Hull {level}-{index}"


def _add_meshes(some: dict[int, Hull], level: int, unit: float, made: list[HullMesh]) -> None:
    looks = {closing: shading.hull_material(closing) for closing in {hull.closes_unseen for hull in some.values()}}
    metres = np.diag([unit, unit, unit, 1.0])
    matrix = np.eye(4)
    for (index, hull), polygons in zip(some.items(), polygons_of(list(some.values())), strict=True):
        matrix[:3, 3] = location = (polygons.middle / unit).astype(np.float32)
        # The mesh is float32, so it is drawn a little larger: it too must hold everything.
        points = polygons.points / unit + (polygons.middle / unit - location)
        points = (points + 3e-7 * np.abs(points).max() / polygons.inradius * polygons.points).astype(np.float32)
        placed = transform_points(points, metres @ matrix)
        mesh = shapes.polygon_mesh(hull_name(level, index), points, polygons.corners, polygons.starts)
        made.append(HullMesh(hull, index, mesh, location, placed, hulls.checksums([placed])[0]))
        mesh.materials.append(looks[hull.closes_unseen])


def removing_old_cover(scene: Scene) -> Stepwise[None]:
    covers = claimed_collections(scene, "cover")
    old = covers + claimed_collections(scene, "level")
    if not is_shared(scene, old):
        for cover in covers:
            store_checkpoint(cover, None)
    return removing_collections(scene, old, [obj for level in old for obj in level.objects if role_of(obj) == "hull"])


def store_records(cover: Collection, result: CoverResult) -> None:
    """All that a cover keeps besides its hulls."""
    cover[hulls.REPORT] = json.dumps(result.report.record())
    for name, part in (hulls.SEEN, result.levels[0].seen), (hulls.DROPPED, result.levels[0].dropped):
        if part:
            cover[name] = json.dumps(part.record())
        else:
            cover.pop(name, None)
    store_checkpoint(cover, result.checkpoint)


def making_objects(scene: Scene, result: CoverResult, meshes: dict[int, list[HullMesh]]) -> Stepwise[None]:
    """The cover is put together outside the scene, and linked into it at the end."""
    cover = bpy.data.collections.new("PolyMerge Hulls")
    unit = metres_per_unit(scene)
    store_records(cover, result)
    shown = (
        scene.polymerge.level if result.report.updated is not None and scene.polymerge.level in meshes else max(meshes)
    )
    for number, made in meshes.items():
        collection = new_collection(f"Level {number}", cover)
        collection[hulls.NUMBER] = number
        collection.hide_viewport = collection.hide_render = number != shown
        for done, each in enumerate(made):
            if done % AT_ONCE == 0:
                yield done / len(made)
            add_object(number, each, unit, collection)
        collection.objects.foreach_set("location", np.ravel([each.location for each in made]))
        collection.objects.foreach_set("color", np.ravel([each.colour for each in made]).astype(np.float32))
        collection.objects.foreach_set("show_wire", [True] * len(made))
    scene.collection.children.link(cover)
    claim(scene, "cover", [cover])
    claim(scene, "level", cover.children)
    scene.polymerge.level = shown


def add_object(level: int, made: HullMesh, unit: float, collection: Collection) -> Object:
    """The caller gives it its place and its look."""
    name = hull_name(level, made.index)
    if made.mesh.name != name:  # the old cover held the name
        made.mesh.name = name
    obj = new_object(name, made.mesh, "hull", collection)
    hull = made.hull
    obj[hulls.PLANES] = hull.planes.ravel().tolist()
    obj[hulls.VERTICES] = hull.vertices.ravel().tolist()
    obj[hulls.SHAPE] = made.checksum
    obj[hulls.CLOSES_UNSEEN] = hull.closes_unseen
    obj[hulls.LOWEST] = min(hull.vertices[:, 2].tolist()) / unit
    return obj
