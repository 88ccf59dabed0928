"""Finding the clusters of each level."""
import time
from collections.abc import Sequence

from ...arrays import groups
from ...parallel import each
from ...progress import Progress
from ..occupancy import Occupancy
from .blocks import block_labels
from .merge import Merger, STATS
from .shapes import Cluster, Samples, Shape, witnesses


def search(occupancy: Occupancy, samples: Samples, levels: Sequence[int], progress: Progress) -> dict[int, list[Cluster]]:
    t=time.time()
    points = witnesses(occupancy)
    labels = block_labels(occupancy, max(levels))
    clusters = each(lambda members: Cluster(members, Shape.of(points[members])), groups(labels, labels.max() + 1))
    merger, found = Merger(clusters, samples, points), {}
    print(len(clusters), time.time()-t)
    for level in sorted(levels, reverse=True):
        merger.merge_to(level, lambda: progress("Merging hulls", 1 - len(merger.clusters) / len(clusters)))
        found[level] = list(merger.clusters.values())
        print(level, STATS, time.time()-t, samples.weights[merger.free.ravel()].sum()/samples.weights.sum())
    return found
