"""What the panel says about the scene. Working it out reads every splat, so it is done once edits pause."""

import time
from dataclasses import dataclass

import bpy
import numpy as np
from bpy.types import Scene

from ..core.arrays import Array
from ..core.errors import PolyMergeError
from ..core.splats.splats import transform_points
from .scene import animation, attributes, cleanup, clouds, freshness, hulls

PAUSE = 0.25  # s


@dataclass(frozen=True, eq=False)
class Status:
    cover_problem: str = ""
    flight_problem: str = ""
    path: tuple[Array, Array] | None = None
    protected: int = 0  # of the current scan, as are the two below
    selected: Array | None = None  # (n, 3) in Blender's units, for the overlay
    removed: Array | None = None


@dataclass
class _Cache:
    status: Status
    changed_at: float | None = None  # None while the status is current
    working: bool = False


_cache = _Cache(Status())


def latest() -> Status:
    """It may trail an edit by a moment, so operators check again before they act."""
    return _cache.status


def is_current() -> bool:
    return _cache.changed_at is None and not bpy.app.background


def invalidate() -> None:
    if not (_cache.working or bpy.app.background):
        _cache.changed_at = time.monotonic()
        if not bpy.app.timers.is_registered(_refresh):
            bpy.app.timers.register(_refresh, first_interval=PAUSE)


def reset() -> None:
    _cache.status, _cache.changed_at = Status(), None
    if bpy.app.timers.is_registered(_refresh):
        bpy.app.timers.unregister(_refresh)


def redraw() -> None:
    for window in bpy.context.window_manager.windows:
        for area in window.screen.areas:
            if area.type == "VIEW_3D":
                area.tag_redraw()


def _refresh() -> float | None:
    if time.monotonic() - (_cache.changed_at or 0) < PAUSE:
        return PAUSE
    _cache.working = True
    try:
        _cache.status, _cache.changed_at = status_of(bpy.context.scene), None
    finally:
        _cache.working = False
    redraw()
    return None


def status_of(scene: Scene) -> Status:
    cover_problem = flight_problem = ""
    if hulls.level_collections(scene):
        digest = ""
        try:
            digest = freshness.require_fresh_level(scene, hulls.shown_level(scene))
            freshness.require_fresh_flight(scene, digest)
        except PolyMergeError as error:
            cover_problem, flight_problem = ("", str(error)) if digest else (str(error), "the flight is out of date")
    path = None if flight_problem else animation.path_line(scene)
    if not clouds.scans(scene) or not attributes.point_count((scan := clouds.current_scan(scene)).data):
        return Status(cover_problem, flight_problem, path)
    positions, matrix, removed = (
        attributes.read(scan.data, "position"),
        np.array(scan.matrix_world),
        cleanup.removed(scan),
    )
    marked = cleanup.selected(scan) & (~removed | scene.polymerge.show_removed), removed
    chosen, gone = (transform_points(positions[mask], matrix).astype(np.float32) for mask in marked)
    return Status(cover_problem, flight_problem, path, int(cleanup.protected(scan).sum()), chosen, gone)
