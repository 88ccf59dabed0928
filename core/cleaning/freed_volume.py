"""The space that the drone would gain if one group of splats were removed and all the others stayed."""

import numpy as np

from ..geometry.arrays import Array, components
from ..geometry.box import Grid
from .airspace import BlockedCells

LEAST_ROOM = 0.5  # m^3. A smaller pocket that is opened counts as freed space, and not as a room


def freed_volumes(blocked: BlockedCells, count: int, labels: Array, home: int, grid: Grid) -> tuple[Array, Array]:
    """For each of `count` groups, in m^3: the space that it alone blocks, and the rooms that it alone cuts off.

    `labels` gives each voxel's region of the free space as it is now, and `home` is the label of home's.
    """
    cube = grid.step**3
    sizes = np.bincount(labels[labels > 0], minlength=home + 1)
    _, cell, blockers = np.unique(blocked.cell, return_inverse=True, return_counts=True)
    alone = blockers[cell] == 1
    group, cells = blocked.group[alone], blocked.cell[alone]
    if not len(cells):
        return np.zeros(count), np.zeros(count)

    # The graph's nodes are the freed voxels and, once for each group that touches it, each region.
    keys = group * grid.cells + cells
    links = []
    touches = []
    for step in np.vstack([np.eye(3, dtype=int), -np.eye(3, dtype=int)]):
        beside = np.ravel_multi_index(tuple((grid.indices(cells) + step).T), grid.shape, mode="clip")
        found = np.minimum(np.searchsorted(keys, wanted := group * grid.cells + beside), len(keys) - 1)
        links.append(np.array([rows := np.flatnonzero(keys[found] == wanted), found[rows]]))
        rows = np.flatnonzero(region := labels.ravel()[beside])
        touches.append(np.array([rows, group[rows] * len(sizes) + region[rows]]))
    rows, touched = np.hstack(touches)
    touched, node = np.unique(touched, return_inverse=True)
    a, b = np.hstack([*links, np.array([rows, len(cells) + node])])
    parts, part = components(len(cells) + len(touched), a, b)
    of_cell = part[: len(cells)]
    of_region = part[len(cells) :]
    region = touched % len(sizes)

    # A room that is cut off itself may be reached once another group has gone, so space freed there counts too.
    is_room = (sizes[region] * cube >= LEAST_ROOM) | (region == home)
    volumes = sizes[region] * cube
    main = np.zeros(parts)
    np.maximum.at(main, of_region, volumes * is_room)
    main[of_region[region == home]] = volumes[region == home]
    freed = np.bincount(of_cell, minlength=parts) * cube + np.bincount(of_region, volumes * ~is_room, parts)
    opened = np.bincount(of_region, volumes * is_room, parts) - main
    owner = np.zeros(parts, int)
    owner[of_cell] = group
    return np.bincount(owner, freed * (main > 0), count), np.bincount(owner, opened, count)
