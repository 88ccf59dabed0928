"""Flights with faults, on a rigid body behind a model of the flight stack. Exits with 1 if any of them is unsafe."""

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
from polymerge.core.cover.hull_file import read_level
from polymerge.core.cover.settings import CoverSettings
from polymerge.core.geometry.box import Box
from polymerge.core.splats import demo_room
from support import captures, checks, faults, onboard, scenes

ROUTES = 25
BIASES = np.linspace(-0.003, 0.003, 7)


def flown(library, level, case, job):
    seed, route = job
    return faults.fly(library, route, case, seed, BIASES[seed % len(BIASES)], checks.Distances(level))


def report(library, level, routes, cases, flights):
    """Print a row for each case, and return how many flights were unsafe."""
    figures = (
        "Least distance (m)",
        "Most climb (m)",
        "Highest motor stop (m)",
        "Most drift (m)",
        "Hardest touchdown (m/s)",
    )
    header("Case", "Flights", "Arrived", "Unsafe", "Locked", *figures)
    unsafe = 0
    for case in cases:
        with Pool() as pool:
            jobs = [(seed, routes[seed % len(routes)]) for seed in range(flights)]
            outcomes = pool.map(partial(flown, library, level, case), jobs)
        found = [outcome.faults(level.settings.radius) for outcome in outcomes]
        told = ", ".join(f"{count} {name}" for name, count in Counter(name for some in found for name in some).items())
        unsafe += sum(map(bool, found))
        least = min(outcome.least for outcome in outcomes)
        row(
            case,
            flights,
            sum(outcome.status == 0 for outcome in outcomes),
            told or 0,
            sum(outcome.locked for outcome in outcomes),
            f"{least:.3f}" if least < np.inf else "",
            *(
                f"{max(getattr(o, name) for o in outcomes):.2f}"
                for name in ("climb", "stop_height", "drift", "touchdown")
            ),
        )
    return unsafe


def scene():
    """The real room if the captures are there, and otherwise the demo's."""
    if captures.folder():
        return read_level(hull_file("room", 1000))
    room = scenes.obstacles(demo_room.demo_room(floaters=False))
    return build_cover(room, CoverSettings(Box.of(demo_room.BOX)), [150]).levels[0]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--flights", type=int, default=100, help="for each case")
    parser.add_argument("--cases", nargs="+", choices=faults.CASES, default=faults.CASES)
    args, level = parser.parse_args(), scene()
    with tempfile.TemporaryDirectory() as folder:
        library = onboard.build_library(Path(folder))
        sys.exit(bool(report(library, level, faults.random_routes(level, ROUTES), args.cases, args.flights)))


if __name__ == "__main__":
    main()
