"""The paper's experiment: the same random starts and goals, flown on each level with each filter."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..cover.hull import Level
from ..feedback.errors import PolyMergeError, require_range
from ..feedback.progress import Progress, silent
from ..geometry.arrays import Array
from .navigator import Navigator
from .settings import FILTERS, FlightSettings
from .simulate import Flight

APART = 5.0  # m between a start and its goal, in scenes that are large enough
Score = dict[str, Any]


def random_pairs(navigator: Navigator, count: int, seed: int, apart: float | None = None) -> Array:
    """(count, 2, 3) free points, spread evenly through the region of a level that is connected to home."""
    require_range("the number of pairs", count, 1, 100_000)
    require_range("the seed", seed, 0, 2**63)
    roadmap, random = navigator.planner.roadmap, np.random.default_rng(seed)
    cells = np.flatnonzero(np.append(navigator.home_nodes, False)[roadmap.node_at])
    if not len(cells):
        raise PolyMergeError(f"level {navigator.level.number} leaves no free space to fly in")
    pairs = roadmap.grid.centres(roadmap.grid.indices(random.choice(cells, (50 * count + 1000, 2))))
    distances = np.linalg.norm(pairs[:, 0] - pairs[:, 1], axis=1)
    far = pairs[distances >= (min(APART, float(np.quantile(distances, 0.75))) if apart is None else apart)]
    if len(far) < count:
        raise PolyMergeError(f"the free space is too small for {count} pairs that are {apart} m apart")
    return np.asarray(far[:count])


def score(flights: Sequence[Flight], level: Level, filter_name: str) -> Score:
    flown = [flight for flight in flights if len(flight.steps)]
    arrived = [flight for flight in flown if flight.outcome == "arrived"]
    return {
        "level": level.number,
        "filter": filter_name,
        "flights": len(flights),
        "breaches": sum(flight.breach for flight in flights),
        "arrived": len(arrived),
        "outcomes": dict(Counter(flight.outcome for flight in flights)),
        "least_clearance": min((float(flight.clearances.min()) for flight in flown), default=None),
        "mean_length": float(np.mean([flight.length for flight in arrived])) if arrived else None,
        "microseconds_per_step": float(np.mean([flight.seconds_per_step for flight in flown])) * 1e6 if flown else None,
    }


def evaluate(
    levels: Sequence[Level], settings: FlightSettings, pairs: Array, progress: Progress = silent
) -> list[Score]:
    scores = []
    for index, level in enumerate(levels):
        navigator = Navigator(level, settings)
        flights: dict[str, list[Flight]] = {name: [] for name in FILTERS}
        for number, (start, goal) in enumerate(pairs):
            progress(f"Flying level {level.number}", (index + number / len(pairs)) / len(levels))
            route = navigator.plan(start, goal)
            for name in FILTERS:
                flight = route if isinstance(route, Flight) else navigator.follow(route, replace(settings, filter=name))
                flights[name].append(flight)
        scores += [score(flights[name], level, name) for name in FILTERS]
    return scores


def breach_line(scores: Sequence[Score]) -> str:
    breaches, flights = (sum(row[key] for row in scores) for key in ("breaches", "flights"))
    if not breaches:
        return f"No breaches in {flights:,} flights"
    return f"WARNING: {breaches:,} of {flights:,} flights were breaches: they came inside the drone's radius"


def score_cells(row: Score) -> list[str]:
    figures = (("least_clearance", "{:.3f} m"), ("mean_length", "{:.1f} m"), ("microseconds_per_step", "{:.0f} us"))
    measured = ["-" if row[key] is None else form.format(row[key]) for key, form in figures]
    return [str(row["breaches"]), str(row["level"]), row["filter"], f"{row['arrived']}/{row['flights']}", *measured]


def score_lines(scores: Sequence[Score]) -> list[str]:
    table = [
        ["Breaches", "Level", "Filter", "Arrived", "Least clearance", "Mean path", "Time a step"],
        *map(score_cells, scores),
    ]
    return [
        "  ".join(cell.rjust(width) for cell, width in zip(row, (8, 6, 6, 11, 15, 9, 11), strict=True)) for row in table
    ]
