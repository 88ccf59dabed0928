"""The search for each level's clusters, from the finest level to the coarsest.

The blocks that lose most are split, and then the cheapest pairs are merged until each level's count is reached.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...concurrency.process_pool import ProcessPool
from ...feedback.progress import Progress, part
from ...geometry.arrays import Array, groups
from ...voxels.occupancy import Occupancy
from .blocks import block_labels
from .clusters import Cluster, footprints, make_clusters, resampled, space_blocked_by, with_footprints
from .few_hulls import tabu_partition
from .footprints import BlockedSpace
from .merge import Merger
from .search_data import SearchData
from .split import apply_cuts, best_cuts
from .tuning import TUNING


@dataclass(frozen=True, eq=False)
class ClusteredLevel:
    """A level's clusters. The rest is as in `Partition`."""

    clusters: list[Cluster]
    data: SearchData  # it holds the samples that the clusters' footprints refer to
    pairs: Array
    merge_costs: Array
    losses: Array


def search(
    occupancy: Occupancy, data: SearchData, levels: Sequence[int], pool: ProcessPool, progress: Progress
) -> dict[int, ClusteredLevel]:
    progress("Finding the first hulls", 0)
    labels = block_labels(occupancy, data.exposed, max(levels))
    blocks = [members.astype(np.int32) for members in groups(labels, labels.max() + 1)]
    clusters = with_passages_opened(make_clusters(blocks, data, pool), data, pool)
    start = 0.4 if max(levels) > TUNING.most_coarse else 0.1
    if max(levels) > TUNING.most_coarse:
        clusters = _split_early(clusters, max(levels), data, pool, part(progress, 0.12, start))
    first = len(clusters)
    found = dict[int, ClusteredLevel]()
    merger = Merger(pool)

    def merged(count: int) -> list[Cluster]:
        def report_left(left: int) -> None:
            done = 0.6 * (1 - left / first) ** 1.5 + 0.4 * len(found) / len(levels)
            progress("Merging hulls", start + (1 - start) * done)

        merger.begin(clusters, data, space_blocked_by(clusters, data))
        return merger.merge_to(count, report_left)

    for level in sorted(levels, reverse=True):
        few = 1 < level <= TUNING.tabu_hulls
        if few and len(clusters) > TUNING.tabu_clusters:
            clusters = with_footprints(merged(TUNING.tabu_clusters), data, pool)
        if (coarser := data.for_level(level, pool)) is not data:
            data = coarser
            clusters = resampled(clusters, coarser)
        if len(clusters) > level:
            clusters = tabu_partition(clusters, level, data, pool) if few else merged(level)
        found[level] = clustered_level(clusters, data, pool, merger)
        clusters = found[level].clusters
    return found


def _split_early(
    clusters: list[Cluster], level: int, data: SearchData, pool: ProcessPool, progress: Progress
) -> list[Cluster]:
    for seed in range(TUNING.early_rounds):
        progress("Splitting hulls", seed / TUNING.early_rounds)
        blocked = space_blocked_by(clusters, data)
        clusters = with_worst_split(clusters, int(TUNING.early_share * level), data, pool, blocked, seed)
    return clusters


def clustered_level(clusters: list[Cluster], data: SearchData, pool: ProcessPool, merger: Merger) -> ClusteredLevel:
    """The level made of these clusters. `merger` has made them, or the finer ones that they consist of."""
    pairs = merger.pairs_among(clusters)
    clusters = with_footprints(clusters, data, pool)
    return ClusteredLevel(clusters, data, *pairs, losses_of(clusters, data, space_blocked_by(clusters, data))[0])


def with_passages_opened(clusters: list[Cluster], data: SearchData, pool: ProcessPool) -> list[Cluster]:
    """Split the blocks whose hulls already close a narrow passage, since merging can never open one."""
    for seed in range(TUNING.opening_rounds):
        rows = [index for index, footprint in enumerate(footprints(clusters)) if len(footprint.passage_points)]
        cuts = best_cuts([clusters[index] for index in rows], [np.zeros(0, np.int32)] * len(rows), data, pool, seed)
        clusters = apply_cuts(clusters, {index: cut for index, cut in zip(rows, cuts, strict=True) if cut}, data, pool)
    return clusters


def losses_of(clusters: Sequence[Cluster], data: SearchData, blocked: BlockedSpace) -> tuple[Array, list[Array]]:
    """The voxels of free space that each cluster alone blocks or cuts off, and the samples that it alone blocks."""
    own = []
    losses = np.zeros(len(clusters))
    passages = data.samples.passages
    for index, footprint in enumerate(footprints(clusters)):
        own.append(blocked.only_by(footprint))
        if len(own[-1]):
            losses[index] = data.samples.volumes(own[-1]).sum()
        if len(footprint.passage_points):
            losses[index] += passages.behind[passages.passage[footprint.passage_points]].max()
    return losses, own


def with_worst_split(
    clusters: list[Cluster], count: int, data: SearchData, pool: ProcessPool, blocked: BlockedSpace, seed: int
) -> list[Cluster]:
    """Split up to `count` clusters: of those that block the most space on their own, the ones that gain the most."""
    losses, own = losses_of(clusters, data, blocked)
    rows = np.argsort(-losses, kind="stable")[: int(TUNING.tried_a_split * count)].tolist()
    cuts = best_cuts([clusters[index] for index in rows], [own[index] for index in rows], data, pool, seed)
    found = sorted(((index, cut) for index, cut in zip(rows, cuts, strict=True) if cut), key=lambda pair: -pair[1].gain)
    return apply_cuts(clusters, dict(found[:count]), data, pool)
