"""What a million splats would hide, drawn on top: the selected and the removed ones, and the flight's path."""

from functools import lru_cache
from typing import Any

import bpy

from ..core.arrays import Array
from . import status

SELECTED, REMOVED = (1.0, 0.05, 0.35, 1.0), (0.1, 0.5, 1.0, 1.0)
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
        if (path := status.latest().path) and context.region_data.view_perspective != "CAMERA":
            _draw_path(*path)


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
