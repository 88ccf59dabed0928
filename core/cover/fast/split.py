"""Splitting a cluster along the plane that frees the most space.

Many cuts are scored at once, from support functions in a few directions. Only the best gets real hulls.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from .field import Field
from .shapes import Cluster, Shape

POINTS, PROBES, DIRECTIONS, RANDOM_AXES, BINS = 300, 160, 64, 3, 10


class Split(NamedTuple):
    gain: float
    halves: tuple[Cluster, Cluster]


def best_split(field: Field, job: tuple[Cluster, Array, int]) -> Split | None:
    """`job` is a cluster, the samples that it alone blocks, and a seed."""
    cluster, own, seed = job
    random, shape, closing = np.random.default_rng(seed), cluster.shape, field.in_passages(cluster.shape)
    passages = field.passages.passage[closing]
    points = np.concatenate([field.samples[own], field.passages.points[closing]])
    weights = np.concatenate([field.weights[own], field.passages.behind[passages] / np.bincount(passages)[passages]])
    if not len(points) or len(cluster.members) < 2:
        return None
    probes = points[random.choice(len(points), PROBES, p=weights / weights.sum())]
    facing = (probes @ shape.normals.T - shape.heights).argmax(axis=1)
    cloud = _outline(field, cluster, np.unique(facing), random)
    directions, axes = _directions_and_axes(cloud, shape.normals[random.choice(facing, DIRECTIONS)], random)
    axis, offset = _best_cut(cloud, probes, directions, axes, field.margin, random)

    upper = field.witnesses[cluster.members] @ axis > offset
    if upper.all() or not upper.any():
        return None
    halves = field.cluster(cluster.members[upper]), field.cluster(cluster.members[~upper])
    freed = np.ones(len(points), bool)
    for half in halves:
        freed[half.shape.holds(points, field.margin)] = False
    return Split(float(weights[freed].sum()), halves)


def _outline(field: Field, cluster: Cluster, faces: Array, random: np.random.Generator) -> Array:
    """A few hundred witnesses that shape the cluster where it matters: mostly those just under `faces`."""
    shape: Shape = cluster.shape
    outer = cluster.members[field.exposed[cluster.members]]
    if len(outer) > 8 * POINTS:
        outer = random.choice(outer, 8 * POINTS, replace=False)
    cloud, half = field.witnesses[outer].astype(np.float32), POINTS // 2
    if len(cloud) > POINTS:
        order = np.argsort(-(shape.normals[faces] @ cloud.T - shape.heights[faces, None]).max(axis=0), kind="stable")
        cloud = cloud[np.concatenate([order[:half], order[half :: len(order) // half]])]
    inner = field.witnesses[cluster.members[:: len(cluster.members) // 60 + 1]]
    return np.concatenate([cloud, shape.vertices, inner], dtype=np.float32)


def _directions_and_axes(cloud: Array, fronts: Array, random: np.random.Generator) -> tuple[Array, Array]:
    """Likely normals of the halves' faces, and of the cut.

    They scatter evenly where the cloud is stretched to a ball, so on a long wall they tilt by very little.
    """
    spread, frame = np.linalg.eigh(np.cov(cloud.T) + np.eye(3))

    def unit(vectors: Array) -> Array:
        return np.asarray(vectors / np.linalg.norm(vectors, axis=1, keepdims=True))

    def scattered(normals: Array, amount: float) -> Array:
        round_ = unit(normals @ frame * np.sqrt(spread)) + amount * random.normal(size=normals.shape)
        return unit(round_ / np.sqrt(spread) @ frame.T)

    directions = [fronts[: DIRECTIONS // 4], scattered(fronts[DIRECTIONS // 4 :], 0.35)]
    axes = [frame.T, np.array([[0, 0, 1]]), scattered(fronts[:3], 0.15), scattered(fronts[:RANDOM_AXES], 100)]
    return np.concatenate(directions, dtype=np.float32), np.concatenate(axes, dtype=np.float32)


def _best_cut(
    cloud: Array, probes: Array, directions: Array, axes: Array, margin: float, random: np.random.Generator
) -> tuple[Array, float]:
    """The axis and offset of the cut after which most probes lie outside both halves."""
    along = axes @ cloud.T
    order = np.argsort(along, axis=1, kind="stable")
    # Cuts crowd towards the ends, where they take off a corner.
    shares = (1 - np.cos(np.pi * (np.arange(1, BINS) + random.uniform(-0.5, 0.5)) / BINS)) / 2
    cuts = np.unique(np.clip((shares * len(cloud)).astype(int), 1, len(cloud) - 1))
    heights = np.maximum.reduceat((cloud @ directions.T)[order], np.append(0, cuts), axis=1) + np.float32(margin)
    below = np.maximum.accumulate(heights, axis=1)[:, :-1]  # (axes, cuts, directions)
    above = np.maximum.accumulate(heights[:, ::-1], axis=1)[:, -2::-1]
    ranked = np.take_along_axis(along, order, axis=1)
    last, first = ranked[:, cuts - 1], ranked[:, cuts]
    reach, side = directions @ probes.T, (axes @ probes.T)[:, None]
    outside_below = (reach > below[..., None]).any(axis=2) | (side > last[..., None] + margin)
    outside_above = (reach > above[..., None]).any(axis=2) | (side < first[..., None] - margin)
    # Where no cut frees anything, as in a closed room, an even one at least brings the next cut nearer to it.
    score = (outside_below & outside_above).sum(axis=2) + (first - ranked[:, :1]) * (ranked[:, -1:] - last) * 1e-9
    axis, cut = np.unravel_index(score.argmax(), score.shape)
    return axes[axis], float(last[axis, cut] + first[axis, cut]) / 2
