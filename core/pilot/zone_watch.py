"""Which keep-out zones a flight has at each moment, and whether they leave its route open."""

import math
from collections.abc import Sequence
from pathlib import Path

from .zone_file import ZoneFile
from .zones import MOST_ZONES, SWAY, Numbers, Zone

BOUNDED_TOGETHER = 32  # points of a route that share a bounding box


class ZoneWatch:
    """The route was planned round the `planned` zones, so only those of the `file` can block it.

    `controls` are those of the trajectory, one every `knot` seconds, and `box` is the flight box.
    """

    def __init__(
        self,
        planned: Sequence[Zone],
        file: Path | None,
        controls: Sequence[Numbers],
        knot: float,
        clearance: float,
        box: Numbers,
    ) -> None:
        self.planned, self.knot, self.clearance = list(planned), knot, clearance
        self.file = ZoneFile(file, box, MOST_ZONES - len(planned)) if file else None
        self.added: list[Zone] = []
        rows = zip(controls, controls[1:], controls[2:], strict=False) if file else ()
        self._points = [[(a[axis] + 4 * b[axis] + c[axis]) / 6 for axis in range(3)] for a, b, c in rows]
        starts = range(0, len(self._points) - 1, BOUNDED_TOGETHER)
        self._bounds = {at: _bounds_of(self._points[at : at + BOUNDED_TOGETHER + 1], clearance) for at in starts}
        self._blocked_until: dict[Zone, float] = {}

    @property
    def zones(self) -> list[Zone]:
        return [*self.planned, *self.added]

    @property
    def problem(self) -> str:
        return self.file.problem if self.file else ""

    def look(self, now: float) -> None:
        if self.file:
            self.added = [zone for zone in self.file.zones(now) if zone not in self.planned]
            known = self._blocked_until
            self._blocked_until = {it: known[it] if it in known else self._last_blocked(it) for it in self.added}

    def hindrance(self, clock: float | None) -> str:
        """What blocks the flight from this time of its trajectory on, or from the ground if the `clock` is None."""
        for zone in self.added:
            if clock is None and zone.column_clearance(self._points[0]) < self.clearance + SWAY:
                return f"the {zone} blocks the way up"
            if self._blocked_until[zone] >= (clock or 0):
                return f"the {zone} blocks the route"
            if zone.column_clearance(self._points[-1]) < self.clearance + SWAY:
                return f"the {zone} blocks the way down from the goal"
        return self.problem

    def _last_blocked(self, zone: Zone) -> float:
        own = zone.corners
        for start, bounds in reversed(self._bounds.items()):
            if all(bounds[axis] <= own[axis + 3] and bounds[axis + 3] >= own[axis] for axis in range(3)):
                for at in reversed(range(start, min(start + BOUNDED_TOGETHER, len(self._points) - 1))):
                    if zone.is_near(self._points[at], self._points[at + 1], self.clearance):
                        return (at + 1) * self.knot + 1e-6
        return -math.inf


def _bounds_of(points: Sequence[Numbers], room: float) -> list[float]:
    axes = list(zip(*points, strict=True))
    return [*(min(axis) - room for axis in axes), *(max(axis) + room for axis in axes)]
