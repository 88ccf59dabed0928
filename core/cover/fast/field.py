"""The scene as the search sees it: a witness for each voxel, and samples of the space that hulls should spare."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...crew import Crew
from ..occupancy import Occupancy
from ..passages import Passages
from ..seen.cells import any_within
from ..space import FULL_WORTH, Space
from .shapes import Cluster, Shape

FEW_CELLS = 500_000  # a grid up to this size gets a sample in every voxel; a larger one, in every eighth
BEYOND_WITNESS = 0.2  # voxels by which contents typically reach past their witness


@dataclass(frozen=True, eq=False)
class Field:
    witnesses: Array  # (voxels, 3), one point that stands for the contents of each occupied voxel
    homes: Array  # (voxels,), the lattice cell that holds it
    exposed: Array  # (voxels,), whether it is near enough to free space to block any
    samples: Array  # (n, 3) float32, one at random in each cell of a lattice
    weights: Array  # (n,), the volume that each stands for, times its worth
    ids: Array  # the lattice: each sample's index
    useful: Array  # the lattice: samples that are worth anything
    near_useful: Array  # the lattice: cells from which a hull could block a useful sample
    free: Array  # the lattice: useful samples that no cluster blocks; merging keeps it up to date
    passages: Passages
    open: Array  # (passages,), those that no cluster closes; merging keeps it up to date
    stride: int  # voxels along each side of a lattice cell
    margin: float  # the drone's radius, from a witness

    @classmethod
    def of(cls, occupancy: Occupancy, space: Space, radius: float, crew: Crew) -> "Field":
        random, shape = np.random.default_rng(0), space.grid.shape
        cells = occupancy.grid.indices(occupancy.voxels)
        # A little noise keeps witnesses from being coplanar, which slows Qhull or stops it.
        witnesses = cells + occupancy.contents.mean(axis=1) + random.uniform(-0.01, 0.01, cells.shape)
        stride, margin = 1 if space.grid.cells <= FEW_CELLS else 2, radius / space.grid.step + BEYOND_WITNESS
        lattice = tuple(-(-size // stride) for size in shape)
        samples = random.random((int(np.prod(lattice)), 3), np.float32)
        samples += np.indices(lattice, np.float32).reshape(3, -1).T
        samples *= stride
        within = np.minimum(samples.astype(np.int32), np.array(shape, np.int32) - 1)
        weights = space.worth[tuple(within.T)] * np.float32(stride**3 / FULL_WORTH)
        useful = (weights > 0).reshape(lattice)
        homes = np.ravel_multi_index(tuple((cells // stride).T), lattice)
        near_useful = any_within(useful, *(int(margin / stride) + 1,) * 3)
        ids = np.arange(len(samples), dtype=np.int32).reshape(lattice)
        share = crew.share
        passages = Passages(*map(share, vars(space.passages).values()))
        lattices = share(ids), share(useful), share(near_useful), share(useful.copy())
        still_open = share(np.ones(len(passages.behind), bool))
        return cls(
            share(witnesses),
            share(homes),
            share(near_useful.ravel()[homes]),
            share(samples),
            share(weights),
            *lattices,
            passages,
            still_open,
            stride,
            margin,
        )

    def cluster(self, members: Array) -> Cluster:
        return Cluster(members, self.shape_of(members))

    def shape_of(self, members: Array) -> Shape:
        return Shape.of(self.witnesses.take(members, axis=0))

    def blocked_by(self, shape: Shape, among: Array | None = None, skip: int = 1) -> Array:
        """The ids of the samples that `shape` blocks, among those marked in a lattice, by default the useful ones.

        With a `skip`, only every so many along each axis are looked at.
        """
        x1, y1, z1, x0, y0, z0 = ((shape.heights[:6] + self.margin) / self.stride).tolist()
        window = tuple(slice(max(int(-lo), 0), int(hi) + 1, skip) for lo, hi in ((x0, x1), (y0, y1), (z0, z1)))
        ids = self.ids[window][(self.useful if among is None else among)[window]]
        return np.asarray(ids[shape.holds(self.samples.take(ids, axis=0), self.margin)]) if len(ids) else ids

    def in_passages(self, shape: Shape) -> Array:
        """Indices of the points of passages that `shape` blocks."""
        points, (x1, _, _, x0, _, _) = self.passages.points, (shape.heights[:6] + self.margin).tolist()
        first, stop = points[:, 0].searchsorted(np.array((-x0, x1), np.float32))  # they are sorted by x
        return np.asarray(first + shape.holds(points[first:stop], self.margin)) if first < stop else np.zeros(0, int)

    def closed_by(self, shape: Shape) -> Array:
        rows = self.in_passages(shape)
        return np.unique(self.passages.passage[rows]) if len(rows) else rows
