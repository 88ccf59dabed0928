"""Building or updating the cover of obstacles that are in memory, and reporting on it."""

import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..concurrency.blas import one_blas_thread
from ..concurrency.threads import together
from ..cover.build import Cover, build_cover
from ..cover.checkpoint import Checkpoint, Request
from ..cover.choices import Choices
from ..feedback.errors import PolyMergeError
from ..feedback.progress import Progress, StopImproving, part, silent
from ..geometry.box import Box
from ..hulls.hull_texts import HullTexts
from ..hulls.settings import CoverSettings
from ..obstacles.obstacles import Obstacles
from ..placement.account import Placement
from ..placement.checks import Objection, objections_to
from ..seen.pose_fit import PoseFit
from ..seen.survey import Evidence
from ..splats.placement import propose_box
from ..update.giving_up import NoUpdateError
from ..update.update import update_cover, without_worse_levels
from .cover_result import CoverResult
from .placing import findings_on, refuse
from .report import choice_notes, cover_report

STOPPED_EARLY = "The search was stopped early, so these are the best hulls that it had found. They cover everything"


@dataclass(frozen=True, eq=False)
class CoverJob:
    """All that a cover is made from. The command and the add-on each gather one, and run it."""

    obstacles: Obstacles
    settings: CoverSettings
    levels: Sequence[int]
    choices: Choices
    source: dict[str, Any]  # as `source_record` gives it, with the placement of the largest scan
    evidence: Evidence | None
    checkpoint: Checkpoint | bytes | None  # of the cover to update
    remedies: Mapping[str, str]  # what a refusal calls the user's means of placing a scan
    for_files: bool = True  # whether the cover is likely to be saved as hull files

    def run(self, progress: Progress = silent) -> CoverResult:
        """Seen space rests on floors and on the size of a person, so a scan that is placed wrongly is refused.

        A full build waits for that check. An update is quick, so it goes ahead meanwhile, and is dropped if refused.
        """
        if self._checks_placement:
            progress("Checking the placement", 0)
        with one_blas_thread(), ThreadPoolExecutor(1) as pool:
            check = pool.submit(self._checked)
            try:
                result = cover_obstacles(
                    self.obstacles,
                    self.settings,
                    self.levels,
                    check.result()[0] if self.checkpoint is None else lambda: check.result()[0],
                    progress,
                    self.evidence,
                    self.choices,
                    self.checkpoint,
                    self.for_files,
                )
            except PolyMergeError:
                check.result()  # a refusal names the cause of whatever else went wrong
                raise
        _, placement, objections = check.result()
        if result.report.settings.blocks_unseen:
            refuse(placement, [each for each in objections if each.weight == "suspect"], self.remedies)
        return result

    @property
    def _checks_placement(self) -> bool:
        return self.settings.blocks_unseen and bool(self.obstacles.clouds)

    def _checked(self) -> tuple[dict[str, Any], Placement, list[Objection]]:
        """The cover's own source, which adds the camera poses and the check's findings; and what the check says."""
        source = dict(self.source)
        placement = Placement.of_source(source)
        objections: list[Objection] = []
        cameras = self.evidence.cameras if self.evidence else None
        if cameras:
            source["cameras"] = {"name": cameras.name, "count": len(cameras)}
        if self.settings.blocks_unseen:
            source["unseen_asked"] = "blocked"
        if self._checks_placement:
            cloud = max(self.obstacles.clouds, key=lambda cloud: len(cloud.splats))
            in_file = cameras.placed(np.linalg.inv(cloud.matrix)) if cameras else None
            placement = replace(placement, findings=findings_on(cloud, placement, in_file))
            objections = objections_to(placement, cloud.matrix)
            refuse(placement, [each for each in objections if each.weight == "plain"], self.remedies)
            source["placement"] = replace(placement, warnings=tuple(each.text for each in objections)).record()
        return source, placement, objections


def cover_obstacles(
    obstacles: Obstacles,
    settings: CoverSettings,
    levels: Sequence[int],
    source: dict[str, Any] | Callable[[], dict[str, Any]],
    progress: Progress = silent,
    evidence: Evidence | None = None,
    choices: Choices | None = None,
    checkpoint: Checkpoint | bytes | None = None,
    for_files: bool = True,
) -> CoverResult:
    """The cover of any number of scans and meshes. If `choices` leave it the box, that is looked for around the scans.

    With the `checkpoint` of an earlier cover, that cover is updated if it can be. The report says which was done.
    A `source` that is a function is called after the update, but before a full build. With `for_files`, the new
    checkpoint keeps the hulls' text, so that the next update need not write every number out again.
    """
    began = time.perf_counter()
    choices = choices or Choices()
    built = updated = afresh = None
    texts = HullTexts()
    settings = with_box_around_scans(obstacles, settings) if choices.box else settings
    request = Request.of(settings, levels, choices, evidence or Evidence())
    if checkpoint is not None:
        earlier = Checkpoint.from_bytes(checkpoint) if isinstance(checkpoint, bytes) else checkpoint
        try:
            if settings.method == "paper" or settings.min_splats > 1:
                raise NoUpdateError("a cover by the paper's method, or with its count filter, cannot be updated")
            if earlier is None:
                raise NoUpdateError("the earlier cover has no checkpoint that this version can read")
            built = update_cover(earlier, obstacles, request, None, part(progress, 0, 0.85), evidence)
            updated, texts = _new_hulls(earlier, built), earlier.texts
        except NoUpdateError as cause:
            afresh = f"Built afresh, because {cause}"
    record = source() if callable(source) else source
    if built:
        built = replace(built, levels=tuple(replace(level, source=record) for level in built.levels))
    stopped = []

    def building(stage: str, done: float) -> None:
        try:
            progress(stage, 0.96 * done)
        except StopImproving:
            stopped.append(STOPPED_EARLY)
            raise

    done = built or build_cover(obstacles, settings, levels, record, building, evidence, choices)
    progress("Measuring the levels", 0.85 if built else 0.96)
    texts = texts.for_hulls(hull for level in done.levels for hull in level.hulls) if for_files else HullTexts()
    after = replace(done.checkpoint, texts=texts) if done.checkpoint else None
    report, packed = together(lambda: cover_report(done), lambda: after.to_bytes() if after else None)
    if built and (done := without_worse_levels(done, [row.space_kept for row in report.levels])) is not built:
        assert done.checkpoint
        report, packed = cover_report(done), replace(done.checkpoint, texts=texts).to_bytes()
    chosen = (*choice_notes(settings, report.settings, choices.voxel), *_pose_notes(done, evidence), *stopped)
    report = replace(
        report,
        notes=(*filter(None, [afresh]), *chosen, *report.notes),
        choice_notes=chosen,
        left_open=tuple((done.checkpoint.request if done.checkpoint else request).left_open),
        updated=updated,
        afresh=afresh,
        seconds=round(time.perf_counter() - began, 1),
    )
    return CoverResult(done.levels, report, packed, texts)


def _pose_notes(cover: Cover, evidence: Evidence | None) -> list[str]:
    """How the camera poses were read, and what is doubtful about their fit to the scan."""
    survey = cover.checkpoint.survey if cover.checkpoint else cover.survey
    if not (evidence and evidence.cameras and survey):
        return []
    return [*evidence.cameras.notes, *PoseFit.of(survey).notes(evidence.cameras)]


def _new_hulls(earlier: Checkpoint, updated: Cover) -> int:
    old = {id(hull.planes) for level in earlier.levels.values() for hull in level.hulls}
    return sum(id(hull.planes) not in old for level in updated.levels for hull in level.hulls)


def with_box_around_scans(obstacles: Obstacles, settings: CoverSettings) -> CoverSettings:
    """The settings with a box around all scans. An earlier cover may have fitted the box to less, for another home."""
    boxes = [propose_box(cloud.splats, cloud.matrix).corners() for cloud in obstacles.clouds if len(cloud.splats)]
    return replace(settings, box=Box.around(np.array(boxes))) if boxes else settings
