"""Seeing through Apply Transform.

Applying a transform moves a cloud's points and leaves the splats' sizes and rotations behind. So each point also
keeps its position at import, and the map from those to today's positions is what was applied.
"""

import numpy as np

from ...core.arrays import Array
from ...core.errors import PolyMergeError

SAMPLE = 4096
TRIES = 64


def applied_matrix(rest: Array, now: Array, name: str) -> Array | None:
    """The affine map that took most points from `rest` to `now`, or None when most have not moved.

    Points that were moved by hand do not fit it. They count as moved and not as resized, as Blender draws them.
    """
    step = max(1, len(rest) // SAMPLE)
    a, b = rest[::step].astype(float), now[::step].astype(float)
    if np.mean((a == b).all(axis=1)) > 0.5:
        return None
    noise = 1e-5 * (np.abs(b).max(axis=1) + np.median(np.abs(b))) + 1e-12
    shift = np.median(b - a, axis=0)
    if np.mean(np.abs(b - a - shift).max(axis=1) <= noise / 10) > 0.5:
        return np.vstack([np.column_stack([np.eye(3), shift]), [0, 0, 0, 1]])
    random, rows = np.random.default_rng(0), np.column_stack([a, np.ones(len(a))])
    for _ in range(TRIES):
        fitting = random.choice(len(a), min(8, len(a)), replace=False)
        for _ in range(2):
            fit = np.linalg.lstsq(rows[fitting], b[fitting], rcond=None)[0]
            fitting = np.flatnonzero(np.abs(rows @ fit - b).max(axis=1) <= noise)
            if len(fitting) <= max(len(a) / 2, 4):
                break
        else:
            # Points in one plane say nothing of how the third direction was scaled.
            spread = np.linalg.svd(a[fitting] - np.median(a[fitting], axis=0), compute_uv=False)
            if spread[2] > 1e-7 * spread[0] and np.linalg.cond(fit[:3]) < 1e6:
                return np.vstack([fit.T, [0, 0, 0, 1]])
    raise PolyMergeError(
        f"the points of {name!r} were transformed in a way that its splats' sizes cannot follow; "
        "undo that, or import the scan again and transform the object instead"
    )
