"""How much a lens shows. Where that is in doubt, the view errs on the narrow side, so that less counts as seen."""

from collections.abc import Sequence

import numpy as np

from ...feedback.errors import PolyMergeError
from ...geometry.arrays import Array
from .cameras import ALL_ROUND, Cameras

View = tuple[float, float]  # the tangents of half the field of view, across and down
USUAL_VIEW = (0.5, 0.5)  # where a file gives none: narrower than a phone's
WIDEST_VIEW = 2.0  # a fisheye is taken for a pinhole that sees no more than this


def limited(across: float, down: float) -> View:
    if not (0 < across < np.inf and 0 < down < np.inf):
        raise PolyMergeError("a focal length or a picture's size in it is not a usable number")
    return min(across, WIDEST_VIEW), min(down, WIDEST_VIEW)


def pinhole_view(width: float | None, height: float | None, fx: float | None, fy: float | None) -> View | None:
    """From a picture's size and focal lengths in pixels. A fisheye of the same numbers sees more than this."""
    return limited(width / 2 / fx, height / 2 / (fy or fx)) if width and height and fx else None


def spherical_view(across: float, down: float) -> View:
    """From the angles that a panorama spans, in radians. A part of the sphere counts as a pinhole view within it."""
    if across > 0.99 * 2 * np.pi and down > 0.99 * np.pi:
        return ALL_ROUND
    half_across, half_down = np.tan(np.minimum(np.array([across, down]) / 2, np.arctan(WIDEST_VIEW)))
    return limited(half_across, half_down)


def with_views(centres: Array, axes: Array, views: Sequence[View | None]) -> Cameras:
    """The cameras, with the usual view and a note where the file gives none."""
    cameras = Cameras(centres, axes, np.array([view or USUAL_VIEW for view in views], float).reshape(-1, 2))
    if missing := sum(view is None for view in views):
        degrees = 2 * np.degrees(np.arctan(USUAL_VIEW[0]))
        return cameras.noting(
            f"The camera poses give no lens for {missing:,} of {len(views):,} pictures, so a field of view of "
            f"{degrees:.0f} degrees is assumed; a longer lens saw less than that"
        )
    return cameras
