"""Finding the seen space of a scan: from its cameras where they are known, and otherwise from a guessed walk."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ...feedback.errors import PolyMergeError
from ...feedback.progress import Progress, silent
from ...geometry.arrays import Array
from ...geometry.box import Box, Grid
from ...geometry.rays import points_inside
from ...splats.cameras import Cameras
from ...splats.placement import propose_box
from ..meshes import surface_voxels
from ..obstacles import Cloud
from ..solids import closed_parts, enclosed_voxels
from .bit_grid import BitGrid
from .cells import cells_meeting
from .density import SplatCounts
from .homes import propose_homes
from .overhead import air_overhead, surroundings
from .pose_fit import PoseFit, check_fit, pose_error
from .poses import feet_under, seen_by
from .ray_table import Occluders
from .record import SurveyParameters, SurveyState
from .region import MOST_CELLS, SeenSpace
from .surfaces import find_surfaces
from .visibility import Visibility, cast_visibility, opaque_cells, up_to_surfaces
from .walk import start_regions, walk_from
from .walkable import HEAD, WalkableRegions, find_walkable

STAGE = "Finding the seen space"
FINEST_STEP = 0.1  # m
BEYOND_BOX = 4.0  # m around the flight box from which one can still look into it
BEYOND_SCAN = np.array([[-1, -1, -0.5], [1, 1, HEAD + 0.5]])


@dataclass(frozen=True, eq=False)
class Evidence:
    """What the user knows of the seen space beyond the splats, in the world frame."""

    cameras: Cameras | None = None
    known_free: tuple[Array, ...] = ()  # closed meshes of (n, 3, 3) triangles, whose insides count as seen


@dataclass(frozen=True, eq=False)
class Survey:
    seen: SeenSpace
    homes: Array  # (n, 3) points that would make a good home, the best first
    ceiling: float  # the height up to which the scan itself, or a person in it, reaches
    record: dict[str, Array] = field(default_factory=dict)  # numeric arrays from which `resurvey` follows an edit

    @classmethod
    def of(cls, state: SurveyState) -> "Survey":
        seen = SeenSpace(state.params.grid, state.seen.array())
        return cls(seen, state.homes, state.ceiling, state.record())


def survey(
    clouds: Sequence[Cloud], box: Box, home: Array | None, evidence: Evidence, progress: Progress = silent
) -> Survey | None:
    """The seen space in and around `box`, or None if the scan has nowhere to stand and no cameras are given."""
    clouds = [cloud for cloud in clouds if len(cloud.splats)]
    if not clouds:
        return None
    scan = _around([np.array(propose_box(cloud.splats, cloud.matrix).corners()) for cloud in clouds])
    grid = _survey_grid(scan, box, evidence)
    if grid is None:
        return None
    # The floor of a sparse scan may only show in larger cells.
    for step in [grid.step, *([2 * grid.step] * (grid.step < 2 * FINEST_STEP and evidence.cameras is None))]:
        progress(STAGE, 0.0)
        grid = Grid.over(grid.box, step)
        surfaces = find_surfaces(clouds, grid)
        splats = surfaces.counts()
        walkable = find_walkable(surfaces.deeper_than(surfaces.least_depth), splats, step)
        first = start_regions(walkable, cells_meeting(box, grid), None if home is None else grid.nearest_cell(home))
        if first is not None:
            break
    progress(STAGE, 0.4)
    fit = PoseFit()
    if cameras := evidence.cameras:
        walls = roof = 0.0
        if first is not None:
            walls, roof = surroundings(walkable.cells_of(first), walkable, Occluders(opaque_cells(walkable)))
        fit = check_fit(cameras, clouds, scan, first is not None, walls > 0.75, walls > 0.75 and roof > 0.5)
    elif first is None:
        return None
    params = SurveyParameters(
        grid, box, scan, surfaces.least_depth, walkable.least_density, _inside(evidence.known_free, grid), fit
    )
    state = find_seen(params, splats, walkable, first, home, evidence, None, progress)
    if not len(state.homes):
        cause = f"saw nothing of the flight box {box}"
        if cameras:
            raise pose_error(cameras, f"they {cause}")
        raise PolyMergeError(f"the scan {cause}, which is all unseen space; move the box to what was scanned")
    return Survey.of(state)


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
    grid, occluders, visibility = params.grid, Occluders(opaque_cells(walkable)), None
    if cameras := evidence.cameras:
        feet = feet_under(cameras, grid, walkable)
        seen = seen_by(cameras, params.pose_fit.facing, grid, params.scan, walkable.air, occluders.opaque)
    else:
        assert first is not None
        feet = walkable.cells_of(walk_from(walkable, first))
        visibility = cast_visibility(feet, walkable, occluders, earlier)
        seen = visibility.seen() & walkable.air
    progress(STAGE, 0.8)
    seen = up_to_surfaces(seen | air_overhead(feet, walkable, occluders), walkable.air) | params.known_free
    homes = propose_homes(seen, walkable, feet, grid, params.box)
    floor = float(np.median(feet.cells() % feet.height)) * grid.step + grid.origin[2] if feet.any() else -np.inf
    tops = [float(mesh[..., 2].max()) for mesh in evidence.known_free] + ([] if home is None else [home[2] + 0.5])
    ceiling = float(max(params.scan.hi[2], floor + HEAD + 0.5, *tops))
    return SurveyState(params, home, ~walkable.air, splats, visibility, seen, homes, ceiling)


def _around(point_sets: Sequence[Array]) -> Box:
    return Box.around(np.vstack([points.reshape(-1, 3) for points in point_sets]))


def _survey_grid(scan: Box, box: Box, evidence: Evidence) -> Grid | None:
    """The box and its surroundings over the scan's whole height. What lies far from the scan is left out if need be."""
    known = _around([np.array(scan.corners()) + BEYOND_SCAN, *evidence.known_free])
    near = Box(np.append(box.lo[:2] - BEYOND_BOX, known.lo[2]), np.append(box.hi[:2] + BEYOND_BOX, known.hi[2]))
    # The user's box may take in thin parts of the scan that its proposed box leaves out.
    wide = _around([np.array(known.corners()), np.array(box.corners())])
    for limits in (wide, known):
        region = Box(np.maximum(near.lo, limits.lo), np.minimum(near.hi, limits.hi))
        if Grid.over(region, FINEST_STEP).cells <= MOST_CELLS:
            break
    if (region.size <= 0).any():
        return None
    step = FINEST_STEP
    while Grid.over(region, step).cells > MOST_CELLS:
        step = round(step + 0.05 * max(round(2 * step), 1), 2)
    return Grid.over(region, step)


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
