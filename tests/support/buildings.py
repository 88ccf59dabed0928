"""Buildings as they are scanned: with a ceiling or a floor missing, with glass, and with more than one storey."""

import numpy as np

from polymerge.core.splats.splats import joined
from support import scenes

SPACING = 0.12


def sheet(lo, hi, holes=()):
    return scenes.sheet(lo, hi, holes, SPACING)


def floor(lo, hi, z=0, holes=()):
    return sheet((*lo, z), (*hi, z), holes)


def walls(lo, hi, height, holes=()):
    """The west, east, south and north walls of a rectangle."""
    (x0, y0), (x1, y1) = lo, hi
    sides = [((x, y0, 0), (x, y1, height)) for x in (x0, x1)] + [((x0, y, 0), (x1, y, height)) for y in (y0, y1)]
    return [sheet(a, b, holes) for a, b in sides]


def floaters(lo, hi, count=150):
    return scenes.splats(np.random.default_rng(0).uniform(lo, hi, (count, 3)), (0.06, 0.06, 0.06))


def lab(size=(11, 9), holes=()):
    """Walls 3 m high, with only floaters above them."""
    return joined([floor((0, 0), size), *walls((0, 0), size, 3, holes), floaters((0, 0, 3.3), (*size, 6))])


def balcony():
    """A floor up to a handrail along y = 3, and its reflection beyond. A wall and a roof stand behind and above it."""
    rail = scenes.splats(np.linspace((0, 3, 1.1), (6, 3, 1.1), 150), (0.05, 0.03, 0.03))
    return joined([floor((0, 0), (6, 6)), floor((0, 0), (6, 3.3), 2.8), *walls((0, 0), (6, 3), 2.8)[:3], rail])


def two_storeys():
    """Floors at z = 0 and z = 2.8, with no stairs but an open well at x > 5.

    The lower floor has an unscanned opening around (1.5, 1.5), and the upper one a table around (3, 4).
    """
    lower = floor((0, 0), (7, 5), 0, [((0.7, 0.7, -1), (2.3, 2.3, 1))])
    upper = [floor((0, 0), (5, 5), 2.8), floor((2.4, 3.5), (3.6, 4.5), 3.55)]
    return joined([lower, *upper, floor((0, 0), (7, 5), 5.4), *walls((0, 0), (7, 5), 5.4)])
