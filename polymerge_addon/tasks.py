"""The long jobs. Each gathers plain data from the scene, runs a core step, and changes the scene only on success."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Generic, TypeVar

import bpy
import numpy as np
from bpy.types import Object, Scene

from ..core.arrays import Array
from ..core.box import Box
from ..core.cli import steps
from ..core.cli.own_files import OutputFolder
from ..core.cli.report import Report
from ..core.cover.hull import Level
from ..core.cover.hull_file import write_level
from ..core.cover.obstacles import Obstacles
from ..core.cover.verify import Verdict
from ..core.crazyflie.export import OUTDATED_BY_EXPORT, Export, write_export
from ..core.errors import PolyMergeError
from ..core.flight.evaluation import Score
from ..core.flight.simulate import Flight
from ..core.output import check_folder
from ..core.progress import Progress, silent
from ..core.splats.floaters import Floaters, find_floaters
from ..core.splats.formats import Capture, ReadOptions, likely_up
from ..core.splats.placement import placement_matrix, propose_box
from .scene import animation, attributes, cleanup, clouds, freshness, hulls, markers, seen_space, settings
from .scene.meshes import obstacle_objects, triangles_of
from .scene.roles import object_with
from .scene.verifying import evaluated_obstacles

Result = TypeVar("Result")


@dataclass(frozen=True)
class Task(Generic[Result]):
    """`step(*args, progress=...)` may run in another process. An undo may happen meanwhile, so `finish` holds no
    Blender data: it is given the scene afresh."""

    step: Callable[..., Any]
    args: tuple[Any, ...]
    finish: Callable[[Scene, Any], Result]

    def run(self, scene: Scene, progress: Progress = silent) -> Result:
        return self.finish(scene, self.step(*self.args, progress=progress))


def importing(
    path: Path, options: ReadOptions, up: str, scale: float, origin: Sequence[float] = (0, 0, 0)
) -> Task[tuple[Object, list[str]]]:
    """`up` may be "AUTO". The result is the scan, and lines for the user."""
    placement_matrix("+Z" if up == "AUTO" else up, scale, origin)  # refuses bad values before the long read

    def finish(scene: Scene, capture: Capture) -> tuple[Object, list[str]]:
        axis = likely_up(capture) if up == "AUTO" else up
        matrix = placement_matrix(axis, scale, origin)
        box = None if object_with(scene, "box") else propose_box(capture.splats, matrix)
        name = path.resolve().parent.name if path.name.lower().endswith("meta.json") else path.resolve().stem
        scan = clouds.add_scan(scene, name, capture, matrix)
        if box:
            markers.set_box(scene, box, fitted=True)
        return scan, [f"Imported {len(capture.splats):,} splats ({capture.format}) with {axis} up", *capture.notes]

    return Task(steps.read_step, (path, replace(options, everything=True)), finish)


def finding_floaters(scene: Scene) -> Task[int]:
    """It selects the candidates, and says how many."""
    scan = clouds.current_scan(scene)
    cloud, kept, name = clouds.kept_splats(scene, scan), ~cleanup.removed(scan), scan.name

    def finish(scene: Scene, floaters: Floaters) -> int:
        scan = scene.objects.get(name)
        if not clouds.is_scan(scan) or attributes.point_count(scan.data) != len(kept):
            raise PolyMergeError("the scan changed while floaters were being found; try again")
        mask = np.zeros_like(kept)
        mask[kept] = floaters.mask
        mask &= ~cleanup.protected(scan)
        cleanup.select(scan, mask)
        return int(mask.sum())

    return Task(find_floaters, (cloud.splats, cloud.matrix, settings.clean_settings(scene)), finish)


def _source(scene: Scene, obstacles: Obstacles) -> dict[str, Any]:
    """The record of what is covered that a hull file keeps."""
    if not obstacles.clouds and not obstacles.meshes:
        raise PolyMergeError("there is nothing to cover; import a scan first")
    scans, count = clouds.scans(scene), sum(len(cloud.splats) for cloud in obstacles.clouds)
    datas = [scan.data for scan in scans]
    source = {
        "name": ", ".join(str(data.get(clouds.SOURCE, data.name)) for data in datas),
        "count": count,
        "dropped": sum(data.get(clouds.DROPPED, 0) for data in datas),
        "removed": max(sum(data.get(clouds.IMPORTED, 0) for data in datas) - count, 0),
        "obstacles": [obj.name for obj in obstacle_objects(scene)],
        "notes": [note for scan in scans for note in scan.get(clouds.NOTES, "").splitlines()],
    }
    if len(obstacles.clouds) == 1:
        source["matrix"] = obstacles.clouds[0].matrix.tolist()
    return source


def covering(scene: Scene) -> Task[Report]:
    kept = (clouds.file_coordinates(scan, clouds.kept_splats(scene, scan)) for scan in clouds.scans(scene))
    obstacles = Obstacles(tuple(kept), tuple(triangles_of(scene, obstacle_objects(scene))))
    source, contents = _source(scene, obstacles), freshness.contents(scene)
    wanted = settings.cover_settings(scene)
    choices, evidence = (
        settings.cover_choices(scene, wanted),
        seen_space.evidence(scene) if wanted.blocks_unseen else None,
    )
    if choices.box and obstacles.clouds:
        # The last cover may have fitted the box to less than the scan, and home may have moved since.
        boxes = [propose_box(cloud.splats, cloud.matrix).corners() for cloud in obstacles.clouds if len(cloud.splats)]
        wanted = replace(wanted, box=Box.around(np.array(boxes))) if boxes else wanted
    if evidence and (cameras := evidence.cameras):
        source["cameras"] = {"name": cameras.name, "count": len(cameras)}

    def finish(scene: Scene, result: steps.CoverResult) -> Report:
        store_cover(scene, result, contents, choices.box, wanted.home)
        return result.report

    step = partial(steps.cover_step, evidence=evidence, choices=choices)
    return Task(step, (obstacles, wanted, settings.cover_levels(scene, wanted), source), finish)


def store_cover(
    scene: Scene,
    result: steps.CoverResult,
    contents: freshness.Contents,
    chose_box: bool = False,
    home: tuple[float, float, float] | None = None,
) -> None:
    """`contents` and the user's `home` are as they were when the job began, so an edit since then outdates it."""
    built = result.levels[0].settings
    box, fit_box = built.box, chose_box and markers.users_box(scene) is None
    propose_home = home is None and markers.users_home(scene) is None
    hulls.replace_cover(scene, result)
    seen_space.replace_outline(scene, result.levels[0].seen)
    if fit_box:
        markers.set_box(scene, box, fitted=True)
        box = markers.read_box(scene)
    if propose_home and built.home:
        markers.set_home(scene, np.array(built.home), proposed=True)
    elif propose_home:
        markers.remove_proposed_home(scene)
    freshness.mark_evidence(scene, contents.evidence)
    digest = contents.digest(box, home)
    for level in result.levels:
        freshness.mark_level(scene, level.number, freshness.level_digest(scene, level.number, digest))


def verifying(scene: Scene) -> Task[dict[int, Verdict]]:
    """Every level that still contains the scene as it is now becomes up to date again, and so do its figures."""
    hulls.shown_level(scene)
    contents, obstacles, now = freshness.contents(scene), evaluated_obstacles(scene), settings.cover_settings(scene)
    digest, numbers = contents.digest(now.box, now.home), list(hulls.level_collections(scene))
    digests = [freshness.level_digest(scene, number, digest) for number in numbers]
    levels = [hulls.read_level(scene, number) for number in numbers]
    if levels[0].seen:
        freshness.require_same_evidence(scene, contents.evidence)
    source = _source(scene, obstacles) | {name: value for name, value in levels[0].source.items() if name == "cameras"}
    checked = replace(levels[0].settings, box=now.box, sigma=now.sigma, home=now.home or levels[0].settings.home)
    fresh = freshness.fresh_levels(scene, digest)
    unchanged = list(fresh) == numbers and hulls.measured_for_this_drone(scene)

    def finish(scene: Scene, result: tuple[list[Verdict], Report | None]) -> dict[int, Verdict]:
        verdicts, figures = result
        if numbers != list(hulls.level_collections(scene)):
            raise PolyMergeError("the cover changed while it was being verified; try again")
        if figures:
            report = hulls.stored_report(scene)
            hulls.store_report(scene, report | figures | {"notes": report.get("choice_notes", []) + figures["notes"]})
        for number, made_from, verdict in zip(numbers, digests, verdicts, strict=True):
            # A level that fails loses its mark if that would call it up to date, or if the report has moved on.
            # Otherwise it keeps the mark, and is good again once the edit is taken back.
            if verdict.covered or figures or number in fresh:
                freshness.mark_level(scene, number, made_from if verdict.covered else "")
        return dict(zip(numbers, verdicts, strict=True))

    levels = [replace(level, settings=checked) for level in levels]
    return Task(steps.verify_and_measure_step, (obstacles, levels, None if unchanged else source), finish)


def _fresh_levels(scene: Scene) -> tuple[Level, list[Level], str]:
    """The shown level, which must be up to date; every level that is; and the shown one's digest."""
    shown, obstacles = hulls.shown_level(scene), freshness.obstacles_digest(scene)
    digest = freshness.require_fresh_level(scene, shown, obstacles)
    levels = {number: hulls.read_level(scene, number) for number in freshness.fresh_levels(scene, obstacles)}
    return levels[shown], list(levels.values()), digest


def suggesting(scene: Scene) -> Task[Array]:
    def finish(scene: Scene, ends: Array) -> Array:
        markers.place(scene, "start", ends[0])
        markers.place(scene, "goal", ends[1])
        return ends

    return Task(steps.suggest_step, (_fresh_levels(scene)[0], settings.flight_settings(scene)), finish)


def flying(scene: Scene) -> Task[Flight]:
    level, levels, digest = _fresh_levels(scene)
    made_from, auto_margin = freshness.flight_digest(scene, digest), scene.polymerge.auto_margin

    def finish(scene: Scene, flight: Flight) -> Flight:
        flown = animation.replace_flight(scene, flight, level.settings.radius)
        flown[freshness.MADE_FROM], flown[freshness.AUTO_MARGIN] = made_from, auto_margin
        return flight

    return Task(
        steps.rehearse_step, (level, levels, settings.flight_settings(scene), markers.read_stops(scene)), finish
    )


def evaluating(scene: Scene) -> Task[list[Score]]:
    levels = _fresh_levels(scene)[1]
    made_from = freshness.evaluation_digest(scene, [level.number for level in levels])

    def finish(scene: Scene, scores: list[Score]) -> list[Score]:
        scene.polymerge.evaluation, scene.polymerge.evaluation_made_from = json.dumps(scores), made_from
        return scores

    return Task(steps.evaluate_step, (levels, settings.flight_settings(scene), scene.polymerge.pairs), finish)


def exporting(scene: Scene, folder: Path) -> Task[Export]:
    level, levels, digest = _fresh_levels(scene)
    freshness.require_fresh_flight(scene, digest)
    made_from = freshness.flight_digest(scene, digest)
    check_folder(folder)
    firmware = Path(bpy.path.abspath(scene.polymerge.firmware)) if scene.polymerge.firmware else None

    def finish(scene: Scene, export: Export) -> Export:
        if freshness.flight_digest(scene, freshness.require_fresh_level(scene, hulls.shown_level(scene))) != made_from:
            raise PolyMergeError("the scene changed during the export, so nothing was written")
        with OutputFolder(folder).staged(*OUTDATED_BY_EXPORT) as (scratch, _):
            write_export(export, scratch)
            write_level(level, scratch)
        return export

    return Task(
        steps.export_step, (level, levels, settings.flight_settings(scene), markers.read_stops(scene), firmware), finish
    )
