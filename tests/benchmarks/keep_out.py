"""Keep-out zones that are sent in flight over a rough radio. Exits with 1 if a drone enters one that was 1 m ahead."""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.measure import header, hull_file, row
from polymerge.core.hulls.hull_file import read_level
from support import captures, checks, faults, onboard, zones

RADIUS, ROUTES = 0.1, 20
IN_THE_HALL = (
    ("1 m ahead", 1.0, {}),
    ("1 m ahead, under Lighthouse", 1.0, {"system": faults.LIGHTHOUSE}),
    ("1 m ahead, and the script flies on", 1.0, {"pushing": True}),
    ("1 m ahead, with 30% lost", 1.0, {"loss": 0.3}),
    ("0.6 m ahead", 0.6, {}),
    ("0.3 m ahead", 0.3, {}),
    ("around the drone", -0.2, {}),
)


def around_the_drone(seconds):
    """At some moment of the route, a zone from the floor up, which reaches 0.2 to 1 m from the drone on each side."""

    def plan(random):
        when, (below, above) = random.uniform(0.1, 0.8) * seconds, random.uniform(0.2, 1, (2, 3))
        return lambda at, flown: flown > when and [at - (*below[:2], 5), at + above]

    return plan


def report(name, flights):
    """Returns how many drones came within their radius of the zone."""
    entered = [each for each in flights if each.depth > -RADIUS]
    left = [each.outside_after for each in entered if each.landed_depth <= -RADIUS]
    row(
        name,
        f"{np.median([each.speed for each in flights]):.2f}",
        f"{max(each.delay for each in flights):.2f}",
        len(entered),
        f"{-max(each.depth for each in flights):.2f}",
        f"{np.median(left):.1f} and {max(left):.1f}" if left else "",
        len(entered) - len(left),
        sum(bool(each.faults) for each in flights),
        sum(each.status == 0 for each in flights),
    )
    return len(entered)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--flights", type=int, default=100, help="for each case")
    parser.add_argument("--hulls", type=Path, help="a hull file for the last case (the apartment at 3,000 hulls)")
    args = parser.parse_args()
    seeds, failed = range(args.flights), 0
    figures = "Speed (m/s)", "Longest delay (s)", "Touched", "Least distance (m)", "Out again, median and most (s)"
    header("The zone", *figures, "Landed in it", "Other faults", "Arrived")
    with tempfile.TemporaryDirectory() as folder:
        library, file = onboard.build_library(Path(folder)), Path(folder) / "zones.txt"
        across = zones.across_the_hall()
        for name, ahead, options in IN_THE_HALL:
            plan = zones.ahead_in_the_hall(ahead)
            entered = report(name, [zones.surprised(library, across, file, seed, plan, **options) for seed in seeds])
            failed += entered * (ahead >= 1 and "loss" not in options)
        if args.hulls or captures.folder():
            level = read_level(args.hulls or hull_file("apartment", 3000))
            routes, distances, flights = faults.random_routes(level, ROUTES), checks.Distances(level), []
            for seed in seeds:
                plan = around_the_drone((route := routes[seed % len(routes)]).seconds)
                flights.append(zones.surprised(library, route, file, seed, plan, distances=distances))
            report("around the drone, among hulls", flights)
    sys.exit(bool(failed))


if __name__ == "__main__":
    main()
