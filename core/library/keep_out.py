"""The ways in which a caller can give keep-out zones."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from ..feedback.errors import PolyMergeError
from ..geometry.arrays import Array
from ..geometry.box import Box
from ..hulls.hull import Hull
from ..pilot.zones import Zone
from ..zones.shapes import box_zone, hull_zone
from .options import AnyBox

AnyZone = AnyBox | Hull | Zone
AnyZones = Sequence[AnyZone] | AnyZone | None
FORMS = "a Box, a Hull, six numbers X0 Y0 Z0 X1 Y1 Z1, or four or more points"


def zones_in(keep_out: AnyZones) -> tuple[Zone, ...]:
    """One zone or several, each rounded outward to the form that the drone holds. They are numbered from 1."""
    if keep_out is None:
        return ()
    numbers = _numbers(keep_out)
    is_one = numbers is not None and numbers.size > 0 and (numbers.ndim < 2 or numbers.shape[1:] == (3,))
    listed: Any = [keep_out] if is_one or not isinstance(keep_out, list | tuple | np.ndarray) else keep_out
    return tuple(_zone(each, str(number)) for number, each in enumerate(listed, 1))


def _numbers(given: Any) -> Array | None:
    with suppress(TypeError, ValueError):
        return np.array(given, float)
    return None


def _zone(given: Any, name: str) -> Zone:
    if isinstance(given, Zone):
        return given
    if isinstance(given, Hull):
        return hull_zone(Hull.bounded_by(given.faces).vertices, name)
    numbers = _numbers(given.corners() if isinstance(given, Box) else given)
    if numbers is not None and numbers.shape in ((6,), (2, 3)):
        return box_zone(numbers, name)
    if numbers is not None and numbers.shape[1:] == (3,) and len(numbers) >= 4:
        return hull_zone(numbers, name)
    raise PolyMergeError(f"keep-out zone {name} must be {FORMS}")
