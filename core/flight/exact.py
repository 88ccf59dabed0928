"""The exact filter: the nearest command that respects the constraints of all its sources, and of the movers."""

import math
from collections.abc import Sequence

from ..pilot.program import Vector
from ..pilot.traffic import Sighting
from .constraints import Source
from .drone import STOP
from .giving_way import UNMET, making_way, mover_row, no_nearer, with_sidesteps
from .qp import Row, nearest_feasible
from .safety import SafetyFilter, shortened_into, towards
from .settings import Limits

MOST_ROWS = 128  # what the drone has memory for; a place with more constraints stops it
LOST_RETREAT = 0.02  # m/s of a retreat from a hull, from which a zone gives way to it


class ExactFilter(SafetyFilter):
    """The caller keeps `movers` up to date. Where not all can be met, the sources win, and then the `zones`."""

    def __init__(
        self, sources: Sequence[Source], limits: Limits, most_rows: float = MOST_ROWS, zones: Source | None = None
    ) -> None:
        super().__init__(limits)
        self.sources = sources
        self.most_rows = most_rows
        self.zones = zones
        self.movers: Sequence[Sighting] = ()
        self.mover_rows: list[Row] = []  # one for each mover, as of the last command
        self.escape: Vector = (0.0, 0.0, 0.0)  # the last command as it would have been without the sources

    def command(self, position: Vector, velocity: Vector, wanted: Vector) -> Vector | None:
        self.mover_rows = [mover_row(mover, position, velocity, self.limits) for mover in self.movers]
        if not math.isfinite(sum(map(sum, self.mover_rows))):
            return None
        moving, can_escape = [row for row in self.mover_rows if row[3] > -self.limits.speed], False
        if moving:
            aim = with_sidesteps(self.movers, self.mover_rows, wanted)
            wanted, can_escape = making_way(moving, aim, self.limits.speed)
        self.escape = wanted
        rows = [row for source in self.sources for row in source.constraints(position, velocity, wanted)]
        if len(rows) > self.most_rows:
            return None
        if of_zones := self.zones.constraints(position, velocity, wanted) if self.zones else []:
            found = self._among_zones(wanted, rows, of_zones, moving, can_escape)
        else:
            found = self._solved(wanted, rows, moving, can_escape)
        return None if found is None else shortened_into(found, *self.limits.answers_to(wanted))

    def _solved(self, wanted: Vector, rows: list[Row], moving: list[Row], can_escape: bool) -> Vector | None:
        return self._among_movers(wanted, rows, moving, can_escape) if moving else nearest_feasible(wanted, rows)

    def _among_zones(
        self, wanted: Vector, rows: list[Row], of_zones: list[Row], moving: list[Row], can_escape: bool
    ) -> Vector | None:
        """If not all can be met, the drone only goes no nearer to the zones, or else does only what the sources ask."""
        centre, radius = self.limits.answers_to(wanted)
        retreats = [row for row in rows if row[3] > 0]
        for more in of_zones, no_nearer(of_zones):
            found = self._solved(wanted, rows + more, moving, can_escape)
            if found is None:
                continue
            # An answer far out along the wedge between a hull and a zone would lose the retreat when it is shortened.
            x, y, z = shortened_into(found, centre, radius)
            if all(least - (a * x + b * y + c * z) <= LOST_RETREAT for a, b, c, least in retreats):
                return found
        return nearest_feasible(STOP, rows)

    def _among_movers(self, wanted: Vector, rows: list[Row], moving: list[Row], can_escape: bool) -> Vector | None:
        """The drone goes no nearer to the movers, or if that cannot be, it does only what the sources ask.

        Then it backs away from the movers, as far as the ball of answers and the top speed allow.
        """
        centre, radius = self.limits.answers_to(wanted)
        holding = nearest_feasible(wanted, rows + no_nearer(moving))
        # Between a hull that asks for a retreat and a mover behind, the nearest answer can shoot off to the side.
        fastest = (self.limits.speed if can_escape else math.hypot(*wanted)) + UNMET
        if holding is None or math.dist(holding, centre) > radius or math.hypot(*holding) > fastest:
            return nearest_feasible(STOP, rows)
        if not can_escape or max(row[3] for row in moving) <= 0:
            return holding
        if (backing := nearest_feasible(wanted, rows + moving)) is None:
            return holding
        return towards(holding, towards(holding, backing, centre, radius), STOP, self.limits.speed)
