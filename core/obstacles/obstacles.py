"""Everything that a cover must contain, as one stream of ellipsoids."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..cells.zone import Zone
from ..feedback.progress import Progress, silent
from ..geometry.arrays import Array
from ..geometry.box import Box
from ..splats.placement import storage_rounding
from ..splats.splats import Ellipsoids, Splats, ellipsoids_of

CHUNK = 65_536
LEAST_ROUNDING = 1e-3  # m. Smaller rounding errors are ignored, since no scan is that precise


@dataclass(frozen=True, eq=False)
class Cloud:
    """Splats with their place in the world."""

    splats: Splats
    matrix: Array  # (4, 4), from the splats' coordinates to metres


@dataclass(frozen=True, eq=False)
class Obstacles:
    clouds: tuple[Cloud, ...]
    meshes: tuple[Array, ...] = ()  # (n, 3, 3) triangles each, in the world frame
    border: Array | None = None  # (n, 2, 3) the corners of the tiles that close off unseen space, within the box


def allowing_for_rounding(obstacles: Obstacles, sigma: float) -> Obstacles:
    """Grow the splats whose float32 centres are imprecise, so that each holds every position that it could have.

    This matters far from the origin, as in a georeferenced scan.
    """
    return replace(obstacles, clouds=tuple(_grown(cloud, sigma) for cloud in obstacles.clouds))


def _grown(cloud: Cloud, sigma: float) -> Cloud:
    splats = cloud.splats
    least = LEAST_ROUNDING / np.linalg.norm(cloud.matrix[:3, :3], 2)
    farthest = np.array([max(splats.centres.max(initial=0), -splats.centres.min(initial=0))] * 3, splats.centres.dtype)
    if storage_rounding(farthest) < least:
        return cloud
    errors = storage_rounding(splats.centres)
    rows = np.flatnonzero(errors >= least)
    scales = splats.scales.copy()
    error = errors[rows, None] / sigma
    # For any w > 0, the ellipsoid with squared axes (1 + w) s^2 + (1 + 1/w) e^2 holds all within e of the splat.
    weight = error / np.maximum(np.median(scales[rows], axis=1, keepdims=True), error / 100)
    scales[rows] = np.sqrt((1 + weight) * scales[rows].astype(float) ** 2 + (1 + 1 / weight) * error**2)
    return Cloud(replace(splats, scales=scales), cloud.matrix)


def splats_near(
    obstacles: Obstacles, box: Box, sigma: float, progress: Progress = silent, zone: Zone | None = None
) -> Iterator[Ellipsoids]:
    """The `sigma` ellipsoids whose bounding boxes meet `box`, and `zone` if one is given, a chunk at a time."""
    for number, cloud in enumerate(obstacles.clouds):
        for start in range(0, len(cloud.splats), CHUNK):
            progress("Voxelising", (number + start / len(cloud.splats)) / len(obstacles.clouds))
            chunk = Cloud(cloud.splats[start : start + CHUNK], cloud.matrix)
            centres, radii = bounding_balls(chunk, sigma)
            splats = chunk.splats
            if zone:
                rows = np.flatnonzero(zone.meets(centres - radii, centres + radii))
                splats, centres, radii = splats[rows], centres.take(rows, axis=1), radii[rows]
            gaps = gaps_to(box, centres)
            rows = np.flatnonzero(np.maximum(np.maximum(gaps[0], gaps[1]), gaps[2]) <= radii)
            if not len(rows):
                continue
            shapes = ellipsoids_of(splats if len(rows) == len(radii) else splats[rows], cloud.matrix, sigma)
            reach = shapes.half_extents
            near = (gaps.take(rows, axis=1) <= reach).all(axis=0)
            rows = np.flatnonzero(near & zone.meets(shapes.centres - reach, shapes.centres + reach) if zone else near)
            if len(rows):
                yield shapes if len(rows) == len(shapes) else shapes.take(rows)


def bounding_balls(cloud: Cloud, sigma: float) -> tuple[Array, Array]:
    """The (3, n) centres of the `sigma` ellipsoids in the world frame, and the radius of a ball that holds each."""
    x, y, z = cloud.splats.scales.T
    stretch = sigma * np.linalg.norm(cloud.matrix[:3, :3], 2)
    centres = cloud.matrix[:3, :3] @ np.ascontiguousarray(cloud.splats.centres.T, float)
    centres += cloud.matrix[:3, 3:]
    return centres, stretch * np.maximum(np.maximum(x, y), z).astype(float)


def gaps_to(box: Box, points: Array) -> Array:
    """(3, n) how far the (3, n) points lie outside the box along each axis. It errs low, by a micrometre."""
    return np.asarray(np.abs(points - box.centre[:, None]) - (box.size[:, None] / 2 + 1e-6))
