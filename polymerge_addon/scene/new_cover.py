"""Putting a new cover into the scene in place of the old one, a few hulls at a time.

The meshes are made first, so that the old cover goes only when little can still fail. The objects are made after it
has gone, because Blender takes many times longer to remove an object while thousands of others exist.
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass

import bpy
import numpy as np
from bpy.types import Collection, Mesh, Scene

from ...core.arrays import Array
from ...core.cli.steps import CoverResult
from ...core.cover.hull import Hull
from ...core.cover.polygons import polygons_of
from ...core.splats.splats import transform_points
from . import hulls, shading, shapes
from .frame import metres_per_unit
from .roles import claim, claimed_collections, new_collection, new_object, removing_collections, role_of
from .stepwise import Stepwise

AT_ONCE = 200  # hulls


@dataclass(frozen=True, eq=False)
class HullMesh:
    hull: Hull
    mesh: Mesh
    location: Array  # float32, in Blender's units
    checksum: str


def making_meshes(scene: Scene, result: CoverResult) -> Stepwise[dict[int, list[HullMesh]]]:
    """The meshes of each level. If this fails, nothing is left of it."""
    made: dict[int, list[HullMesh]] = {level.number: [] for level in result.levels}
    try:
        for level in result.levels:
            for start in range(0, len(level.hulls), AT_ONCE):
                yield start / len(level.hulls)
                _add_meshes(
                    level.hulls[start : start + AT_ONCE], level.number, metres_per_unit(scene), made[level.number]
                )
    except BaseException:
        bpy.data.batch_remove([each.mesh for level in made.values() for each in level])
        raise
    return made


def _name(level: int, index: int) -> str:
    return f"Hull {level}-{index}"


def _add_meshes(some: Sequence[Hull], level: int, unit: float, made: list[HullMesh]) -> None:
    looks = {closing: shading.hull_material(closing) for closing in {hull.closes_unseen for hull in some}}
    metres, matrix = np.diag([unit, unit, unit, 1.0]), np.eye(4)
    for hull, polygons in zip(some, polygons_of(some), strict=True):
        matrix[:3, 3] = location = (polygons.middle / unit).astype(np.float32)
        # The mesh is float32, so it is drawn a little larger: it too must hold everything.
        points = polygons.points / unit + (polygons.middle / unit - location)
        points = (points + 3e-7 * np.abs(points).max() / polygons.inradius * polygons.points).astype(np.float32)
        mesh = shapes.polygon_mesh(_name(level, len(made)), points, polygons.corners, polygons.starts)
        made.append(HullMesh(hull, mesh, location, hulls.checksums([transform_points(points, metres @ matrix)])[0]))
        mesh.materials.append(looks[hull.closes_unseen])


def removing_old_cover(scene: Scene) -> Stepwise[None]:
    old = claimed_collections(scene, "cover") + claimed_collections(scene, "level")
    return removing_collections(scene, old, [obj for level in old for obj in level.objects if role_of(obj) == "hull"])


def making_objects(scene: Scene, result: CoverResult, meshes: dict[int, list[HullMesh]]) -> Stepwise[None]:
    """The cover is put together outside the scene, and linked into it at the end."""
    cover, unit = bpy.data.collections.new("PolyMerge Hulls"), metres_per_unit(scene)
    cover[hulls.REPORT] = json.dumps(result.report)
    if seen := result.levels[0].seen:
        cover[hulls.SEEN] = json.dumps(seen.record())
    if dropped := result.levels[0].dropped:
        cover[hulls.DROPPED] = json.dumps(dropped.record())
    for number, made in meshes.items():
        collection = new_collection(f"Level {number}", cover)
        collection[hulls.NUMBER] = number
        collection.hide_viewport = collection.hide_render = number != max(meshes)
        for index, each in enumerate(made):
            if index % AT_ONCE == 0:
                yield index / len(made)
            _add_object(_name(number, index), each, unit, collection)
        colours = [shading.hull_colour(each.hull.closes_unseen, index) for index, each in enumerate(made)]
        collection.objects.foreach_set("location", np.ravel([each.location for each in made]))
        collection.objects.foreach_set("color", np.ravel(colours).astype(np.float32))
        collection.objects.foreach_set("show_wire", [True] * len(made))
    scene.collection.children.link(cover)
    claim(scene, "cover", [cover])
    claim(scene, "level", cover.children)
    scene.polymerge.evaluation, scene.polymerge.level = "", max(meshes)


def _add_object(name: str, made: HullMesh, unit: float, collection: Collection) -> None:
    if made.mesh.name != name:  # the old cover held the name
        made.mesh.name = name
    obj, hull = new_object(name, made.mesh, "hull", collection), made.hull
    obj[hulls.PLANES], obj[hulls.VERTICES] = hull.planes.ravel().tolist(), hull.vertices.ravel().tolist()
    obj[hulls.SHAPE], obj[hulls.CLOSES_UNSEEN] = made.checksum, hull.closes_unseen
    obj[hulls.LOWEST] = min(hull.vertices[:, 2].tolist()) / unit
