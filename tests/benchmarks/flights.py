"""Random flights through real captures, with the true lag 30% below, at and above the assumed one."""

import argparse
import time
from collections import Counter
from dataclasses import replace

import numpy as np

from benchmarks.measure import header, hull_file, row
from polymerge.core.flight.evaluation import random_pairs
from polymerge.core.flight.navigation import Navigator
from polymerge.core.flight.settings import FlightSettings
from polymerge.core.hulls.hull_file import read_level
from support.checks import Distances

# The level flown, each scene's share of the flights, and the least distance (m) from a start to its goal.
SCENES = {"room": (150, 0.7, 5.0), "apartment": (3000, 0.05, 5.0), "platform": (150, 0.25, 3.0)}
LAGS = (0.21, 0.3, 0.39)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--flights", type=int, default=2000)
    parser.add_argument("--scenes", nargs="+", choices=SCENES, default=list(SCENES))
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--position-error", type=float, default=0.0)
    parser.add_argument("--margin", type=float, default=0.0)
    args = parser.parse_args()
    settings = FlightSettings(position_error=args.position_error, margin=args.margin)
    header(
        "Scene",
        "Hulls",
        "Flights",
        "Outcomes",
        "Breaches",
        "Least distance (m)",
        "Worst miss (m)",
        "CPU seconds a flight",
    )
    for name in args.scenes:
        number, share, apart = SCENES[name]
        level = read_level(hull_file(name, number))
        navigator, distances = Navigator(level, settings), Distances(level)
        outcomes, least, misses, seconds = Counter(), [], [], 0.0
        pairs = random_pairs(navigator, round(args.flights * share), args.seed, apart=apart)
        for index, (start, goal) in enumerate(pairs):
            began, plan = time.process_time(), navigator.find_route(np.array([start, goal]))
            flight = navigator.fly_plan(plan, replace(settings, true_lag=LAGS[index % 3]))
            seconds += time.process_time() - began
            outcomes[flight.outcome] += 1
            if len(flight.steps):
                least.append(distances.least(flight.positions))
                misses.append(np.linalg.norm(flight.positions[-1] - goal))
            if flight.outcome != "arrived" or least[-1] < level.settings.radius:
                print(
                    f"  {name}, lag {LAGS[index % 3]}, {start.tolist()} to {goal.tolist()}: {flight.message}",
                    flush=True,
                )
        breaches = sum(distance < level.settings.radius for distance in least)
        told = ", ".join(f"{count:,} {outcome}" for outcome, count in outcomes.most_common())
        row(
            name,
            number,
            f"{len(pairs):,}",
            told,
            breaches,
            f"{min(least):.4f}",
            f"{max(misses):.3f}",
            f"{seconds / len(pairs):.2f}",
        )


if __name__ == "__main__":
    main()
