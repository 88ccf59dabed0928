"""Covering a scan: from a user's options to the settings of a build."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

from ..cover.choices import Choices
from ..feedback.progress import Progress, silent, stoppable
from ..files.output import File
from ..geometry.arrays import Point
from ..hulls.settings import DEFAULT_LEVELS, DEFAULT_PLANES_PER_HULL, CoverSettings
from ..placement.account import Placement
from ..placement.wording import sentence
from ..seen.survey import Evidence
from ..splats.cameras import Cameras
from .budgets import Budgets, checked_budgets, hulls_within, most_hulls_on_board
from .building import CoverJob
from .cover_result import CoverResult
from .earlier_cover import EarlierCover
from .options import AnyBox, cover_settings, given
from .placing import OPTIONS
from .reading import AnyScan, ScanFile, cameras_of, scan_or_file
from .report import NO_FLOOR, UNSEEN_NOT_CLOSED
from .scans import Scan

LACKS_RESCAN = "WARNING: the earlier cover had the rescan {}, and this scan lacks it, so what it added is not covered"


def cover(
    scan: AnyScan,
    levels: Budgets | None = None,
    *,
    planes: Budgets | None = None,
    flash_kib: Budgets | None = None,
    box: AnyBox | None = None,
    home: Point | None = None,
    cameras: File | None = None,
    unseen: str | None = None,
    radius: float | None = None,
    voxel: float | None = None,
    sigma: float | None = None,
    method: str | None = None,
    planes_per_hull: float | None = None,
    min_splats: int | None = None,
    earlier: CoverResult | File | None = None,
    ceiling: float | None = None,
    effort: str | None = None,
    stop: Callable[[], bool] | None = None,
    progress: Progress = silent,
) -> CoverResult:
    """Cover every splat in the flight box with convex hulls, and close off the space that the scan never saw.

    The options are those of `polymerge cover`, with its defaults. There is a level for each budget in `levels` (hulls),
    `planes` and `flash_kib`. Without any, the levels have 10, 50 and 150 hulls, and as many as are useful.

    `box` is (x0, y0, z0, x1, y1, z1), and `home` is a point in the open air of the place to fly in. Both are in metres,
    and are chosen if they are left out. `radius` is the drone's (0.1 m). `cameras` names the capture's camera poses.
    `ceiling` is the height at which a place with no scanned ceiling ends.

    `effort` is "quick", "normal" or "high". While the hulls are being improved, `stop` is asked ten times a second,
    and once it returns true, the cover is finished with the best hulls so far.

    Unless unseen space is left free, it refuses a scan that is plainly not upright, or not in metres.

    `earlier` is a cover of the scan before an edit, or its folder. Only the hulls near the edit are then made anew,
    and that cover's settings and levels stand in for those that are left out.
    """
    settings = given(
        box=box,
        home=home,
        unseen=unseen,
        radius=radius,
        voxel=voxel,
        sigma=sigma,
        method=method,
        planes_per_hull=planes_per_hull,
        min_splats=min_splats,
        ceiling=ceiling,
        effort=effort,
    )
    order = CoverOrder.of(scan, settings, given(hulls=levels, planes=planes, kib=flash_kib), cameras, earlier)
    result = order.run(order.read(), stoppable(progress, stop))
    if order.settings.blocks_unseen and not result.report.settings.blocks_unseen:
        # A program may never look at the report, and these are the notes that weaken the guarantee.
        warnings.warn(UNSEEN_NOT_CLOSED.format(NO_FLOOR), stacklevel=2)
    elif result.report.settings.blocks_unseen:
        for warning in Placement.of_source(result.report.source).warnings:
            warnings.warn(sentence(warning), stacklevel=2)
    return result


@dataclass(frozen=True, eq=False)
class CoverOrder:
    """The three parts of `cover`: checking the options, reading the scan, and building.

    The command takes them one at a time, so that it can refuse a bad output folder before the long work begins.
    """

    scan: Scan | ScanFile
    settings: CoverSettings
    levels: tuple[int, ...]
    choices: Choices
    cameras: Cameras | None  # in the coordinates of the scan's file
    earlier: EarlierCover | None

    @classmethod
    def of(
        cls,
        scan: AnyScan,
        options: dict[str, Any],
        budgets: dict[str, Budgets],
        cameras: File | None,
        earlier: CoverResult | File | None,
    ) -> Self:
        """`options` are the fields of `CoverSettings` that were given, and `budgets` are by their unit."""
        scan = scan_or_file(scan)
        before = None if earlier is None else EarlierCover.of(earlier)
        if before:
            options = given(**before.settings_asked_for()) | options
            budgets = budgets or {"hulls": [row.level for row in before.report.levels]}
        counts = {unit: checked_budgets(values) for unit, values in budgets.items()}
        if counts.keys() - {"hulls"}:  # a budget of planes or of flash can be kept only with a limit on the planes
            options = {"planes_per_hull": DEFAULT_PLANES_PER_HULL} | options
        settings = cover_settings(options)
        choices = Choices("box" not in options, "voxel" not in options, 0 if counts else most_hulls_on_board(settings))
        levels = tuple(hulls_within(budget, unit, settings) for unit in counts for budget in counts[unit])
        poses = cameras_of(scan, cameras, settings.blocks_unseen)
        return cls(scan, settings, levels or DEFAULT_LEVELS, choices, poses, before)

    def read(self, everything: bool = False) -> Scan:
        if isinstance(self.scan, Scan):
            return self.scan
        if self.earlier:
            scan = self.earlier.read_alike(self.scan, everything, self.cameras)
            # The file may be quite another scan than the one that was examined then.
            return replace(scan, placement=replace(scan.placement, findings=None))
        return self.scan.read(everything, cameras=self.cameras)

    def run(self, scan: Scan, progress: Progress = silent) -> CoverResult:
        cameras = self.cameras.placed(scan.matrix) if self.cameras else None
        if self.earlier and not cameras and self.settings.blocks_unseen:
            cameras = self.earlier.cameras_for(scan)
        # Empty bytes are a checkpoint that cannot be read, which leads to a full build that says so.
        checkpoint = (self.earlier.checkpoint or b"") if self.earlier else None
        source, had = scan.source(), self.earlier.report.source.get("rescans", ()) if self.earlier else ()
        source["notes"] += [LACKS_RESCAN.format(name) for name in had if name not in scan.rescans]
        job = CoverJob(
            scan.obstacles,
            self.settings,
            self.levels,
            self.choices,
            source,
            Evidence(cameras),
            checkpoint,
            OPTIONS,
        )
        return job.run(progress)
