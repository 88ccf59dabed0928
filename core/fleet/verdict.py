"""Judging a simulated fleet from the ground to the ground: how near all came, and the cause of a breach."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..flight.flight import Flight, Outcome, Separation, with_warnings
from ..flight.navigation import Navigator
from ..flight.settings import STEP
from ..geometry.arrays import Array
from ..geometry.box import Box, point_text
from ..ground.whole_flight import whole_flight
from ..motion.trajectory import interpolated
from ..movers.mover import Mover
from ..pilot.traffic import SWERVE
from .air import Air
from .together import Member

WAITS_FOR = "it waits for"
LEAD_UP = 2.0  # s before a breach in which its cause is looked for
AFTERWARDS = 0.05  # s between the moments at which a landed drone is compared with a mover
STILL = 1e-4  # m from one point of a mover's path to the next
WRONG_FRAME = "check that its path is in metres and in the cover's frame, with Z up"
WRONG_CLOCK = "check that its times are seconds from the start of the flight"


def judged(navigator: Navigator, members: Sequence[Member], air: Air) -> list[Flight]:
    flights = [navigator.flight_of(member, _ending(member, members, air)) for member in members]
    wholes = [whole_flight(flight, navigator.level, navigator.scenery) for flight in flights]
    first, last = min(each.times[0] for each in wholes), max(each.times[-1] for each in wholes)
    times = np.arange(round(first / STEP), round(last / STEP) + 1) * STEP
    places = np.array([interpolated(times, each.times, each.positions) for each in wholes])
    radius = navigator.level.settings.radius
    flights = [_with_others(flights[at], members[at], at, times, places, air, radius) for at in range(len(flights))]
    absent = [line for mover in air.movers for line in _absence(mover, navigator.barriers.box, first, last)]
    return [with_warnings(flights[0], absent), *flights[1:]]


def absence_warnings(flight: Flight) -> list[str]:
    return [line for line in flight.warnings if line.endswith((WRONG_FRAME, WRONG_CLOCK))]


def _absence(mover: Mover, box: Box, first: float, last: float) -> list[str]:
    """A path that has nothing to do with the flight was probably written in other axes or units."""
    points = mover.position(np.union1d(mover.times, np.arange(first, last, AFTERWARDS)))
    beside = np.maximum(box.lo - points, points - box.hi)[:, :2].max(axis=1) > mover.radius
    if (beside | (points[:, 2] > box.hi[2])).all():
        return [f"{mover.name!r} is never in the flight box; {WRONG_FRAME}"]
    steps = np.flatnonzero(np.linalg.norm(np.diff(mover.points, axis=0), axis=1) > STILL)
    begins, ends = mover.times[[steps[0], steps[-1] + 1]] if len(steps) else (first, last)
    if begins > last or ends < first:
        return [f"{mover.name!r} moves only from {begins:.0f} to {ends:.0f} s, when no drone flies; {WRONG_CLOCK}"]
    return []


def from_movers(least: float, movers: Sequence[Mover]) -> str:
    return f"at least {max(least, 0):.2f} m from {'every mover' if len(movers) > 1 else repr(movers[0].name)}"


def _ending(member: Member, members: Sequence[Member], air: Air) -> str | None:
    """Why a drone did not arrive, where that is not the hulls' doing."""
    culprits = [each for each in members if not each.is_at_goal] or members
    culprit = min(culprits, key=lambda each: each.clock)
    if member.outcome == Outcome.ARRIVED:
        return None
    if culprit.is_at_goal:
        return "a mover stays in the way of the landing"
    if member is not culprit:
        return f"{WAITS_FOR} {air.names[members.index(culprit)]}"
    blockers = "a mover" if len(members) == 1 else "a mover or another drone" if air.movers else "another drone"
    return f"{blockers} stays in its way" if member.now - member.gave_way < LEAD_UP else None


def _with_others(
    flight: Flight, member: Member, at: int, times: Array, places: Array, air: Air, radius: float
) -> Flight:
    own, names = places[at], [name for other, name in enumerate(air.names) if other != at]
    apart = np.delete(places, at, axis=0) - own
    shares = air.downwash.separation(apart)
    gaps = np.array([mover.clearance(times, own) for mover in air.movers]).reshape(-1, len(times))
    breaches, figures = [], []
    if names:
        who, when = np.unravel_index(shares.argmin(), shares.shape)
        figures.append(f"least separation {np.linalg.norm(apart, axis=2).min():.2f} m")
        if shares[who, when] < 1:
            cause = _cause(flight, member, times[np.argmax(shares[who] < 1)], "the other drone did not give way")
            breaches.append(f"It came into the downwash of {names[who]} at {times[when]:.1f} s, because {cause}")
    if air.movers:
        figures.append(from_movers(gaps.min(), air.movers))
    for mover, gap in zip(air.movers, gaps, strict=True):
        if gap.min() < radius:
            when = np.argmax(gap < radius)
            swerved = f"the mover accelerated by more than the {SWERVE:g} m/s\N{SUPERSCRIPT TWO} that are allowed for"
            breaches.append(
                f"It came within its radius of {mover.name!r}, or was over it, at {times[when]:.1f} s and "
                f"{point_text(own[when])}, because {_cause(flight, member, times[when], swerved)}"
            )
    later = _after_landing(times[-1], own[-1], air, radius) if flight.outcome == Outcome.ARRIVED else []
    drones, downwash, movers = (
        each.min(axis=0) if len(each) else None for each in (np.linalg.norm(apart, axis=2), shares, gaps)
    )
    told, warned, rest = flight.message.partition(". WARNING: ")
    message = ". WARNING: ".join([f"{told}, {', '.join(figures)}{warned}{rest}" if figures else flight.message, *later])
    if breaches:
        message = f"WARNING: a breach. {'. '.join(breaches)}. {message.removeprefix('WARNING: a breach. ')}"
    lapses = tuple(dict.fromkeys(str(lapse) for _, lapse in member.lapses))
    tracked = tuple(mover.name for mover in air.movers if not mover.known)
    return replace(
        flight,
        name=air.names[at],
        separation=Separation(times, drones, downwash, movers, lapses, tracked),
        breach=flight.breach or bool(breaches),
        message=message,
        warnings=(*breaches, *flight.warnings, *later),
    )


def _cause(flight: Flight, member: Member, time: float, otherwise: str) -> str:
    if not 0 <= time <= flight.times[-1]:
        return f"no filter guards a {'take-off' if time < 0 else 'landing'}"
    lapses = [lapse for when, lapse in member.lapses if time - LEAD_UP <= when <= time]
    return str(lapses[0]) if lapses else otherwise


def _after_landing(landed: float, place: Array, air: Air, radius: float) -> list[str]:
    warnings = []
    for mover in air.movers:
        times = np.arange(landed, mover.times[-1] + AFTERWARDS, AFTERWARDS)
        # The capsule's round end is narrower than the feet that it stands for.
        over = mover.clearance(times, np.tile(place + np.array([0, 0, mover.radius]), (len(times), 1))) < radius
        if over[1:].any() and not over[0]:
            warnings.append(f"{mover.name!r} comes to where the drone has landed, at {times[over.argmax()]:.0f} s")
    return warnings
