"""Describing the surroundings of points on a scan, in numbers that do not change when the scan is turned.

The surfels within a radius are sorted into rings around the point's normal and layers along it, as in a spin image. A
feature holds their amounts and their colours, and how unevenly those are spread around each ring.
"""

from dataclasses import dataclass

import numpy as np

from ..concurrency.threads import stream
from ..geometry.arrays import Array
from .surfels import Surfels, normals_of

CELLS_A_RADIUS = 5
NEIGHBOURS = 176  # at most. A flat surface has 79 within the radius
RINGS = np.array([0.15, 0.5, 0.85], np.float32)
LAYERS = np.array([-0.5, -0.2, 0.0, 0.2, 0.5], np.float32)
HARMONICS = 3
# From red, green and blue to the brightness and two differences of colour.
OPPONENTS = np.array([[0.3, 0.59, 0.11], [0.7, -0.7, 0.0], [0.35, 0.35, -0.7]], np.float32)
LEAST_CONTRAST = 0.05
BATCH = 1000


@dataclass(frozen=True, eq=False)
class Features:
    points: Array  # (n, 3)
    normals: Array  # (n, 3), towards the side that has more on it
    values: Array  # (n, d) float32


def features_of(surfels: Surfels, points: Array, radius: float) -> Features:
    """The `surfels` are a `CELLS_A_RADIUS`th of the radius apart."""
    colours = surfels.colours @ OPPONENTS.T

    def described(rows: slice) -> tuple[Array, Array]:
        offsets = (surfels.points[near[rows]] - points[rows, None]) / np.float32(radius)
        return _described(offsets, colours[near[rows]], is_real[rows])

    near, is_real = surfels.near(points, NEIGHBOURS, radius)
    batches = (slice(at, at + BATCH) for at in range(0, len(points), BATCH))
    normals, values = map(np.concatenate, zip(*stream(described, batches), strict=True))
    return Features(points, normals, values)


def _described(offsets: Array, colours: Array, is_real: Array) -> tuple[Array, Array]:
    squares = np.einsum("nki,nki->nk", offsets, offsets)
    weights = is_real * (1 - squares**2).clip(0)
    normals, _ = normals_of(offsets, weights * np.exp(-6 * squares))
    heights = np.einsum("nki,ni->nk", offsets, normals)
    sides = np.where((weights * heights).sum(axis=1, keepdims=True) < 0, np.float32(-1), np.float32(1))
    normals, heights = normals * sides, heights * sides
    first = np.cross(normals, np.eye(3, dtype=np.float32)[np.abs(normals).argmin(axis=1)])
    first /= np.linalg.norm(first, axis=1, keepdims=True)
    around = np.einsum("nki,ni->nk", offsets, first) + 1j * np.einsum("nki,ni->nk", offsets, np.cross(normals, first))
    radii = np.abs(around)
    rings = _shared_out(radii, RINGS) * weights[:, :, None] / (60 * RINGS)

    # Another day has other light, so only the differences from the mean colour count, in units of the contrast.
    shares = (weights / weights.sum(axis=1, keepdims=True).clip(1e-6))[:, :, None]
    tints = colours - (shares * colours).sum(axis=1, keepdims=True)
    tints /= np.sqrt((shares * tints**2).sum(axis=(1, 2), keepdims=True)) + LEAST_CONTRAST
    layers, by_ring = _shared_out(heights, LAYERS), rings.transpose(0, 2, 1)
    turns = (around / radii.clip(0.05))[:, :, None] ** np.arange(1, HARMONICS + 1, dtype=np.float32)
    spread = np.stack([np.ones_like(heights), tints[:, :, 0], 3 * heights], axis=2)
    unevenness = [np.abs((by_ring * spread[:, None, :, at]).astype(np.complex64) @ turns) for at in range(3)]
    parts = [
        np.sqrt(by_ring @ layers),
        by_ring @ tints,
        (layers * rings.sum(axis=2, keepdims=True)).transpose(0, 2, 1) @ tints,
        *unevenness,
    ]
    return normals, np.hstack([part.reshape(len(offsets), -1) for part in parts]).astype(np.float32)


def _shared_out(values: Array, marks: Array) -> Array:
    """(..., marks) how much of each value belongs to each mark. A value is shared between the two next to it."""
    place = np.interp(values, marks, np.arange(len(marks))).astype(np.float32)
    return np.asarray((1 - np.abs(place[..., None] - np.arange(len(marks), dtype=np.float32))).clip(0))
