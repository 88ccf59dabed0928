"""Base stations for the model drone, and what the hulls of a scene hide from it."""

import numpy as np

HEIGHT = 2.5  # m above the floor
ONE_PAIR = 3.5  # m between the ends of a route that two stations can cover


def aimed(origin, target):
    """A station's origin and rotation. It looks at `target` along its +X, and is not rolled."""
    ahead = np.subtract(target, origin) / np.linalg.norm(np.subtract(target, origin))
    left = np.cross((0, 0, 1), ahead) / np.linalg.norm(ahead[:2])
    return np.array(origin, float), np.column_stack([ahead, left, np.cross(ahead, left)])


def in_the_corners(middle, height=HEIGHT, turn=0.0):
    """Two stations at opposite corners of a square of 5 m, around a place on the floor."""
    corner = 2.5 * np.sqrt(2) * np.array([np.cos(turn + np.pi / 4), np.sin(turn + np.pi / 4)])
    return [aimed(np.add(middle, (*side * corner, height)), np.add(middle, (0, 0, 0.5))) for side in (1, -1)]


def along(start, goal, height=HEIGHT):
    """One pair of stations for a short route, and for a longer one a pair across each half."""
    way = np.subtract(goal, start)
    if np.linalg.norm(way) <= ONE_PAIR:
        return in_the_corners(start + way / 2, height)
    across = np.arctan2(way[1], way[0]) + np.pi / 4
    return [station for share in (0.25, 0.75) for station in in_the_corners(start + share * way, height, across)]


def in_sight_of(place, distances, random):
    """Two stations high up in the scene's free space, which both see a place on the floor from a few metres away."""
    stations = []
    for offset in random.uniform((-3, -3, 1.5), (3, 3, HEIGHT), (2000, 3)):
        origin = place + offset
        apart = np.linalg.norm(offset[:2]) > 1 and all(np.linalg.norm(origin - other) > 1.5 for other, _ in stations)
        if apart and distances.least(origin[None]) > 0.05:
            station = aimed(origin, np.add(place, (0, 0, 0.8)))
            stations += [station] * (not Shadows(distances, [station]).hidden_from(place))
        if len(stations) == 2:
            break
    return stations


class Shadows:
    """Which stations the hulls hide from a point. The drone may stand in the floor's hull, which then hides nothing."""

    def __init__(self, distances, stations):
        self.planes = np.vstack([solid.equations for solid in distances.solids])
        self.firsts = np.cumsum([0, *(len(solid.equations) for solid in distances.solids[:-1])])
        self.of_stations = [self._heights(origin) for origin, _ in stations]

    def _heights(self, point):
        return self.planes[:, :3] @ point + self.planes[:, 3]

    def hidden_from(self, point):
        """A bit for each station."""
        here, bits = self._heights(point), 0
        outside = np.maximum.reduceat(here, self.firsts) > 0
        for number, there in enumerate(self.of_stations):
            shares = here / np.where(here == there, 1e-12, here - there)
            enter = np.maximum.reduceat(np.where(here > 0, np.where(there > 0, 2, shares), 0), self.firsts)
            leave = np.minimum.reduceat(np.where((there > 0) & (here <= 0), shares, 1), self.firsts)
            bits |= bool((outside & (enter < leave)).any()) << number
        return bits
