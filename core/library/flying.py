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
from ..crazyflie.polynomials import Polynomials
from ..feedback.errors import PolyMergeError
from ..feedback.progress import Progress, silent
from ..files.output import File, check_folder
from ..fleet.fleet import Fleet
from ..flight import evaluation
from ..flight.evaluation import Score, random_pairs, score
from ..flight.flight import Flight, Obstruction, Outcome, Plan, with_warnings
from ..flight.flight_file import history, least_of, save_history_plot, save_separation_plot, write_flights
from ..flight.navigation import Asked, Navigator
from ..flight.pairs_file import read_pairs
from ..flight.settings import NO_MARGIN_GIVEN, FlightSettings
from ..geometry.arrays import Array
from ..ground.ways import suggested_ends, unclear_ways, ways_up_and_down
from ..ground.whole_flight import WholeFlight, whole_flight
from ..hulls.barriers import Barriers
from ..hulls.hull import Level
from ..hulls.hull_file import seal_warnings
from ..lighthouse.tracker import Tracker
from ..lighthouse.tracking import Tracking
from ..placement.lighthouse_file import BaseStation
from ..planning.drawn_path import DrawnPath
from ..planning.route import Stop, checked_stops
from ..zones.shapes import zone_lines
from .keep_out import AnyZones, zones_in
from .options import as_path, given
from .own_files import FLIGHT_FILES, SEPARATION_PLOT, OutputFolder
from .routes import AnyRoute, Via, asked_route
from .saved_cover import AnyCover, ChosenLevel, chosen_level
from .sharing import AnyMovers, asked_routes, mission_of, movers_in, shared_flight, with_each
from .tracking import stations_in, track, with_tracking


def plan(
    cover: AnyCover,
    start: Stop | None = None,
    goal: Stop | None = None,
    via: Via = (),
    *,
    route: AnyRoute | None = None,
    level: int | None = None,
    speed: float = FlightSettings.speed,
    lag: float = FlightSettings.lag,
    margin: float | None = None,
    movers: AnyMovers = (),
    keep_out: AnyZones = (),
) -> Plan:
    """The smooth trajectory that `fly` would fly, and the corridor of convex free regions that holds it.

    If there is no way, the result's `found` is false and its `message` says why. Nothing is simulated, except that
    a plan among `movers` is tried before it is returned.
    """
    if known := [mover for mover in movers_in(movers) if mover.known]:
        options: dict[str, Any] = {"route": route, "level": level, "speed": speed, "lag": lag, "margin": margin}
        flight = fly(cover, start, goal, via, **options, movers=known, keep_out=keep_out)
        failure = Obstruction(Outcome.UNREACHABLE, flight.message)
        is_sound = flight.arrived_safely or not flight.plan.found
        return (
            replace(flight.plan, warnings=flight.warnings) if is_sound else Plan(flight.plan.stops, obstruction=failure)
        )
    kept = NO_MARGIN_GIVEN if margin is None else margin
    settings = FlightSettings(speed=speed, lag=lag, margin=kept, zones=zones_in(keep_out))
    chosen, asked, warnings = _asked(cover, level, settings, start, goal, via, route)
    found = _found(Navigator(chosen.level, settings, chosen.every_level), asked, warnings)
    return replace(found, warnings=(*seal_warnings(chosen.level), *found.warnings))


def fly(
    cover: AnyCover,
    start: Stop | None = None,
    goal: Stop | None = None,
    via: Via = (),
    *,
    route: AnyRoute | None = None,
    level: int | None = None,
    speed: float = FlightSettings.speed,
    lag: float = FlightSettings.lag,
    margin: float | None = None,
    filter: str = FlightSettings.filter,
    plan: bool = True,
    true_lag: float | None = None,
    position_error: float = 0.0,
    lighthouse: File | None = None,
    movers: AnyMovers = (),
    keep_out: AnyZones = (),
) -> Flight:
    """Plan a route through the cover's finest level, or the one named, and simulate a flight under the safety filter.

    Each stop is a point or a `Waypoint`. In their place, `route` may be a list of stops, a CSV file or a `DrawnPath`.
    Without any of these, two points that are far apart are chosen. A flight that cannot be made is no error:
    see its `outcome` and its `message`. The other options are those of `polymerge fly`, with its defaults.
    With `lighthouse`, the message and the warnings say where the base stations of that file see the drone.
    Each of the `movers` is a `Mover` or a CSV file. The drone waits for them or goes round, and its filter gives way.
    `keep_out` is up to eight zones to stay out of, each a box or the points of a convex hull. They need no new cover.
    """
    kept = NO_MARGIN_GIVEN if margin is None else margin
    settings = FlightSettings(filter, plan, speed, lag, kept, true_lag, position_error, zones_in(keep_out))
    moving = movers_in(movers)
    chosen, asked, warnings = _asked(cover, level, settings, start, goal, via, route)
    if moving:
        fleet = shared_flight(chosen, settings, mission_of(chosen.level, [asked], moving, None), lighthouse)
        flight = with_warnings(fleet.flights[0], warnings)
    else:
        navigator = Navigator(chosen.level, settings, chosen.every_level)
        flight = navigator.fly_plan(_found(navigator, asked, warnings))
        flight = with_tracking(flight, navigator.limits.clearance, _tracker(lighthouse, chosen))
    return replace(flight, warnings=(*seal_warnings(chosen.level), *flight.warnings))


def _asked(
    cover: AnyCover,
    level: int | None,
    settings: FlightSettings,
    start: Stop | None,
    goal: Stop | None,
    via: Via,
    route: AnyRoute | None,
) -> tuple[ChosenLevel, Asked, tuple[str, ...]]:
    asked, warnings = asked_route(start, goal, via, route)
    chosen = chosen_level(cover, level)
    if asked is None:
        first, last = suggest_start_and_goal(chosen.level, settings)
        asked = checked_stops(first, last, via)
    return chosen, asked, warnings


def _found(navigator: Navigator, asked: Asked, warnings: tuple[str, ...]) -> Plan:
    """A plan with these warnings. A take-off or a landing that was drawn is checked too, since it was asked for."""
    found = navigator.find_route(asked)
    ends = np.array([found.stops.start, found.stops.goal])
    if found.found and isinstance(asked, DrawnPath) and not np.allclose(ends, asked.points[[0, -1]], 0, 1e-6):
        warnings = (*warnings, *_unclear_ways(navigator.level, navigator.scenery, ends))
    return replace(found, warnings=(*warnings, *found.warnings))


def _unclear_ways(level: Level, barriers: Barriers, ends: Array) -> list[str]:
    return unclear_ways(*ways_up_and_down(barriers, ends[0], ends[1], level.settings.radius, level.seen))


def _tracker(lighthouse: File | None, chosen: ChosenLevel) -> Tracker | None:
    stations = stations_in(lighthouse)
    return Tracker(stations, chosen.level, chosen.every_level()) if stations else None


@dataclass(frozen=True, eq=False)
class Evaluation:
    flights: tuple[Flight, ...]  # one for each pair
    scores: tuple[Score, ...]
    radius: float  # m, of the drone
    notes: tuple[str, ...] = ()  # what a user should hear about the cover and the zones
    fleet: Fleet | None = None  # if the flights were flown together

    def save(self, folder: File, plot: bool = False, trajectory: tuple[Polynomials, Path] | None = None) -> None:
        """Write each flight as CSV, `flights.json` and `evaluation.json`.

        `plot` adds a picture of a lone flight. Flights that share the air get one of their separation.
        A `trajectory` is written to its own path at the same moment.
        """
        with OutputFolder(as_path(folder)).staged(*FLIGHT_FILES) as (scratch, staging):
            if trajectory:
                trajectory[0].stage(staging, trajectory[1])
            write_flights(self.flights, scratch)
            records = [row.record() for row in self.scores]
            (scratch / "evaluation.json").write_text(json.dumps(records, indent=1), encoding="utf-8")
            if plot and len(self.flights) == 1 and self.flights[0].trajectory:
                save_history_plot(history(self.flights[0]), self.radius, scratch / "flight_0.png")
            separations = [flight.separation for flight in self.flights if flight.separation]
            if separations and (self.fleet or len(self.flights) == 1):
                save_separation_plot(least_of(separations), self.radius, scratch / SEPARATION_PLOT)


def evaluate(
    cover: AnyCover,
    pairs: int | ArrayLike | File = 20,
    via: Via = (),
    *,
    level: int | None = None,
    seed: int = 0,
    compare: bool = False,
    progress: Progress = silent,
    **options: Any,
) -> Evaluation:
    """Fly between many starts and goals, and score the flights. It also takes the options of `fly`.

    `pairs` is a number of random pairs, an (n, 2, 3) array, or a CSV file with the header sx,sy,sz,gx,gy,gz.
    With a `route`, that alone is flown, and `routes` are flown together as by `fly_together`, with its `downwash`.
    With `compare`, the scores are of both filters on every level of the cover.
    """
    lighthouse, route, together, downwash = (
        options.pop(key, None) for key in ("lighthouse", "route", "routes", "downwash")
    )
    movers, zones = movers_in(options.pop("movers", ())), zones_in(options.pop("keep_out", ()))
    if compare and (movers or together is not None):
        raise PolyMergeError("levels and filters are compared for one drone with no movers")
    asked, warnings = asked_route(None, None, via, route)
    settings = FlightSettings(**given(**options), zones=zones)
    chosen = chosen_level(cover, level)
    radius, notes = chosen.level.settings.radius, (*seal_warnings(chosen.level), *zone_lines(zones))
    if together is not None:
        if route is not None:
            raise PolyMergeError("give either one route or several routes, but not both")
        fleets_routes, told = asked_routes(together)
        mission = mission_of(chosen.level, fleets_routes, movers, downwash)
        fleet = with_each(shared_flight(chosen, settings, mission, lighthouse, progress), told)
        return Evaluation(fleet.flights, (score(fleet.flights, chosen.level, settings.filter),), radius, notes, fleet)
    navigator = Navigator(chosen.level, settings, chosen.every_level)
    tracker = _tracker(lighthouse, chosen)
    routes = [asked] if asked else [checked_stops(start, goal, via) for start, goal in _pairs(pairs, navigator, seed)]
    flights = []
    for number, each in enumerate(routes):
        progress("Flying", number / len(routes))
        if movers:
            fleet = shared_flight(chosen, settings, mission_of(chosen.level, [each], movers, None), lighthouse)
            flights.append(with_warnings(fleet.flights[0], warnings))
        else:
            flight = navigator.fly_plan(_found(navigator, each, warnings))
            flights.append(with_tracking(flight, navigator.limits.clearance, tracker))
    if compare:
        scores = evaluation.evaluate(chosen.every_level(), settings, routes, progress)
    else:
        scores = [score(flights, chosen.level, settings.filter)]
    return Evaluation(tuple(flights), tuple(scores), radius, notes)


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


def suggest_start_and_goal(
    level: Level, settings: FlightSettings, progress: Progress = silent, taken: Array | None = None
) -> Array:
    """(2, 3) two connected points that are far apart and, where possible, have room for the margin of an export.

    They keep away from the (n, 3) points that other drones have `taken`.
    """
    progress("Looking for a start and a goal", 0.3)
    if not settings.margin_is_given:
        with suppress(PolyMergeError):  # the level may leave no room for the usual margin anywhere
            return suggested_ends(Navigator(level, replace(settings, margin=USUAL_MARGIN + ROUNDING)), taken)
    return suggested_ends(Navigator(level, settings), taken)


def rehearse_and_track(
    level: Level,
    others: Sequence[Level],
    settings: FlightSettings,
    stops: Asked,
    stations: Sequence[BaseStation],
    progress: Progress = silent,
) -> tuple[Flight, Tracking | None]:
    """A flight through the `stops` with the margin that an export will keep, and where the `stations` see it."""
    flight, margin = _rehearsal(level, others, settings, stops, progress)
    if stations:
        progress("Checking where the base stations see the drone", 0.8)
    return flight, track(flight, level.settings.radius + margin, stations, level, others)


def rehearse_to_show(
    level: Level,
    others: Sequence[Level],
    settings: FlightSettings,
    stops: Asked,
    stations: Sequence[BaseStation],
    progress: Progress = silent,
) -> tuple[Flight, Tracking | None, WholeFlight | None]:
    """The same, and the flight from the ground to the ground if it found a route. Its two ways are then checked too."""
    flight, tracking = rehearse_and_track(level, others, settings, stops, stations, progress)
    if not flight.trajectory:
        return flight, tracking, None
    barriers = Barriers(level.hulls, level.settings.box)
    unclear = _unclear_ways(level, barriers, np.array([flight.start, flight.goal]))
    return with_warnings(flight, unclear), tracking, whole_flight(flight, level, barriers)


def _rehearsal(
    level: Level, others: Sequence[Level], settings: FlightSettings, stops: Asked, progress: Progress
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
    if flight.nearest_free is not None:
        # The free spot that is offered instead should leave room for the usual margin, if any does.
        roomier = flown_with(USUAL_MARGIN + ROUNDING)
        was, now = flight.plan.obstruction, roomier.plan.obstruction
        is_same_stop = was and now and (was.outcome, was.blocked_stop) == (now.outcome, now.blocked_stop)
        return (roomier if is_same_stop and roomier.nearest_free is not None else flight), margin
    if flight.outcome != Outcome.ARRIVED:
        return flight, margin
    return with_warnings(flight, [thin_margin_warning(margin)]), margin


def compare_levels(
    levels: Sequence[Level], settings: FlightSettings, count: int, progress: Progress = silent
) -> list[Score]:
    """Both filters on each level. The random pairs come from the finest, which is nearest to the true free space."""
    return evaluation.evaluate(levels, settings, random_pairs(Navigator(levels[-1], settings), count, 0), progress)
