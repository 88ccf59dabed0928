"""A cover in the scene: the collection `PolyMerge Hulls`, a child for each level, and a mesh object for each hull."""

import json
import zlib
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from itertools import accumulate, pairwise

import numpy as np
from bpy.types import Collection, Object, Scene

from ...core.feedback.errors import PolyMergeError
from ...core.geometry.arrays import Array
from ...core.hulls.dropped import DroppedSplats
from ...core.hulls.hull import Hull, Level
from ...core.hulls.seen_space import SeenSpace
from ...core.library.report import Report
from ...core.splats.splats import transform_points
from .frame import metres_per_unit, to_metres
from .meshes import triangles_of
from .revisions import HULLS, Recall, afresh
from .roles import (
    claimed_collections,
    collection_with,
    role_of,
)
from .settings import typed

REPORT, SEEN, DROPPED, NUMBER = "polymerge_report", "polymerge_seen", "polymerge_dropped", "polymerge_level"
# A hull's object keeps its exact planes and vertices, and a checksum of the mesh that they belong to.
PLANES, VERTICES, SHAPE = "polymerge_planes", "polymerge_vertices", "polymerge_shape"
CLOSES_UNSEEN = "polymerge_closes_unseen"
LOWEST = "polymerge_lowest"  # the height of its lowest point, for See Inside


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
    return Report.from_record(json.loads(cover[REPORT]))


def measured_for_this_drone(scene: Scene) -> bool:
    """The hulls hold for any radius, but the space that they keep does not."""
    return typed(stored_report(scene).settings.radius) == typed(scene.polymerge.radius_m)


def store_report(scene: Scene, report: Report) -> None:
    claimed_collections(scene, "cover")[0][REPORT] = json.dumps(report.record())


def hide_hulls_above(scene: Scene, height: float | None) -> None:
    """Hide the hulls that lie wholly above a height in Blender's units, such as a ceiling's. None shows them all."""
    for collection in level_collections(scene).values():
        for obj in list(collection.objects):
            if LOWEST in obj and (hide := height is not None and obj[LOWEST] > height) != obj.hide_render:
                obj.hide_viewport = obj.hide_render = hide


def _pieces(rows: Array, counts: Iterable[int]) -> list[Array]:
    return [rows[start:stop] for start, stop in pairwise(accumulate(counts, initial=0))]


def rounded(points: Sequence[Array], decimals: int) -> list[Array]:
    """Each of the (n, 3) arrays, rounded and without negative zeros."""
    return _pieces(np.concatenate([np.zeros((0, 3)), *points]).round(decimals) + 0.0, map(len, points))


def checksums(points: Sequence[Array]) -> list[str]:
    """One for each hull's vertices."""
    return [f"{zlib.crc32(each.tobytes()):08x}" for each in rounded(points, 7)]


def _is_hull(obj: Object) -> bool:
    return role_of(obj) == "hull" and obj.type == "MESH"


def _is_rigged(obj: Object) -> bool:
    return bool(obj.parent or obj.constraints or obj.modifiers or obj.mode == "EDIT")


def plain_points(scene: Scene, collection: Collection) -> dict[Object, Array]:
    """The vertices, in metres, of those hulls of a level that Blender need not evaluate."""
    objects = list(collection.objects)
    rows = [row for row, obj in enumerate(objects) if _is_hull(obj) and not _is_rigged(obj)]
    columns = np.empty((len(objects), 4, 4), np.float32)
    collection.objects.foreach_get("matrix_basis", columns.ravel())
    matrices = metres_per_unit(scene) * columns[rows].transpose(0, 2, 1)[:, :3].astype(float)
    vertices = [objects[row].data.vertices for row in rows]
    counts = [len(some) for some in vertices]
    local = np.empty((sum(counts), 3), np.float32)
    for some, piece in zip(vertices, _pieces(local, counts), strict=True):
        some.foreach_get("co", piece.ravel())
    # For a hull that is not turned, this gives the same bits as the product with its matrix, so digests agree.
    scales, shifts = (np.repeat(part, counts, axis=0) for part in (matrices.diagonal(0, 1, 2), matrices[:, :, 3]))
    points = _pieces(local * scales + shifts, counts)
    pieces = _pieces(local, counts)
    for index in np.flatnonzero(matrices[:, :, :3][:, ~np.eye(3, dtype=bool)].any(axis=1)):
        points[index] = transform_points(pieces[index], to_metres(scene) @ np.array(objects[rows[index]].matrix_basis))
    return {objects[row]: own for row, own in zip(rows, points, strict=True)}


def hull_points(scene: Scene, collection: Collection) -> dict[Object, Array]:
    """The vertices, in metres, of each hull of a level as it stands now."""
    found = plain_points(scene, collection)
    rigged = [obj for obj in collection.objects if obj not in found and _is_hull(obj)]
    found |= {obj: points.reshape(-1, 3) for obj, points in zip(rigged, triangles_of(scene, rigged), strict=True)}
    return {obj: found[obj] for obj in collection.objects if obj in found}


def level_key(scene: Scene, number: int) -> Hashable:
    """What a level's hulls depend on, other than their own shapes and places."""
    collection = level_collections(scene)[number]
    return collection.session_uid, len(collection.objects), collection.hide_viewport, metres_per_unit(scene)


def level_points(scene: Scene, number: int, recall: Recall) -> dict[Object, Array]:
    return recall(
        HULLS,
        f"points of level {number}",
        level_key(scene, number),
        lambda: hull_points(scene, level_collections(scene)[number]),
    )


def read_level(scene: Scene, number: int, recall: Recall = afresh) -> Level:
    """A level as it stands now: an edited hull counts as the convex hull of its vertices."""
    report = stored_report(scene)
    found = level_points(scene, number, recall)
    hulls = []
    for (obj, points), checksum in zip(found.items(), checksums(list(found.values())), strict=True):
        if obj.get(SHAPE) == checksum:
            hull = Hull(np.array(obj[PLANES]).reshape(-1, 4), np.array(obj[VERTICES]).reshape(-1, 3))
        elif len(points) < 4 or np.linalg.matrix_rank(points - points[0], 1e-6) < 3:
            raise PolyMergeError(f"{obj.name!r} has been made flat; undo that, or delete it")
        else:
            hull = Hull.around(points, 0.0)
        hulls.append(replace(hull, closes_unseen=bool(obj.get(CLOSES_UNSEEN))))
    settings = replace(report.settings, radius=typed(scene.polymerge.radius_m))
    record = claimed_collections(scene, "cover")[0].get(DROPPED)
    dropped = DroppedSplats.of(json.loads(record)) if record else None
    return Level(number, tuple(hulls), settings, report.source, stored_seen_space(scene), dropped)


def stored_seen_space(scene: Scene) -> SeenSpace | None:
    """None for a cover that leaves unseen space free."""
    if not stored_report(scene).settings.blocks_unseen:
        return None
    return SeenSpace.of(json.loads(claimed_collections(scene, "cover")[0].get(SEEN, "{}")))
