"""What a user should hear of a zone that may not do what was meant."""

from collections.abc import Callable, Sequence

import numpy as np

from ..geometry.arrays import Array
from ..geometry.box import Box, point_text
from ..pilot.zones import Zone
from .columns import column_heights

SAMPLES = 12  # along each side of a zone's box


def idle_warnings(zones: Sequence[Zone], box: Box, is_free: Callable[[Array], Array]) -> list[str]:
    """For each zone that closes none of the space in the flight `box`, of which `is_free` tests (n, 3) points."""
    warnings = []
    for zone in zones:
        lo, hi = np.clip(np.reshape(zone.corners, (2, 3)), box.lo, box.hi)
        points = lo + (hi - lo) * np.indices((SAMPLES,) * 3).reshape(3, -1).T / (SAMPLES - 1)
        faces = np.array(zone.faces, float)
        inside = points[(points @ faces[:, :3].T + faces[:, 3]).max(axis=1) <= 1e-9]
        if len(inside) and not is_free(inside).any():
            warnings.append(f"Keep-out zone {zone.name} lies where no drone could fly anyway; check its place")
    return warnings


def overflight_warnings(zones: Sequence[Zone], flown: Array) -> list[str]:
    """For each zone under the (n, 3) points. A drone that loses its position comes down on whatever is below."""
    warnings = []
    for zone in zones:
        if len(over := np.flatnonzero(column_heights(zone, flown) < 0)):
            warnings.append(
                f"The route passes over {zone} at {point_text(flown[over[len(over) // 2]].round(2))}, and a drone "
                "that fails there can fall into it; to go round, let the zone reach the ceiling"
            )
    return warnings
