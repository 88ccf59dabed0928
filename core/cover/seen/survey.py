"""Finding the seen space of a scan: from its cameras where they are known, and otherwise from a guessed walk."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...arrays import Array
from ...box import Box, Grid
from ...errors import PolyMergeError
from ...progress import Progress, silent
from ...rays import points_inside
from ...splats.cameras import Cameras
from ...splats.placement import propose_box
from ..meshes import surface_voxels
from ..obstacles import Cloud
from ..solids import closed_parts, enclosed_voxels
from .cells import all_within, any_within, cells_in, fall, spread
from .poses import camera_cells, check_fit, misfit, seen_by
from .rays import Tracer
from .region import MOST_CELLS, SeenSpace
from .sight import air_overhead, opaque_cells, seen_from, surroundings, up_to_surfaces
from .surfaces import find_surfaces
from .walk import HEAD, Places, best_place, find_places, places_under, walk_from

STAGE = "Finding the seen space"
FINEST_STEP = 0.1  # m
BEYOND_BOX = 4.0  # m around the flight box from which one can still look into it
BEYOND_SCAN = np.array([[-1, -1, -0.5], [1, 1, HEAD + 0.5]])
HOME_HEIGHT, HOME_ROOM = 1.0, 1.5  # m above the floor, and m of open floor around that is worth having
MOST_HOMES = 20_000
BY_A_CAMERA = 1.0  # m to the side within which its holder stood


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
        places = find_places(find_surfaces(clouds, grid))
        in_box = _cells_in(box, grid)
        first = None if home is None else places_under(places, grid.nearest_cell(home))
        if (first := best_place(places, in_box) if first is None else first) is not None:
            break
    progress(STAGE, 0.4)
    tracer = Tracer(opaque_cells(places))
    if cameras := evidence.cameras:
        walls, roof = (0.0, 0.0) if first is None else surroundings(places.cells_of(first), places, tracer)
        check_fit(cameras, clouds, scan, first is not None, walls > 0.75, walls > 0.75 and roof > 0.5)
        beside = spread(camera_cells(cameras, grid), places.air, cells_in(BY_A_CAMERA, grid.step), axes=(0, 1))
        feet = (places.labels > 0) & fall(beside & places.air, places.air, cells_in(HEAD, grid.step) + 2)
        seen = seen_by(cameras, grid, scan, places.air, tracer)
    elif first is None:
        return None
    else:
        feet = places.cells_of(walk_from(places, first))
        seen = seen_from(feet, places, tracer)
    progress(STAGE, 0.8)
    seen = up_to_surfaces(seen | air_overhead(feet, places, tracer), places.air)
    seen |= _inside(evidence.known_free, grid)
    space = SeenSpace(grid, seen)
    homes = _homes(space, places, feet, box, in_box)
    if not len(homes):
        cause = f"saw nothing of the flight box {box}"
        if cameras:
            raise misfit(cameras, f"they {cause}")
        raise PolyMergeError(f"the scan {cause}, which is all unseen space; move the box to what was scanned")
    floor = float(np.median(np.nonzero(feet)[2])) * grid.step + grid.origin[2] if feet.any() else -np.inf
    tops = [float(mesh[..., 2].max()) for mesh in evidence.known_free] + ([] if home is None else [home[2] + 0.5])
    return Survey(space, homes, max(scan.hi[2], floor + HEAD + 0.5, *tops))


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


def _cells_in(box: Box, grid: Grid) -> Array:
    """The cells that meet the box. A box above the grid has the top layer."""
    first, last = grid.nearest_cell(np.array([box.lo, box.hi]))
    marked = np.zeros(grid.shape, bool)
    marked[tuple(map(slice, first, last + 1))] = True
    return marked


def _inside(meshes: Sequence[Array], grid: Grid) -> Array:
    """The cells that lie wholly in one of the closed meshes."""
    inside = np.zeros(grid.shape, bool)
    for mesh in meshes:
        parts = closed_parts(mesh)
        if not parts:
            raise PolyMergeError("a mesh that is marked as known to be free is not closed, so it has no inside")
        for part in parts:
            cells = np.setdiff1d(enclosed_voxels(part, grid), surface_voxels(part, grid, grid.box))
            # A hollow with a narrow mouth counts as enclosed, and yet the artist has not marked it.
            inside.ravel()[cells[points_inside(grid.centres(grid.indices(cells)), part)]] = True
    return inside


def _homes(seen: SeenSpace, places: Places, feet: Array, box: Box, in_box: Array) -> Array:
    """Seen points in the box: first those over floor that is open, central and densely captured, then any."""
    grid, walked = seen.grid, feet[tuple(places.stands.T)]
    stands, density = places.stands[walked], places.density[walked]
    footprint = np.zeros(grid.shape[:2], bool)
    footprint[tuple(stands[:, :2].T)] = True
    footprint = all_within(any_within(footprint, 1, 1), 1, 1) & in_box.any(axis=2)
    room = ndimage.distance_transform_edt(np.pad(footprint, 1))[1:-1, 1:-1][tuple(stands[:, :2].T)] * grid.step
    # A coarse level keeps little but what lies around home, so a far corner would make a poor one.
    apart = ((stands - stands.sum(axis=0) / max(len(stands), 1)) ** 2).sum(axis=1) + 1
    merit = np.minimum(room, HOME_ROOM) ** 2 * np.sqrt(density) / (1 + apart * len(apart) / max(apart.sum(), 1))
    over_floor = grid.centres(stands[np.argsort(-merit, kind="stable")])
    inset = min(0.3, box.size[2] / 2)
    over_floor[:, 2] = np.clip(over_floor[:, 2] + HOME_HEIGHT, box.lo[2] + inset, box.hi[2] - inset)

    free = seen.cells & places.air & in_box
    cells = np.flatnonzero(deep if (deep := all_within(free, 2, 2, 2)).any() else free)
    anywhere = grid.centres(grid.indices(cells[:: len(cells) // MOST_HOMES + 1]))
    anywhere[:, 2] = np.clip(anywhere[:, 2], box.lo[2] + inset, box.hi[2] - inset)
    if len(anywhere):
        anywhere = anywhere[np.argsort(np.linalg.norm(anywhere - np.median(anywhere, axis=0), axis=1), kind="stable")]

    def usable(points: Array) -> Array:
        inside = ((points > box.lo) & (points < box.hi)).all(axis=1)
        return np.asarray(points[inside & seen.holds(points) & free[tuple(grid.nearest_cell(points).T)]])

    best = usable(over_floor)
    return np.vstack([best[:: len(best) // MOST_HOMES + 1], usable(anywhere)]).round(3)
