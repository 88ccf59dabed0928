"""Turning obstacle meshes into the same ellipsoids and pieces as splats."""

from collections.abc import Iterator

import numpy as np

from ..geometry.arrays import Array, expand, runs
from ..geometry.box import Box, Grid
from ..splats.splats import Ellipsoids
from .pieces import BATCH_VOXELS, Pieces, batches, cell_bounds, cut

CHUNK = 32_768


def surface_discs(triangles: Array, box: Box, longest: float) -> Iterator[Ellipsoids]:
    """Flat ellipses that contain the part of the (n, 3, 3) triangles that lies in `box`.

    Triangles are halved until no edge exceeds `longest` (m). Each then gives its Steiner circumellipse, the smallest
    ellipse through its corners.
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
    """Pieces that fill the boxes with these (3, n) corners. Their ellipsoid is a ball around the whole flight box."""
    ball = Ellipsoids(box.centre[:, None], (np.eye(3) * np.linalg.norm(box.size))[:, :, None])
    return Pieces(ball, np.zeros(len(voxels), int), voxels, lo, hi)
