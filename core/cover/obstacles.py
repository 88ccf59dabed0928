"""Everything that a cover must contain, as one stream of ellipsoids."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..box import Box
from ..progress import Progress, silent
from ..splats.splats import Ellipsoids, Splats, ellipsoids_of, transform_points

CHUNK = 65_536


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
