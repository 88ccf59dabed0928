"""The paper's experiment: the same random starts and goals, flown on each level with each filter."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..feedback.errors import PolyMergeError, require_range
from ..feedback.progress import Progress, silent
from ..geometry.arrays import Array
from ..hulls.hull import Level
from .flight import Flight, Outcome
from .navigation import Asked, Navigator
from .settings import FILTERS, FlightSettings

MOST_CANDIDATES = 500_000  # cells that are checked against the keep-out zones
APART = 5.0  # m between a start and its goal, in scenes that are large enough


@dataclass(frozen=True)
class Score:
    """How one level and one filter did on a set of flights. A figure is None if no flight gave one."""

    level: int
    filter: str
    flights: int
    breaches: int
    arrived: int
    outcomes: dict[Outcome, int]
    least_clearance: float | None  # m
    mean_length: float | None  # m, of the flights that arrived
    microseconds_per_step: float | None  # spent in the filter

    def record(self) -> dict[str, Any]:
        """An entry of `evaluation.json`."""
        return vars(self) | {"outcomes": {str(outcome): count for outcome, count in self.outcomes.items()}}

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Self:
        outcomes = {Outcome(name): count for name, count in record["outcomes"].items()}
        return replace(cls(**record), outcomes=outcomes)


def random_pairs(navigator: Navigator, count: int, seed: int, apart: float | None = None) -> Array:
    """(count, 2, 3) free points, spread evenly through the region of a level that is connected to home."""
    require_range("the number of pairs", count, 1, 100_000)
    require_range("the seed", seed, 0, 2**63)
    roadmap = navigator.planner.roadmap
    random = np.random.default_rng(seed)
    cells = np.flatnonzero(np.append(navigator.home_nodes, False)[roadmap.node_at])
    if navigator.settings.zones:
        cells = random.choice(cells, min(len(cells), MOST_CANDIDATES), replace=False)
        cells = cells[navigator.may_end_at(roadmap.grid.centres(roadmap.grid.indices(cells)))]
    if not len(cells):
        beside = " beside the keep-out zones" * bool(navigator.settings.zones)
        raise PolyMergeError(f"level {navigator.level.number} leaves no free space to fly in{beside}")
    pairs = roadmap.grid.centres(roadmap.grid.indices(random.choice(cells, (50 * count + 1000, 2))))
    distances = np.linalg.norm(pairs[:, 0] - pairs[:, 1], axis=1)
    far = pairs[distances >= (min(APART, float(np.quantile(distances, 0.75))) if apart is None else apart)]
    if len(far) < count:
        raise PolyMergeError(f"the free space is too small for {count} pairs that are {apart} m apart")
    return np.asarray(far[:count])


def score(flights: Sequence[Flight], level: Level, filter_name: str) -> Score:
    flown = [flight for flight in flights if flight.trajectory]
    arrived = [flight for flight in flown if flight.outcome == Outcome.ARRIVED]
    return Score(
        level=level.number,
        filter=filter_name,
        flights=len(flights),
        breaches=sum(flight.breach for flight in flights),
        arrived=len(arrived),
        outcomes=dict(Counter(flight.outcome for flight in flights)),
        least_clearance=min((float(flight.clearances.min()) for flight in flown), default=None),
        mean_length=float(np.mean([flight.length for flight in arrived])) if arrived else None,
        microseconds_per_step=float(np.mean([flight.seconds_per_step for flight in flown])) * 1e6 if flown else None,
    )


def evaluate(
    levels: Sequence[Level], settings: FlightSettings, routes: Sequence[Asked] | Array, progress: Progress = silent
) -> list[Score]:
    scores = []
    for index, level in enumerate(levels):
        navigator = Navigator(level, settings)
        flights: dict[str, list[Flight]] = {name: [] for name in FILTERS}
        for number, route in enumerate(routes):
            progress(f"Flying level {level.number}", (index + number / len(routes)) / len(levels))
            plan = navigator.find_route(route)
            for name in FILTERS:
                flights[name].append(navigator.fly_plan(plan, replace(settings, filter=name)))
        scores += [score(flights[name], level, name) for name in FILTERS]
    return scores


def breach_line(scores: Sequence[Score]) -> str:
    breaches, flights = sum(row.breaches for row in scores), sum(row.flights for row in scores)
    if not breaches:
        return f"No breaches in {flights:,} {'flight' if flights == 1 else 'flights'}"
    return f"WARNING: {breaches:,} of {flights:,} flights were breaches: they came inside the drone's radius"


def score_cells(row: Score) -> list[str]:
    figures = (row.least_clearance, "{:.3f} m"), (row.mean_length, "{:.1f} m"), (row.microseconds_per_step, "{:.0f} us")
    measured = ["-" if value is None else form.format(value) for value, form in figures]
    return [str(row.breaches), str(row.level), row.filter, f"{row.arrived}/{row.flights}", *measured]


def score_lines(scores: Sequence[Score]) -> list[str]:
    table = [
        ["Breaches", "Level", "Filter", "Arrived", "Least clearance", "Mean path", "Time a step"],
        *map(score_cells, scores),
    ]
    return [
        "  ".join(cell.rjust(width) for cell, width in zip(row, (8, 6, 6, 11, 15, 9, 11), strict=True)) for row in table
    ]
