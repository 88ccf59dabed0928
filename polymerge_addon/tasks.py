"""The long jobs up to a cover. Each gathers plain data, calls the library, and changes the scene only on success."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from bpy.types import Object, Scene

from ..core.cover.choices import Choices
from ..core.engines import EngineFiles
from ..core.feedback.errors import PolyMergeError
from ..core.geometry.box import Box
from ..core.hulls.hull import Level
from ..core.hulls.settings import CoverSettings
from ..core.library import Conversion, CoverResult, RouteCheck, Verification
from ..core.library.building import CoverJob
from ..core.library.converting import check_conversion, prepare_conversion, save_conversion
from ..core.library.placing import Scale, advice, checked_placing
from ..core.library.reading import ScanFile, ScanToShow, read_to_show
from ..core.library.rechecking import cover_and_recheck
from ..core.library.report import Report
from ..core.library.scans import source_record
from ..core.library.verifying import verify_and_measure
from ..core.obstacles.obstacles import Obstacles
from ..core.placement.account import Placement
from ..core.placement.checks import objections_to
from ..core.seen.survey import Evidence
from ..core.splats.formats import ReadOptions
from ..core.verify import Verdict
from .long_job import Task
from .scene import (
    checkpoints,
    cleanup,
    clouds,
    freshness,
    hulls,
    markers,
    new_cover,
    placement_record,
    rechecks,
    seen_space,
    settings,
    updated_cover,
)
from .scene.meshes import obstacle_objects, triangles_of
from .scene.revisions import Recall, afresh, read_once
from .scene.roles import object_with
from .scene.stepwise import Stepwise, completed
from .scene.verifying import evaluated_obstacles


def importing(
    path: Path, options: ReadOptions, up: str, scale: Scale, origin: Sequence[float] = (0, 0, 0)
) -> Task[tuple[Object, list[str]]]:
    """`up` may be "AUTO". The result is the scan, and lines for the user."""
    checked_placing(up, scale, origin)  # refuses bad values before the worker starts

    def finishing(scene: Scene, read: ScanToShow) -> Stepwise[tuple[Object, list[str]]]:
        yield 0.0  # taking a large capture over from the worker has used up this step
        capture, up = read.scan.capture, read.scan.placing["up"]
        scan = clouds.add_scan(scene, clouds.name_for(path), capture, read.scan.matrix, read.discs)
        placement_record.store(scan, placement := read.scan.placement, read.scan.matrix)
        if read.inside_below is not None:
            scan[clouds.INSIDE_BELOW] = read.inside_below
        if not object_with(scene, "box"):
            markers.set_box(scene, read.box, fitted=True)
        scene.polymerge.step = "place"
        yield 0.9
        summary = f"Imported {len(capture.splats):,} splats ({capture.format}) with {up} up"
        objections = [each for each in objections_to(placement, read.scan.matrix) if each.weight != "slight"]
        return scan, [
            summary,
            *(advice(placement, each, placement_record.BUTTONS) for each in objections),
            *capture.notes,
        ]

    said = None if scale == 1 else scale  # the default is nobody's word that the file is in metres
    file = ScanFile(path, up, said, origin, options.point_radius, options.scales, options.opacities, options.lod)
    return Task.stepwise(read_to_show, (file, not clouds.has_native_splats()), finishing)


def _source(scene: Scene, obstacles: Obstacles) -> dict[str, Any]:
    """The record of what is covered that a hull file keeps."""
    if not obstacles.clouds and not obstacles.meshes:
        raise PolyMergeError("there is nothing to cover; import a scan first")
    scans = clouds.scans(scene)
    name = ", ".join(str(scan.data.get(clouds.SOURCE, scan.data.name)) for scan in scans)
    dropped = sum(scan.data.get(clouds.DROPPED, 0) for scan in scans)
    imported = sum(scan.data.get(clouds.IMPORTED, 0) for scan in scans)
    removed = max(imported - sum(len(cloud.splats) for cloud in obstacles.clouds), 0)
    notes = [note for scan in scans for note in scan.get(clouds.NOTES, "").splitlines()]
    meshes = [obj.name for obj in obstacle_objects(scene)]
    details = {"obstacles": meshes, "placement": placement_record.of_scene(scene).record()}
    # The checksum must be that of the scan's file, so that `verify` can tell that the file is the cover's own.
    stored = replace(obstacles, clouds=tuple(map(clouds.with_stored_rotations, scans, obstacles.clouds)))
    return source_record(stored, name, dropped, removed, details, notes)


def placement_now(scene: Scene, level: Level) -> dict[str, Any]:
    """A length may be measured, or a match may end, while the cover stays good. So the scene has the last word."""
    then, now = Placement.of_source(level.source), placement_record.of_scene(scene)
    return {"placement": replace(now, findings=now.findings or then.findings, warnings=then.warnings).record()}


def what_to_cover(scene: Scene) -> tuple[Obstacles, CoverSettings, Choices, Evidence | None]:
    kept = {scan: clouds.file_coordinates(scan, clouds.kept_splats(scene, scan)) for scan in clouds.scans(scene)}
    obstacles = Obstacles(tuple(kept.values()), tuple(triangles_of(scene, obstacle_objects(scene))))
    if not obstacles.clouds and not obstacles.meshes:
        raise PolyMergeError("there is nothing to cover; import a scan first")
    wanted = settings.cover_settings(scene)
    evidence = seen_space.evidence(scene, kept) if wanted.blocks_unseen else None
    return obstacles, wanted, settings.cover_choices(scene, wanted), evidence


def covering(scene: Scene, levels: Sequence[int] = (), full: bool = False, recall: Recall = afresh) -> Task[Report]:
    """A cover that is out of date is updated, unless `full` asks for a full build or the core needs one.

    `levels` are numbers of hulls, to build in place of those that the panel asks for.
    """
    contents = freshness.contents(scene, recall)
    obstacles, wanted, choices, evidence = what_to_cover(scene)
    digest = contents.digest(wanted.box, wanted.home)
    update = not full and checkpoints.has_checkpoint(scene) and freshness.is_outdated(scene, digest, recall)
    checkpoint = checkpoints.read_checkpoint(scene) if update else None
    source = _source(scene, obstacles)

    def finishing(scene: Scene, done: tuple[CoverResult, list[RouteCheck]]) -> Stepwise[Report]:
        result, checks = done
        yield from storing_cover(scene, result, contents, choices.box, wanted.home)
        rechecks.store(scene, checks)
        if rechecks.blocked_routes(scene):
            scene.polymerge.step = "cover"  # which names them
        return result.report

    numbers = list(levels) or settings.cover_levels(scene, wanted)
    remedies = placement_record.BUTTONS
    job = CoverJob(obstacles, wanted, numbers, choices, source, evidence, checkpoint, remedies, for_files=False)
    return Task.stepwise(cover_and_recheck, (job, rechecks.flown_routes(scene)), finishing)


def store_cover(
    scene: Scene,
    result: CoverResult,
    contents: freshness.Contents,
    chose_box: bool = False,
    home: tuple[float, float, float] | None = None,
) -> None:
    completed(storing_cover(scene, result, contents, chose_box, home))


def storing_cover(
    scene: Scene,
    result: CoverResult,
    contents: freshness.Contents,
    chose_box: bool,
    home: tuple[float, float, float] | None,
) -> Stepwise[None]:
    """`contents` and the user's `home` are as they were when the job began, so an edit since then outdates it."""
    levels = result.levels
    if updated_cover.can_update(scene, result):
        points = yield from updated_cover.updating(scene, result)
        yield 0.9
        box = _place_markers(scene, levels[0].settings, chose_box, home)
    else:
        wanted = {level.number: dict(enumerate(level.hulls)) for level in levels}
        meshes = yield from new_cover.making_meshes(scene, wanted)
        yield from new_cover.removing_old_cover(scene)
        # Placing a marker makes Blender go over every object in the scene, so the hulls come in last.
        seen_space.draw_outline(scene, levels[0].seen)
        yield 0.9
        box = _place_markers(scene, levels[0].settings, chose_box, home)
        yield from new_cover.making_objects(scene, result, meshes)
        cleanup.apply_cutaway_to_hulls(scene)
        points = {number: [each.points for each in made] for number, made in meshes.items()}
    yield 0.98
    freshness.mark_evidence(scene, contents.evidence)
    for number, of_hulls in points.items():
        freshness.mark_level(scene, number, freshness.stored_level_digest(contents.digest(box, home), of_hulls))
    scene.polymerge.evaluation = scene.polymerge.last_conversion = ""
    scene.polymerge.step = "fly"


def _place_markers(scene: Scene, built: CoverSettings, chose_box: bool, home: tuple[float, float, float] | None) -> Box:
    """Show the box and the home that the cover chose, unless the user has set them. Returns the cover's box."""
    fit_box = chose_box and markers.users_box(scene) is None
    propose_home = home is None and markers.users_home(scene) is None
    if fit_box:
        markers.set_box(scene, built.box, fitted=True)
    if propose_home and built.home:
        markers.set_home(scene, np.array(built.home), proposed=True)
    elif propose_home:
        markers.remove_proposed_home(scene)
    return markers.read_box(scene) if fit_box else built.box


def verifying(scene: Scene) -> Task[dict[int, Verdict]]:
    """Every level that still contains the scene as it is now becomes up to date again, and so do its figures."""
    hulls.shown_level(scene)
    contents, obstacles, now = freshness.contents(scene), evaluated_obstacles(scene), settings.cover_settings(scene)
    digest, numbers = contents.digest(now.box, now.home), list(hulls.level_collections(scene))
    once = read_once()
    digests = [freshness.level_digest(scene, number, digest, once) for number in numbers]
    levels = [hulls.read_level(scene, number, once) for number in numbers]
    if levels[0].seen:
        freshness.require_same_evidence(scene, contents.evidence)
    kept = {name: value for name, value in levels[0].source.items() if name in ("cameras", "unseen_asked")}
    source = _source(scene, obstacles) | kept | placement_now(scene, levels[0])
    checked = replace(levels[0].settings, box=now.box, sigma=now.sigma, home=now.home or levels[0].settings.home)
    fresh = freshness.fresh_levels(scene, digest, once)
    unchanged = list(fresh) == numbers and hulls.measured_for_this_drone(scene)

    def finish(scene: Scene, result: tuple[Verification, Report | None]) -> dict[int, Verdict]:
        verdicts, figures = result[0].verdicts, result[1]
        if numbers != list(hulls.level_collections(scene)):
            raise PolyMergeError("the cover changed while it was being verified; try again")
        if figures:
            hulls.store_report(scene, hulls.stored_report(scene).measured_again(figures))
        for number, made_from, verdict in zip(numbers, digests, verdicts.values(), strict=True):
            # A level that fails loses its mark if that would call it up to date, or if the report has moved on.
            # Otherwise it keeps the mark, and is good again once the edit is taken back.
            if verdict.covered or figures or number in fresh:
                freshness.mark_level(scene, number, made_from if verdict.covered else "")
        return verdicts

    levels = [replace(level, settings=checked) for level in levels]
    return Task(verify_and_measure, (obstacles, levels, None if unchanged else source), finish)


def fresh_levels(scene: Scene) -> tuple[Level, list[Level], str]:
    """The shown level, which must be up to date; every level that is; and the shown one's digest."""
    shown, once = hulls.shown_level(scene), read_once()
    fresh = freshness.fresh_levels(scene, freshness.obstacles_digest(scene), once)
    digest = freshness.require_fresh_level(scene, shown, fresh)
    levels = {number: hulls.read_level(scene, number, once) for number in fresh}
    return levels[shown], list(levels.values()), digest


def converting(scene: Scene, path: Path, names: str) -> Task[Conversion]:
    """The shown level as a file for a game engine or a simulator. It needs no flight."""
    check_conversion(path, names)
    level, _, digest = fresh_levels(scene)
    number = level.number

    def finish(scene: Scene, prepared: EngineFiles) -> Conversion:
        if freshness.require_fresh_level(scene, number) != digest:
            raise PolyMergeError("the scene changed during the export, so nothing was written")
        return save_conversion(prepared, number, path)

    return Task(prepare_conversion, (level, path, names), finish)
