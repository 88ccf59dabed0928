"""The search for each level's clusters: merge down to the level, then improve it by splitting and merging again."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...concurrency.process_pool import ProcessPool
from ...feedback.progress import Progress, part
from ...geometry.arrays import Array, groups
from ..occupancy import Occupancy
from .blocks import block_labels
from .clusters import Cluster, blockage_of, footprints, resampled, retraced, traced
from .few_hulls import MOST_CLUSTERS, MOST_HULLS, shared_out
from .footprints import Blockage
from .hand_over import handed_over
from .merge import Merger
from .scene import Scene
from .split import best_cuts, divided

MOST_POLISHED = 400  # finer levels gain too little from polishing for the time that it takes
MOST_POLISHED_TWICE = 64
SPLIT_SHARE = 0.5  # of a level's hulls, which polishing splits
# A level too fine to polish gets its splits before any merge, in rounds, until one wins too little of the free space.
EARLY_ROUNDS, EARLY_SHARE = 7, 0.25
# A level of over FINEST hulls is the one that gets flown, and is worth more time.
LEAST_WON = {False: 0.015, True: 0.003}
FINEST = 1000
OPENING_ROUNDS = 5
TRIED = 1.25  # clusters for which a cut is looked for, for each one that is split


@dataclass(frozen=True, eq=False)
class Found:
    """A level's clusters. The rest is as in `Partition`."""

    clusters: list[Cluster]
    scene: Scene  # whose samples their footprints are of
    pairs: Array
    prices: Array
    losses: Array


def search(
    occupancy: Occupancy, scene: Scene, levels: Sequence[int], pool: ProcessPool, progress: Progress
) -> dict[int, Found]:
    progress("Finding the first hulls", 0)
    labels = block_labels(occupancy, scene.exposed, max(levels))
    blocks = [members.astype(np.int32) for members in groups(labels, labels.max() + 1)]
    clusters = with_passages_opened(traced(blocks, scene, pool), scene, pool)
    start = 0.4 if max(levels) > MOST_POLISHED else 0.1
    if max(levels) > MOST_POLISHED:
        clusters = _split_early(clusters, max(levels), scene, pool, part(progress, 0.12, start))
    first, found, merger = len(clusters), dict[int, Found](), Merger(pool)

    def merged(count: int) -> list[Cluster]:
        def tick(left: int) -> None:
            done = 0.6 * (1 - left / first) ** 1.5 + 0.4 * len(found) / len(levels)
            progress("Merging hulls", start + (1 - start) * done)

        merger.begin(clusters, scene, blockage_of(clusters, scene))
        return merger.merge_to(count, tick)

    for level in sorted(levels, reverse=True):
        few = 1 < level <= MOST_HULLS
        if few and len(clusters) > MOST_CLUSTERS:
            clusters = retraced(merged(MOST_CLUSTERS), scene, pool)
        if (coarser := scene.for_level(level, pool)) is not scene:
            scene, clusters = coarser, resampled(clusters, coarser)
        if len(clusters) > level:
            clusters = shared_out(clusters, level, scene, pool) if few else merged(level)
        found[level] = _finished(clusters, level, scene, pool, merger)
        clusters = found[level].clusters
    return found


def _split_early(
    clusters: list[Cluster], level: int, scene: Scene, pool: ProcessPool, progress: Progress
) -> list[Cluster]:
    blockage = blockage_of(clusters, scene)
    for seed in range(EARLY_ROUNDS):
        progress("Splitting hulls", seed / EARLY_ROUNDS)
        clusters = with_worst_split(clusters, int(EARLY_SHARE * level), scene, pool, blockage, seed)
        before, blockage = blockage, blockage_of(clusters, scene)
        if before.loss - blockage.loss < LEAST_WON[level > FINEST] * scene.samples.volume:
            break
    return clusters


def _finished(clusters: list[Cluster], level: int, scene: Scene, pool: ProcessPool, merger: Merger) -> Found:
    """A coarse level is polished: its worst hulls are split and the cheapest pairs merged, if that blocks less."""
    pairs, polishing = merger.pairs_among(clusters), 1 < level <= MOST_POLISHED
    clusters = handed_over(clusters, scene, pool) if polishing or level > FINEST else retraced(clusters, scene, pool)
    blockage = blockage_of(clusters, scene)
    for seed in range(polishing + (1 < level <= MOST_POLISHED_TWICE)):
        trial = with_worst_split(clusters, int(SPLIT_SHARE * level) + 1, scene, pool, blockage, seed)
        merger.begin(trial, scene, blockage_of(trial, scene))
        trial = merger.merge_to(level)
        trial_pairs, trial = merger.pairs_among(trial), handed_over(trial, scene, pool)
        if (after := blockage_of(trial, scene)).loss <= blockage.loss:
            clusters, blockage, pairs = trial, after, trial_pairs
    return Found(clusters, scene, *pairs, losses_of(clusters, scene, blockage)[0])


def with_passages_opened(clusters: list[Cluster], scene: Scene, pool: ProcessPool) -> list[Cluster]:
    """Split the blocks whose hulls already close a narrow passage, since merging can never open one."""
    for seed in range(OPENING_ROUNDS):
        rows = [index for index, footprint in enumerate(footprints(clusters)) if len(footprint.passage_points)]
        cuts = best_cuts([clusters[index] for index in rows], [np.zeros(0, np.int32)] * len(rows), scene, pool, seed)
        clusters = divided(clusters, {index: cut for index, cut in zip(rows, cuts, strict=True) if cut}, scene, pool)
    return clusters


def losses_of(clusters: Sequence[Cluster], scene: Scene, blockage: Blockage) -> tuple[Array, list[Array]]:
    """The voxels of free space that each cluster alone blocks or cuts off, and the samples that it alone blocks."""
    own, losses, passages = [], np.zeros(len(clusters)), scene.samples.passages
    for index, footprint in enumerate(footprints(clusters)):
        own.append(blockage.only_by(footprint))
        if len(own[-1]):
            losses[index] = scene.samples.volumes(own[-1]).sum()
        if len(footprint.passage_points):
            losses[index] += passages.behind[passages.passage[footprint.passage_points]].max()
    return losses, own


def with_worst_split(
    clusters: list[Cluster], count: int, scene: Scene, pool: ProcessPool, blockage: Blockage, seed: int
) -> list[Cluster]:
    """Split up to `count` clusters: of those that block the most space on their own, the ones that gain the most."""
    losses, own = losses_of(clusters, scene, blockage)
    rows = np.argsort(-losses, kind="stable")[: int(TRIED * count)].tolist()
    cuts = best_cuts([clusters[index] for index in rows], [own[index] for index in rows], scene, pool, seed)
    found = sorted(((index, cut) for index, cut in zip(rows, cuts, strict=True) if cut), key=lambda pair: -pair[1].gain)
    return divided(clusters, dict(found[:count]), scene, pool)
