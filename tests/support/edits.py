"""Edits that an artist makes to a scan."""

import numpy as np

from polymerge.core.splats.splats import joined
from support import scenes

# An armchair in the apartment's living room, and a place on its floor for a box. Both are model-labelled from a plot.
ARMCHAIR, OPEN_FLOOR = ((-1.05, -5.75, -0.58), (0.05, -4.65, 0.6)), (-2.3, -3.3, -0.65)


def inside(splats, lo, hi):
    return ((splats.centres > lo) & (splats.centres < hi)).all(axis=1)


def erased(splats, lo, hi):
    return splats[~inside(splats, lo, hi)]


def box_corners(foot, side=1.0):
    """The low and high corners of a cube that stands on the point `foot`."""
    return np.add(foot, (-side / 2, -side / 2, 0)), np.add(foot, (side / 2, side / 2, side))


def with_box(splats, foot, side=1.0, spacing=0.04):
    """The splats, and six sheets of them that make a cube."""
    lo, hi = box_corners(foot, side)
    sides = [
        scenes.sheet(np.where(axis, end, lo), np.where(axis, end, hi), spacing=spacing)
        for axis in np.eye(3, dtype=bool)
        for end in (lo, hi)
    ]
    return joined([splats, *sides])
