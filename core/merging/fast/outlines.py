"""Outlines: the few dozen support points that stand for a cluster of voxels, and the oriented boxes around them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...geometry.arrays import Array
from ...geometry.box import BOX_NORMALS
from ...voxels.occupancy import STEPS, Occupancy
from .tuning import TUNING

SLAB = 2048  # points whose heights fit the processor's cache


def evenly_spread(count: int, dimensions: int) -> Array:
    """(dimensions, count) float32: a low-discrepancy sequence in the unit square or cube."""
    ratio = {2: 1.324717957244746, 3: 1.2207440846057596}[dimensions]  # the roots of x^(d+1) = x + 1
    return np.asarray((0.5 + np.arange(count) / ratio ** np.arange(1, dimensions + 1)[:, None]) % 1, np.float32)


def spread_directions(count: int) -> Array:
    """(count, 3): the six along the axes, and then ones that are evenly spread."""
    height, turn = evenly_spread(count - 6, 2) * np.array([[2], [2 * np.pi]]) - 1
    flat = np.sqrt(1 - height**2)
    return np.vstack([BOX_NORMALS, np.column_stack([flat * np.cos(turn), flat * np.sin(turn), height])], dtype="f4")


DIRECTIONS = spread_directions(64)


def voxel_points(occupancy: Occupancy) -> Array:
    """(3, n) float32: the middle of each voxel's contents, in voxel units."""
    extents = occupancy.extents.reshape(-1, 6).T.astype(np.float32, order="C")
    cells = occupancy.grid.coordinates(occupancy.voxels.astype(np.int32)).astype(np.float32)
    return np.asarray(cells + (extents[:3] + extents[3:]) / np.float32(2 * STEPS))


@dataclass(frozen=True, eq=False)
class PrincipalFrames:
    """The principal axes of n sets of points, and their oriented bounding boxes along those axes, in float32."""

    centres: Array  # (n, 3) the mean of each set
    axes: Array  # (n, 3, 3) unit rows
    local: Array  # (n, 3, m) the points along those axes, from the centre
    lo: Array  # (n, 3) the corners of the boxes, in the same coordinates as `local`
    hi: Array

    @classmethod
    def of(cls, points: Array) -> Self:
        """`points` are (n, m, 3)."""
        points = np.ascontiguousarray(points.transpose(0, 2, 1))
        centres = points.mean(axis=2)
        points = points - centres[:, :, None]
        axes = np.ascontiguousarray(np.linalg.eigh(points @ points.transpose(0, 2, 1))[1].transpose(0, 2, 1))
        local = axes @ points
        return cls(centres, axes, local, local.min(axis=2), local.max(axis=2))

    @property
    def sizes(self) -> Array:
        """(n, 3) the sides of the boxes, plus one voxel, since each point stands for a whole voxel."""
        return np.asarray(self.hi - self.lo + 1)

    def directions(self, count: int) -> Array:
        """(n, count, 3) directions that would be evenly spread if each box were scaled to a cube."""
        return np.asarray((DIRECTIONS[:count] / self.sizes[:, None]) @ self.axes)


def support_points(points: Array, directions: Array) -> Array:
    """(d, 3) the one of the (n, 3) points that lies farthest along each of the (d, 3) directions."""
    if len(points) > SLAB:
        slabs = range(0, len(points), SLAB)
        points = np.concatenate([support_points(points[start : start + SLAB], directions) for start in slabs])
    return points.take((directions @ points.T).argmax(axis=1), axis=0)


def outlines_from(points: Array, preferred: Array) -> Array:
    """An outline for each row of (n, m, 3) points. `preferred` are (n, k) indices of those that shape the hulls most.

    The farthest points in a few directions come first, so that an outline keeps its size.
    """
    frames = PrincipalFrames.of(points)
    rows = np.arange(len(points))[:, None]
    extremes = ((DIRECTIONS / frames.sizes[:, None]) @ frames.local).argmax(axis=2)
    wanted = np.concatenate([extremes[:, :24], preferred, extremes[:, 24:]], axis=1)
    wanted = np.where(wanted < 0, wanted[:, :1], wanted)
    ranks = np.full(points.shape[:2], wanted.shape[1], np.int16)
    np.minimum.at(
        ranks.ravel(),
        (wanted + rows * ranks.shape[1]).ravel(),
        np.tile(np.arange(wanted.shape[1], dtype=np.int16), len(rows)),
    )
    order = np.argsort(ranks, axis=1, kind="stable")
    return np.asarray(points[rows, order[:, np.arange(TUNING.outline_points) % points.shape[1]]])
