"""Rays through the pictures of real cameras."""

import numpy as np

from ..geometry.arrays import Array
from ..geometry.box import Box, Grid
from ..splats.cameras import Cameras
from .rays import Rays

MOST_CAMERAS = 1500


def picture_rays(cameras: Cameras, each: int, grid: Grid, scan: Box) -> tuple[Rays, Array, Array]:
    """`each` random rays through every picture, starting where they enter the grid.

    It also returns each ray's camera, and its distance in cells from there to its start. A ray that first crosses a
    part of the scan outside the grid is left out, since that part may have stopped it.
    """
    owner = np.repeat(np.arange(len(cameras)), each)
    directions = np.einsum("nij,nj->ni", cameras.axes[owner], _in_pictures(cameras, owner))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    origins = (cameras.centres[owner] - grid.origin) / grid.step

    def span(lo: Array, hi: Array) -> tuple[Array, Array]:
        slopes = np.where(np.abs(directions) < 1e-12, 1e-12, directions)
        a, b = (lo - origins) / slopes, (hi - origins) / slopes
        return np.maximum(np.minimum(a, b).max(axis=1), 0), np.maximum(a, b).min(axis=1)

    enter, leave = span(np.full(3, 0.01), np.array(grid.shape) - 0.01)
    first, last = span(*((corner - grid.origin) / grid.step for corner in (scan.lo, scan.hi)))
    rows = np.flatnonzero((enter < leave) & ((first >= last) | (first >= enter - 0.1)))
    starts = origins[rows] + directions[rows] * enter[rows, None]
    return Rays(starts.astype(np.float32), directions[rows].astype(np.float32)), owner[rows], enter[rows]


def thinned(cameras: Cameras) -> Cameras:
    return cameras[:: -(-len(cameras) // MOST_CAMERAS)]


def solid_angles(cameras: Cameras) -> Array:
    """(n,) how much of the sphere each picture shows, in steradians."""
    return np.where(cameras.panoramas, 4 * np.pi, 4 * np.arcsin(np.sin(np.arctan(cameras.views)).prod(axis=1)))


def _in_pictures(cameras: Cameras, owner: Array) -> Array:
    """(n, 3) a random direction in the picture of each `owner`, along that camera's own axes and of any length."""
    across = np.random.default_rng(0).uniform(-1, 1, (len(owner), 2))
    all_round = cameras.panoramas[owner]
    directions = np.column_stack([across * cameras.views[owner], np.ones(len(owner))])
    # Even heights and even turns spread points evenly over a sphere.
    turn, height = np.pi * across[all_round, 0], across[all_round, 1]
    radius = np.sqrt(1 - height**2)
    directions[all_round] = np.column_stack([radius * np.sin(turn), height, radius * np.cos(turn)])
    return directions
