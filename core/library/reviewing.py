"""Reviewing the log of a real flight."""

from dataclasses import replace
from pathlib import Path

from ..feedback.errors import PolyMergeError
from ..feedback.progress import Progress, silent
from ..files.output import File
from ..flight.flight import Flight
from ..hulls.hull import Level
from ..hulls.hull_file import seal_warnings
from ..review.log_file import Log, read_log
from ..review.review import Review, review_log
from .options import as_path
from .saved_cover import AnyCover, chosen_level


def review(cover: AnyCover, log: File, plan: File | Flight | Log | None = None, *, level: int | None = None) -> Review:
    """Judge a log from `fly.py` or from cfclient by the cover's finest level, or the one named.

    `plan` is the simulated flight that the drone was to fly, or its CSV file. A breach is no error: see the result's
    `breach` and `is_good`, and print it for the whole account.
    """
    reports, planned = read_log(as_path(log)), None if plan is None else _as_log(plan)
    chosen = chosen_level(cover, level).level
    found = review_log(reports, chosen, planned)
    return replace(found, warnings=(*seal_warnings(chosen), *found.warnings))


def _as_log(plan: File | Flight | Log) -> Log:
    if isinstance(plan, Log):
        return plan
    if not isinstance(plan, Flight):
        try:
            return read_log(as_path(plan))
        except PolyMergeError as error:
            raise PolyMergeError(f"the plan must be a flight_0.csv that `polymerge fly` wrote: {error}") from error
    if not plan.trajectory:
        raise PolyMergeError(f"that flight found no route, so it is no plan to compare with. {plan.message}")
    return Log.of_path(plan.times, plan.positions)


def review_to_show(level: Level, log: Path, plan: Log | None, progress: Progress = silent) -> Review:
    progress("Checking the log", 0.3)
    return review(level, log, plan)


def read_flight_log(log: Path, progress: Progress = silent) -> Log:
    progress("Reading the log", 0.3)
    return read_log(log)
