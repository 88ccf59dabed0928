"""Seeing through Apply Transform.

Applying a transform moves a cloud's points and leaves the splats' sizes and rotations behind, and so do joining and
scaling in edit mode. So each point also keeps its position at import, and the map from those to today's positions is
what was applied.
"""

from collections.abc import Iterator

import numpy as np

from ...core.feedback.errors import PolyMergeError
from ...core.geometry.arrays import Array
from ...core.splats.splats import transform_points

SAMPLE = 4096
TRIES = 64
MOST_MOVES = 12


def applied_matrix(rest: Array, now: Array, name: str) -> Array | None:
    """The affine map that took the points from `rest` to `now`, or None when there is none to undo.

    A few groups of points may also have been moved by hand, which does not change their splats. Anything else would
    leave some splats with a size that nobody meant, and is refused.
    """
    if np.array_equal(rest, now):
        return None
    noise = 1e-5 * (np.abs(now).max(axis=1) + np.median(np.abs(now[:: len(now) // SAMPLE + 1]))) + 1e-12
    for matrix in _likely_maps(rest, now, noise):
        moves, allowed = now - transform_points(rest, matrix), noise
        for step in range(1 + min(MOST_MOVES, len(rest) // 8 + 1)):
            other = np.abs(moves - (moves[0] if step else 0)).max(axis=1) > allowed + allowed[0]
            moves, allowed = moves[other], allowed[other]
            if not len(moves):
                return None if np.array_equal(matrix, np.eye(4)) else matrix
    raise PolyMergeError(
        f"points of {name!r} were joined, turned, scaled or bent in a way that its splats' sizes cannot follow; "
        "undo that or import it again, and transform whole objects instead"
    )


def _likely_maps(rest: Array, now: Array, noise: Array) -> Iterator[Array]:
    """The identity, a shift, and the affine map that fits most points, each only if most points bear it out."""
    step = len(rest) // SAMPLE + 1
    a, b, noise = rest[::step].astype(float), now[::step].astype(float), noise[::step]
    for shift in (np.zeros(3), np.median(b - a, axis=0)):
        if np.mean(np.abs(b - a - shift).max(axis=1) <= noise / 10) >= 0.5:
            yield np.vstack([np.column_stack([np.eye(3), shift]), [0, 0, 0, 1]])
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
                yield np.vstack([fit.T, [0, 0, 0, 1]])
                return
