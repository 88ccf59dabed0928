"""Finding points of splats that no hull holds.

A *part* is an ellipsoid clipped to a box. A part that lies within one hull is covered, and any other is halved. Once a
part is no larger than a voxel, the hulls are subtracted from it one by one, and what is left is uncovered.

Coordinates are in metres from the `HullIndex`'s origin, but the points that are returned are in the world frame.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation

from ..concurrency.threads import stream
from ..geometry.arrays import Array
from ..geometry.box import Box
from ..hulls.dropped import DroppedSplats
from ..obstacles.obstacles import Cloud
from .hull_index import TOLERANCE, HullIndex

BATCH = 32_768  # parts
BLOCK = 16  # parts that are tested against one hull in one matrix product
WIDE = 8  # voxels. The box of a wider part may be mostly empty, so it is narrowed before it is halved again
MOST_POINTS = 10  # from one batch


@dataclass(frozen=True, eq=False)
class _ClippedEllipsoids:
    """The ellipsoids {centre + axes @ u : |u| <= 1}, and for each part its ellipsoid and its box."""

    centres: Array  # (m, 3)
    axes: Array  # (m, 3, 3)
    owner: Array  # (n,)
    lo: Array  # (n, 3)
    hi: Array

    def __getitem__(self, rows: Array | slice) -> "_ClippedEllipsoids":
        return replace(self, owner=self.owner[rows], lo=self.lo[rows], hi=self.hi[rows])


def uncovered_splats(
    cloud: Cloud, sigma: float, index: HullIndex, dropped: DroppedSplats | None
) -> Iterator[tuple[int, int, list[Array]]]:
    """For each batch: how many splats it has, how many of them reach the box, and some uncovered points."""
    linear, shift = cloud.matrix[:3, :3], cloud.matrix[:3, 3] - index.origin

    def check(start: int) -> tuple[int, int, list[Array]]:
        splats = cloud.splats[start : start + BATCH]
        turns = Rotation.from_quat(splats.rotations[:, [1, 2, 3, 0]].astype(float)).as_matrix()
        axes = linear @ turns * (sigma * splats.scales.astype(float))[:, None]
        centres, reach = splats.centres.astype(float) @ linear.T + shift, np.linalg.norm(axes, axis=2)
        parts = _within_the_box(
            _ClippedEllipsoids(centres, axes, np.arange(len(splats)), centres - reach, centres + reach), index
        )
        return len(splats), len(parts.owner), list(itertools.islice(_uncovered(parts, index, dropped), MOST_POINTS))

    return stream(check, range(0, len(cloud.splats), BATCH))


def uncovered_in_boxes(lo: Array, hi: Array, index: HullIndex) -> Iterator[Array]:
    """Points that no hull holds, in the boxes with these (n, 3) corners in the world frame.

    Each box is treated as a part of one ball that contains the whole flight box.
    """
    ball = np.zeros((1, 3)), np.eye(3)[None] * 2 * np.linalg.norm(index.half)
    parts = _ClippedEllipsoids(*ball, np.zeros(len(lo), int), lo - index.origin, hi - index.origin)
    return _uncovered(_within_the_box(parts, index), index, None)


def _within_the_box(parts: _ClippedEllipsoids, index: HullIndex) -> _ClippedEllipsoids:
    parts = replace(parts, lo=np.maximum(parts.lo, -index.half), hi=np.minimum(parts.hi, index.half))
    return parts[(parts.lo <= parts.hi).all(axis=1)]


def _uncovered(every: _ClippedEllipsoids, index: HullIndex, dropped: DroppedSplats | None) -> Iterator[Array]:
    covariances = every.axes @ every.axes.transpose(0, 2, 1)
    stack = [every]
    while stack:
        parts = stack.pop()
        if len(parts.owner) > BATCH:
            stack += [parts[BATCH:], parts[:BATCH]]
            continue
        parts = parts[~_in_one_hull(parts, covariances, index)]
        first = np.floor((parts.lo + index.origin) / index.step + 1e-5)
        spans = np.ceil((parts.hi + index.origin) / index.step - 1e-5) - first
        small = spans.max(axis=1) <= 1
        if not small.all():
            halves = _halves(parts[~small], first[~small], spans[~small], index)
            stack.append(_narrowed(halves, covariances) if spans.max() > WIDE else halves)
        left = _narrowed(parts[small], covariances)
        left = left[~_in_one_hull(left, covariances, index)]
        if dropped:
            centres, reach = left.centres[left.owner] + index.origin, np.linalg.norm(left.axes[left.owner], axis=2)
            left = left[~dropped.excuses(centres, reach, left.lo + index.origin, left.hi + index.origin)]
        for owner, lo, hi in zip(left.owner, left.lo, left.hi, strict=True):
            if (point := _point_outside(left.centres[owner], left.axes[owner], lo, hi, index)) is not None:
                yield point + index.origin


def _halves(parts: _ClippedEllipsoids, first: Array, spans: Array, index: HullIndex) -> _ClippedEllipsoids:
    """Each part cut across its longest side, at the plane between voxels that is nearest its middle."""
    rows, axis = np.arange(len(first)), spans.argmax(axis=1)
    at = (first + spans // 2)[rows, axis] * index.step - index.origin[axis]
    both = parts[np.tile(rows, 2)]
    both.hi[rows, axis] = both.lo[len(rows) + rows, axis] = at
    return both


def _in_one_hull(parts: _ClippedEllipsoids, covariances: Array, index: HullIndex) -> Array:
    """Whether, for some hull, each face has the part's whole box or its whole ellipsoid behind it."""
    row, hull = index.near(parts.hi, parts.lo)  # with the corners swapped: hulls whose bounds hold the whole box
    order = np.argsort(hull, kind="stable")
    counts = np.bincount(hull, minlength=len(index.counts))
    blocks, padding = -(-counts // BLOCK), -counts % BLOCK
    rows: Array = np.full(blocks.sum() * BLOCK, -1)
    rows[np.arange(len(row)) + np.repeat(np.cumsum(padding) - padding, counts)] = row[order]
    rows, hulls = rows.reshape(-1, BLOCK), np.repeat(np.arange(len(counts)), blocks)

    boxes, held = np.hstack([parts.lo, parts.hi]), np.zeros(len(parts.owner) + 1, bool)  # the last is for the padding
    for start in range(0, len(hulls), 256):
        some, faces = rows[start : start + 256], index.faces_of(hulls[start : start + 256])
        normals, owners = faces[..., :3], parts.owner[some]
        of_box = np.concatenate([np.minimum(normals, 0), np.maximum(normals, 0)], axis=2) @ boxes[some].swapaxes(1, 2)
        # The second term outweighs the rounding in n'Sn, so a flat splat can only come out thicker.
        products = (normals[..., None] * normals[..., None, :] + 1e-15 * np.eye(3)).reshape(len(faces), -1, 9)
        reach = np.sqrt(np.abs(products @ covariances.reshape(-1, 9)[owners].swapaxes(1, 2)))
        of_ellipsoid = normals @ parts.centres[owners].swapaxes(1, 2) + reach
        held[some[(np.minimum(of_box, of_ellipsoid) <= -faces[..., 3:]).all(axis=1)]] = True
    return held[:-1]


def _narrowed(parts: _ClippedEllipsoids, covariances: Array) -> _ClippedEllipsoids:
    """The parts with their boxes shrunk to the range of z that they reach, without those that are empty.

    For any horizontal k, the height z = (z - k.p) + k.p is at most the greatest z - k.p in the ellipsoid plus the
    greatest k.p in the box. So a poor k only loosens the bound, and cannot hide an uncovered point. The best k is the
    slope of the ellipsoid at the part's highest point, which lies over a side or a corner of the box, and each of those
    is tried.
    """
    centres, axes, covariance = (
        parts.centres[parts.owner].T,
        parts.axes[parts.owner].T.copy(),
        covariances[parts.owner].T,
    )
    ends = np.array([parts.lo.T - centres, parts.hi.T - centres])
    size = np.sqrt(covariance[0, 0] + covariance[1, 1] + covariance[2, 2]) + 1e-9
    floor, zero = (1e-7 * size) ** 2, np.zeros_like(size)
    xx, yy, xy, with_z = (
        covariance[0, 0] + floor,
        covariance[1, 1] + floor,
        covariance[0, 1].copy(),
        covariance[2, :2].copy(),
    )
    # Each case fixes x, y or both at an end of the box. It has the inverse covariance of the fixed axes, and the ends.
    cases = [
        (np.array([[1 / xx, zero], [zero, zero]]), [(0, 0), (1, 0)]),
        (np.array([[zero, zero], [zero, 1 / yy]]), [(0, 0), (0, 1)]),
        (np.array([[yy, -xy], [-xy, xx]]) / np.maximum(xx * yy - xy**2, floor**2), [(0, 0), (0, 1), (1, 0), (1, 1)]),
    ]
    bounds, rounding = {-1: -ends[0, 2], 1: ends[1, 2].copy()}, 1e-14 * (size + np.abs(ends).max(axis=(0, 1)))
    for inverse, held_at in cases:
        tilt = (inverse * with_z).sum(axis=1)
        variance = np.maximum(covariance[2, 2] - (tilt * with_z).sum(axis=0), floor)
        for x, y in held_at:
            offset = np.array([ends[x, 0], ends[y, 1]])
            outward = (inverse * offset).sum(axis=1)
            fall = outward * np.sqrt(variance / np.maximum(1 - (outward * offset).sum(axis=0), 1e-12))
            for sign, bound in bounds.items():
                k = sign * tilt - fall
                along = sign * axes[:, 2] - k[0] * axes[:, 0] - k[1] * axes[:, 1]
                in_box = np.maximum(k * ends[0, :2], k * ends[1, :2]) + np.abs(k) * rounding
                np.fmin(bound, np.sqrt((along * along).sum(axis=0)) + in_box[0] + in_box[1] + rounding, out=bound)
    lo, hi = parts.lo.copy(), parts.hi.copy()
    lo[:, 2], hi[:, 2] = centres[2] - bounds[-1], centres[2] + bounds[1]
    return replace(parts, lo=lo, hi=hi)[bounds[1] + bounds[-1] >= 0]


def _point_outside(centre: Array, axes: Array, lo: Array, hi: Array, index: HullIndex) -> Array | None:
    """A point of one part that is in no hull, if there is one.

    What a convex region has outside a hull splits into convex regions, one for each face.
    """
    # Only faces that cut the part's box matter. Hulls with the fewest go first, since they branch the least.
    cutting = []
    for faces in index.faces[index.near(lo[None], hi[None])[1]]:
        middle, reach = faces[:, :3] @ (lo + hi) / 2 + faces[:, 3], np.abs(faces[:, :3]) @ (hi - lo) / 2
        cutting += [faces[middle + reach > 0]] if (middle <= reach).all() else []
    cutting.sort(key=len)
    stack = [(Box(lo - TOLERANCE / 10, hi + TOLERANCE / 10).planes, 0)]
    while stack:
        region, depth = stack.pop()
        point = _common_point(centre, axes, region)
        if point is None:
            continue
        if depth == len(cutting):
            return point
        faces = cutting[depth]
        stack += [(np.vstack([region, faces[:face], -faces[face]]), depth + 1) for face in range(len(faces))]
    return None


def _common_point(centre: Array, axes: Array, planes: Array) -> Array | None:
    """A point of the ellipsoid within `planes`: Lawson and Hanson's least-distance problem in the unit ball."""
    from scipy.optimize import nnls  # it is slow to load, and only a check needs it

    rows, limits = planes[:, :3] @ axes, planes[:, :3] @ centre + planes[:, 3]
    system = np.column_stack([-rows, limits])
    system /= np.maximum(np.linalg.norm(system, axis=1, keepdims=True), 1e-300)
    target = np.array([0.0, 0, 0, 1])
    residual = system.T @ nnls(system.T, target, maxiter=100 * len(planes))[0] - target
    # The shortest u within the planes has |u|^2 = 1 / -residual[3] - 1.
    return centre - axes @ residual[:3] / residual[3] if -residual[3] >= 0.5 else None
