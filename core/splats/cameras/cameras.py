"""Where each picture of a capture was taken, which way it faces, and how much it shows."""

from dataclasses import dataclass, replace

import numpy as np

from ...geometry.arrays import Array
from ..splats import transform_points

ALL_ROUND = (np.inf, np.inf)  # the view of a 360° panorama


@dataclass(frozen=True, eq=False)
class Cameras:
    centres: Array  # (n, 3)
    axes: Array  # (n, 3, 3), whose columns point to the right of, down, and into each picture
    views: Array  # (n, 2), the tangents of half the field of view, across and down, or ALL_ROUND
    name: str = ""  # of their file
    # False for a kind of file that some programs write with the axes of `reversed`. Then even "down" may point up.
    axes_certain: bool = True
    notes: tuple[str, ...] = ()  # what a user should hear about how the file was read

    def __len__(self) -> int:
        return len(self.centres)

    def __getitem__(self, rows: Array | slice) -> "Cameras":
        return replace(self, centres=self.centres[rows], axes=self.axes[rows], views=self.views[rows])

    @property
    def panoramas(self) -> Array:
        """(n,) which cameras see all round."""
        return np.asarray(np.isinf(self.views[:, 0]))

    @property
    def unit_axes(self) -> Array:
        """The axes without the scale that placing them gave them."""
        return np.asarray(self.axes / np.linalg.norm(self.axes, axis=1, keepdims=True))

    def placed(self, matrix: Array) -> "Cameras":
        """The same cameras after the 4x4 matrix that places their scan."""
        return replace(self, centres=transform_points(self.centres, matrix), axes=matrix[:3, :3] @ self.axes)

    def reversed(self) -> "Cameras":
        """The cameras facing backward and upside down, which is the difference between OpenGL's axes and OpenCV's."""
        return replace(self, axes=self.axes * (1, -1, -1))

    def noting(self, *notes: str) -> "Cameras":
        return replace(self, notes=(*self.notes, *notes))
