"""Telling an unscanned ceiling from the sky.

A plain ceiling often leaves no splats. So a place that has walls around it and nothing above is *walled in*: it is
taken to have a ceiling at the top of its walls. A courtyard looks just the same, and is treated in the same way.
"""

import numpy as np
from scipy import ndimage

from ..cells.bit_grid import BitGrid
from ..cells.morphology import all_within, any_within, cells_in, sum_within
from ..geometry.arrays import Array, indices_of
from .rays import march
from .walkable import HEAD, WalkableRegions

# A wall has a part in each of these ranges of height above the floor, in m, even where it has a window. A hedge or a
# car lacks the upper one, and the crown of a tree the lower.
LOWER_PART, UPPER_PART = (0.5, 1.3), (1.8, 2.6)
LEAST_LENGTH = 3.0  # m, of walls that are joined to each other
GAP = 0.2  # m of height that may be missing from a wall below its top
BLUR = 0.1  # m by which a wall's splats may reach above it

WIDEST_DOOR = 1.5  # m; a wider opening joins two places into one
PLACE_SHARE = 2 / 3  # of the directions that end on a wall, on average over a place that is walled in
SPOT_SHARE, AROUND_A_SPOT = 0.8, 2.0  # the same for one spot of a more open place, and the m around it that follow it
FARTHEST = 12  # times the height of a room, at which a wall can still be one of its own
LEAST_SPOTS = 4  # fewer are only a nook
LOW_WALLS = 0.25  # the share of the walls that may be lower than the ceiling. The higher ones may be a neighbour's

LEAST_HOLE = 1.0  # m across; a smaller hole in a scanned ceiling is left to the rays
SPACING, MOST_SPOTS, TURNS = 0.5, 3000, 32  # m between the spots from which walls are looked for, and in how many ways
LAYER = 0.5  # m within which floors count as level with each other


def wall_tops(feet: BitGrid, walkable: WalkableRegions) -> Array:
    """(nx, ny) how many cells of each column lie below the top of the walls. It is infinite where none close it in.

    A column that was not walked goes with the nearest one that was.
    """
    step = walkable.step
    walked = feet.columns()
    unroofed = feet.rise(walkable.air).top()
    tops = np.full(walked.shape, np.inf)
    bare = _without_ceiling(walked, unroofed, step)
    if not bare.any():
        return tops
    floors = _highest(feet)
    columns = _spots(bare, step)
    solid = ~walkable.air
    heights = floors[tuple(columns.T)]
    layers = heights // cells_in(LAYER, step)
    for layer in np.unique(layers):
        floor = int(np.median(heights[layers == layer]))
        found = _tops_around(columns, heights, _walls(solid, feet, floor, step), floor, step)
        # The person with the camera had room to stand.
        found = np.maximum(found, floor + cells_in(HEAD, step) - 1)
        tops = np.where(walked & (floors < found), np.minimum(tops, found), tops)
    if np.isinf(tops).all():
        return tops
    # Where a part of the ceiling was scanned, that is the limit. Rays through the hole would open the air above it.
    ceilings = _from_nearest(np.where(unroofed | bare, 0, _highest(feet.rise(walkable.air)) + 2), walked)
    ceilings = ndimage.median_filter(ceilings, 2 * cells_in(LEAST_HOLE / 3, step) + 1)
    return np.asarray(np.maximum(_from_nearest(tops, walked), ceilings))


def _without_ceiling(walked: Array, unroofed: Array, step: float) -> Array:
    """(nx, ny) the walked columns under a large hole in a ceiling, or with no more than lamps and floaters above."""
    half = cells_in(LEAST_HOLE / 2, step)
    reach = cells_in(HEAD, step)
    holes = any_within(all_within(unroofed, half, half), 2 * half, 2 * half) & unroofed
    votes = sum_within(2 * unroofed.astype(np.int16) - walked, reach, reach)
    return np.asarray(holes | (walked & (votes > 0)))


def _highest(marked: BitGrid) -> Array:
    """(nx, ny) the index of each column's highest marked cell, or -1."""
    x, y, z = indices_of((marked & ~marked.shifted(2, 1)).cells(), marked.shape)
    highest = np.full(marked.shape[:2], -1)
    np.maximum.at(highest, (x, y), z)
    return highest


def _spots(columns: Array, step: float) -> Array:
    """(n, 2) some of the marked columns: one from each square of a lattice that has any."""
    side = max(cells_in(SPACING, step), int(np.sqrt(columns.sum() / MOST_SPOTS)))
    found = np.argwhere(columns)
    squares = found[:, 0] // side * columns.shape[1] + found[:, 1] // side
    return np.asarray(found[np.unique(squares, return_index=True)[1]])


def _walls(solid: BitGrid, feet: BitGrid, floor: int, step: float) -> Array:
    """(nx, ny) for the walls that stand on a floor in layer `floor`, the number of cells below their tops; else 0."""

    def part(cells: BitGrid, first: int, last: int) -> BitGrid:
        above = np.arange(cells.height) - floor
        return cells & BitGrid.of(((above >= first) & (above <= last))[None, None])

    # However large the cells are, the two parts lie above the floor and above each other.
    low, middle = (cells_in(height, step) for height in LOWER_PART)
    high, top = (cells_in(height, step, least=middle + 1) for height in UPPER_PART)
    upper = part(solid, high, top)
    standing = any_within(upper.columns(), 1, 1) & any_within(part(solid, low, middle).columns(), 1, 1)
    # Where one can walk, the lower part is only rising ground.
    standing &= ~part(feet, -middle, top).columns()
    labels, _ = ndimage.label(standing, np.ones((3, 3)))
    lengths = [np.hypot(x.stop - x.start, y.stop - y.start) * step for x, y in ndimage.find_objects(labels)]
    long = np.array([False, *(length >= LEAST_LENGTH for length in lengths)])[labels]
    if not long.any():
        return np.zeros(long.shape, int)
    # A wall that leans in the grid passes from one column to the next on its way up.
    thick = solid.any_within(1, 1, 0)
    upper = upper.any_within(1, 1, 0).in_columns(long)
    whole = upper | (upper.rise(thick.any_within(0, 0, (0, cells_in(GAP, step)))) & thick)
    # The highest cell may hold only the very top of the wall, so it does not count.
    return np.asarray(np.maximum(_highest(whole) - cells_in(BLUR, step, least=0), 0))


def _tops_around(spots: Array, heights: Array, walls: Array, floor: int, step: float) -> Array:
    """(nx, ny) the top of the `walls` around the places whose floor is near layer `floor`; elsewhere infinite.

    The (n, 2) `spots` are spread over all floors, and `heights` are their layers.
    """
    tops = np.full(walls.shape, np.inf)
    above = heights - floor
    # Tables and steps stand among the same walls as the floor around them.
    near = (np.abs(above) <= cells_in(LOWER_PART[1], step)) & (walls[tuple(spots.T)] == 0)
    if not (walls.any() and near.any()):
        return tops
    met, distances = _walls_met(spots[near], walls)
    met[distances > FARTHEST * (_low_tops(met)[:, None] - floor)] = 0
    shares = (met > 0).mean(axis=1)
    level = cells_in(LAYER, step) - 1
    if shares.max() < PLACE_SHARE:
        return tops
    places = _places(walls > 0, step)
    of_all = places[tuple(spots.T)]
    spots, own = spots[near], of_all[near]
    for place in np.unique(own[own > 0]):
        inside = own == place
        # From the bottom of a dip, the things that stand on the ground around it look like walls.
        on_this_floor = abs(np.median(above[of_all == place])) <= level + 0.5
        if on_this_floor and inside.sum() >= LEAST_SPOTS and shares[inside].mean() >= PLACE_SHARE:
            tops[places == place] = _low_tops(met[inside].reshape(1, -1))[0]
    # A room with a wide opening is one place with the yard outside, and a very narrow room is no place of its own.
    reach = cells_in(AROUND_A_SPOT, step)
    enclosed = (shares >= SPOT_SHARE) & (np.abs(above[near]) <= level)
    counts = np.zeros(walls.shape, np.int16)
    alone = np.full(walls.shape, np.inf)
    counts[tuple(spots[enclosed].T)] = 1
    enclosed &= sum_within(counts, reach, reach)[tuple(spots.T)] >= LEAST_SPOTS
    enclosed &= np.isinf(tops[tuple(spots.T)])
    alone[tuple(spots[enclosed].T)] = _low_tops(met[enclosed])
    around = ndimage.minimum_filter(alone, 2 * reach + 1)
    return np.where(np.isinf(tops), around, tops)


def _low_tops(met: Array) -> Array:
    """(n,) for each row of wall tops, in which 0 is no wall: the top that all but the LOW_WALLS reach."""
    walls = np.count_nonzero(met, axis=1)
    ranks = np.minimum(met.shape[1] - walls + (LOW_WALLS * walls).astype(int), met.shape[1] - 1)
    return np.asarray(np.sort(met, axis=1)[np.arange(len(met)), ranks])


def _walls_met(spots: Array, walls: Array) -> tuple[Array, Array]:
    """(n, TURNS) twice, for level rays from the (n, 2) `spots`: the entry of `walls` met, or 0; and the length."""
    turns = (np.arange(TURNS) + 0.5) * 2 * np.pi / TURNS
    moves = np.tile(np.array([np.cos(turns), np.sin(turns), np.zeros(TURNS)]), len(spots))
    points = np.repeat(np.vstack([spots.T + 1.5, np.zeros(len(spots))]), TURNS, axis=1)
    padded = np.pad(walls, 1, constant_values=-1)[:, :, None]
    met, lengths = march(padded, points, moves, sum(padded.shape))
    return np.maximum(met, 0).astype(int).reshape(-1, TURNS), lengths.reshape(-1, TURNS) + 1


def _places(walls: Array, step: float) -> Array:
    """(nx, ny) a label from 1 for each area that walls and doorways divide from the others; 0 in narrow spaces."""
    half = WIDEST_DOOR / 2 / step
    middles, _ = ndimage.label(ndimage.distance_transform_edt(~walls) > half)
    if not middles.any():
        return np.asarray(middles)
    apart, nearest = ndimage.distance_transform_edt(middles == 0, return_indices=True)
    # The corner of a room is farther from its middle than the walls are.
    return np.asarray(middles[tuple(nearest)] * (apart <= 1.5 * half + 1))


def _from_nearest(values: Array, known: Array) -> Array:
    """(nx, ny) the value of the nearest `known` column."""
    nearest = ndimage.distance_transform_edt(~known, return_distances=False, return_indices=True)
    return np.asarray(values[tuple(nearest)])
