"""The long jobs that follow a cover: simulating a flight, exporting it, and reviewing the log of a real one."""

import json
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import bpy
from bpy.types import Object, Scene

from ..core.crazyflie.export import Export
from ..core.feedback.errors import PolyMergeError
from ..core.files.output import check_folder
from ..core.flight.evaluation import Score
from ..core.flight.flight import Flight
from ..core.geometry.arrays import Array
from ..core.ground.whole_flight import WholeFlight
from ..core.library.exporting import export_with_hull_file, save_export
from ..core.library.flying import compare_levels, rehearse_to_show, suggest_start_and_goal
from ..core.library.reviewing import read_flight_log, review_to_show
from ..core.lighthouse.tracking import Tracking
from ..core.review.log_file import Log
from ..core.review.review import Review
from .long_job import Task
from .scene import (
    animation,
    drawn_route,
    drone,
    freshness,
    hulls,
    markers,
    replay,
    settings,
    stations,
    stops,
    tracked_route,
)
from .scene.drawn_route import DrawnRoute
from .scene.frame import frames_a_second
from .scene.revisions import read_once
from .scene.roles import collection_with, object_with
from .scene.stepwise import Stepwise
from .tasks import covering, fresh_levels, placement_now

UNCHECKED = "This log was not checked, because there is no cover; build one and import the log again"
STALE_COVER = "The cover is out of date, so this review may not hold for the place as it is"


def suggesting(scene: Scene, keep_placed: bool = False) -> Task[Array]:
    def finish(scene: Scene, ends: Array) -> Array:
        for role, end in zip(("start", "goal"), ends, strict=True):
            if not (keep_placed and object_with(scene, role)):
                markers.place(scene, role, end)
        return ends

    return Task(suggest_start_and_goal, (fresh_levels(scene)[0], settings.flight_settings(scene)), finish)


def _drawn(scene: Scene) -> DrawnRoute | None:
    obj = drawn_route.route_object(scene)
    return drawn_route.read_drawn(scene, obj) if obj else None


def flying(scene: Scene) -> Task[Flight]:
    level, levels, digest = fresh_levels(scene)
    drawn = _drawn(scene)
    made_from, auto_margin = freshness.flight_digest(scene, digest), scene.polymerge.auto_margin
    level = replace(level, source=level.source | placement_now(scene, level))

    def finish(scene: Scene, result: tuple[Flight, Tracking | None, WholeFlight | None]) -> Flight:
        flight, tracking, whole = result
        flown = animation.replace_flight(scene, flight, whole, level.settings.radius, drawn)
        flown[freshness.MADE_FROM], flown[freshness.AUTO_MARGIN] = made_from, auto_margin
        flown[freshness.DRAWN], flown[freshness.FRAME_RATE] = freshness.path_digest(drawn), frames_a_second(scene)
        if tracking:
            tracked_route.store(scene, flown, tracking)
        is_ready = flight.arrived_safely and not (tracking and tracking.refusal)
        scene.polymerge.step = "export" if is_ready and not drawn and not _is_being_shaped(scene) else "fly"
        return flight

    route = settings.flight_settings(scene), drawn.path if drawn else stops.read_route(scene)
    return Task(rehearse_to_show, (level, levels, *route, stations.read_stations(scene)), finish)


def _is_being_shaped(scene: Scene) -> bool:
    """An artist who has given the stops something to do is likely to go on with them, so their step stays open."""
    return any(stops.asks_for_something(obj) for obj in scene.objects)


def covering_and_flying(get_scene: Callable[[], Scene]) -> Iterator[tuple[Task[Any], tuple[float, float]]]:
    """The tasks that lead to a flight, each with its part of the time. One must finish before the next is asked for."""
    scene, done, once = get_scene(), 0.0, read_once()
    if not hulls.level_collections(scene) or not freshness.is_fresh_level(
        scene, hulls.shown_level(scene), freshness.obstacles_digest(scene, once), once
    ):
        yield covering(scene, recall=once), (0, done := 0.88)
    has_ends = all(object_with(get_scene(), role) for role in ("start", "goal"))
    if not (has_ends or drawn_route.route_object(get_scene())):
        yield suggesting(get_scene(), keep_placed=True), (done, done := done + (1 - done) / 2)
    yield flying(get_scene()), (done, 1)


def evaluating(scene: Scene) -> Task[list[Score]]:
    levels = fresh_levels(scene)[1]
    made_from = freshness.evaluation_digest(scene, [level.number for level in levels])

    def finish(scene: Scene, scores: list[Score]) -> list[Score]:
        scene.polymerge.evaluation = json.dumps([score.record() for score in scores])
        scene.polymerge.evaluation_made_from = made_from
        return scores

    return Task(compare_levels, (levels, settings.flight_settings(scene), scene.polymerge.pairs), finish)


def exporting(scene: Scene, folder: Path) -> Task[Export]:
    level, levels, digest = fresh_levels(scene)
    freshness.require_fresh_flight(scene, digest)
    _require_unedited_keys(scene)
    drawn, flown = _drawn(scene), collection_with(scene, "flight")
    if flown and flown.get(freshness.DRAWN, "") != freshness.path_digest(drawn):
        raise PolyMergeError("the path has changed since the flight was simulated; simulate it again")
    made_from = freshness.flight_digest(scene, digest)
    level = replace(level, source=level.source | placement_now(scene, level))
    check_folder(folder)
    firmware = Path(bpy.path.abspath(scene.polymerge.firmware)) if scene.polymerge.firmware else None
    placed = stations.read_stations(scene)

    def finishing(scene: Scene, export: Export) -> Stepwise[Export]:
        yield 0.0
        if freshness.flight_digest(scene, freshness.require_fresh_level(scene, hulls.shown_level(scene))) != made_from:
            raise PolyMergeError("the scene changed during the export, so nothing was written")
        if (seen_by := freshness.stations_digest(placed)) != freshness.stations_digest(stations.read_stations(scene)):
            raise PolyMergeError("the base stations changed during the export, so nothing was written")
        _require_unedited_keys(scene)
        yield 0.5
        save_export(export, folder)
        scene.polymerge.last_export_stations = seen_by
        return replace(export, warnings=(*export.warnings, *animation.showing_warnings(scene, export)))

    flight = settings.flight_settings(scene), drawn.path if drawn else stops.read_route(scene)
    return Task.stepwise(partial(export_with_hull_file, stations=placed), (level, levels, *flight, firmware), finishing)


def _require_unedited_keys(scene: Scene) -> None:
    if drone.has_edited_keys(drone.flown_object(scene, "drone")):
        raise PolyMergeError(drone.EDITED)


def reviewing(scene: Scene, path: Path) -> Task[tuple[Object, Review | None]]:
    """The log is judged by the shown level, and compared with the simulated flight if there is one."""
    if not hulls.level_collections(scene):

        def show(scene: Scene, log: Log) -> tuple[Object, None]:
            shown = replay.show_unchecked(scene, path.stem, log, scene.polymerge.radius_m)
            scene.polymerge.last_review, scene.polymerge.last_review_is_good = UNCHECKED, False
            scene.polymerge.last_review_level = ""
            return shown, None

        return Task(read_flight_log, (path,), show)
    number, once = hulls.shown_level(scene), read_once()
    is_fresh = freshness.is_fresh_level(scene, number, freshness.obstacles_digest(scene, once), once)
    digest = freshness.require_fresh_level(scene, number, [number]) if is_fresh else ""

    def finish(scene: Scene, review: Review) -> tuple[Object, Review]:
        review = review if is_fresh else replace(review, warnings=(STALE_COVER, *review.warnings))
        shown = replay.show_review(scene, path.stem, review)
        scene.polymerge.last_review = "\n".join([f"{review.verdict} ({path.name})", *review.lines[1:]])
        scene.polymerge.last_review_is_good, scene.polymerge.last_review_level = review.is_good, digest
        return shown, review

    return Task(review_to_show, (hulls.read_level(scene, number, once), path, animation.stored_plan(scene)), finish)
