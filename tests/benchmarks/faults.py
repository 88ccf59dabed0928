"""Flights with faults, on a rigid body behind a model of the flight stack. Exits with 1 if any of them fails."""

import argparse
import sys
import tempfile
from collections import Counter
from functools import partial
from multiprocessing import Pool
from pathlib import Path

import numpy as np

from benchmarks.measure import header, hull_file, row
from polymerge.core.cover.build import build_cover
from polymerge.core.geometry.box import Box
from polymerge.core.hulls.hull_file import read_level
from polymerge.core.hulls.settings import CoverSettings
from polymerge.core.splats import demo_room
from support import captures, checks, faults, lighthouse, onboard, scenes

ROUTES = 25
BIASES = np.linspace(-0.003, 0.003, 7)
WORKER = {}


def start_worker(library, level, routes):
    WORKER.update(library=library, distances=checks.Distances(level), routes=routes)


def flown(system, case, seed):
    routes = WORKER["routes"][case in faults.PAIR_CASES]
    route, bias = routes[seed % len(routes)], BIASES[seed % len(BIASES)]
    return faults.fly(WORKER["library"], route, case, seed, bias, WORKER["distances"], system)


def report(library, level, routes, system, cases, flights):
    """Print a row for each case. Returns how many flights were unsafe, or were held or landed without a reason."""
    figures = (
        "Least distance (m)",
        "Most climb (m)",
        "Highest motor stop (m)",
        "Most drift (m)",
        "Hardest touchdown (m/s)",
    )
    header(system, "Arrived", "Refused", "Holds", "Landed itself", "Unsafe", "Locked", *figures)
    unsafe = 0
    for case in cases:
        with Pool(None, start_worker, (library, level, routes)) as pool:
            outcomes = pool.map(partial(flown, system, case), range(flights))
        found = [outcome.faults(level.settings.radius) for outcome in outcomes]
        told = ", ".join(f"{count} {name}" for name, count in Counter(name for some in found for name in some).items())
        holds, landed = sum(o.holds for o in outcomes), sum(o.cause > 0 for o in outcomes)
        unsafe += sum(map(bool, found)) + (holds + landed) * (case in faults.UNDISTURBED)
        least = min(outcome.least for outcome in outcomes)
        row(
            case,
            sum(outcome.status == 0 for outcome in outcomes),
            sum("Not flying" in outcome.printed for outcome in outcomes),
            holds,
            landed,
            told or 0,
            sum(outcome.locked for outcome in outcomes),
            f"{least:.3f}" if least < np.inf else "",
            *(
                f"{max(getattr(o, name) for o in outcomes):.2f}"
                for name in ("climb", "stop_height", "drift", "touchdown")
            ),
        )
    return unsafe


def both_kinds_of_routes(level):
    """Those of any length, and those that one pair of stations covers."""
    return faults.random_routes(level, ROUTES), faults.random_routes(level, ROUTES, lighthouse.ONE_PAIR)


def scene():
    """The real room if the captures are there, and otherwise the demo's."""
    if captures.folder():
        return read_level(hull_file("room", 1000))
    room = scenes.obstacles(demo_room.demo_room(floaters=False))
    return build_cover(room, CoverSettings(Box.of(demo_room.BOX)), [150]).levels[0]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--flights", type=int, default=100, help="for each case")
    parser.add_argument("--cases", nargs="+", choices=faults.SYSTEMS[faults.LIGHTHOUSE])
    parser.add_argument("--systems", nargs="+", choices=faults.SYSTEMS, default=list(faults.SYSTEMS))
    parser.add_argument("--hulls", type=Path, help="a hull file of your own capture, with the floor in its box")
    args = parser.parse_args()
    level = read_level(args.hulls) if args.hulls else scene()
    routes, failed = both_kinds_of_routes(level), 0
    with tempfile.TemporaryDirectory() as folder:
        library = onboard.build_library(Path(folder))
        for system in args.systems:
            cases = [case for case in faults.SYSTEMS[system] if case in (args.cases or [case])]
            failed += report(library, level, routes, system, cases, args.flights)
            print()
    sys.exit(bool(failed))


if __name__ == "__main__":
    main()
