"""The options that a user gave, and a cover's settings from them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..cover.settings import CoverSettings
from ..geometry.arrays import Array
from ..geometry.box import Box

Point = Sequence[float] | Array
Up = str | Point
AnyBox = Box | Sequence[float] | Sequence[Sequence[float]] | Array
_STAND_IN = Box(np.zeros(3), np.ones(3))


def given(**options: Any) -> dict[str, Any]:
    """Those options that are not None. NumPy's numbers and arrays become plain values, which JSON can hold."""
    return {
        name: value.tolist() if isinstance(value, np.generic | np.ndarray) else value
        for name, value in options.items()
        if value is not None
    }


def cover_settings(options: dict[str, Any]) -> CoverSettings:
    """The defaults fill in what `options` lack. A missing box gets a stand-in, so the rest can be checked early."""
    box, radius = options.get("box", _STAND_IN), options.get("radius", CoverSettings.radius)
    fields: dict[str, Any] = {"voxel": max(CoverSettings.voxel, radius / 100), **options}
    fields["box"] = Box.of(np.array([box.lo, box.hi]) if isinstance(box, Box) else box)
    return CoverSettings(**fields)
