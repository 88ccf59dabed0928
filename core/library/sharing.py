"""Flights that share the air: one drone among movers, or several drones."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from ..crazyflie.margin import USUAL_MARGIN, common_margin, thin_margin_warning
from ..feedback.errors import PolyMergeError
from ..feedback.progress import Progress, silent
from ..files.output import File
from ..fleet.air import Air, Downwash, drone_names
from ..fleet.fleet import Fleet, Mission, fleet_navigator, fly_fleet
from ..flight.flight import Flight, with_warnings
from ..flight.navigation import Asked
from ..flight.settings import NO_MARGIN_GIVEN, FlightSettings
from ..ground.ways import unclear_ways, ways_up_and_down
from ..ground.whole_flight import WholeFlight, whole_flight
from ..hulls.hull import Level
from ..hulls.hull_file import seal_warnings
from ..lighthouse.tracker import Tracker
from ..lighthouse.tracking import Tracking
from ..movers import mover_file
from ..movers.mover import Mover
from ..placement.lighthouse_file import BaseStation
from .keep_out import AnyZones, zones_in
from .options import as_path
from .routes import AnyRoute, asked_route
from .saved_cover import AnyCover, ChosenLevel, chosen_level
from .tracking import stations_in, with_tracking

AnyMovers = Sequence[Mover | File] | Mover | File
AnyDownwash = Downwash | Sequence[float] | None


def read_mover(file: File, known: bool = True) -> Mover:
    """A CSV file with the columns t, x, y, z, radius and height. Unless `known`, no plan may rely on its path."""
    return mover_file.read_mover(as_path(file), known)


def fly_together(
    cover: AnyCover,
    routes: Sequence[AnyRoute],
    *,
    movers: AnyMovers = (),
    downwash: AnyDownwash = None,
    level: int | None = None,
    speed: float = FlightSettings.speed,
    lag: float = FlightSettings.lag,
    margin: float | None = None,
    plan: bool = True,
    true_lag: float | None = None,
    position_error: float = 0.0,
    lighthouse: File | None = None,
    progress: Progress = silent,
    keep_out: AnyZones = (),
) -> Fleet:
    """Plan a drone for each of the `routes` so that none is in another's way, and simulate them on one clock.

    Each route and `keep_out` are as for `fly`. `downwash` is how far apart the centres stay, sideways and up and down.
    A fleet that cannot fly is no error: see the result's `arrived_safely`, `message` and `flights`.
    """
    kept = NO_MARGIN_GIVEN if margin is None else margin
    settings = FlightSettings("exact", plan, speed, lag, kept, true_lag, position_error, zones_in(keep_out))
    chosen = chosen_level(cover, level)
    asked, warnings = asked_routes(routes)
    fleet = shared_flight(chosen, settings, mission_of(chosen.level, asked, movers, downwash), lighthouse, progress)
    return with_each(fleet, [(*seal_warnings(chosen.level), *each) for each in warnings])


def asked_routes(routes: Sequence[AnyRoute]) -> tuple[list[Asked], list[tuple[str, ...]]]:
    """Each route, and the warnings about its file."""
    if isinstance(routes, str | os.PathLike) or not hasattr(routes, "__len__") or not len(routes):
        raise PolyMergeError("the routes must be a list, with one route for each drone")
    asked, warnings = [], []
    for name, route in zip(drone_names(len(routes)), routes, strict=True):
        try:
            found, told = asked_route(None, None, (), route)
            if found is None:
                raise PolyMergeError("it has no route")
        except PolyMergeError as error:
            raise PolyMergeError(f"{name}: {error}" if len(routes) > 1 else str(error)) from error
        asked.append(found)
        warnings.append(told)
    return list(asked), warnings


def movers_in(movers: AnyMovers) -> list[Mover]:
    listed: Any = movers if isinstance(movers, list | tuple) else [movers]
    if strange := [each for each in listed if not isinstance(each, Mover | str | os.PathLike)]:
        raise PolyMergeError(f"a mover is a Mover or a CSV file; this is a {type(strange[0]).__name__}")
    found = [each if isinstance(each, Mover) else read_mover(each) for each in listed]
    names = [mover.name for mover in found]
    # A mover is tracked by its name, so no two may share one.
    return [
        replace(mover, name=f"{mover.name} {at + 1}") if names.count(mover.name) > 1 else mover
        for at, mover in enumerate(found)
    ]


def mission_of(
    level: Level, routes: Sequence[Asked], movers: AnyMovers, downwash: AnyDownwash, uris: Sequence[str] = ()
) -> Mission:
    if not isinstance(downwash, Downwash | None):
        if not hasattr(downwash, "__len__") or len(downwash) != 2:
            raise PolyMergeError("the downwash is two lengths: sideways, and up and down")
        downwash = Downwash(*downwash)
    air = Air.checked(drone_names(len(routes)), movers_in(movers), downwash, level.settings.radius)
    return Mission(tuple(routes), air, (uris,) if isinstance(uris, str) else tuple(map(str, uris)))


def shared_flight(
    chosen: ChosenLevel,
    settings: FlightSettings,
    mission: Mission,
    lighthouse: File | None,
    progress: Progress = silent,
) -> Fleet:
    stations, navigator = stations_in(lighthouse), fleet_navigator(chosen.level, settings, chosen.every_level)
    fleet = fly_fleet(navigator, mission, progress)
    tracker = Tracker(stations, chosen.level, chosen.every_level()) if stations else None
    return replace(fleet, flights=tuple(with_tracking(it, navigator.limits.clearance, tracker) for it in fleet.flights))


def with_each(fleet: Fleet, warnings: Sequence[Sequence[str]]) -> Fleet:
    """The fleet with more warnings for each of its flights."""
    return replace(fleet, flights=tuple(map(with_warnings, fleet.flights, warnings)))


@dataclass(frozen=True, eq=False)
class ShownFleet:
    """A fleet as an export would fly it. The two lists have an entry for each flight, or none."""

    fleet: Fleet
    wholes: list[WholeFlight]
    trackings: list[Tracking]


def rehearse_fleet_to_show(
    level: Level,
    others: Sequence[Level],
    settings: FlightSettings,
    mission: Mission,
    stations: Sequence[BaseStation],
    progress: Progress = silent,
) -> ShownFleet:
    """If the room that a real drone keeps from a tracked mover closes the way, the flight without that is shown."""
    progress("Fitting the margin", 0.0)
    margin = common_margin(level, settings, mission.routes)
    navigator = fleet_navigator(level, replace(settings, margin=margin), lambda: others)
    fleet, shared = fly_fleet(navigator, mission.as_really_flown(), progress), []
    may_gain = not fleet.arrived_safely and any(mover.known for mover in mission.air.movers)
    if may_gain and (ideal := fly_fleet(navigator, mission, progress)).arrived_safely:
        why = fleet.worst.message.partition(". WARNING")[0]
        fleet, shared = ideal, [f"This cannot be exported, since a real drone keeps farther from movers. {why}"]
    if not fleet.flights[0].trajectory:
        return ShownFleet(fleet, [], [])
    if not settings.margin_is_given and margin < USUAL_MARGIN:
        shared.append(thin_margin_warning(margin))

    def unclear(flight: Flight) -> list[str]:
        radius = level.settings.radius
        return unclear_ways(*ways_up_and_down(navigator.scenery, flight.start, flight.goal, radius, level.seen))

    fleet = with_each(fleet, [[*shared * (not at), *unclear(flight)] for at, flight in enumerate(fleet.flights)])
    tracker = Tracker(stations, level, others) if stations else None
    trackings = [tracker.along(flight, navigator.limits.clearance) for flight in fleet.flights] if tracker else []
    return ShownFleet(fleet, [whole_flight(flight, level, navigator.scenery) for flight in fleet.flights], trackings)
