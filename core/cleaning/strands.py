"""Finding the splats that line up into a strand, as those of a cable, a net or a railing do.

A strand hides almost nothing when seen from the side, and yet it stops a drone. So it is recognised by its shape, and
not by its opacity.
"""

import numpy as np
from scipy.spatial import KDTree

from ..geometry.arrays import Array
from .open_air import AT_ONCE, OpenAir

NEIGHBOURS = 16
THIN = 0.025  # m; the second-longest sigma of a thin splat
WIDTH, BEND = 0.015, 0.1  # a neighbour may lie this many metres off the line, plus this share of its distance
LEAST_REACH, SIGMAS = 0.25, 2.5  # neighbours count up to this many metres away, or this many times both their lengths
LEAST_THIN, LEAST_THICK = 2, 3  # neighbours on one line. Thick splats fill the air, and line up by chance more often


def in_strands(points: Array, sigmas: Array, rows: Array, air: OpenAir) -> Array:
    """Which of the splats `rows` lie on one line with several others in the air.

    `points` are the (n, 3) centres and `sigmas` the (n, 3) sizes from the shortest up, both in metres.
    """
    thin = sigmas[:, 1] <= THIN
    # The thick splats of a wall's fringe all lie along the wall, so only those clear of it can be a rope.
    found = _most_in_line(points, sigmas, rows, np.flatnonzero(air.clear_of_surfaces(points))) >= LEAST_THICK
    # Thin splats are tested again among themselves, since haze around a cable would crowd out their true neighbours.
    asked = np.flatnonzero(thin[rows] & ~found)
    others = np.flatnonzero(thin & ~air.in_surface(points))
    found[asked] = _most_in_line(points, sigmas, rows[asked], others) >= LEAST_THIN
    return found


def _most_in_line(points: Array, sigmas: Array, rows: Array, others: Array) -> Array:
    """For each of the splats `rows`: the most of its nearest neighbours among `others` on one line through it."""
    most = np.zeros(len(rows), int)
    if not len(others):
        return most
    tree = KDTree(points[others], balanced_tree=False)
    ranks = list(range(1, min(NEIGHBOURS + 1, len(others)) + 1))
    for start in range(0, len(rows), AT_ONCE):
        part = rows[start : start + AT_ONCE]
        distances, near = tree.query(points[part], ranks, workers=-1)
        reach = np.maximum(LEAST_REACH, SIGMAS * (sigmas[part, 2:] + sigmas[others[near], 2]))
        counted = (others[near] != part[:, None]) & (distances <= reach)
        offsets = (points[others[near]] - points[part, None]).astype(np.float32)
        lines = offsets / np.maximum(distances[..., None], 1e-9).astype(np.float32)
        aside = distances[:, None] ** 2 - (lines @ offsets.transpose(0, 2, 1)) ** 2  # (splats, lines, neighbours)
        on_line = (aside <= (WIDTH + BEND * distances[:, None]) ** 2) & counted[:, None]
        most[start : start + AT_ONCE] = on_line.sum(axis=2).max(axis=1)
    return most


def in_dense_clumps(points: Array, rows: Array, among: Array) -> Array:
    """Which of the splats `rows` have neighbours on all sides, unlike those of a strand or a sheet."""
    others = np.flatnonzero(among)
    if len(others) < NEIGHBOURS:
        return np.zeros(len(rows), bool)
    near = points[others[KDTree(points[others], balanced_tree=False).query(points[rows], NEIGHBOURS, workers=-1)[1]]]
    near -= near.mean(axis=1, keepdims=True)
    least, _, most = np.sqrt(np.abs(np.linalg.eigvalsh(near.transpose(0, 2, 1) @ near / NEIGHBOURS))).T
    return np.asarray((least > most / 3) & (least > WIDTH))
