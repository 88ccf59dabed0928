"""Clustering a level's voxels again after an edit, into as many hulls as before.

The hulls near the edit are split and merged again, together with the added voxels. A few hulls from elsewhere take part
too: merging the cheapest pairs frees a hull for a new obstacle, and splitting the hulls that block most uses up one
that is no longer needed.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..concurrency.process_pool import ProcessPool
from ..geometry.arrays import Array, groups, parts_of
from ..geometry.box import BOX_NORMALS
from ..hulls.hull import Hull
from ..hulls.settings import DEFAULT_PLANES_PER_HULL, CoverSettings
from ..merging.fast.blocks import block_parts
from ..merging.fast.clusters import Cluster, footprints, make_clusters, with_footprints
from ..merging.fast.footprints import BlockedSpace, Footprint
from ..merging.fast.merge import Merger
from ..merging.fast.partition import NO_HULL, Partition
from ..merging.fast.planes import plane_budget
from ..merging.fast.reassign import with_voxels_reassigned
from ..merging.fast.search import losses_of, with_passages_opened, with_worst_split
from ..merging.fast.search_data import SearchData
from ..merging.fast.tuning import TUNING
from ..voxels.occupancy import Occupancy
from .placed_hulls import PlacedHulls

BLOCK = 12  # voxels along the side of the blocks that added voxels start in
NEAR = 3.0  # voxels from a change, within which a hull takes part
SPLITTING_ROUNDS, MOST_SPLITTING_ROUNDS = 2, 5
PAIRS_A_HULL = 1.5  # cheap pairs that take part for each hull that a new room should get, since pairs overlap
LEAST_PLANES = 0.7  # the new hulls get at least this share of the average number of planes


@dataclass(frozen=True, eq=False)
class VoxelChanges:
    """What an edit did to the occupied voxels. Indices are rows of the occupancy after the edit."""

    in_zone: Array  # all whose contents may have changed
    added: Array
    altered: Array  # those whose extents have changed
    removed: Array  # (n, 3) float32, the middles of the voxels that are gone, in voxel units
    former_hulls: dict[int, Array]  # for each level, the hull that each of those belonged to
    # If a room has become reachable, points all over it, as in `removed`.
    opened: Array = field(default_factory=lambda: np.zeros((0, 3), np.float32))


@dataclass(frozen=True, eq=False)
class RegroupedLevel:
    """A level after an edit: the hulls in `kept`, then one for each new cluster. The rest is as in `Partition`."""

    kept: list[Hull]
    clusters: list[Cluster]
    others: BlockedSpace  # what the kept hulls near the new clusters block
    labels: Array
    pairs: Array
    merge_costs: Array
    losses: Array


def regrouped(
    number: int,
    level: Partition,
    changes: VoxelChanges,
    finer: Array | None,
    data: SearchData,
    occupancy: Occupancy,
    settings: CoverSettings,
    pool: ProcessPool,
) -> RegroupedLevel:
    """`finer` has the labels of the next finer level, once that is regrouped."""
    old = PlacedHulls(level.hulls, occupancy.grid, data.samples)
    labels = level.labels.copy()
    labels[changes.added] = old.holding(data.points[changes.added], occupancy.extents[changes.added])
    loose = fresh = changes.added[labels[changes.added] == NO_HULL]
    # A hull that spans the new doorway, or reaches into the new room, is taken apart.
    if (in_the_way := old.near(changes.opened, 0.5)).any():
        labels[np.isin(labels, np.flatnonzero(in_the_way))] = NO_HULL
        loose = np.flatnonzero(labels == NO_HULL).astype(np.int32)
        data.load_voxels(occupancy, loose)
    # A whole room has too many blocks for each level to start from, so a level takes the hulls of the next finer one.
    if finer is not None and len(changes.opened):
        parts = np.unique(finer[loose], return_inverse=True)[1]
    else:
        parts = block_parts(occupancy.grid, occupancy.voxels[loose], BLOCK)
    blocks = [loose[rows] for rows in _groups(parts)]
    blocks = with_passages_opened(make_clusters(blocks, data, pool), data, pool)

    # A change far from the free space blocks nothing, so it is ignored unless it leaves a voxel without a hull.
    gone = data.near(changes.removed)
    altered = changes.altered[data.exposed[changes.altered] & (labels[changes.altered] != NO_HULL)]
    reshaped = _marked(len(level.hulls), changes.former_hulls[number][gone], labels[altered])
    places = np.vstack([changes.removed[gone], data.points[altered], data.points[fresh]])
    sizes = _sizes(labels, len(level.hulls))
    working = reshaped | old.near(places, NEAR) | (sizes == 0)
    if blocks and not (working & (sizes > 0)).any() and not in_the_way.any():
        working[old.nearest(data.points[loose[0]])] = True
    if working.any():
        for_room = int(PAIRS_A_HULL * number * len(changes.added) / len(labels)) if len(changes.opened) else 0
        needed = max(for_room, min(len(blocks), number // 50 + 2))
        working |= _from_elsewhere(level, needed, int(np.count_nonzero(sizes == 0)), number)

    before = _clusters_of(np.flatnonzero(working & (sizes > 0)), labels, data, occupancy, pool)
    outside = np.flatnonzero(~working)
    clusters = [*before.values(), *blocks]
    pairs = np.zeros((0, 2), int)
    merge_costs = np.zeros(0)
    if clusters:
        around = old.footprints(old.overlapping(outside, footprints(clusters)))
        clusters, pairs, merge_costs = _rearranged(clusters, number - len(outside), number, around, data, pool)

    # A hull that has ended up with the voxels that it had is kept, unless those have changed.
    same = [_same_hull(cluster.members, labels, sizes, reshaped) for cluster in clusters]
    keeps = ~working
    keeps[[label for label in same if label is not None]] = True
    new = [cluster for cluster, label in zip(clusters, same, strict=True) if label is None]
    donors = _plane_donors(level.hulls, keeps, len(new), settings)
    keeps[donors] = False
    new = with_footprints([*new, *_clusters_of(donors, labels, data, occupancy, pool).values()], data, pool)

    kept = np.flatnonzero(keeps)
    new_labels = np.full(NO_HULL + 1, NO_HULL, np.uint16)
    new_labels[kept] = np.arange(len(kept))
    for part in parts_of(len(labels)):
        labels[part] = new_labels.take(labels[part])
    for label, cluster in enumerate(new, len(kept)):
        labels[cluster.members] = label
    beside = old.footprints(old.overlapping(kept, footprints(new)))
    losses = losses_of(new, data, BlockedSpace.of([*beside, *footprints(new)], data.samples))[0]
    pairs = labels[np.array([cluster.members[0] for cluster in clusters], int)][pairs]
    still = keeps[level.pairs].all(axis=1) & ~working[level.pairs].all(axis=1)
    return RegroupedLevel(
        [level.hulls[label] for label in kept.tolist()],
        new,
        BlockedSpace.of(beside, data.samples),
        labels,
        np.vstack([new_labels[level.pairs[still]], pairs]),
        np.concatenate([level.merge_costs[still], merge_costs]),
        np.concatenate([level.losses[kept], losses]),
    )


def _groups(labels: Array) -> list[Array]:
    return groups(labels, labels.max(initial=-1) + 1)


def _sizes(labels: Array, hulls: int) -> Array:
    """How many voxels each hull has."""
    sizes = np.zeros(hulls, int)
    for part in parts_of(len(labels)):
        sizes += np.bincount(labels[part], minlength=hulls)[:hulls]
    return sizes


def _marked(count: int, *indices: Array) -> Array:
    marked = np.zeros(count, bool)
    marked[np.concatenate(indices)] = True
    return marked


def _from_elsewhere(level: Partition, needed: int, emptied: int, number: int) -> Array:
    """The hulls of the pairs that are cheapest to merge, and those that block the most."""
    spare = number - len(level.hulls) + emptied
    cheapest = np.argsort(level.merge_costs, kind="stable")[: 1 + needed]
    return _marked(
        len(level.hulls), level.pairs[cheapest].ravel(), np.argsort(-level.losses, kind="stable")[: 1 + spare]
    )


def _clusters_of(
    hulls: Array, labels: Array, data: SearchData, occupancy: Occupancy, pool: ProcessPool
) -> dict[int, Cluster]:
    if not len(hulls):
        return {}
    places = np.zeros(NO_HULL + 1, np.uint16)
    places[hulls] = np.arange(1, len(hulls) + 1)
    found = [part.start + np.flatnonzero(places.take(labels[part]) != 0) for part in parts_of(len(labels))]
    rows = np.concatenate(found, dtype=np.int32)
    data.load_voxels(occupancy, rows)
    members = [rows[some] for some in groups(places.take(labels[rows]) - 1, len(hulls))]
    return dict(zip(hulls.tolist(), make_clusters(members, data, pool), strict=True))


def _rearranged(
    clusters: list[Cluster], count: int, level: int, around: Sequence[Footprint], data: SearchData, pool: ProcessPool
) -> tuple[list[Cluster], Array, Array]:
    """At most `count` clusters, after splitting the worst and merging the cheapest; and their pairs and costs."""

    def blocked() -> BlockedSpace:
        return BlockedSpace.of([*around, *footprints(clusters)], data.samples)

    # Among a handful of hulls, one bad merge can fill a room, so those are split only if a hull is left over.
    extra, rounds = (0, 0) if level <= TUNING.tabu_hulls else (count // 6 + 1, SPLITTING_ROUNDS)
    for seed in range(MOST_SPLITTING_ROUNDS):
        if seed >= rounds and len(clusters) >= count + bool(extra):
            break
        clusters = with_worst_split(clusters, max(count - len(clusters), 0) + extra, data, pool, blocked(), seed)
    merger = Merger(pool)
    merger.begin(clusters, data, blocked())
    clusters = merger.merge_to(count)
    tidied = with_voxels_reassigned if TUNING.tabu_hulls < level <= TUNING.most_coarse else with_footprints
    return tidied(clusters, data, pool), *merger.pairs_among(clusters)


def _same_hull(members: Array, labels: Array, sizes: Array, reshaped: Array) -> int | None:
    label = int(labels[members[0]])
    same = label != NO_HULL and not reshaped[label] and sizes[label] == len(members)
    return label if same and (labels[members] == label).all() else None


def _plane_donors(hulls: Sequence[Hull], keeps: Array, new: int, settings: CoverSettings) -> Array:
    """The kept hulls that must choose their planes again as well, so that the new hulls get a fair share of planes."""
    planes = np.array([len(hull.planes) for hull in hulls]) * keeps
    spare = plane_budget(settings, new + int(np.count_nonzero(keeps))) - planes.sum()
    order = np.argsort(-planes, kind="stable")[: np.count_nonzero(keeps)]
    fair = max(LEAST_PLANES * (settings.planes_per_hull or DEFAULT_PLANES_PER_HULL), len(BOX_NORMALS))
    enough = spare + np.append(0, np.cumsum(planes[order])) >= fair * (new + np.arange(len(order) + 1))
    return np.sort(order[: enough.argmax() if enough.any() else len(order)])
