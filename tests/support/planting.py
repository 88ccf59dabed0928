"""Things planted in a capture, where their place and their nature are known."""

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from polymerge.core.splats.splats import joined
from support import scenes

# Model-labelled from a floor plan of the apartment: the middles of its doors, and outlines within its larger rooms.
DOORWAYS = [(-7.68, -6.62), (-5.85, -5.35), (-9.72, -6.98), (-7.52, -9.0), (-3.35, -9.3), (-2.7, -19.85), (-8.3, -4.0)]
ROOMS = [((-3, -5.4), (6.5, -2.2)), ((-7.8, -2), (-4.6, 0.8)), ((-12.4, -11.4), (-10, -9.3)), ((-1.6, -14), (1, -11))]


def floater(centre, random):
    count = random.integers(1, 12)
    sizes, turns = random.uniform(0.005, 0.03, (count, 3)), random.normal(size=(count, 4))
    return scenes.splats(centre + random.uniform(-0.04, 0.04, (count, 3)), sizes, turns, random.uniform(0.3, 0.9))


def hazy_patch(centre, random, spread=0.12, count=25, opacity=0.015):
    sizes, turns = random.uniform(0.03, 0.06, (count, 3)), random.normal(size=(count, 4))
    return scenes.splats(centre + random.uniform(-spread, spread, (count, 3)), sizes, turns, opacity)


def haze_across(lo, hi, count=150):
    """Haze that fills a rectangle, such as a hatch, and is 30 cm deep."""
    random, half = np.random.default_rng(0), np.where(np.equal(lo, hi), 0.15, 0)
    return scenes.splats(random.uniform(lo - half, hi + half, (count, 3)), 0.05, opacities=0.02)


def strand(a, b, random, spacing=0.01, length=0.005, width=0.005, opacity=0.04, sag=0.0):
    """A faint cable from `a` to `b`. Its splats have the sigmas `length` along it and `width` across it."""
    shares = np.linspace(0, 1, round(np.linalg.norm(np.subtract(b, a)) / spacing) + 1)[:, None]
    points = a + shares * np.subtract(b, a) - 4 * sag * shares * (1 - shares) * [0, 0, 1]
    turns = [Rotation.align_vectors([along], [(1, 0, 0)])[0].as_quat() for along in np.gradient(points, axis=0)]
    points += random.normal(0, 0.002, points.shape)
    return scenes.splats(points, (length, width, width), np.roll(turns, 1, axis=1), opacity)


def net(corner, across, up, random, mesh=0.1, **look):
    strands = []
    for along, side in (across, up), (up, across):
        for share in np.linspace(0, 1, round(np.linalg.norm(side) / mesh) + 1):
            start = corner + share * np.array(side)
            strands.append(strand(start, start + along, random, **look))
    return joined(strands)


def clutter_in_apartment(splats, count=100, seed=0):
    """The splats with floaters and hazy patches added, the first of them in DOORWAYS; and each new splat's number."""
    random, tree = np.random.default_rng(seed), KDTree(splats.centres, balanced_tree=False)
    places = [np.array([x, y, random.uniform(0.2, 0.9)]) for x, y in DOORWAYS]
    while len(places) < count:
        lo, hi = ROOMS[random.integers(len(ROOMS))]
        place = random.uniform((*lo, 0), (*hi, 1.6))
        if tree.query(place)[0] > 0.45 and np.linalg.norm(places - place, axis=1).min() > 0.6:
            places.append(place)
    parts = [(floater, hazy_patch)[(number + seed) % 2](place, random) for number, place in enumerate(places)]
    return joined([splats, *parts]), np.repeat(np.arange(count), [len(part) for part in parts])


def places_in_list(numbers, owner):
    """Where most of each planted thing stands in the list of suspects, or 0."""
    return np.array([np.bincount(numbers[-len(owner) :][owner == thing]).argmax() for thing in range(owner.max() + 1)])
