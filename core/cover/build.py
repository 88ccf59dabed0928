"""From obstacles to a cover, by either method."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from threadpoolctl import threadpool_limits

from ..crew import Crew
from ..errors import require_range
from ..progress import Progress, part, silent
from .budget import with_fewer_planes
from .estimate import check_occupied, check_work
from .fast.method import fast_cover
from .hull import Level
from .obstacles import Obstacles
from .occupancy import Occupancy, voxelise
from .paper import paper_cover
from .settings import MOST_HULLS, CoverSettings
from .space import Space, free_space

FEW_CELLS = 100_000  # a smaller grid is covered before a helper process has started


@dataclass(frozen=True, eq=False)
class Cover:
    levels: tuple[Level, ...]  # from the fewest hulls up
    occupancy: Occupancy
    space: Space
    splats_in_box: int


def build_cover(
    obstacles: Obstacles,
    settings: CoverSettings,
    levels: Sequence[int],
    source: dict[str, Any] | None = None,
    progress: Progress = silent,
) -> Cover:
    """Every one of `levels` from one run. Each contains all of `obstacles` that lies in the box."""
    for level in levels or [0]:
        require_range("the hulls of a level", level, 1, MOST_HULLS)
    # The work is already spread over the cores, and a threaded BLAS could round differently on each machine.
    with threadpool_limits(1, "blas"), Crew(worthwhile=settings.grid.cells > FEW_CELLS) as crew:
        splats_in_box = check_work(obstacles, settings)
        occupancy = voxelise(obstacles, settings, part(progress, 0, 0.15))
        check_occupied(obstacles, settings, len(occupancy.voxels), len(occupancy.dropped))
        space = free_space(occupancy, settings.radius)
        numbers, rest = sorted(set(levels)), part(progress, 0.15, 1)
        if settings.method == "fast":
            hulls = fast_cover(obstacles, settings, occupancy, space, numbers, crew, rest)
        else:
            hulls = paper_cover(occupancy, numbers, crew, rest)
            if settings.planes_per_hull:
                hulls = {number: with_fewer_planes(found, space, settings, crew) for number, found in hulls.items()}
    built = tuple(Level(number, tuple(hulls[number]), settings, source or {}) for number in sorted(hulls))
    return Cover(built, occupancy, space, splats_in_box)
