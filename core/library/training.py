"""A scan from the arrays that a training loop holds."""

from typing import Any

import numpy as np

from ..feedback.errors import PolyMergeError
from ..files.output import File
from ..geometry.arrays import Array, Point
from ..splats.formats.base import Capture, blank, check_count, opacities_of
from ..splats.formats.frame import with_frame_notes
from ..splats.formats.repair import repaired
from ..splats.splats import dc_of
from .options import Up, as_floats
from .placing import PlacingRequest, Scale
from .scans import Scan

QUATERNION_ORDERS = ("wxyz", "xyzw")


def from_arrays(
    means: Any,
    scales: Any,
    quaternions: Any = None,
    opacities: Any = None,
    colours: Any = None,
    *,
    log_scales: bool = False,
    logit_opacities: bool = False,
    quaternion_order: str = "wxyz",
    up: Up | None = None,
    scale: Scale | None = None,
    origin: Point | None = None,
    name: str = "splats",
    match: File | None = None,
) -> Scan:
    """A scan from NumPy arrays, nested lists or PyTorch tensors on any device. They are copied, and never changed.

    `means` is (n, 3). `scales` holds standard deviations, or their logarithms with `log_scales`: (n, 3) for ellipsoids,
    (n, 2) for flat discs, or (n,) for spheres. `quaternions` is (n, 4), of any length, and spheres need none.
    `opacities` is (n,) from 0 to 1, or logits with `logit_opacities`. `colours` is (n, 3) RGB from 0 to 1.
    `up`, `scale`, `origin` and `match` are as for `read`.
    """
    request = PlacingRequest.of(up, scale, origin, match)
    if quaternion_order not in QUATERNION_ORDERS:
        raise PolyMergeError(f"the order of a quaternion must be wxyz or xyzw, not {quaternion_order!r}")
    centres = _rows("means", means, None, 3)
    count = len(centres)
    if not count:
        raise PolyMergeError("the arrays hold no splats")
    sizes = _rows("scales", scales, count, 3, 2, 1)
    if quaternions is None and sizes.shape[1] > 1:
        raise PolyMergeError("splats with several scales need their quaternions; spheres have one scale each")
    if not log_scales and (sizes < 0).any():
        raise PolyMergeError("some scales are negative; if they are logarithms, give log_scales=True")

    splats = blank(count, precise=centres.dtype == np.float64)
    with np.errstate(all="ignore"):
        splats.centres[:] = centres
        splats.scales[:, : 2 if sizes.shape[1] == 2 else 3] = np.exp(sizes) if log_scales else sizes
        if quaternions is not None:
            order = [quaternion_order.index(letter) for letter in "wxyz"]
            splats.rotations[:] = _rows("quaternions", quaternions, count, 4)[:, order]
        if opacities is not None:
            splats.opacities[:] = _opacities(_rows("opacities", opacities, count, 1)[:, 0], logit_opacities)
        if colours is not None:
            splats.dc[:] = dc_of(_rows("colours", colours, count, 3))
        try:
            check_count(count)
            capture = repaired(Capture(splats, "arrays"))
        except PolyMergeError as error:
            raise PolyMergeError(f"cannot make a scan of {name!r}: {error}") from error
    capture = with_frame_notes(capture)
    placed = request.applied(capture)
    return Scan(capture, placed.matrix, str(name), placed.placing, placement=placed.placement)


def _rows(name: str, values: Any, count: int | None, *widths: int) -> Array:
    """A two-dimensional array of floats, with `count` rows and one of the `widths`."""
    array = as_floats(name, values)
    rows = array[:, None] if array.ndim == 1 else array
    if rows.ndim != 2 or rows.shape[1] not in widths or count not in (None, len(rows)):
        length = "n" if count is None else count
        shapes = " or ".join(f"({length},)" if width == 1 else f"({length}, {width})" for width in widths)
        raise PolyMergeError(f"{name} must have the shape {shapes}, not {array.shape}")
    return rows


def _opacities(values: Array, are_logits: bool) -> Array:
    if are_logits:
        return opacities_of(values)
    if ((values < 0) | (values > 1)).any():
        raise PolyMergeError("some opacities are outside 0 to 1; if they are logits, give logit_opacities=True")
    return values
