"""Estimating how long a scan's unit is, from things in it whose height is roughly known."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..geometry.arrays import Array
from ..splats.cameras import Cameras
from .floors import floor_of
from .landmarks import ceiling_height, door_height, on_floor, table_heights, wall_height
from .patches import Patches
from .stairs import step_height

# What each kind of thing measures, as a mixture of log-normal parts: a weight, a median in metres, and a spread.
# The last part of each allows for a rare building, and for a thing that was taken for something that it is not.
FURNITURE = ((0.3, 0.74, 0.05), (0.2, 0.9, 0.06), (0.3, 0.5, 0.18), (0.2, 0.8, 0.6))  # tables, counters, seats
HEIGHTS = {
    "the ceiling": ((0.74, 2.65, 0.10), (0.15, 3.5, 0.25), (0.1, 6.5, 0.45), (0.01, 3.0, 0.8)),
    "the walls' top": ((0.5, 2.5, 0.18), (0.2, 3.5, 0.4), (0.12, 1.1, 0.15), (0.18, 4.0, 1.0)),
    "the doorways": ((0.65, 2.07, 0.05), (0.27, 2.25, 0.13), (0.08, 2.3, 0.5)),
    "tables or seats": FURNITURE,
    "other furniture": FURNITURE,
    "a step of the stairs": ((0.85, 0.175, 0.12), (0.15, 0.25, 0.7)),
    "the cameras": ((0.7, 1.45, 0.17), (0.2, 1.3, 0.45), (0.1, 3.0, 1.3)),
}
LIKELY = 0.95  # the chance that the stated range holds the truth
POSSIBLE = 0.99  # the same for the range beyond which a scale is plainly wrong


@dataclass(frozen=True)
class ScaleEstimate:
    """How many metres a unit of a scan's file probably is. An estimate is no measurement."""

    likely: float
    range: tuple[float, float]
    possible: tuple[float, float]
    heights: dict[str, float]  # of the things that it rests on, in the file's units
    along: tuple[float, ...]  # the direction in which they were measured

    def evidence(self, scale: float | None = None) -> tuple[str, ...]:
        """How high each thing is at a scale, which is the likely one unless it is given."""
        metres = self.likely if scale is None else scale
        return tuple(f"{name} at {height * metres:.3g} m" for name, height in self.heights.items())

    def __str__(self) -> str:
        return f"about {self.likely:g} m a unit, and probably from {self.range[0]:g} to {self.range[1]:g}"

    def record(self) -> dict[str, Any]:
        ranges = {"range": list(self.range), "possible": list(self.possible), "along": list(self.along)}
        return {"likely": self.likely, **ranges, "heights": self.heights, "evidence": list(self.evidence())}

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Self:
        (low, high), (least, most) = map(float, record["range"]), map(float, record["possible"])
        heights = {str(name): float(height) for name, height in record["heights"].items()}
        x, y, z = map(float, record["along"])
        return cls(float(record["likely"]), (low, high), (least, most), heights, (x, y, z))


def estimate_scale(coarse: Patches, fine: Patches, up: Array, cameras: Cameras | None) -> ScaleEstimate | None:
    """None if the scan holds nothing to judge by."""
    return _from_heights(heights, up) if (heights := _heights(coarse, fine, up, cameras)) else None


def _heights(coarse: Patches, fine: Patches, up: Array, cameras: Cameras | None) -> dict[str, float]:
    if (standing := on_floor(coarse, fine, up)) is None:
        return {}
    rough, detailed = standing
    surfaces = detailed if detailed.level.mean() > 0.02 else rough  # spheres have no normals of their own
    found = {"the ceiling": ceiling_height(rough)}
    if found["the ceiling"] is None:
        found["the walls' top"] = wall_height(rough)
    if room := found["the ceiling"] or found["the walls' top"]:
        found["the doorways"] = door_height(detailed, room)
        found |= zip(("tables or seats", "other furniture"), table_heights(surfaces, room), strict=False)
    found["a step of the stairs"] = step_height(surfaces)
    if cameras is not None:
        # Cameras that are far higher than the lowest quarter stood on an upper storey.
        above = (cameras.centres - coarse.middle) @ up - floor_of(coarse, up).height
        if (low := np.quantile(above, 0.25)) > 0:
            found["the cameras"] = float(np.median(above[above <= 2 * low]))
    return {name: float(f"{height:.4g}") for name, height in found.items() if height}


def _from_heights(heights: dict[str, float], up: Array) -> ScaleEstimate:
    """The scale at which things of these heights, in the scan's units, are most like those in `HEIGHTS`."""
    first, height = next(iter(heights.items()))
    logs = np.log(HEIGHTS[first][0][1] / height) + np.linspace(-6, 6, 4801)
    chance = np.ones_like(logs)
    for name, height in heights.items():
        weights, medians, spreads = np.array(HEIGHTS[name]).T
        misses = (logs[:, None] + np.log(height / medians)) / spreads
        chance *= np.exp(-(misses**2) / 2) @ (weights / spreads) + 1e-60
    below = np.cumsum(chance) / chance.sum()

    def at(share: float) -> float:
        return float(f"{np.exp(logs[np.searchsorted(below, share)]):.3g}")

    likely, possible = ((at((1 - share) / 2), at((1 + share) / 2)) for share in (LIKELY, POSSIBLE))
    return ScaleEstimate(at(0.5), likely, possible, heights, tuple((up.round(5) + 0.0).tolist()))
