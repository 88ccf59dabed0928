"""Pointing the 3D views at the work, and setting them up to show it."""

from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np
from bpy.types import Object, Scene, Screen, SpaceView3D, View3DShading
from mathutils import Euler, Matrix, Vector

from ...core.feedback.errors import PolyMergeError
from . import clouds
from .frame import metres_per_unit
from .markers import read_box


def _views(screens: Iterable[Screen]) -> list[SpaceView3D]:
    return [area.spaces.active for screen in screens for area in screen.areas if area.type == "VIEW_3D"]


def frame_box(scene: Scene, screens: Iterable[Screen]) -> None:
    box, unit = read_box(scene), metres_per_unit(scene)
    size = float(np.linalg.norm(box.size)) / unit
    for view in _views(screens):
        view.region_3d.view_location, view.region_3d.view_distance = (box.centre / unit).tolist(), 1.1 * size
        view.clip_end = max(view.clip_end, 10 * size)


def show_scan(scene: Scene, screens: Iterable[Screen]) -> None:
    """Frame the flight box from above, with the shading that shows the colours of splats, hulls and the path."""
    with suppress(PolyMergeError):  # a box that cannot be used is reported by the steps that need it
        frame_box(scene, screens)
    if scene.polymerge.cutaway_paused:
        scene.polymerge.cutaway, scene.polymerge.cutaway_paused = True, False
    for view in _views(screens):
        view.region_3d.view_rotation, view.region_3d.view_perspective = Euler((0.65, 0, 0.2)).to_quaternion(), "PERSP"
        # The grid would cut through a floor that is not at height 0.
        view.overlay.show_floor = view.overlay.show_axis_x = view.overlay.show_axis_y = False
        view.overlay.wireframe_opacity = 0.5  # or the edges of thousands of hulls would hide the scan
    show_colours(scene, screens)


def show_colours(scene: Scene, screens: Iterable[Screen]) -> None:
    """A scan has its own light baked in, so neither Blender's studio light nor its film look may be added."""
    shading: View3DShading
    for shading in (scene.display.shading, *(view.shading for view in _views(screens))):
        if shading.type == "SOLID":
            shading.light, shading.color_type, shading.show_object_outline = "FLAT", "VERTEX", False
        shading.wireframe_color_type = "OBJECT"  # the edges of a hull then say which kind it is
    if scene.view_settings.view_transform == "AgX":
        scene.view_settings.view_transform = "Standard"


def look_from_within(scene: Scene, screens: Iterable[Screen], target: Sequence[float], eye: Sequence[float]) -> None:
    """A thing cannot be judged without what is around it, so the whole scan is shown."""
    if scene.polymerge.cutaway:
        scene.polymerge.cutaway, scene.polymerge.cutaway_paused = False, True
    look_at(scene, screens, target, eye)


def look_at(scene: Scene, screens: Iterable[Screen], point: Sequence[float], eye: Sequence[float]) -> None:
    """Look from `eye` at `point`, both in metres. The view then orbits that point."""
    unit = metres_per_unit(scene)
    back = Vector(np.subtract(eye, point) / unit)
    for view in _views(screens):
        view.region_3d.view_location, view.region_3d.view_distance = np.divide(point, unit).tolist(), back.length
        view.region_3d.view_rotation, view.region_3d.view_perspective = back.to_track_quat("Z", "Y"), "PERSP"


def default_cube(scene: Scene) -> Object | None:
    """The cube of Blender's start-up file, if it is untouched and shown in a scene that has a scan."""
    cube = scene.objects.get("Cube")
    if cube is None or cube.type != "MESH" or cube.polymerge_obstacle or cube.polymerge_known_free or cube.modifiers:
        return None
    if cube.polymerge_keep_out:
        return None
    corners = cube.data.vertices
    untouched = len(corners) == 8 and all(abs(value) == 1 for corner in corners for value in corner.co)
    shown = cube.visible_get() and cube != scene.polymerge.region and clouds.scans(scene)
    return cube if untouched and cube.matrix_world == Matrix() and shown else None
