"""Clusters of voxels, each of which becomes a hull, and the free space that they block."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from ...concurrency.process_pool import ProcessPool
from ...geometry.arrays import Array
from .footprints import BlockedSpace, Footprint, footprints_of
from .outlines import PrincipalFrames, outlines_from, support_points
from .rough_hulls import RoughHulls, rough_hulls
from .samples import Samples
from .search_data import SearchData
from .tuning import TUNING

Item = TypeVar("Item")
Result = TypeVar("Result")
_SHARES = (np.arange(48) + 0.5) / 48


@dataclass(frozen=True, eq=False)
class Cluster:
    members: Array  # indices of occupied voxels
    outline: Array  # (outline_points, 3) float32
    footprint: Footprint | None = None  # None after its members change, until `with_footprints` computes it


def in_batches(
    function: Callable[[Sequence[Item]], Sequence[Result]], items: Sequence[Item], pool: ProcessPool, fewest: int = 4
) -> list[Result]:
    """One result for each of `items`, in order. `function` is given them in batches of about `fewest` or more."""
    count = 1 + (len(items) >= 2 * fewest)
    while len(items) > count * TUNING.batch:
        count *= 2
    results: list[Any] = [None] * len(items)
    batches = [items[start::count] for start in range(min(count, len(items)))]
    for start, done in enumerate(pool.map(function, batches)):
        results[start::count] = done
    return results


def make_clusters(groups: Sequence[Array], data: SearchData, pool: ProcessPool) -> list[Cluster]:
    """A cluster for each group of voxels, with its outline and its footprint worked out from the voxels themselves."""
    found = in_batches(partial(outlines_and_footprints, data), groups, pool)
    return [Cluster(members, *shape) for members, shape in zip(groups, found, strict=True)]


def standalone_hulls(outlines: Array, samples: Samples) -> RoughHulls:
    """The rough hull of each outline as if no other hull stood: every sample is free, and every passage is open."""
    open_passages = np.ones(len(samples.passages.behind), bool)
    return rough_hulls(outlines, samples, samples.values, open_passages, TUNING.outline_probing)


def outlines_and_footprints(data: SearchData, groups: Sequence[Array]) -> list[tuple[Array, Footprint]]:
    """The outline and the footprint of each group of voxels."""
    samples = data.samples
    clouds = list(map(data.shape_points, groups))
    clouds = [np.ascontiguousarray(cloud[:: len(cloud) // TUNING.most_outlined + 1]) for cloud in clouds]
    frames = PrincipalFrames.of(np.array([cloud.take((_SHARES * len(cloud)).astype(int), axis=0) for cloud in clouds]))
    points = np.array(list(map(support_points, clouds, frames.directions(TUNING.first_directions))))
    # Each facet finds the voxel that stands out farthest from it, as a step of Quickhull would.
    for _ in range(2 if sum(map(len, clouds)) > TUNING.refined_twice * len(clouds) else 1):
        planes = standalone_hulls(points, samples).planes
        normals = np.ascontiguousarray(planes[:, :, :3])
        tips = np.repeat(points[:, :1], planes.shape[1], axis=1)
        used = normals.any(axis=2)
        for cloud, some, rows, found in zip(clouds, normals, used, tips, strict=True):
            found[rows] = support_points(cloud, some[rows])
        points = np.concatenate([tips, points], axis=1)
    planes[:, :, 3] = -(normals * tips).sum(axis=2) - np.float32(samples.margin)
    # argmax takes the first of equal points, so that a point that occurs twice is not chosen twice.
    outlines = outlines_from(points, (normals @ points.transpose(0, 2, 1)).argmax(axis=2))
    blocked = footprints_of([some[rows] for some, rows in zip(planes, used, strict=True)], samples, samples.values)
    return list(zip(outlines, blocked, strict=True))


def with_footprints(clusters: Sequence[Cluster], data: SearchData, pool: ProcessPool) -> list[Cluster]:
    """The same clusters, each with a footprint."""
    fresh = iter(make_clusters([cluster.members for cluster in clusters if cluster.footprint is None], data, pool))
    return [next(fresh) if cluster.footprint is None else cluster for cluster in clusters]


def resampled(clusters: Sequence[Cluster], data: SearchData) -> list[Cluster]:
    """The same clusters, with their footprints computed again for the samples of `data`."""
    found = footprints_of([footprint.planes for footprint in footprints(clusters)], data.samples, data.samples.values)
    return [replace(cluster, footprint=footprint) for cluster, footprint in zip(clusters, found, strict=True)]


def space_blocked_by(clusters: Sequence[Cluster], data: SearchData) -> BlockedSpace:
    return BlockedSpace.of(footprints(clusters), data.samples)


def footprints(clusters: Sequence[Cluster]) -> list[Footprint]:
    found = [cluster.footprint for cluster in clusters if cluster.footprint]
    assert len(found) == len(clusters)
    return found
