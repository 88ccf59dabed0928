"""The record of what the count filter left uncovered.

Verification accepts that these splats are uncovered in these voxels, and makes no other exception.
"""

import base64
import zlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.spatial import KDTree

from ..feedback.errors import PolyMergeError
from ..geometry.arrays import Array

TOLERANCE = 1e-4  # m by which a splat may differ from its record, since Blender keeps its matrix in float32
MOST_BYTES = 1 << 30


@dataclass(frozen=True, eq=False)
class DroppedSplats:
    origin: Array  # (3,) the low corner of voxel (0, 0, 0), in the world frame
    step: float
    voxels: Array  # (n, 3) int32
    splats: Array  # (m, 6) float32: the centre from `origin` and half the bounding box of each splat that meets them

    def __str__(self) -> str:
        volume = len(self.voxels) * self.step**3
        return (
            f"The count filter left parts of {len(self.splats):,} splats uncovered, "
            f"in {len(self.voxels):,} voxels ({volume:.3g} m3)"
        )

    @cached_property
    def _trees(self) -> tuple[KDTree, KDTree]:
        return KDTree(self.voxels), KDTree(self.splats)

    def excuses(self, centres: Array, reach: Array, lo: Array, hi: Array) -> Array:
        """Whether the record allows each splat to be uncovered between the corners `lo` and `hi`.

        A splat is identified by its centre and by `reach`, half the size of its bounding box. All four arguments are
        (n, 3), in the world frame.
        """
        voxels, splats = self._trees
        cells = np.floor(((lo + hi) / 2 - self.origin) / self.step)
        corners = self.origin + cells * self.step
        within = ((lo >= corners - TOLERANCE) & (hi <= corners + self.step + TOLERANCE)).all(axis=1)
        shapes = np.hstack([centres - self.origin, reach])
        same = splats.query(shapes, p=np.inf)[0] <= TOLERANCE + 1e-6 * np.abs(shapes).max(axis=1)
        return np.asarray(within & same & (voxels.query(cells, distance_upper_bound=0.5)[0] == 0))

    def record(self) -> dict[str, Any]:
        """Plain data for a hull file or a .blend."""
        voxels, splats = (
            base64.b64encode(zlib.compress(rows.tobytes(), 1)).decode()
            for rows in (self.voxels.astype("<i4"), self.splats.astype("<f4"))
        )
        return {"origin": self.origin.tolist(), "step": self.step, "voxels": voxels, "splats": splats}

    @classmethod
    def of(cls, record: dict[str, Any]) -> Self:
        try:
            voxels, splats = (
                np.frombuffer(zlib.decompressobj().decompress(base64.b64decode(record[name]), MOST_BYTES), kind)
                for name, kind in (("voxels", "<i4"), ("splats", "<f4"))
            )
            origin, step = np.array(record["origin"], float).reshape(3), float(record["step"])
            if not (np.isfinite(origin).all() and np.isfinite(splats).all() and 0 < step <= 100):
                raise ValueError
            return cls(origin, step, voxels.reshape(-1, 3), splats.reshape(-1, 6))
        except (KeyError, TypeError, ValueError, zlib.error) as error:
            raise PolyMergeError("its record of dropped splats is damaged") from error
