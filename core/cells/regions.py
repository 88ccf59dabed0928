"""The connected components, or *regions*, of a set of cells. Two cells are connected if they share a face."""

import numpy as np

from ..geometry.arrays import Array, components
from .runs import Runs


class Regions:
    """Labelled from 1 in the order of their first cells, as by `scipy.ndimage.label`. Label 0 is no region."""

    def __init__(self, runs: Runs) -> None:
        nx, ny, nz = runs.shape
        along_y = runs.touching(nz, runs.starts // nz % ny < ny - 1)
        along_x = runs.touching(ny * nz, runs.starts < (nx - 1) * ny * nz)
        a, b = map(np.concatenate, zip(along_y, along_x, strict=True))
        self.runs = runs
        self.labels = components(len(runs), a, b)[1] + 1
        """The label of each run."""
        self.sizes = np.bincount(self.labels, runs.lengths, minlength=1).astype(np.int64)
        """The number of cells of each label, and 0 for label 0."""

    def __getitem__(self, cells: tuple[Array, ...]) -> Array:
        """The labels at these x, y and z indices, as a dense grid of labels would give them."""
        return np.asarray(np.append(self.labels, [0])[self.runs.find(np.ravel_multi_index(cells, self.runs.shape))])

    def region(self, label: int) -> Runs:
        return self.runs[self.labels == label]
