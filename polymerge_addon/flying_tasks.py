"""The long jobs that follow a cover: simulating a flight, exporting it, and reviewing the log of a real one."""

import json
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from bpy.types import Object, Scene

from ..core.crazyflie.export import Export
from ..core.feedback.errors import PolyMergeError
from ..core.files.output import check_folder
from ..core.fleet.fleet import Mission
from ..core.flight.evaluation import Score
from ..core.flight.flight import Flight, with_warnings
from ..core.geometry.arrays import Array
from ..core.ground.whole_flight import WholeFlight
from ..core.library.exporting import export_with_hull_file, save_export
from ..core.library.flying import compare_levels, rehearse_to_show, suggest_start_and_goal
from ..core.library.reviewing import read_flight_log, review_to_show
from ..core.library.sharing import ShownFleet, rehearse_fleet_to_show
from ..core.lighthouse.tracking import Tracking
from ..core.review.log_file import Log
from ..core.review.review import Review
from .long_job import Task
from .scene import (
    animation,
    drone,
    freshness,
    hulls,
    markers,
    mission,
    movers,
    new_flight,
    replay,
    roster,
    settings,
    stations,
    stops,
    tracked_route,
)
from .scene.drawn_route import DrawnRoute
from .scene.frame import frames_a_second
from .scene.mission import has_route
from .scene.new_flight import Simulation
from .scene.revisions import read_once
from .scene.roles import collection_with, drones_objects
from .scene.stepwise import Stepwise
from .tasks import covering, fresh_levels, placement_now

UNCHECKED = "This log was not checked, because there is no cover; build one and import the log again"
STALE_COVER = "The cover is out of date, so this review may not hold for the place as it is"


def suggesting(scene: Scene, keep_placed: bool = False, key: int | None = None) -> Task[Array]:
    """For the drone with this `key`, or the chosen one. Its ends keep away from those of the other drones."""
    own = roster.chosen(scene).key if key is None else key
    others = [entry.key for entry in roster.entries(scene) if entry.key != own and markers.has_ends(scene, entry.key)]
    taken = np.reshape([markers.read_stops(scene, other)[[0, -1]] for other in others], (-1, 3))

    def finish(scene: Scene, ends: Array) -> Array:
        for role, end in zip(("start", "goal"), ends, strict=True):
            if not (keep_placed and drones_objects(scene, role, own)):
                markers.place(scene, role, end, own)
        return ends

    suggest = partial(suggest_start_and_goal, taken=taken)
    return Task(suggest, (fresh_levels(scene)[0], settings.flight_settings(scene)), finish)


def flying(scene: Scene) -> Task[Flight]:
    level, levels, digest = fresh_levels(scene)
    radius, wanted = level.settings.radius, mission.read_wanted(scene, level.settings.radius)
    made_from, auto_margin = freshness.flight_digest(scene, digest), scene.polymerge.auto_margin
    level = replace(level, source=level.source | placement_now(scene, level))

    def store(scene: Scene, flown: Simulation, trackings: Sequence[Tracking]) -> Flight:
        unmarked = _unmarked(scene, [whole.positions for whole in flown.wholes], radius)
        if unmarked:  # this comes first, since "Arrived" says nothing of it
            message = f"WARNING: {'. '.join(unmarked)}. {flown.told.message}"
            flown = replace(
                flown, told=replace(flown.told, message=message, warnings=(*unmarked, *flown.told.warnings))
            )
        collection = new_flight.replace_flight(scene, flown)
        collection[freshness.MADE_FROM], collection[freshness.AUTO_MARGIN] = made_from, auto_margin
        collection[freshness.DRAWN] = freshness.played_digest(wanted.samples())
        collection[freshness.FRAME_RATE] = frames_a_second(scene)
        if trackings:
            tracked_route.store(scene, collection, trackings, [flight.name for flight in flown.flights])
        is_ready = flown.told.arrived_safely and not unmarked and not any(each.refusal for each in trackings)
        is_plain = not (any(wanted.drawn) or mission.is_shared(scene) or _is_being_shaped(scene))
        scene.polymerge.step = "export" if is_ready and is_plain else "fly"
        return flown.told

    def finish_alone(scene: Scene, result: tuple[Flight, Tracking | None, WholeFlight | None]) -> Flight:
        flight, tracking, whole = result
        begins = _route_frame(scene, flight, whole, wanted.drawn[0]) if whole else 0.0
        flown = Simulation(flight, wanted.keys, [flight], [whole] if whole else [], begins, radius)
        return store(scene, flown, [tracking] if tracking else [])

    def finish_together(scene: Scene, shown: ShownFleet) -> Flight:
        fleet = shown.fleet
        told = replace(fleet.worst, message=fleet.message, warnings=fleet.warnings)
        if fleet.begins + max((whole.times[-1] for whole in shown.wholes), default=0) > (
            end := movers.played_until(scene)
        ):
            told = with_warnings(told, [f"A mover's animation has no end, and is taken to stop after {end:.0f} s"])
        begins = scene.frame_start + fleet.begins * frames_a_second(scene)
        flown = Simulation(told, wanted.keys, fleet.flights, shown.wholes, begins, radius, fleet.movers)
        return store(scene, flown, shown.trackings)

    arguments = level, levels, settings.flight_settings(scene), wanted.asked, stations.read_stations(scene)
    if isinstance(wanted.asked, Mission):
        return Task(rehearse_fleet_to_show, arguments, finish_together)
    return Task(rehearse_to_show, arguments, finish_alone)


def _route_frame(scene: Scene, flight: Flight, whole: WholeFlight, drawn: DrawnRoute | None) -> float:
    """The drone keeps to the frames of an animated object, so its take-off then comes before that object's first."""
    rate = frames_a_second(scene)
    if drawn and drawn.first_frame is not None and flight.plan.drawn_from is not None:
        return float(drawn.first_frame + flight.plan.drawn_from * rate)
    return float(scene.frame_start + math.ceil(-whole.times[0] * rate))


def _unmarked(scene: Scene, flown: Sequence[Array], radius: float) -> list[str]:
    return movers.unmarked_warnings(scene, np.vstack(flown), radius) if flown else []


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
    lacking = [each.key for each in roster.entries(get_scene()) if not has_route(get_scene(), each)]
    for key in lacking:
        yield suggesting(get_scene(), keep_placed=True, key=key), (done, done := done + (1 - done) / 2)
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
    wanted, flown = mission.read_wanted(scene, level.settings.radius), collection_with(scene, "flight")
    if flown and flown.get(freshness.DRAWN, "") != freshness.played_digest(wanted.samples()):
        changed = "a mover or a path" if wanted.movers else "the path"
        raise PolyMergeError(f"{changed} has changed since the flight was simulated; simulate it again")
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
        unmarked = _unmarked(scene, [flight.positions for flight in export.flights], level.settings.radius)
        yield 0.5
        save_export(export, folder)
        scene.polymerge.last_export_stations = seen_by
        return replace(
            export, warnings=(*unmarked, *export.warnings, *animation.showing_warnings(scene, export, wanted.keys))
        )

    flight = settings.flight_settings(scene), wanted.asked
    return Task.stepwise(partial(export_with_hull_file, stations=placed), (level, levels, *flight, firmware), finishing)


def _require_unedited_keys(scene: Scene) -> None:
    if drone.edited_drone(scene):
        raise PolyMergeError(drone.EDITED)


def reviewing(scene: Scene, path: Path) -> Task[tuple[Object, Review | None]]:
    """The log is judged by the shown level, and compared with the chosen drone's simulated flight if it has one."""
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

    return Task(
        review_to_show,
        (hulls.read_level(scene, number, once), path, animation.stored_plan(scene, roster.chosen(scene).key)),
        finish,
    )
