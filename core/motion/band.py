"""Smoothing a clear line of points as an elastic band, which stays clear at every step.

The band is pulled taut, resists bending, is held by springs and is pushed away from the hulls. Each edge is given a
convex free region, the band takes a few Newton steps within those regions, and the regions are found again around it.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solveh_banded
from scipy.sparse import csr_array, diags_array

from ..geometry.arrays import Array
from ..hulls.barriers import Barriers
from .faces import parting_planes

BENDING = 0.3  # m^2, against a tension of 1. Its root is about the length over which a corner is rounded
MOST_ROUNDS, STEPS_A_ROUND = 8, 5
STRIDE = 0.2  # m that a point may move in a round
SETTLED = 0.004  # m; a round that moves no point farther is the last
SOFTNESS = 0.002  # m that are added to each gap, so that the push of a hull stays finite
FIXED = 1e12  # the stiffness of the springs that hold the ends


@dataclass(frozen=True, eq=False)
class Band:
    along: Array  # (n,) the parameter, rising
    points: Array  # (n, 3) at which it starts, and to which the springs pull
    springs: Array  # (n,) their stiffness, in tensions a metre
    comfort: Array  # (n,) m of room, beyond the clearance, within which a hull pushes
    push: Array  # (n,) how hard
    taut: Array | bool = True  # (n - 1,) whether each edge is under tension


def shares_of(along: Array) -> Array:
    """The length of parameter that each point stands for."""
    half = np.diff(along) / 2
    return np.asarray(np.append(half, 0) + np.append(0, half))


def bending_matrix(along: Array) -> csr_array:
    """M such that x.M.x is the integral of the squared second derivative."""
    steps = np.diff(along)
    weights = [1 / steps[:-1], -1 / steps[:-1] - 1 / steps[1:], 1 / steps[1:]]
    kinks = diags_array(weights, offsets=[0, 1, 2], shape=(len(along) - 2, len(along)))
    return csr_array(kinks.T @ diags_array(1 / shares_of(along)[1:-1]) @ kinks)


def relaxed(band: Band, barriers: Barriers, clearance: float) -> Array:
    """The band's points at rest. Its ends stay, and an edge that had the `clearance` keeps it."""
    count = len(band.points)
    if count < 3:
        return band.points
    pull = band.taut / np.diff(band.along)
    tension = diags_array([-pull, np.append(pull, 0) + np.append(0, pull), -pull], offsets=[-1, 0, 1])
    elastic = csr_array(BENDING * bending_matrix(band.along) + tension)
    springs = np.concatenate([[FIXED], band.springs[1:-1], [FIXED]])
    # The Hessian's lower bands, over the coordinates x, y and z of one point after another.
    hessian = np.zeros((7, 3 * count))
    for offset in range(3):
        hessian[3 * offset, : 3 * (count - offset)] = np.repeat(elastic.diagonal(offset), 3)
    hessian[0] += np.repeat(springs, 3)

    points, origin = band.points, band.points[0]  # far from the world's origin, the stiff terms would lose digits
    reach = clearance + np.maximum(np.maximum(band.comfort[:-1], band.comfort[1:]), STRIDE)
    for _ in range(MOST_ROUNDS):
        regions, began = _Regions(barriers, points, clearance, reach), points
        for _ in range(STEPS_A_ROUND):
            gradient = elastic @ (points - origin) + band.springs[:, None] * (points - band.points)
            step = regions.newton_step(band, points, gradient, hessian.copy())
            points = points + regions.allowed(points, _within_stride(points + step - began) + began - points)
        if np.abs(points - began).max() < SETTLED:
            break
    return points


def _within_stride(moves: Array) -> Array:
    return np.asarray(moves * (STRIDE / np.maximum(np.linalg.norm(moves, axis=1, keepdims=True), STRIDE)))


class _Regions:
    """The planes of each edge's free region, listed once for each of its two points."""

    def __init__(self, barriers: Barriers, points: Array, clearance: float, reach: Array) -> None:
        edges, planes = parting_planes(barriers, points[:-1], points[1:], reach)
        owners, planes = np.concatenate([edges, edges + 1]), np.vstack([planes, planes])
        heights = np.einsum("ki,ki->k", planes[:, :3], points[owners]) + planes[:, 3]
        near = heights < np.tile(reach[edges], 2)
        self.owners, self.normals, self.offsets = owners[near], planes[near, :3], planes[near, 3] - clearance

    def gaps(self, points: Array) -> Array:
        return np.asarray(np.einsum("ki,ki->k", self.normals, points[self.owners]) + self.offsets).clip(0)

    def newton_step(self, band: Band, points: Array, gradient: Array, hessian: Array) -> Array:
        """A hull's push falls with the inverse of the gap, and ends at the room that is comfortable."""
        gaps, comfort = self.gaps(points) + SOFTNESS, band.comfort[self.owners] + SOFTNESS
        weights = (band.push * shares_of(band.along) / 2)[self.owners] * (gaps < comfort)
        forces, stiffness = weights * (1 / gaps - 1 / comfort), weights / gaps**2
        for axis, normal in enumerate(self.normals.T):
            gradient[:, axis] -= np.bincount(self.owners, forces * normal, len(points))
            for later in range(axis, 3):
                coupling = stiffness * normal * self.normals[:, later]
                hessian[later - axis, axis::3] += np.bincount(self.owners, coupling, len(points))
        step = -solveh_banded(hessian[: 3 * len(points)], gradient.ravel(), lower=True).reshape(-1, 3)
        step[[0, -1]] = 0
        return np.asarray(step)

    def allowed(self, points: Array, step: Array) -> Array:
        """The step, shortened for each point until it uses up no more than half of any gap."""
        closing = -np.einsum("ki,ki->k", self.normals, step[self.owners])
        shares = np.ones(len(points))
        np.minimum.at(shares, self.owners, np.where(closing > 0, self.gaps(points) / 2 / closing.clip(1e-30), 1))
        return np.asarray(step * shares[:, None])
