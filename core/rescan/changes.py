"""Comparing two scans that share a frame: which splats to add and to drop, and a list of what has changed."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import ndimage

from ..cells.morphology import any_within, cells_in
from ..cleaning.suspects import viewpoint, volume_text
from ..feedback.progress import Progress, silent
from ..geometry.arrays import Array
from ..geometry.box import point_text
from ..hulls.seen_space import SeenSpace
from ..hulls.settings import CoverSettings
from ..obstacles.obstacles import Cloud, bounding_balls, gaps_to
from ..seen.surfaces import rows_of
from ..splats.cameras import Cameras
from ..splats.placement import propose_box
from .views import View, Window, in_voxels, marked
from .went import find_went, near_the_edge, widened

APPEARED, WENT, MISSING = "appeared", "went", "missing"
LEAST_VOLUME = 0.01  # m^3 that a change must cost or win to be listed
LEAST_VOXELS = 4  # that what appeared must fill for its cost to be measured
LEAST_SPLATS = 20  # of a thing. Fewer are haze, which is never dropped, and is listed only if it is solid and new
FOOT = 4  # voxels
MOST_MEASURED = 500
LEAST_NEW_SPACE = 1.0  # m^3
PROTECTED = "it is protected"


@dataclass(frozen=True)
class Change:
    kind: str  # appeared, went, or missing: the new scan saw through it, but it is kept
    splats: int
    centre: tuple[float, ...]
    viewpoint: tuple[float, ...]  # a place with a clear view of it
    box: tuple[tuple[float, ...], ...]  # the corners of the box around it
    volume: float  # m^3 in which it leaves no room for the drone, or left none
    doubt: str = ""  # why what is missing is kept

    @classmethod
    def of(cls, record: dict[str, Any]) -> Self:
        points: dict[str, Any] = {name: tuple(record[name]) for name in ("centre", "viewpoint")}
        points["box"] = tuple(map(tuple, record["box"]))
        return cls(**record | points)

    def __str__(self) -> str:
        effect = {APPEARED: "costs", WENT: "wins", MISSING: "would win"}[self.kind]
        return f"{effect} {volume_text(self.volume)}" + f", but is kept: {self.doubt}" * bool(self.doubt)

    def line(self, number: int) -> str:
        size = " x ".join(f"{high - low:.1f}" for low, high in zip(*self.box, strict=True))
        return f"{number:>3}  {self.kind.title():<8} at {point_text(np.round(self.centre, 2))}, {size} m: {self}"


@dataclass(frozen=True, eq=False)
class Comparison:
    changes: tuple[Change, ...]  # the largest first
    old_numbers: Array  # for each old splat: the place in the list, from 1, of the change that it belongs to, or 0
    new_numbers: Array  # the same for each new splat
    added: Array  # for each new splat: whether it reaches where the old scan has nothing
    new_space: float  # m^3 that only the new scan saw, such as a further room

    @property
    def dropped(self) -> Array:
        """For each old splat, whether it went."""
        return np.array([False, *(change.kind == WENT for change in self.changes)])[self.old_numbers]

    def __str__(self) -> str:
        counts = [(sum(each.kind == kind for each in self.changes), kind) for kind in (APPEARED, WENT, MISSING)]
        words = {APPEARED: "appeared", WENT: "went", MISSING: "missing but kept"}
        found = ", ".join(f"{count:,} {words[kind]}" for count, kind in counts if count)
        told = f"Changes: {found}" if found else "No change in the seen space is large enough to list"
        return told + f". The new scan saw {volume_text(self.new_space)} that the old one did not" * bool(
            self.new_space
        )


def compare(
    old: Cloud,
    new: Cloud,
    settings: CoverSettings,
    seen: SeenSpace | None,
    protected: Array | None = None,
    cameras: Cameras | None = None,
    progress: Progress = silent,
) -> Comparison:
    """Both scans and the new one's `cameras` are in the world frame, and `seen` is the old one's seen space.

    The `protected` old splats are never dropped.
    Every voxel that the new scan meets is met by the added splats or by the old ones that stay, whichever of the
    listed ones the user drops.
    """
    progress("Comparing the scans", 0.0)
    window = Window.around(propose_box(new.splats, new.matrix), settings)
    before = View.of_old(old, window, seen)
    progress("Comparing the scans", 0.3)
    after = View.of_new(new, window, before, cameras)
    progress("Listing the changes", 0.6)
    went = find_went(before, after, window)
    labels, doubts = went.labels * (np.bincount(went.labels) >= LEAST_SPLATS)[went.labels], went.doubts
    if protected is not None:
        labels, doubts = _sparing(labels, doubts, protected[before.rows])
    staying = marked(before.voxels[labels[before.owners] == 0], window.voxels)
    # Where the old scan ends, the walls and the floor that go on in the new one are no change.
    was_seen = before.seen & ~near_the_edge(after, before, window.cells.step)
    fresh = after.occupied & ~any_within(before.occupied, 1, 1, 1) & in_voxels(was_seen)
    things = _largest(ndimage.label(any_within(fresh, 1, 1, 1))[0] * fresh)
    # Old haze stands in for nothing, since the user may yet remove it. A new thing is added down to what it stands on.
    known = staying & in_voxels(any_within(before.solid, 1, 1, 1)) & ~any_within(things > 0, FOOT, FOOT, FOOT)
    is_added = after.share_in(known) < 1
    new_labels = after.labels_from(things)
    is_real = np.bincount(new_labels) >= LEAST_SPLATS
    is_real[np.unique(things[in_voxels(after.solid)].clip(0, len(is_real) - 1))] = True
    new_labels *= is_real[new_labels]

    scale = _Scale(window, staying | after.occupied, in_voxels(after.seen & ~after.solid))
    found = [
        *((change, False, label) for label, change in scale.changes(after, new_labels, staying).items()),
        *(
            (replace(change, kind=MISSING if doubts[label - 1] else WENT, doubt=doubts[label - 1]), True, label)
            for label, change in scale.changes(before, labels).items()
        ),
    ]
    found = sorted((each for each in found if each[0].volume >= LEAST_VOLUME), key=lambda each: -each[0].volume)
    places = np.zeros((2, max(len(doubts), int(things.max())) + 1), np.int32)
    for number, (_, is_old, label) in enumerate(found, 1):
        places[int(is_old), label] = number
    old_numbers, new_numbers = np.zeros(len(old.splats), np.int32), np.zeros(len(new.splats), np.int32)
    old_numbers[before.rows], new_numbers[after.rows] = places[1, labels], places[0, new_labels]
    added = np.ones(len(new.splats), bool)
    added[after.rows] = is_added | _reaches_out(new, after.rows, window)
    return Comparison(
        tuple(each[0] for each in found), old_numbers, new_numbers, added, _new_space(after, before, window)
    )


def _sparing(labels: Array, doubts: list[str], protected: Array) -> tuple[Array, list[str]]:
    """The protected part of each thing becomes a thing of its own, which is only missing."""
    return labels + len(doubts) * (protected & (labels > 0)), [*doubts, *[PROTECTED] * len(doubts)]


def _largest(labels: Array) -> Array:
    """The parts that are worth measuring, labelled from 1 again."""
    sizes = np.bincount(labels[labels > 0], minlength=1)
    chosen = np.argsort(-sizes, kind="stable")[:MOST_MEASURED]
    chosen = chosen[sizes[chosen] >= LEAST_VOXELS]
    numbers = np.zeros(len(sizes), np.int16)
    numbers[chosen] = np.arange(1, len(chosen) + 1)
    return np.asarray(numbers[labels])


def _reaches_out(cloud: Cloud, rows: Array, window: Window) -> Array:
    """Which of the splats may have a part outside the window, where nothing was compared."""
    centres, radii = bounding_balls(rows_of(cloud, rows), window.settings.sigma)
    return np.asarray(gaps_to(window.settings.box, centres).max(axis=0) > -radii - 1e-5)


def _new_space(after: View, before: View, window: Window) -> float:
    """Two scans of one room never see quite the same, so only columns without an old surface count."""
    untouched = ~any_within(before.solid.any(axis=2), 1, 1)
    volume = float(np.count_nonzero((after.seen & ~after.solid)[untouched]) * window.cells.step**3)
    return round(volume, 1) if volume >= LEAST_NEW_SPACE else 0.0


@dataclass(frozen=True, eq=False)
class _Scale:
    """Weighs a thing by the space that the merged scan would have without it, and has not with it."""

    window: Window
    merged: Array  # the occupied voxels
    air: Array  # the voxels of air that the new scan saw

    def changes(self, view: View, labels: Array, staying: Array | None = None) -> dict[int, Change]:
        """One for each label of the view's rows. With `staying`, its voxels are not the thing's own."""
        grid, own = self.window.voxels, labels[view.owners]
        voxels, own = view.voxels[own > 0], own[own > 0]
        order = np.argsort(own, kind="stable")
        numbers, firsts = np.unique(own[order], return_index=True)
        counts, changes = np.bincount(labels), {}
        for number, some in zip(numbers.tolist(), np.split(voxels[order], firsts[1:]), strict=False):
            some = np.unique(some)
            some = some[~(self.merged if staying is None else staying).ravel()[some]]
            cells = grid.indices(some)
            lo, hi = cells.min(axis=0), cells.max(axis=0) + 1
            centre = grid.centres(cells.mean(axis=0))
            corners = (grid.origin + np.array([lo, hi]) * grid.step).round(3)
            points = (centre, self._viewpoint(centre, corners), *corners)
            middle, eye, low, high = (tuple(point.round(3).tolist()) for point in points)
            changes[number] = Change(APPEARED, int(counts[number]), middle, eye, (low, high), self._volume(cells))
        return changes

    def _volume(self, cells: Array) -> float:
        step = self.window.voxels.step
        reach = self.window.settings.radius / step
        box = widened(tuple(map(slice, cells.min(axis=0), cells.max(axis=0) + 1)), 2 * cells_in(reach, 1) + 2)
        thing = np.zeros_like(self.merged[box])
        thing[tuple((cells - [side.start for side in box]).T)] = True
        without, with_it = (_open(each, reach) for each in (self.merged[box] & ~thing, self.merged[box] | thing))
        return round(float(np.count_nonzero(without & ~with_it)) * step**3, 4)

    def _viewpoint(self, centre: Array, corners: Array) -> Array:
        """The line of sight may start inside the thing."""
        grid, air = self.window.voxels, self.air
        box = widened(tuple(map(slice, grid.nearest_cell(corners[0]), grid.nearest_cell(corners[1]) + 1)), 2)
        saved, air[box] = air[box].copy(), True
        eye = viewpoint(centre, air, grid)
        air[box] = saved
        return eye


def _open(occupied: Array, reach: float) -> Array:
    """The voxels that the drone can reach from the sides of this small grid. So a closed box counts as full."""
    free = ndimage.distance_transform_edt(~occupied) > reach if occupied.any() else ~occupied
    labels, count = ndimage.label(free)
    is_open = np.zeros(count + 1, bool)
    for axis in range(3):
        is_open[labels.take([0, -1], axis)] = True
    return np.asarray(is_open[labels] & free)
