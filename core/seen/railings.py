"""Railings, which end a walk, and the space behind them.

A pane of glass leaves no splats, so all that shows of a glass railing is its handrail. The floor that the scan has
behind it may be a reflection of the floor in front.
"""

import numpy as np
from scipy import ndimage

from ..cells.bit_grid import BitGrid, window_around
from ..cells.morphology import cells_in
from ..cells.parts import label_parts
from ..geometry.arrays import indices_of

LOWEST, HIGHEST = 0.8, 1.7  # m above the floor
LEAST_LENGTH = 1.5  # m
HALF_WIDTH = 0.2  # m; anything wider is a table or a shelf. Gaps in a rail of up to twice this are bridged
OPEN_BELOW = 0.3, 0.5  # m under the top of a rail, between which there is only air
OPEN_ABOVE = 0.4  # m
COARSEST_STEP = 0.25  # m; larger cells do not show a rail
STEPS_AT_ONCE = 8  # cells by which two spaces grow before it is checked whether they still do


def find_rails(solid: BitGrid, floor: BitGrid, step: float) -> BitGrid:
    """The cells in and beside long, thin bars that have air above and below them, at a handrail's height."""
    if step > COARSEST_STEP:
        return BitGrid.none(solid.shape)
    half, lowest, highest, above, near, far = (
        cells_in(length, step) for length in (HALF_WIDTH, LOWEST, HIGHEST, OPEN_ABOVE, *OPEN_BELOW)
    )
    wide = solid.any_within(0, 0, 1).all_within(half, half, 0).any_within(half, half, 0)
    bars = solid & ~wide & ~solid.any_within(0, 0, (1, above)) & ~solid.any_within(0, 0, (-far, -near))
    bars &= floor.any_within(half + 1, half + 1, (-highest, -lowest))
    # An octagon is nearly as wide in every direction, so the rail's heading in the grid does not matter.
    joined = bars.any_within(half - 1, half - 1, (0, 1)).beside((0, 1))
    if not len(cells := joined.cells()):
        return joined
    labels, count = label_parts(joined, cells)
    x, y, _ = indices_of(cells, solid.shape)
    parts = np.arange(count + 1)
    spans = [ndimage.maximum(along, labels, parts) - ndimage.minimum(along, labels, parts) for along in (x, y)]
    long = np.hypot(*(span - 2 * half for span in spans)) * step >= LEAST_LENGTH
    return BitGrid.at(cells[long.take(labels)], solid.shape)


def behind_railings(seen: BitGrid, walked: BitGrid, fenced: BitGrid, air: BitGrid) -> BitGrid:
    """The `seen` air that is nearer to the air above the `fenced` floor than to that above the `walked` floor.

    Distances are measured through the seen air. So the two meet at the railing, and the space behind it takes in what
    lies past the far edge of the fenced floor.
    """
    window = window_around(seen.columns())
    ours = (walked.rise(air) & seen)[window]
    theirs = (fenced.rise(air) & seen)[window] & ~ours
    left = seen[window] & ~ours & ~theirs
    while (theirs.beside() & left).any():
        for _ in range(STEPS_AT_ONCE):
            for space in theirs, ours:
                gained = space.beside().words
                gained &= left.words
                np.bitwise_or(space.words, gained, out=space.words)
                np.bitwise_xor(left.words, gained, out=left.words)
    return theirs.placed(window, seen.shape)
