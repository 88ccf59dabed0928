"""The search for each level's clusters: merge down to the level, then improve it by splitting and merging again."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import Array, groups
from ...crew import Crew
from ...progress import Progress
from ..occupancy import Occupancy
from .blocks import block_labels
from .clusters import Cluster, Scene, footprints, retraced, traced
from .footprints import Blockage
from .merge import Merger
from .samples import within
from .split import best_cuts, divided

MOST_POLISHED = 400  # finer levels gain too little from polishing for the time that it takes
SPLIT_SHARE = 0.5
OPENING_ROUNDS = 5
TRIED = 1.25
R1, R2 = 1, 2
HAND = True
DEEP = 1
SPLITTING_ROUNDS, EARLY_SHARE = 4, 0.3


@dataclass(frozen=True, eq=False)
class Found:
    """A level's clusters. The rest is as in `Partition`."""

    clusters: list[Cluster]
    pairs: Array
    prices: Array
    losses: Array


def search(
    occupancy: Occupancy, scene: Scene, levels: Sequence[int], crew: Crew, progress: Progress
) -> dict[int, Found]:
    labels = block_labels(occupancy, scene.exposed, max(levels))
    blocks = [members.astype(np.int32) for members in groups(labels, labels.max() + 1)]
    clusters = with_passages_opened(traced(blocks, scene, crew), scene, crew)
    # A level too fine to polish gets most of that gain from splits that are made before any merge.
    for seed in range(SPLITTING_ROUNDS if max(levels) > MOST_POLISHED else 0):
        progress("Splitting hulls", 0.15 + 0.06 * seed)
        clusters = with_worst_split(
            clusters, int(EARLY_SHARE * max(levels)), scene, crew, _blockage(clusters, scene), seed
        )
    first, found, merger = len(clusters), dict[int, Found](), Merger(scene, crew)
    blockage = _blockage(clusters, scene)

    def tick(left: int) -> None:
        done = 0.6 * (1 - left / first) ** 1.5 + 0.4 * len(found) / len(levels)
        progress("Merging hulls", 0.4 + 0.6 * done if max(levels) > MOST_POLISHED else 0.1 + 0.9 * done)

    for level in sorted(levels, reverse=True):
        merger.begin(clusters, blockage)
        clusters = retraced(merger.merge_to(level, tick), scene, crew)
        blockage, pairs = _blockage(clusters, scene), merger.pairs_among(clusters)
        for seed in range(0 if not 1 < level <= MOST_POLISHED else R1 if level > 25 else R2):
            trial = _polished(clusters, scene, crew, merger, blockage, seed)
            if (after := _blockage(trial, scene)).loss <= blockage.loss:
                clusters, blockage, pairs = trial, after, merger.pairs_among(trial)
        found[level] = Found(clusters, *pairs, losses_of(clusters, scene, blockage)[0])
    return found


def _blockage(clusters: Sequence[Cluster], scene: Scene) -> Blockage:
    return Blockage.of(footprints(clusters), scene.samples)


def with_passages_opened(clusters: list[Cluster], scene: Scene, crew: Crew) -> list[Cluster]:
    """Split the blocks whose hulls already close a narrow passage, since merging can never open one."""
    for seed in range(OPENING_ROUNDS):
        rows = [index for index, footprint in enumerate(footprints(clusters)) if len(footprint.passage_points)]
        cuts = best_cuts([clusters[index] for index in rows], [np.zeros(0, np.int32)] * len(rows), scene, crew, seed)
        clusters = divided(clusters, {index: cut for index, cut in zip(rows, cuts, strict=True) if cut}, scene, crew)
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
    clusters: list[Cluster], count: int, scene: Scene, crew: Crew, blockage: Blockage, seed: int
) -> list[Cluster]:
    """Split up to `count` clusters: of those that block the most space on their own, the ones that gain the most."""
    losses, own = losses_of(clusters, scene, blockage)
    rows = np.argsort(-losses, kind="stable")[: int(TRIED * count)].tolist()
    cuts = best_cuts([clusters[index] for index in rows], [own[index] for index in rows], scene, crew, seed)
    found = sorted(((index, cut) for index, cut in zip(rows, cuts, strict=True) if cut), key=lambda pair: -pair[1].gain)
    return divided(clusters, dict(found[:count]), scene, crew)


def _polished(
    clusters: list[Cluster], scene: Scene, crew: Crew, merger: Merger, blockage: Blockage, seed: int
) -> list[Cluster]:
    """As many clusters as before, which usually block less."""
    count, order = len(clusters), np.argsort(-losses_of(clusters, scene, blockage)[0], kind="stable").tolist()
    clusters = retraced(_handed_over(clusters, order, scene), scene, crew) if HAND else clusters
    for k in range(DEEP if count <= 25 else 1):
        clusters = with_worst_split(
            clusters, int(SPLIT_SHARE * count) + 1, scene, crew, _blockage(clusters, scene), seed * 7 + k
        )
    merger.begin(clusters, _blockage(clusters, scene))
    return retraced(merger.merge_to(count), scene, crew)


def _handed_over(clusters: list[Cluster], order: Sequence[int], scene: Scene) -> list[Cluster]:
    """Each cluster in turn gives away the voxels that another's rough hull holds anyway, and shrinks."""
    clusters, margin = list(clusters), np.float32([0, 0, 0, scene.samples.margin])
    hulls = [footprint.planes + margin for footprint in footprints(clusters)]
    boxes, shrunk = -np.array([planes[:6, 3] for planes in hulls]), np.zeros(len(hulls), bool)
    for index in order:
        members, outline = clusters[index].members, clusters[index].outline
        for other in np.flatnonzero((boxes + np.roll(boxes[index], 3) >= 0).all(axis=1) & ~shrunk):
            if other != index and len(within(hulls[other], outline.T)):
                given = within(hulls[other], scene.points.take(members, axis=0).T)
                if len(given) < len(members):
                    taker = clusters[other]
                    clusters[other] = Cluster(np.concatenate([taker.members, members[given]]), taker.outline)
                    members, shrunk[index] = np.delete(members, given), True
        if shrunk[index]:
            clusters[index] = Cluster(members, outline)
    return clusters
