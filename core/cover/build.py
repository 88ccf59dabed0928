"""Building a cover: survey the seen space, voxelise the obstacles, measure the free space and find the hulls."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from threadpoolctl import threadpool_limits

from ..concurrency.process_pool import ProcessPool
from ..concurrency.threads import together
from ..feedback.errors import PolyMergeError, require_range
from ..feedback.progress import Progress, part, silent
from ..geometry.arrays import Array
from ..geometry.box import Box, point_text
from ..hulls.hull import Hull, Level
from ..hulls.seen_space import SeenSpace
from ..hulls.settings import MOST_HULLS, CoverSettings
from ..merging.fast.method import fast_cover
from ..merging.fast.partition import Partition
from ..merging.paper import paper_cover
from ..obstacles.obstacles import Obstacles, allowing_for_rounding
from ..seen.survey import Evidence, Survey, survey
from ..space.home import check_home
from ..space.near_field import EarlierNearField
from ..space.plane_budget import with_fewer_planes
from ..space.space import Space, reachable_space, space_with_unseen_blocked, space_with_unseen_free
from ..voxels.count_filter import record_dropped
from ..voxels.estimate import TooLargeError, check_occupied, check_work
from ..voxels.occupancy import Occupancy, find_sorted, united, voxelise
from .checkpoint import BORDER, OBSTACLE, Checkpoint, Request
from .choices import Choices, box_around_seen, useful_hulls, voxel_sizes
from .closing import ExposedVoxels, exposed_voxels, marked_closing
from .fingerprint import Fingerprint

FEW_CELLS = 100_000  # a smaller grid is covered before a helper process has started


@dataclass(frozen=True, eq=False)
class Cover:
    levels: tuple[Level, ...]  # from the fewest hulls up
    occupancy: Occupancy  # of the obstacles, without the border of the seen space
    space: Space
    splats_in_box: int
    checkpoint: Checkpoint | None = None  # there is none for the paper's method, nor with its count filter
    survey: dict[str, Array] = field(default_factory=dict)  # the record of the seen space, if that was surveyed


@dataclass(frozen=True, eq=False)
class ClassifiedVoxels:
    """The occupied voxels, sorted into the sets that a finished cover needs."""

    of_obstacles: Occupancy
    exposed: ExposedVoxels | None  # None if unseen space is left free

    @classmethod
    def of(cls, occupancy: Occupancy, kinds: Array, space: Space, settings: CoverSettings) -> Self:
        """`occupancy` and `kinds` are as in `Checkpoint`."""
        if not settings.blocks_unseen:
            return cls(occupancy, None)
        solid, border = (occupancy.only(kinds & kind != 0) for kind in (OBSTACLE, BORDER))
        return cls(solid, exposed_voxels(solid, border, space, settings.radius))


def build_cover(
    obstacles: Obstacles,
    settings: CoverSettings,
    levels: Sequence[int],
    source: dict[str, Any] | None = None,
    progress: Progress = silent,
    evidence: Evidence | None = None,
    choices: Choices | None = None,
) -> Cover:
    """A cover with a level for each hull count in `levels`. Each contains all of `obstacles` that is in the box.

    Unless the settings leave unseen space free, each level also contains the border of the seen space. The settings in
    the returned levels hold the home, the box and the voxel size that were chosen.
    """
    choices = choices or Choices()
    evidence = evidence or Evidence()
    for level in levels or [choices.finest]:
        require_range("the hulls of a level", level, 1, MOST_HULLS)
    request = Request.of(settings, levels, choices, evidence)
    obstacles = allowing_for_rounding(obstacles, settings.sigma)
    if not (choices.box or choices.voxel):
        check_work(obstacles, settings)
    # The work is already spread over the cores, and a threaded BLAS could round differently on each machine.
    with threadpool_limits(1, "blas"), ProcessPool(settings.grid.cells > FEW_CELLS, "merging.fast.method") as pool:
        home = None if settings.home is None else np.array(settings.home)
        surveyed = None
        if settings.blocks_unseen:
            surveyed = survey(obstacles.clouds, settings.box, home, evidence, part(progress, 0, 0.07), settings.ceiling)
        if surveyed and choices.box:
            settings = replace(settings, box=box_around_seen(surveyed, settings.ceiling))
        if not surveyed:
            settings = replace(settings, box=_below_ceiling(settings))
        if home is not None:
            if settings.ceiling is not None and home[2] >= settings.ceiling:
                raise PolyMergeError(f"home {point_text(home)} is not below the ceiling at z = {settings.ceiling:g} m")
            check_home(home, settings.box, surveyed)
        settings, occupancy, splats_in_box = _voxelised(obstacles, settings, choices, part(progress, 0.07, 0.18))

        seen = surveyed.seen.within(settings.box) if surveyed else None
        obstacles = replace(obstacles, border=seen.border(settings.box) if seen else None)
        occupancy, kinds = _with_border(occupancy, seen, settings)
        space = measure_free_space(occupancy, settings, surveyed)
        at = None if space.home is None else tuple(space.home.round(6))
        settings = replace(settings, unseen="blocked" if surveyed else "free", home=at)

        numbers = set(levels)
        if choices.finest and (finest := useful_hulls(occupancy, space, choices.finest)) > max(numbers, default=0):
            numbers.add(finest)
        template = Level(0, (), settings, source or {}, seen, record_dropped(obstacles, settings, occupancy.dropped))

        def find_hulls() -> dict[int, Partition]:
            return fast_cover(obstacles, settings, occupancy, space, sorted(numbers), pool, part(progress, 0.25, 1))

        def classify_and_fingerprint() -> tuple[ClassifiedVoxels, Fingerprint]:
            return ClassifiedVoxels.of(occupancy, kinds, space, settings), Fingerprint.of(obstacles, settings)

        record = surveyed.record if surveyed else {}
        if settings.method == "paper":
            voxels = ClassifiedVoxels.of(occupancy, kinds, space, settings)
            hulls = _paper_hulls(settings, occupancy, space, sorted(numbers), pool, part(progress, 0.25, 1))
            found = _levels(template, hulls, voxels, space)
            return Cover(found, voxels.of_obstacles, space, splats_in_box, None, record)
        partitions, extras = together(find_hulls, classify_and_fingerprint)
        voxels, fingerprint = extras
        hulls = {number: level.hulls for number, level in partitions.items()}
        checkpoint = None
        if template.dropped is None and space.near_field is not None:
            inputs = fingerprint, evidence.cameras, record, seen
            checkpoint = Checkpoint(
                request, settings, *inputs, occupancy, kinds, space.near_field, space.reachable_runs, partitions
            )
        found = _levels(template, hulls, voxels, space)
        return Cover(found, voxels.of_obstacles, space, splats_in_box, checkpoint, record)


def measure_free_space(
    occupancy: Occupancy, settings: CoverSettings, surveyed: Survey | None, earlier: EarlierNearField | None = None
) -> Space:
    """The free space that hulls should avoid. With a survey, `occupancy` must include the seen space's border."""
    if surveyed:
        return space_with_unseen_blocked(occupancy, settings, surveyed, earlier)
    home = None if settings.home is None else np.array(settings.home)
    return space_with_unseen_free(occupancy, settings.radius, settings.box, home, earlier)


def finished_cover(
    checkpoint: Checkpoint, voxels: ClassifiedVoxels, space: Space, splats_in_box: int, source: dict[str, Any]
) -> Cover:
    """The cover whose hulls a checkpoint holds."""
    template = Level(0, (), checkpoint.settings, source, checkpoint.seen)
    hulls = {number: level.hulls for number, level in checkpoint.levels.items()}
    return Cover(_levels(template, hulls, voxels, space), voxels.of_obstacles, space, splats_in_box, checkpoint)


def _levels(
    template: Level, hulls: dict[int, Sequence[Hull]], voxels: ClassifiedVoxels, space: Space
) -> tuple[Level, ...]:
    """`template` has what all the levels share."""
    if exposed := voxels.exposed:
        hulls = {number: marked_closing(some, exposed, space) for number, some in hulls.items()}
    return tuple(replace(template, number=number, hulls=tuple(hulls[number])) for number in sorted(hulls))


def measured_cover(obstacles: Obstacles, levels: Sequence[Level], progress: Progress = silent) -> Cover:
    """The given levels, with the occupancy and the free space of the obstacles as they are now."""
    settings, seen = levels[0].settings, levels[0].seen
    obstacles = allowing_for_rounding(obstacles, settings.sigma)
    splats_in_box = check_work(obstacles, settings)
    occupancy = voxelise(obstacles, settings, progress)
    blocking = _with_border(occupancy, seen, settings)[0]
    return Cover(tuple(levels), occupancy, reachable_space(blocking, settings), splats_in_box)


def _below_ceiling(settings: CoverSettings) -> Box:
    """The flight box, lowered to the ceiling. Without a seen space, nothing else would keep the drone below that."""
    box, ceiling = settings.box, settings.ceiling
    if ceiling is None or ceiling >= box.hi[2]:
        return box
    if ceiling <= box.lo[2]:
        raise PolyMergeError(f"the ceiling at z = {ceiling:g} m is below the flight box {box}")
    return Box(box.lo, np.append(box.hi[:2], ceiling))


def _with_border(occupancy: Occupancy, seen: SeenSpace | None, settings: CoverSettings) -> tuple[Occupancy, Array]:
    """The voxels of the obstacles and of the border of the seen space, and the kinds of each as in `Checkpoint`."""
    if seen is None:
        return occupancy, np.full(len(occupancy.voxels), OBSTACLE, np.uint8)
    border = voxelise(Obstacles((), (), seen.border(settings.box)), replace(settings, min_splats=0))
    both = united(occupancy, border)
    kinds = np.full(len(both.voxels), OBSTACLE, np.uint8)
    shared = find_sorted(occupancy.voxels, border.voxels)[1]
    kinds[np.searchsorted(both.voxels, border.voxels)] = BORDER + OBSTACLE * shared
    return both, kinds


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


def _paper_hulls(
    settings: CoverSettings,
    occupancy: Occupancy,
    space: Space,
    numbers: Sequence[int],
    pool: ProcessPool,
    progress: Progress,
) -> dict[int, Sequence[Hull]]:
    return {
        number: with_fewer_planes(hulls, space, settings, pool) if settings.planes_per_hull else hulls
        for number, hulls in paper_cover(occupancy, numbers, pool, progress).items()
    }
