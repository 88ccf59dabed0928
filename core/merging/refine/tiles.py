"""Items in tiles, with a box around each tile and an index of the tiles by their place."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...geometry.arrays import Array, expand, flat_of

ROW = 32  # items in a tile
SIDE = 8  # lattice steps along the side of a block. No tile spans two blocks
SLAB = 2048  # tiles that are filled at once
_SPREAD = np.array([sum((step >> bit & 1) << 3 * bit for bit in range(3)) for step in range(SIDE)])


def padded_rows(counts: Array) -> tuple[Array, Array, Array]:
    """Rows of ROW places for consecutive groups of `counts` things. A group's last row repeats its last thing.

    It returns each row's group, the (rows, ROW) indices of the things, and which of those are not repeats.
    """
    group, rank = expand(-(-counts // ROW))
    stops = np.cumsum(counts, dtype=np.int32)[group, None]
    places = (stops - counts[group, None] + ROW * rank[:, None]).astype(np.int32) + np.arange(ROW, dtype=np.int32)
    return group, np.minimum(places, stops - 1), places < stops


@dataclass(frozen=True, eq=False)
class Tiles:
    items: Array  # (tiles, 7, ROW) float32
    ids: Array  # (tiles, ROW) the row of each item among the points that were given
    real: Array  # (tiles, ROW) false where an item only repeats another, to fill its tile
    boxes: Array  # (tiles, 7) float32: for each tile, an item that holds all of its own
    block: float  # the side of a block
    counts: Array  # a 3D array of the tiles in each block. Tiles are in the order of their blocks

    @classmethod
    def of(cls, points: Array, halves: Array | None, spacing: float) -> Self:
        """`points` are (n, 3) float32, about `spacing` apart. `halves` are half their sizes, if they have any."""
        cells = [np.maximum(along / np.float32(spacing), 0).astype(np.intp) for along in points.T]
        shape = [int(along.max(initial=0)) // SIDE + 1 for along in cells]
        # Within a block, the items follow a Z-order curve.
        keys = np.arange(len(points))
        bits = len(points).bit_length()
        for axis, (along, stride) in enumerate(zip(cells, (shape[1] * shape[2], shape[2], 1), strict=True)):
            steps = np.arange(shape[axis] * SIDE)
            keys += ((steps // SIDE * stride * SIDE**3 + (_SPREAD[steps % SIDE] << axis)) << bits).take(along)
        keys.sort()
        sizes = np.diff(np.searchsorted(keys, np.arange(np.prod(shape) + 1) * SIDE**3 << bits))
        _, places, real = padded_rows(sizes)
        ids = (keys & ((1 << bits) - 1)).astype(np.int32).take(places)
        items = np.empty((len(ids), 7, ROW), np.float32)
        boxes = np.ones((len(ids), 7), np.float32)
        for start in range(0, len(ids), SLAB):
            rows = slice(start, start + SLAB)
            middles = points.take(ids[rows].T, axis=0)
            reach = np.zeros_like(middles) if halves is None else halves.take(ids[rows].T, axis=0)
            items[rows, :3], items[rows, 3], items[rows, 4:] = middles.transpose(1, 2, 0), 1, reach.transpose(1, 2, 0)
            lo, hi = (middles - reach).min(axis=0), (middles + reach).max(axis=0)
            boxes[rows, :3], boxes[rows, 4:] = (lo + hi) / 2, (hi - lo) / 2
        return cls(items, ids, real, boxes, SIDE * spacing, -(-sizes // ROW).reshape(shape))

    def __len__(self) -> int:
        return len(self.ids)

    def near(self, lo: Array, hi: Array) -> tuple[Array, Array]:
        """Pairs of a box and a tile whose block meets it, sorted by box. The boxes' corners are (n, 3)."""
        shape = self.counts.shape
        first = np.clip(lo // self.block, 0, np.array(shape) - 1).astype(int)
        spans = np.clip(hi // self.block + 1, first, shape).astype(int) - first
        # The tiles of a stack of blocks follow one another.
        box, rank = expand(spans[:, 0] * spans[:, 1])
        x, y = np.divmod(rank, spans[box, 1])
        bottoms = flat_of((x + first[box, 0], y + first[box, 1], first[box, 2]), shape)
        starts = np.concatenate([[0], np.cumsum(self.counts)])
        stack, rank = expand(starts[bottoms + spans[box, 2]] - starts[bottoms])
        return box[stack], starts[bottoms][stack] + rank
