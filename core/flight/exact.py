"""The exact filter: the nearest command that respects the constraints of all its sources, and of the movers."""

import math
from collections.abc import Sequence

from ..pilot.program import Vector
from ..pilot.traffic import Sighting
from .constraints import Source
from .giving_way import making_way, mover_row, no_nearer, with_sidesteps
from .qp import Row, nearest_feasible
from .safety import SafetyFilter, shortened_into
from .settings import Limits

MOST_ROWS = 128  # what the drone has memory for; a place with more constraints stops it


class ExactFilter(SafetyFilter):
    """The caller keeps `movers` up to date. Where they and the sources cannot both be met, the sources win."""

    def __init__(self, sources: Sequence[Source], limits: Limits, most_rows: float = MOST_ROWS) -> None:
        super().__init__(limits)
        self.sources = sources
        self.most_rows = most_rows
        self.movers: Sequence[Sighting] = ()
        self.mover_rows: list[Row] = []  # one for each mover, as of the last command
        self.escape: Vector = (0.0, 0.0, 0.0)  # the last command as it would have been without the sources

    def command(self, position: Vector, velocity: Vector, wanted: Vector) -> Vector | None:
        self.mover_rows = [mover_row(mover, position, velocity, self.limits) for mover in self.movers]
        if not math.isfinite(sum(map(sum, self.mover_rows))):
            return None
        # A drone that cannot back away from the movers goes no nearer, and one that cannot do that ignores them.
        tries: list[list[Row]] = [[]]
        if moving := [row for row in self.mover_rows if row[3] > -self.limits.speed]:
            aim = with_sidesteps(self.movers, self.mover_rows, wanted)
            wanted, can_escape = making_way(moving, aim, self.limits.speed)
            tries = [moving, no_nearer(moving), []] if can_escape else [no_nearer(moving), []]
        self.escape = wanted
        rows = [row for source in self.sources for row in source.constraints(position, velocity, wanted)]
        if len(rows) > self.most_rows:
            return None
        for added in tries:
            if (nearest := nearest_feasible(wanted, rows + added)) is not None:
                return shortened_into(nearest, *self.limits.answers_to(wanted))
        return None
