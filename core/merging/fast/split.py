"""Splitting clusters along the planes that free the most space.

A *cut* is such a plane. Many cuts of many clusters are scored at once: each half is approximated by its support values
in a few directions, and a cut's score is the share of the probes that end up outside both halves.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from ...concurrency.process_pool import ProcessPool
from ...geometry.arrays import Array
from .clusters import Cluster, footprints, in_batches, make_clusters
from .outlines import PrincipalFrames
from .search_data import SearchData
from .tuning import TUNING, CutSampling


class Cut(NamedTuple):
    gain: float  # voxels of free space
    axis: Array
    offset: float


def best_cuts(
    clusters: Sequence[Cluster], own: Sequence[Array], data: SearchData, pool: ProcessPool, seed: int
) -> list[Cut | None]:
    """The best cut of each cluster, or None if it blocks nothing. `own` are the samples that each alone blocks."""
    jobs = {
        index: replace(cluster, footprint=replace(footprint, samples=ids))
        for index, (cluster, footprint, ids) in enumerate(zip(clusters, footprints(clusters), own, strict=True))
        if len(cluster.members) > 1 and len(ids) + len(footprint.passage_points)
    }
    sampling = TUNING.thorough_cuts if len(clusters) <= TUNING.most_thorough else TUNING.quick_cuts
    cut = partial(_cuts, data, sampling, seed)
    found = dict(zip(jobs, in_batches(cut, list(jobs.values()), pool), strict=True))
    return [found.get(index) for index in range(len(clusters))]


def apply_cuts(clusters: Sequence[Cluster], cuts: dict[int, Cut], data: SearchData, pool: ProcessPool) -> list[Cluster]:
    """The clusters that have no cut, and then the halves of those that have one."""
    halves = []
    whole = dict(enumerate(clusters))
    for index, cut in cuts.items():
        members = clusters[index].members
        upper = data.points.take(members, axis=0) @ cut.axis > cut.offset
        if 0 < np.count_nonzero(upper) < len(members):
            halves += [members[upper], members[~upper]]
            del whole[index]
    return [*whole.values(), *make_clusters(halves, data, pool)]


def _cuts(data: SearchData, sampling: CutSampling, seed: int, clusters: Sequence[Cluster]) -> list[Cut]:
    count = len(clusters)
    margin = np.float32(data.samples.margin)
    random = np.random.default_rng((seed, int(clusters[0].members[0])))
    probes = np.empty((count, 3, sampling.probes), np.float32)
    face_normals = np.empty((count, sampling.probes, 3), np.float32)
    clouds = []
    blocked = []
    shares = random.permutation(sampling.probes) / sampling.probes + 0.5 / sampling.probes
    for index, (cluster, footprint) in enumerate(zip(clusters, footprints(clusters), strict=True)):
        probes[index], volume = _probes(footprint.samples, footprint.passage_points, data, shares)
        facing = (footprint.planes[:, :3] @ probes[index] + footprint.planes[:, 3:]).argmax(axis=0)
        face_normals[index] = footprint.planes[facing, :3]
        clouds.append(_cloud(cluster, footprint.planes[np.bincount(facing).nonzero()], data, sampling.points))
        blocked.append(volume)
    cloud = np.array(clouds)
    frames = PrincipalFrames.of(cloud)
    cloud = cloud - frames.centres[:, None]
    probes = probes - frames.centres[:, :, None]
    directions, axes = _directions_and_axes(frames, face_normals[:, : sampling.directions], sampling.axes, random)
    # Cuts crowd towards the ends, where they take off a corner.
    ranks = (1 - np.cos(np.pi * (np.arange(1, sampling.bins) + random.uniform(-0.5, 0.5)) / sampling.bins)) / 2
    ranks = np.unique(np.clip((ranks * cloud.shape[1]).astype(int), 1, cloud.shape[1] - 1))
    cuts = []
    size = 65_536 // (sampling.probes * sampling.directions) + 1
    for start in range(0, count, size):
        rows = slice(start, start + size)
        found = _best_cut(cloud[rows], probes[rows], directions[rows], axes[rows], ranks, margin)
        cuts += [
            Cut(share * volume, axis, float(offset + axis @ centre))
            for share, axis, offset, volume, centre in zip(*found, blocked[rows], frames.centres[rows], strict=True)
        ]
    return cuts


def _probes(own: Array, closing: Array, data: SearchData, shares: Array) -> tuple[Array, float]:
    """(3, p) points of equal weight in what a cluster blocks or cuts off, and their total weight in voxels."""
    samples = data.samples
    passages = data.samples.passages
    weights = samples.volumes(own)
    if len(closing):
        closed = passages.passage[closing]
        weights = np.concatenate([weights, passages.behind[closed] / np.bincount(closed)[closed]])
    totals = np.cumsum(weights, dtype=float)
    rows = totals.searchsorted(shares * totals[-1])
    points = np.empty((3, len(rows)), np.float32)
    free = rows < len(own)
    points[:, free] = samples.positions(own[rows[free]])
    points[:, ~free] = passages.points[closing[rows[~free] - len(own)]].T
    return points, float(totals[-1])


def _cloud(cluster: Cluster, faces: Array, data: SearchData, count: int) -> Array:
    """Points that stand for a cluster: its outline, some inner ones, and `count` that favour the (f, 4) `faces`."""
    members = cluster.members[:: len(cluster.members) // (64 * count) + 1]
    outer = members[data.exposed.take(members)]
    outer = data.points.take(outer[:: len(outer) // (8 * count) + 1] if len(outer) else members[:1], axis=0)
    order = np.argsort(-(faces[:, :3] @ outer.T + faces[:, 3:]).max(axis=0), kind="stable")
    half, few = count // 2, count // 6
    rows = np.concatenate([np.arange(half) % len(order), np.arange(half) * len(order) // half])
    inner = data.points.take(members[np.arange(few) * len(members) // few], axis=0)
    return np.concatenate([outer[order[rows]], cluster.outline, inner])


def _directions_and_axes(
    frames: PrincipalFrames, face_normals: Array, count: int, random: np.random.Generator
) -> tuple[Array, Array]:
    """Likely normals of the halves' faces, and of the cut, each of shape (n, count, 3).

    The noise is added with the points scaled to a ball, so the normals of a long wall tilt by very little.
    """
    spread = np.sqrt(frames.local.var(axis=2) + 1)[:, None]

    def unit(vectors: Array) -> Array:
        return np.asarray(vectors / np.linalg.norm(vectors, axis=2, keepdims=True))

    def scattered(normals: Array, amount: float) -> Array:
        round_ = unit(normals @ frames.axes.transpose(0, 2, 1) * spread)
        return unit((round_ + amount * random.standard_normal(normals.shape, np.float32)) / spread @ frames.axes)

    few = face_normals.shape[1] // 4
    up = np.broadcast_to(np.array([0, 0, 1], np.float32), (len(face_normals), 1, 3))
    axes = [frames.axes, up, scattered(face_normals[:, :count], 0.15), scattered(face_normals[:, :count], 100)]
    return np.hstack([face_normals[:, :few], scattered(face_normals[:, few:], 0.35)]), np.hstack(axes)


def _best_cut(
    cloud: Array, probes: Array, directions: Array, axes: Array, ranks: Array, margin: np.float32
) -> tuple[Array, Array, Array]:
    """For each cloud: the share of probes outside both halves after the best cut, and that cut's axis and offset."""
    rows = np.arange(len(cloud))
    size = cloud.shape[1]
    along = axes @ cloud.transpose(0, 2, 1)
    order = np.argsort(along, axis=2)
    heights = (cloud @ directions.transpose(0, 2, 1) + margin).reshape(-1, directions.shape[1])
    order += size * rows[:, None, None]
    # (bins, n, axes, directions), and then (cuts, n, axes, directions) for each half.
    bins = [heights.take(part, axis=0).max(axis=0) for part in np.split(order.transpose(2, 0, 1), ranks)]
    below, above = (np.array(list(accumulate(some, np.maximum))) for some in (bins[:-1], bins[:0:-1]))
    along.sort(axis=2)
    last, first = (along[:, :, at].transpose(2, 0, 1) for at in (ranks - 1, ranks))
    beyond = _beyond(directions @ probes, np.array([below, above[::-1]]))
    side = axes @ probes
    outside = (beyond[0] | (side > last[..., None] + margin)) & (beyond[1] | (side < first[..., None] - margin))
    # Ties go to the most even cut. Where no single cut frees anything, as in a closed room, a later one then may.
    score = outside.mean(axis=3) + (first - along[:, :, 0]) * (along[:, :, -1] - last) * 1e-12
    cut, axis = np.divmod(score.transpose(1, 0, 2).reshape(len(cloud), -1).argmax(axis=1), axes.shape[1])
    return score[cut, rows, axis], axes[rows, axis], (last + first)[cut, rows, axis] / 2


def _beyond(reach: Array, heights: Array) -> Array:
    """(..., n, axes, probes): whether each probe is beyond any of the (..., n, axes, directions) heights.

    `reach` is (n, directions, probes), the probes' own heights. Heights are quantised, so that the answer for each
    direction and step of height can be looked up as a bit set of probes.
    """
    count, directions, probes = reach.shape
    top = reach.max(axis=2)
    scale = np.float32(TUNING.height_steps - 1.5) / np.maximum(top - reach.min(axis=2), np.float32(1e-3))
    starts = np.arange(count * directions).reshape(count, directions)
    table = np.zeros((TUNING.height_steps, count * directions, probes // 64), "<u8")
    probe = np.arange(probes)
    steps = ((top[..., None] - reach) * scale[..., None] + np.float32(1.5)).astype(np.intp)
    steps = steps.clip(0, TUNING.height_steps - 1)
    places = (steps * starts.size + starts[..., None]) * table.shape[2] + probe // 64
    np.add.at(table.ravel(), places.ravel(), np.tile(np.uint64(1) << (probe % 64).astype(np.uint64), starts.size))
    for step in range(1, TUNING.height_steps):
        table[step] |= table[step - 1]
    steps = ((top[:, None] - heights) * scale[:, None] + 1).clip(0, TUNING.height_steps - 1).astype(np.intp)
    bits = table.reshape(-1, table.shape[2]).take(np.moveaxis(steps * starts.size + starts[:, None], -1, 0), axis=0)
    return np.unpackbits(np.bitwise_or.reduce(bits).view(np.uint8), axis=-1, bitorder="little").view(bool)
