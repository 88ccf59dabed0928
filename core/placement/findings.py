"""All that a scan's own shape says about its placement."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..concurrency.blas import one_blas_thread
from ..geometry.arrays import Array
from ..splats.cameras import Cameras
from ..splats.placement import propose_up
from ..splats.splats import Splats
from .patches import FINE_SAMPLE, SAMPLE, patches_of, single_splats
from .scale import ScaleEstimate, estimate_scale
from .up import UpEstimate, find_up, without_evidence


@dataclass(frozen=True)
class Findings:
    """They are in the coordinates of the scan's file, so they hold however it is placed."""

    up: UpEstimate
    scale: ScaleEstimate | None  # None if there is nothing to judge by

    def record(self) -> dict[str, Any]:
        return {"up": self.up.record(), "scale": self.scale and self.scale.record()}

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Self:
        scale = ScaleEstimate.from_record(record["scale"]) if record["scale"] else None
        return cls(UpEstimate.from_record(record["up"]), scale)

    def scale_along(self, up: Array) -> ScaleEstimate | None:
        """The estimate, unless its heights were measured along another direction than `up`."""
        return self.scale if self.scale and np.dot(self.scale.along, up) > np.cos(np.radians(15)) else None


def examine(
    splats: Splats,
    cameras: Cameras | None = None,
    stated: str | None = None,
    placed_up: Array | None = None,
    effort: float = 1.0,
) -> Findings:
    """`stated` is the up axis that the file's header gives, and `effort` scales the samples.

    Where the scan leaves its up direction in doubt, heights are measured along `placed_up`.
    """
    with one_blas_thread():  # the matrices are long and thin, and more threads only slow them down
        if (coarse := patches_of(splats, int(effort * SAMPLE))) is None:
            return Findings(without_evidence(stated, propose_up(splats)), None)
        fine = single_splats(splats, coarse, int(effort * FINE_SAMPLE))
        up = find_up(coarse, fine, cameras, stated, lambda: propose_up(splats))
        along = placed_up if up.is_doubtful and placed_up is not None else up.vector
        return Findings(up, estimate_scale(coarse, fine, along, cameras))
