"""The upright capsule that holds a changing shape at every moment."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial import KDTree

from ..geometry.arrays import Array

SIDES = 32
ANGLES = np.arange(SIDES) * 2 * np.pi / SIDES
# The directions in which a shape's extent is taken: all around, and then up and down.
DIRECTIONS = np.vstack([np.column_stack([np.cos(ANGLES), np.sin(ANGLES), np.zeros(SIDES)]), (0, 0, 1), (0, 0, -1)])
SWAY = 0.15  # s over which the middle of a shape is averaged, so that swinging arms do not shake its axis
LEAST_RADIUS = 0.01  # m


def extents_of(points: Array) -> Array:
    """How far the (n, 3) points reach along each of the `DIRECTIONS`."""
    return np.asarray((points @ DIRECTIONS.T).max(axis=0))


@dataclass(frozen=True, eq=False)
class Capsule:
    lowest: Array  # (n, 3) its lowest point at each moment
    radius: float
    height: float

    def comes_within(self, points: Array) -> float:
        """How near sideways it ever comes to any of the (n, 3) points that are not below it."""
        above = points[points[:, 2] > self.lowest[:, 2].min()]
        return float(KDTree(above[:, :2]).query(self.lowest[:, :2])[0].min() - self.radius) if len(above) else np.inf


def enclosing(extents: Array, origins: Array, step: float) -> Capsule:
    """From a row of `extents_of` every `step` seconds. The axis keeps to the shape's own (n, 3) origins, if that fits.

    The capsule's straight part is as high as the shape, so its round ends hold the shape's corners too.
    """
    around, tops, bottoms = extents[:, :SIDES], extents[:, -2], -extents[:, -1]
    middles = np.column_stack([around @ DIRECTIONS[:SIDES, :2] * 2 / SIDES, bottoms])
    swaying = gaussian_filter1d(middles, SWAY / step, axis=0, mode="nearest")

    def radius_about(axis: Array) -> float:
        return float((around - axis[:, :2] @ DIRECTIONS[:SIDES, :2].T).max() / np.cos(np.pi / SIDES))

    axis = min(origins + (middles - origins).mean(axis=0), swaying, key=radius_about)
    radius, sunk = max(radius_about(axis), LEAST_RADIUS), float((axis[:, 2] - bottoms).max())
    lowest = axis - (0, 0, sunk + radius)
    return Capsule(lowest, radius, float((tops - lowest[:, 2]).max()) + radius)
