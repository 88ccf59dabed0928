"""Where the light of a station comes out of its mount and into the air.

Hulls do not tell a wall from the room that they take up in front of it. So a station is taken to be on the side whose
air is nearest, and its light may cross the mount only to reach that air. The seen space does end close behind a wall's
face, so a station that is well outside it may be behind the wall, and is not counted. The exception is an
opening, such as the top of a room without a scanned ceiling, where the seen space ends at no wall.
"""

import numpy as np
from scipy import ndimage

from ..flight.clearance import ClearanceQuery
from ..geometry.arrays import Array
from ..geometry.box import Grid
from ..hulls.barriers import Barriers
from ..hulls.seen_space import SeenSpace

DEEPEST = 0.5  # m from the air or from the flight box, beyond which a station is buried
ON_THE_EDGE = 0.05  # m beyond the seen space or the flight box, within which a station counts as inside
SLANT = 0.3  # m by which a ray's way through the mount may be longer than the shortest
LONGEST_OUTSIDE = 2.0  # m of a ray that may lie outside the flight box
CELL = 0.03  # m


class Mount:
    """The air around a station at `origin`. Hulls count as `pad` metres larger than they are."""

    def __init__(self, origin: Array, barriers: Barriers, seen: SeenSpace | None, pad: float) -> None:
        self.origin, self._barriers, self._seen, self._pad = origin, barriers, seen, pad
        box = barriers.box
        self.outside_box = float(np.linalg.norm(origin - origin.clip(box.lo, box.hi)))  # m
        self.is_unseen = seen is not None and not seen.holds(origin[None])[0]
        self.is_over_walls = seen is not None and _is_over_walls(origin, seen)
        # Over the walls, the box ends just above the hulls that close the room, and those are part of the mount.
        self._shines_in = self.outside_box > ON_THE_EDGE and not self.is_over_walls
        self.in_air = bool(self._is_air(origin[None], pad)[0])
        half = int(np.ceil((DEEPEST + SLANT) / CELL))
        self._grid = Grid(origin - (half + 0.5) * CELL, CELL, (2 * half + 1,) * 3)
        self._own_air = None if self.in_air or self._shines_in else self._nearest_air()

    @property
    def is_buried(self) -> bool:
        if self._shines_in:
            return self.outside_box > DEEPEST
        return not self.in_air and self._own_air is None

    def exits(self, directions: Array) -> Array:
        """How far each ray with one of the (n, 3) unit `directions` goes to reach the station's air, or infinity."""
        if self._shines_in:
            return self._box_entries(directions)
        if self._own_air is None:
            return np.full(len(directions), 0.0 if self.in_air else np.inf)
        lengths = np.arange(0, DEEPEST + SLANT, CELL / 2)
        cells = self._grid.nearest_cell(self.origin + directions[:, None] * lengths[:, None])
        reached = self._own_air[cells[..., 0], cells[..., 1], cells[..., 2]]
        return np.where(reached.any(axis=1), lengths[reached.argmax(axis=1)], np.inf)

    def _box_entries(self, directions: Array) -> Array:
        """Nothing is known outside the box, so only a short way there is taken on trust, and it excuses no hull."""
        box, inset = self._barriers.box, self._pad + 1e-6
        gaps = self.origin.clip(box.lo + inset, box.hi - inset) - self.origin
        with np.errstate(divide="ignore", invalid="ignore"):
            lengths = np.where(gaps == 0, 0, np.where(gaps * directions > 0, gaps / directions, np.inf)).max(axis=1)
        return np.where(lengths <= LONGEST_OUTSIDE, lengths, np.inf)

    def _nearest_air(self) -> Array | None:
        """The cells of the nearest air, as far as they hang together close to the station.

        They surround a tripod, but do not reach the far side of a wall.
        """
        centres = self._grid.centres(np.indices(self._grid.shape).reshape(3, -1).T)
        distances = np.linalg.norm(centres - self.origin, axis=1)
        # A cell counts only if all of it is air, so no hull is thin enough to slip between two that do.
        air = distances <= DEEPEST + SLANT
        air[air] = self._is_air(centres[air], self._pad + CELL * np.sqrt(3) / 2)
        nearest = np.where(air, distances, np.inf).argmin()
        if not air[nearest] or distances[nearest] > DEEPEST:
            return None
        is_inside = self._seen is None or self._seen.holds(centres[distances <= ON_THE_EDGE]).any()
        if not is_inside and not self._is_open_towards(centres[nearest]):
            return None
        parts, _ = ndimage.label((air & (distances <= distances[nearest] + SLANT)).reshape(self._grid.shape))
        return np.asarray(parts == parts.flat[nearest])

    def _is_open_towards(self, point: Array) -> bool:
        """Whether the hulls on the way close an opening. Over the walls, the way may also clip a wall's hull."""
        hulls, ends = self._barriers.hulls, np.array([self.origin, point])
        enter, leave = self._barriers.crossings(ends[:1], ends[1:], 0.0)
        crossed = self._barriers.near(ends, 0.0)[(enter < leave)[:, 0]]
        closing = [hulls[number].closes_unseen for number in crossed if number < len(hulls)]
        return all(closing) or (self.is_over_walls and any(closing))

    def _is_air(self, points: Array, clearance: float) -> Array:
        barriers = self._barriers
        near = [barriers.faces[hull, : barriers.counts[hull]] for hull in barriers.near(points, clearance)]
        clear = ClearanceQuery(near)(points) > clearance if near else np.ones(len(points), bool)
        return clear if self._seen is None else clear & self._seen.holds(points)


def _is_over_walls(point: Array, seen: SeenSpace) -> bool:
    """Whether the point is above a room whose seen space ends at the top of its walls, for want of a ceiling."""
    if seen.wall_top is None or point[2] < seen.wall_top:
        return False
    here, below = seen.holds(np.array([point, (*point[:2], seen.wall_top - seen.grid.step)]))
    return bool(below and not here)
