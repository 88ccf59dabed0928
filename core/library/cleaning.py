"""Removing floaters and haze, listing what may not be real, and finding what blocks a flight."""

import itertools
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..cleaning import suspects as ranking
from ..cleaning.blockage import Blockage, find_blockage
from ..cleaning.haze import find_haze
from ..cleaning.suspects import Suspects
from ..feedback.errors import PolyMergeError
from ..feedback.progress import Progress, part, silent
from ..files.output import File
from ..flight.navigation import Navigator
from ..flight.settings import FlightSettings
from ..geometry.arrays import Array, Point
from ..geometry.box import point_text
from ..hulls.hull import Level
from ..hulls.settings import CoverSettings
from ..obstacles.obstacles import Cloud, Obstacles
from ..seen.survey import Evidence
from ..splats.cameras import Cameras
from ..splats.floaters import DEFAULT_STRENGTH, CleanSettings, Floaters, find_floaters
from .building import with_box_around_scans
from .options import AnyBox, cover_settings, given
from .reading import AnyScan, cameras_of, loaded, scan_or_file
from .scans import Scan


def clean(
    scan: AnyScan,
    *,
    strength: float = DEFAULT_STRENGTH,
    haze: bool = False,
    min_opacity: float = 0.0,
    max_size: float = 0.0,
    min_splats: int = 0,
    progress: Progress = silent,
) -> Scan:
    """A new scan without the floaters and, if asked for, the haze. Its `floaters` say what was removed, and why.

    What is removed is not covered. The options are those of `polymerge clean`, with its defaults.
    """
    settings, scan = CleanSettings(strength, min_opacity, max_size, min_splats), loaded(scan)
    found = floaters_in(scan.cloud, settings, haze, progress)
    if found.mask.all():
        raise PolyMergeError("these settings would remove every splat")
    kept = np.ones(len(scan), bool) if scan.kept is None else scan.kept.copy()
    kept[kept] = ~found.mask
    return replace(scan, capture=replace(scan.capture, splats=scan.splats[~found.mask]), kept=kept, floaters=found)


def floaters_in(cloud: Cloud, settings: CleanSettings, haze: bool = False, progress: Progress = silent) -> Floaters:
    """The floaters and, if asked for, the haze."""
    found = find_floaters(cloud.splats, cloud.matrix, settings, part(progress, 0, 0.4 if haze else 1))
    if not haze:
        return found
    more = find_haze(cloud, part(progress, 0.4, 1)) & ~found.mask
    return Floaters(found.mask | more, found.reasons | {"in haze": int(more.sum())})


def haze_in(cloud: Cloud, progress: Progress = silent) -> Floaters:
    """The haze alone."""
    mask = find_haze(cloud, progress)
    return Floaters(mask, {"in haze": int(mask.sum())})


def find_suspects(
    scan: AnyScan,
    *,
    box: AnyBox | None = None,
    home: Point | None = None,
    cameras: File | None = None,
    unseen: str | None = None,
    radius: float | None = None,
    ceiling: float | None = None,
    progress: Progress = silent,
) -> Suspects:
    """The groups of splats that may not be real, ranked by the space that they cost the drone. None is removed.

    The options say where the drone is to fly, as for `cover`.
    """
    job = SuspectsJob.of(scan, given(box=box, home=home, unseen=unseen, radius=radius, ceiling=ceiling), cameras)
    return job.run(loaded(scan), progress)


@dataclass(frozen=True, eq=False)
class SuspectsJob:
    """The options of `find_suspects`, checked before the scan is read."""

    settings: CoverSettings
    fit_box: bool
    cameras: Cameras | None  # in the coordinates of the scan's file

    @classmethod
    def of(cls, scan: AnyScan, options: dict[str, Any], cameras: File | None) -> Self:
        """`options` are the fields of `CoverSettings` that were given."""
        settings = cover_settings(options)
        return cls(settings, "box" not in options, cameras_of(scan_or_file(scan), cameras, settings.blocks_unseen))

    def run(self, scan: Scan, progress: Progress = silent) -> Suspects:
        evidence = Evidence(self.cameras.placed(scan.matrix) if self.cameras else None)
        return suspects_in(scan.cloud, self.settings, Obstacles(()), None, evidence, self.fit_box, progress)


def suspects_in(
    cloud: Cloud,
    settings: CoverSettings,
    others: Obstacles,
    spared: Array | None,
    evidence: Evidence | None,
    fit_box: bool,
    progress: Progress = silent,
) -> Suspects:
    """The suspects of one scan among `others`, leaving out its `spared` splats.

    With `fit_box`, the place to fly in is looked for around the scans, as a cover would.
    """
    settings = with_box_around_scans(Obstacles((cloud, *others.clouds)), settings) if fit_box else settings
    return ranking.find_suspects(cloud, settings, others, spared, evidence, fit_box, progress)


def what_blocks(
    cloud: Cloud,
    numbers: Array | None,
    spared: Array,
    others: Obstacles,
    evidence: Evidence | None,
    level: Level,
    settings: FlightSettings,
    stops: Array,
    progress: Progress = silent,
) -> tuple[Blockage, Suspects | None]:
    """What closes the first leg between `stops` that has no route.

    `numbers` gives each splat's suspect, or 0. If it is None the suspects are found first, and returned too.
    """
    progress("Planning", 0.0)
    box = level.settings.box
    for stop in stops[((stops < box.lo) | (stops > box.hi)).any(axis=1)]:
        raise PolyMergeError(f"{point_text(stop)} is outside the flight box; move it in, or make the box larger")
    navigator, suspects = Navigator(level, replace(settings, plan=True)), None
    leg = next((ends for ends in itertools.pairwise(stops) if not navigator.connects(np.array(ends))), None)
    if leg is None:
        raise PolyMergeError(f"nothing blocks the way: level {level.number} has a route from the start to the goal")
    if numbers is None:
        suspects = ranking.find_suspects(
            cloud, level.settings, others, spared, evidence, progress=part(progress, 0.15, 0.7)
        )
        numbers = suspects.numbers
    rest = part(progress, 0.7 if suspects else 0.3, 1)
    clearance = navigator.limits.clearance
    return find_blockage(cloud, numbers * ~spared, others, level, clearance, np.array(leg), rest), suspects
