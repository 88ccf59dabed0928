"""Choosing the normals of each hull's planes, greedily, by the free space that each plane would cut off the hull."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...concurrency.process_pool import ProcessPool
from ...geometry.arrays import Array, flat_of
from ...geometry.box import BOX_NORMALS
from ...hulls.hull import Hull
from ...hulls.settings import DEFAULT_PLANES_PER_HULL, CoverSettings
from ...space.plane_budget import BEVELS, UNREACHABLE_WEIGHT, bounded, plane_queue
from ...space.space import FULL_WEIGHT
from .clusters import Cluster, footprints, in_batches
from .fit import UnfittedHull
from .footprints import BlockedSpace
from .outlines import PrincipalFrames, evenly_spread, support_points
from .probes import NO_PLANE
from .rough_hulls import facets_towards
from .samples import within
from .search_data import SearchData
from .tuning import TUNING

_POINTS = evenly_spread(TUNING.most_tried, 3)
NOBODY, SEVERAL = -1, -2


@dataclass(frozen=True, eq=False)
class RankedPlanes:
    """The planes to add to a hull's bounding box, the best first."""

    normals: Array  # (m, 3)
    gains: Array  # (m,) voxels of free space that each frees and no earlier one does


@dataclass(frozen=True, eq=False)
class _RemainingSamples:
    """The free space that a level's rough hulls leave."""

    owners: Array  # for each sample, by flat index: the one cluster that blocks it, or NOBODY, or SEVERAL
    passage_points: Array  # indices of the points of the passages that are still open


@dataclass(frozen=True, eq=False)
class PlaneAllocation:
    """Hulls whose normals are chosen."""

    unfitted: list[UnfittedHull]
    inside: list[Array]  # a point in each, in the world frame

    def hulls(self, planes: Sequence[Array], pool: ProcessPool) -> list[Hull]:
        """The finished hulls, from the fitted (m, 4) planes of each of `unfitted`."""
        return pool.map(bounded, list(zip(planes, self.inside, strict=True)))


def plane_budget(settings: CoverSettings, hulls: int) -> int:
    return int((settings.planes_per_hull or DEFAULT_PLANES_PER_HULL) * hulls)


def allocate_planes(
    clusters: Sequence[Cluster],
    data: SearchData,
    budget: int,
    settings: CoverSettings,
    pool: ProcessPool,
    others: BlockedSpace | None = None,
) -> PlaneAllocation:
    """`budget` is of planes for all the clusters together, and `others` is what the level's other hulls block."""
    if not clusters:
        return PlaneAllocation([], [])
    large = sum(len(cluster.members) for cluster in clusters) > TUNING.large_cluster * len(clusters)
    probes = TUNING.plane_probes_if_large if large else TUNING.plane_probes
    rank = partial(_rankings, data, _remaining_samples(clusters, data, pool, others), probes, plane_budget(settings, 4))
    rankings = in_batches(rank, list(enumerate(clusters)), pool)
    grid = settings.grid
    queue = plane_queue([ranking.gains for ranking in rankings], max(budget - len(BOX_NORMALS) * len(clusters), 0))
    counts = np.bincount(queue, minlength=len(clusters))
    unfitted = [
        UnfittedHull(cluster.members, np.vstack([BOX_NORMALS, ranking.normals[:count]]))
        for cluster, ranking, count in zip(clusters, rankings, counts, strict=True)
    ]
    middles = np.array([cluster.outline for cluster in clusters]).mean(axis=1, dtype=float)
    return PlaneAllocation(unfitted, list(grid.origin + middles * grid.step))


def _remaining_samples(
    clusters: Sequence[Cluster], data: SearchData, pool: ProcessPool, others: BlockedSpace | None
) -> _RemainingSamples:
    samples = data.samples
    owners = np.full(samples.values.shape, SEVERAL, np.int16)
    closed = np.zeros(len(samples.passages.behind), bool)
    owners[1:-1, 1:-1, 1:-1] = NOBODY  # the outer layer stands for all beyond the lattice, and is not free
    owners = owners.ravel()
    if others:
        owners[others.counts != 0] = SEVERAL
        closed[others.closed] = True
    for index, footprint in enumerate(footprints(clusters)):
        owners[footprint.samples] = np.where(owners.take(footprint.samples) == NOBODY, index, SEVERAL)
        closed[samples.passages.passage[footprint.passage_points]] = True
    return _RemainingSamples(pool.share_briefly("owners", owners), np.flatnonzero(~closed[samples.passages.passage]))


def _rankings(
    data: SearchData, remaining: _RemainingSamples, size: int, most: int, batch: Sequence[tuple[int, Cluster]]
) -> list[RankedPlanes]:
    probes = np.ones((len(batch), 4, size + TUNING.unreachable_probes + TUNING.passage_probes), np.float32)
    weights = np.zeros(probes[:, 0].shape, np.float32)
    for row, (index, cluster) in enumerate(batch):
        points, weight = _probes(cluster, index, remaining, data, size)
        probes[row, :3] = points.take(np.arange(weights.shape[1]), axis=1, mode="wrap")
        weights[row, : len(weight)] = weight
    planes = _candidates([cluster for _, cluster in batch], probes[:, :3], data)
    rows = (slice(start, start + 8) for start in range(0, len(batch), 8))
    return [found for some in rows for found in _greedy(planes[some], probes[some], weights[some], most)]


def _probes(
    cluster: Cluster, index: int, remaining: _RemainingSamples, data: SearchData, size: int
) -> tuple[Array, Array]:
    """(3, p) points in the cluster's bounding box that planes could free, and the voxels that each stands for."""
    samples = data.samples
    passages = samples.passages
    (footprint,) = footprints([cluster])
    lo, hi = footprint.planes[3:6, 3:], -footprint.planes[:3, 3:]
    volume = float((hi - lo).prod())
    tried = int(np.clip(volume / 2, TUNING.fewest_tried, min(TUNING.most_tried, 8 * size)))
    points = _POINTS[:, :tried] * (hi - lo) + lo
    owner = remaining.owners.take(samples.ids_at(points))
    rows = np.flatnonzero((owner == NOBODY) | (owner == index))
    weights = data.weights.take(flat_of(points.take(rows, axis=1).astype(np.int32), data.weights.shape), mode="clip")
    free = np.flatnonzero(weights != 0)
    scale = volume / points.shape[1] / FULL_WEIGHT * max(len(free) / size, 1)
    near = remaining.passage_points
    if len(near):
        near = near[slice(*passages.points[near, 0].searchsorted((lo[0, 0], hi[0, 0])))]
    if len(near):
        near = near[within(footprint.planes[:6], passages.points[near].T)]
    near = near[:: len(near) // TUNING.passage_probes + 1]
    # A few light probes stand for the whole box, so that leftover planes trim unreachable space too.
    light = TUNING.unreachable_probes
    unreachable = np.full(light, volume * UNREACHABLE_WEIGHT / FULL_WEIGHT / light)
    return (
        np.hstack([passages.points[near].T, points.take(rows[free[:size]], axis=1), points[:, :light]]),
        np.concatenate([passages.behind[passages.passage[near]], weights[free[:size]] * scale, unreachable]),
    )


def _candidates(clusters: Sequence[Cluster], probes: Array, data: SearchData) -> Array:
    """(n, m, 4) supporting planes of each cluster, moved out by the margin.

    They are the bevels, the facets that face the probes, and the planes of the cluster's footprint.
    """
    frames = PrincipalFrames.of(np.array([cluster.outline for cluster in clusters]))
    margin = np.float32(data.samples.margin)
    targets = probes[:, :, :: probes.shape[2] // TUNING.plane_rays].transpose(1, 0, 2)
    towards = facets_towards(frames, np.arange(len(clusters)), targets, margin)[0][:, :, :3]
    known = [footprint.planes[len(BOX_NORMALS) :] for footprint in footprints(clusters)]
    fresh = len(BEVELS) + towards.shape[1]
    planes = np.tile(NO_PLANE, (len(clusters), fresh + max(map(len, known)), 1))
    planes[:, : len(BEVELS), :3], planes[:, len(BEVELS) : fresh, :3] = BEVELS, towards
    for some, cluster, facets in zip(planes, clusters, known, strict=True):
        normals = np.ascontiguousarray(some[:fresh, :3])
        some[:fresh, 3] = -(normals * support_points(data.shape_points(cluster.members), normals)).sum(axis=1) - margin
        some[fresh : fresh + len(facets)] = facets
    return planes


def _greedy(planes: Array, probes: Array, weights: Array, most: int) -> list[RankedPlanes]:
    """Greedy maximum coverage for n hulls: up to `most` planes each, by the weight of the probes that they newly free.

    `planes` are (n, m, 4), `probes` are homogeneous (n, 4, p), and `weights` are (n, p).
    """
    frees = (planes @ probes > 0).astype(np.float32)
    waiting = weights.copy()
    rows = np.arange(len(planes))
    chosen, gains = np.zeros((2, len(planes), most))
    for rank in range(most):
        totals = (frees @ waiting[:, :, None])[:, :, 0]
        best = totals.argmax(axis=1)
        chosen[:, rank] = best
        gains[:, rank] = totals[rows, best]
        if gains[:, rank].max() <= TUNING.least_plane_gain:
            break
        waiting *= 1 - frees[rows, best]
    normals = planes[rows[:, None], chosen.astype(int), :3].astype(float)
    normals /= np.maximum(np.linalg.norm(normals, axis=2, keepdims=True), 1e-30)
    useful = gains > TUNING.least_plane_gain
    return [RankedPlanes(some[kept], gain[kept]) for some, gain, kept in zip(normals, gains, useful, strict=True)]
