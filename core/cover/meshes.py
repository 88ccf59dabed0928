"""Turning obstacle meshes into the same ellipsoids and pieces as splats."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ..arrays import Array, expand, groups, runs
from ..box import Box, Grid
from ..rays import NUDGE, crossings
from ..splats.splats import Ellipsoids
from .pieces import BATCH_VOXELS, Pieces, batches, cell_bounds, cut

CHUNK = 32_768


def surface_discs(triangles: Array, box: Box, longest: float) -> Iterator[Ellipsoids]:
    """Flat ellipses that contain the part of the (n, 3, 3) triangles that lies in `box`.

    Triangles are halved until no edge exceeds `longest`; each then gives the least ellipse through its corners.
    """
    stack = [triangles[start : start + CHUNK] for start in range(0, len(triangles), CHUNK)]
    while stack:
        part = stack.pop()
        part = part[((part.max(axis=1) >= box.lo) & (part.min(axis=1) <= box.hi)).all(axis=1)]
        edges = np.linalg.norm(np.roll(part, -1, axis=1) - part, axis=2)
        small = edges.max(axis=1) <= longest
        if small.any():
            a, b, c = np.ascontiguousarray(part[small].transpose(1, 2, 0))
            centre = (a + b + c) / 3
            yield Ellipsoids(centre, np.stack([a - centre, (b - c) / np.sqrt(3), np.zeros_like(a)], axis=1))
        rows = np.flatnonzero(~small)
        a, b, c = (part[rows, (edges[rows].argmax(axis=1) + turn) % 3] for turn in range(3))
        halves = np.concatenate([np.stack([end, (a + b) / 2, c], axis=1) for end in (a, b)])
        stack += [halves[start : start + CHUNK] for start in range(0, len(halves), CHUNK)]


def surface_voxels(triangles: Array, grid: Grid, box: Box) -> Array:
    """Flat indices, with repeats, of every voxel that the triangles meet within `box`, and of a few beside those."""
    discs = surface_discs(triangles, box, grid.step)
    found = (np.unique(cut(batch, grid, box).voxel) for shapes in discs for batch in batches(shapes, grid))
    return np.concatenate([np.zeros(0, int), *found])


def closed_parts(triangles: Array) -> list[Array]:
    """The connected parts of a mesh that enclose a volume. Repeated faces and loose flaps do not count."""
    points, corners = np.unique(triangles.reshape(-1, 3) + 0.0, axis=0, return_inverse=True)
    corners, rows = np.unique(np.sort(corners.reshape(-1, 3)), axis=0, return_index=True)
    proper = (corners[:, 0] < corners[:, 1]) & (corners[:, 1] < corners[:, 2])
    corners, rows = corners[proper], rows[proper]
    edges = np.unique(corners[:, [0, 0, 1]] * len(points) + corners[:, [1, 2, 2]], return_inverse=True)[1].reshape(
        -1, 3
    )
    # Peeling from the borders takes an open surface away altogether, and leaves a closed one whole.
    while (on_border := (np.bincount(edges.ravel())[edges] == 1).any(axis=1)).any():
        corners, rows, edges = corners[~on_border], rows[~on_border], edges[~on_border]
    links = corners[:, :2].ravel(), corners[:, 1:].ravel()
    count, part = connected_components(
        coo_array((np.ones(len(links[0])), links), shape=(len(points),) * 2), directed=False
    )
    return [triangles[rows[found]] for found in groups(part[corners[:, 0]], count) if len(found)]


def enclosed_voxels(triangles: Array, grid: Grid) -> Array:
    """Flat indices of the voxels whose middle lies inside a closed surface. One ray serves a whole column."""
    local = (triangles - grid.origin) / grid.step - 0.5 - np.append(NUDGE, 0)
    first = np.clip(np.ceil(local.min(axis=1)), 0, grid.shape).astype(int)
    stop = np.clip(np.floor(local.max(axis=1)) + 1, 0, grid.shape).astype(int)
    corner, span = first.min(axis=0), stop - first
    changes = np.zeros((2, *(stop.max(axis=0) - corner + 1)), np.int16)
    counts = span[:, 0] * span[:, 1]
    for rows in runs(counts, BATCH_VOXELS):
        owner, rank = expand(counts[rows])
        owner = rows[owner]
        column = first[owner, :2] + np.stack(np.divmod(rank, span[owner, 1]), axis=1)
        hit, heights, facing = crossings(local[owner], column)
        above = np.clip(np.ceil(heights) - corner[2], 0, changes.shape[3] - 1).astype(int)
        cell = (*(column[hit] - corner[:2]).T, above)
        np.add.at(changes[0], cell, np.int16(1))
        np.add.at(changes[1], cell, facing)
    count, winding = np.cumsum(changes, axis=3, dtype=np.int16)[..., :-1]
    # Either rule will do, which errs towards solid for flipped faces and for surfaces that pass through themselves.
    inside = (count % 2 == 1) | (winding != 0)
    return np.ravel_multi_index(tuple((np.argwhere(inside) + corner).T), grid.shape)


def whole_voxels(voxels: Array, grid: Grid, box: Box) -> Pieces:
    index = np.unravel_index(voxels, grid.shape)
    lo, hi = (np.array([cell_bounds(grid, box, axis)[index[axis] + end] for axis in range(3)]) for end in (0, 1))
    return _filled(voxels, lo, hi, box)


def tile_pieces(tiles: Array, grid: Grid, box: Box) -> Iterator[Pieces]:
    """Small boxes within `box`, given by (n, 2, 3) corners, cut along the voxel grid."""
    # A tile that reaches into a voxel only through rounding stays with the voxel before, whose piece takes all of it.
    first = grid.nearest_cell(tiles[:, 0] + 1e-5 * grid.step)
    span = np.maximum(grid.nearest_cell(tiles[:, 1] - 1e-5 * grid.step) - first, 0) + 1
    for rows in runs(span.prod(axis=1), BATCH_VOXELS):
        owner, rank = expand(span[rows].prod(axis=1))
        owner = rows[owner]
        size = span[owner]
        steps = np.column_stack([rank // (size[:, 1] * size[:, 2]), rank // size[:, 2] % size[:, 1], rank % size[:, 2]])
        cells = first[owner] + steps
        lo = np.where(steps == 0, tiles[owner, 0], grid.origin + cells * grid.step)
        hi = np.where(steps == size - 1, tiles[owner, 1], grid.origin + (cells + 1) * grid.step)
        if len(cells):
            yield _filled(np.ravel_multi_index(tuple(cells.T), grid.shape), lo.T.copy(), hi.T.copy(), box)


def _filled(voxels: Array, lo: Array, hi: Array, box: Box) -> Pieces:
    """Pieces that fill their own boxes: they belong to a ball that holds the whole flight box."""
    ball = Ellipsoids(box.centre[:, None], (np.eye(3) * np.linalg.norm(box.size))[:, :, None])
    return Pieces(ball, np.zeros(len(voxels), int), voxels, lo, hi)
