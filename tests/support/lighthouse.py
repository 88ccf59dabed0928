"""Base stations for the model drone, and what the hulls of a scene hide from it."""

import numpy as np

CORNERS = np.array([(2.5, 2.5, 2.5), (-2.5, -2.5, 2.5)])  # m from the floor below the middle of a flight


def aimed(origin, target):
    """A station's origin and rotation. It looks at `target` along its +X, and is not rolled."""
    ahead = np.subtract(target, origin) / np.linalg.norm(np.subtract(target, origin))
    left = np.cross((0, 0, 1), ahead) / np.linalg.norm(ahead[:2])
    return np.array(origin, float), np.column_stack([ahead, left, np.cross(ahead, left)])


def in_the_corners(middle):
    """Two stations, as Bitcraze suggests, around a point on the floor."""
    return [aimed(middle + corner, np.add(middle, (0, 0, 0.5))) for corner in CORNERS]


class Shadows:
    """Which stations the hulls hide from a point. The drone may stand in the floor's hull, which then hides nothing."""

    def __init__(self, level, stations):
        self.planes = np.vstack([hull.planes for hull in level.hulls])
        self.firsts = np.cumsum([0, *(len(hull.planes) for hull in level.hulls[:-1])])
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
