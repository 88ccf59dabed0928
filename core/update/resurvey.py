"""Updating a survey after an edit. The result equals a full survey with the first one's grid and thresholds."""

from collections.abc import Sequence

import numpy as np

from ..cells.bit_grid import BitGrid
from ..cells.morphology import BLOCK, cells_meeting, gaps_to
from ..concurrency.threads import stream
from ..feedback.progress import Progress, silent
from ..geometry.arrays import Array, flat_of
from ..geometry.box import Grid
from ..obstacles.obstacles import Cloud
from ..seen.density import SplatCounts
from ..seen.record import SurveyState
from ..seen.surfaces import SAMPLE_REACH, centres_in_cells, chunks_of, find_surfaces, rows_of
from ..seen.survey import STAGE, Evidence, Survey, find_seen, why_unusable
from ..seen.walk import start_regions
from ..seen.walkable import find_walkable
from ..splats.splats import joined

MOST_BOXES = 10_000  # marking more one by one would take longer than finding all surfaces again
ROUNDING = 0.05  # cells by which every reach is lengthened, so that rounding can only take in more


def resurvey(
    record: dict[str, Array],
    clouds: Sequence[Cloud],
    changed: Array,
    home: Array | None,
    evidence: Evidence,
    progress: Progress = silent,
) -> Survey | None:
    """The survey of `clouds`, from the `record` of the one before an edit. The record itself is left as it is.

    `changed` is (n, 2, 3): the low and high corners of boxes in the world frame, in metres. The one-sigma ellipsoid of
    every splat that was added, removed or altered lies in one of them, both as it was and as it is. `evidence` is the
    same as before. The result is None if the record cannot be read, or the edit leaves nowhere to stand or no home.
    """
    earlier = SurveyState.of(record)
    changed = np.asarray(changed, float).reshape(-1, 2, 3)
    if earlier is None or np.isnan(changed).any() or bool(evidence.cameras) == bool(earlier.visibility):
        return None
    progress(STAGE, 0.0)
    params = earlier.params
    grid = earlier.params.grid
    stale = _stale_cells(changed, grid)
    same_home = home is earlier.home if home is None or earlier.home is None else np.array_equal(home, earlier.home)
    if same_home and not stale.any():
        return Survey.of(earlier)
    solid, splats = _patched(earlier, clouds, stale)
    walkable = find_walkable(solid, splats, grid.step, params.least_density)
    first = start_regions(walkable, cells_meeting(params.box, grid), None if home is None else grid.nearest_cell(home))
    if not solid.any() or (first is None and not evidence.cameras):
        return None
    progress(STAGE, 0.4)
    state = find_seen(params, splats, walkable, first, home, evidence, earlier.visibility, progress)
    return None if why_unusable(state, evidence.cameras) else Survey.of(state)


def _stale_cells(changed: Array, grid: Grid) -> BitGrid:
    """The cells that a splat in one of the boxes may count in. Its samples reach beyond its one-sigma ellipsoid."""
    lo, hi = (np.clip(changed, -1e30, 1e30).swapaxes(0, 1) - grid.origin) / grid.step
    margin = (SAMPLE_REACH - 1) * (hi - lo) / 2 + ROUNDING
    size = np.array(grid.shape)
    lo, hi = lo - margin, hi + margin
    meets = ((hi >= 0) & (lo < size)).all(axis=1)
    first, last = (np.clip(corner[meets], 0, size - 1).astype(int) for corner in (lo, hi))
    return BitGrid.between(first, last, grid.shape) if len(first) <= MOST_BOXES else ~BitGrid.none(grid.shape)


def _patched(earlier: SurveyState, clouds: Sequence[Cloud], stale: BitGrid) -> tuple[BitGrid, SplatCounts]:
    """The solid cells and the splat counts, with those of the `stale` cells found again."""
    old = earlier.splats
    grid = earlier.params.grid
    kept = ~stale.holds(old.cells)
    # Picking out most of the splats would cost more than it saves.
    few = 2 * old.counts[kept].sum(dtype=float) > old.counts.sum(dtype=float)
    surfaces = find_surfaces(_reaching(clouds, stale, grid) if few else clouds, grid)
    solid = (earlier.solid & ~stale) | (surfaces.deeper_than(earlier.params.least_depth) & stale)
    new = surfaces.counts()
    taken = stale.holds(new.cells)
    cells = np.concatenate([old.cells[kept], new.cells[taken]])
    order = np.argsort(cells, kind="stable")
    return solid, SplatCounts(cells.take(order), np.concatenate([old.counts[kept], new.counts[taken]]).take(order))


def _reaching(clouds: Sequence[Cloud], stale: BitGrid, grid: Grid) -> list[Cloud]:
    """The splats that may count in a stale cell, and a few more."""
    if not stale.any():
        return []
    gaps = gaps_to(stale).astype(np.float32) - ROUNDING
    last = np.array(grid.shape, np.float32)[:, None] - 1

    def near(chunk: Cloud) -> Cloud:
        # The nearest point of the grid is no farther from any stale cell than a centre outside it is.
        blocks = np.clip(centres_in_cells(chunk, grid), 0, last).astype(np.int32) // BLOCK
        a, b, c = chunk.splats.scales.T
        stretch = float(np.linalg.norm(chunk.matrix[:3, :3], 2))
        reach = np.maximum(np.maximum(a, b), c) * (SAMPLE_REACH * stretch / grid.step)
        return rows_of(chunk, np.flatnonzero(gaps.take(flat_of(blocks, gaps.shape)) <= reach))

    return [
        Cloud(joined([part.splats for part in stream(near, chunks_of([cloud]))]), cloud.matrix)
        for cloud in clouds
        if len(cloud.splats)
    ]
