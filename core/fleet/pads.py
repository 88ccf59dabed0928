"""Checking the ways up and down against the other drones and the movers. No filter guards those ways."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from ..flight.flight import Obstruction, Outcome, Plan
from ..flight.giving_way import cushion
from ..flight.navigation import Navigator
from ..geometry.box import point_text
from ..ground.whole_flight import take_off_time
from ..movers.mover import Mover
from ..pilot.traffic import SWERVE
from .air import Air
from .crowd import TICK, drone_reach

ROUNDING = 0.04  # m by which a packet to a drone may grow a mover


def crowded_pad(navigator: Navigator, plans: Sequence[Plan], air: Air) -> tuple[int, Obstruction] | None:
    """The first drone that cannot take off or land where it is to, and why."""
    needed = drone_reach(air, navigator.settings.margin) + ROUNDING
    for (first, one), (second, other) in itertools.combinations(enumerate(plans), 2):
        for end, outcome in ("start", Outcome.START_BLOCKED), ("goal", Outcome.GOAL_BLOCKED):
            if (apart := math.dist(getattr(one.stops, end)[:2], getattr(other.stops, end)[:2])) < needed:
                return second, Obstruction(
                    outcome,
                    f"The {end}s of {air.names[first]} and {air.names[second]} are {apart:.2f} m apart sideways, and "
                    f"need {needed:.2f} m to {'take off' if end == 'start' else 'land'} side by side",
                )
    seconds = take_offs_time(navigator, plans)
    times = np.linspace(-seconds, 0, math.ceil(seconds / TICK) + 1)
    for (at, plan), mover in itertools.product(enumerate(plans), air.movers):
        gaps = mover.clearance(times, np.tile(plan.stops.start, (len(times), 1)))
        if gaps.min() < navigator.limits.clearance or gaps[-1] < _kept_from(mover, navigator, air):
            return at, Obstruction(
                Outcome.START_BLOCKED,
                f"{mover.name!r} is {max(gaps.min(), 0):.2f} m from the start {point_text(np.array(plan.stops.start))} "
                f"during the take-off, and the drone keeps {_kept_from(mover, navigator, air):.2f} m from it",
            )
    return None


def why_no_way(navigator: Navigator, plan: Plan, is_drawn: bool, air: Air) -> Obstruction:
    """For a drone for which no plan was found."""
    goal, known = np.array([plan.stops.goal]), [mover for mover in air.movers if mover.known]
    for mover in known:
        if mover.clearance(mover.times[-1:], goal)[0] < (kept := _kept_from(mover, navigator, air)):
            message = f"{mover.name!r} ends within {kept:.2f} m of the goal {point_text(goal[0])}; move one of them"
            return Obstruction(Outcome.GOAL_BLOCKED, message)
    blockers = [*(repr(mover.name) for mover in known), *["the other drones"] * (len(air.names) > 1)]
    how = "by waiting on the drawn path, which is never left" if is_drawn else "by waiting or by going round"
    return Obstruction(Outcome.UNREACHABLE, f"No way was found past {' and '.join(blockers)} {how}")


def take_offs_time(navigator: Navigator, plans: Sequence[Plan]) -> float:
    """The seconds from the start of the motors until the last drone hovers at its start."""
    poses = (plan.trajectory.controls[0] if plan.trajectory else np.array([*plan.stops.start, 0]) for plan in plans)
    return max(take_off_time(navigator.level, navigator.scenery, pose[:3], pose[3]) for pose in poses)


def _kept_from(mover: Mover, navigator: Navigator, air: Air) -> float:
    is_tracked = air.tracks_all or not mover.known
    return navigator.limits.clearance + cushion(SWERVE * is_tracked, 0, navigator.limits) + ROUNDING
