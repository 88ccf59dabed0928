"""How much of the reachable space each level keeps, and its *pockets*: free regions that hulls cut off from home."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..cells.runs import Runs
from ..concurrency.threads import stream
from ..geometry.arrays import Array
from ..hulls.hull import Level
from .space import Space, kept_regions

LEAST_POCKET = 2.0  # m^3
SAMPLES = 500


@dataclass(frozen=True)
class Pocket:
    volume: float  # m^3
    at: tuple[float, ...]  # a free point near its middle
    opens_at: int | None  # the first finer level at which most of it can be reached from home


@dataclass(frozen=True)
class KeptSpace:
    volume: float  # m^3 that can be reached from home
    pockets: tuple[Pocket, ...]  # the largest first


def kept_space_by_level(levels: Sequence[Level], space: Space) -> list[KeptSpace]:
    """The space that each of `levels` keeps. They must be sorted from the fewest hulls up."""
    cube = space.grid.step**3
    kept = list[KeptSpace]()
    finer: list[tuple[int, Runs]] = []
    for level, (home, pockets) in zip(
        levels[::-1], stream(lambda one: _home_and_pockets(one, space), levels[::-1]), strict=True
    ):
        named = []
        for size, sample in pockets:
            cells = space.grid.indices(sample)
            opening = (number for number, reached in finer if (reached.find(sample) >= 0).mean() > 0.5)
            middle = cells[np.linalg.norm(cells - cells.mean(axis=0), axis=1).argmin()]
            at = tuple(space.grid.centres(middle).round(2).tolist())
            named.append(Pocket(round(size * cube, 1), at, next(opening, None)))
        finer.insert(0, (level.number, home))
        kept.insert(0, KeptSpace(home.size * cube, tuple(named)))
    return kept


def _home_and_pockets(level: Level, space: Space) -> tuple[Runs, list[tuple[int, Array]]]:
    """Home's region; and for each pocket, its size in cells and the flat indices of an even sample of them."""
    kept, at_home = kept_regions(level, space)
    sizes = kept.sizes
    large = [int(label) for label in np.flatnonzero(sizes * space.grid.step**3 > LEAST_POCKET) if label != at_home]
    large.sort(key=lambda label: -sizes[label])
    pockets = [(int(sizes[label]), kept.region(label).every(sizes[label] // SAMPLES + 1)) for label in large]
    return kept.region(at_home), pockets
