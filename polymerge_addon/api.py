"""Every button as a function, for scripts. They work on the current scene, in metres, and wait for the result.

Bad input raises `PolyMergeError` and leaves the scene as it was. A setting that is left out keeps the value that
the panel shows, and one that is given is stored there.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, cast

import bpy
import numpy as np
from bpy.types import Object, Scene

from ..core.cleaning.blockage import Blockage
from ..core.cleaning.suspects import Suspect
from ..core.crazyflie.export import Export
from ..core.feedback.errors import PolyMergeError, require_range
from ..core.feedback.progress import Progress, part, silent, stoppable
from ..core.files.output import File, output_file, staged_file
from ..core.flight.flight import Flight
from ..core.flight.flight_file import save_history_plot, separation_charts
from ..core.geometry.arrays import Array, Point
from ..core.geometry.box import FARTHEST, Box
from ..core.library import Conversion, CoverResult, Match, Review, ScaleEstimate, UpEstimate, prepare_marks
from ..core.library.placing import Scale
from ..core.library.reading import ScanFile
from ..core.library.report_views import save_trade_off
from ..core.library.rescanning import AnyPairs, Rescan
from ..core.library.tracking import stations_in
from ..core.movers.mover import FASTEST
from ..core.rescan.changes import Change
from ..core.splats import alignment
from ..core.splats.floaters import grown_to_clusters
from ..core.splats.formats import ReadOptions
from ..core.splats.formats.ply import write_ply
from ..core.verify import Verdict
from . import cleaning_tasks, flying_tasks, rescanning_tasks, status, tasks
from .scene import (
    adoption,
    animation,
    cleanup,
    clouds,
    drone,
    freshness,
    hulls,
    keep_out,
    markers,
    marks,
    movers,
    placing,
    preview,
    rechecks,
    rescans,
    roster,
    seen_space,
    settling,
    stations,
    stops,
    suspects,
    tracked_route,
    viewport,
)
from .scene.frame import cursor_position, metres_per_unit
from .scene.meshes import can_be_obstacle
from .scene.roles import drone_key, object_with
from .scene.settings import clean_settings


def _scene() -> Scene:
    if not hasattr(bpy.types.Scene, "polymerge"):
        raise PolyMergeError("the add-on is not enabled; enable it, or call polymerge.register()")
    return bpy.context.scene


def _path(file: File) -> Path:
    return Path(bpy.path.abspath(str(file))).expanduser()


def _output(file: File, suffix: str) -> Path:
    return output_file(bpy.path.abspath(str(file)), suffix).expanduser()


def _point(point: Point | None) -> Array:
    """A checked point; None is the 3D cursor."""
    values = cursor_position(_scene()) if point is None else np.array(point, float)
    if values.shape != (3,) or not (np.abs(values) <= FARTHEST).all():
        raise PolyMergeError(f"a point needs three finite coordinates, not {point!r}")
    return values


@contextmanager
def _settings(**values: Any) -> Iterator[Scene]:
    """The scene with the given settings stored. They are put back if the block fails."""
    options = _scene().polymerge
    given = {name: value for name, value in values.items() if value is not None}
    # That a setting was never set has a meaning of its own: the cover then chooses it.
    before = {name: getattr(options, name) for name in given if options.is_property_set(name)}
    try:
        for name, value in given.items():
            try:
                setattr(options, name, value)
            except (TypeError, ValueError) as error:
                raise PolyMergeError(f"{value!r} is not a possible {name.removesuffix('_m')}") from error
            if not isinstance(value, str) and not np.isclose(getattr(options, name), value):  # Blender has clamped it
                raise PolyMergeError(f"{value!r} is out of range for {name.removesuffix('_m')}")
        yield _scene()
    except BaseException:
        for name in given:
            options.property_unset(name)
        for name, value in before.items():
            setattr(options, name, value)
        raise


def import_splats(
    path: File,
    up: str = "AUTO",
    scale: Scale = 1.0,
    point_radius: float | None = None,
    scales: str = "auto",
    lod: int = 0,
    opacities: str = "logit",
    origin: Point = (0, 0, 0),
) -> Object:
    """Import any splat file as a scan, print what reading it found, and fit a flight box if there is none.

    `up` is "AUTO", an axis or a vector "x,y,z". `scale` is in metres a unit, or "auto" for an estimate. `origin` is the
    point, in the file's coordinates, that becomes the drone's origin.
    """
    options = ReadOptions(point_radius=point_radius, scales=scales, lod=lod, opacities=opacities)
    scan, lines = tasks.importing(_path(path), options, up, scale, list(origin)).run(_scene())
    viewport.show_scan(_scene(), bpy.data.screens)
    print(*lines, sep="\n")
    return scan


def adopt_splats(obj: Object) -> Object:
    """Make a scan from native splats, or from a mesh with raw PLY attributes."""
    scan, capture = adoption.adopt(_scene(), obj)
    print(*capture.notes, sep="\n")
    return scan


def add_rescan(
    path: File, match: AnyPairs | None = None, cameras: File | None = None, lod: int = 0, progress: Progress = silent
) -> tuple[Change, ...]:
    """Align a new scan with the current one, add what appeared and remove what went. The options are those of `merge`.

    It prints how well the two fit. A change's number is its place in the returned list, from 1.
    """
    pairs = _path(match) if isinstance(match, str | Path) else match
    file, poses = ScanFile(_path(path), lod=lod), None if cameras is None else _path(cameras)
    return _rescanned(rescanning_tasks.rescanning(_scene(), file, pairs, poses).run(_scene(), progress))


def merge_as_rescan(scan: Object, progress: Progress = silent) -> tuple[Change, ...]:
    """The same for a second scan in the scene that is roughly in its place. It becomes a part of the largest other."""
    return _rescanned(rescanning_tasks.merging_scan(_scene(), scan).run(_scene(), progress))


def _rescanned(rescan: Rescan) -> tuple[Change, ...]:
    print(*rescan.summary, sep="\n")
    return rescan.comparison.changes


def show_change(number: int) -> Change:
    """Mark a change of the last rescan, and point the 3D views at it."""
    return rescans.show(_scene(), number, bpy.data.screens)


def decide_change(number: int, is_there: bool) -> int:
    """Keep the splats of a change in the cover, or take them out. It returns how many that restores or removes."""
    return rescans.decide(_scene(), number, remove=not is_there)


def take_out_rescan() -> str:
    """Delete what the last rescan added, bring back what it removed, and return its name."""
    return rescans.take_out(_scene())


def blocked_routes() -> list[str]:
    """A sentence for each route of the last simulation that the cover, as it was last built or updated, blocks."""
    return rechecks.blocked_routes(_scene())


def set_up_axis(axis: str) -> None:
    """Turn the scan so that this axis of its file, such as "-Y", or this vector "x,y,z", points up."""
    settling.move_and_record(_scene(), placing.turning_up(_scene(), axis), up_by="user")


def find_up() -> UpEstimate:
    """Find which way is up from the splats that are kept and the camera poses, and turn the scan so."""
    return settling.find_up(_scene()).up


def level_floor() -> None:
    """Put the floor at z = 0. In edit mode, the selected splats are taken as the floor."""
    settling.level_floor(_scene())


def use_scale_estimate() -> ScaleEstimate:
    """Scale the scan by its estimate. Nothing is then exported to a drone until `set_scale` or `match_marks`."""
    return settling.use_scale_estimate(_scene())


def keep_placement() -> None:
    """Give your word that the scan is upright and in metres as it stands. A cover then only warns if it doubts that."""
    clouds.current_scan(_scene())
    settling.keep_placement(_scene())


def add_mark(position: Point = (0, 0, 0), point: Point | None = None, name: str = "") -> Object:
    """Add a mark that is at `point` on the scan as it stands, and at `position` in the drone's frame."""
    return marks.add_mark(_scene(), name, _point(position), _point(point))


def put_mark(name: str, point: Point | None = None) -> None:
    """Say where on the scan a mark is."""
    marks.put_mark(_scene(), marks.mark_named(_scene(), name), _point(point))


def remove_mark(name: str) -> None:
    bpy.data.batch_remove([marks.mark_named(_scene(), name)])


def load_marks(path: File) -> list[Object]:
    """Add the marks of a table, or the base stations of a Lighthouse configuration that cfclient has saved."""
    return settling.load_marks(_scene(), _path(path))


def save_mark_reader(folder: File) -> Path:
    """Write the script that reads marks with a drone, and return its path."""
    return prepare_marks(_path(folder))[-1]


def match_marks() -> Match:
    """Turn, scale and move the scan so that its marks lie where the drone's frame has them."""
    return settling.match_frame(_scene())


def see_inside(height: float | None = 1.6) -> None:
    """Hide the splats above `height` from view, or with None show them all. They are still covered."""
    scene = _scene()
    scene.polymerge.cutaway = height is not None
    if height is not None:
        scene.polymerge.cut_height = height / metres_per_unit(scene)


def mark_point(name: str, point: Point | None = None) -> Object:
    """Set point "A" or "B", for `set_scale` and `set_origin`."""
    if name not in ("A", "B"):
        raise PolyMergeError(f"the points are A and B, not {name!r}")
    return markers.place(_scene(), f"point {name}", _point(point))


def set_scale(distance: float | None = None) -> None:
    """Scale the scan so that points A and B are `distance` apart."""
    with _settings(distance_m=distance) as scene:
        a, b = (placing.ruler_point(scene, name) for name in "AB")
        settling.move_and_record(scene, alignment.rescaling(a, b, scene.polymerge.distance_m), scale_by="user")


def set_origin(heading: bool = True) -> None:
    """Make point A the drone's origin and, with `heading`, put point B in the direction of +X."""
    scene = _scene()
    ahead = placing.ruler_point(scene, "B") if heading else None
    placing.move_world(scene, alignment.reorigin(placing.ruler_point(scene, "A"), ahead))


def fit_box() -> Object:
    """Fit the flight box to the scan, without its far strays and sky."""
    return placing.fit_box(_scene())


def set_box(corners: Sequence[float] | Array) -> Object:
    """Set the flight box to (x0, y0, z0, x1, y1, z1)."""
    return markers.set_box(_scene(), Box.of(corners))


def find_floaters(
    strength: float | None = None,
    min_opacity: float | None = None,
    max_size: float | None = None,
    min_splats: int | None = None,
) -> int:
    """Select the floaters that are not protected, and return how many. Nothing is removed yet."""
    with _settings(strength=strength, min_opacity=min_opacity, max_size_m=max_size, min_splats=min_splats) as scene:
        return cleaning_tasks.finding_floaters(scene).run(scene)


def find_haze(progress: Progress = silent) -> int:
    """Select the haze that is not protected, and return how many splats it has. Nothing is removed yet."""
    return cleaning_tasks.finding_haze(_scene()).run(_scene(), progress)


def find_suspects(progress: Progress = silent) -> tuple[Suspect, ...]:
    """List what may not be real, the costliest first. A suspect's number is its place in the list, from 1."""
    return cleaning_tasks.finding_suspects(_scene()).run(_scene(), progress).ranked


def show_suspect(number: int) -> Suspect:
    """Mark a suspect, and point the 3D views at it."""
    return suspects.show(_scene(), number, bpy.data.screens)


def remove_suspect(number: int) -> int:
    """Take a suspect's splats out of the cover, and return how many. They can be restored."""
    return suspects.decide(_scene(), number, remove=True)


def keep_suspect(number: int) -> int:
    """Keep and protect a suspect's splats, so that no search offers them again, and return how many."""
    return suspects.decide(_scene(), number, remove=False)


def _scan_and_selection() -> tuple[Object, Array]:
    scan = clouds.current_scan(_scene())
    if not (chosen := cleanup.selected(scan)).any():
        raise PolyMergeError("no splats are selected")
    return scan, chosen


def grow_selection() -> int:
    """Select every splat that is connected to a selected one, and return how many are selected."""
    scan, chosen = _scan_and_selection()
    cloud, kept = clouds.kept_splats(_scene(), scan), ~cleanup.removed(scan)
    chosen[kept] = grown_to_clusters(cloud.splats, cloud.matrix, chosen[kept], clean_settings(_scene()).gap)
    cleanup.select(scan, chosen)
    return int(chosen.sum())


def remove_selected() -> int:
    """Take the selected splats out of the cover, and return how many. They can be restored."""
    return cleanup.remove(_scene(), *_scan_and_selection())


def restore_removed(selected_only: bool = False) -> int:
    """Bring back removed splats, and return how many."""
    if selected_only:
        return cleanup.restore(*_scan_and_selection())
    return cleanup.restore(clouds.current_scan(_scene()), True)


def show_removed(show: bool = True) -> None:
    _scene().polymerge.show_removed = show


def add_region(shape: str = "CUBE", centre: Point | None = None) -> Object:
    """Add a "CUBE" or "SPHERE" empty to crop, erase or protect with."""
    if shape not in ("CUBE", "SPHERE"):
        raise PolyMergeError(f"a shape is CUBE or SPHERE, not {shape!r}")
    return cleanup.add_region(_scene(), shape, _point(centre))


def _scan_and_inside(region: Object | None) -> tuple[Object, Array]:
    scan = clouds.current_scan(_scene())
    return scan, cleanup.inside(_scene(), scan, region or _scene().polymerge.region)


def erase(region: Object | None = None) -> int:
    """Remove the splats inside a box or sphere empty, or a closed mesh."""
    return cleanup.remove(_scene(), *_scan_and_inside(region))


def crop(region: Object | None = None) -> int:
    """Remove the splats outside it."""
    scan, inside = _scan_and_inside(region)
    return cleanup.remove(_scene(), scan, ~inside)


def protect(region: Object | None = None) -> int:
    """Keep the searches for floaters, haze and suspects away from the splats inside it."""
    return cleanup.protect(*_scan_and_inside(region))


def protect_selected() -> int:
    return cleanup.protect(*_scan_and_selection())


def clear_protection() -> None:
    cleanup.unprotect(clouds.current_scan(_scene()))


def export_ply(path: File) -> int:
    """Write the splats that are kept, with every attribute and in the file's own coordinates. Returns how many."""
    scan = clouds.current_scan(_scene())
    splats = clouds.file_coordinates(scan, clouds.kept_splats(_scene(), scan, everything=True)).splats
    with staged_file(_output(path, ".ply")) as scratch:
        write_ply(splats, scratch, [line for line in scan.get(clouds.COMMENTS, "").split("\n") if line])
    return len(splats)


def mark_obstacle(obj: Object, obstacle: bool = True) -> None:
    """Cover an object along with the splats. A closed mesh counts as solid."""
    _scene()
    if obstacle and not can_be_obstacle(obj):
        raise PolyMergeError(f"{obj.name!r} has no surface, so it cannot be an obstacle")
    obj.polymerge_obstacle = obstacle


def mark_known_free(obj: Object, free: bool = True) -> None:
    """Count the inside of a closed mesh as seen. Splats and obstacles in it are still covered."""
    scene = _scene()
    if free and not (can_be_obstacle(obj) and seen_space.closed_triangles(scene, [obj])):
        raise PolyMergeError(f"{obj.name!r} has no surface, so it has no inside that could be known as free")
    obj.polymerge_known_free = free


def place_home(point: Point | None = None) -> Object:
    """Say which place to fly in, by a point in its open air. Without one, the cover proposes a home."""
    return markers.set_home(_scene(), _point(point))


def build_cover(
    levels: Sequence[int] | None = None,
    unit: str | None = None,
    method: str | None = None,
    voxel: float | None = None,
    sigma: float | None = None,
    radius: float | None = None,
    planes_per_hull: float | None = None,
    progress: Progress = silent,
    unseen: str | None = None,
    cameras: File | None = None,
    add_finest: bool | None = None,
    full: bool = False,
    ceiling: float | None = None,
    effort: str | None = None,
    stop: Callable[[], bool] | None = None,
) -> dict[str, Any]:
    """Build or update the cover, and return the contents of its `report.json`. `current_cover` gives it as types.

    `levels` are counted in `unit`: "hulls", "planes" or "kib".
    `unseen` is "blocked" or "free". `cameras` names the capture's camera poses, and "" takes them away again.
    `ceiling` is the height at which a place with no scanned ceiling ends.
    `effort` is "quick", "normal" or "high". Once `stop` returns true, the best hulls so far are taken.
    Given `levels` are all that is built, unless `add_finest` asks for the finest useful level too.
    A cover that is out of date is updated where that is possible, unless `full` asks for a full build.
    """
    finest = {"finest_wanted": add_finest if levels is None else bool(add_finest)}
    evidence: dict[str, Any] = {"unseen": unseen, "cameras": None if cameras is None else str(cameras)}
    evidence |= {} if ceiling is None else {"set_ceiling": True, "ceiling_m": ceiling}
    budgets = {} if levels is None else {"budgets": ", ".join(map(str, levels)), "budget_unit": unit or "hulls"}
    sizes = {"voxel_m": voxel, "sigma": sigma, "radius_m": radius, "planes_per_hull": planes_per_hull}
    search = {"method": method, "effort": effort}
    with _settings(**{"budget_unit": unit, **search, **sizes, **budgets, **finest, **evidence}) as scene:
        return tasks.covering(scene, full=full).run(scene, stoppable(progress, stop)).record()


def current_cover() -> CoverResult:
    """The levels that are up to date, as the library's functions take them, and the cover's report."""
    return CoverResult(tasks.fresh_levels(_scene())[1], hulls.stored_report(_scene()))


def show_level(number: int) -> None:
    """Choose the level that is shown, flown and exported."""
    hulls.show_level(_scene(), number)
    if seen_space.outline_object(_scene()):
        seen_space.show_outline(_scene(), False)


def show_seen_space(show: bool = True) -> None:
    """Draw the space that the scan saw in place of the hulls. The drone can reach nothing outside it."""
    seen_space.show_outline(_scene(), show)


def verify_cover(progress: Progress = silent) -> dict[int, Verdict]:
    """Check each level against the scene as it is now. Those that pass are up to date again."""
    return tasks.verifying(_scene()).run(_scene(), progress)


def save_cover_plot(path: File) -> None:
    """A PNG of space kept, volume, planes and flash for each level."""
    status.forget()
    if hulls.shown_level(_scene()) not in status.status_of(_scene()).measured_levels:
        raise PolyMergeError("the scene or the radius has changed since the levels were measured; verify the cover")
    with staged_file(_output(path, ".png")) as scratch:
        save_trade_off(hulls.stored_report(_scene()), scratch)


def add_drone(name: str | None = None, colour: Sequence[float] | None = None, uri: str | None = None) -> str:
    """Add a drone to the list, choose it, and return its name. `colour` is red, green and blue from 0 to 1."""
    scene = _scene()
    if name in [entry.name for entry in roster.entries(scene)] or not isinstance(name or "", str):
        raise PolyMergeError(f"a new drone needs a name of its own, not {name!r}")
    if colour is not None and not (np.shape(colour) == (3,) and all(0 <= share <= 1 for share in colour)):
        raise PolyMergeError(f"a colour is three numbers from 0 to 1, not {colour!r}")
    roster.add(scene)
    item = scene.polymerge.drones[-1]
    item.name, item.colour, item.uri = (
        name or item.name,
        item.colour if colour is None else colour,
        str(uri or item.uri),
    )
    return str(item.name)


def choose_drone(drone: int | str) -> None:
    """By its name, or its place in the list from 1. The functions that set a route then act on that drone."""
    _scene().polymerge.drone_index = roster.index_of(_scene(), drone)


def remove_drone(drone: int | str) -> None:
    """Its start, its waypoints and its goal go with it."""
    roster.remove(_scene(), roster.index_of(_scene(), drone))


def mark_mover(obj: Object, mover: bool = True, known: bool | None = None, top_speed: float | None = None) -> None:
    """Keep the drones clear of an animated object and its children. It is then no longer an obstacle.

    Unless its path is `known`, the plan ignores it and only the filter gives way. `top_speed` is in m/s.
    """
    _scene()
    require_range("the top speed of a mover", top_speed or 0, 0, FASTEST, "m/s")
    movers.mark(obj, mover)
    if known is not None:
        obj.polymerge_mover_known = known
    if top_speed is not None:
        obj.polymerge_mover_speed = top_speed


def mark_keep_out(obj: Object, is_zone: bool = True) -> None:
    """Keep the drones out of the convex hull of an object and its children. It is then no obstacle and no mover."""
    keep_out.mark(_scene(), obj, is_zone)


def _place_stop(role: str, point: Point | None) -> Object:
    return markers.place(_scene(), role, _point(point), roster.chosen(_scene()).key)


def place_start(point: Point | None = None) -> Object:
    return _place_stop("start", point)


def place_goal(point: Point | None = None) -> Object:
    return _place_stop("goal", point)


def add_waypoint(point: Point | None = None) -> Object:
    return _place_stop("waypoint", point)


def set_stop(
    stop: Object,
    pause: float = 0.0,
    yaw: float | None = None,
    look_at: Object | None = None,
    speed: float | None = None,
) -> None:
    """Say all that the drone does at the start, a waypoint or the goal.

    `pause` is in seconds, `yaw` in degrees from +X towards +Y, and `speed` is the most on the way there.
    """
    stops.set_stop(_scene(), stop, pause, yaw, look_at, speed)


def set_path(obj: Object | None, look_at: Object | None = None, turn: bool = True) -> None:
    """Fly along a curve, or as an animated object or camera moves. None goes back to the start and the goal.

    The drone faces `look_at` if that is given. Otherwise it turns with the path, or without `turn` faces +X.
    """
    if not all(isinstance(each, Object | None) for each in (obj, look_at)):
        raise PolyMergeError("the path and the thing to look at must each be an object, or None")
    route = roster.chosen(_scene()).route
    route.route_object, route.route_look_at, route.route_turns = obj, look_at, bool(turn)


def use_keys_as_route() -> Object:
    """Copy the Drone's keys, as you have edited them, to an empty, and make that the path. Simulate it next."""
    copy = drone.copy_keys(_scene(), roster.chosen(_scene()).key)
    choose_drone(roster.with_key(_scene(), drone_key(copy)).name)
    set_path(copy)
    return copy


def clear_waypoints() -> None:
    markers.clear_waypoints(_scene(), roster.chosen(_scene()).key)


def suggest_start_and_goal() -> Array:
    """Place the start and the goal far apart in the shown level's free space, and return both."""
    return flying_tasks.suggesting(_scene()).run(_scene())


def move_to_free_spot() -> Object:
    """Move the start, the waypoint or the goal that the last simulation found blocked to the free spot it named."""
    scene = _scene()
    flight, whose = animation.stored_flight(scene), roster.with_key(scene, animation.told_of(scene))
    if not (flight and flight.nearest_free and flight.has_blocked_stop) or whose.route.route_object:
        raise PolyMergeError("the last simulation found no start, waypoint or goal blocked")
    if flight.blocked_end:
        return markers.place(scene, flight.blocked_end, _point(flight.nearest_free), whose.key)
    freshness.require_fresh_flight(scene, tasks.fresh_levels(scene)[2])  # or the waypoints' numbers may have changed
    return markers.move(
        scene, markers.stop_objects(scene, whose.key)[flight.blocked_stop or 0], _point(flight.nearest_free)
    )


def load_stations(path: File) -> list[Object]:
    """Replace the base stations with those of a Lighthouse configuration that cfclient has saved."""
    return stations.replace_stations(_scene(), stations_in(_path(path)))


def add_station(point: Point | None = None, target: Point | None = None) -> Object:
    """Add a base station that looks at `target`. Without one, it looks at the route, or else into the flight box."""
    origin = _point(point)
    return stations.add_station(_scene(), origin, _likely_target(origin) if target is None else _point(target))


def _likely_target(origin: Array) -> Array:
    """It is lower than the station, which must look down on the drone."""
    try:
        middle = markers.read_stops(_scene(), roster.chosen(_scene()).key).mean(axis=0)
    except PolyMergeError:
        middle = markers.read_box(_scene()).centre if object_with(_scene(), "box") else origin + np.array([2, 0, 0])
    return np.append(middle[:2], min(middle[2], origin[2] - 1))


def aim_station(station: Object, target: Point | None = None) -> None:
    """Turn a base station to look at a point."""
    stations.aim_station(_scene(), station, _point(target))


def clear_stations() -> None:
    stations.clear_stations(_scene())


def tracking() -> tracked_route.TrackedRoute:
    """Where the base stations see the last simulated flight: see its `summary`, `refusal` and `warnings`."""
    status.forget()
    now = status.status_of(_scene())
    if problem := now.flight_problem or now.tracked.problem or "there are no base stations" * (not now.tracked.digest):
        raise PolyMergeError(problem)
    return now.tracked


def simulate(
    filter: str | None = None,
    plan: bool | None = None,
    speed: float | None = None,
    lag: float | None = None,
    margin: float | None = None,
    position_error: float | None = None,
) -> Flight:
    """Fly the stops or the path through the shown level, and animate it. See `outcome` and `message`.

    With several drones, it is the flight that fared worst, with the message of the whole fleet. `flights` has each.
    """
    with _settings(filter=filter, plan=plan, speed_m=speed, lag=lag, margin_m=margin, error_m=position_error) as scene:
        return flying_tasks.flying(scene).run(scene)


def flights() -> list[dict[str, Any]]:
    """The entries of `flights.json` for the last simulation, one for each drone."""
    return [flight.record() for flight in animation.stored_flights(_scene())]


def what_blocks(progress: Progress = silent) -> Blockage:
    """Why the last simulation found no route: the narrowest place on the nearest way, and what closes it."""
    return cleaning_tasks.finding_blockage(_scene()).run(_scene(), progress)


def cover_and_fly(progress: Progress = silent) -> Flight:
    """Build a cover unless there is an up-to-date one, suggest a start and a goal unless there are some, and fly."""
    results = [task.run(_scene(), part(progress, *span)) for task, span in flying_tasks.covering_and_flying(_scene)]
    return cast(Flight, results[-1])


def use_chase_camera() -> None:
    """Make the camera that follows the drone the scene's camera."""
    if (camera := object_with(_scene(), "chase")) is None:
        raise PolyMergeError("nothing has been flown yet; press Simulate")
    _scene().camera = camera


def save_flight_plot(path: File) -> None:
    """A PNG of the last flight's clearance and speed over time, and of the least separation if it shares the air."""
    least, radius = animation.stored_separation(_scene()), _scene().polymerge.radius_m
    with staged_file(_output(path, ".png")) as scratch:
        more = [] if least is None else separation_charts(least, radius)
        save_history_plot(animation.stored_history(_scene()), radius, scratch, more)


def evaluate(pairs: int | None = None, progress: Progress = silent) -> list[dict[str, Any]]:
    """The same random flights on each level, with each filter. It returns the entries of `evaluation.json`."""
    with _settings(pairs=pairs) as scene:
        return [score.record() for score in flying_tasks.evaluating(scene).run(scene, progress)]


def export(folder: File, firmware: File | None = None) -> Export:
    """Write the shown level and the route for the Crazyflie. It refuses a cover or a flight that is out of date.

    It also refuses a Drone whose keys were edited, and a stretch that none of the scene's base stations sees.
    """
    with _settings(firmware=None if firmware is None else str(firmware)) as scene:
        return flying_tasks.exporting(scene, _path(folder)).run(scene)


def convert(path: File, names: str = "plain") -> Conversion:
    """Write the shown level for a game engine or a simulator. The suffix is .glb, .obj, .xml, .urdf, .sdf or .usda.

    `names` may be "unreal" or "godot" for a .glb or an .obj. It refuses a cover that is out of date.
    """
    return tasks.converting(_scene(), _path(path), names).run(_scene())


def import_flight_log(path: File) -> Object:
    """Replay a log from `fly.py` or cfclient beside the simulated flight, print its review, and return its path."""
    shown, _ = flying_tasks.reviewing(_scene(), _path(path)).run(_scene())
    print(_scene().polymerge.last_review)
    return shown


def review_flight_log(path: File) -> Review:
    """The same, but it returns the review, and so needs a cover."""
    hulls.shown_level(_scene())
    return cast(Review, flying_tasks.reviewing(_scene(), _path(path)).run(_scene())[1])


def render_preview(path: File) -> None:
    """Render the flight box from above to a PNG. This sets the scene's camera and render settings."""
    with staged_file(_output(path, ".png")) as scratch:
        if object_with(_scene(), tracked_route.ROLE):
            status.status_of(_scene())  # this hides the coloured route if it is out of date
        preview.set_up_overview(_scene())
        preview.render(_scene(), scratch)
