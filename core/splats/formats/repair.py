"""Making decoded rows usable. Doubt makes a splat larger, and every change is counted."""

from dataclasses import replace

import numpy as np

from ...feedback.errors import PolyMergeError
from ..placement import thinned
from .base import Capture, chunks


def repaired(capture: Capture) -> Capture:
    """Unit quaternions and finite values throughout. It takes over the capture's arrays."""
    splats = capture.splats
    placed = np.ones(len(splats), bool)
    unsized = unturned = 0
    for rows in chunks(len(splats)):
        part = splats[rows]
        if not np.isfinite(part.centres).all():
            placed[rows] = np.isfinite(part.centres).all(axis=1)
        np.abs(part.scales, out=part.scales)
        if not np.isfinite(part.scales).all():
            known = np.isfinite(part.scales)
            longest = np.where(known, part.scales, 0).max(axis=1, keepdims=True)
            np.copyto(part.scales, longest, where=~known)
            unsized += int(np.count_nonzero(~known.all(axis=1) & placed[rows]))
        lengths = np.sqrt(np.einsum("ni,ni->n", part.rotations, part.rotations))
        lost = np.flatnonzero(~((lengths > 1e-12) & (lengths < np.inf)))
        part.rotations[lost], lengths[lost] = (1, 0, 0, 0), 1
        part.scales[lost] = part.scales[lost].max(axis=1, keepdims=True)
        unturned += int(np.count_nonzero(placed[rows][lost]))
        np.divide(part.rotations, lengths[:, None], out=part.rotations)
        if not (np.isfinite(part.dc).all() and np.isfinite(part.opacities).all()):
            np.nan_to_num(part.dc, copy=False, posinf=0, neginf=0)
            np.nan_to_num(part.opacities, copy=False, nan=1)
        np.clip(part.opacities, 0, 1, out=part.opacities)

    dropped = len(splats) - int(np.count_nonzero(placed))
    if dropped == len(splats):
        raise PolyMergeError("none of its splats has a finite position")
    counted = {
        "Rows dropped because their position is not a number": dropped,
        "Splats with a size that is not a number, given their longest other axis": unsized,
        "Splats without a usable rotation, made spheres of their longest axis": unturned,
    }
    notes = (*capture.notes, *(f"{what}: {count:,}" for what, count in counted.items() if count))
    capture = replace(
        capture, splats=splats[placed] if dropped else splats, notes=notes, dropped=capture.dropped + dropped
    )
    return replace(capture, notes=tuple(dict.fromkeys((*notes, *_size_warning(capture)))))


def _size_warning(capture: Capture) -> list[str]:
    """Scales stored without their logarithm come out as exp(small): all at least 1, and large for the scene."""
    sample = thinned(capture.splats)
    x, y, z = sample.scales.T
    typical = float(np.median(np.maximum(np.maximum(x, y), z)))
    extent = float(np.ptp(np.quantile(np.sort(sample.centres.T).astype(float), [0.05, 0.95], axis=1), axis=0).max())
    never_small = 1 <= typical < 1.5 and np.quantile(sample.scales[:, :2], 0.01) >= 1
    if capture.format != "point cloud PLY" and (never_small or (len(sample) >= 100 and typical > extent / 4)):
        return [
            f"Splats are implausibly large: typically {typical:.3g} in a scene {extent:.3g} across. "
            "If the file stores scales without the logarithm, read it with linear scales (--scales linear)"
        ]
    return []
