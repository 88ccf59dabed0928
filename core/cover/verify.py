"""An exact check that hulls contain the obstacles and close off unseen space, whoever made the hulls.

Three tests run in turn, each on what the one before could not settle: a whole voxel lies in one hull; a piece of
an ellipsoid lies in one hull; nothing of the piece is left once every hull has been cut away from it.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import nnls

from ..arrays import Array, expand
from ..box import Box, point_text
from ..errors import PolyMergeError
from ..progress import Progress, silent
from .estimate import check_work
from .hull import Level
from .obstacles import Obstacles
from .occupancy import map_pieces, sparse_voxels
from .pieces import Pieces
from .raster import cells_within

# A point this near (m) to a hull counts as in it: without a tolerance, hulls that share a face would leave a gap.
TOLERANCE = 5e-7
ENOUGH = 10


@dataclass(frozen=True, eq=False)
class Verdict:
    uncovered: Array  # (n, 3) points of obstacles that no hull holds; the search stops after a few
    dropped_voxels: int  # left out by the count filter that the cover was built with
    leaks: Array = field(default_factory=lambda: np.zeros((0, 3)))  # points at which unseen space can be entered
    unseen_blocked: bool = False  # whether the cover claims to close off unseen space

    @property
    def covered(self) -> bool:
        """Whether the cover keeps all that it promises."""
        return len(self.uncovered) == 0 and len(self.leaks) == 0

    def __str__(self) -> str:
        if len(self.uncovered):
            x, y, z = self.uncovered[0]
            return f"NOT COVERED: no hull holds the obstacle at ({x:.4f}, {y:.4f}, {z:.4f})"
        if len(self.leaks):
            return f"NOT COVERED: no hull closes the way into unseen space at {point_text(self.leaks[0])}"
        unseen = "No unseen space can be reached from home" if self.unseen_blocked else "Unseen space is not closed"
        but = f", but for the {self.dropped_voxels:,} voxels that the count filter dropped" * bool(self.dropped_voxels)
        return f"Covered: every obstacle in the box is inside a hull{but}. {unseen}"


@dataclass(frozen=True, eq=False)
class _Lookup:
    """For each voxel: whether one hull holds it whole, and otherwise which hulls come near it."""

    settled: Array
    voxels: Array  # rising, one entry for each pair of an unsettled voxel and a hull
    hulls: Array
    faces: Array  # (f, 4) of all hulls in turn
    starts: Array  # where each hull's faces begin


def verify(obstacles: Obstacles, level: Level, progress: Progress = silent) -> Verdict:
    if not check_work(obstacles, level.settings) and not obstacles.meshes:
        raise PolyMergeError(f"no splat reaches into the cover's box {level.settings.box}, so this is another scene")
    lookup = _look_up(level)
    leaks = _leaks(level, lookup)
    dropped = sparse_voxels(obstacles, level.settings)
    lookup.settled[dropped] = True
    return Verdict(_outside_hulls(obstacles, level, lookup, progress), len(dropped), leaks, level.seen is not None)


def _leaks(level: Level, lookup: _Lookup) -> Array:
    """Home is in the seen space and the whole border of that space is in hulls, so no way leads out of it."""
    seen, home = level.seen, np.array([level.settings.home] if level.settings.home else np.zeros((0, 3)))
    if seen is None:
        return np.zeros((0, 3))
    border = Obstacles((), (), seen.border(level.settings.box))
    return np.vstack([home[~seen.holds(home)], _outside_hulls(border, level, lookup, silent)])


def _outside_hulls(obstacles: Obstacles, level: Level, lookup: _Lookup, progress: Progress) -> Array:
    """(n, 3) a few points of the obstacles that no hull holds, if there are any."""
    found: list[Array] = []
    doubts = map_pieces(
        lambda pieces: _in_no_single_hull(pieces, lookup),
        obstacles,
        level.settings,
        lambda _, done: progress("Verifying", done),
    )
    for pieces in doubts:
        for row in range(len(pieces)):
            near = lookup.hulls[slice(*np.searchsorted(lookup.voxels, pieces.voxel[row] + np.arange(2)))]
            point = _point_outside(pieces, row, [level.hulls[hull].faces for hull in near])
            if point is not None:
                found.append(point)
            if len(found) == ENOUGH:
                return np.array(found)
    return np.reshape(found, (-1, 3))


def _look_up(level: Level) -> _Lookup:
    grid = level.settings.grid
    margins = [np.abs(hull.faces[:, :3]).sum(axis=1) * grid.step / 2 for hull in level.hulls]
    settled = np.zeros(grid.shape, bool)
    for hull, margin in zip(level.hulls, margins, strict=True):
        window, inside = cells_within(hull, grid, TOLERANCE / 2 - margin)
        settled[window] |= inside
    near = [np.zeros(0, int)]
    for hull, margin in zip(level.hulls, margins, strict=True):
        window, inside = cells_within(hull, grid, TOLERANCE + margin)
        cells = np.argwhere(inside & ~settled[window]) + [side.start for side in window]
        near.append(np.ravel_multi_index(tuple(cells.T), grid.shape))
    voxels = np.concatenate(near)
    order = np.argsort(voxels, kind="stable")
    hulls = np.repeat(np.arange(len(level.hulls)), [len(cells) for cells in near[1:]])
    faces = np.vstack([np.zeros((0, 4)), *(hull.faces for hull in level.hulls)])
    starts = np.cumsum([0, *(len(hull.faces) for hull in level.hulls)])
    return _Lookup(settled.ravel(), voxels[order], hulls[order], faces, starts)


def _in_no_single_hull(pieces: Pieces, lookup: _Lookup) -> Pieces:
    pieces = pieces.take(np.flatnonzero(~lookup.settled[pieces.voxel]))
    first = np.searchsorted(lookup.voxels, pieces.voxel)
    piece, rank = expand(np.searchsorted(lookup.voxels, pieces.voxel, "right") - first)
    hull = lookup.hulls[first[piece] + rank]
    holds = np.ones(len(piece), bool)
    for start in range(0, len(piece), 8192):
        part = slice(start, start + 8192)
        pair, rank = expand(np.diff(lookup.starts)[hull[part]])
        faces, rows = lookup.faces[lookup.starts[hull[part]][pair] + rank].T, piece[part][pair]
        # The box alone clears most faces, and is much cheaper than the ellipsoid.
        corner = np.where(faces[:3] > 0, pieces.hi.take(rows, axis=1), pieces.lo.take(rows, axis=1))
        cutting = np.flatnonzero((faces[:3] * corner).sum(axis=0) + faces[3] > TOLERANCE)
        beyond = pieces.take(rows[cutting]).support(faces[:3, cutting]) + faces[3, cutting] > TOLERANCE
        holds[start + pair[cutting[beyond]]] = False
    return pieces.take(np.setdiff1d(np.arange(len(pieces)), piece[holds]))


def _point_outside(pieces: Pieces, row: int, hulls: list[Array]) -> Array | None:
    """A point of the piece that is in none of `hulls`, if there is one.

    What a convex region has outside a hull splits into convex regions, one for each face.
    """
    centre, axes = pieces.shapes.centres[:, pieces.owner[row]], pieces.shapes.axes[:, :, pieces.owner[row]]
    lo, hi = pieces.lo[:, row], pieces.hi[:, row]
    # Only faces that cut the piece's box matter, and hulls with few of them settle most.
    cutting = [f[np.maximum(f[:, :3] * lo, f[:, :3] * hi).sum(axis=1) + f[:, 3] > TOLERANCE] for f in hulls]
    cutting.sort(key=len)
    stack = [(Box(lo - TOLERANCE / 10, hi + TOLERANCE / 10).planes, 0)]
    while stack:
        region, depth = stack.pop()
        point = _common_point(centre, axes, region)
        if point is None:
            continue
        if depth == len(cutting):
            return point
        grown = cutting[depth] - [0, 0, 0, TOLERANCE]
        stack += [(np.vstack([region, grown[:face], -grown[face]]), depth + 1) for face in range(len(grown))]
    return None


def _common_point(centre: Array, axes: Array, planes: Array) -> Array | None:
    """A point of the ellipsoid within `planes`: Lawson and Hanson's least-distance problem in the unit ball."""
    rows, limits = planes[:, :3] @ axes, planes[:, :3] @ centre + planes[:, 3]
    system = np.column_stack([-rows, limits])
    system /= np.maximum(np.linalg.norm(system, axis=1, keepdims=True), 1e-300)
    target = np.array([0.0, 0, 0, 1])
    residual = system.T @ nnls(system.T, target, maxiter=100 * len(planes))[0] - target
    # The shortest u within the planes has |u|^2 = 1 / -residual[3] - 1.
    return centre - axes @ residual[:3] / residual[3] if -residual[3] >= 0.5 else None
