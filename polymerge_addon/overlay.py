"""What a million splats would hide, drawn on top: marked splats, a suspect, the path, what blocks it, and stations."""

from functools import lru_cache
from typing import Any

import bpy
import numpy as np

from ..core.geometry.arrays import Array
from ..core.geometry.box import Box
from . import status
from .scene import animation
from .scene.frame import metres_per_unit
from .scene.workflow import open_step

SELECTED, REMOVED = (1.0, 0.05, 0.35, 1.0), (0.1, 0.5, 1.0, 1.0)
BLOCKED = (1.0, 0.55, 0.0, 1.0)
STATION = (0.0, 0.6, 1.0, 1.0)
RING = 0.15  # m between a ring and what it marks
MOST_DOTS = 200_000
_handles: list[Any] = []


@lru_cache(maxsize=1)
def _batches(of: status.Status) -> tuple[Any, list[Any]]:
    import gpu
    from gpu_extras.batch import batch_for_shader

    shader = gpu.shader.from_builtin("POINT_UNIFORM_COLOR")
    return shader, [
        None
        if points is None or not len(points)
        else batch_for_shader(shader, "POINTS", {"pos": points[:: len(points) // MOST_DOTS + 1].copy()})
        for points in (of.removed, of.selected)
    ]


def _draw() -> None:
    context = bpy.context
    if context.space_data.overlay.show_overlays:
        _draw_dots((context.scene.polymerge.show_removed, context.mode == "EDIT_POINTCLOUD"))
        for path in status.latest().paths if context.region_data.view_perspective != "CAMERA" else ():
            _draw_path(*path)
        now, scene = status.latest(), context.scene
        if now.tracked.views is not None and context.region_data.view_perspective != "CAMERA":
            _draw_lines(now.tracked.views, STATION, 1.5)
        axes = {"clean": now.suspect_axes, "import": now.change_axes}.get(open_step(scene))
        if axes is not None and len(axes):
            _draw_lines(axes, SELECTED, 2)
            _draw_ring(axes, SELECTED)
        if not now.flight_problem and (blockage := animation.stored_blockage(scene)):
            way, place = (np.array(points) / metres_per_unit(scene) for points in (blockage.way, [blockage.place]))
            _draw_lines(np.repeat(way, 2, axis=0)[1:-1], BLOCKED, 3)
            _draw_ring(place, BLOCKED)


def _draw_lines(ends: Array, colour: tuple[float, ...], width: float) -> None:
    import gpu
    from gpu_extras.batch import batch_for_shader

    shader = gpu.shader.from_builtin("POLYLINE_UNIFORM_COLOR")
    shader.uniform_float("viewportSize", gpu.state.viewport_get()[2:])
    shader.uniform_float("lineWidth", width * bpy.context.preferences.system.ui_scale)
    shader.uniform_float("color", colour)
    batch_for_shader(shader, "LINES", {"pos": np.ascontiguousarray(ends, np.float32)}).draw(shader)


def _draw_ring(points: Array, colour: tuple[float, ...]) -> None:
    """A circle that faces the viewer, around the (n, 3) points."""
    box, angles = Box.around(points), np.linspace(0, 2 * np.pi, 49)[:, None]
    radius = np.linalg.norm(box.size) / 2 + RING / metres_per_unit(bpy.context.scene)
    right, up, _ = np.array(bpy.context.region_data.view_matrix.to_3x3().normalized())
    ring = box.centre + radius * (np.cos(angles) * right + np.sin(angles) * up)
    _draw_lines(np.repeat(ring, 2, axis=0)[1:-1], colour, 3)


def _draw_path(points: Array, colours: Array) -> None:
    import gpu
    from gpu_extras.batch import batch_for_shader

    shader = gpu.shader.from_builtin("POLYLINE_SMOOTH_COLOR")
    shader.uniform_float("viewportSize", gpu.state.viewport_get()[2:])
    shader.uniform_float("lineWidth", 3 * bpy.context.preferences.system.ui_scale)
    batch_for_shader(shader, "LINE_STRIP", {"pos": points, "color": colours}).draw(shader)


def _draw_dots(shown: tuple[bool, bool]) -> None:
    import gpu

    if not any(shown):
        return
    shader, batches = _batches(status.latest())
    gpu.state.program_point_size_set(False)
    gpu.state.point_size_set(7 * bpy.context.preferences.system.ui_scale)
    for batch, colour, show in zip(batches, (REMOVED, SELECTED), shown, strict=True):
        if batch and show:
            shader.uniform_float("color", colour)
            batch.draw(shader)
    gpu.state.point_size_set(1)


def attach() -> None:
    _handles.append(bpy.types.SpaceView3D.draw_handler_add(_draw, (), "WINDOW", "POST_VIEW"))


def detach() -> None:
    bpy.types.SpaceView3D.draw_handler_remove(_handles.pop(), "WINDOW")
    _batches.cache_clear()
