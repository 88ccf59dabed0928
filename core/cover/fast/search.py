"""The search for each level's clusters: merge down to the level, then improve it by splitting and merging again."""

from collections.abc import Sequence

import numpy as np

from ...arrays import Array, groups
from ...crew import Crew
from ...progress import Progress
from ..occupancy import Occupancy
from .blocks import block_labels
from .clusters import Blockage, Cluster, Scene, footprints, retraced, traced
from .merge import Merger
from .samples import within
from .split import best_cuts, divided

MOST_POLISHED = 400  # finer levels gain too little from polishing for the time that it takes
MOST_HANDED_OVER = 400
SPLIT_SHARE = 0.5
OPENING_ROUNDS = 5
TRIED = 1.5
SPLITTING_ROUNDS = 2


def search(
    occupancy: Occupancy, scene: Scene, levels: Sequence[int], crew: Crew, progress: Progress
) -> dict[int, list[Cluster]]:
    labels = block_labels(occupancy, scene, max(levels))
    clusters = with_passages_opened(
        traced([members.astype(np.int32) for members in groups(labels, labels.max() + 1)], scene, crew), scene, crew
    )
    # A level too fine to polish gets most of that gain from splits that are made before any merge.
    for seed in range(SPLITTING_ROUNDS if max(levels) > MOST_POLISHED else 0):
        progress("Splitting hulls", 0.2 + 0.1 * seed)
        blockage = Blockage.of(footprints(clusters), scene.samples)
        clusters = with_worst_split(clusters, int(SPLIT_SHARE * max(levels)), scene, crew, blockage, seed)
    first, found, merger = len(clusters), dict[int, list[Cluster]](), Merger(scene, crew)

    def tick(left: int) -> None:
        done = 0.6 * (1 - left / first) ** 1.5 + 0.4 * len(found) / len(levels)
        progress("Merging hulls", 0.4 + 0.6 * done if max(levels) > MOST_POLISHED else 0.1 + 0.9 * done)

    for level in sorted(levels, reverse=True):
        merger.begin(clusters, Blockage.of(footprints(clusters), scene.samples))
        clusters = retraced(merger.merge_to(level, tick), scene, crew)
        if 1 < level <= MOST_POLISHED:
            clusters = polished(clusters, scene, crew, merger)
        found[level] = clusters
    return found


def with_passages_opened(clusters: list[Cluster], scene: Scene, crew: Crew) -> list[Cluster]:
    """Split the blocks whose hulls already close a narrow passage, since merging can never open one."""
    for seed in range(OPENING_ROUNDS):
        rows = [index for index, footprint in enumerate(footprints(clusters)) if len(footprint.passage_points)]
        cuts = best_cuts([clusters[index] for index in rows], [np.zeros(0, np.int32)] * len(rows), scene, crew, seed)
        clusters = divided(clusters, {index: cut for index, cut in zip(rows, cuts, strict=True) if cut}, scene, crew)
    return clusters


def _by_loss(clusters: Sequence[Cluster], scene: Scene, blockage: Blockage) -> tuple[list[int], list[Array]]:
    """The order of the clusters from the one that blocks the most on its own, and the samples that each blocks so."""
    own = list(map(blockage.only_by, footprints(clusters)))
    passages = scene.samples.passages
    losses = [
        scene.samples.volumes(ids).sum() + passages.behind[passages.passage[footprint.passage_points]].max(initial=0)
        if len(footprint.samples) + len(footprint.passage_points)
        else 0
        for ids, footprint in zip(own, footprints(clusters), strict=True)
    ]
    return np.argsort(-np.array(losses, float), kind="stable").tolist(), own


def with_worst_split(
    clusters: list[Cluster], count: int, scene: Scene, crew: Crew, blockage: Blockage, seed: int
) -> list[Cluster]:
    """Split up to `count` clusters: of those that block the most space on their own, the ones that gain the most."""
    order, own = _by_loss(clusters, scene, blockage)
    rows = order[: int(TRIED * count)]
    cuts = best_cuts([clusters[index] for index in rows], [own[index] for index in rows], scene, crew, seed)
    found = sorted(((index, cut) for index, cut in zip(rows, cuts, strict=True) if cut), key=lambda pair: -pair[1].gain)
    return divided(clusters, dict(found[:count]), scene, crew)


def polished(clusters: list[Cluster], scene: Scene, crew: Crew, merger: Merger) -> list[Cluster]:
    """As many clusters as before, blocking no more than before."""
    count, samples = len(clusters), scene.samples
    blockage = Blockage.of(footprints(clusters), samples)
    for seed in range(1 if count > 25 else 2):
        trial, before = clusters, blockage
        if count <= MOST_HANDED_OVER:
            trial = retraced(_handed_over(clusters, _by_loss(clusters, scene, blockage)[0], scene), scene, crew)
            before = Blockage.of(footprints(trial), samples)
        trial = with_worst_split(trial, int(SPLIT_SHARE * count) + 1, scene, crew, before, seed)
        merger.begin(trial, Blockage.of(footprints(trial), samples))
        trial = retraced(merger.merge_to(count), scene, crew)
        if (after := Blockage.of(footprints(trial), samples)).loss <= blockage.loss:
            clusters, blockage = trial, after
    return clusters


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
