"""The insides of closed meshes. Whatever cannot be reached from outside is solid, so the faces may point either way."""

import numpy as np

from ..geometry.arrays import Array, components, expand, groups, runs
from ..geometry.box import Grid
from .pieces import BATCH_VOXELS

# The lattice lies this share of a voxel off the voxels' middles, so that it misses meshes drawn on round numbers.
NUDGE = np.array([np.pi, np.e, np.sqrt(2)]) * 1e-5
MOST_BEYOND = 96  # planes of the lattice beyond each side of the grid, at most, for a mesh that reaches out of it


def closed_parts(triangles: Array) -> list[Array]:
    """The connected parts of a mesh that enclose a volume. Repeated faces and loose flaps do not count."""
    points, corners = np.unique(triangles.reshape(-1, 3) + 0.0, axis=0, return_inverse=True)
    corners, rows = np.unique(np.sort(corners.reshape(-1, 3)), axis=0, return_index=True)
    proper = (corners[:, 0] < corners[:, 1]) & (corners[:, 1] < corners[:, 2])
    corners, rows = corners[proper], rows[proper]
    edges = np.unique(corners[:, [0, 0, 1]] * len(points) + corners[:, [1, 2, 2]], return_inverse=True)[1].reshape(
        -1, 3
    )
    # Repeatedly removing the faces with a boundary edge removes all of an open surface, and none of a closed one.
    while (on_border := (np.bincount(edges.ravel())[edges] == 1).any(axis=1)).any():
        corners, rows, edges = corners[~on_border], rows[~on_border], edges[~on_border]
    count, part = components(len(points), corners[:, :2].ravel(), corners[:, 1:].ravel())
    return [triangles[rows[found]] for found in groups(part[corners[:, 0]], count) if len(found)]


def enclosed_voxels(triangles: Array, grid: Grid) -> Array:
    """Flat indices of the voxels whose middles a closed surface shuts in.

    A flood runs from outside along the lines of a lattice, and stops at every face. It can miss an opening that is
    narrower than a voxel, which errs towards solid.
    """
    local = (triangles - grid.origin) / grid.step - 0.5 - NUDGE
    lo, hi = local.min(axis=(0, 1)), local.max(axis=(0, 1))
    first, stop = (np.clip(np.ceil(end), 0, grid.shape).astype(int) for end in (lo, hi))
    if (first == stop).any():
        return np.zeros(0, int)
    before = [_beyond(first[axis], lo[axis] - 1e-3)[::-1] for axis in range(3)]
    lines = [
        np.concatenate([before[axis], np.arange(first[axis], stop[axis]), _beyond(stop[axis] - 1, hi[axis] + 1e-3)])
        for axis in range(3)
    ]
    passable = [_passable(local, lines, axis) for axis in range(3)]
    outside = np.pad(np.zeros([len(line) - 2 for line in lines], bool), 1, constant_values=True)
    count = 0
    while count < (count := int(np.count_nonzero(outside))):
        for axis, links in enumerate(passable):
            layers = outside.transpose(np.roll(range(3), -axis))
            for nodes, steps in (layers, links), (layers[::-1], links[::-1]):
                for at, step in enumerate(steps):
                    nodes[at + 1] |= nodes[at] & step
    window = tuple(slice(len(line), len(line) + size) for line, size in zip(before, stop - first, strict=True))
    return np.ravel_multi_index(tuple((np.argwhere(~outside[window]) + first).T), grid.shape)


def _beyond(start: float, end: float) -> Array:
    """Coordinates from just past `start` to `end`, at most a voxel apart unless that would exceed MOST_BEYOND."""
    return np.linspace(start, end, min(int(abs(end - start)) + 1, MOST_BEYOND) + 1)[1:]


def _passable(triangles: Array, lines: list[Array], axis: int) -> Array:
    """Which links along `axis` no face crosses. That axis comes first in the result, and the others follow in turn."""
    ws, us, vs = (lines[other] for other in np.roll(range(3), -axis))
    w, u, v = np.roll(triangles, -axis, axis=2).T
    first = np.array([np.searchsorted(us, u.min(axis=0)), np.searchsorted(vs, v.min(axis=0))])
    span = np.array([np.searchsorted(us, u.max(axis=0)), np.searchsorted(vs, v.max(axis=0))]) - first
    passable = np.ones((len(ws) - 1, len(us), len(vs)), bool)
    for rows in runs(span.prod(axis=0), BATCH_VOXELS):
        owner, rank = expand(span[:, rows].prod(axis=0))
        owner = rows[owner]
        i, j = first[:, owner] + np.divmod(rank, span[1, owner])
        x, y = u[:, owner] - us[i], v[:, owner] - vs[j]
        areas = np.roll(x, -1, 0) * np.roll(y, -2, 0) - np.roll(x, -2, 0) * np.roll(y, -1, 0)
        hit = np.flatnonzero(((areas >= 0).all(axis=0) | (areas <= 0).all(axis=0)) & areas.any(axis=0))
        places = (areas[:, hit] * w[:, owner[hit]]).sum(axis=0) / areas[:, hit].sum(axis=0)
        passable[np.clip(np.searchsorted(ws, places) - 1, 0, len(passable) - 1), i[hit], j[hit]] = False
    return passable
