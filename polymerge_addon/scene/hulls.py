"""A cover in the scene: the collection `PolyMerge Hulls`, a child for each level, and a mesh object for each hull."""

import colorsys
import json
import zlib
from dataclasses import replace

import numpy as np
from bpy.types import Collection, Mesh, Object, Scene

from ...core.arrays import Array
from ...core.cli.report import Report
from ...core.cli.steps import CoverResult
from ...core.cover.dropped import DroppedSplats
from ...core.cover.hull import Hull, Level
from ...core.cover.hull_file import settings_from
from ...core.cover.seen.region import SeenSpace
from ...core.errors import PolyMergeError
from ...core.splats.splats import transform_points
from . import attributes, shading, shapes
from .frame import metres_per_unit, to_metres
from .meshes import triangles_of
from .roles import claim, claimed_collections, collection_with, new_collection, new_object, remove_collections, role_of
from .settings import typed

REPORT, SEEN, DROPPED, NUMBER = "polymerge_report", "polymerge_seen", "polymerge_dropped", "polymerge_level"
# A hull's object keeps its exact planes and vertices, and a checksum of the mesh that they belong to.
PLANES, VERTICES, SHAPE = "polymerge_planes", "polymerge_vertices", "polymerge_shape"
CLOSES_UNSEEN = "polymerge_closes_unseen"
OPACITY = 0.25
CLOSING_COLOUR = (0.9, 0.02, 0.05, 0.35)  # no hull over splats has a hue near it


def level_collections(scene: Scene) -> dict[int, Collection]:
    return {int(level[NUMBER]): level for level in claimed_collections(scene, "level")}


def shown_level(scene: Scene) -> int:
    """The level that is shown, flown and exported."""
    levels = level_collections(scene)
    if not levels:
        raise PolyMergeError("there is no cover yet; press Build Cover")
    return int(scene.polymerge.level) if scene.polymerge.level in levels else max(levels)


def show_level(scene: Scene, number: int) -> None:
    levels = level_collections(scene)
    if number not in levels:
        raise PolyMergeError(f"there is no level {number}; the cover has {', '.join(map(str, levels)) or 'none'}")
    scene.polymerge.level = number
    for other, collection in levels.items():
        collection.hide_viewport = collection.hide_render = other != number


def stored_report(scene: Scene) -> Report:
    cover = collection_with(scene, "cover")
    if cover is None or REPORT not in cover:
        raise PolyMergeError("there is no cover yet; press Build Cover")
    return dict(json.loads(cover[REPORT]))


def measured_for_this_drone(scene: Scene) -> bool:
    """The hulls hold for any radius, but the space that they keep does not."""
    return typed(stored_report(scene)["radius"]) == typed(scene.polymerge.radius_m)


def store_report(scene: Scene, report: Report) -> None:
    claimed_collections(scene, "cover")[0][REPORT] = json.dumps(report)


def replace_cover(scene: Scene, result: CoverResult) -> None:
    """The old cover goes only once the new one is whole."""
    old = claimed_collections(scene, "cover") + claimed_collections(scene, "level")
    cover = new_collection("PolyMerge Hulls", scene.collection)
    names = {cover: "PolyMerge Hulls"}
    try:
        cover[REPORT] = json.dumps(result.report)
        if seen := result.levels[0].seen:
            cover[SEEN] = json.dumps(seen.record())
        if dropped := result.levels[0].dropped:
            cover[DROPPED] = json.dumps(dropped.record())
        for level in result.levels:
            collection = new_collection(f"Level {level.number}", cover)
            collection[NUMBER], names[collection] = level.number, f"Level {level.number}"
            for index, hull in enumerate(level.hulls):
                name = f"Hull {level.number}-{index}"
                obj = _hull_object(scene, f"New {name}", hull, collection)
                hue = 0.14 + 0.6 * (index * 0.618 % 1)
                obj.color = CLOSING_COLOUR if hull.closes_unseen else (*colorsys.hsv_to_rgb(hue, 0.7, 0.9), OPACITY)
                names[obj] = names[obj.data] = name
    except BaseException:
        remove_collections(scene, [cover, *cover.children], list(cover.all_objects))
        raise
    claim(scene, "cover", [cover])
    claim(scene, "level", cover.children)
    remove_collections(scene, old, [obj for level in old for obj in level.objects if role_of(obj) == "hull"])
    for block, name in names.items():
        block.name = name
    scene.polymerge.evaluation = ""
    show_level(scene, result.levels[-1].number)


def _hull_object(scene: Scene, name: str, hull: Hull, collection: Collection) -> Object:
    location = (hull.vertices.mean(axis=0) / metres_per_unit(scene)).astype(np.float32)
    local = hull.vertices / metres_per_unit(scene) - location
    # The mesh is float32, so it is drawn a little larger: it too must hold everything.
    mesh = shapes.polytope(name, Hull.around(local, 3e-7 * float(np.abs(local).max())).vertices)
    look = ("closing hull", CLOSING_COLOUR) if hull.closes_unseen else ("hull", (0.2, 0.55, 0.9, OPACITY))
    mesh.materials.append(shading.material(*look, "object"))
    obj = new_object(name, mesh, "hull", collection)
    obj.location = location.tolist()
    obj[PLANES], obj[VERTICES] = hull.planes.ravel().tolist(), hull.vertices.ravel().tolist()
    obj[SHAPE], obj[CLOSES_UNSEEN] = _checksum(_own_points(scene, obj.data, obj)), hull.closes_unseen
    return obj


def _own_points(scene: Scene, mesh: Mesh, obj: Object) -> Array:
    points = attributes.read(mesh, "position") if len(mesh.vertices) else np.zeros((0, 3))
    return transform_points(points, to_metres(scene) @ np.array(obj.matrix_basis))


def _checksum(points: Array) -> str:
    return f"{zlib.crc32((points.round(7) + 0.0).tobytes()):08x}"


def hull_points(scene: Scene, collection: Collection) -> dict[Object, Array]:
    """The vertices, in metres, of each hull of a level as it stands now."""
    objects = [obj for obj in collection.objects if role_of(obj) == "hull" and obj.type == "MESH"]
    rigged = [obj for obj in objects if obj.parent or obj.constraints or obj.modifiers or obj.mode == "EDIT"]
    found = {obj: points.reshape(-1, 3) for obj, points in zip(rigged, triangles_of(scene, rigged), strict=True)}
    return {obj: found[obj] if obj in found else _own_points(scene, obj.data, obj) for obj in objects}


def read_level(scene: Scene, number: int) -> Level:
    """A level as it stands now: an edited hull counts as the convex hull of its vertices."""
    report, hulls = stored_report(scene), []
    for obj, points in hull_points(scene, level_collections(scene)[number]).items():
        if obj.get(SHAPE) == _checksum(points):
            hull = Hull(np.array(obj[PLANES]).reshape(-1, 4), np.array(obj[VERTICES]).reshape(-1, 3))
        elif len(points) < 4 or np.linalg.matrix_rank(points - points[0], 1e-6) < 3:
            raise PolyMergeError(f"{obj.name!r} has been made flat; undo that, or delete it")
        else:
            hull = Hull.around(points, 0.0)
        hulls.append(replace(hull, closes_unseen=bool(obj.get(CLOSES_UNSEEN))))
    settings = replace(settings_from(report), radius=typed(scene.polymerge.radius_m))
    record = claimed_collections(scene, "cover")[0].get(DROPPED)
    dropped = DroppedSplats.of(json.loads(record)) if record else None
    return Level(number, tuple(hulls), settings, report["source"], stored_seen_space(scene), dropped)


def stored_seen_space(scene: Scene) -> SeenSpace | None:
    """None for a cover that leaves unseen space free."""
    if stored_report(scene).get("unseen") != "blocked":
        return None
    return SeenSpace.of(json.loads(claimed_collections(scene, "cover")[0].get(SEEN, "{}")))
