"""Finding haze: splats in the open air through which one could see almost unhindered.

One splat's opacity says little, because solid railings are made of many faint splats. So a splat is haze only if
the opacity of all the splats along a line through it stays low, and it is not part of a strand.
"""

import numpy as np

from ..feedback.progress import Progress, silent
from ..geometry.arrays import Array
from ..obstacles.obstacles import Cloud
from ..seen.surfaces import find_surfaces
from ..splats.placement import propose_box
from ..splats.splats import transform_points
from .open_air import OpenAir, air_grid
from .strands import in_strands

MOST_OPACITY = 0.1  # that may build up along a line through haze


def centres_and_sigmas(cloud: Cloud) -> tuple[Array, Array]:
    """The (n, 3) centres and the (n, 3) sigmas from the shortest up, in metres."""
    stretch = np.float32(np.linalg.norm(cloud.matrix[:3, :3], 2))
    return transform_points(cloud.splats.centres, cloud.matrix), np.sort(cloud.splats.scales, axis=1) * stretch


def find_haze(cloud: Cloud, progress: Progress = silent) -> Array:
    """Which splats are haze. Far strays and sky, which lie outside the proposed flight box, never are."""
    progress("Finding haze", 0.0)
    grid = air_grid(propose_box(cloud.splats, cloud.matrix))
    air = OpenAir(find_surfaces([cloud], grid))
    points, sigmas = centres_and_sigmas(cloud)
    progress("Finding haze", 0.5)
    rows = np.flatnonzero((cloud.splats.opacities < MOST_OPACITY) & air.within(points))
    rows = air.reaching_out(cloud, rows[air.opacity_through(points[rows]) < MOST_OPACITY])[0]
    haze = np.zeros(len(points), bool)
    haze[rows] = ~in_strands(points, sigmas, rows, air)
    return haze
