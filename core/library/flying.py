"""Planning and simulating flights through a cover."""

import json
import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..crazyflie.margin import ROUNDING, USUAL_MARGIN, thin_margin_warning, widest_margin
from ..feedback.errors import PolyMergeError
from ..feedback.progress import Progress, silent
from ..files.output import File, check_folder
from ..flight import evaluation
from ..flight.evaluation import Score, random_pairs, score
from ..flight.flight import Flight, Outcome
from ..flight.flight_file import history, save_history_plot, write_flights
from ..flight.navigation import Navigator
from ..flight.pairs_file import read_pairs
from ..flight.route import as_route
from ..flight.settings import NO_MARGIN_GIVEN, FlightSettings
from ..geometry.arrays import Array, Point
from ..ground.ways import suggested_ends
from ..hulls.hull import Level
from ..hulls.hull_file import seal_warnings
from ..lighthouse.tracker import Tracker
from ..lighthouse.tracking import Tracking
from ..pilot.program import Route
from ..placement.lighthouse_file import BaseStation
from .options import as_path, given
from .own_files import FLIGHT_FILES, OutputFolder
from .saved_cover import AnyCover, ChosenLevel, chosen_level
from .tracking import stations_in, track, with_tracking


def fly(
    cover: AnyCover,
    start: Point | None = None,
    goal: Point | None = None,
    via: Sequence[Point] | Array = (),
    *,
    level: int | None = None,
    speed: float = FlightSettings.speed,
    lag: float = FlightSettings.lag,
    margin: float | None = None,
    filter: str = FlightSettings.filter,
    plan: bool = True,
    true_lag: float | None = None,
    position_error: float = 0.0,
    lighthouse: File | None = None,
) -> Flight:
    """Plan a route through the cover's finest level, or the one named, and simulate a flight under the safety filter.

    Without a start and a goal, two points that are far apart are chosen. A flight that cannot be made is no error:
    see its `outcome` and its `message`. The other options are those of `polymerge fly`, with its defaults.
    With `lighthouse`, the message and the warnings say where the base stations of that file see the drone.
    """
    kept = NO_MARGIN_GIVEN if margin is None else margin
    settings = FlightSettings(filter, plan, speed, lag, kept, true_lag, position_error)
    if (start is None) != (goal is None):
        raise PolyMergeError("give both a start and a goal, or neither to have them chosen")
    chosen = chosen_level(cover, level)
    if start is None or goal is None:
        start, goal = suggest_start_and_goal(chosen.level, settings)
    navigator = Navigator(chosen.level, settings, chosen.every_level)
    flight = with_tracking(navigator.fly(start, goal, via), navigator.limits.clearance, _tracker(lighthouse, chosen))
    return replace(flight, warnings=(*seal_warnings(chosen.level), *flight.warnings))


def _tracker(lighthouse: File | None, chosen: ChosenLevel) -> Tracker | None:
    stations = stations_in(lighthouse)
    return Tracker(stations, chosen.level, chosen.every_level()) if stations else None


@dataclass(frozen=True, eq=False)
class Evaluation:
    flights: tuple[Flight, ...]  # one for each pair
    scores: tuple[Score, ...]
    radius: float  # m, of the drone
    notes: tuple[str, ...] = ()  # what a user should hear about the cover

    def save(self, folder: File, plot: bool = False) -> None:
        """Write each flight as CSV, `flights.json` and `evaluation.json`. `plot` adds a picture of a lone flight."""
        with OutputFolder(as_path(folder)).staged(*FLIGHT_FILES) as (scratch, _):
            write_flights(self.flights, scratch)
            records = [row.record() for row in self.scores]
            (scratch / "evaluation.json").write_text(json.dumps(records, indent=1), encoding="utf-8")
            if plot and len(self.flights) == 1 and self.flights[0].trajectory:
                save_history_plot(history(self.flights[0]), self.radius, scratch / "flight_0.png")


def evaluate(
    cover: AnyCover,
    pairs: int | ArrayLike | File = 20,
    via: Sequence[Point] | Array = (),
    *,
    level: int | None = None,
    seed: int = 0,
    compare: bool = False,
    progress: Progress = silent,
    **options: Any,
) -> Evaluation:
    """Fly between many starts and goals, and score the flights. It also takes the options of `fly`.

    `pairs` is a number of random pairs, an (n, 2, 3) array, or a CSV file with the header sx,sy,sz,gx,gy,gz.
    With `compare`, the scores are of both filters on every level of the cover.
    """
    lighthouse = options.pop("lighthouse", None)
    settings = FlightSettings(**given(**options))
    chosen = chosen_level(cover, level)
    navigator = Navigator(chosen.level, settings, chosen.every_level)
    tracker = _tracker(lighthouse, chosen)
    ends = _pairs(pairs, navigator, seed)
    flights = []
    for number, (start, goal) in enumerate(ends):
        progress("Flying", number / len(ends))
        flights.append(with_tracking(navigator.fly(start, goal, via), navigator.limits.clearance, tracker))
    if compare:
        scores = evaluation.evaluate(chosen.every_level(), settings, ends, progress, via)
    else:
        scores = [score(flights, chosen.level, settings.filter)]
    return Evaluation(tuple(flights), tuple(scores), chosen.level.settings.radius, seal_warnings(chosen.level))


def _pairs(pairs: Any, navigator: Navigator, seed: int) -> Array:
    if isinstance(pairs, Integral):
        return random_pairs(navigator, int(pairs), seed)
    if isinstance(pairs, str | os.PathLike):
        return read_pairs(as_path(pairs))
    with suppress(TypeError, ValueError):
        if (ends := np.array(pairs, float)).shape[1:] == (2, 3) and len(ends):
            return ends
    raise PolyMergeError("the pairs must be a number, a CSV file, or an array of starts and goals of shape (n, 2, 3)")


def check_flight_folder(folder: Path) -> None:
    """Refuse, before the flights begin, a folder that they could not be saved to."""
    check_folder(folder)
    OutputFolder(folder).check(["flights.json", "evaluation.json"])


def suggest_start_and_goal(level: Level, settings: FlightSettings, progress: Progress = silent) -> Array:
    """(2, 3) two connected points that are far apart and, where possible, have room for the margin of an export."""
    progress("Looking for a start and a goal", 0.3)
    if not settings.margin_is_given:
        with suppress(PolyMergeError):  # the level may leave no room for the usual margin anywhere
            return suggested_ends(Navigator(level, replace(settings, margin=USUAL_MARGIN + ROUNDING)))
    return suggested_ends(Navigator(level, settings))


def rehearse_and_track(
    level: Level,
    others: Sequence[Level],
    settings: FlightSettings,
    stops: Array,
    stations: Sequence[BaseStation],
    progress: Progress = silent,
) -> tuple[Flight, Tracking | None]:
    """A flight through the (n, 3) `stops` with the margin that an export will keep, and where the `stations` see it."""
    flight, margin = _rehearsal(level, others, settings, as_route(stops), progress)
    if stations:
        progress("Checking where the base stations see the drone", 0.8)
    return flight, track(flight, level.settings.radius + margin, stations, level, others)


def _rehearsal(
    level: Level, others: Sequence[Level], settings: FlightSettings, stops: Route, progress: Progress
) -> tuple[Flight, float]:
    def flown_with(margin: float) -> Flight:
        navigator = Navigator(level, replace(settings, margin=margin), lambda: others)
        return navigator.fly_plan(navigator.find_route(stops))

    progress("Fitting the margin", 0.1)
    margin = settings.margin if settings.margin_is_given else widest_margin(level, settings, stops)
    progress("Planning and flying", 0.3)
    flight = flown_with(margin)
    if settings.margin_is_given or margin >= USUAL_MARGIN:
        return flight, margin
    if flight.outcome in (Outcome.START_BLOCKED, Outcome.GOAL_BLOCKED):
        # The free spot that is offered instead should leave room for the usual margin, if any does.
        roomier = flown_with(USUAL_MARGIN + ROUNDING)
        return (roomier if roomier.outcome == flight.outcome and roomier.nearest_free is not None else flight), margin
    if flight.outcome != Outcome.ARRIVED:
        return flight, margin
    warning = thin_margin_warning(margin)
    message = f"{flight.message}. WARNING: {warning}"
    return replace(flight, message=message, warnings=(*flight.warnings, warning)), margin


def compare_levels(
    levels: Sequence[Level], settings: FlightSettings, count: int, progress: Progress = silent
) -> list[Score]:
    """Both filters on each level. The random pairs come from the finest, which is nearest to the true free space."""
    return evaluation.evaluate(levels, settings, random_pairs(Navigator(levels[-1], settings), count, 0), progress)
