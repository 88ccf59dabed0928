"""The facets of many convex hulls at once, found without building the hulls.

Only the facets that face free space matter to the search, and each is found by a ray. This is Minkowski portal
refinement (Snethen, 2008): a triangle that the ray passes through is pushed outward until it rests on the hull.
"""

import numpy as np

from ...geometry.arrays import Array
from .tuning import TUNING

THICKNESS = np.float32(TUNING.thickness)
_TURNING = [0, 1, 2, 0, 1]


def facets_hit(points: Array, rays: Array, sizes: Array) -> tuple[Array, Array]:
    """The planes through which rays from the origin leave the hulls of some points.

    `points` are (n, 3, m) and surround the origin, `rays` are (3, n, r), and `sizes` are (n, 3): about how far each
    hull reaches along each axis. All are float32. It returns (n, r, 4) supporting planes, and the (n, 3 * r) indices of
    the support points of the last three steps.
    """
    count, _, size = points.shape
    steps = TUNING.portal_steps + (TUNING.more_portal_steps if sizes.max(axis=1).mean() > TUNING.large_reach else 0)
    flat = np.ascontiguousarray(points.transpose(1, 0, 2)).reshape(3, -1)
    starts = np.arange(count)[:, None] * size
    # Vectors repeat x and y after z, and the corners repeat the first two, so that each rotation of them is a slice.
    corners = _first_portal(rays, sizes.T[:, :, None])[:, _TURNING]
    rays = rays[_TURNING]
    flat = flat[_TURNING]
    left = np.empty((5, *rays.shape[1:]), bool)
    planes = np.empty((steps, *rays.shape), np.float32)
    tried = np.empty((steps, *rays.shape[1:]), np.intp)
    heights = np.empty(tried.shape, np.float32)
    products = np.empty((count, rays.shape[2], size), np.float32)
    for step, normals in enumerate(planes):
        u, v = corners[1:] - corners[0]
        cross = u[1:4] * v[2:] - u[2:] * v[1:4]
        np.divide(cross, np.sqrt(_dot(cross, cross)) + np.float32(1e-30), out=normals[:3])
        normals[3:] = normals[:2]
        np.matmul(np.ascontiguousarray(normals[:3].transpose(1, 2, 0)), points, out=products)
        support = flat.take(products.argmax(axis=2, out=tried[step]) + starts, axis=1) + normals * THICKNESS
        heights[step] = _dot(normals, support)
        if step < steps - 1:
            # The support takes the place of one corner, in such a way that the ray still passes through the triangle.
            cross = support[1:4] * rays[2:] - support[2:] * rays[1:4]
            np.greater(_dot(corners.transpose(1, 0, 2, 3), cross[:, None]), 0, out=left[:3])
            left[3:] = left[:2]
            corners += (support - corners) * (left[2:] > left[1:4]).astype(np.float32)[:, None]
    # The best plane is the one that the ray meets first.
    nearness = _dot(planes.transpose(1, 0, 2, 3), rays[:, None]) / (heights + np.float32(1e-20))
    planes[:, 3] = THICKNESS - heights
    best = np.take_along_axis(planes[:, :4], nearness.argmax(axis=0)[None, None], axis=0)[0]
    return best.transpose(1, 2, 0), tried[:-4:-1].transpose(1, 0, 2).reshape(count, -1)


def _dot(a: Array, b: Array) -> Array:
    return np.asarray(a[0] * b[0] + a[1] * b[1] + a[2] * b[2])


def _first_portal(rays: Array, sizes: Array) -> Array:
    """(3 corners, 3, n, r): a tiny triangle around each ray, perpendicular to it once the hull is scaled to a ball."""
    ahead = rays / sizes
    x, y, z = ahead = ahead / (np.sqrt((ahead * ahead).sum(axis=0)) + np.float32(1e-20))
    # Two unit vectors that are perpendicular to it and to each other, as in Duff et al. (2017).
    sign = np.copysign(np.float32(1), z)
    scale = -1 / (sign + z)
    mixed = x * y * scale
    u, v = np.array([1 + sign * x * x * scale, sign * mixed, -sign * x]), np.array([mixed, sign + y * y * scale, -y])
    return np.asarray((ahead + np.array([2 * u, 2 * v - u, -2 * v - u])) * (np.float32(0.003) * sizes))
