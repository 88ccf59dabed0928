"""The convex free regions that hold a trajectory. Finding them proves that it is clear at every moment."""

from dataclasses import dataclass

import numpy as np

from ..geometry.arrays import Array, groups
from ..geometry.box import Box
from ..hulls.barriers import Barriers
from ..pilot.program import KNOT
from .faces import parting_planes
from .spline import SmoothTrajectory

REACH = 0.4  # m that a region extends at most beyond the box around its chord
LONGEST = 2.0  # m of a trajectory that one region holds at most
ROUNDING = 1e-8  # m by which a piece may stand outside its region, so that a stop exactly at the clearance is kept


@dataclass(frozen=True, eq=False)
class Region:
    """A convex part of the free space. The drone's centre has its clearance anywhere in it."""

    planes: Array  # (m, 4) unit normals and offsets, with n.p + d <= 0 inside
    start: float  # s from which the trajectory is inside
    end: float


def corridor_of(trajectory: SmoothTrajectory, barriers: Barriers, clearance: float) -> tuple[list[Region], Array]:
    """The regions in the order in which they are flown, and the indices of the pieces that no region holds."""
    pieces = trajectory.bezier_points()
    travelled = np.cumsum(np.linalg.norm(pieces[:, 3] - pieces[:, 0], axis=1))
    cuts = [0, *(np.flatnonzero(np.diff(travelled // LONGEST)) + 1).tolist(), len(pieces)]
    spans, regions, outside = list(zip(cuts, cuts[1:], strict=False)), [], []
    while spans:
        firsts, ends = np.array(spans).T
        chords = np.stack([pieces[firsts, 0], pieces[ends - 1, 3]], axis=1)
        owners, planes = parting_planes(barriers, chords[:, 0], chords[:, 1], clearance + REACH)
        halves = []
        for (first, end), chord, rows in zip(spans, chords, groups(owners, len(spans)), strict=True):
            walls = _walls(planes[rows], chord, clearance)
            if (pieces[first:end] @ walls[:, :3].T + walls[:, 3]).max() <= ROUNDING:
                regions.append(Region(walls, first * KNOT, end * KNOT))
            elif end - first == 1:
                outside.append(first)
            else:
                halves += [(first, (first + end) // 2), ((first + end) // 2, end)]
        spans = halves
    return sorted(regions, key=lambda region: region.start), np.array(outside, int)


def _walls(parting: Array, chord: Array, clearance: float) -> Array:
    """The box around the chord, and those of the parting planes that cut it once they are moved by the clearance."""
    box = Box(chord.min(axis=0) - REACH, chord.max(axis=0) + REACH)
    walls = (0, 0, 0, clearance) - parting
    walls = walls[walls[:, :3] @ box.centre + np.abs(walls[:, :3]) @ box.size / 2 + walls[:, 3] > 0]
    return np.vstack([walls / np.linalg.norm(walls[:, :3], axis=1, keepdims=True).clip(1e-9), box.planes])
