"""Planning a fleet's drones one after another, and trying other orders when one finds no way."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..flight.flight import Plan
from ..flight.navigation import Navigator
from ..motion.corridor import corridor_of
from ..motion.spline import SmoothTrajectory
from ..motion.trajectory import thinned_rows
from ..pilot.program import Route
from ..planning.route import route_through
from .air import Air
from .crowd import Crowd, Other, known_movers
from .detours import Effort, detour
from .waiting import delayed, lengthened, with_waits
from .walk import STAY, Deadlines

LONGEST_WAIT = 60.0  # s for a mover
KNOTS_A_CORNER = 10  # of a detour, for each corner of the route that outlines it
WORTH_A_DETOUR = 1.5  # s that waiting must cost
# The last is for a nook, which the usual grid is too coarse to enter.
EFFORTS = (Effort(2.0, 0.2, 4.0), Effort(4.0, 0.12, 30.0), Effort(4.0, 0.3, 30.0), Effort(1.0, 0.08, 100.0, 0.1))
# Each try's seconds for which a drone that is not yet planned counts as being at its start, and the share of those for
# which the drones before it wait at theirs. That lets it get out of a dead end before they come in.
HEAD_STARTS = ((2.0, 0), (2.0, 0), (4.0, 0), (4.0, 1), (6.0, 0), (8.0, 1), (3.0, 0), (16.0, 1), (6.0, 1), (30.0, 1))


@dataclass(frozen=True, eq=False)
class Wish:
    """What one drone would fly alone."""

    plan: Plan
    is_drawn: bool  # the line of a drawn path is kept, and only its timing gives way

    @property
    def trajectory(self) -> SmoothTrajectory:
        assert self.plan.trajectory is not None
        return self.plan.trajectory


def attempts(navigator: Navigator, wishes: Sequence[Wish], air: Air) -> Iterator[list[Plan] | int]:
    """For each try, plans of one duration that keep clear of each other, or else the drone that found no way."""
    order = sorted(range(len(wishes)), key=lambda at: (not wishes[at].is_drawn, -wishes[at].trajectory.duration))
    arrives = max(wish.trajectory.duration for wish in wishes)
    for number, (hold, share) in enumerate(HEAD_STARTS if len(wishes) > 1 else HEAD_STARTS[:2]):
        efforts = EFFORTS if len(wishes) > 1 or not number else EFFORTS[::-1]  # a lone drone has no other order to try
        planned: dict[int, Plan] = {}
        for at in order:
            wish = wishes[at] if at == order[-1] else _held_back(wishes[at], hold * share)
            waiting = [wishes[other].trajectory for other in order if other != at and other not in planned]
            flying = [plan.trajectory for plan in planned.values() if plan.trajectory]
            arrives = max([arrives, *(each.duration for each in flying)])
            latest = arrives + 2 * wish.trajectory.duration + STAY + hold + LONGEST_WAIT * bool(air.movers)
            others = known_movers(air, navigator.limits, latest + STAY)
            others += [Other.drone(each, air, navigator.settings.margin) for each in flying]
            others += [Other.drone(each, air, navigator.settings.margin, hold * (1 + share)) for each in waiting]
            if (plan := _through(navigator, wish, others, Deadlines(arrives, latest), efforts)) is None:
                yield at
                if len(wishes) == 1:
                    return
                order = [at, *(other for other in order if other != at)] if at != order[0] else [*order[1:], at]
                break
            planned[at] = replace(plan, stops=wishes[at].plan.stops)
        else:
            yield _on_one_clock([planned[at] for at in range(len(wishes))])
            order = order[::-1] if number % 2 == 0 else [*order[1:], order[0]]


def _held_back(wish: Wish, seconds: float) -> Wish:
    if not seconds:
        return wish
    first, *rest = wish.plan.stops.waypoints
    stops = Route((replace(first, pause=first.pause + seconds), *rest))
    return replace(
        wish, plan=replace(wish.plan, stops=stops, trajectory=delayed(wish.trajectory, seconds), corridor=())
    )


def _through(
    navigator: Navigator, wish: Wish, others: list[Other], deadlines: Deadlines, efforts: Sequence[Effort]
) -> Plan | None:
    """The cheaper of waiting and of going round."""
    alone, stops = wish.trajectory, wish.plan.stops
    if not others:
        return _with_corridor(navigator, wish.plan, alone)
    crowd = Crowd(others, navigator.limits, np.array([stops.start, stops.goal]))

    def timed(plan: Plan, line: SmoothTrajectory) -> list[tuple[float, Plan]]:
        found = with_waits(line, crowd, deadlines)
        proved = _with_corridor(navigator, plan, found[0]) if found else None
        return [(found[1], proved)] if found and proved else []

    options = timed(wish.plan, alone)
    if not wish.is_drawn and (not options or options[0][0] > alone.duration + WORTH_A_DETOUR):
        for effort in efforts:
            if line := detour(navigator, stops, alone, crowd, deadlines, effort):
                outline = line.controls[thinned_rows(len(line.controls), KNOTS_A_CORNER), :3]
                options += timed(replace(wish.plan, route=route_through(outline)), line)
            if options:
                break
    return min(options, key=lambda option: option[0])[1] if options else None


def _with_corridor(navigator: Navigator, plan: Plan, trajectory: SmoothTrajectory) -> Plan | None:
    """The plan with another trajectory, once that is proved to be clear of the hulls."""
    if trajectory is plan.trajectory and plan.corridor:
        return plan
    corridor, outside = corridor_of(trajectory, navigator.barriers, navigator.limits.clearance)
    return None if len(outside) else replace(plan, trajectory=trajectory, corridor=tuple(corridor))


def _on_one_clock(plans: list[Plan]) -> list[Plan]:
    duration = max(plan.trajectory.duration for plan in plans if plan.trajectory)
    return [
        replace(
            plan,
            trajectory=plan.trajectory and lengthened(plan.trajectory, duration),
            corridor=(*plan.corridor[:-1], replace(plan.corridor[-1], end=duration)),
        )
        for plan in plans
    ]
