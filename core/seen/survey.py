"""Finding the seen space of a scan: from its cameras where they are known, and otherwise from a guessed walk."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..cells.bit_grid import BitGrid
from ..cells.morphology import cells_meeting
from ..feedback.errors import PolyMergeError
from ..feedback.progress import Progress, silent
from ..geometry.arrays import Array
from ..geometry.box import Box, Grid
from ..geometry.rays import points_inside
from ..hulls.seen_space import SeenSpace
from ..obstacles.obstacles import Cloud
from ..splats.cameras import Cameras
from ..splats.placement import propose_box
from ..voxels.meshes import surface_voxels
from ..voxels.solids import closed_parts, enclosed_voxels
from .density import SplatCounts
from .extent import FINEST_STEP, box_around, survey_grid, wider_grid
from .homes import propose_homes
from .limits import below_ceiling, find_limits
from .overhead import air_overhead, surroundings
from .pose_fit import PoseFit, check_fit, pose_error
from .poses import feet_under, seen_by
from .ray_table import Occluders
from .record import SurveyParameters, SurveyState
from .surfaces import find_surfaces
from .visibility import Visibility, cast_visibility, opaque_cells, up_to_surfaces
from .walk import start_regions, walk_from
from .walkable import HEAD, SHOULDER, WalkableRegions, find_walkable

STAGE = "Finding the seen space"


@dataclass(frozen=True, eq=False)
class Evidence:
    """What the user knows of the seen space beyond the splats, in the world frame."""

    cameras: Cameras | None = None
    known_free: tuple[Array, ...] = ()  # closed meshes of (n, 3, 3) triangles, whose insides count as seen


@dataclass(frozen=True, eq=False)
class Survey:
    seen: SeenSpace
    homes: Array  # (n, 3) points that would make a good home, the best first. None is on a roof, so there may be none
    ceiling: float  # the height up to which the scan itself, or a person in it, reaches
    record: dict[str, Array] = field(default_factory=dict)  # numeric arrays from which `resurvey` follows an edit

    @classmethod
    def of(cls, state: SurveyState) -> "Survey":
        ground = state.solid & (state.seen & ~state.solid).shifted(2, 1)
        seen = SeenSpace(state.params.grid, state.seen.array(), ground.array(), state.wall_top)
        return cls(seen, state.homes, state.ceiling, state.record())


def survey(
    clouds: Sequence[Cloud],
    box: Box,
    home: Array | None,
    evidence: Evidence,
    progress: Progress = silent,
    ceiling: float | None = None,
) -> Survey | None:
    """The seen space in and around `box`, or None if the scan has nowhere to stand and no cameras are given.

    `ceiling` is the z in m at which the user says that the place ends, in place of the top of its walls or the sky.
    """
    clouds = [cloud for cloud in clouds if len(cloud.splats)]
    if not clouds:
        return None
    scan = box_around([np.array(propose_box(cloud.splats, cloud.matrix).corners()) for cloud in clouds])
    grid = survey_grid(scan, box, evidence.known_free, ceiling)
    state = _survey_on(grid, clouds, scan, box, home, evidence, ceiling, progress) if grid else None
    if state is None:
        return None
    if error := why_unusable(state, evidence.cameras):
        raise error
    # A small box in the middle of a hall has no wall near it, and would take an unscanned ceiling for the sky.
    if ceiling is None and _has_sky(state) and (wider := wider_grid(state.params.grid, scan, box)):
        again = _survey_on(wider, clouds, scan, box, home, evidence, ceiling, silent)
        if again and not _has_sky(again) and not why_unusable(again, evidence.cameras):
            state = again
    return Survey.of(state)


def _has_sky(state: SurveyState) -> bool:
    """Whether the seen space goes up without end anywhere over the flight box."""
    return bool((state.seen.top() & cells_meeting(state.params.box, state.params.grid).columns()).any())


def _survey_on(
    grid: Grid,
    clouds: Sequence[Cloud],
    scan: Box,
    box: Box,
    home: Array | None,
    evidence: Evidence,
    ceiling: float | None,
    progress: Progress,
) -> SurveyState | None:
    roof_height = np.inf
    # The floor of a sparse scan may only show in larger cells.
    may_coarsen = grid.step < 2 * FINEST_STEP and evidence.cameras is None
    for step in (grid.step, 2 * grid.step) if may_coarsen else (grid.step,):
        progress(STAGE, 0.0)
        grid = Grid.over(grid.box, step)
        surfaces = find_surfaces(clouds, grid)
        splats = surfaces.counts()
        walkable = find_walkable(surfaces.deeper_than(surfaces.least_depth), splats, step)
        first = start_regions(walkable, cells_meeting(box, grid), None if home is None else grid.nearest_cell(home))
        if first is not None and _height(walkable.cells_of(first), grid) > roof_height - SHOULDER:
            first = None  # in larger cells, a low roof passes for rough ground
        if first is not None:
            break
        if walkable.only_roofs:
            roof_height = _height(walkable.cells_of(walkable.roofs), grid)
    progress(STAGE, 0.4)
    fit = PoseFit()
    if cameras := evidence.cameras:
        walls = roof = 0.0
        if first is not None:
            walls, roof = surroundings(walkable.cells_of(first), walkable, Occluders(opaque_cells(walkable)))
        fit = check_fit(cameras, clouds, scan, first is not None, walls > 0.75, walls > 0.75 and roof > 0.5)
    elif first is None:
        return None
    known_free = _inside(evidence.known_free, grid)
    params = SurveyParameters(grid, box, scan, surfaces.least_depth, walkable.least_density, known_free, fit, ceiling)
    return find_seen(params, splats, walkable, first, home, evidence, None, progress)


def find_seen(
    params: SurveyParameters,
    splats: SplatCounts,
    walkable: WalkableRegions,
    first: Array | None,
    home: Array | None,
    evidence: Evidence,
    earlier: Visibility | None,
    progress: Progress = silent,
) -> SurveyState:
    """What the cameras saw, or without them, what is visible on a walk that starts in the regions `first`.

    The rays of `earlier` are reused where they are still valid.
    """
    grid = params.grid
    occluders = Occluders(opaque_cells(walkable))
    visibility = None
    if cameras := evidence.cameras:
        feet = feet_under(cameras, grid, walkable)
        seen = seen_by(cameras, params.pose_fit.facing, grid, params.scan, walkable.air, occluders.opaque)
    else:
        assert first is not None
        feet = walkable.cells_of(walk_from(walkable, first))
        visibility = cast_visibility(feet, walkable, occluders, earlier)
        seen = visibility.seen() & walkable.air
    progress(STAGE, 0.8)
    air = walkable.air
    limits = find_limits(feet, walkable, cameras, params)
    feet &= ~limits.fenced
    seen = limits.cut(seen | air_overhead(feet, walkable, occluders, limits.walled_in), air, params.known_free)
    seen = below_ceiling(limits.below_walls(up_to_surfaces(seen, air)) | params.known_free, grid, params.ceiling)
    only_on_roofs = not cameras and not (walkable.touching(feet) & ~walkable.roofs).any()
    homes = np.zeros((0, 3)) if only_on_roofs else propose_homes(seen, walkable, feet, grid, params.box)
    tops = [float(mesh[..., 2].max()) for mesh in evidence.known_free] + ([] if home is None else [home[2] + 0.5])
    ceiling = float(max(params.scan.hi[2], _height(feet, grid) + HEAD + 0.5, *tops))
    return SurveyState(params, home, ~air, splats, visibility, seen, homes, ceiling, limits.wall_top(grid, params.box))


def why_unusable(state: SurveyState, cameras: Cameras | None) -> PolyMergeError | None:
    """The error to raise if the survey leaves no place in the flight box to start from."""
    box, ceiling = state.params.box, state.params.ceiling
    if len(state.homes):
        return None
    if (state.seen & ~state.solid & cells_meeting(box, state.params.grid)).any():
        if state.home is not None:
            return None
        if ceiling is None or ceiling >= box.hi[2]:
            return PolyMergeError(f"no home can be proposed in the flight box {box}, other than on a roof; give one")
    if ceiling is not None and ceiling < box.hi[2]:
        return PolyMergeError(
            f"the scan saw no place for home in the flight box {box} below the ceiling at z = {ceiling:g} m; "
            "the ceiling is a z coordinate, and not a height above the floor"
        )
    cause = f"saw nothing of the flight box {box}"
    if cameras:
        return pose_error(cameras, f"they {cause}")
    return PolyMergeError(f"the scan {cause}, which is all unseen space; move the box to what was scanned")


def _height(cells: BitGrid, grid: Grid) -> float:
    """The median z of the cells, in m."""
    return float(np.median(cells.cells() % cells.height) * grid.step + grid.origin[2]) if cells.any() else -np.inf


def _inside(meshes: Sequence[Array], grid: Grid) -> BitGrid:
    """The cells that lie wholly in one of the closed meshes."""
    inside = BitGrid.none(grid.shape)
    for mesh in meshes:
        parts = closed_parts(mesh)
        if not parts:
            raise PolyMergeError("a mesh that is marked as known to be free is not closed, so it has no inside")
        for part in parts:
            cells = np.setdiff1d(enclosed_voxels(part, grid), surface_voxels(part, grid, grid.box))
            # `enclosed_voxels` also fills a hollow with a narrow mouth, which the user has not marked as free.
            inside |= BitGrid.at(cells[points_inside(grid.centres(grid.indices(cells)), part)], grid.shape)
    return inside
