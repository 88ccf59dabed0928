"""Shrinking clusters for free, by moving each voxel that already lies in another cluster's hull to that cluster."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...concurrency.process_pool import ProcessPool
from ...geometry.arrays import Array
from .clusters import Cluster, in_batches, standalone_hulls, with_footprints
from .samples import Samples, within
from .search_data import SearchData


def with_voxels_reassigned(clusters: Sequence[Cluster], data: SearchData, pool: ProcessPool) -> list[Cluster]:
    """Each cluster gives away the voxels that it can, the one with the largest loss first. All get footprints."""
    clusters = list(clusters)
    hulls, blocked = zip(*in_batches(partial(_hulls, data.samples), [c.outline for c in clusters], pool), strict=True)
    boxes = -np.array([planes[:6, 3] for planes in hulls])
    shrunk = np.zeros(len(hulls), bool)
    for index in np.argsort(-np.array(blocked), kind="stable").tolist():
        members = clusters[index].members
        outline = np.ascontiguousarray(clusters[index].outline.T)
        points = None
        # The planes of a cluster that has shrunk are out of date, so it receives no more voxels.
        for other in np.flatnonzero((boxes + np.roll(boxes[index], 3) >= 0).all(axis=1) & ~shrunk).tolist():
            if other != index and len(within(hulls[other], outline)):
                points = np.ascontiguousarray(data.points.take(members, axis=0).T) if points is None else points
                stays = np.ones(len(members), bool)
                stays[within(hulls[other], points)] = False
                if stays.any() and not stays.all():
                    taker = clusters[other]
                    clusters[other] = Cluster(np.concatenate([taker.members, members[~stays]]), taker.outline)
                    members = members[stays]
                    points = points.compress(stays, axis=1)
                    shrunk[index] = True
        if shrunk[index]:
            clusters[index] = Cluster(members, outline.T)
    return with_footprints(clusters, data, pool)


def _hulls(samples: Samples, outlines: Sequence[Array]) -> list[tuple[Array, float]]:
    """For each outline: the planes inside which an added voxel would block nothing more, and its present loss."""
    found = standalone_hulls(np.array(outlines), samples)
    planes = (some[some[:, :3].any(axis=1)] + np.array([0, 0, 0, samples.margin], np.float32) for some in found.planes)
    return list(zip(planes, (found.blocked + found.cut_off).tolist(), strict=True))
