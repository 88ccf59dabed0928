"""Whole steps of the job, from plain data to plain data. The commands and the add-on both run these."""

import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..concurrency.threads import together
from ..cover.build import Cover, build_cover, measured_cover
from ..cover.checkpoint import CHECKPOINT_FILE, Checkpoint, Request
from ..cover.choices import Choices
from ..cover.count_filter import dropped_by
from ..cover.hull import Level
from ..cover.hull_file import level_text, write_level
from ..cover.obstacles import Obstacles
from ..cover.seen.survey import Evidence
from ..cover.settings import DEFAULT_PLANES_PER_HULL, CoverSettings
from ..cover.update import NoUpdateError, update_cover
from ..cover.verify import Verdict, verify
from ..crazyflie.export import Export, prepare_export
from ..crazyflie.ground import suggested_ends
from ..crazyflie.image import CAPACITY, hulls_that_fit
from ..crazyflie.margin import ROUNDING, USUAL_MARGIN, thin_margin_warning, widest_margin
from ..feedback.errors import PolyMergeError
from ..feedback.progress import Progress, part, silent
from ..flight.evaluation import Score, evaluate, random_pairs
from ..flight.navigator import Navigator
from ..flight.settings import FlightSettings
from ..flight.simulate import Flight
from ..geometry.arrays import Array
from ..geometry.box import Box
from ..splats.display import Discs, discs_of, height_to_see_inside
from ..splats.formats import Capture, ReadOptions, likely_up, read_capture
from ..splats.placement import placement_matrix, propose_box
from .report import Report, choice_notes, cover_report, write_report


@dataclass(frozen=True, eq=False)
class CoverResult:
    levels: tuple[Level, ...]
    report: Report
    checkpoint: bytes | None = None  # from which the cover can be updated after an edit


def read_step(path: Path, options: ReadOptions, progress: Progress = silent) -> Capture:
    progress("Reading", 0.3)
    return read_capture(path, options)


@dataclass(frozen=True, eq=False)
class Imported:
    """A capture, and all that is worked out to place and to show it."""

    capture: Capture
    up: str
    matrix: Array
    box: Box
    discs: Discs | None
    inside_below: float | None  # the height above which to hide a scan that has a ceiling


def import_step(
    path: Path,
    options: ReadOptions,
    up: str,
    scale: float,
    origin: Sequence[float],
    discs: bool,
    progress: Progress = silent,
) -> Imported:
    """`up` may be "AUTO". `discs` says whether the scan will be drawn as discs."""
    capture = read_step(path, options, progress)
    progress("Placing", 0.8)
    splats, up = capture.splats, likely_up(capture) if up == "AUTO" else up
    matrix = placement_matrix(up, scale, origin)
    look = discs_of(splats) if discs else None
    return Imported(capture, up, matrix, propose_box(splats, matrix), look, height_to_see_inside(splats, matrix))


def hulls_within(budget: int, unit: str, settings: CoverSettings) -> int:
    """The most hulls that are sure to stay within a budget of hulls, of planes, or of KiB of flash."""
    per_hull = settings.planes_per_hull or DEFAULT_PLANES_PER_HULL
    hulls = {"hulls": budget, "planes": int(budget // per_hull), "kib": hulls_that_fit(1024 * budget, per_hull)}[unit]
    if hulls < 1:
        raise PolyMergeError(f"a budget of {budget} {unit} does not hold one hull of {per_hull:g} planes")
    return hulls


def most_hulls_on_board(settings: CoverSettings) -> int:
    """The limit of a cover's finest level. The paper's method has no such level, unless it has a plane budget."""
    unbounded = settings.method == "paper" and settings.planes_per_hull is None
    return 0 if unbounded else hulls_within(CAPACITY // 1024, "kib", settings)


def cover_step(
    obstacles: Obstacles,
    settings: CoverSettings,
    levels: Sequence[int],
    source: dict[str, Any],
    progress: Progress = silent,
    evidence: Evidence | None = None,
    choices: Choices | None = None,
    checkpoint: Checkpoint | bytes | None = None,
) -> CoverResult:
    """With the `checkpoint` of an earlier cover, that cover is updated if it can be. The report says which was done."""
    began, outcome, cover = time.perf_counter(), dict[str, Any](), None
    request = Request.of(settings, levels, choices or Choices(), evidence or Evidence())
    if checkpoint is not None:
        earlier = Checkpoint.from_bytes(checkpoint) if isinstance(checkpoint, bytes) else checkpoint
        try:
            if settings.method == "paper" or settings.min_splats > 1:
                raise NoUpdateError("a cover by the paper's method, or with its count filter, cannot be updated")
            if earlier is None:
                raise NoUpdateError("the earlier cover has no checkpoint that this version can read")
            cover = update_cover(earlier, obstacles, request, source, part(progress, 0, 0.85), evidence)
            outcome["updated"] = _new_hulls(earlier, cover)
        except NoUpdateError as cause:
            outcome["afresh"] = f"Built afresh, because {cause}"
    cover = cover or build_cover(obstacles, settings, levels, source, part(progress, 0, 0.96), evidence, choices)
    progress("Measuring the levels", 0.85 if "updated" in outcome else 0.96)
    report, packed = together(
        lambda: cover_report(cover), lambda: cover.checkpoint.to_bytes() if cover.checkpoint else None
    )
    report["choice_notes"] = choice_notes(settings, cover.levels[0].settings, bool(choices and choices.voxel))
    report["notes"][:0] = [*filter(None, [outcome.get("afresh")]), *report["choice_notes"]]
    left_open = (cover.checkpoint.request if cover.checkpoint else request).left_open
    report |= outcome | {"left_open": left_open, "seconds": round(time.perf_counter() - began, 1)}
    return CoverResult(cover.levels, report, packed)


def _new_hulls(earlier: Checkpoint, cover: Cover) -> int:
    old = {id(hull.planes) for level in earlier.levels.values() for hull in level.hulls}
    return sum(id(hull.planes) not in old for level in cover.levels for hull in level.hulls)


def box_to_look_in(obstacles: Obstacles, settings: CoverSettings) -> CoverSettings:
    """The settings with a box around all scans. An earlier cover may have fitted the box to less, for another home."""
    boxes = [propose_box(cloud.splats, cloud.matrix).corners() for cloud in obstacles.clouds if len(cloud.splats)]
    return replace(settings, box=Box.around(np.array(boxes))) if boxes else settings


def cover_scans_step(
    obstacles: Obstacles,
    settings: CoverSettings,
    levels: Sequence[int],
    source: dict[str, Any],
    evidence: Evidence | None,
    choices: Choices,
    progress: Progress = silent,
    checkpoint: bytes | None = None,
) -> CoverResult:
    """A cover whose box, if that is left to it, is looked for around the scans."""
    settings = box_to_look_in(obstacles, settings) if choices.box else settings
    return cover_step(obstacles, settings, levels, source, progress, evidence, choices, checkpoint)


def write_cover(result: CoverResult, folder: Path) -> None:
    for level in result.levels:
        write_level(level, folder)
    write_report(result.report, folder)
    if result.checkpoint:
        (folder / CHECKPOINT_FILE).write_bytes(result.checkpoint)


def verify_step(obstacles: Obstacles, levels: Sequence[Level], progress: Progress = silent) -> list[Verdict]:
    shares = [part(progress, index / len(levels), (index + 1) / len(levels)) for index in range(len(levels))]
    return [verify(obstacles, level, share) for level, share in zip(levels, shares, strict=True)]


def verify_and_measure_step(
    obstacles: Obstacles, levels: Sequence[Level], new_source: dict[str, Any] | None, progress: Progress = silent
) -> tuple[list[Verdict], Report | None]:
    """The verdicts and, if the scene has changed to `new_source` and a level still holds it, a new report."""
    verdicts = verify_step(obstacles, levels, part(progress, 0, 1 if new_source is None else 0.6))
    if new_source is None or not any(verdict.covered for verdict in verdicts):
        return verdicts, None
    levels = [replace(level, source=new_source, dropped=dropped_by(level, obstacles)) for level in levels]
    cover = measured_cover(obstacles, levels, lambda _, done: progress("Measuring the levels", 0.6 + 0.2 * done))
    return verdicts, cover_report(cover)


def fly_step(
    level: Level, others: Sequence[Level], settings: FlightSettings, stops: Array, progress: Progress = silent
) -> Flight:
    """One flight from the first of the (n, 3) `stops` to the last, by way of the rest."""
    progress("Planning and flying", 0.3)
    return Navigator(level, settings, lambda: others).fly(stops[0], stops[-1], list(stops[1:-1]))


def rehearse_step(
    level: Level, others: Sequence[Level], settings: FlightSettings, stops: Array, progress: Progress = silent
) -> Flight:
    """The same flight with the margin that an export of it will keep."""
    if settings.margin_is_given:
        return fly_step(level, others, settings, stops, progress)
    progress("Fitting the margin", 0.1)
    margin = widest_margin(level, settings, stops)
    flight = fly_step(level, others, replace(settings, margin=margin), stops, progress)
    thin = margin < USUAL_MARGIN and flight.outcome == "arrived"
    return replace(flight, message=f"{flight.message}. WARNING: {thin_margin_warning(margin)}") if thin else flight


def evaluate_step(
    levels: Sequence[Level], settings: FlightSettings, count: int, progress: Progress = silent
) -> list[Score]:
    """The pairs come from the finest level, which is the nearest to the true free space."""
    return evaluate(levels, settings, random_pairs(Navigator(levels[-1], settings), count, 0), progress)


def export_step(
    level: Level,
    others: Sequence[Level],
    settings: FlightSettings,
    stops: Array,
    firmware: Path | None,
    progress: Progress = silent,
) -> Export:
    return prepare_export(level, settings, stops, firmware, lambda: others, progress)


def export_with_hulls_step(
    level: Level,
    others: Sequence[Level],
    settings: FlightSettings,
    stops: Array,
    firmware: Path | None,
    progress: Progress = silent,
) -> tuple[Export, str]:
    """The export, and the text of the hull file that goes with it."""
    return export_step(level, others, settings, stops, firmware, progress), level_text(level)


def suggest_step(level: Level, settings: FlightSettings, progress: Progress = silent) -> Array:
    progress("Looking for a start and a goal", 0.3)
    if not settings.margin_is_given:
        with suppress(PolyMergeError):  # the level may leave no room for the usual margin anywhere
            return suggested_ends(Navigator(level, replace(settings, margin=USUAL_MARGIN + ROUNDING)))
    return suggested_ends(Navigator(level, settings))
