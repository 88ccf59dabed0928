"""What the panel says about the scene. Working it out reads every splat, so it is done once edits pause."""

import time
from collections.abc import Iterable
from dataclasses import dataclass, replace

import bpy
import numpy as np
from bpy.types import Scene, Window

from ..core.arrays import Array
from ..core.errors import PolyMergeError
from ..core.splats.splats import transform_points
from .scene import animation, attributes, cleanup, clouds, freshness, hulls
from .scene.roles import collection_with

PAUSE = 0.25  # s
EDITING = ("TRANSFORM_", "VIEW3D_OT_select", "GIZMOGROUP_", "OBJECT_", "MESH_", "CURVE", "SCULPT", "PAINT_", "NODE_")


@dataclass(frozen=True, eq=False)
class Status:
    cover_problem: str = ""
    flight_problem: str = ""
    path: tuple[Array, Array] | None = None
    protected: int = 0  # of the current scan, as are the two below
    selected: Array | None = None  # (n, 3) in Blender's units, for the overlay
    removed: Array | None = None
    measured_levels: tuple[int, ...] = ()  # those whose figures hold for the scene and the drone as they are now
    evaluation_holds: bool = False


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


def is_editing(windows: Iterable[Window]) -> bool:
    """Whether a transform, a selection or a render is under way. Changing the scene beneath one would corrupt it."""
    running = (operator.bl_idname for window in windows for operator in window.modal_operators)
    return any(name.startswith(EDITING) for name in running) or bpy.app.is_job_running("RENDER")


def _refresh() -> float | None:
    """Working out the status links hidden objects into the scene for a moment, so it waits for an edit to end."""
    if time.monotonic() - (_cache.changed_at or 0) < PAUSE or is_editing(bpy.context.window_manager.windows):
        return PAUSE
    refresh()
    return None


def refresh() -> None:
    _cache.working = True
    try:
        _cache.status, _cache.changed_at = status_of(bpy.context.scene), None
    finally:
        _cache.working = False
    redraw()


def _cover_status(scene: Scene) -> Status:
    fresh, digest = tuple[int, ...](), ""
    try:
        fresh = freshness.fresh_levels(scene, obstacles := freshness.obstacles_digest(scene))
        digest = freshness.require_fresh_level(scene, hulls.shown_level(scene), obstacles)
        freshness.require_fresh_flight(scene, digest)
        found = Status()
    except PolyMergeError as error:
        found = Status("", str(error)) if digest else Status(str(error), "the flight is out of date")
    return replace(
        found,
        measured_levels=fresh if collection_with(scene, "cover") and hulls.measured_for_this_drone(scene) else (),
        evaluation_holds=scene.polymerge.evaluation_made_from == freshness.evaluation_digest(scene, fresh),
    )


def status_of(scene: Scene) -> Status:
    found = _cover_status(scene) if hulls.level_collections(scene) else Status()
    found = replace(found, path=None if found.flight_problem else animation.path_line(scene))
    if not clouds.scans(scene) or not attributes.point_count((scan := clouds.current_scan(scene)).data):
        return found
    positions, matrix, removed = (
        attributes.read(scan.data, "position"),
        np.array(scan.matrix_world),
        cleanup.removed(scan),
    )
    marked = cleanup.selected(scan) & (~removed | scene.polymerge.show_removed), removed
    chosen, gone = (transform_points(positions[mask], matrix).astype(np.float32) for mask in marked)
    return replace(found, protected=int(cleanup.protected(scan).sum()), selected=chosen, removed=gone)
