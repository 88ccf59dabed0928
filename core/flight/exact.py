"""The exact filter: one separating face for each nearby hull, and the nearest command that respects them all.

With the look-ahead point q = p + T v and a face's gap m = min(gap(p), gap(q)), it asks for n.u >= -gain * m.
docs/guarantee.md shows why that keeps m from going negative over a whole step, for every lag up to T.
"""

from ..geometry.arrays import Array
from .drone import Vector
from .qp import nearest_feasible
from .safety import SafetyFilter
from .settings import SKIN

MOST_ROWS = 128  # what the drone has memory for; a place with more hulls in reach stops it


class ExactFilter(SafetyFilter):
    most_rows: float = MOST_ROWS

    def command(self, gaps: Array, wanted: Vector) -> Vector | None:
        rows = self.separating(gaps, self.limits.speed / self.limits.gain)
        if len(rows) > self.most_rows:
            return None
        for row in rows:
            # Half way into the skin, holding still is enough, so rounding cannot make a narrow gap infeasible.
            row[3] = 0.0 if -SKIN / 2 < row[3] < 0 else -self.limits.gain * row[3]
        return nearest_feasible(wanted, rows)
