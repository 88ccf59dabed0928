"""The seen space in the scene: what the artist says of it, and the mesh that shows it."""

import hashlib
from pathlib import Path

import bpy
import numpy as np
from bpy.types import Object, Scene

from ...core.feedback.errors import PolyMergeError
from ...core.geometry.arrays import Array
from ...core.hulls.seen_space import SeenSpace
from ...core.obstacles.obstacles import Cloud
from ...core.seen.survey import Evidence
from ...core.splats.cameras import Cameras, read_cameras
from ...core.voxels.solids import closed_parts
from . import clouds, hulls, shading, shapes
from .frame import metres_per_unit
from .meshes import triangles_of
from .roles import claim, claimed, claimed_collections, new_object, own_collection

COLOUR = (0.1, 0.8, 0.45, 0.45)
DRAWN_FROM = "polymerge_drawn_from"


def known_free_objects(scene: Scene) -> list[Object]:
    return sorted((obj for obj in scene.objects if obj.polymerge_known_free), key=lambda obj: obj.name)


def closed_triangles(scene: Scene, objects: list[Object]) -> list[Array]:
    """The triangles of each object, which must enclose a volume."""
    meshes = triangles_of(scene, objects)
    for obj, mesh in zip(objects, meshes, strict=True):
        if not closed_parts(mesh):
            raise PolyMergeError(f"{obj.name!r} is not a closed mesh, so it has no inside that could be known as free")
    return meshes


def cameras_path(scene: Scene) -> Path | None:
    return Path(bpy.path.abspath(scene.polymerge.cameras)).expanduser() if scene.polymerge.cameras else None


def cameras_in_file(scene: Scene) -> Cameras | None:
    """The camera poses, in the coordinates of the current scan's file."""
    return read_cameras(path) if (path := cameras_path(scene)) else None


def evidence(scene: Scene, placed: dict[Object, Cloud]) -> Evidence:
    """The camera poses belong to the current scan, and follow it. `placed` has each scan in its file's coordinates."""
    if cameras := cameras_in_file(scene):
        cameras = cameras.placed(placed[clouds.current_scan(scene)].matrix)
    return Evidence(cameras, tuple(closed_triangles(scene, known_free_objects(scene))))


def outline_object(scene: Scene) -> Object | None:
    return next((obj for obj in claimed(scene, "seen") if obj.name in scene.objects), None)


def _outline_digest(scene: Scene, seen: SeenSpace) -> str:
    grid = repr((seen.grid.origin.tolist(), float(seen.grid.step), seen.cells.shape, metres_per_unit(scene)))
    return hashlib.sha1(grid.encode() + np.packbits(seen.cells).tobytes(), usedforsecurity=False).hexdigest()


def is_outline_shown(scene: Scene) -> bool:
    return (obj := outline_object(scene)) is not None and not obj.hide_viewport


def _has_outline_of(scene: Scene, seen: SeenSpace | None) -> bool:
    """Whether the scene draws this very seen space already."""
    obj = outline_object(scene)
    if obj is None or seen is None:
        return obj is None and seen is None
    return bool(obj.get(DRAWN_FROM) == _outline_digest(scene, seen) and obj.users_scene == (scene,))


def draw_outline(scene: Scene, seen: SeenSpace | None) -> None:
    """Draw the surface of a new cover's seen space, hidden. It is only a picture; nothing reads it."""
    if not _has_outline_of(scene, seen):
        _replace_outline(scene, seen)
    elif is_outline_shown(scene):
        show_outline(scene, False)


def update_outline(scene: Scene, seen: SeenSpace | None) -> None:
    """Follow an updated cover. Drawing takes longer than storing the hulls, so a hidden outline waits to be shown."""
    if _has_outline_of(scene, seen):
        return
    obj, shown = outline_object(scene), is_outline_shown(scene)
    if seen and obj is not None and not shown and obj.users_scene == (scene,) and obj.data.users == 1:
        obj.data.clear_geometry()
        obj.pop(DRAWN_FROM, None)
        return
    _replace_outline(scene, seen)
    if seen and shown:
        show_outline(scene, True)


def _replace_outline(scene: Scene, seen: SeenSpace | None) -> None:
    old = outline_object(scene)
    if old is not None and old.users_scene == (scene,):
        mesh = old.data
        bpy.data.objects.remove(old)
        if not mesh.users:
            bpy.data.meshes.remove(mesh)
    claim(scene, "seen", [])
    if seen is None:
        return
    corners = seen.outline() / metres_per_unit(scene)
    indices = np.arange(4 * len(corners))
    mesh = shapes.polygon_mesh("Seen Space", corners.reshape(-1, 3), indices, indices[::4])
    mesh.materials.append(shading.material("seen space", COLOUR))
    obj = new_object("Seen Space", mesh, "seen", own_collection(scene))
    obj.color, obj.hide_select, obj.hide_viewport, obj.hide_render = COLOUR, True, True, True
    obj[DRAWN_FROM] = _outline_digest(scene, seen)
    claim(scene, "seen", [obj])


def show_outline(scene: Scene, show: bool) -> None:
    """The surface lies within the hulls, which would hide it, so they give way to it while it is shown."""
    if show and (obj := outline_object(scene)) is not None and not obj.data.vertices:
        _replace_outline(scene, hulls.stored_seen_space(scene))
    if (obj := outline_object(scene)) is None:
        raise PolyMergeError("there is no seen space to show; build a cover that closes off unseen space")
    obj.hide_viewport = obj.hide_render = not show
    for cover in claimed_collections(scene, "cover"):
        cover.hide_viewport = cover.hide_render = show
