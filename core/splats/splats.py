"""The Splats type, and the ellipsoids it stands for."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.spatial.transform import Rotation

from ..geometry.arrays import Array

SH_C0 = 0.28209479177387814


@dataclass(frozen=True, eq=False)
class Splats:
    """Gaussians in the coordinates of their file. Everything is float32, but for centres stored as doubles."""

    centres: Array  # (n, 3)
    scales: Array  # (n, 3), one sigma along each axis; 0 is flat
    rotations: Array  # (n, 4), unit quaternions, w x y z
    opacities: Array  # (n,), 0 to 1
    dc: Array  # (n, 3), the constant spherical harmonic of red, green and blue
    harmonics: Array | None = None  # (n, k, 3), the higher bands, when asked for
    extras: dict[str, Array] = field(default_factory=dict)  # (n,) each: other properties, when asked for

    def __len__(self) -> int:
        return len(self.centres)

    def __getitem__(self, rows: Array | slice) -> "Splats":
        def of(values: Array) -> Array:
            """Taking rows by their numbers is several times faster than indexing with them."""
            are_numbers = isinstance(rows, np.ndarray) and rows.dtype.kind == "i"
            return values.take(np.asarray(rows), axis=0) if are_numbers and values.flags.c_contiguous else values[rows]

        return Splats(
            of(self.centres),
            of(self.scales),
            of(self.rotations),
            of(self.opacities),
            of(self.dc),
            None if self.harmonics is None else of(self.harmonics),
            {name: of(values) for name, values in self.extras.items()},
        )

    @property
    def colours(self) -> Array:
        """(n, 3) sRGB from 0 to 1."""
        return np.clip(0.5 + np.float32(SH_C0) * self.dc, 0, 1)


@dataclass(frozen=True, eq=False)
class Ellipsoids:
    """The sets {centre + axes @ u : |u| <= 1} in the world frame, float64. The last index counts them.

    The axes need not be orthogonal or independent, so any affine map of a splat, flat or not, is exact.
    """

    centres: Array  # (3, n)
    axes: Array  # (3, 3, n)

    def __len__(self) -> int:
        return int(self.centres.shape[1])

    def take(self, rows: Array) -> "Ellipsoids":
        return Ellipsoids(self.centres.take(rows, axis=1), self.axes.take(rows, axis=2))

    @property
    def half_extents(self) -> Array:
        """(3, n) half the sides of each bounding box."""
        return np.sqrt(np.einsum("ijn,ijn->in", self.axes, self.axes))

    def support(self, normals: Array) -> Array:
        """The greatest n.p over each ellipsoid, for one normal each, shape (3, n)."""
        along = np.einsum("in,ijn->jn", normals, self.axes)
        return np.einsum("in,in->n", normals, self.centres) + np.sqrt(np.einsum("jn,jn->n", along, along))


def rotation_matrices(quaternions: Array) -> Array:
    """(3, 3, n) float64 from (n, 4) w x y z of any non-zero length."""
    unit = np.ascontiguousarray(quaternions.T, float)
    w, x, y, z = unit / np.sqrt(np.einsum("in,in->n", unit, unit))
    return np.array(
        [
            [1 - 2 * (y * y + z * z), 2 * (x * y - w * z), 2 * (x * z + w * y)],
            [2 * (x * y + w * z), 1 - 2 * (x * x + z * z), 2 * (y * z - w * x)],
            [2 * (x * z - w * y), 2 * (y * z + w * x), 1 - 2 * (x * x + y * y)],
        ]
    )


def transform_points(points: Array, matrix: Array) -> Array:
    """(..., 3) points through a 4x4 affine matrix, in float64."""
    return points @ matrix[:3, :3].T + matrix[:3, 3]


def ellipsoids_of(splats: Splats, matrix: Array, sigma: float) -> Ellipsoids:
    """The `sigma` ellipsoids, with the 4x4 `matrix` applied to covariances as well as centres."""
    local = rotation_matrices(splats.rotations) * (splats.scales.T.astype(float) * sigma)
    axes = (matrix[:3, :3] @ local.reshape(3, -1)).reshape(local.shape)
    return Ellipsoids(np.ascontiguousarray(transform_points(splats.centres, matrix).T), axes)


def transformed(splats: Splats, matrix: Array) -> Splats:
    """The same ellipsoids after a 4x4 matrix, as sizes and rotations again. Harmonics are not turned."""
    scales, rotations = np.empty_like(splats.scales), np.empty_like(splats.rotations)
    for start in range(0, len(splats), 1 << 16):
        rows = slice(start, start + (1 << 16))
        frames, scales[rows], _ = np.linalg.svd(ellipsoids_of(splats[rows], matrix, 1.0).axes.transpose(2, 0, 1))
        frames[:, :, 2] *= np.linalg.det(frames)[:, None]
        rotations[rows] = np.roll(Rotation.from_matrix(frames).as_quat(), 1, axis=1)
    centres = transform_points(splats.centres, matrix)
    # A node may put a scene at its place on Earth, which float32 cannot resolve.
    centres = centres if np.abs(matrix[:3, 3]).max() > 1e3 else centres.astype(splats.centres.dtype)
    return replace(splats, centres=centres, scales=scales, rotations=rotations)


def joined(parts: Sequence[Splats]) -> Splats:
    """All rows in turn. Parts with fewer harmonic bands than the others get zeros for the rest."""
    if len(parts) == 1:
        return parts[0]
    bands = [np.zeros((len(part), 0, 3), np.float32) if part.harmonics is None else part.harmonics for part in parts]
    most = max(values.shape[1] for values in bands)
    padded = [np.pad(values, ((0, 0), (0, most - values.shape[1]), (0, 0))) for values in bands]
    names = ("centres", "scales", "rotations", "opacities", "dc")
    centres, scales, rotations, opacities, dc = (np.concatenate([getattr(p, name) for p in parts]) for name in names)
    return Splats(centres, scales, rotations, opacities, dc, np.concatenate(padded) if most else None)


def dc_of(colours: Array) -> Array:
    """The constant harmonic of colours from 0 to 1."""
    return (colours - np.float32(0.5)) / np.float32(SH_C0)
