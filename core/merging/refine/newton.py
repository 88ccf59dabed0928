"""A Newton step for each plane by itself, from the moments of the forces on it."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...geometry.arrays import Array

LEAST_FORCE = 0.02  # in the forces of a voxel on a hull's surface. A plane with less force on it slows down
LEAST_SPREAD = 10.0  # voxels^2 added to the variance of a plane's contacts, so that a few cannot tilt it far


@dataclass(frozen=True, eq=False)
class NewtonStep:
    # (4, planes) the change that best raises heights by 1 where a plane is pushed, and lowers them by 1 where it is
    # pressed. That is a least-squares fit, weighted by force.
    change: Array
    centres: Array  # (3, planes) of the forces on each plane
    variances: Array  # (planes,) of their places

    @classmethod
    def of(cls, planes: Array, outward: Array, inward: Array, tilting: Array) -> Self:
        """The forces are as `Contacts.moments` gives them. `tilting` is 1 for a plane that may turn, and else 0."""
        both = np.ascontiguousarray((outward + inward).T)
        net = np.ascontiguousarray((outward[:, :4] - inward[:, :4]).T) / (both[3] + np.float32(LEAST_FORCE))
        both /= both[3] + np.float32(1e-12)
        x, y, z = centres = both[:3]
        xx, xy, xz, yy, yz, zz = both[4:] - np.array([x * x, x * y, x * z, y * y, y * z, z * z])
        # The last term keeps the rounding of a large hull's moments from making the matrix singular.
        spread = LEAST_SPREAD + 0.02 * np.abs(xx + yy + zz) + 1e-5 * _dot(centres, centres)
        xx, yy, zz = xx + spread, yy + spread, zz + spread
        # The covariance's inverse is these cofactors over its determinant.
        a, b, c = yy * zz - yz * yz, xz * yz - xy * zz, xy * yz - xz * yy
        d, e, f = xx * zz - xz * xz, xy * xz - xx * yz, xx * yy - xy * xy
        normals = planes[:3]
        torque = net[:3] - centres * net[3]
        u, v, w = torque - normals * _dot(torque, normals)
        tilt = np.array([a * u + b * v + c * w, b * u + d * v + e * w, c * u + e * v + f * w])
        tilt *= tilting / (xx * a + xy * b + xz * c)
        tilt -= normals * _dot(tilt, normals)
        return cls(np.vstack([tilt, net[3] - _dot(tilt, centres)]), centres, xx + yy + zz)

    def excess(self, moved: Array, most: float) -> Array:
        """The part of a (4, planes) change by which it takes a plane more than `most` inward, near its contacts."""
        inward = np.maximum(_dot(moved, self.centres) + moved[3], 0) + np.sqrt(_dot(moved, moved) * self.variances)
        return np.asarray(moved * np.maximum(1 - most / (inward + 1e-9), 0))


def _dot(a: Array, b: Array) -> Array:
    return np.asarray(a[0] * b[0] + a[1] * b[1] + a[2] * b[2])
