"""Pointing the 3D views at the work."""

from collections.abc import Iterable

import numpy as np
from bpy.types import Scene, Screen, SpaceView3D
from mathutils import Euler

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
    frame_box(scene, screens)
    for view in _views(screens):
        view.region_3d.view_rotation, view.region_3d.view_perspective = Euler((0.65, 0, 0.2)).to_quaternion(), "PERSP"
        if view.shading.type == "SOLID":
            view.shading.type = "MATERIAL"
