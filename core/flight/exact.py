"""The exact filter: the nearest command that respects the constraints of all its sources."""

from collections.abc import Sequence

from ..pilot.program import Vector
from .constraints import Source
from .qp import nearest_feasible
from .safety import SafetyFilter, shortened_into
from .settings import Limits

MOST_ROWS = 128  # what the drone has memory for; a place with more constraints stops it


class ExactFilter(SafetyFilter):
    def __init__(self, sources: Sequence[Source], limits: Limits, most_rows: float = MOST_ROWS) -> None:
        super().__init__(limits)
        self.sources = sources
        self.most_rows = most_rows

    def command(self, position: Vector, velocity: Vector, wanted: Vector) -> Vector | None:
        rows = [row for source in self.sources for row in source.constraints(position, velocity, wanted)]
        nearest = nearest_feasible(wanted, rows) if len(rows) <= self.most_rows else None
        return None if nearest is None else shortened_into(nearest, *self.limits.answers_to(wanted))
