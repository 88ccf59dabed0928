"""The air above walked floor, which counts as seen without a ray: to head height indoors, and all of it outdoors."""

import numpy as np
from scipy import ndimage

from ..cells.bit_grid import BitGrid, window_around
from ..cells.morphology import all_within, any_within, cells_in
from ..geometry.arrays import Array, indices_of
from .ray_table import Occluders, RayTable, hashed, hits
from .visibility import EYE_HEIGHTS
from .walkable import HEAD, WalkableRegions

SKY_HALF_WIDTH = 0.4  # m; a narrower way up is a hole in a ceiling
WALL_REACH = 8.0  # m within which a wall makes a room
INDOORS = 0.85  # a place is indoors if its share of walls around, plus half its share of ceiling, reaches this
OVER_OBJECTS = 30  # cells by which the sky extends sideways over a tree or a car, from both sides
LEVEL_TURNS = 256  # horizontal directions in which walls are looked for


def air_overhead(feet: BitGrid, walkable: WalkableRegions, occluders: Occluders, walled_in: Array) -> BitGrid:
    """The air straight above walked floor: up to head height under a ceiling, and all the way up without one.

    That holds for the (nx, ny) `walled_in` columns too, which the caller must end at their ceiling.
    """
    step, air = walkable.step, walkable.air
    body = feet.rise(air, max(cells_in(HEAD, step) - 2, 1))
    columns = feet.rise(air)
    walked = feet.columns()
    unroofed = columns.top()
    half = cells_in(SKY_HALF_WIDTH, step)
    side = 2 * cells_in(HEAD, step) + 1
    window = window_around(walked)

    def total(counts: Array) -> Array:
        """Rounding makes the sums exact, so that they do not depend on columns far away."""
        return np.asarray(np.rint(ndimage.uniform_filter(counts[window] * float(side**2), side, mode="constant")))

    walls = total(_walls(feet, unroofed, step, occluders)) / np.maximum(2 * total(unroofed), 1)
    ceiling = total(walked & ~unroofed) / np.maximum(total(walked), 1)
    outdoors = unroofed.copy()
    outdoors[window] &= (walls + ceiling / 2 < INDOORS) | walled_in[window]
    # A morphological closing removes specks in the air, and an opening then removes the narrow shafts.
    wide = any_within(all_within(all_within(any_within(outdoors, 1, 1), 1, 1), half, half), half, half)
    return body | _with_air_over_objects(columns.in_columns(outdoors & wide), air)


def surroundings(feet: BitGrid, walkable: WalkableRegions, occluders: Occluders) -> tuple[float, float]:
    """Over the columns of `feet`: the share of horizontal rays that hit a wall, and the share that have a ceiling."""
    walked = feet.columns()
    walls = _walls(feet, walked, walkable.step, occluders)
    unroofed = feet.rise(walkable.air).top()
    return float(walls[walked].mean()) / 2, 1 - float(unroofed[walked].mean())


def _walls(feet: BitGrid, columns: Array, step: float, occluders: Occluders) -> Array:
    """(nx, ny) for each marked column: how many of two opposite horizontal rays hit a surface.

    They start at the highest eye, so that they pass over hedges and cars.
    """
    cells = feet.in_columns(columns).cells()
    x, y, top = indices_of(cells[np.diff(cells // feet.height, append=-1) != 0], feet.shape)
    starts = occluders.cells_at(x, y, np.minimum(top + int(EYE_HEIGHTS[-1] / step + 0.5), feet.height - 1))
    turns = (np.arange(LEVEL_TURNS) + 0.5) * 2 * np.pi / LEVEL_TURNS
    table = RayTable(np.column_stack([np.cos(turns), np.sin(turns), 0 * turns]), cells_in(WALL_REACH, step), occluders)
    walls = np.zeros(columns.shape)
    headings = hashed(x * columns.shape[1] + y)
    for turn in (0, LEVEL_TURNS // 2):
        walls[x, y] += hits(table.ends(starts, (headings + turn) % LEVEL_TURNS))
    return walls


def _with_air_over_objects(sky: BitGrid, air: BitGrid) -> BitGrid:
    """The sky, extended sideways into the air above scanned objects that have sky on both sides."""
    if not sky.top().any():
        return sky
    # What lies between two parts of the sky lies within the window around it.
    window = window_around(sky.top())
    solid = ~air
    near = ndimage.distance_transform_edt(~np.pad(sky.top()[window], OVER_OBJECTS + 1)) <= OVER_OBJECTS
    between = (ndimage.distance_transform_edt(near) > OVER_OBJECTS)[(slice(OVER_OBJECTS + 1, -OVER_OBJECTS - 1),) * 2]
    scanned = all_within(any_within(solid.columns(), 2, 2), 2, 2)[window]
    uncovered = (~solid[window].any_within(0, 0, (0, air.height))).in_columns(between & scanned)
    return sky[window].spread(uncovered, 2 * OVER_OBJECTS, axes=(0, 1)).placed(window, sky.shape)
