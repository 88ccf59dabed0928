"""Visibility from a guessed walk: the air that rays cross on their way from an eye to a surface.

An eye's rays depend only on its cell, and crossings are counted in integers. So after an edit, casting only the
affected rays gives exactly the same result as casting all of them.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.spatial.transform import Rotation

from ..cells.bit_grid import BitGrid, window_around
from ..cells.morphology import BLOCK, cells_in, gaps_to, sum_within
from ..concurrency.threads import stream
from ..geometry.arrays import Array, indices_of
from .ray_table import Occluders, RayTable, hashed
from .rays import sphere_directions
from .walkable import STRIDE, WalkableRegions

EYE_HEIGHTS = (0.5, 1.2, 1.7)  # m above the floor
RAYS_FROM_AN_EYE = 33
MOST_RAYS = 2_500_000  # a longer walk gets fewer rays from each eye, which count for more
BATCH = 50_000  # rays
DIRECTIONS = 8192
REACH = 120  # cells
LEAST_CROSSINGS = 3.0  # rays through a cell, on average over it and its neighbours
LEAPS = 3  # steps of sphere tracing that may show that a ray misses every change, before it is cast again


@dataclass(frozen=True, eq=False)
class Visibility:
    """The rays of a walk. A ray that hits no surface is not counted, since it may have left by a hole in the scan."""

    opaque: BitGrid  # the cells that stopped the rays
    eyes: Array  # (n,) sorted ids: an eye's flat cell times len(EYE_HEIGHTS), plus the index of its height
    ends: Array  # (n, rays from an eye) uint8, as `RayTable.ends` gives them
    corner: Array  # (3,) the cell of the grid at which `crossings` starts
    crossings: Array  # uint16 for each cell of a box that holds all crossed cells: the rays that cross it

    def seen(self) -> BitGrid:
        """The cells that enough rays cross on their way from an eye to a surface."""
        least = int(np.ceil(27 * LEAST_CROSSINGS * self.ends.shape[1] / RAYS_FROM_AN_EYE))
        enough = sum_within(np.minimum(self.crossings, np.uint16(least)), 1, 1, 1) >= least
        x, y, z = _box_at(self.corner, enough.shape)
        columns = np.zeros((*enough.shape[:2], self.opaque.height), bool)
        columns[:, :, z] = enough
        return BitGrid.of(columns).placed((x, y), self.opaque.shape)


def opaque_cells(walkable: WalkableRegions) -> BitGrid:
    """What stops a ray: the surfaces, thickened so that no ray slips through a pinhole, and floors without gaps."""
    stride = cells_in(STRIDE, walkable.step)
    return (~walkable.air).beside() | (walkable.floor.any_within(stride, stride, 0) & walkable.footing)


def up_to_surfaces(seen: BitGrid, air: BitGrid) -> BitGrid:
    """`seen`, extended by the air in front of surfaces, where rays stop short, and by one layer of the surfaces.

    The border of the seen space then lies within the walls, where covering it loses no free space. Where the border
    runs through open air, it does not move.
    """
    seen = seen.spread(air & (~air).any_within(1, 1, 1), 2)
    return seen | (seen.any_within(1, 1, 1) & ~air)


def cast_visibility(
    feet: BitGrid, walkable: WalkableRegions, occluders: Occluders, earlier: Visibility | None = None
) -> Visibility:
    """Cast rays from the eyes above `feet`. Those of an `earlier` result on the same grid are reused where valid."""
    eyes = _eyes(feet, walkable)
    each = int(np.clip(MOST_RAYS // max(len(eyes), 1), 1, RAYS_FROM_AN_EYE))
    caster = _RayCaster(occluders, earlier.ends.shape[1] if earlier else each)
    ends = np.zeros((len(eyes), caster.each), np.uint8)
    fresh = np.ones(len(eyes), bool)
    if earlier:
        _, now, before = np.intersect1d(eyes, earlier.eyes, assume_unique=True, return_indices=True)
        # Taking back most of the rays would cost more than starting again.
        if 2 * len(before) > len(earlier.eyes):
            gone = np.delete(np.arange(len(earlier.eyes)), before)
            caster.crossings[_box_at(earlier.corner + 1, earlier.crossings.shape)] = earlier.crossings
            caster.take_back(earlier.eyes[gone], earlier.ends[gone])
            ends[now] = caster.recast(eyes[now], earlier.ends[before], earlier.opaque ^ occluders.opaque)
            fresh[now] = False
    ends[fresh] = caster.cast(eyes[fresh])
    return Visibility(occluders.opaque, eyes, ends, *_cropped(caster.crossings[1:-1, 1:-1, 1:-1]))


def _eyes(feet: BitGrid, walkable: WalkableRegions) -> Array:
    """(n,) the eyes above the lowest cell of each stretch of `feet`, numbered as in `Visibility`."""
    standing = (feet & ~feet.shifted(2, -1)).cells()
    heights = (np.array(EYE_HEIGHTS) / walkable.step + 0.5).astype(int)
    cells = standing[:, None] + np.minimum(heights, feet.height - 1 - standing[:, None] % feet.height)
    eyes = (cells * len(heights) + np.arange(len(heights))).ravel()
    eyes = np.sort(eyes[feet.rise(walkable.air).holds(cells.ravel())])  # no eye is above a low ceiling
    return np.asarray(eyes[np.diff(eyes, prepend=-1) > 0])


@cache
def _directions(each: int) -> Array:
    """(sets * each, 3): one set of `each` evenly spread directions after another, each turned in its own way."""
    shares = (hashed(np.arange(DIRECTIONS // each * 3)).reshape(3, -1) + 0.5) / 2**31
    angles = np.column_stack([2 * np.pi * shares[0], np.arccos(2 * shares[1] - 1), 2 * np.pi * shares[2]])
    spiral = sphere_directions(each, float)
    return np.asarray(spiral @ Rotation.from_euler("ZYZ", angles).as_matrix()).reshape(-1, 3)


class _RayCaster:
    """Casts `each` rays from every eye that it is given, and counts the crossings of the cells of `occluders`."""

    def __init__(self, occluders: Occluders, each: int) -> None:
        self.each = each
        self._occluders = occluders
        self._table = RayTable(_directions(each), REACH, occluders)
        # A count that wrapped around would be too low, which can only close space.
        self.crossings = np.zeros(occluders.kinds.shape, np.uint16)

    def _starts(self, eyes: Array) -> Array:
        return self._occluders.cells_at(*indices_of(eyes // len(EYE_HEIGHTS), self._occluders.opaque.shape))

    def _first_headings(self, eyes: Array) -> Array:
        return np.asarray(hashed(eyes) % (DIRECTIONS // self.each) * self.each)

    def _rays(self, eyes: Array) -> tuple[Array, Array]:
        headings = self._first_headings(eyes)[:, None] + np.arange(self.each)
        return np.repeat(self._starts(eyes), self.each), headings.ravel()

    def _batches(self, eyes: Array, rays: int = BATCH) -> list[slice]:
        return [slice(at, at + rays // self.each) for at in range(0, len(eyes), rays // self.each)]

    def cast(self, eyes: Array) -> Array:
        """Count the rays of the (n,) eyes, and return their (n, each) ends."""
        ends = np.empty((len(eyes), self.each), np.uint8)

        def crossed(rows: slice) -> Array:
            rays = self._rays(eyes[rows])
            ends[rows] = self._table.ends(*rays).reshape(-1, self.each)
            return self._table.crossed(*rays, ends[rows].ravel())

        for cells in stream(crossed, self._batches(eyes)):
            np.add.at(self.crossings.ravel(), cells, np.uint16(1))
        return ends

    def take_back(self, eyes: Array, ends: Array) -> None:
        """Stop counting the rays of the (n,) eyes, which had the (n, each) ends."""
        for rows in self._batches(eyes):
            cells = self._table.crossed(*self._rays(eyes[rows]), ends[rows].ravel())
            np.subtract.at(self.crossings.ravel(), cells, np.uint16(1))

    def recast(self, eyes: Array, before: Array, changed: BitGrid) -> Array:
        """Count again those rays of the (n,) eyes that meet a `changed` cell, and return all (n, each) ends."""
        if not changed.any():
            return before
        ends = before.copy()
        apart = self._steps_to(changed)
        all_starts = self._starts(eyes)
        first_headings = self._first_headings(eyes)

        def crossed(rows: slice) -> tuple[Array, Array]:
            lengths = before[rows] >> 1
            own = ends[rows].ravel()
            clear = apart.take(all_starts[rows])
            rays = np.flatnonzero(lengths >= clear[:, None])
            eye = rays // self.each
            starts, headings = all_starts[rows].take(eye), first_headings[rows].take(eye) + rays - eye * self.each
            steps = clear.take(eye).astype(np.intp)
            # No change lies within the distance to the nearest one, so a ray can leap that far.
            for _ in range(LEAPS):
                steps += apart.take(self._table.cells(starts, headings, steps))
                left = np.flatnonzero(steps <= lengths.take(rays))
                rays, starts, headings, steps = (
                    rays.take(left),
                    starts.take(left),
                    headings.take(left),
                    steps.take(left),
                )
            old, new = own.take(rays), self._table.ends(starts, headings)
            own[rays] = new
            differ = np.flatnonzero(new != old)
            starts, headings = starts.take(differ), headings.take(differ)
            lost = self._table.crossed(starts, headings, old[differ])
            return lost, self._table.crossed(starts, headings, new[differ])

        for lost, gained in stream(crossed, self._batches(eyes, 4 * BATCH)):
            np.subtract.at(self.crossings.ravel(), lost, np.uint16(1))
            np.add.at(self.crossings.ravel(), gained, np.uint16(1))
        return ends

    def _steps_to(self, changed: BitGrid) -> Array:
        """uint8 for each cell of the occluders: a lower bound on a ray's steps from there to a changed cell."""
        steps = np.minimum(gaps_to(changed) + 1, REACH).astype(np.uint8)
        for axis in (2, 1, 0):
            steps = steps.take(np.pad(np.arange(changed.shape[axis]), 1, "edge") // BLOCK, axis=axis)
        return np.asarray(steps)


def _box_at(corner: Array, shape: tuple[int, ...]) -> tuple[slice, ...]:
    return tuple(slice(first, first + size) for first, size in zip(corner.tolist(), shape, strict=True))


def _cropped(crossings: Array) -> tuple[Array, Array]:
    """The first cell and the contents of the box that holds all crossed cells and their neighbours."""
    y, z = window_around(crossings.max(axis=0) > 0, 1)
    x, _ = window_around(crossings.max(axis=(1, 2))[:, None] > 0, 1)
    return np.array([x.start, y.start, z.start]), crossings[x, y, z].copy()
