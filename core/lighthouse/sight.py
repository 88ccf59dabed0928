"""Whether one base station sees the drone's deck at given points, and if not, why not."""

from enum import IntEnum

import numpy as np

from ..geometry.arrays import Array
from ..hulls.barriers import Barriers
from ..placement.lighthouse_file import BaseStation
from .mount import Mount

# Bitcraze's figures for each version of Lighthouse.
RANGE = 6.0  # m
FIELDS_OF_VIEW = {1: (120.0, 120.0), 2: (150.0, 110.0)}  # degrees across, and from top to bottom
# The deck's sensors face up. Bitcraze advises flying 0.5 m below the stations, which is 4.8 degrees at full range.
LEAST_ELEVATION = 5.0  # degrees
BATCH = 32  # neighbouring rays, which pass much the same hulls


class View(IntEnum):
    """What a station makes of a point. Of several reasons for not seeing it, the last one here is given."""

    SEEN = 0
    HIDDEN = 1
    TOO_LOW = 2
    OUT_OF_VIEW = 3
    OUT_OF_RANGE = 4
    BURIED = 5


def view_corners(version: int) -> Array:
    """(4, 3) unit vectors along the edges of the field of view, in order around it and in the station's axes."""
    across, up = np.tan(np.radians(FIELDS_OF_VIEW[version]) / 2)
    corners = np.array([(1, across, up), (1, -across, up), (1, -across, -up), (1, across, -up)])
    return np.asarray(corners / np.linalg.norm(corners[0]))


def views_from(
    station: BaseStation, mount: Mount, barriers: Barriers, points: Array, floors: Array, pad: float
) -> Array:
    """A `View` for each of the (n, 3) points. Hulls count as `pad` metres larger than they are.

    `floors` has for each point the height up to which hulls count as the floor that the drone stands in, or -inf.
    """
    if mount.is_buried:
        return np.full(len(points), View.BURIED)
    offsets = points - station.origin
    distances = np.linalg.norm(offsets, axis=1)
    own, edge = offsets @ station.rotation, view_corners(station.version)[0]
    views = np.full(len(points), View.SEEN)
    views[-offsets[:, 2] <= distances * np.sin(np.radians(LEAST_ELEVATION))] = View.TOO_LOW
    views[(np.abs(own[:, 1:]) * edge[0] > own[:, :1] * edge[1:]).any(axis=1)] = View.OUT_OF_VIEW
    views[distances > RANGE] = View.OUT_OF_RANGE
    candidates = np.flatnonzero(views == View.SEEN)
    for first in range(0, len(candidates), BATCH):
        rows = candidates[first : first + BATCH]
        views[rows[~_are_lit(mount, barriers, points[rows], floors[rows], pad)]] = View.HIDDEN
    return views


def _are_lit(mount: Mount, barriers: Barriers, points: Array, floors: Array, pad: float) -> Array:
    """Hulls close off the unseen space, so a ray that starts in the air and meets no hull stays in the air.

    The part of a ray that is in the floor is tested just above the floor instead. The floor then hides nothing, but
    a wall or a sofa that stands on it still does.
    """
    offsets = points - mount.origin
    distances = np.linalg.norm(offsets, axis=1)
    exits = mount.exits(offsets / distances[:, None])
    starts = mount.origin + offsets * np.minimum(exits / distances, 1)[:, None]
    lifted = np.column_stack([points[:, :2], np.maximum(points[:, 2], floors)])
    bends = mount.origin + offsets * ((lifted[:, 2] - mount.origin[2]) / offsets[:, 2]).clip(0, 1)[:, None]
    lit = (exits <= distances) & barriers.clear_between(starts, bends, pad)
    if (low := points[:, 2] < floors).any():
        lit[low] &= barriers.clear_between(bends[low], lifted[low], pad)
    return np.asarray(lit)
