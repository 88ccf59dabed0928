"""How to show a scan: as discs where real splats cannot be drawn, and without the ceiling that hides its rooms."""

from dataclasses import dataclass

import numpy as np

from ..geometry.arrays import Array
from ..geometry.box import Box
from .placement import bulk, thinned
from .splats import Splats, transform_points

MOST_DISCS = 400_000  # that a viewport can rebuild without a pause
OPAQUE_SIGMAS = 1.8  # the radius of an opaque splat's disc
LEAST_SIGMAS = 0.5
LARGEST = 0.03  # of the length of the scan. A larger disc is sky or a stray, and would hide the place
LAYER, COLUMN = 0.1, 0.5  # m
LEAST_HEADROOM, MOST_HEADROOM, CUT = 1.9, 8.0, 1.9  # m above the floor


@dataclass(frozen=True, eq=False)
class Discs:
    sizes: Array  # for each splat: the radius of its disc in sigmas, or 0 if a neighbour is drawn in its place
    opacities: Array


def discs_of(splats: Splats) -> Discs:
    """A fainter splat gets a smaller disc, so that it looks faint even where nothing can be transparent.

    A large scan gets one disc for each small cell, which also stands for the others there. So no thin thing vanishes.
    """
    x, y, z = splats.scales.T
    areas = np.maximum(np.maximum(x * y, y * z), z * x) + np.float32(1e-30)
    opacities, drawn = splats.opacities, np.ones(len(splats), bool)
    if len(splats) > MOST_DISCS:
        ink, cell = areas * opacities, _cells(splats.centres)
        most, boldest = np.zeros(cell.max() + 1, ink.dtype), np.zeros(cell.max() + 1, int)
        np.maximum.at(most, cell, ink)
        rows = np.flatnonzero(ink >= most[cell])
        boldest[cell[rows]] = rows
        drawn = boldest[cell] == np.arange(len(cell))
        opacities = np.minimum(np.bincount(cell, ink)[cell] / areas, 1).astype(np.float32)
    sizes = np.maximum(OPAQUE_SIGMAS * np.sqrt(opacities), LEAST_SIGMAS) * drawn
    if len(splats) >= 1000:  # fewer say nothing of how long the scan is
        sizes = np.minimum(sizes, LARGEST * _length(splats.centres) / (np.maximum(np.maximum(x, y), z) + 1e-30))
    return Discs(sizes.astype(np.float32), np.minimum(0.15 + 2.5 * opacities, 1).astype(np.float32))


def _length(centres: Array) -> float:
    """The longest side of the box around most of the centres."""
    return max(
        float(np.ptp(np.quantile(centres[:: len(centres) // 50_000 + 1], [0.1, 0.9], axis=0), axis=0).max()), 1e-6
    )


def _cells(centres: Array) -> Array:
    """The cell of each centre, on a grid that is about as fine as MOST_DISCS allows."""
    middle, step = np.median(centres[:: len(centres) // 50_000 + 1], axis=0), _length(centres) / 400
    for attempt in range(12):
        keys = np.clip(np.floor((centres - middle) / step), -1e6, 1e6).astype(np.int64) @ (1 << 42, 1 << 21, 1)
        found, cell = np.unique(keys, return_inverse=True)
        if len(found) <= MOST_DISCS and (len(found) > 0.75 * MOST_DISCS or attempt >= 4):
            break
        step *= (len(found) / (0.88 * MOST_DISCS)) ** 0.6
    return np.asarray(cell)


def height_to_see_inside(splats: Splats, matrix: Array) -> float | None:
    """A height between the floor and the ceiling, in metres, if most of the scan's floor has a ceiling above it."""
    points = transform_points(thinned(splats).centres, matrix)
    points = points[bulk(points)]
    box = Box.around(points)
    if not LEAST_HEADROOM < box.size[2] < 100 or box.size.max() > 1000:
        return None
    cells = np.unique(((points - box.lo) / (COLUMN, COLUMN, LAYER)).astype(int), axis=0)
    _, column = np.unique(cells[:, :2], axis=0, return_inverse=True)
    held = np.zeros((column.max() + 1, cells[:, 2].max() + 1), bool)
    held[column.ravel(), cells[:, 2]] = True
    filled = held.sum(axis=0)
    floor = int((filled >= 0.6 * filled.max()).argmax())
    # A wall is no ceiling, so only floor with open air above it counts.
    open_floor = held[:, floor : floor + 2].any(axis=1) & ~held[:, floor + 12 : floor + 17].any(axis=1)
    roofed = held[open_floor, floor + round(LEAST_HEADROOM / LAYER) : floor + round(MOST_HEADROOM / LAYER)].any(axis=1)
    return round(float(box.lo[2] + floor * LAYER + CUT), 1) if len(roofed) >= 8 and roofed.mean() > 0.6 else None
