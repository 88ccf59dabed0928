"""Finding things of a known height in an upright scan: ceilings, walls, doorways, tables and steps.

Lengths are in the scan's own units. Every threshold is a share of the scan's size, or of the height of its rooms.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..geometry.arrays import Array
from .floors import fitted_normal, floor_of, is_level, is_upright
from .patches import Patches, weighted_quantiles

LAYERS = 40  # into which the height of a room is cut


@dataclass(frozen=True, eq=False)
class Standing:
    """Patches that stand on their floor."""

    plan: Array  # (n, 2), across the scan and along it
    heights: Array  # (n,), above the floor
    areas: Array
    level: Array  # (n,), whether each is level
    upright: Array
    spacing: float


def on_floor(coarse: Patches, fine: Patches, up: Array) -> tuple[Standing, Standing] | None:
    """The two samples, measured from their floor. None if there is no floor."""
    floor = floor_of(coarse, up)
    if floor.merit < 0.03:
        return None
    if (normal := fitted_normal(coarse, floor, up)) @ up > np.cos(np.radians(4)):
        up = normal
    base = float(np.median(coarse.points[floor.rows] @ up))
    plan = coarse.points - np.outer(coarse.points @ up, up)
    sides = np.linalg.eigh((plan.T * coarse.areas) @ plan)[1][:, 1:]
    offsets = plan @ sides
    sides = sides * np.sign(coarse.areas @ (offsets * offsets * offsets) + 1e-300)  # the same for any file's axes
    a, b = (
        Standing(
            one.points @ sides, one.points @ up - base, one.areas, is_level(one, up), is_upright(one, up), one.spacing
        )
        for one in (coarse, fine)
    )
    return a, b


def _cells(plan: Array, side: float) -> tuple[Array, Array]:
    """The (2, n) cell of each point in a grid of the plan, and the grid's shape."""
    cells = np.clip(np.floor(plan / side), -400, 400).astype(int)
    cells -= cells.min(axis=0)
    return cells.T, cells.max(axis=0) + 1


def _footprint(cells: Array, shape: Array, rows: Array) -> Array:
    footprint = np.zeros(shape, bool)
    footprint[tuple(cells[:, rows])] = True
    return footprint


def _peaks(heights: Array, weights: Array, step: float, top: float) -> tuple[Array, Array]:
    """The heights below `top` at which weight gathers, and how much gathers at each; the fullest first."""
    counts, edges = np.histogram(heights, np.arange(0, top + 2 * step, step), weights=weights)
    sums = 3 * ndimage.uniform_filter1d(counts.astype(float), 3, mode="constant")
    found = np.flatnonzero((sums == ndimage.maximum_filter1d(sums, 7)) & (sums > 1e-9))
    found = found[np.diff(found, prepend=-9) > 3]  # a thin layer gives three equal sums in a row
    found = found[np.argsort(-sums[found])][:8]
    near = [np.abs(heights - edges[layer] - step / 2) <= 1.5 * step for layer in found]
    return np.array([weighted_quantiles(heights[rows], weights[rows], 0.5) for rows in near]), sums[found]


def ceiling_height(scan: Standing) -> float | None:
    """The height of a level surface that spreads over much of the floor, with the floor seen under it."""
    top = float(weighted_quantiles(scan.heights, scan.areas, 0.995))
    if top < 3 * scan.spacing:
        return None
    cells, shape = _cells(scan.plan, 2 * scan.spacing)
    floor = _footprint(cells, shape, scan.level & (np.abs(scan.heights) < top / 15))
    high = scan.level & (scan.heights > max(top / 8, 2 * scan.spacing))
    found = []
    for height in _peaks(scan.heights[high], scan.areas[high], top / 60, top)[0]:
        over = _footprint(cells, shape, scan.level & (np.abs(scan.heights - height) < 0.06 * height))
        share = (over & floor).sum() / max(floor.sum(), 1)
        above = scan.areas[scan.upright & (scan.heights > 1.1 * height)].sum()
        below = scan.areas[scan.upright & (scan.heights > 0.1 * height) & (scan.heights < height)].sum()
        # Walls go on far above a table, but also above the ceiling of a lower storey, which is much wider.
        if below > 0.02 and (share > 0.6 or (share > 0.2 and above < 0.5 * below)):
            found.append((share, float(height)))
    most = max(found, default=(0, 0))[0]
    return min((height for share, height in found if share >= 0.6 * most), default=None)


def wall_height(scan: Standing) -> float | None:
    """The height at which the walls end, if there are many and they end together."""
    walls = scan.upright & (scan.heights > scan.spacing)
    if scan.areas[walls].sum() < 0.15:
        return None
    middle, top, highest = weighted_quantiles(scan.heights[walls], scan.areas[walls], (0.5, 0.9, 0.98))
    return float(highest) if middle > 0.4 * top and highest < 1.25 * top else None


def door_height(scan: Standing, room: float) -> float | None:
    """The usual height of the gaps that lead under a wall, from the floor up, between two stretches of whole wall."""
    side = max(room / 16, 0.8 * scan.spacing)
    cells, shape = _cells(scan.plan, side)
    floor = ndimage.binary_dilation(_footprint(cells, shape, np.abs(scan.heights) < 0.04 * room))
    floor = ndimage.binary_erosion(floor, iterations=3)  # it goes on, on both sides of a doorway
    inside = (scan.heights > 0.06 * room) & (scan.heights < 0.97 * room)
    inside &= scan.areas >= np.quantile(scan.areas, 0.3)  # haze hangs in doorways
    cells, heights = cells[:, inside], scan.heights[inside] / room
    layers = np.zeros((*shape, 10), bool)
    layers[(*cells, (heights * 10).astype(int))] = True
    lowest = np.ones(shape)
    np.minimum.at(lowest, tuple(cells), heights)
    walls = layers.sum(axis=2) >= 8
    # A lintel fills its column from its lower edge to the ceiling, and a doorway is higher than it is wide.
    lintels = (lowest > 0.25) & (lowest < 0.89) & layers[..., 9] & (layers.sum(axis=2) >= 7 * (1 - lowest))
    lintels &= floor & ~ndimage.binary_dilation(walls)
    lintels &= _gaps(walls, int(0.6 * room / side)) * side < 0.8 * lowest * room
    if lintels.sum() < 3:
        return None
    peaks, counts = _peaks(lowest[lintels], np.ones(lintels.sum()), 1 / LAYERS, 1)
    doorways = ndimage.label(lintels & (np.abs(lowest - peaks[0]) < 2 / LAYERS), np.ones((3, 3)))[1]
    # A gap that is low for its room would make the room a hall, which one stray gap should not do.
    is_clear = counts[0] >= max(3, 0.4 * lintels.sum()) and (peaks[0] > 0.6 or counts[0] >= 3 * doorways >= 6)
    return float(peaks[0] * room) if is_clear else None


def _gaps(walls: Array, reach: int) -> Array:
    """For each cell, the length of the shortest straight line through it that has a wall at both ends, in cells."""
    padded, gaps = np.pad(walls, reach), np.full(walls.shape, np.inf)
    for angle in np.linspace(0, np.pi, 16, endpoint=False):
        ends = np.full((2, *walls.shape), np.inf)
        for distance in range(reach, 0, -1):
            step = np.rint(distance * np.array([np.cos(angle), np.sin(angle)])).astype(int)
            for end, (x, y) in zip(ends, (reach + step, reach - step), strict=True):
                end[padded[x : x + walls.shape[0], y : y + walls.shape[1]]] = distance
        gaps = np.minimum(gaps, ends.sum(axis=0))
    return gaps


def table_heights(scan: Standing, room: float) -> list[float]:
    """Up to two heights in the lower part of a room at which level surface gathers, the fuller first."""
    low = scan.level & (scan.heights > 0.08 * room) & (scan.heights < 0.42 * room)
    if low.sum() < 30:
        return []
    floor = scan.areas[scan.level & (np.abs(scan.heights) < 0.05 * room)].sum()
    step = room / 120
    usual = 3 * np.median(np.histogram(scan.heights[low], int(0.34 * room / step), weights=scan.areas[low])[0])
    peaks, areas = _peaks(scan.heights[low], scan.areas[low], step, 0.42 * room)
    is_clear = (areas > max(0.01 * floor, 2 * usual, areas[0] / 2)) & (peaks > 0.11 * room)
    return [float(height) for height in peaks[is_clear][:2]]
