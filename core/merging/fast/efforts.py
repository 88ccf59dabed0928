"""What each effort does to a level after the search. A higher one takes the same steps first, and then more."""

from dataclasses import dataclass

from ...hulls.settings import EFFORTS
from ..refine.descent import Schedule
from .tuning import TUNING


@dataclass(frozen=True)
class Step:
    """A change to the clusters, if any, and then a refinement."""

    schedule: Schedule
    split_share: float = 0  # of the hulls, which are split before as many pairs are merged
    repartitions: bool = False  # whether all hulls are cut up and shared out anew


def steps_of(effort: str, hulls: int) -> list[Step]:
    """The steps for a level of so many hulls. They are counted and never timed, so every machine takes the same."""
    if hulls <= TUNING.tabu_hulls:
        schedule = Schedule(4, 5, 0.8, 0.1)
        turn = [Step(schedule, repartitions=True), Step(schedule, repartitions=True), Step(schedule, 0.2)]
        stages = [Step(Schedule(2, 5))], [Step(schedule, 0.2)], 12 * turn
    elif hulls <= TUNING.most_coarse:
        turn = [Step(Schedule(5, 5), 0.15), Step(Schedule(8, 5, 0.8), 0.4)]
        stages = [Step(Schedule(2, 5))], [Step(Schedule(5, 5), 0.25)], 14 * turn
    else:
        stages = [], [Step(Schedule(5, 5))], 10 * [Step(Schedule(5, 5), 0.2)]
    return [step for stage in stages[: EFFORTS.index(effort) + 1] for step in stage]
