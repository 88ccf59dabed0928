"""A cover that closes off unseen space, built only if the scan's placement bears it."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..feedback.progress import Progress, silent
from ..hulls.settings import CoverSettings
from ..obstacles.obstacles import Obstacles
from ..placement.account import Placement
from ..placement.checks import Objection, objections_to
from ..seen.survey import Evidence
from .cover_result import CoverResult
from .placing import findings_on, refuse

Build = Callable[..., CoverResult]  # `cover_obstacles`, with all but the obstacles, the settings and the source given


def cover_if_placed(
    build: Build,
    obstacles: Obstacles,
    settings: CoverSettings,
    source: dict[str, Any],
    evidence: Evidence | None,
    remedies: Mapping[str, str],
    progress: Progress = silent,
) -> CoverResult:
    """Seen space rests on floors and on the size of a person, so it means nothing in a scan that is placed wrongly.

    The placement in `source` is that of the largest scan. The cover's own source adds what the check has found.
    """
    placement, objections = Placement.of_source(source), list[Objection]()
    if settings.blocks_unseen:
        source = source | {"unseen_asked": "blocked"}
    if settings.blocks_unseen and obstacles.clouds:
        progress("Checking the placement", 0)
        cloud = max(obstacles.clouds, key=lambda cloud: len(cloud.splats))
        cameras = evidence.cameras.placed(np.linalg.inv(cloud.matrix)) if evidence and evidence.cameras else None
        placement = replace(placement, findings=findings_on(cloud, placement, cameras))
        objections = objections_to(placement, cloud.matrix)
        refuse(placement, [objection for objection in objections if objection.weight == "plain"], remedies)
        source["placement"] = replace(placement, warnings=tuple(each.text for each in objections)).record()
    result = build(obstacles, settings, source=source, progress=progress, evidence=evidence)
    if result.report.settings.blocks_unseen:
        refuse(placement, [objection for objection in objections if objection.weight == "suspect"], remedies)
    return result
