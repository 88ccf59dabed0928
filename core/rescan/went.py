"""Finding the old things that a new scan saw through.

A trainer can also lose a thing that is still there, such as a cable or a plain wall. So a thing that looks like one of
those is only *missing*, and stays unless the user says that it went.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..cells.bit_grid import BitGrid
from ..cells.morphology import any_within, cells_in
from ..geometry.arrays import Array
from .views import View, Window, footprint, in_voxels

LEAST_AREA, SURE_AREA = 0.02, 0.1  # m^2 of opaque surface, from which a thing is listed, and is trusted to have gone
FRINGE = 0.2  # m around a thing's surfaces within which the old haze goes with it
EDGE = 0.5  # m from where the new scan ends, within which it is not trusted
AROUND = 0.4  # m around a thing, in which the new scan must have the old surfaces
LEAST_CONFIRMED = 0.5  # of those
THICKEST_WALL, THICKEST_SLAB, RIM = 0.45, 0.25, 0.3  # m. A slab is level, as a ceiling is
LEAST_RIM = 0.4  # the share of the rim around a flat thing that is solid, from which it is a part of a wall
LEAST_ACCOUNTED = 0.75  # of a splat's pieces, which the new scan must see through or fill itself

THIN = "a scan often loses so thin a thing"
UNSCANNED = "the new scan lacks what is around it too"
NO_FLOOR = "the new scan has nothing under or over it"
IN_A_WALL = "it may be a door, or a hole in the new scan's wall"


@dataclass(frozen=True, eq=False)
class Went:
    labels: Array  # for each of the old view's rows: its thing, from 1, or 0
    doubts: list[str]  # for each thing: why it may still be there, or ""


def find_went(old: View, new: View, window: Window) -> Went:
    step = window.cells.step
    seen = in_voxels(new.seen & ~near_the_edge(old, new, step))
    filled = any_within(new.occupied, 1, 1, 1)
    vacated = old.occupied & seen & ~filled
    lost = old.solid & _in_cells(vacated) & ~any_within(new.solid, 1, 1, 1)
    labels, count = ndimage.label(any_within(lost, 1, 1, 1))
    areas = np.bincount(labels[lost], np.minimum(old.depth[lost], 1), count + 1) * step**2
    is_thing = areas >= LEAST_AREA
    labels = (np.cumsum(is_thing) * is_thing).astype(np.int32)[labels]
    staying = old.solid & ~(labels > 0)
    confirmed = any_within(new.solid, 1, 1, 1)
    is_bare = ~any_within(new.solid.any(axis=2), 1, 1)
    doubts, spread = [], np.zeros_like(labels)
    for number, (box, area) in enumerate(zip(ndimage.find_objects(labels), areas[is_thing], strict=True), 1):
        box = widened(box, cells_in(AROUND + RIM, step))
        thing = lost[box] & (labels[box] == number)
        if area < SURE_AREA:
            doubts.append(THIN)
        elif (thing.any(axis=2) & is_bare[box[:2]]).any():
            doubts.append(NO_FLOOR)
        elif not _is_amid_the_scanned(thing, staying[box], confirmed[box], step):
            doubts.append(UNSCANNED)
        else:
            doubts.append(IN_A_WALL if _is_in_a_wall(thing, old.solid[box] & ~thing, step) else "")
        reach = cells_in(FRINGE, step)
        spread[box][any_within(thing, reach, reach, reach) & np.isin(labels[box], (0, number))] = number
    own = old.labels_from(in_voxels(spread) * vacated)
    return Went(own * (old.share_in(seen | filled) >= LEAST_ACCOUNTED), doubts)


def near_the_edge(other: View, scan: View, step: float) -> Array:
    """The cells that are open towards a part of the `other` scan which `scan` has nothing of, from top to bottom."""
    beyond = BitGrid.of((other.solid | other.seen) & ~footprint(scan.solid, step)[:, :, None])
    near = beyond.spread(BitGrid.of(~scan.solid), cells_in(EDGE, step), axes=(0, 1))
    return near.any_within(0, 0, 2).array()


def widened(box: tuple[slice, ...], by: int) -> tuple[slice, ...]:
    return tuple(slice(max(side.start - by, 0), side.stop + by) for side in box)


def _in_cells(voxels: Array) -> Array:
    """The cells with any marked voxel."""
    voxels = voxels[::2] | voxels[1::2]
    voxels = voxels[:, ::2] | voxels[:, 1::2]
    return np.asarray(voxels[:, :, ::2] | voxels[:, :, 1::2])


def _is_amid_the_scanned(thing: Array, staying: Array, confirmed: Array, step: float) -> bool:
    """What lay under or behind the thing does not count, since the old scan did not see that either."""
    reach, outline = cells_in(AROUND, step), any_within(thing.any(axis=2), 1, 1)
    around = staying & any_within(thing, reach, reach, reach) & ~outline[:, :, None]
    return bool(confirmed[around].sum() >= LEAST_CONFIRMED * around.sum())


def _is_in_a_wall(thing: Array, others: Array, step: float) -> bool:
    """Whether it is flat, and other surfaces go on from its edges in the same plane."""
    cells = np.argwhere(thing)
    middle = cells.mean(axis=0)
    axes = np.linalg.eigh((cells - middle).T @ (cells - middle))[1]
    depths = (cells - middle) @ axes[:, 0]
    nearest, farthest = np.quantile(depths, (0.05, 0.95))
    if (farthest - nearest) * step > (THICKEST_SLAB if abs(axes[2, 0]) > 0.7 else THICKEST_WALL):
        return False
    side, reach = int(np.linalg.norm(thing.shape)), cells_in(RIM, step)

    def flattened(marks: Array) -> Array:
        depth, *along = ((np.argwhere(marks) - middle) @ axes).T
        within = np.rint(along).astype(int)[:, (depth >= nearest - 0.5) & (depth <= farthest + 0.5)] + side
        plane = np.zeros((2 * side + 1,) * 2, bool)
        plane[tuple(within)] = True
        return plane

    outline = any_within(flattened(thing), 1, 1)
    rim = any_within(outline, reach, reach) & ~outline
    return bool(flattened(others)[rim].mean() >= LEAST_RIM)
