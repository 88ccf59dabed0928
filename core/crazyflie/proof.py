"""Making the flash image, and flying what is asked against the hulls that its bytes hold."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..feedback.errors import PolyMergeError
from ..feedback.progress import Progress
from ..fleet.fleet import Fleet, Mission, fleet_navigator, fly_fleet, fly_plans
from ..flight.flight import Flight
from ..flight.navigation import Asked, Navigator
from ..flight.settings import FlightSettings, Limits
from ..geometry.arrays import Array
from ..ground.ways import beside_zones, require_scanned_ground, ways_up_and_down
from ..hulls.hull import Level
from ..pilot.program import Way, WayDown
from ..placement.account import Placement, frame_error
from ..zones.shapes import check_zones
from .image import Image, decode, encode
from .margin import MARGINS, common_margin

MOST_REPLANS = 5
MORE_MARKS = "match more marks, further apart and nearer to the route"

OtherLevels = Callable[[], Iterable[Level]]


@dataclass(frozen=True, eq=False)
class Proof:
    data: bytes
    image: Image
    stored: Navigator  # of the image's hulls
    flights: tuple[Flight, ...] = ()
    fleet: Fleet | None = None
    guessed: Fleet | None = None  # the same plans, with the movers that are only tracked on the paths given for them
    ways: tuple[tuple[Way, WayDown], ...] = ()  # for each flight
    margin: float = 0.0  # m on top of the error
    error: float = 0.0  # m by which the match may be off along the flights
    borrowed: float = 0.0  # m that went from the margin to the error, for a way round the keep-out zones

    @property
    def is_safe(self) -> bool:
        needed = min(self.image.limits.clearance, 1.0)
        return all(flight.arrived_safely and flight.clearances.min() >= needed for flight in self.flights)


def proven(
    level: Level,
    settings: FlightSettings,
    asked: Asked | Mission,
    placement: Placement,
    other_levels: OtherLevels,
    progress: Progress,
) -> Proof:
    """The image is that of the flight without keep-out zones, so a zone that comes or goes needs no upload."""
    check_zones(settings.zones, level.settings.box)
    proof = _with_error(level, settings.without_zones, asked, placement, other_levels, progress)
    if settings.zones:
        progress("Flying round the keep-out zones", 0.7)
        proof = _round_the_zones(proof, level, settings, asked, placement, other_levels)
    for flight in proof.flights:
        require_scanned_ground(level.seen, flight.start, flight.goal, level.settings.radius)
    return replace(proof, guessed=_guessed(proof, asked))


def _with_error(
    level: Level,
    settings: FlightSettings,
    asked: Asked | Mission,
    placement: Placement,
    other_levels: OtherLevels,
    progress: Progress,
) -> Proof:
    """The error of a match grows away from its marks, and the routes depend on the room that is kept for the error."""
    navigator = Navigator(level, settings)
    error = frame_error(placement, np.vstack([navigator.stops_of(route).positions for route in _routes(asked)]))
    for _ in range(MOST_REPLANS):
        proof = replace(_with_margin(level, settings, asked, error, other_levels, progress), error=error)
        proof = _with_ways(proof, level, settings)
        if (along := frame_error(placement, _points(proof))) <= error:
            return proof
        error = along + 0.001
    raise PolyMergeError(
        f"every route that leaves room for the match's error leads further from the marks; {MORE_MARKS}"
    )


def _with_ways(proof: Proof, level: Level, settings: FlightSettings) -> Proof:
    # The usual margin is for overshoot at speed, which the slow ways up and down do not have.
    clearance = level.settings.radius + proof.error + (proof.margin if settings.margin_is_given else 0)
    ways, zones, kept = [], settings.zones, proof.image.limits.clearance
    for flight in proof.flights:
        up, down = ways_up_and_down(proof.stored.scenery, flight.start, flight.goal, clearance, level.seen)
        ways.append((beside_zones(up, zones, flight.start, kept), beside_zones(down, zones, flight.goal, kept)))
    return replace(proof, ways=tuple(ways))


def _points(proof: Proof) -> Array:
    """(n, 3) all that is flown, from the ground to the ground."""
    points = []
    for flight, ways in zip(proof.flights, proof.ways, strict=True):
        ground = [(*end[:2], way.floor) for end, way in zip((flight.start, flight.goal), ways, strict=True)]
        points += [flight.positions, np.array(ground)]
    return np.vstack(points)


def _round_the_zones(
    free: Proof,
    level: Level,
    settings: FlightSettings,
    asked: Asked | Mission,
    placement: Placement,
    other_levels: OtherLevels,
) -> Proof:
    """The flights that keep out of the zones, with the very image of those that are `free` of them."""
    tried = replace(settings, margin=free.margin + free.error)
    found: Proof | Fleet | Flight
    if isinstance(asked, Mission):
        found = _together(level, tried, asked, other_levels)
    else:
        found = _alone(level, tried, asked, other_levels, free.flights[0].plan.limits)
    if not (isinstance(found, Proof) and found.is_safe):
        raise _refusal(found, asked)
    assert found.data == free.data
    proof = _with_ways(replace(found, margin=free.margin, error=free.error), level, settings)
    borrowed = math.ceil(1000 * (frame_error(placement, _points(proof)) - free.error) - 1e-6) / 1000
    if borrowed > free.margin:
        raise PolyMergeError(
            f"the way round the keep-out zones leads so far from the marks that the scan may be "
            f"{100 * borrowed:.1f} cm more off, so nothing was exported; {MORE_MARKS}, or give a larger margin"
        )
    if borrowed <= 0:
        return proof
    margin, error = round(free.margin - borrowed, 6), round(free.error + borrowed, 6)
    return _with_ways(replace(proof, margin=margin, error=error, borrowed=borrowed), level, settings)


def _guessed(proof: Proof, asked: Asked | Mission) -> Fleet | None:
    if not (proof.fleet and isinstance(asked, Mission)) or all(mover.known for mover in asked.air.movers):
        return None
    movers = tuple(mover.later(-proof.fleet.begins) for mover in asked.air.movers)
    air = replace(asked.as_really_flown().air, movers=movers)
    return fly_plans(proof.stored, [flight.plan for flight in proof.flights], air)


def _routes(asked: Asked | Mission) -> Sequence[Asked]:
    return asked.routes if isinstance(asked, Mission) else [asked]


def _with_margin(
    level: Level,
    settings: FlightSettings,
    asked: Asked | Mission,
    error: float,
    other_levels: OtherLevels,
    progress: Progress,
) -> Proof:
    progress("Fitting the margin", 0.1)
    widest = common_margin(level, settings, _routes(asked), error)
    margins = [widest] if settings.margin_is_given else [margin for margin in MARGINS if margin <= widest]
    progress("Flying the route against the image", 0.5)
    # The route was only planned at that margin. In the rare case that it cannot be flown, a thinner one is tried.
    # What stops a fleet is seldom the margin, and that is not given up for it.
    for margin in margins[:1] if isinstance(asked, Mission) else margins:
        tried = replace(settings, margin=margin + error)
        found: Proof | Fleet | Flight
        if isinstance(asked, Mission):
            found = _together(level, tried, asked, other_levels)
        else:
            found = _alone(level, tried, asked, other_levels)
        if isinstance(found, Proof) and found.is_safe:
            return replace(found, margin=margin)
    if error and not isinstance(asked, Mission) and Navigator(level, replace(settings, margin=margin)).connects(asked):
        raise PolyMergeError(
            f"the scan may be {100 * error:.1f} cm off along this route, and that closes it, so nothing was exported; "
            f"{MORE_MARKS}, or choose a roomier route"
        )
    raise _refusal(found, asked)


def _refusal(found: Proof | Fleet | Flight, asked: Asked | Mission) -> PolyMergeError:
    failed = (found.fleet or found.flights[0]) if isinstance(found, Proof) else found
    flight = failed.worst if isinstance(failed, Fleet) else failed
    whose = f" of {flight.name}" if len(_routes(asked)) > 1 else ""
    return PolyMergeError(
        f"the route{whose} does not arrive safely ({flight.outcome}), so nothing was exported. {flight.message}"
    )


def _stored(level: Level, settings: FlightSettings, limits: Limits, other_levels: OtherLevels) -> Proof:
    image = decode(data := encode(level, limits, settings.lag))
    hulls = replace(image.level, number=level.number, seen=level.seen)
    return Proof(data, image, Navigator(hulls, settings, other_levels, image.limits))


def _alone(
    level: Level, settings: FlightSettings, stops: Asked, other_levels: OtherLevels, limits: Limits | None = None
) -> Proof | Flight:
    """The route that `fly` shows is flown against the decoded image. If rounding has closed it, a new one is."""
    original = Navigator(level, settings, other_levels, limits)
    if not (plan := original.find_route(stops)).found:
        return original.fly_plan(plan)
    proof = _stored(level, settings, plan.limits or original.limits, other_levels)
    if (shown := replace(proof, flights=(proof.stored.fly_plan(plan),))).is_safe:
        return shown
    return replace(proof, flights=(proof.stored.fly_plan(proof.stored.find_route(stops)),))


def _together(level: Level, settings: FlightSettings, mission: Mission, other_levels: OtherLevels) -> Proof | Fleet:
    """The same for a fleet. The path of a mover that is only tracked is a guess, and proves nothing either way."""
    known = tuple(mover for mover in mission.air.movers if mover.known)
    mission = replace(mission, air=replace(mission.air, movers=known)).as_really_flown()
    original = fleet_navigator(level, settings, other_levels)
    if not (planned := fly_fleet(original, mission)).arrived_safely:
        return planned
    proof = _stored(level, settings, original.limits, other_levels)
    plans, air = [flight.plan for flight in planned.flights], replace(mission.air, movers=planned.movers)
    fleet = replace(fly_plans(proof.stored, plans, air), begins=planned.begins)
    if not replace(proof, flights=fleet.flights).is_safe:
        fleet = fly_fleet(proof.stored, mission)
    return replace(proof, flights=fleet.flights, fleet=fleet)
