"""A finished level of the fast method: its hulls, and which of them covers each occupied voxel."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...geometry.arrays import Array
from ...hulls.hull import Hull

NO_HULL = np.iinfo(np.uint16).max


@dataclass(frozen=True, eq=False)
class Partition:
    hulls: Sequence[Hull]
    labels: Array  # uint16 for each occupied voxel: the hull that contains all of its pieces, or NO_HULL
    # The rest tells an update which hulls are cheap to merge, and which would gain most from a split.
    pairs: Array  # (n, 2) neighbouring hulls
    merge_costs: Array  # (n,) about how many voxels of free space merging each pair would cost
    losses: Array  # for each hull, the voxels of free space that it alone blocks or cuts off


def labels_of(groups: Sequence[Array], voxels: int) -> Array:
    labels = np.full(voxels, NO_HULL, np.uint16)
    for label, members in enumerate(groups):
        labels[members] = label
    return labels
