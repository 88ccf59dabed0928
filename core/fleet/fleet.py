"""From a route for each drone to a fleet's flights, planned together and simulated together."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

from ..feedback.errors import PolyMergeError
from ..feedback.progress import Progress, silent
from ..flight.flight import Flight, Obstruction, Outcome, Plan
from ..flight.navigation import Asked, Navigator
from ..flight.settings import FlightSettings, Limits
from ..hulls.hull import Level
from ..movers.mover import Mover
from ..planning.drawn_path import DrawnPath
from ..planning.route import LONGEST_PAUSE
from .air import Air, Downwash
from .coordination import Wish, attempts
from .pads import crowded_pad, take_offs_time, why_no_way
from .together import fly_members
from .verdict import WAITS_FOR, from_movers, judged
from .waiting import delayed

MOST_REHEARSALS = 3  # of whole plans, before the last is reported as it is
NOTICED_DELAY = 0.3  # s, of a timed path


@dataclass(frozen=True, eq=False)
class Mission:
    """What is asked of a fleet.

    The times of movers and of timed paths count from the moment at which the drones leave their starts. With
    `from_ground` they count from the take-off instead, or the take-off comes early enough for the first timed path.
    """

    routes: tuple[Asked, ...]  # one for each of the air's drones
    air: Air
    uris: tuple[str, ...] = ()  # their radio addresses, if any are given
    from_ground: bool = False

    def as_really_flown(self) -> "Mission":
        """A real drone knows of every mover only by tracking, however well its path is known."""
        return replace(self, air=replace(self.air, tracks_all=True))


@dataclass(frozen=True, eq=False, repr=False)
class Fleet:
    """A flight for each drone, all on one clock and of one length. If one drone has no way, none is flown."""

    flights: tuple[Flight, ...]
    movers: tuple[Mover, ...]  # on that clock
    downwash: Downwash
    begins: float = 0.0  # s at which that clock starts, on the clock that the paths were given on

    def __repr__(self) -> str:
        return f"<Fleet: {self.message}>"

    @property
    def arrived_safely(self) -> bool:
        return all(flight.arrived_safely for flight in self.flights)

    @property
    def worst(self) -> Flight:
        return max(self.flights, key=_badness)

    @property
    def warnings(self) -> tuple[str, ...]:
        named = len(self.flights) > 1
        return tuple(f"{flight.name}: " * named + line for flight in self.flights for line in flight.warnings)

    @property
    def message(self) -> str:
        """All that a user should hear of the fleet as a whole."""
        if len(self.flights) == 1:
            return self.worst.message
        if not self.arrived_safely:
            return f"{self.worst.name}: {self.worst.message}"
        near = [flight.separation for flight in self.flights if flight.separation]
        figures = [
            f"least clearance {min(flight.clearances.min() for flight in self.flights):.3f} m",
            f"least separation {min(each.drones.min() for each in near if each.drones is not None):.2f} m",
        ]
        if self.movers:
            figures.append(from_movers(min(each.movers.min() for each in near if each.movers is not None), self.movers))
        arrived = f"All {len(self.flights)} drones arrived after {self.worst.times[-1]:.1f} s; {', '.join(figures)}"
        return ". WARNING: ".join([arrived, *self.warnings])


def _badness(flight: Flight) -> tuple[bool, bool, bool, bool]:
    """A drone that only waits for another is not the one to tell of."""
    has_failed = flight.outcome not in (Outcome.ARRIVED, Outcome.GROUNDED)
    return flight.breach, has_failed, WAITS_FOR not in flight.message, bool(flight.warnings)


def fleet_navigator(
    level: Level, settings: FlightSettings, other_levels: Callable[[], Iterable[Level]] = tuple
) -> Navigator:
    """All drones have one flash image, and so the same limits. Those of the top speed let them give way best."""
    return Navigator(level, settings, other_levels, Limits.of(settings, level.settings.radius))


def fly_fleet(navigator: Navigator, mission: Mission, progress: Progress = silent) -> Fleet:
    routes, air = mission.routes, mission.air
    if navigator.settings.filter != "exact":
        raise PolyMergeError("only the exact filter knows of movers and of other drones")
    plans = []
    for number, route in enumerate(routes):
        progress("Planning each route", 0.3 * number / len(routes))
        plans.append(navigator.find_route(route))
    if not all(plan.found for plan in plans):
        return _grounded(navigator, plans, air)
    due = [_due(route, plan) for route, plan in zip(routes, plans, strict=True)]
    timed = [time for time in due if time is not None]
    begins = (min(timed) if timed else take_offs_time(navigator, plans)) if mission.from_ground else 0.0
    air = replace(air, movers=tuple(mover.later(-begins) for mover in air.movers))
    plans = [
        plan if time is None else _kept_to_time(plan, time - begins) for plan, time in zip(plans, due, strict=True)
    ]
    wishes = [Wish(plan, isinstance(route, DrawnPath)) for route, plan in zip(routes, plans, strict=True)]
    return replace(_flown(navigator, wishes, air, progress), begins=begins)


def fly_plans(navigator: Navigator, plans: Sequence[Plan], air: Air) -> Fleet:
    return Fleet(tuple(judged(navigator, fly_members(navigator, plans, air), air)), air.movers, air.downwash)


def _due(route: Asked, plan: Plan) -> float | None:
    """When a timed path wants the drone to leave its start."""
    if not isinstance(route, DrawnPath) or route.times is None or plan.drawn_from is None:
        return None
    return float(route.times[0] + plan.drawn_from)


def _kept_to_time(plan: Plan, wait: float) -> Plan:
    if wait > LONGEST_PAUSE:
        raise PolyMergeError(
            f"a timed path begins {wait:,.0f} s into the flight; count all times from the flight's start"
        )
    assert plan.trajectory is not None
    return replace(plan, trajectory=delayed(plan.trajectory, wait), corridor=()) if wait > 0 else plan


def _flown(navigator: Navigator, wishes: Sequence[Wish], air: Air, progress: Progress) -> Fleet:
    alone = [wish.plan for wish in wishes]
    if crowded := crowded_pad(navigator, alone, air):
        return _grounded(navigator, _obstructed(alone, *crowded), air)
    if not navigator.settings.plan:
        return fly_plans(navigator, alone, air)
    # A plan is chosen with no look at the movers whose paths it is not to know.
    foreseen = replace(air, movers=tuple(mover for mover in air.movers if mover.known))
    failures, rehearsed = Counter[int](), list[Fleet]()
    progress("Planning in time", 0.3)
    for attempt in attempts(navigator, wishes, foreseen):
        if isinstance(attempt, int):
            failures[attempt] += 1
            progress("Planning in another order", 0.5)
            continue
        progress("Flying", 0.8)
        rehearsed.append(fly_plans(navigator, list(map(_with_delay_told, attempt, alone)), foreseen))
        if rehearsed[-1].arrived_safely or len(rehearsed) == MOST_REHEARSALS:
            break
    if not rehearsed:
        at = failures.most_common(1)[0][0]
        return _grounded(
            navigator, _obstructed(alone, at, why_no_way(navigator, alone[at], wishes[at].is_drawn, air)), air
        )
    if len(foreseen.movers) == len(air.movers):
        return rehearsed[-1]
    return fly_plans(navigator, [flight.plan for flight in rehearsed[-1].flights], air)


def _with_delay_told(plan: Plan, alone: Plan) -> Plan:
    """A path with a timing of its own is kept to it, unless the drone has to wait."""
    assert plan.trajectory is not None and alone.trajectory is not None
    if plan.drawn_from is None or (delay := plan.trajectory.rests_from - alone.trajectory.rests_from) < NOTICED_DELAY:
        return plan
    return replace(plan, warnings=(*plan.warnings, f"The drone gives way, and ends {delay:.1f} s after its timed path"))


def _obstructed(plans: Sequence[Plan], at: int, why: Obstruction) -> list[Plan]:
    why = replace(why, by_traffic=True)
    return [Plan(plan.stops, obstruction=why) if number == at else plan for number, plan in enumerate(plans)]


def _grounded(navigator: Navigator, plans: Sequence[Plan], air: Air) -> Fleet:
    culprit = next(name for name, plan in zip(air.names, plans, strict=True) if not plan.found)
    why = Obstruction(Outcome.GROUNDED, f"Not flown, because {culprit} cannot fly", by_traffic=True)
    flights = (navigator.fly_plan(Plan(plan.stops, obstruction=why) if plan.found else plan) for plan in plans)
    named = (replace(flight, name=name) for flight, name in zip(flights, air.names, strict=True))
    return Fleet(tuple(named), air.movers, air.downwash)
