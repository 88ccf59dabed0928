"""What could be seen on a walk: the air between an eye and a surface, and the open sky above the ground."""

import numpy as np
from scipy import ndimage

from ...arrays import Array
from .cells import all_within, any_within, beside, cells_in, rise, spread, sum_within
from .rays import Rays, Tracer, sphere_directions
from .walk import HEAD, STRIDE, Places

EYE_HEIGHTS = (0.5, 1.2, 1.7)  # m above the floor
RAYS_FROM_A_COLUMN = 100  # for each column of cells with a floor that was walked on
MOST_RAYS = 2_500_000
RAYS_AT_ONCE = 300_000
REACH = 120  # cells
LEAST_CROSSINGS = 3.0  # rays through a cell, on average over it and its neighbours
SKY_HALF_WIDTH = 0.4  # m; a narrower way up is a hole in a ceiling
WALL_REACH = 8.0  # m within which a wall makes a room
INDOORS = 0.85  # the share of walls all around, plus half the share of ceiling overhead
OVER_THINGS = 30  # cells by which the sky is taken to reach in over a tree or a car, from both sides


def opaque_cells(places: Places) -> Array:
    """What stops a ray: the surfaces, thickened so that no ray slips through a pinhole, and floors without gaps."""
    stride = cells_in(STRIDE, places.step)
    return np.asarray(beside(~places.air) | (any_within(places.floor, stride, stride, 0) & (places.labels > 0)))


def seen_from(feet: Array, places: Places, tracer: Tracer) -> Array:
    """The cells that enough rays cross on their way from an eye above `feet` to a surface.

    A ray that ends on nothing shows nothing: it may have left through a wall that the scan missed.
    """
    stands = np.argwhere(feet & ~any_within(feet, 0, 0, (-1, -1)))
    count = min(RAYS_FROM_A_COLUMN * len(stands), MOST_RAYS)
    crossings, random = np.zeros(feet.shape, np.float32), np.random.default_rng(0)
    directions, heights = sphere_directions(20_000), np.array(EYE_HEIGHTS) / places.step
    body, weight = rise(feet, places.air), np.float32(RAYS_FROM_A_COLUMN * len(stands) / count)
    for start in range(0, count, RAYS_AT_ONCE):
        numbers = np.arange(start, min(start + RAYS_AT_ONCE, count))
        origins = stands[numbers * len(stands) // count] + 0.5
        origins[:, 2] = np.minimum(origins[:, 2] + heights[numbers % len(heights)], feet.shape[2] - 0.5)
        rays = Rays(origins.astype(np.float32), directions[random.integers(len(directions), size=len(numbers))])
        rays = rays[body[tuple(origins.astype(int).T)]]  # no eye is above a low ceiling
        tracer.add_crossings(crossings, rays, tracer.lengths(rays, REACH), lambda rows, gone: weight)
    return np.asarray((sum_within(crossings, 1, 1, 1) >= 27 * LEAST_CROSSINGS) & places.air)


def air_overhead(feet: Array, places: Places, tracer: Tracer) -> Array:
    """The air straight above walked floor: up to head height indoors, and all the way up under the open sky."""
    step, air = places.step, places.air
    body = rise(feet, air, cells_in(HEAD, step) - 2)
    columns = rise(feet, air)
    walked, unroofed = feet.any(axis=2), columns[:, :, -1]
    half = cells_in(SKY_HALF_WIDTH, step)
    side = 2 * cells_in(HEAD, step) + 1

    def mean(values: Array, among: Array) -> Array:
        total, count = (ndimage.uniform_filter(a.astype(float), side, mode="constant") for a in (values, among))
        return np.asarray(total / np.maximum(count, 1e-6))

    walls = mean(_walls(feet, unroofed, step, tracer), unroofed)
    outdoors = unroofed & (walls + mean(walked & ~unroofed, walked) / 2 < INDOORS)
    # Specks in the air do not make the sky narrow, so they are closed over before narrow ways up are struck out.
    wide = any_within(all_within(all_within(any_within(outdoors, 1, 1), 1, 1), half, half), half, half)
    sky = columns & (outdoors & wide)[:, :, None]
    return np.asarray(body | _over_things(sky, air))


def surroundings(feet: Array, places: Places, tracer: Tracer) -> tuple[float, float]:
    """The share of walls around a place, and the share of ceiling above it."""
    walked = feet.any(axis=2)
    walls, unroofed = _walls(feet, walked, places.step, tracer), rise(feet, places.air)[:, :, -1]
    return float(walls[walked].mean()), 1 - float(unroofed[walked].mean())


def _walls(feet: Array, columns: Array, step: float, tracer: Tracer) -> Array:
    """For each of the marked columns: the share of two level rays, above hedges and cars, that end on something."""
    x, y = np.nonzero(columns)
    top = feet.shape[2] - 1 - feet[x, y, ::-1].argmax(axis=1)
    origins = (np.column_stack([x, y, np.minimum(top + EYE_HEIGHTS[-1] / step, feet.shape[2] - 1)]) + 0.5).astype("f4")
    turns = np.random.default_rng(0).uniform(0, 2 * np.pi, len(x))
    level = np.column_stack([np.cos(turns), np.sin(turns), np.zeros(len(x))]).astype(np.float32)
    walls, buried = np.zeros(columns.shape), tracer.opaque_at(origins)
    for directions in (level, -level):
        walls[x, y] += (buried | (tracer.lengths(Rays(origins, directions), cells_in(WALL_REACH, step)) > 0)) / 2
    return walls


def _over_things(sky: Array, air: Array) -> Array:
    """The sky, and the air above scanned things that have sky on both sides, as far as the sky reaches in level."""
    columns = sky[:, :, -1]
    if not columns.any():
        return sky
    near = np.pad(columns, OVER_THINGS + 1)
    near = ndimage.distance_transform_edt(~near) <= OVER_THINGS
    between = (ndimage.distance_transform_edt(near) > OVER_THINGS)[(slice(OVER_THINGS + 1, -OVER_THINGS - 1),) * 2]
    covered = np.logical_or.accumulate(~air[:, :, ::-1], axis=2)[:, :, ::-1]
    scanned = all_within(any_within(covered[:, :, 0], 2, 2), 2, 2)
    return spread(sky, ~covered & (between & scanned)[:, :, None], 2 * OVER_THINGS, axes=(0, 1))


def up_to_surfaces(seen: Array, air: Array) -> Array:
    """Rays stop short of surfaces. This takes in the air that is left before them, and one layer of the surfaces.

    The edge of the seen space then lies within the walls, where closing it costs no room. Open edges do not move.
    """
    seen = spread(seen, air & any_within(~air, 1, 1, 1), 2)
    return np.asarray(seen | (any_within(seen, 1, 1, 1) & ~air))
