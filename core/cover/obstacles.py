"""Everything that a cover must contain, as one stream of ellipsoids."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..box import Box
from ..progress import Progress, silent
from ..splats.placement import storage_rounding
from ..splats.splats import Ellipsoids, Splats, ellipsoids_of, transform_points

CHUNK = 65_536
LEAST_ROUNDING = 1e-3  # m; less is lost in the error of any scan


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
    """Grow the splats whose float32 positions are coarse, as on a map, to hold every place that they could have."""
    return replace(obstacles, clouds=tuple(_grown(cloud, sigma) for cloud in obstacles.clouds))


def _grown(cloud: Cloud, sigma: float) -> Cloud:
    splats, least = cloud.splats, LEAST_ROUNDING / np.linalg.norm(cloud.matrix[:3, :3], 2)
    farthest = np.array([max(splats.centres.max(initial=0), -splats.centres.min(initial=0))] * 3, splats.centres.dtype)
    if storage_rounding(farthest) < least:
        return cloud
    errors = storage_rounding(splats.centres)
    rows = np.flatnonzero(errors >= least)
    scales, error = splats.scales.copy(), errors[rows, None] / sigma
    # For any w > 0, the ellipsoid with squared axes (1 + w) s^2 + (1 + 1/w) e^2 holds all within e of the splat.
    weight = error / np.maximum(np.median(scales[rows], axis=1, keepdims=True), error / 100)
    scales[rows] = np.sqrt((1 + weight) * scales[rows].astype(float) ** 2 + (1 + 1 / weight) * error**2)
    return Cloud(replace(splats, scales=scales), cloud.matrix)


def splats_near(obstacles: Obstacles, box: Box, sigma: float, progress: Progress = silent) -> Iterator[Ellipsoids]:
    """The `sigma` ellipsoids whose bounding boxes meet `box`, a chunk at a time."""
    half = box.size[:, None] / 2 + 1e-6
    for number, cloud in enumerate(obstacles.clouds):
        stretch = sigma * np.linalg.norm(cloud.matrix[:3, :3], 2)
        for start in range(0, len(cloud.splats), CHUNK):
            progress("Voxelising", (number + start / len(cloud.splats)) / len(obstacles.clouds))
            chunk = cloud.splats[start : start + CHUNK]
            gaps = np.abs(transform_points(chunk.centres, cloud.matrix) - box.centre).T - half
            x, y, z = chunk.scales.T
            longest = np.maximum(np.maximum(x, y), z).astype(float)
            rows = np.flatnonzero(np.maximum(np.maximum(gaps[0], gaps[1]), gaps[2]) <= stretch * longest)
            shapes = ellipsoids_of(chunk if len(rows) == len(chunk) else chunk[rows], cloud.matrix, sigma)
            near = np.flatnonzero((gaps[:, rows] <= shapes.half_extents).all(axis=0))
            if len(near):
                yield shapes.take(near)
