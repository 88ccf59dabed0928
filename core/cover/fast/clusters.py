"""Clusters of voxels, each of which becomes a hull, and the free space that they block."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self, TypeVar

import numpy as np

from ...arrays import Array
from ...crew import Crew
from ...parallel import each
from ..occupancy import Occupancy
from ..seen.cells import any_within
from ..space import Space
from .footprints import Blockage, Footprint, footprints_of
from .outlines import Frames, farthest, thinned, voxel_points
from .pricing import Effort, enclosed
from .samples import Samples

Item = TypeVar("Item")
Result = TypeVar("Result")
BATCH = 256  # clusters that are worked on at once. Results depend on it, and so it does not depend on the cores
PART = 50_000  # voxels that are taken in at once
MOST_SAMPLES = 6000  # of free space, for each hull of a level
# A cluster is shaped by its voxels that line the free space, and by this many of the others, or this many in 255.
ENOUGH_INNER, INNER_SHARE = 200, 16
MOST_TRACED = 8000  # of those points, from which an outline is made
LARGE = 2000  # points from which an outline is refined twice
FIRST_DIRECTIONS = 32
TRACING = Effort(spacing=2, blocks=16, waves=3)
_RANKS = np.random.default_rng(0).integers(2, 256, 1 << 16, np.uint8)
_SHARES = (np.arange(48) + 0.5) / 48


@dataclass(frozen=True, eq=False)
class Scene:
    """The occupied voxels and the free space, as the search sees them. Only voxels that were taken in are filled in."""

    points: Array  # (voxels, 3) float32, one for the contents of each occupied voxel
    exposed: Array  # (voxels,) whether each is near enough to free space to block any
    ranks: (
        Array  # (voxels,) uint8: 1 for those that line the free space, at random up to 255 for the others, 0 unfilled
    )
    samples: Samples
    near_free: Samples  # its values mark the cells from which a hull could block a sample
    worth: Array  # of each voxel, as in `Space`
    occupied: Array  # a bit for each voxel of the grid

    @classmethod
    def of(cls, occupancy: Occupancy, space: Space, radius: float, crew: Crew) -> Self:
        samples, count, held = Samples.of(space, radius), len(occupancy.voxels), np.zeros(occupancy.grid.cells, bool)
        held[occupancy.voxels] = True
        reach = int(samples.margin / samples.stride) + 1
        near = any_within(samples.values > 0, reach, reach, reach)
        points, exposed, ranks = np.zeros((count, 3), np.float32), np.zeros(count, bool), np.zeros(count, np.uint8)
        samples, share = replace(samples, values=crew.share(samples.values)), crew.share
        bits = np.packbits(held, bitorder="little")
        return cls(
            share(points),
            share(exposed),
            share(ranks),
            samples,
            replace(samples, values=share(near)),
            share(space.worth),
            share(bits),
        )

    def for_level(self, hulls: int, crew: Crew) -> Self:
        """The scene with no more samples than a level of so many hulls needs."""
        samples = self.samples
        while np.count_nonzero(samples.values) > MOST_SAMPLES * hulls:
            samples = samples.coarser(self.worth)
        if samples is self.samples:
            return self
        return replace(self, samples=replace(samples, values=crew.share(samples.values)))

    def take_in(self, occupancy: Occupancy, rows: Array | None) -> None:
        """Fill in the voxels of these rows, or all of them."""
        _, ny, nz = occupancy.grid.shape

        def fill(some: Array | slice) -> None:
            part = occupancy.only(some)
            points = voxel_points(part)
            exposed, ranks = self.near(points.T), _RANKS.take(part.voxels & (len(_RANKS) - 1))
            rows = np.flatnonzero(exposed)
            beside = part.voxels[rows] + np.array([[1], [-1], [nz], [-nz], [ny * nz], [-ny * nz]])
            held = self.occupied.take(beside >> 3, mode="clip") >> (beside.astype(np.uint8) & 7)
            ranks[rows[np.bitwise_and.reduce(held) & 1 == 0]] = 1
            self.points[some], self.exposed[some], self.ranks[some] = points.T, exposed, ranks

        rows = None if rows is None else rows[self.ranks[rows] == 0]
        parts = (slice(start, start + PART) for start in range(0, len(self.ranks if rows is None else rows), PART))
        each(fill, [part if rows is None else rows[part] for part in parts])

    def near(self, points: Array) -> Array:
        """Which of the (n, 3) float32 points are near enough to free space that a hull through them could block some."""
        return np.asarray(self.near_free.values.take(self.near_free.ids_at(np.ascontiguousarray(points.T))))

    def shaping(self, members: Array) -> Array:
        """(n, 3) enough of a cluster's points to give its shape: all that line the free space, and some others."""
        if len(members) > 2 * ENOUGH_INNER:
            chosen = self.ranks.take(members) <= max(int(255 * ENOUGH_INNER / len(members)), INNER_SHARE)
            chosen[0] = True
            members = members[chosen]
        return np.asarray(self.points.take(members, axis=0))


@dataclass(frozen=True, eq=False)
class Cluster:
    members: Array  # indices of occupied voxels
    outline: Array  # (POINTS, 3) float32
    footprint: Footprint | None = None  # a merged cluster has none until it is traced again


def in_batches(
    function: Callable[[Sequence[Item]], Sequence[Result]], items: Sequence[Item], crew: Crew, fewest: int = 4
) -> list[Result]:
    """The results of `function` for all of `items`, which it is given in batches of at least `fewest` on all cores."""
    count = 1 + (len(items) >= 2 * fewest)
    while len(items) > count * BATCH:
        count *= 2
    results: list[Any] = [None] * len(items)
    batches = [items[start::count] for start in range(min(count, len(items)))]
    for start, done in enumerate(crew.map(function, batches)):
        results[start::count] = done
    return results


def traced(groups: Sequence[Array], scene: Scene, crew: Crew) -> list[Cluster]:
    """A cluster for each group of voxels, with its outline and its footprint worked out from the voxels themselves."""
    found = in_batches(partial(traces, scene), groups, crew)
    return [Cluster(members, *trace) for members, trace in zip(groups, found, strict=True)]


def traces(scene: Scene, groups: Sequence[Array]) -> list[tuple[Array, Footprint]]:
    """The outline and the footprint of each group of voxels."""
    samples, clouds = scene.samples, list(map(scene.shaping, groups))
    clouds = [np.ascontiguousarray(cloud[:: len(cloud) // MOST_TRACED + 1]) for cloud in clouds]
    frames = Frames.of(np.array([cloud.take((_SHARES * len(cloud)).astype(int), axis=0) for cloud in clouds]))
    points = np.array(list(map(farthest, clouds, frames.directions(FIRST_DIRECTIONS))))
    # Each facet finds the voxel that stands out farthest from it, as a step of Quickhull would.
    for _ in range(2 if sum(map(len, clouds)) > LARGE * len(clouds) else 1):
        planes = enclosed(points, samples, samples.values, np.ones(len(samples.passages.behind), bool), TRACING).planes
        normals = np.ascontiguousarray(planes[:, :, :3])
        tips, used = np.repeat(points[:, :1], planes.shape[1], axis=1), normals.any(axis=2)
        for cloud, some, rows, found in zip(clouds, normals, used, tips, strict=True):
            found[rows] = farthest(cloud, some[rows])
        points = np.concatenate([tips, points], axis=1)
    planes[:, :, 3] = -(normals * tips).sum(axis=2) - np.float32(samples.margin)
    # Of equal points, the first is always the farthest, so that none is chosen twice.
    outlines = thinned(points, (normals @ points.transpose(0, 2, 1)).argmax(axis=2))
    blocked = footprints_of([some[rows] for some, rows in zip(planes, used, strict=True)], samples, samples.values)
    return list(zip(outlines, blocked, strict=True))


def retraced(clusters: Sequence[Cluster], scene: Scene, crew: Crew) -> list[Cluster]:
    """The same clusters, each with a footprint."""
    fresh = iter(traced([cluster.members for cluster in clusters if cluster.footprint is None], scene, crew))
    return [next(fresh) if cluster.footprint is None else cluster for cluster in clusters]


def resampled(clusters: Sequence[Cluster], scene: Scene) -> list[Cluster]:
    """The same clusters, with footprints among the samples of this scene."""
    found = footprints_of([footprint.planes for footprint in footprints(clusters)], scene.samples, scene.samples.values)
    return [replace(cluster, footprint=footprint) for cluster, footprint in zip(clusters, found, strict=True)]


def blockage_of(clusters: Sequence[Cluster], scene: Scene) -> Blockage:
    return Blockage.of(footprints(clusters), scene.samples)


def footprints(clusters: Sequence[Cluster]) -> list[Footprint]:
    found = [cluster.footprint for cluster in clusters if cluster.footprint]
    assert len(found) == len(clusters)
    return found
