"""The ground that the scan shows under a point.

Hulls cannot tell that. A hull that closes an unscanned opening in a floor looks like the floor, and so does a coarse
one that spans a stairwell.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from ..geometry.arrays import Array
from ..hulls.seen_space import SeenSpace

LEAST_FLOOR = 10.0  # m^2 of level ground that make a floor. A bed or a table has less
FLOOR_REACH = 6.0  # m to each side within which that area is counted
LEVEL = 0.2  # m up or down within which ground is level with a point


@dataclass(frozen=True, eq=False)
class ScannedGround:
    seen: SeenSpace  # one that records its ground
    point: Array  # (3,) in the air above

    def heights_within(self, radius: float) -> Array:
        """(n,) the z of the ground in each column within `radius` of the point, or -inf where none was scanned."""
        # Two more cells on each side let the pinholes at the rim be told from an edge.
        columns, heights = self._columns(radius + 3 * self.seen.grid.step, self.point[2])
        gaps = np.maximum(np.abs(columns - self.point[:2]) - self.seen.grid.step / 2, 0)
        under = heights[np.linalg.norm(gaps, axis=2) <= radius]
        return np.asarray(under if len(under) else [-np.inf])

    @cached_property
    def height(self) -> float:
        """The z of the ground straight below, or -inf."""
        return float(self.heights_within(1e-6).min())

    def floor(self) -> Array:
        """(n, 2) the columns of the floor that the point is over. There are none if it is over anything smaller."""
        if not np.isfinite(self.height):
            return np.zeros((0, 2))
        step = self.seen.grid.step
        columns, heights = self._columns(FLOOR_REACH, min(self.height + LEVEL + step, self.point[2]))
        labels, _ = ndimage.label(np.abs(heights - self.height) < max(LEVEL, step) + 1e-6)
        own = labels[labels.shape[0] // 2, labels.shape[1] // 2]
        floor = columns[(labels == own) & (labels > 0)]
        return np.asarray(floor if len(floor) * step**2 >= LEAST_FLOOR else floor[:0])

    def _columns(self, reach: float, below: float) -> tuple[Array, Array]:
        """For a square of columns around the point: their (k, k, 2) centres, and the z of their ground under `below`.

        That is the top of the ground's cell, so it errs upward. Holes of up to two cells across are closed.
        """
        grid = self.seen.grid
        cells = int(np.ceil(reach / grid.step))
        x, y, layer = grid.nearest_cell(np.append(self.point[:2], below)).tolist()
        along = [np.arange(middle - cells, middle + cells + 1) for middle in (x, y)]
        inside = [(index >= 0) & (index < size) for index, size in zip(along, grid.shape, strict=False)]
        layers = np.full((2 * cells + 1,) * 2, -1)
        window = slice(max(x - cells, 0), x + cells + 1), slice(max(y - cells, 0), y + cells + 1)
        layers[np.ix_(*inside)] = self.seen.ground_under(window, layer)
        layers = ndimage.grey_closing(layers, 3)
        centres = grid.origin[:2] + (np.stack(np.meshgrid(*along, indexing="ij"), axis=2) + 0.5) * grid.step
        return centres, np.where(layers < 0, -np.inf, grid.origin[2] + (layers + 1) * grid.step)


def ground_under(seen: SeenSpace | None, point: Array) -> ScannedGround | None:
    """None if nothing is known of the ground: the cover leaves unseen space free, or is from an older version."""
    return None if seen is None or seen.ground is None else ScannedGround(seen, point)
