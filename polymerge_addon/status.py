"""What the panel says about the scene. It is worked out once edits pause, and only as far as they reach."""

import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import bpy
import numpy as np
from bpy.types import Depsgraph, Object, PointCloud, Scene, Window

from ..core.feedback.errors import PolyMergeError
from ..core.geometry.arrays import Array
from ..core.splats.splats import transform_points
from . import jobs
from .scene import (
    animation,
    attributes,
    checkpoints,
    cleanup,
    clouds,
    drone,
    freshness,
    hulls,
    rescans,
    revisions,
    suspects,
    tracked_route,
)
from .scene.frame import view_layer
from .scene.listing import Listing
from .scene.revisions import remembered
from .scene.roles import collection_with, role_of

STOPS = ("start", "waypoint", "goal", "station")
PAUSE = 0.25  # s
EDITING = ("TRANSFORM_", "VIEW3D_OT_select", "GIZMOGROUP_", "OBJECT_", "MESH_", "CURVE", "SCULPT", "PAINT_", "NODE_")


@dataclass(frozen=True, eq=False)
class Status:
    cover_problem: str = ""
    flight_problem: str = ""
    keys_edited: bool = False  # whether the Drone's keys differ from those that the simulation set
    paths: Sequence[tuple[Array, Array]] = ()  # the points and the colours of each drone's
    protected: int = 0  # of the current scan, as are the two below
    selected: Array | None = None  # (n, 3) in Blender's units, for the overlay
    removed: Array | None = None
    measured_levels: tuple[int, ...] = ()  # those whose figures hold for the scene and the drone as they are now
    evaluation_holds: bool = False
    updatable: bool = False  # whether a level is out of date, and the cover has a checkpoint to update it from
    level_digest: str = ""  # of the shown level, if it is up to date
    decisions: Array | None = None  # for each suspect in the list
    suspect_axes: Array | None = None  # of the one that is shown, for the overlay
    changes_removed: Array | None = None  # for each change in the list of the last rescan
    change_axes: Array | None = None
    tracked: tracked_route.TrackedRoute = field(default_factory=tracked_route.TrackedRoute)


@dataclass
class _Cache:
    status: Status
    changed_at: float | None = None  # None while the status is current
    working: bool = False
    scene: int = 0  # the one that the status is of


_cache = _Cache(Status())


def latest() -> Status:
    """It may trail an edit by a moment, so operators check again before they act."""
    return _cache.status


def is_current() -> bool:
    return _cache.changed_at is None and not bpy.app.background


def invalidate() -> None:
    if not _cache.working:
        revisions.changed(revisions.SCENE)
        _schedule()


def _schedule() -> None:
    if not bpy.app.background:
        _cache.changed_at = time.monotonic()
        if not bpy.app.timers.is_registered(_refresh):
            bpy.app.timers.register(_refresh, first_interval=PAUSE)


def notice(depsgraph: Depsgraph) -> None:
    """Forget what Blender's latest update has put out of date."""
    if _cache.working:
        return
    only_stops = True
    for update in depsgraph.updates:
        block, reshaped = update.id.original, update.is_updated_geometry or update.is_updated_transform
        role = role_of(block) if isinstance(block, Object) and reshaped else ""
        if role == "hull" or (isinstance(block, PointCloud) and reshaped):
            revisions.changed(revisions.HULLS if role else block)
        only_stops &= role in STOPS or block.id_type == "COLLECTION"
    if only_stops and depsgraph.id_type_updated("OBJECT"):
        _schedule()
    else:
        invalidate()


def forget() -> None:
    """Anything may have changed, as after an undo."""
    revisions.forget()
    invalidate()


def reset() -> None:
    revisions.forget()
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
    waiting = time.monotonic() - (_cache.changed_at or 0) < PAUSE or jobs.is_storing()
    if waiting or is_editing(bpy.context.window_manager.windows):
        return PAUSE
    refresh()
    return None


def refresh() -> None:
    status_of(bpy.context.scene)
    _cache.changed_at = None
    redraw()


def status_of(scene: Scene) -> Status:
    view_layer(scene).update()  # so that `notice` hears of the last edits
    _cache.working = True
    try:
        if _cache.scene != scene.session_uid:
            revisions.changed(revisions.SCENE)
        _cache.scene = scene.session_uid
        found = remembered(revisions.SCENE, "status", None, lambda: _with_marks(scene, _cover_status(scene)))
        _cache.status = _with_flight(scene, found)
    finally:
        _cache.working = False
    return _cache.status


def _cover_status(scene: Scene) -> Status:
    if not hulls.level_collections(scene):
        return Status()
    fresh = tuple[int, ...]()
    try:
        fresh = freshness.fresh_levels(scene, freshness.obstacles_digest(scene, remembered), remembered)
        found = Status(level_digest=freshness.require_fresh_level(scene, hulls.shown_level(scene), fresh))
    except PolyMergeError as error:
        found = Status(str(error))
    return replace(
        found,
        measured_levels=fresh if collection_with(scene, "cover") and hulls.measured_for_this_drone(scene) else (),
        updatable=len(fresh) < len(hulls.level_collections(scene)) and checkpoints.has_checkpoint(scene),
        evaluation_holds=scene.polymerge.evaluation_made_from == freshness.evaluation_digest(scene, fresh),
    )


def _with_flight(scene: Scene, found: Status) -> Status:
    problem = "the flight is out of date" * bool(found.cover_problem)
    try:
        if found.level_digest:
            freshness.require_fresh_flight(scene, found.level_digest, remembered)
    except PolyMergeError as error:
        problem = str(error)
    tracked = tracked_route.current(scene)
    holds = bool(tracked.summary) and not problem
    tracked_route.show(scene, holds)
    paths = remembered(
        revisions.SCENE, "paths", holds, lambda: (holds and tracked_route.lines(scene)) or animation.path_lines(scene)
    )
    edited = drone.edited_drone(scene) is not None
    return replace(found, flight_problem=problem, keys_edited=edited, paths=() if problem else paths, tracked=tracked)


def _with_marks(scene: Scene, found: Status) -> Status:
    """Add the splats that are selected, removed, protected and suspected."""
    if not clouds.scans(scene) or not attributes.point_count((scan := clouds.current_scan(scene)).data):
        return found
    options = scene.polymerge
    given = np.array(scan.matrix_world).tobytes(), options.show_removed
    protected, selected, removed = remembered(scan.data, "marks", given, partial(_marks, scan, options.show_removed))
    found = _with_changes(scene, replace(found, protected=protected, selected=selected, removed=removed))
    if (listed := suspects.listed_scan(scene)) is None:
        return found
    count = len(options.suspects)
    decisions = remembered(listed.data, "decisions", count, partial(suspects.decisions, listed, count))
    return replace(found, decisions=decisions, suspect_axes=_shown_axes(scene, suspects.LIST, listed))


def _with_changes(scene: Scene, found: Status) -> Status:
    if (listed := rescans.listed_scan(scene)) is None:
        return found
    count = len(scene.polymerge.changes)
    removed = remembered(listed.data, "changes", count, partial(rescans.are_removed, listed, count))
    return replace(found, changes_removed=removed, change_axes=_shown_axes(scene, rescans.LIST, listed))


def _shown_axes(scene: Scene, listing: Listing, scan: Object) -> Array | None:
    if not (number := listing.shown(scene)):
        return None
    shown = np.array(scan.matrix_world).tobytes(), number
    return remembered(scan.data, listing.noun, shown, partial(listing.axes_of, scan, number))


def _marks(scan: Object, show_removed: bool) -> tuple[int, Array, Array]:
    positions, matrix, removed = (
        attributes.read(scan.data, "position"),
        np.array(scan.matrix_world),
        cleanup.removed(scan),
    )
    marked = cleanup.selected(scan) & (~removed | show_removed), removed
    chosen, gone = (transform_points(positions[mask], matrix).astype(np.float32) for mask in marked)
    return int(cleanup.protected(scan).sum()), chosen, gone
