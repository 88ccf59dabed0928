"""The arguments that a user gave, checked and made plain, and a cover's settings from them."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..feedback.errors import PolyMergeError, require_range
from ..files.output import File
from ..geometry.arrays import Array, Point
from ..geometry.box import Box
from ..hulls.settings import RADII, CoverSettings

Up = str | Point
AnyBox = Box | Sequence[float] | Sequence[Sequence[float]] | Array
_STAND_IN = Box(np.zeros(3), np.ones(3))


def given(**options: Any) -> dict[str, Any]:
    """Those options that are not None. Arrays, tensors and NumPy's numbers become plain values, which JSON can hold."""
    return {
        name: value.tolist() if hasattr(value, "tolist") else value
        for name, value in options.items()
        if value is not None
    }


def as_path(file: File) -> Path:
    """A leading ~ stands for the user's home folder, as it would in a shell."""
    if not isinstance(file, str | os.PathLike):
        raise PolyMergeError(
            f"a file or a folder must be a path, not a {type(file).__name__}; check the arguments' order"
        )
    return Path(os.path.expanduser(file))  # noqa: PTH111, since pathlib's own raises for a name such as ~draft.ply


def as_floats(name: str, values: Any) -> Array:
    """A float32 or float64 array, from an array, nested lists or a PyTorch tensor. It may share their memory."""
    if hasattr(values, "detach"):  # a tensor, which may be on a GPU, carry gradients, or be of a type that NumPy lacks
        values = values.detach().cpu()
        values = (values if values.element_size() == 8 else values.float()).numpy()
    try:
        array = np.asarray(values)
        return array if array.dtype == np.float32 else array.astype(float, casting="same_kind", copy=False)
    except (TypeError, ValueError) as error:
        raise PolyMergeError(f"{name} must be an array of real numbers") from error


def cover_settings(options: dict[str, Any]) -> CoverSettings:
    """The defaults fill in what `options` lack. A missing box gets a stand-in, so the rest can be checked early."""
    box = options.get("box", _STAND_IN)
    radius = options.get("radius", CoverSettings.radius)
    require_range("the drone's radius", radius, *RADII, "m")
    fields: dict[str, Any] = {"voxel": max(CoverSettings.voxel, radius / 100), **options}
    fields["box"] = Box.of(np.array([box.lo, box.hi]) if isinstance(box, Box) else box)
    return CoverSettings(**fields)
