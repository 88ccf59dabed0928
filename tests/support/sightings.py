"""The test vectors of the moving barrier, which the Python filter and the C filter both take."""

from dataclasses import replace

import numpy as np

from polymerge.core.pilot import traffic
from polymerge.core.pilot.traffic import Kind, Sighting


def around(position, count, farthest, random):
    """Movers of every kind and age near a drone, in numbers that a packet holds exactly. A tenth are stale."""
    movers = []
    for kind in random.choice(list(Kind), count, p=(0.5, 0.4, 0.1)):
        angle, distance = random.uniform(0, 2 * np.pi), random.uniform(0.5, farthest)
        drop = random.uniform(-0.3, 2) if kind == Kind.BODY else random.uniform(-0.8, 0.8)
        place = position + np.array([distance * np.cos(angle), distance * np.sin(angle), -drop])
        velocity = random.normal(0, 0.5, 3) * (1, 1, 0.3)
        age = random.integers(301, 900) if random.random() < 0.1 else random.integers(0, 300)
        movers.append(
            Sighting(
                _rounded(place, traffic.POSITION_UNIT),
                random.integers(10, 20) * traffic.RADIUS_UNIT - 1.001 * traffic.POSITION_UNIT,
                _rounded(velocity, traffic.VELOCITY_UNIT),
                age / 1000 - 1e-7,
                kind=Kind(kind),
            )
        )
    return movers


def _rounded(vector, unit):
    return tuple((np.round(vector / unit) * unit).tolist())


def filtered(exact, position, velocity, wanted, movers):
    """By the Python filter, with the radii that the packets give the drone."""
    exact.movers = [replace(each, radius=each.radius + 1.001 * traffic.POSITION_UNIT) for each in movers]
    return exact(position, velocity, wanted)
