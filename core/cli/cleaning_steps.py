"""Whole steps of cleaning a scan, from plain data to plain data. The commands and the add-on both run these."""

import itertools
from dataclasses import replace

import numpy as np

from ..cleaning.blockage import Blockage, find_blockage
from ..cleaning.haze import find_haze
from ..cleaning.suspects import Suspects, find_suspects
from ..cover.hull import Level
from ..cover.obstacles import Cloud, Obstacles
from ..cover.seen.survey import Evidence
from ..cover.settings import CoverSettings
from ..feedback.errors import PolyMergeError
from ..feedback.progress import Progress, part, silent
from ..flight.navigator import Navigator
from ..flight.settings import FlightSettings
from ..flight.simulate import Flight
from ..geometry.arrays import Array
from ..geometry.box import point_text
from ..splats.floaters import CleanSettings, Floaters, find_floaters
from .steps import box_to_look_in


def clean_step(cloud: Cloud, settings: CleanSettings, haze: bool, progress: Progress = silent) -> Floaters:
    """The floaters and, if asked for, the haze."""
    found = find_floaters(cloud.splats, cloud.matrix, settings, part(progress, 0, 0.4 if haze else 1))
    if not haze:
        return found
    more = find_haze(cloud, part(progress, 0.4, 1)) & ~found.mask
    return Floaters(found.mask | more, found.reasons | {"in haze": int(more.sum())})


def suspects_step(
    cloud: Cloud,
    settings: CoverSettings,
    others: Obstacles,
    spared: Array,
    evidence: Evidence | None,
    fit_box: bool,
    progress: Progress = silent,
) -> Suspects:
    """With `fit_box`, the place to fly in is looked for around the scans, as a cover would."""
    settings = box_to_look_in(Obstacles((cloud, *others.clouds)), settings) if fit_box else settings
    return find_suspects(cloud, settings, others, spared, evidence, fit_box, progress)


def blockage_step(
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
    leg = next((ends for ends in itertools.pairwise(stops) if isinstance(navigator.plan(*ends), Flight)), None)
    if leg is None:
        raise PolyMergeError(f"nothing blocks the way: level {level.number} has a route from the start to the goal")
    if numbers is None:
        suspects = find_suspects(cloud, level.settings, others, spared, evidence, progress=part(progress, 0.15, 0.7))
        numbers = suspects.numbers
    rest = part(progress, 0.7 if suspects else 0.3, 1)
    clearance = navigator.limits.clearance
    return find_blockage(cloud, numbers * ~spared, others, level, clearance, np.array(leg), rest), suspects
