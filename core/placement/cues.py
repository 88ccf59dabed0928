"""What speaks for a direction being up. Each cue gives points, which are added up as the logarithms of odds."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ..geometry.arrays import Array
from ..splats.cameras import Cameras
from .floors import Floor, is_level, is_upright
from .patches import Patches, weighted_quantiles

FAINT_FLOOR = 0.02  # the merit below which a layer is no floor


@dataclass(frozen=True)
class Cue:
    points: float
    finding: str  # what it means when this cue favours a direction over the others


def cues_for(patches: Patches, up: Array, floor: Floor, ceiling: Floor, cameras: Cameras | None) -> list[Cue]:
    """`ceiling` is the floor of the opposite direction. The cues come in the same order for every direction."""
    heights = patches.points @ up
    low, high = weighted_quantiles(heights, patches.areas, (0.03, 0.97))
    bottom = floor.height if floor.merit > FAINT_FLOOR else low
    top = -ceiling.height if ceiling.merit > FAINT_FLOOR else high
    storey = (heights - bottom) / max(top - bottom, patches.spacing)
    under = f"{floor.share:.0%} of the scan is one level floor, with {floor.beneath:.0%} beneath it"
    cues = [
        Cue(2.5 * np.log(floor.merit + 0.01), under),
        Cue(4.0 * _standing(patches, up), "things stand on the level surfaces, and do not hang from them"),
        Cue(4.0 * _lowness(patches, up, storey), "furniture and clutter gather near the floor"),
        Cue(0.7 * _squatness(patches, up, high - low), "the place is wider than it is tall"),
        Cue(_brightening(patches, floor, ceiling), "the ceiling is brighter than the floor"),
    ]
    return cues if cameras is None else [*cues, *_camera_cues(cameras, up)]


def _standing(patches: Patches, up: Array) -> float:
    """From -1 to 1: whether what is not level lies above the level surface that is nearest to it, or below."""
    level = is_level(patches, up)
    if level.sum() < 20:
        return 0.0
    heights = patches.points @ up
    squashed = patches.points - np.outer(heights, up) * 2 / 3  # a thing belongs to the surface in its own column
    things = np.flatnonzero(~level)[::8]
    nearest = KDTree(squashed[level]).query(squashed[things], 9)[1]
    rises = heights[things] - np.median(heights[level][nearest], axis=1)
    weights = patches.areas[things] * (np.abs(rises) > patches.spacing / 2)
    return float(weights @ np.sign(rises) / (weights.sum() + 0.004))


def _lowness(patches: Patches, up: Array, storey: Array) -> float:
    """From -1 to 1: whether there is more in the lower half of the storey than in the upper, walls apart."""
    weights = patches.areas * ~is_upright(patches, up)
    lower, upper = weights[(storey > 0.1) & (storey < 0.45)].sum(), weights[(storey > 0.55) & (storey < 0.9)].sum()
    return float((lower - upper) / (lower + upper + 0.03))


def _squatness(patches: Patches, up: Array, height: float) -> float:
    plan = patches.points - np.outer(patches.points @ up, up)
    sides = np.linalg.eigh((plan.T * patches.areas) @ plan)[1].T[1:]
    widths = [np.ptp(weighted_quantiles(plan @ side, patches.areas, (0.03, 0.97))) for side in sides]
    return float(np.clip(np.log((min(widths) + patches.spacing) / (height + patches.spacing)), -1, 1))


def _brightening(patches: Patches, floor: Floor, ceiling: Floor) -> float:
    if min(floor.merit, ceiling.merit) < FAINT_FLOOR or -ceiling.height - floor.height < 0.15 * patches.size:
        return 0.0
    above, below = (patches.brightness[layer.rows].mean() for layer in (ceiling, floor))
    return float(np.clip(2 * (above - below), -0.5, 0.5))


def _camera_cues(cameras: Cameras, up: Array) -> list[Cue]:
    """A camera is held with a level horizon, seldom upside down, and is carried at about one height."""
    right, down, _ = cameras.unit_axes.transpose(2, 0, 1)
    around = cameras.centres - cameras.centres.mean(axis=0)
    climbing = float(np.sum((around @ up) ** 2) / max(np.sum(around**2), 1e-300))
    return [
        Cue(-2.0 * float(np.mean(down @ up)) * cameras.axes_certain, "the cameras were held upright"),
        Cue(-3.0 * float(np.mean((right @ up) ** 2)), "the cameras' horizons are level"),
        Cue(-3.0 * min(climbing, 0.5), "the cameras were carried at about one height"),
    ]
