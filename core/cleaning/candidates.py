"""Finding the splats that may not be real, and gathering them into groups that an artist can judge at a glance."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from ..geometry.arrays import Array, components, groups
from ..geometry.box import Box
from ..obstacles.obstacles import Cloud
from ..seen.surfaces import find_surfaces
from ..voxels.occupancy import Occupancy
from .haze import centres_and_sigmas
from .open_air import LARGEST_FLOATER, OPEN_AIR_DISTANCE, OpenAir, air_grid, small_parts
from .strands import in_dense_clumps, in_strands

KINDS = ("floater", "haze", "needle", "blob")
FLOATER, HAZE, NEEDLE, BLOB = range(len(KINDS))
TRUSTED = -1  # the kind of a splat that is not suspected
FAINT = 0.2  # opacity
LARGE = 0.1  # m of sigma, from which one splat is a needle or a blob
SLENDER = 5.0  # a needle is this many times longer than it is wide
FAR_OUT = 1.5  # cells from a surface that a needle or a blob must reach
LINK = 0.2  # m within which splats belong to one group


class Candidates:
    """Sorts a cloud's splats into `kinds`: an index into KINDS, or TRUSTED. Those in `spared` are always trusted."""

    def __init__(self, cloud: Cloud, box: Box, spared: Array) -> None:
        self._spared = spared
        self._points, self._sigmas = centres_and_sigmas(cloud)
        self._anchors = self._points.copy()  # where each suspected splat is in the way
        self.kinds = np.full(len(spared), TRUSTED, np.int8)
        self._large = self._sigmas[:, 2] >= LARGE
        self._faint = cloud.splats.opacities < FAINT
        self._air = self._open_air(cloud, box)
        hazy = self._faint & self._air.within(self._points)
        self._suspect(HAZE, *self._air.reaching_out(cloud, np.flatnonzero(hazy & ~spared)))
        rows, tips = self._air.reaching_out(cloud, np.flatnonzero(self._large & ~hazy & ~spared), FAR_OUT)
        self._suspect(np.where(self._sigmas[rows, 2] >= SLENDER * self._sigmas[rows, 1], NEEDLE, BLOB), rows, tips)

    def _open_air(self, cloud: Cloud, box: Box) -> OpenAir:
        """Large splats count as faint here. Otherwise one could form a surface alone, and so escape suspicion."""
        grid = air_grid(box)
        opacities = np.where(self._large, np.minimum(cloud.splats.opacities, FAINT), cloud.splats.opacities)
        surfaces = find_surfaces([Cloud(replace(cloud.splats, opacities=opacities), cloud.matrix)], grid)
        return OpenAir(surfaces)

    def _suspect(self, kinds: Array | int, rows: Array, anchors: Array) -> None:
        self.kinds[rows] = np.where(self._strands(rows), TRUSTED, kinds)
        self._anchors[rows] = anchors

    def _strands(self, rows: Array) -> Array:
        """Which of `rows` are in strands. Those in dense clumps are not, since some splats there line up by chance."""
        found = in_strands(self._points, self._sigmas, rows, self._air)
        found[found] = ~in_dense_clumps(self._points, rows[found], self._air.clear_of_surfaces(self._points))
        return found

    def take_detached(self, trusted: Occupancy) -> Occupancy:
        """Mark the small, isolated components of the `trusted` occupancy as floaters, and return it without them."""
        grid = trusted.grid
        held = np.zeros(trusted.grid.shape, bool)
        held.ravel()[trusted.voxels] = True
        labels, small = small_parts(held, grid.step)
        inside = ((self._points >= grid.box.lo) & (self._points < grid.box.hi)).all(axis=1)
        part = labels[tuple(grid.nearest_cell(self._points).T)] * (inside & (self.kinds == TRUSTED))
        rows = np.flatnonzero(small[part])
        part = part[rows]

        def count(marked: Array) -> Array:
            return np.bincount(part, marked, len(small))

        sizes = count(np.ones(len(rows)))
        out = self._air.distances(self._points[rows]) > OPEN_AIR_DISTANCE
        # A fragment of a cable is as small as a floater, but its splats line up with those of the next fragment.
        lined_up = in_strands(self._points, self._sigmas, rows, self._air) & self._in_long_strands(rows)
        detached = (count(out) > 0) & (count(lined_up) <= sizes / 2) & (count(self._spared[rows]) == 0)
        self.kinds[rows[detached[part]]] = FLOATER
        kept = ~detached[labels.ravel()[trusted.voxels]]
        return replace(trusted, voxels=trusted.voxels[kept], extents=trusted.extents[kept])

    def _in_long_strands(self, rows: Array) -> Array:
        """Whether each splat belongs to something in the air that, with its gaps bridged, is too long for a floater."""
        airborne = np.flatnonzero(~self._air.in_surface(self._points) & (self.kinds == TRUSTED))
        labels = _linked(self._points[airborne], LINK)
        long = np.zeros(len(self.kinds), bool)
        long[airborne] = (_lengths(self._points[airborne], labels) > LARGEST_FLOATER / 2)[labels]
        return long[rows]

    def groups(self) -> list[Array]:
        """The rows of each group of suspected splats. A group that is too long to judge at once is split."""
        rows = np.flatnonzero(self.kinds != TRUSTED)
        labels = _linked(self._anchors[rows], LINK)
        waiting = [rows[some] for some in groups(labels, labels.max(initial=-1) + 1)]
        found = []
        while waiting:
            points = self._anchors[group := waiting.pop()]
            sides = np.ptp(points, axis=0)
            if sides.max() <= LARGEST_FLOATER:
                found.append(group)
            else:
                along = points[:, sides.argmax()]
                low = along < (along.min() + along.max()) / 2
                waiting += [group[low], group[~low]]
        return found

    def kind_of(self, rows: Array) -> str:
        """The kind of a group: the commonest among its splats, weighted by their length."""
        kinds = np.where(self._faint[rows], HAZE, self.kinds[rows])
        return KINDS[np.bincount(kinds, self._sigmas[rows, 2] + 0.01).argmax()]


def _linked(points: Array, gap: float) -> Array:
    """A label for each of the (n, 3) points, shared by those that are joined across gaps of about `gap`."""
    if not len(points):
        return np.zeros(0, int)
    cells, cell = np.unique(np.floor(points / gap * 3), axis=0, return_inverse=True)
    a, b = KDTree(cells).query_pairs(3.01, output_type="ndarray").T
    return np.asarray(components(len(cells), a, b)[1][cell.ravel()])


def _lengths(points: Array, labels: Array) -> Array:
    """The longest side of the box around the points of each label."""
    lo, hi = np.full((labels.max(initial=-1) + 1, 3), np.inf), np.full((labels.max(initial=-1) + 1, 3), -np.inf)
    np.minimum.at(lo, labels, points)
    np.maximum.at(hi, labels, points)
    return np.asarray((hi - lo).max(axis=1))
