"""`verify` as it was released, which also works out a missing record of the count filter."""

from .. import verify as exact
from ..feedback.progress import Progress, silent
from ..hulls.hull import Level
from ..obstacles.obstacles import Obstacles
from ..verify import Verdict
from ..voxels.count_filter import with_dropped_record

__all__ = ["Verdict", "verify"]


def verify(obstacles: Obstacles, level: Level, progress: Progress = silent) -> Verdict:
    return exact.verify(obstacles, with_dropped_record(level, obstacles), progress)
