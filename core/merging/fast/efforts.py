"""What each effort does to a level after the search. A higher one takes the same steps first, and then more."""

from dataclasses import dataclass
from enum import Enum, auto

from ...hulls.settings import EFFORTS
from ..refine.descent import Schedule
from .tuning import TUNING


class Change(Enum):
    """What a step does to the clusters."""

    NONE = auto()
    SPLIT_AND_MERGE = auto()  # split the worst, and merge as many of the cheapest pairs
    MOVE_PIECES = auto()  # cut a handful into pieces, and move those between them
    START_AFRESH = auto()  # cut a handful into pieces, and share those out anew


@dataclass(frozen=True)
class Step:
    """A change to the clusters, and then a refinement."""

    change: Change
    schedule: Schedule
    split_share: float = 0  # of the hulls


def steps_of(effort: str, hulls: int) -> list[Step]:
    """The steps for a level of so many hulls. They are counted and never timed, so every machine takes the same."""
    stages: tuple[list[Step], ...]
    brief = Step(Change.NONE, Schedule(2, 6))
    small = Step(Change.SPLIT_AND_MERGE, Schedule(4, 6), 0.3)
    large = Step(Change.SPLIT_AND_MERGE, Schedule(8, 6, 0.7), 0.15)
    if hulls == 1:
        stages = [brief], [], []
    elif hulls <= TUNING.tabu_hulls:
        move = Step(Change.MOVE_PIECES, Schedule(3, 6, 0.6))
        restart = [Step(Change.START_AFRESH, move.schedule), *5 * [move]]
        stages = [brief], 2 * [move], 4 * [move] + 9 * restart
    elif hulls <= TUNING.most_coarse:
        stages = [brief], [small], 15 * [small, large]
    elif hulls <= TUNING.most_reworked:
        stages = [], [Step(Change.NONE, Schedule(1, 6)), small], 7 * [small, large]
    else:
        stages = [], [Step(Change.NONE, Schedule(5, 6))], 4 * [small, large]
    return [step for stage in stages[: EFFORTS.index(effort) + 1] for step in stage]
