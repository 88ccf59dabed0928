"""Inside and outside of a closed triangle mesh, by vertical rays."""

import numpy as np

from .arrays import Array, expand, runs

# Rays run this share of a cell off their point, so that they miss the edges of meshes drawn on round numbers.
NUDGE = np.array([np.pi, np.e]) * 1e-5
BATCH = 200_000


def crossings(triangles: Array, columns: Array) -> tuple[Array, Array, Array]:
    """For (n, 3, 3) triangles and an (x, y) each: the rows where the ray hits, the height there, and the facing."""
    x, y = (triangles[:, :, :2] - columns[:, None]).transpose(2, 1, 0)
    areas = np.roll(x, -1, 0) * np.roll(y, -2, 0) - np.roll(x, -2, 0) * np.roll(y, -1, 0)
    hit = np.flatnonzero((areas > 0).all(axis=0) | (areas < 0).all(axis=0))
    heights = (areas[:, hit] * triangles[hit, :, 2].T).sum(axis=0) / areas[:, hit].sum(axis=0)
    return hit, heights, np.sign(areas[0, hit]).astype(np.int16)


def points_inside(points: Array, triangles: Array) -> Array:
    """Which of the (n, 3) points the closed mesh encloses: those with an odd number of faces below them."""
    lo, hi = triangles.min(axis=(0, 1)), triangles.max(axis=(0, 1))
    side = int(np.clip(np.sqrt(len(triangles)), 1, 256))
    near = np.flatnonzero(((points >= lo) & (points <= hi)).all(axis=1))
    local, mesh = ((values - lo) * side / np.maximum(hi - lo, 1e-12) for values in (points[near], triangles))
    local[:, :2] += NUDGE / 100
    key = np.minimum(local[:, :2], side - 1).astype(int) @ (side, 1)
    order = np.argsort(key, kind="stable")
    starts = np.searchsorted(key[order], np.arange(side * side + 1))
    first, last = (np.minimum(end[:, :2], side - 1).astype(int) for end in (mesh.min(axis=1), mesh.max(axis=1)))
    # The points under one triangle in one row of cells follow each other in `order`.
    triangle, rank = expand(last[:, 0] - first[:, 0] + 1)
    row = (first[triangle, 0] + rank) * side
    begin, end = starts[row + first[triangle, 1]], starts[row + last[triangle, 1] + 1]
    below = np.zeros(len(points), np.int16)
    for strips in runs(end - begin, BATCH):
        strip, rank = expand((end - begin)[strips])
        point = order[begin[strips][strip] + rank]
        hit, heights, _ = crossings(mesh[triangle[strips][strip]], local[point, :2])
        np.add.at(below, near[point[hit]], heights < local[point[hit], 2])
    return below % 2 == 1
