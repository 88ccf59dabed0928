"""Finding a flight of stairs: level treads that follow each other at even steps, both up and ahead."""

import numpy as np
from scipy.spatial import KDTree

from ..concurrency.threads import core_count
from ..geometry.arrays import Array, components
from .landmarks import Standing

FEWEST_TREADS = 5
GOING = (1.1, 2.6)  # the least and the most that a stair advances for each unit that it rises
MOST_TREADS = 300
MOST_POINTS = 30_000


def step_height(scan: Standing) -> float | None:
    """The rise of the longest flight of stairs, in the scan's units. None if there is no flight."""
    treads = _treads(scan)
    steps = treads[None] - treads[:, None]
    rise, going = steps[..., 2], np.linalg.norm(steps[..., :2], axis=2)
    lower, upper = np.nonzero((rise > 0) & (going > GOING[0] * rise) & (going < GOING[1] * rise))
    if not len(lower):
        return None
    step, at, lengths = steps[lower, upper], treads[upper], np.full(len(lower), 2)
    finder, going_on = KDTree(treads), np.arange(len(lower))
    while len(going_on):
        found = treads[finder.query(at[going_on] + step[going_on])[1]]
        miss = (found - at[going_on] - step[going_on]) / step[going_on, 2:]
        fits = (np.abs(miss[:, 2]) < 0.12) & (np.linalg.norm(miss[:, :2], axis=1) < 0.6)
        going_on = going_on[fits]
        at[going_on] = found[fits]
        lengths[going_on] += 1
    best = int(lengths.argmax())
    return (
        float((at[best, 2] - treads[lower[best], 2]) / (lengths[best] - 1)) if lengths[best] >= FEWEST_TREADS else None
    )


def _treads(scan: Standing) -> Array:
    """(n, 3) the middles of the largest level pieces above the floor."""
    points = np.c_[scan.plan, scan.heights][scan.level & (scan.heights > scan.spacing / 2)][:MOST_POINTS]
    if len(points) < 100:
        return np.zeros((0, 3))
    stretched = points * (1, 1, 6)  # so that a piece spreads sideways, and not from one tread to the next
    distances, near = KDTree(stretched, balanced_tree=False).query(stretched, 7, workers=core_count())
    first, place = np.nonzero(distances < 2 * np.median(distances[:, -1]))
    piece = components(len(points), first, near[first, place])[1]
    sizes = np.bincount(piece)
    middles = np.stack([np.bincount(piece, values) for values in points.T], axis=1) / sizes[:, None]
    largest = np.argsort(-sizes)[:MOST_TREADS]
    return np.asarray(middles[largest[sizes[largest] >= 12]])
