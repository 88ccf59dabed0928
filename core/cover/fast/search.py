"""Finding the clusters of each level: merge down to it, then improve it by splitting and merging again."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...arrays import Array, groups
from ...crew import Crew
from ...progress import Progress
from ..occupancy import Occupancy
from .blocks import block_labels
from .field import Field
from .merge import Merger
from .shapes import Cluster
from .split import best_split

MOST_POLISHED = 1000  # finer levels gain too little from polishing for the time that it takes
MOST_TOUCHING = 800  # clusters; up to this many are large enough to pair up by touch
SPLIT_SHARE = 0.5
OPENING_ROUNDS = 5
SPLITTING_ROUNDS = 2


def search(
    occupancy: Occupancy, field: Field, levels: Sequence[int], crew: Crew, progress: Progress
) -> dict[int, list[Cluster]]:
    labels = block_labels(occupancy, field, max(levels))
    members = groups(labels, labels.max() + 1)
    clusters = list(map(Cluster, members, crew.map(field.shape_of, members)))
    clusters = _with_passages_opened(clusters, field, crew)
    # A level too fine to polish gets most of that gain from splits that are made before any merge.
    for seed in range(SPLITTING_ROUNDS if max(levels) > MOST_POLISHED else 0):
        progress("Splitting hulls", 0.2 * seed / SPLITTING_ROUNDS)
        clusters = _with_worst_split(clusters, int(SPLIT_SHARE * max(levels)), field, crew, seed)
    first, found, merger = len(clusters), dict[int, list[Cluster]](), None

    def tick(left: int) -> None:
        done = 0.75 * (1 - left / first) ** 1.5 + 0.25 * len(found) / len(levels)
        progress("Merging hulls", 0.2 + 0.8 * done if max(levels) > MOST_POLISHED else done)

    for level in sorted(levels, reverse=True):
        merger = merger or _merger(clusters, field, crew)
        clusters = merger.merge_to(level, tick)
        if 1 < level <= MOST_POLISHED:
            clusters, merger = _polished(clusters, field, crew), None
        found[level] = clusters
    return found


def _merger(clusters: list[Cluster], field: Field, crew: Crew) -> Merger:
    """Small clusters pair up by their centres. That says little of large ones, which also pair up by touch."""
    merger = Merger(clusters, field, crew)
    merger.link_neighbours()
    if len(clusters) <= MOST_TOUCHING:
        owner = np.full(field.ids.shape, -1, np.int32)
        for index, cluster in enumerate(clusters):
            owner.ravel()[field.homes[cluster.members]] = index
        for layers in (np.moveaxis(owner, axis, 0) for axis in range(3)):
            border = (layers[:-1] != layers[1:]) & (np.minimum(layers[:-1], layers[1:]) >= 0)
            pairs, contact = np.unique(layers[:-1][border] * len(clusters) + layers[1:][border], return_counts=True)
            for pair in pairs[contact >= 3].tolist():
                merger.link(*divmod(pair, len(clusters)))
    return merger


def _with_passages_opened(clusters: list[Cluster], field: Field, crew: Crew) -> list[Cluster]:
    """Split the blocks whose hulls already close a narrow passage, since merging can never open one."""
    settled: list[Cluster] = []
    for seed in range(OPENING_ROUNDS):
        closing = [len(field.in_passages(cluster.shape)) > 0 for cluster in clusters]
        jobs = [(cluster, np.zeros(0, int), seed) for cluster, closes in zip(clusters, closing, strict=True) if closes]
        splits = crew.map(partial(best_split, field), jobs)
        settled += [cluster for cluster, closes in zip(clusters, closing, strict=True) if not closes]
        settled += [job[0] for job, split in zip(jobs, splits, strict=True) if split is None]
        clusters = [half for split in splits if split for half in split.halves]
    return settled + clusters


def _with_worst_split(clusters: list[Cluster], count: int, field: Field, crew: Crew, seed: int) -> list[Cluster]:
    """Split the `count` clusters that block the most space on their own."""
    own, _ = _survey(clusters, field, crew)
    order = np.argsort([-field.weights[ids].sum() for ids in own], kind="stable")[:count]
    clusters = list(clusters)
    jobs = [(clusters[index], own[index], seed * len(clusters) + index) for index in order]
    for index, split in zip(order, crew.map(partial(best_split, field), jobs), strict=True):
        if split:
            clusters[index] = split.halves[0]
            clusters.append(split.halves[1])
    return clusters


def _survey(clusters: list[Cluster], field: Field, crew: Crew) -> tuple[list[Array], float]:
    """The samples that each cluster alone blocks, and all the space that is blocked or cut off."""
    blocked = crew.map(field.blocked_by, [cluster.shape for cluster in clusters])
    count = np.bincount(np.concatenate(blocked), minlength=len(field.weights))
    closed = np.unique(np.concatenate([field.closed_by(cluster.shape) for cluster in clusters]))
    loss = float(field.weights[count > 0].sum(dtype=float) + field.passages.behind[closed].sum())
    return [ids[count[ids] == 1] for ids in blocked], loss


def _polished(clusters: list[Cluster], field: Field, crew: Crew) -> list[Cluster]:
    """As many clusters as before, blocking no more than before."""
    count = len(clusters)
    own, loss = _survey(clusters, field, crew)
    for seed in range(1 if count > 25 else 2):
        order = np.argsort([-field.weights[ids].sum() for ids in own], kind="stable")
        trial = _handed_over(clusters, order, field)
        jobs = [
            (trial[index], own[index], seed * count + index) for index in order[: int(1.5 * SPLIT_SHARE * count) + 1]
        ]
        splits = [
            (index, split)
            for index, split in zip(order, crew.map(partial(best_split, field), jobs), strict=False)
            if split
        ]
        for index, split in sorted(splits, key=lambda entry: -entry[1].gain)[: int(SPLIT_SHARE * count) + 1]:
            trial[index] = split.halves[0]
            trial.append(split.halves[1])
        trial = _merger(trial, field, crew).merge_to(count, lambda left: None)
        trial_own, trial_loss = _survey(trial, field, crew)
        if trial_loss <= loss:
            clusters, own, loss = trial, trial_own, trial_loss
    return clusters


def _handed_over(clusters: list[Cluster], order: Array, field: Field) -> list[Cluster]:
    """Each cluster in turn gives away the voxels that another's hull holds anyway, and shrinks."""
    clusters = list(clusters)
    boxes = np.array([cluster.shape.heights[:6] for cluster in clusters])
    for index in order:
        members, vertices = clusters[index].members, clusters[index].shape.vertices.astype(np.float32)
        for other in np.flatnonzero((boxes + np.roll(boxes[index], 3) >= 0).all(axis=1)):
            taker = clusters[other]
            if other != index and len(taker.shape.holds(vertices, 0)):
                given = taker.shape.holds(field.witnesses[members].astype(np.float32), 0)
                if len(given) < len(members):
                    clusters[other] = Cluster(np.concatenate([taker.members, members[given]]), taker.shape)
                    members = np.delete(members, given)
        if len(members) < len(clusters[index].members):
            clusters[index] = field.cluster(members)
    return clusters
