"""`core.cli.steps` and `core.cli.report` of the first release, whose reports and scores were dictionaries."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..cover.build import Cover
from ..crazyflie.export import Export, prepare_export
from ..feedback.progress import Progress, silent
from ..flight.flight import Flight
from ..flight.navigation import Navigator
from ..flight.settings import FlightSettings
from ..geometry.arrays import Array
from ..hulls.hull import Level
from ..hulls.hull_file import write_level
from ..hulls.settings import CoverSettings
from ..library import budgets, building, flying, report_views, verifying
from ..library import report as typed
from ..obstacles.obstacles import Obstacles
from ..splats.formats import Capture, ReadOptions, read_capture

Report = dict[str, Any]
hulls_within, suggest_step, verify_step = budgets.hulls_within, flying.suggest_start_and_goal, verifying.verdicts_on


@dataclass(frozen=True, eq=False)
class CoverResult:
    levels: tuple[Level, ...]
    report: Report


def read_step(path: Path, options: ReadOptions, progress: Progress = silent) -> Capture:
    progress("Reading", 0.3)
    return read_capture(path, options)


def cover_step(
    obstacles: Obstacles,
    settings: CoverSettings,
    levels: Sequence[int],
    source: dict[str, Any],
    progress: Progress = silent,
) -> CoverResult:
    result = building.cover_obstacles(obstacles, settings, levels, source, progress)
    return CoverResult(result.levels, result.report.record())


def write_cover(result: CoverResult, folder: Path) -> None:
    for level in result.levels:
        write_level(level, folder)
    write_report(result.report, folder)


def fly_step(
    level: Level, others: Sequence[Level], settings: FlightSettings, stops: Array, progress: Progress = silent
) -> Flight:
    progress("Planning and flying", 0.3)
    return Navigator(level, settings, lambda: others).fly(stops[0], stops[-1], stops[1:-1])


def evaluate_step(
    levels: Sequence[Level], settings: FlightSettings, count: int, progress: Progress = silent
) -> list[dict[str, Any]]:
    return [score.record() for score in flying.compare_levels(levels, settings, count, progress)]


def export_step(
    level: Level,
    others: Sequence[Level],
    settings: FlightSettings,
    stops: Array,
    firmware: Path | None,
    progress: Progress = silent,
) -> Export:
    return prepare_export(level, settings, stops, firmware, lambda: others, progress)


def cover_report(cover: Cover) -> Report:
    return typed.cover_report(cover).record()


def report_lines(report: Report) -> list[str]:
    return report_views.report_lines(typed.Report.from_record(report))


def save_trade_off(report: Report, path: Path) -> None:
    report_views.save_trade_off(typed.Report.from_record(report), path)


def write_report(report: Report, folder: Path) -> None:
    (folder / "report.json").write_text(json.dumps(report, indent=1), encoding="utf-8")
    save_trade_off(report, folder / "report.png")
