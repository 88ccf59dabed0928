"""Drafts: whole levels that already contain every obstacle, and the steps that make one draft from another."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...cells.morphology import all_within
from ...concurrency.process_pool import ProcessPool
from ...geometry.arrays import Array, flat_of, groups
from ...hulls.hull import Hull, Level
from ...hulls.settings import CoverSettings
from ...space.space import Space, space_kept
from ...voxels.occupancy import STEPS, Occupancy
from ..refine.descent import FreeSpace, Schedule, descended
from ..refine.polytopes import Polytopes
from ..refine.sweep import best_hulls
from ..refine.tiles import Tiles
from .clusters import make_clusters, space_blocked_by
from .few_hulls import tabu_partition
from .fit import UnfittedHull, boxed_planes
from .merge import Merger
from .partition import labels_of
from .planes import allocate_planes, plane_budget
from .search import ClusteredLevel, clustered_level, with_worst_split
from .search_data import SearchData
from .tuning import TUNING


@dataclass(frozen=True, eq=False)
class Draft:
    """The last three fields are as in `Partition`."""

    hulls: list[UnfittedHull]
    data: SearchData  # with as many samples as the level needs
    pairs: Array
    merge_costs: Array
    losses: Array

    def only(self, rows: Array) -> "Draft":
        """The same draft with these of its hulls, in this order."""
        numbers = np.full(len(self.hulls), -1)
        numbers[rows] = np.arange(len(rows))
        pairs = numbers[self.pairs]
        left = (pairs >= 0).all(axis=1)
        hulls = [self.hulls[row] for row in rows.tolist()]
        return Draft(hulls, self.data, pairs[left], self.merge_costs[left], self.losses[rows])


@dataclass(frozen=True, eq=False)
class MeasuredDraft:
    draft: Draft
    planes: list[Array]  # of each hull, as `boxed_planes` gives them
    kept: float  # the share of the reachable space that those planes keep


class Workshop:
    """What all the drafts of a cover are made from. Steps that take a pool must not run at the same time."""

    def __init__(self, occupancy: Occupancy, data: SearchData, space: Space, settings: CoverSettings) -> None:
        self._occupancy = occupancy
        self._points = data.points
        self._space = space
        self._settings = settings
        self._halves = (occupancy.extents[:, 1] - occupancy.extents[:, 0]) / np.float32(2 * STEPS)
        self._voxels = Tiles.of(data.points, self._halves, 1)
        shaping = np.flatnonzero(_lining(occupancy, data) | _one_in_each_cube(data.points, TUNING.hidden_spacing))
        self._shaping = Tiles.of(data.points.take(shaping, axis=0), self._halves.take(shaping, axis=0), 1)

    def kept_by(self, hulls: Sequence[Hull]) -> float:
        return space_kept(Level(0, tuple(hulls), self._settings), self._space)

    def spare_planes(self, draft: Draft) -> int:
        """How many more planes the draft may have. It is negative for one that is over its budget."""
        return plane_budget(self._settings, len(draft.hulls)) - sum(len(hull.normals) for hull in draft.hulls)

    def planes_of(self, draft: Draft) -> list[Array]:
        return [boxed_planes(hull, self._points, self._halves, self._occupancy) for hull in draft.hulls]

    def measured(self, draft: Draft) -> MeasuredDraft:
        planes = self.planes_of(draft)
        # The measure needs only the bounds of the vertices, and every plane of the box touches its hull.
        hulls = [Hull(some, np.array([some[3:6, 3], -some[:3, 3]])) for some in planes]
        return MeasuredDraft(draft, planes, self.kept_by(hulls))

    def drafted(self, level: ClusteredLevel, pool: ProcessPool) -> Draft:
        budget = plane_budget(self._settings, len(level.clusters))
        hulls = allocate_planes(level.clusters, level.data, budget, self._settings, pool).unfitted
        return Draft(hulls, level.data, level.pairs, level.merge_costs, level.losses)

    def refined(
        self, draft: Draft, planes: Sequence[Array], schedule: Schedule, after_round: Callable[[], None] = lambda: None
    ) -> Draft:
        """The draft after a descent from its `planes`. A hull that its neighbours take over is used elsewhere."""
        grid = self._occupancy.grid
        order = np.argsort(list(map(len, planes)), kind="stable")
        to_voxels = np.vstack([np.eye(4)[:3], np.append(grid.origin, [1]) / grid.step]).T
        start = Polytopes.of([planes[row] @ to_voxels for row in order.tolist()])
        samples = draft.data.samples
        ids = np.flatnonzero(samples.values)
        radius = self._settings.radius / grid.step
        free = FreeSpace.of(samples.positions(ids).T, samples.volumes(ids), samples.stride, samples.passages, radius)
        moved = descended(start, self._shaping, free, schedule, after_round)
        members = groups(best_hulls(self._voxels, moved), len(moved))
        hulls = [UnfittedHull(some.astype(np.int32), moved.normals_of(row)) for row, some in enumerate(members)]
        left = replace(draft.only(order), hulls=hulls).only(np.flatnonzero(list(map(len, members))))
        return self._filled_up(left, len(hulls))

    def _filled_up(self, draft: Draft, count: int) -> Draft:
        """A draft with up to `count` hulls, after halving those that lose most. Halves lie within their whole."""
        hulls, losses = list(draft.hulls), draft.losses.tolist()
        spare = self.spare_planes(draft)
        for row in np.argsort(-draft.losses, kind="stable").tolist():
            if len(hulls) == count:
                break
            whole = hulls[row]
            added = plane_budget(self._settings, len(hulls) + 1) - plane_budget(self._settings, len(hulls))
            if len(whole.members) > 1 and len(whole.normals) <= spare + added:
                points = self._points.take(whole.members, axis=0)
                order = np.argsort(points[:, np.ptp(points, axis=0).argmax()], kind="stable")
                hulls[row], other = (replace(whole, members=half) for half in np.array_split(whole.members[order], 2))
                hulls.append(other)
                losses[row] /= 2
                losses.append(losses[row])
                spare += added - len(whole.normals)
        return replace(draft, hulls=hulls, losses=np.array(losses))

    def reworked(self, draft: Draft, count: int, share: float, seed: int, pool: ProcessPool) -> Draft:
        """A draft of `count` hulls, after splitting a share of the worst and merging the cheapest pairs."""
        data = draft.data
        clusters = make_clusters([hull.members for hull in draft.hulls], data, pool)
        splits = int(share * count) + 1 + count - len(clusters)
        clusters = with_worst_split(clusters, splits, data, pool, space_blocked_by(clusters, data), seed)
        merger = Merger(pool)
        merger.begin(clusters, data, space_blocked_by(clusters, data))
        return self.drafted(clustered_level(merger.merge_to(count), data, pool, merger), pool)

    def repartitioned(self, draft: Draft, count: int, afresh: bool, seed: int, pool: ProcessPool) -> Draft:
        """A draft of a few hulls, after cutting them into pieces and moving those, or sharing them out `afresh`."""
        data = draft.data
        clusters = make_clusters([hull.members for hull in draft.hulls], data, pool)
        pieces = TUNING.tabu_clusters if afresh else max(TUNING.tabu_clusters // 2, 2 * count)
        for turn in range(TUNING.tabu_splitting_rounds):
            if (splits := min(len(clusters), pieces - len(clusters))) > 0:
                blocked = space_blocked_by(clusters, data)
                clusters = with_worst_split(clusters, splits, data, pool, blocked, 100 * seed + turn)
        if len(clusters) > count:
            start = None
            if len(draft.hulls) == count and not afresh:
                labels = labels_of([hull.members for hull in draft.hulls], len(self._points))
                start = labels[[cluster.members[0] for cluster in clusters]].astype(int)
            clusters = tabu_partition(clusters, count, data, pool, seed, start)
        return self.drafted(clustered_level(clusters, data, pool, Merger(pool)), pool)


def _lining(occupancy: Occupancy, data: SearchData) -> Array:
    """Marks the voxels near free space that touch an empty one, if only at a corner, as where a wall meets a floor."""
    held = np.zeros(occupancy.grid.cells, bool)
    held[occupancy.voxels] = True
    return np.asarray(data.exposed & ~all_within(held.reshape(occupancy.grid.shape), 1, 1, 1).take(occupancy.voxels))


def _one_in_each_cube(points: Array, side: int) -> Array:
    """Marks one of the (n, 3) points in each cube of a lattice that holds any."""
    cells = (points.T * np.float32(1 / side)).astype(np.int32, order="C")
    shape = (cells.max(axis=1) + 1).tolist()
    last = np.zeros(np.prod(shape), np.int32)
    np.maximum.at(last, flat_of(cells, shape), np.arange(len(points), dtype=np.int32))
    marked = np.zeros(len(points), bool)
    marked[last] = True
    return marked
