"""Voxelising the obstacles: which voxels they meet, and the *extents*, or bounding box, of what each one holds."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import reduce
from typing import TypeVar

import numpy as np

from ..cells.zone import Zone
from ..concurrency.threads import stream
from ..feedback.progress import Progress, silent
from ..geometry.arrays import Array, parts_of
from ..geometry.box import Grid
from ..hulls.settings import CoverSettings
from ..obstacles.obstacles import Obstacles, splats_near
from .meshes import surface_discs, surface_voxels, tile_pieces, whole_voxels
from .pieces import BATCH_VOXELS, Batch, Pieces, batches, cut
from .solids import closed_parts, enclosed_voxels

Result = TypeVar("Result")
STEPS = 254  # extents are stored as whole numbers, in units of 1 / STEPS of a voxel
RUN = 16  # consecutive voxels that are allocated together, when an obstacle first meets one of them


@dataclass(frozen=True, eq=False)
class Occupancy:
    grid: Grid
    voxels: Array  # (n,) rising flat indices of the voxels to cover
    extents: Array  # (n, 2, 3) uint8: the corners of a box around what each holds, rounded outward to STEPS of a voxel
    dropped: Array  # flat indices of the voxels that the count filter leaves uncovered

    @property
    def contents(self) -> Array:
        """(n, 2, 3) float32: the extents as fractions of a voxel."""
        return np.asarray(self.extents / np.float32(STEPS))

    def only(self, rows: Array | slice) -> "Occupancy":
        """`rows` may also be a mask."""
        if isinstance(rows, slice):
            return Occupancy(self.grid, self.voxels[rows], self.extents[rows], self.dropped)
        if rows.dtype != bool:
            return Occupancy(self.grid, self.voxels.take(rows), self.extents.take(rows, axis=0), self.dropped)
        extents, done = np.empty((np.count_nonzero(rows), 2, 3), np.uint8), 0
        for part in parts_of(len(rows)):
            some = self.extents[part].compress(rows[part], axis=0)
            extents[done : (done := done + len(some))] = some
        return Occupancy(self.grid, self.voxels[rows], extents, self.dropped)


def map_pieces(
    function: Callable[[Pieces], Result],
    obstacles: Obstacles,
    settings: CoverSettings,
    progress: Progress = silent,
    zone: Zone | None = None,
) -> Iterator[Result]:
    """Apply `function`, on all cores, to every piece of every obstacle, a batch at a time.

    With a `zone`, many of the pieces outside it are left out.
    """
    grid, box = settings.grid, settings.box

    def wanted(corners: Array) -> Array:
        """Those of some triangles or tiles, given by (n, k, 3) corners, that may have a piece in the zone."""
        if zone is None:
            return corners
        # The discs around a triangle reach past it by less than a voxel.
        lo, hi = reduce(np.minimum, corners.transpose(1, 2, 0)), reduce(np.maximum, corners.transpose(1, 2, 0))
        return np.asarray(corners[zone.meets(lo - grid.step, hi + grid.step)])

    def work() -> Iterator[Batch | Pieces | Array]:
        for shapes in splats_near(obstacles, box, settings.sigma, progress, zone):
            yield from batches(shapes, grid)
        for mesh in obstacles.meshes:
            if not len(
                wanted(np.array([[mesh.min(axis=(0, 1), initial=np.inf), mesh.max(axis=(0, 1), initial=-np.inf)]]))
            ):
                continue
            for shapes in surface_discs(wanted(mesh), box, grid.step):
                yield from batches(shapes, grid)
            for part in closed_parts(mesh):
                solid = _solid_voxels(part, settings)
                yield from (solid[start : start + BATCH_VOXELS] for start in range(0, len(solid), BATCH_VOXELS))
        if obstacles.border is not None:
            yield from tile_pieces(wanted(obstacles.border), grid, box)

    def run(item: Batch | Pieces | Array) -> Result:
        if isinstance(item, Pieces):
            return function(item)
        return function(cut(item, grid, box) if isinstance(item, Batch) else whole_voxels(item, grid, box))

    return stream(run, work())


def _solid_voxels(closed: Array, settings: CoverSettings) -> Array:
    """A voxel meets a solid if it meets its surface or has its middle inside. That middle may be outside the box."""
    grid = settings.grid
    return np.union1d(enclosed_voxels(closed, grid), surface_voxels(closed, grid, grid.box))


def voxelise(
    obstacles: Obstacles, settings: CoverSettings, progress: Progress = silent, zone: Zone | None = None
) -> Occupancy:
    """A voxel is occupied exactly when an obstacle meets it inside the box. With a `zone`, only its voxels are."""
    grid = settings.grid

    def reaches(pieces: Pieces) -> tuple[Array, Array]:
        """Each piece's voxel, and (6, n) how far it reaches towards -x, -y, -z, +x, +y and +z within that.

        A reach is 1 plus the STEPS from the opposite side of the voxel, rounded up. That leaves 0 to mean empty.
        """
        pieces = pieces.take(np.flatnonzero(zone.holds(pieces.voxel))) if zone else pieces
        corner = grid.origin[:, None] + grid.coordinates(pieces.voxel) * grid.step
        steps = np.empty((6, len(pieces)))
        np.subtract(corner + grid.step, pieces.lo, out=steps[:3])
        np.subtract(pieces.hi, corner, out=steps[3:])
        steps *= STEPS / grid.step
        steps += 2
        return pieces.voxel, np.clip(steps, 1, STEPS + 1, out=steps).astype(np.uint8)

    # Only the runs of voxels that hold something take up memory. Run 0 stands for all the others.
    place_of = np.zeros(-(-grid.cells // RUN), np.int32)
    reach = np.zeros((6, RUN), np.uint8)
    used = 1
    for voxel, steps in map_pieces(reaches, obstacles, settings, progress, zone):
        runs = voxel // RUN
        new = np.sort(runs[place_of.take(runs) == 0])
        new = new[np.diff(new, prepend=-1) > 0]
        place_of[new] = np.arange(used, used := used + len(new))
        if used * RUN > reach.shape[1]:
            reach = np.pad(reach, ((0, 0), (0, used * RUN // 2 + used * RUN - reach.shape[1])))
        places = place_of.take(runs) * np.intp(RUN) + (voxel & (RUN - 1))
        for side in range(6):
            np.maximum.at(reach[side], places, steps[side])
    runs = np.flatnonzero(place_of)
    held = np.flatnonzero(reach[0, : used * RUN].reshape(-1, RUN).take(place_of[runs], axis=0) != 0)
    runs = runs.take(held // RUN)
    voxels = runs * RUN + (held & (RUN - 1))
    places = place_of.take(runs) * RUN + (held & (RUN - 1))
    if len(dropped := sparse_voxels(obstacles, settings)):
        kept = ~np.isin(voxels, dropped, assume_unique=True)
        voxels, places = voxels[kept], places[kept]
    extents = np.empty((len(voxels), 2, 3), np.uint8)
    for axis in range(3):
        extents[:, 0, axis], extents[:, 1, axis] = (
            STEPS + 1 - reach[axis].take(places),
            reach[3 + axis].take(places) - 1,
        )
    return Occupancy(grid, voxels, extents, dropped)


def find_sorted(voxels: Array, wanted: Array) -> tuple[Array, Array]:
    """The insertion point of each of `wanted` in the sorted `voxels`, and whether it is there already."""
    rows = np.searchsorted(voxels, wanted)
    return rows, voxels.take(rows, mode="clip") == wanted if len(voxels) else np.zeros(len(wanted), bool)


def united(a: Occupancy, b: Occupancy) -> Occupancy:
    """The voxels of both. What `b` holds is covered even in a voxel that `a` dropped."""
    rows, shared = find_sorted(a.voxels, b.voxels)
    extents = a.extents.copy()
    before = a.extents[rows[shared]]
    added = b.extents[shared]
    extents[rows[shared], 0] = np.minimum(before[:, 0], added[:, 0])
    extents[rows[shared], 1] = np.maximum(before[:, 1], added[:, 1])
    at = rows[~shared]
    extents = np.insert(as_records(extents), at, as_records(b.extents[~shared])).view(np.uint8).reshape(-1, 2, 3)
    return Occupancy(a.grid, np.insert(a.voxels, at, b.voxels[~shared]), extents, a.dropped)


def as_records(extents: Array) -> Array:
    """(n, 2, 3) extents as n records, which NumPy picks out and compares many times faster."""
    return np.asarray(np.ascontiguousarray(extents).reshape(-1, 6).view("V6")[:, 0])


def sparse_voxels(obstacles: Obstacles, settings: CoverSettings) -> Array:
    """The paper's floater filter: the voxels that some, but too few, splats meet. It never drops a mesh."""
    if settings.min_splats < 2:
        return np.zeros(0, int)
    counts = np.zeros(settings.grid.cells, np.int32)
    for voxel in map_pieces(lambda pieces: pieces.voxel, Obstacles(obstacles.clouds), settings):
        np.add.at(counts, voxel, np.int32(1))
    for voxel in map_pieces(lambda pieces: pieces.voxel, Obstacles((), obstacles.meshes), settings):
        counts[voxel] = settings.min_splats
    return np.flatnonzero((counts > 0) & (counts < settings.min_splats))
