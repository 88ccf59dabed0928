"""The floor that a scan would have if a given direction were up."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..geometry.arrays import Array
from .patches import Patches, weighted_quantiles

LEVEL = np.cos(np.radians(20))  # of the tilt up to which a patch counts as level
UPRIGHT = np.sin(np.radians(20))
THICKNESS = 0.05  # of the layer that holds a floor, as a share of the scan's size
STEPS = 5  # of the search, within that thickness


@dataclass(frozen=True, eq=False)
class Floor:
    height: float  # along the direction, from the middle of the patches
    share: float  # of the scan's surface
    beneath: float  # the share of the scan's surface that lies under it
    rows: Array  # the patches that it is made of

    @property
    def merit(self) -> float:
        return float(_merit(self.share, self.beneath))


def _merit(share: Array | float, beneath: Array | float) -> Array:
    return np.asarray(share * np.maximum(1 - 2.5 * beneath, 0) ** 2)


def is_level(patches: Patches, up: Array) -> Array:
    return np.asarray((np.abs(patches.normals @ up) > LEVEL) & (patches.flatness > 0.25))


def is_upright(patches: Patches, up: Array) -> Array:
    return np.asarray((np.abs(patches.normals @ up) < UPRIGHT) & (patches.flatness > 0.25))


def floor_of(patches: Patches, up: Array) -> Floor:
    """The fullest level layer that has little beneath it."""
    heights, level = patches.points @ up, is_level(patches, up)
    step = THICKNESS * patches.size / STEPS
    lowest = float(weighted_quantiles(heights, patches.areas, 0.001))
    layers = np.clip((heights - lowest) / step + 2 * STEPS, 0, 2000).astype(int)
    shares = STEPS * uniform_filter1d(np.bincount(layers, patches.areas * level), STEPS, mode="constant")
    beneath = np.r_[np.zeros(STEPS), np.cumsum(np.bincount(layers, patches.areas))[:-STEPS]]
    best = int(_merit(shares, beneath).argmax())
    rows = np.flatnonzero(level & (np.abs(layers - best) <= STEPS // 2))
    height = float(weighted_quantiles(heights[rows], patches.areas[rows], 0.5)) if len(rows) else lowest
    return Floor(height, float(shares[best]), float(beneath[best]), rows)


def fitted_normal(patches: Patches, floor: Floor, up: Array) -> Array:
    """The normal of the plane through the floor's patches. It rests on where they lie, not on how they are turned."""
    level, offsets = is_level(patches, up), patches.points @ up - floor.height
    normal = up
    for reach in THICKNESS * patches.size * np.array([1, 1, 1, 0.5, 0.5, 0.5]):
        weights = patches.areas * level * np.exp(-((offsets / reach) ** 2))
        if not weights.sum() > 0:
            break
        around = patches.points - weights @ patches.points / weights.sum()
        normal = np.linalg.eigh((around.T * weights) @ around)[1][:, 0]
        offsets = around @ normal
    return np.asarray(normal * np.copysign(1, normal @ up))
