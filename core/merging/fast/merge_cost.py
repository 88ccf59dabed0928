"""The cost of merging two clusters: the free space that their joint hull newly blocks or cuts off."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...geometry.arrays import Array
from ...space.space import FULL_WEIGHT
from .footprints import Footprint, footprints_of
from .outlines import DIRECTIONS, evenly_spread, outlines_from
from .rough_hulls import rough_hulls
from .samples import Samples
from .tuning import TUNING, Probing

_PARTNERS = np.arange(TUNING.outline_points) * 7 % TUNING.outline_points
_SHARES = 0.25 + evenly_spread(TUNING.outline_points, 2)[0] / 2
_OFFSETS = np.ascontiguousarray(DIRECTIONS[-TUNING.outline_points :].T)


class MergeEvaluation(NamedTuple):
    """A pair's merge cost, and its row of `RoughHulls`. Bytes pass between processes much faster than arrays."""

    cost: float  # voxels
    planes: bytes
    supports: bytes
    volume: float


def evaluate_merges(
    samples: Samples, free: Array, open_passages: Array, probing: Probing, pairs: Sequence[tuple[bytes, float]]
) -> list[MergeEvaluation]:
    """Each pair is given as the bytes of both outlines, and the sum of the volumes of their oriented boxes.

    `free` is the lattice of sample weights, with 0 where a sample is blocked already.
    """
    points, volumes = zip(*pairs, strict=True)
    outlines = np.frombuffer(b"".join(points), np.float32).reshape(len(pairs), -1, 3)
    hulls = rough_hulls(outlines, samples, free, open_passages, probing)
    costs = hulls.blocked + hulls.cut_off + TUNING.unreachable_cost * np.maximum(hulls.volumes - volumes, 0)
    planes, supports = map(bytes, hulls.planes), map(bytes, hulls.supports)
    return list(map(MergeEvaluation, costs.tolist(), planes, supports, hulls.volumes.tolist()))


def free_share_between(samples: Samples, free: Array, outlines: Array, pairs: Array) -> Array:
    """For each pair of outlines, the share of a few points between them that are free. This is a cheap estimate."""
    shares = []
    offsets = max(samples.margin - samples.stride / 2, 0) * _OFFSETS[:, None]
    for some in np.array_split(pairs, len(pairs) // 1000 + 1):
        a, b = np.ascontiguousarray(outlines[some[:, 0]].transpose(2, 0, 1)), outlines[some[:, 1]].transpose(2, 0, 1)
        points = a + (b[:, :, _PARTNERS] - a) * _SHARES + offsets
        weights = free.take(samples.ids_at(points.reshape(3, -1)))
        shares.append(weights.reshape(len(some), TUNING.outline_points).mean(axis=1))
    return np.asarray(np.concatenate(shares) / FULL_WEIGHT)


def merged_outlines(
    samples: Samples, free: Array, pairs: Sequence[tuple[Array, MergeEvaluation]]
) -> list[tuple[Array, Footprint]]:
    """For each pair's points and evaluation: the merged outline, and the footprint of what it newly blocks."""
    found = [np.frombuffer(evaluation.supports, np.int16) for _, evaluation in pairs]
    hulls = []
    supports = np.full((len(pairs), max(map(len, found))), -1)
    for row, some, (_, evaluation) in zip(supports, found, pairs, strict=True):
        row[: len(some)] = some
        planes = np.frombuffer(evaluation.planes, np.float32).reshape(-1, 4)
        hulls.append(planes[planes[:, :3].any(axis=1)])
    outlines = outlines_from(np.array([points for points, _ in pairs]), supports)
    return list(zip(outlines, footprints_of(hulls, samples, free), strict=True))
