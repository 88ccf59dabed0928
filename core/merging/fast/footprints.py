"""Footprints: which samples of free space a rough hull blocks, and what a level's hulls block together."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ...geometry.arrays import Array, runs
from .probes import NO_PLANE, Probes, passage_probes
from .samples import Samples, within

MANY = 3000  # samples in a hull's bounding box, from which it pays to test them apart from those of other hulls
AT_ONCE = 60_000  # samples


@dataclass(frozen=True, eq=False)
class Footprint:
    planes: Array  # (f, 4) float32, moved out by `Samples.margin`. The six of the bounding box come first
    samples: Array  # flat indices of the blocked samples
    passage_points: Array  # indices of the blocked points of `Passages`


def footprints_of(hulls: Sequence[Array], samples: Samples, among: Array) -> list[Footprint]:
    """The footprint of each hull, given as (f, 4) planes. Only samples that are not 0 in the lattice `among` count."""
    if not len(hulls):
        return []
    planes = np.tile(NO_PLANE, (len(hulls), max(map(len, hulls)), 1))
    for padded, some in zip(planes, hulls, strict=True):
        padded[: len(some)] = some
    ends = np.maximum((planes[:, :6, 3].reshape(-1, 2, 3) * ((-1,), (1,)) - samples.origin) / samples.stride, 0)
    ids = []
    blocked = {}
    _, ny, nz = among.shape
    for index, ((x1, y1, z1), (x0, y0, z0)) in enumerate(ends.astype(int).tolist()):
        window = among[x0 : x1 + 1, y0 : y1 + 1, z0 : z1 + 1]
        found = window.astype(bool).ravel().nonzero()[0].astype(np.int32)
        _, wy, wz = window.shape
        if len(found):
            rows = found // wz
            found += rows * (nz - wz) + rows // wy * ((ny - wy) * nz) + ((x0 * ny + y0) * nz + z0)
        if len(found) >= MANY:
            blocked[index] = found[within(hulls[index], samples.positions(found))]
            found = found[:0]
        ids.append(found)
    counts = np.array(list(map(len, ids)))
    held = list[Array]()
    for rows in runs(counts, AT_ONCE):
        every = np.concatenate(ids[rows[0] : rows[-1] + 1])
        probes = Probes(np.repeat(rows - rows[0], counts[rows]), samples.positions(every), every)
        held += _by_hull(probes.within(planes[rows, :12]).within(planes[rows, 12:]), len(rows))
    closing = _by_hull(passage_probes(planes, samples.passages.points).within(planes), len(hulls))
    return list(map(Footprint, hulls, (blocked.get(index, some) for index, some in enumerate(held)), closing))


def _by_hull(probes: Probes, count: int) -> list[Array]:
    ends = np.searchsorted(probes.hull, np.arange(count + 1)).tolist()
    return [probes.weights[start:stop] for start, stop in zip(ends[:-1], ends[1:], strict=True)]


@dataclass(frozen=True, eq=False)
class BlockedSpace:
    """What all the clusters of a level block together."""

    counts: Array  # for each sample, by flat index: how many clusters block it, counted up to 2
    closed: Array  # (passages,) bool
    loss: float  # voxels of free space that are blocked or cut off

    @classmethod
    def of(cls, footprints: Sequence[Footprint], samples: Samples) -> Self:
        counts = np.zeros(samples.values.size, np.uint8)
        closed = np.zeros(len(samples.passages.behind), bool)
        for footprint in footprints:
            if len(footprint.samples):
                counts[footprint.samples] = (counts.take(footprint.samples) > 0) + np.uint8(1)
            if len(footprint.passage_points):
                closed[samples.passages.passage[footprint.passage_points]] = True
        blocked = samples.volumes(np.flatnonzero(counts != 0)).sum(dtype=float)
        return cls(counts, closed, float(blocked + samples.passages.behind[closed].sum()))

    def only_by(self, footprint: Footprint) -> Array:
        """The samples that no other cluster blocks."""
        return np.asarray(footprint.samples[self.counts.take(footprint.samples) == 1])
