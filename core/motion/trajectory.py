"""A drone's motion over time."""

from dataclasses import dataclass

import numpy as np

from ..geometry.arrays import Array


@dataclass(frozen=True, eq=False)
class Trajectory:
    """Samples of a motion, in the world frame."""

    times: Array  # (n,) s, rising
    positions: Array  # (n, 3) m
    velocities: Array  # (n, 3) m/s

    def __len__(self) -> int:
        return len(self.times)

    @property
    def length(self) -> float:
        return path_length(self.positions)


def path_length(points: Array) -> float:
    return float(np.linalg.norm(np.diff(points, axis=0), axis=1).sum())


def distances_along(points: Array) -> Array:
    """(n,) how far along the path through the (n, 3) points each one lies."""
    return np.concatenate([[0], np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum()])


def interpolated(wanted: Array, known: Array, vectors: Array) -> Array:
    """The (n, 3) `vectors` belong to the `known` times or distances. This gives those at the `wanted` ones."""
    return np.column_stack([np.interp(wanted, known, axis) for axis in vectors.T])


def thinned_rows(count: int, every: int) -> Array:
    """The indices of one in `every` of `count` rows, with the first and the last among them."""
    return np.unique(np.append(np.arange(0, count, every), count - 1))


def wrapped(degrees: Array) -> Array:
    """The same angles, above -180 and up to 180. The rounding keeps a heading of 180 from flickering to -180."""
    return np.asarray(180 - (180 - np.round(degrees, 9)) % 360)


def stretches(marked: Array) -> list[slice]:
    """Each run of true values."""
    edges = np.flatnonzero(np.diff(marked.astype(int), prepend=0, append=0)).tolist()
    return list(map(slice, edges[::2], edges[1::2]))
