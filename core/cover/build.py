"""From obstacles to a cover, by either method."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from ..crew import Crew
from ..errors import require_range
from ..progress import Progress, part, silent
from .budget import with_fewer_planes
from .choices import Choices, hugging_box, useful_hulls, voxel_sizes
from .closing import facing_voxels, marked_closing
from .count_filter import record_dropped
from .estimate import TooLargeError, check_occupied, check_work
from .fast.method import fast_cover
from .home import check_home
from .hull import Hull, Level
from .obstacles import Obstacles, allowing_for_rounding
from .occupancy import Occupancy, united, voxelise
from .paper import paper_cover
from .seen.region import SeenSpace
from .seen.survey import Evidence, survey
from .settings import MOST_HULLS, CoverSettings
from .space import Space, free_space, home_space, reachable_space

FEW_CELLS = 100_000  # a smaller grid is covered before a helper process has started


@dataclass(frozen=True, eq=False)
class Cover:
    levels: tuple[Level, ...]  # from the fewest hulls up
    occupancy: Occupancy  # of the obstacles, without the border of the seen space
    space: Space
    splats_in_box: int


def build_cover(
    obstacles: Obstacles,
    settings: CoverSettings,
    levels: Sequence[int],
    source: dict[str, Any] | None = None,
    progress: Progress = silent,
    evidence: Evidence | None = None,
    choices: Choices | None = None,
) -> Cover:
    """Every one of `levels` from one run. Each contains all of `obstacles` that lies in the box.

    Unless the settings leave unseen space free, each also contains the border of the seen space. The levels'
    own settings say what was done: they hold the home, the box and the voxel size that were chosen.
    """
    choices, obstacles = choices or Choices(), allowing_for_rounding(obstacles, settings.sigma)
    for level in levels or [choices.finest]:
        require_range("the hulls of a level", level, 1, MOST_HULLS)
    if not (choices.box or choices.voxel):
        check_work(obstacles, settings)
    # The work is already spread over the cores, and a threaded BLAS could round differently on each machine.
    with threadpool_limits(1, "blas"), Crew(worthwhile=settings.grid.cells > FEW_CELLS) as crew:
        home = None if settings.home is None else np.array(settings.home)
        found = None
        if settings.blocks_unseen:
            found = survey(obstacles.clouds, settings.box, home, evidence or Evidence(), part(progress, 0, 0.06))
        if found and choices.box:
            settings = replace(settings, box=hugging_box(found))
        if home is not None:
            check_home(home, settings.box, found)
        settings, occupancy, splats_in_box = _voxelised(obstacles, settings, choices, part(progress, 0.06, 0.18))

        seen, to_cover, facing = None, occupancy, None
        if found:
            seen = found.seen.within(settings.box)
            obstacles = replace(obstacles, border=seen.border(settings.box))
            border = _border_voxels(seen, settings)
            to_cover = united(occupancy, border)
            space = home_space(to_cover, settings, found)
            facing = facing_voxels(occupancy, border, space, settings.radius)
        else:
            space = free_space(occupancy, settings.radius, settings.box, home)
        at = None if space.home is None else tuple(space.home.round(6))
        settings = replace(settings, unseen="blocked" if found else "free", home=at)

        numbers = set(levels)
        if choices.finest and (finest := useful_hulls(to_cover, space, choices.finest)) > max(numbers, default=0):
            numbers.add(finest)
        hulls = _hulls(obstacles, settings, to_cover, space, sorted(numbers), crew, part(progress, 0.2, 1))
        if facing is not None:
            hulls = {number: marked_closing(some, facing, space) for number, some in hulls.items()}
        dropped = record_dropped(obstacles, settings, occupancy.dropped)
    built = (Level(number, tuple(hulls[number]), settings, source or {}, seen, dropped) for number in sorted(hulls))
    return Cover(tuple(built), occupancy, space, splats_in_box)


def measured_cover(obstacles: Obstacles, levels: Sequence[Level], progress: Progress = silent) -> Cover:
    """The given levels, with the occupancy and the free space of the obstacles as they are now."""
    settings, seen = levels[0].settings, levels[0].seen
    obstacles = allowing_for_rounding(obstacles, settings.sigma)
    splats_in_box, occupancy = check_work(obstacles, settings), voxelise(obstacles, settings, progress)
    blocking = united(occupancy, _border_voxels(seen, settings)) if seen else occupancy
    return Cover(tuple(levels), occupancy, reachable_space(blocking, settings), splats_in_box)


def _border_voxels(seen: SeenSpace, settings: CoverSettings) -> Occupancy:
    return voxelise(Obstacles((), (), seen.border(settings.box)), replace(settings, min_splats=0))


def _voxelised(
    obstacles: Obstacles, settings: CoverSettings, choices: Choices, progress: Progress
) -> tuple[CoverSettings, Occupancy, int]:
    """The settings with the first voxel size that fits the job, the occupancy, and how many splats are in the box."""
    sizes = list(voxel_sizes(settings)) if choices.voxel else [settings.voxel]
    while True:
        settings = replace(settings, voxel=sizes.pop(0))
        try:
            splats_in_box = check_work(obstacles, settings)
            occupancy = voxelise(obstacles, settings, progress)
            check_occupied(obstacles, settings, len(occupancy.voxels), len(occupancy.dropped))
            return settings, occupancy, splats_in_box
        except TooLargeError:
            if not sizes:
                raise


def _hulls(
    obstacles: Obstacles,
    settings: CoverSettings,
    occupancy: Occupancy,
    space: Space,
    numbers: Sequence[int],
    crew: Crew,
    progress: Progress,
) -> dict[int, list[Hull]]:
    if settings.method == "fast":
        return fast_cover(obstacles, settings, occupancy, space, numbers, crew, progress)
    hulls = paper_cover(occupancy, numbers, crew, progress)
    if settings.planes_per_hull:
        return {number: with_fewer_planes(found, space, settings, crew) for number, found in hulls.items()}
    return hulls
