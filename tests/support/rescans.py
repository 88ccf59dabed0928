"""Second scans that are made from a first: cut out, changed, and put into a random frame."""

from dataclasses import replace

import numpy as np

from polymerge.core.splats.splats import dc_of, joined, transform_points
from support import rooms


def random_frame(random):
    """A turn, a shift and a scale from 0.3 to 3."""
    return rooms.similarity(int(random.integers(1 << 30)), np.exp(random.uniform(np.log(0.3), np.log(3))))


def inside(splats, lo, hi):
    return ((splats.centres > lo) & (splats.centres < hi)).all(axis=1)


def with_moved(splats, lo, hi, shift):
    return replace(splats, centres=(splats.centres + np.outer(inside(splats, lo, hi), shift)).astype(np.float32))


def box(lo, hi, spacing=0.03):
    return joined(rooms.block(lo, hi, spacing))


def painted(splats, seed=0):
    """With blotches that belong to the place, so that every scan of it has the same."""
    random = np.random.default_rng(seed)
    waves = np.sin(splats.centres @ random.normal(0, 7, (3, 36)) + random.uniform(0, 7, 36))
    return replace(splats, dc=dc_of(0.5 + 0.08 * waves.reshape(-1, 3, 12).sum(axis=2)).astype(np.float32))


TABLE, CRATE = ((1, 0.5, 0), (2.6, 1.4, 0.74)), ((5.6, 2.0, 0), (6.3, 2.9, 1.6))
DOOR = (4, 2.1, 0), (4, 3.1, 2.05)


def flat(spacing, *things):
    """Two rooms of 4 by 4 m with a doorway between them, some furniture that stays, and the `things`."""
    stays = ((5, 0.3, 0), (7, 1.2, 0.5)), ((0.2, 3.2, 0), (1.5, 3.9, 1.9)), ((7.3, 3.1, 0), (7.9, 3.9, 1.1))
    blocks = [box(*corners, spacing) for corners in (*stays, *things)]
    return painted(joined([rooms.flat(furnished=False, spacing=spacing), *blocks]))


def misplacement(matrix, frame, points):
    """The most by which a `matrix` misplaces any of the points, which `frame` had taken into the new scan's file."""
    return float(np.linalg.norm(transform_points(points, matrix @ frame) - points, axis=1).max())


# Furniture in the apartment: its corners on the plan, its height, where it is moved by, and a free spot for a box.
FURNITURE = {
    "armchair": ((-1.1, -5.7), (-0.1, -4.55), 1.1, (4.1, 4.0), (0.7, -1.2)),
    "round table": ((-1.2, -4.05), (0.35, -2.5), 1.0, (4.4, 2.2), (1.9, -6.6)),
    "sofa": ((0.9, -5.1), (3.0, -1.75), 1.2, (0.9, 1.3), (-2.6, -3.3)),
    "lounge chair": ((-2.85, -2.3), (-1.68, -0.65), 1.3, (6.0, 0.3), (0.7, -1.2)),
    "bedroom chair": ((-5.6, 0.05), (-4.0, 1.25), 1.3, (-0.8, -2.6), (-5.6, -4.0)),
    "pouf": ((-10.8, -12.65), (-9.85, -11.8), 1.1, (0.3, 2.9), (-9.1, -6.9)),
    "kitchen island": ((-2.4, -19.05), (-1.0, -16.5), 1.5, (2.9, 8.3), (-1.0, -10.4)),
}


def floor_at(splats, lo, hi):
    """The height of the apartment's sloping floor around a part of its plan."""
    heights = splats.centres[inside(splats, (*np.subtract(lo, 0.7), -1), (*np.add(hi, 0.7), -0.3)), 2]
    counts, edges = np.histogram(heights, 70)
    return edges[counts.argmax()] + 0.005


def changed_third(splats, name, random):
    """A third of the apartment, with one piece of its furniture moved and a box added. And the three places."""
    lo, hi, height, shift, spot = FURNITURE[name]
    floor, under_box = floor_at(splats, lo, hi), floor_at(splats, spot, spot)
    was = np.array([(*lo, floor + 0.05), (*hi, floor + height)])
    shift = np.array([*shift, floor_at(splats, np.add(lo, shift), np.add(hi, shift)) - floor])
    crate = np.array(
        [(*np.subtract(spot, 0.25), under_box), (*np.add(spot, 0.25), under_box + random.uniform(0.5, 1.5))]
    )
    places = np.vstack([was, was + shift, crate])[:, :2]
    middle, half = (places.min(axis=0) + places.max(axis=0)) / 2, np.ptp(places, axis=0) / 2 + random.uniform(1, 3, 2)
    distances = (np.abs(splats.centres[:, :2] - middle) / half).max(axis=1)
    third = splats[distances < np.quantile(distances, 1 / 3)]
    return joined([with_moved(third, *was, shift), box(*crate)]), was, was + shift, crate


def place_of(change, places):
    """The index of the box that holds the middle of a change, or -1."""
    holds = [
        (np.subtract(change.centre, lo).min() > -0.1) & (np.subtract(hi, change.centre).min() > -0.1)
        for lo, hi in places
    ]
    return holds.index(True) if any(holds) else -1
