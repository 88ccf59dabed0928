"""Flights among people and of fleets: how many arrive, how near anything came, and how long planning takes."""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.measure import header, hull_file, row
from polymerge.core.hulls.hull_file import read_level
from support import checks, crowds, faults, fleet_faults, onboard

WAYS = ("across", "against", "across", "with")
LIVING_ROOM = np.array([(-2.5, -6.5), (6.5, -2.5)])  # of the apartment


def walker_cases(navigator, pads, places, count, known):
    """A route of 5 m or more, and a walker who would meet the drone, but begins and ends a metre from its pads."""
    for seed in range(count):
        random = np.random.default_rng(seed)
        while True:
            ends = crowds.spread(pads, 2, random, 5.0)
            if len(ends) == 2 and (plan := navigator.find_route(ends)).found:
                mover = crowds.meeting(navigator, plan, WAYS[seed % 4], places, random, known=known)
                early = mover.clearance(np.linspace(-6, 0.5, 66), np.tile(ends[0], (66, 1)))
                if min(early.min(), mover.clearance(mover.times[-1:], ends[1:])[0]) > 0.7:
                    break
        yield WAYS[seed % 4], plan, ends, mover if known else crowds.gently(mover)


def among_people(level, count):
    navigator, distances = crowds.navigator_of(level), checks.Distances(level)
    places = crowds.pads(navigator, 600)
    inside = places[((LIVING_ROOM[0] < places[:, :2]) & (places[:, :2] < LIVING_ROOM[1])).all(axis=1)]
    titles = "Conditions lapsed", "Touched a hull", "Touched the walker", "Of those, with no lapse"
    header("Walker", "Flights", "Arrived", *titles, "Least from the walker (m)", "Mean delay (s)")
    is_sound = True
    for known, pads in (True, places), (False, inside):
        found = {}
        for way, plan, ends, mover in walker_cases(navigator, pads, places, count, known):
            flight = crowds.flown(navigator, [ends], [mover]).flights[0]
            if not flight.trajectory:
                found.setdefault(way, []).append((False, False, False, False, False, np.inf, np.nan))
                continue
            near, lapsed = crowds.least_from_walker(flight, mover), bool(flight.separation.lapses)
            touched = near < 0.1 or flight.breach
            delay = flight.times[-1] - plan.trajectory.duration if flight.outcome == "arrived" else np.nan
            figures = lapsed, distances.least(flight.positions) < 0.1, touched, touched and not lapsed, near, delay
            found.setdefault(way, []).append((flight.outcome == "arrived", *figures))
        for way, cases in found.items():
            *counts, near, delays = np.array(cases, float).T
            name = f"{'known' if known else 'tracked'}, {way}"
            row(
                name,
                len(cases),
                *(int(each.sum()) for each in counts),
                f"{near.min():.2f}",
                f"{np.nanmean(delays):.1f}",
            )
            is_sound &= not (counts[2].any() or counts[4].any() or (known and counts[3].any()))
    return is_sound


def swaps(levels, count):
    titles = "Least separation (downwashes)", "Least from a hull (m)", "Time against the slowest alone"
    header("Swap", "Cases", "All arrived", *titles, "Median seconds", "Most seconds")
    is_sound = True
    for name, level, drones in ("two, between rooms", levels[0], 2), ("eight, in `room`", levels[1], 8):
        navigator, distances, found = crowds.navigator_of(level), checks.Distances(level), []
        pads = crowds.pads(navigator, 300)
        for seed in range(count):
            routes, alone = swap_case(navigator, pads, drones, np.random.default_rng(seed))
            began = time.perf_counter()
            fleet = crowds.flown(navigator, routes)
            seconds, tracks = time.perf_counter() - began, [flight.positions for flight in fleet.flights]
            if fleet.arrived_safely:
                least = min(map(distances.least, tracks))
                found.append((crowds.least_separation(tracks), least, fleet.worst.times[-1] / alone, seconds))
        apart, least, slower, seconds = np.array(found).T
        figures = f"{apart.min():.2f}", f"{least.min():.3f}", f"{slower.mean():.2f}"
        row(name, count, len(found), *figures, f"{np.median(seconds):.1f}", f"{seconds.max():.1f}")
        is_sound &= apart.min() >= 1 and least.min() >= 0.1
    return is_sound


def swap_case(navigator, pads, drones, random):
    """Pairs that swap their places, and the longest time alone. Two swap through a passage of under 1.1 m."""
    while True:
        places = crowds.spread(pads, drones, random)
        plans = [navigator.find_route(places[[at, at + 1]]) for at in range(0, drones, 2)]
        if all(plan.found for plan in plans) and (drones > 2 or has_doorway(navigator, plans[0].trajectory)):
            return [places[[at, at ^ 1]] for at in range(drones)], max(plan.trajectory.duration for plan in plans)


def has_doorway(navigator, trajectory):
    """Whether the route passes between two hulls that leave under 0.55 m on either side."""
    points, ahead = trajectory.positions[::10], trajectory.velocities[::10]
    side = np.cross(ahead, (0, 0, 1))
    side *= 0.55 / np.linalg.norm(side, axis=1, keepdims=True).clip(1e-9)
    left, right = (navigator.barriers.clearance(points + sign * side) <= 0 for sign in (1, -1))
    return bool((left & right).any())


def on_the_body(level, count):
    navigator, distances = crowds.navigator_of(level, margin=0.055), checks.Distances(level)
    pads, random, exports = crowds.pads(navigator, 600), np.random.default_rng(0), []
    while len(exports) < 5:  # within the reach of the model's base stations
        middle = random.choice(pads)
        places = crowds.spread(pads[np.hypot(*(pads - middle)[:, :2].T) < 2], 4, random, 0.8)
        if len(places) == 4 and all(navigator.connects(places[[0, at]]) for at in range(1, 4)):
            export = fleet_faults.export_of(level, [places[[at, at ^ 1]] for at in range(4)])
            exports += [export] * export.is_clear
    is_sound = True
    with tempfile.TemporaryDirectory() as folder:
        library = onboard.build_library(Path(folder))
        titles = "Least from a hull (m)", "Least between drones (m)", "Least separation (downwashes)"
        header("Four drones", "Flights", "All arrived", "Refused", "Unsafe", *titles, "Packets a second")
        for system in faults.SYSTEMS:
            for case in fleet_faults.CASES:
                flown = [fleet_faults.fly(library, exports[at % 5], case, at, distances, system) for at in range(count)]
                statuses, unsafe = [each.status for each in flown], sum(bool(each.faults(0.1)) for each in flown)
                least = (f"{min(getattr(each, name) for each in flown):.2f}" for name in ("least", "apart", "downwash"))
                busiest = f"{max(each.packets for each in flown):.0f}"
                row(f"{system}, {case}", count, statuses.count(0), statuses.count(2), unsafe, *least, busiest)
                is_sound &= not unsafe
    return is_sound


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help="which of the tables people, swaps and body to give (all)")
    parser.add_argument("--share", type=float, default=1.0, help="of the usual number of flights")
    options = parser.parse_args()
    apartment, room = read_level(hull_file("apartment", 3000)), read_level(hull_file("room", 1000))
    parts = {
        "people": lambda: among_people(apartment, round(200 * options.share)),
        "swaps": lambda: swaps((apartment, room), round(100 * options.share)),
        "body": lambda: on_the_body(room, round(25 * options.share)),
    }
    is_sound = True
    for name in options.parts or parts:
        is_sound &= parts[name]()
        print()
    sys.exit(int(not is_sound))


if __name__ == "__main__":
    main()
