"""Finding points of meshes that no hull holds, by cutting the hulls away from convex polygons.

A batch of polygons is (n, corners, 3). One with fewer corners repeats its last, and it may be a line or a point.
"""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from ..geometry.arrays import Array, groups
from ..geometry.box import Box
from ..geometry.rays import points_inside
from .hull_index import TOLERANCE, HullIndex

BATCH = 4096
NOISE = 1e-11  # m; a corner that was cut to lie on a plane may be this far beyond it


def uncovered_surface(triangles: Array, index: HullIndex) -> Iterator[Array]:
    """Uncovered points of the (n, 3, 3) triangles, in the world frame."""
    for start in range(0, len(triangles), BATCH):
        for points in _uncovered(triangles[start : start + BATCH] - index.origin, Box(-index.half, index.half), index):
            yield from points + index.origin


def uncovered_insides(triangles: Array, index: HullIndex) -> Iterator[Array]:
    """Uncovered points within the closed parts of a mesh whose surface is covered.

    Such a point lies in a cavity among the hulls, whose walls are patches of hull faces that no other hull covers. So
    it is enough to test whether each such patch near the mesh lies inside it.
    """
    for shell in _closed_shells(triangles):
        shell = shell - index.origin
        around = Box.around(shell)
        box = Box(np.maximum(around.lo, -index.half), np.minimum(around.hi, index.half))
        if (box.size < 0).any():
            continue
        # The middle stands in for a box that no hull reaches at all.
        patches = _stacked([box.centre[None, None], _faces_near(box, index)])
        points = np.vstack([np.zeros((0, 3)), *_uncovered(patches, box, index)])
        yield from points[points_inside(points, shell)] + index.origin


def _closed_shells(triangles: Array) -> list[Array]:
    """The connected sets of faces that are left when faces with a free edge are taken away, again and again."""
    corners = np.unique(triangles.reshape(-1, 3) + 0.0, axis=0, return_inverse=True)[1].reshape(-1, 3)
    distinct = np.unique(np.sort(corners), axis=0, return_index=True)[1]
    rows = distinct[(corners[distinct] != np.roll(corners[distinct], 1, axis=1)).all(axis=1)]
    if not len(rows):
        return []

    def incidence(columns: Array) -> csr_array:
        return csr_array((np.ones(columns.size, int), columns.ravel(), np.arange(0, columns.size + 1, 3)))

    ends = np.sort([corners[rows], np.roll(corners[rows], 1, axis=1)], axis=0).reshape(2, -1)
    edges, kept = incidence(np.unique(ends, axis=1, return_inverse=True)[1]), np.ones(len(rows), bool)
    while (free := kept & (edges @ (edges.T @ kept == 1) > 0)).any():
        kept &= ~free
    rows = rows[kept]
    if not len(rows):
        return []
    vertices = incidence(corners[rows])
    count, shell = connected_components(vertices.T @ vertices, directed=False)
    return [triangles[rows[faces]] for faces in groups(shell[corners[rows, 0]], count) if len(faces)]


def _faces_near(box: Box, index: HullIndex) -> Array:
    """The faces of the hulls near `box` as polygons, each lifted just clear of its own hull."""
    hulls = index.near(box.lo[None], box.hi[None])[1]
    planes = index.faces_of(hulls) - (0, 0, 0, TOLERANCE)
    hull, face = np.nonzero(np.arange(planes.shape[1]) < index.counts[hulls, None])
    normals, offsets = planes[hull, face, :3], planes[hull, face, 3]
    across = np.cross(normals, np.eye(3)[np.abs(normals).argmin(axis=1)]) * 2 * np.linalg.norm(box.size)
    middle = box.centre - normals * (normals @ box.centre + offsets)[:, None]
    squares = middle[:, None] + np.stack([across, np.cross(normals, across), -across, np.cross(across, normals)], 1)
    for side in range(planes.shape[1]):
        squares, rows = _clipped(squares, _heights(squares, planes[hull, side]) - NOISE)
        hull = hull[rows]
    return squares


def _uncovered(polygons: Array, box: Box, index: HullIndex) -> Iterator[Array]:
    """Batches of (n, 3) points, one in each piece of the polygons that lies in `box` and in no hull."""
    for plane in box.planes:
        polygons = _clipped(polygons, polygons @ plane[:3] + plane[3])[0]
    stack = [(polygons, np.full(len(polygons), -1))]  # with the last hull that was cut away from each
    while stack:
        polygons, done = stack.pop()
        if len(polygons) > BATCH:
            stack += [(polygons[BATCH:], done[BATCH:]), (polygons[:BATCH], done[:BATCH])]
            continue
        row, hull = index.near(polygons.min(axis=1), polygons.max(axis=1))
        row, hull = row[hull > done[row]], hull[hull > done[row]]
        held, next_hull = np.zeros(len(polygons), bool), np.full(len(polygons), len(index.counts))
        for start in range(0, len(row), BATCH):
            rows, hulls = row[start : start + BATCH], hull[start : start + BATCH]
            faces = index.faces_of(hulls)
            beyond = polygons[rows] @ faces[..., :3].swapaxes(1, 2) + faces[:, None, :, 3] > NOISE
            held[rows[~beyond.any(axis=(1, 2))]] = True
            meeting = ~beyond.all(axis=1).any(axis=1)
            np.minimum.at(next_hull, rows[meeting], hulls[meeting])
        bare = next_hull == len(index.counts)
        yield polygons[bare].mean(axis=1)
        if (crossed := ~held & ~bare).any():
            stack.append(_cut_away(polygons[crossed], next_hull[crossed], index))


def _cut_away(polygons: Array, hulls: Array, index: HullIndex) -> tuple[Array, Array]:
    """The pieces of each polygon that lie outside its hull, and for each piece that hull."""
    pieces, owners = [], []
    for side in range(index.counts[hulls].max()):
        heights = _heights(polygons, index.faces[hulls, side])
        if (reaching := (heights > NOISE).any(axis=1)).any():
            pieces.append(_clipped(polygons[reaching], -heights[reaching])[0])
            owners.append(hulls[reaching])
            polygons, rows = _clipped(polygons, np.where(reaching[:, None], heights, 0))
            hulls = hulls[rows]
    return _stacked([polygons[:0], *pieces]), np.concatenate([hulls[:0], *owners])


def _heights(polygons: Array, planes: Array) -> Array:
    """(n, corners) above one plane for each polygon."""
    return np.asarray(np.einsum("nci,ni->nc", polygons, planes[:, :3]) + planes[:, 3:])


def _clipped(polygons: Array, heights: Array) -> tuple[Array, Array]:
    """What the polygons have at a height of 0 or less, and the rows of those that have any."""
    rows = np.flatnonzero((heights <= 0).any(axis=1))
    polygons, heights = polygons[rows], heights[rows]
    if not (heights > 0).any():
        return polygons, rows
    following, next_heights = np.roll(polygons, -1, axis=1), np.roll(heights, -1, axis=1)
    crosses = np.sign(heights) * np.sign(next_heights) < 0
    cuts = polygons + (heights / np.where(crosses, heights - next_heights, 1))[..., None] * (following - polygons)
    new = np.ones(heights.shape, bool)
    new[:, 1:] = (polygons[:, 1:] != polygons[:, :-1]).any(axis=2)
    kept = np.stack([new & (heights <= 0), crosses], axis=2).reshape(len(rows), -1)
    counts = kept.sum(axis=1)
    order = (np.cumsum(counts) - counts)[:, None] + np.minimum(np.arange(counts.max()), counts[:, None] - 1)
    return np.stack([polygons, cuts], axis=2).reshape(len(rows), -1, 3)[kept][order], rows


def _stacked(batches: list[Array]) -> Array:
    most = max(batch.shape[1] for batch in batches)
    return np.concatenate([batch[:, np.minimum(np.arange(most), batch.shape[1] - 1)] for batch in batches])
