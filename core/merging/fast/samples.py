"""Samples of the free space: one at a random place in each cell of a lattice, and some along each passage.

Like the rest of the search, they only affect how tight the hulls are. Containment is guaranteed by `fit.py`.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...geometry.arrays import Array, flat_of, indices_of
from ...space.passages import Passages
from ...space.space import FULL_WEIGHT, Space
from .tuning import TUNING

JITTERS = 1 << 14
_JITTER = np.random.default_rng(0).random((3, JITTERS), np.float32) * np.float32(0.999)


@dataclass(frozen=True, eq=False)
class Samples:
    origin: Array  # (3,) float32, the low corner of the lattice
    stride: int  # voxels along each side of a cell of the lattice
    values: Array  # the lattice: a 3D uint8 array of the samples' weights, as in `Space`. Its outermost layer is 0
    passages: Passages
    margin: float  # how far the drone's centre keeps from the points that stand for the voxels

    @classmethod
    def of(cls, space: Space, radius: float) -> Self:
        """The lattice spans only the free space, however large the box is. `radius` is the drone's, in metres."""
        side = space.weights.max(axis=0)
        used = [np.flatnonzero(along) for along in (space.weights.max(axis=(1, 2)), side.max(axis=1), side.max(axis=0))]
        first, stop = np.array([(along[0], along[-1] + 1) if len(along) else (0, 1) for along in used]).T
        stride = 1 if (stop - first).prod() <= TUNING.most_fully_sampled else 2
        values = _sampled(space.weights[*map(slice, first, stop)], stride)
        margin = radius / space.grid.step + TUNING.beyond_point
        return cls((first - stride).astype(np.float32), stride, values, space.passages, margin)

    def coarser(self, weights: Array) -> Self:
        """An eighth as many samples of the same space. `weights` is the grid from `Space`."""
        first = self.origin.astype(int) + self.stride
        stride = 2 * self.stride
        values = _sampled(weights[*map(slice, first, first + (np.array(self.values.shape) - 2) * self.stride)], stride)
        return replace(self, origin=(first - stride).astype(np.float32), stride=stride, values=values)

    def ids_of(self, places: Array) -> Array:
        """The flat indices of the cells at float32 lattice coordinates (3, ...), which are clipped in place.

        A point beyond the lattice gets a cell of its outermost layer.
        """
        for along, size in zip(places, self.values.shape, strict=True):
            along.clip(np.float32(0), np.float32(size - 1), out=along)
        return flat_of(places.astype(np.int32), self.values.shape)

    def ids_at(self, points: Array) -> Array:
        """The flat indices of the cells that hold the (3, n) float32 points."""
        return self.ids_of((points - self.origin[:, None]) * np.float32(1 / self.stride))

    def positions(self, ids: Array) -> Array:
        """(3, n) float32: where the samples with these flat indices lie."""
        points = _JITTER.take(ids & (JITTERS - 1), axis=1)
        points += np.array(indices_of(ids, self.values.shape), np.float32)
        points *= self.stride
        points += self.origin[:, None]
        return np.asarray(points)

    @property
    def volume(self) -> float:
        """The voxels of free space that all the samples stand for."""
        return float(self.values.sum(dtype=np.int64)) * self.stride**3 / FULL_WEIGHT

    def volumes(self, ids: Array) -> Array:
        """The voxels of free space that each of these samples stands for."""
        return np.asarray(self.values.take(ids) * np.float32(self.stride**3 / FULL_WEIGHT))


def _sampled(weights: Array, stride: int) -> Array:
    """The lattice over a window of the grid: the weight of the voxel that holds each sample."""
    values = np.zeros(-(-np.array(weights.shape) // stride) + 2, np.uint8)
    slab = np.zeros((stride, *np.array(values.shape[1:]) * stride), np.uint8)
    steps = np.array(slab.strides)
    jitters = steps @ (_JITTER * stride).astype(int)
    corners = (np.tensordot(steps[1:], np.indices(values.shape[1:]), 1) * stride).ravel()
    for x, layer in enumerate(values.reshape(len(values), -1)[1:-1], 1):
        part = weights[(x - 1) * stride : x * stride]
        slab[len(part) :] = 0
        slab[: len(part), stride : stride + weights.shape[1], stride : stride + weights.shape[2]] = part
        layer[:] = slab.take(corners + jitters.take(np.arange(x * len(layer), (x + 1) * len(layer)) & (JITTERS - 1)))
    return values


def within(planes: Array, points: Array) -> Array:
    """Indices of the (3, n) float32 points that lie within all of the (m, 4) planes."""
    normals, limits = planes[:, :3], -planes[:, 3:]
    if points.shape[1] < 700:
        return np.asarray((normals @ points <= limits).all(axis=0).nonzero()[0])
    # Five planes that reject most of a small subset of the points will reject most of the rest, so they go first.
    beyond = normals @ points[:, :: points.shape[1] // 60] > limits
    first = []
    for _ in range(5):
        first.append(beyond.sum(axis=1).argmax())
        beyond = beyond[:, ~beyond[first[-1]]]
    rows = np.flatnonzero((normals[first] @ points <= limits[first]).all(axis=0))
    runs = [rows[start : start + 2000] for start in range(0, len(rows) + 1, 2000)]
    return np.concatenate([run[(normals @ points.take(run, axis=1) <= limits).all(axis=0)] for run in runs])
