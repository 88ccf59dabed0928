"""Finding which way is up in a scan, from any orientation, and saying how sure that is."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..concurrency.threads import stream
from ..geometry.arrays import Array
from ..splats.cameras import Cameras
from ..splats.placement import UP_ROTATIONS, nearest_axis, placement_matrix, up_text
from .axes import Axis, degrees_between, likely_axes, polished
from .cues import Cue, cues_for
from .floors import Floor, fitted_normal, floor_of
from .patches import Patches

ON_AXIS = 2.0  # degrees within which a scan keeps the axes of its file
SURE = 0.85  # the confidence below which an answer is doubtful
CLEAR_FLOOR = 0.09  # the merit of a floor that leaves no doubt that it is one
SOME_FLOOR = 0.06  # the merit below which a scan is not taken to have a floor at all
AGREEMENT = 3.5  # degrees by which two measures of the tilt may differ
PLAUSIBLE = 2.0  # points behind the best, within which a direction is still a rival
USUAL_AXES = ("+Z", "-Y", "+Y")  # what trainers and editors write, the most usual first
OFFERED = 5  # other candidates, at most
STATED, USUAL = "the file's header says so", "trainers often write this axis"


@dataclass(frozen=True, eq=False)
class Candidate:
    direction: Array  # (3,), a unit vector in the scan's coordinates
    cues: tuple[Cue, ...]
    floor: Floor
    axis: Axis

    @property
    def points(self) -> float:
        return sum(cue.points for cue in self.cues)

    @property
    def text(self) -> str:
        """As `--up` takes it: an axis if it is within `ON_AXIS` of one, and a vector otherwise."""
        axis = nearest_axis(self.direction)
        is_near = degrees_between(self.direction, np.array(UP_ROTATIONS[axis][2])) <= ON_AXIS
        return axis if is_near else up_text(self.direction)


@dataclass(frozen=True)
class UpEstimate:
    """Which direction of a scan's file is up. Each direction is an axis, or a vector "x,y,z", as `up` takes it."""

    up: str
    confidence: float  # from 0 to 1. It ranks answers, and is not a measured frequency
    evidence: tuple[str, ...]
    doubt: str  # why the answer is doubtful, or "" if it is not
    others: tuple[str, ...] = ()  # the other candidates, the likeliest first
    rivals: tuple[str, ...] = ()  # all directions that the scan does not speak against
    has_floor: bool = False
    is_plumb: bool = False  # whether walls or poles bear it out

    @property
    def is_doubtful(self) -> bool:
        return bool(self.doubt)

    @property
    def vector(self) -> Array:
        return direction_of(self.up)

    def record(self) -> dict[str, Any]:
        fields = {name: list(value) if isinstance(value, tuple) else value for name, value in vars(self).items()}
        return fields | {"doubtful": self.is_doubtful}

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Self:
        evidence, others, rivals = (tuple(map(str, record[name])) for name in ("evidence", "others", "rivals"))
        for direction in (record["up"], *others, *rivals):
            direction_of(direction)
        flags = bool(record["has_floor"]), bool(record["is_plumb"])
        return cls(record["up"], float(record["confidence"]), evidence, str(record["doubt"]), others, rivals, *flags)


def direction_of(up: str) -> Array:
    return np.asarray(placement_matrix(up)[2, :3])


def is_axis(up: str) -> bool:
    return up in UP_ROTATIONS


def find_up(
    coarse: Patches, fine: Patches, cameras: Cameras | None, stated: str | None, guess: Callable[[], str]
) -> UpEstimate:
    """`stated` is what the file's header says, and `guess` gives an axis for a scan that shows no floor."""
    if not (candidates := _candidates(coarse, cameras)):
        return without_evidence(stated, guess())
    # Only those are made exact that could become the answer: the best, and its rivals near an axis of the file.
    for place, rival in enumerate(candidates):
        is_near_axis = np.abs(rival.direction).max() > np.cos(np.radians(2 * ON_AXIS))
        if place == 0 or (is_near_axis and rival.points > candidates[0].points - PLAUSIBLE):
            candidates[place] = replace(rival, direction=polished(rival.direction, coarse, fine))
    best = candidates[0]
    confidence, doubt = _confidence(candidates, coarse, best.text in (stated, *USUAL_AXES))
    has_floor = best.floor.merit >= SOME_FLOOR
    if has_floor:
        rivals = [other for other in candidates if other.points > best.points - PLAUSIBLE] if doubt else [best]
        chosen, reason = _by_habit(rivals, stated)
        up = _as_stated(chosen, stated)
        evidence = _evidence(candidates) if chosen is best else (chosen.cues[0].finding, reason)
    else:  # an object by itself, or a poor scan, in which only the run of the walls means anything
        plumb = [other for other in candidates if other.axis.is_plumb]
        rivals = [other for other in candidates if other.axis.is_plumb or other.axis.level > SOME_FLOOR / 2]
        up, evidence = stated or _axis_along_walls(plumb, guess()), (STATED if stated else USUAL,)
    if stated and up != stated:
        evidence = *evidence, f"the file's header says {stated}, which the scan does not bear out"
    others = [other.text for other in candidates if other.direction @ direction_of(up) < np.cos(np.radians(10))]
    named = tuple(others[:OFFERED]), tuple(rival.text for rival in rivals)
    return UpEstimate(up, round(confidence, 2), evidence, doubt, *named, has_floor, best.axis.is_plumb)


def without_evidence(stated: str | None, guess: str) -> UpEstimate:
    return UpEstimate(stated or guess, 0.0, (STATED if stated else USUAL,), "the scan has no flat surfaces to judge by")


def _candidates(patches: Patches, cameras: Cameras | None) -> list[Candidate]:
    def both_ways(axis: Axis) -> list[Candidate]:
        lower, upper = floor_of(patches, axis.direction), floor_of(patches, -axis.direction)
        return [
            Candidate(up, tuple(cues_for(patches, up, floor, ceiling, cameras)), floor, axis)
            for up, floor, ceiling in ((axis.direction, lower, upper), (-axis.direction, upper, lower))
        ]

    candidates = [candidate for pair in stream(both_ways, likely_axes(patches)) for candidate in pair]
    return sorted(candidates, key=lambda candidate: -candidate.points)


def _confidence(candidates: list[Candidate], patches: Patches, is_usual: bool) -> tuple[float, str]:
    """The least of three confidences, and the doubt that it leaves: in the floor, in the choice, and in the tilt."""
    best, second = candidates[:2]
    odds_against = sum(np.exp(other.points - best.points) for other in candidates[1:])
    # A file's own axis is a second witness, but only for a direction that leads without it.
    odds_against /= np.e if is_usual else 1
    slope = degrees_between(best.direction, fitted_normal(patches, best.floor, best.direction))
    spread = max(best.axis.disagreement, slope, 1e-9)
    is_flip = second.axis is best.axis
    confidences = {
        "the scan shows no clear floor": SURE * best.floor.merit / CLEAR_FLOOR,
        f"the floor is hard to tell from {'the ceiling' if is_flip else 'a wall'}": 1 / (1 + odds_against),
        f"the floor and the walls disagree by {spread:.0f}° on what is level": SURE * AGREEMENT / spread,
    }
    doubt = next((doubt for doubt, confidence in confidences.items() if confidence < SURE), "")
    return min(float(min(confidences.values())), 0.99), doubt


def _evidence(candidates: list[Candidate]) -> tuple[str, ...]:
    """The findings that put the best direction ahead of its opposite, or of the next best."""
    best = candidates[0]
    rivals = [candidates[1], *(other for other in candidates[1:] if other.axis is best.axis)]
    leads = np.max(
        [[a.points - b.points for a, b in zip(best.cues, rival.cues, strict=True)] for rival in rivals], axis=0
    )
    findings = [cue.finding for cue, lead in zip(best.cues[1:], leads[1:], strict=True) if lead > 0.25]
    plumb = (
        "walls and poles stand square to it" if best.axis.is_plumb else "few walls or poles show that it is no slope"
    )
    return best.cues[0].finding, *findings, plumb


def _as_stated(best: Candidate, stated: str | None) -> str:
    return stated if stated and degrees_between(best.direction, direction_of(stated)) <= ON_AXIS else best.text


def _by_habit(rivals: list[Candidate], stated: str | None) -> tuple[Candidate, str]:
    """Where the scan does not decide, the file's header does, or else the habits of trainers."""
    for rival in rivals:
        if stated and degrees_between(rival.direction, direction_of(stated)) < 10:
            return rival, STATED
    return next((rival for axis in USUAL_AXES for rival in rivals if rival.text == axis), rivals[0]), USUAL


def _axis_along_walls(plumb: list[Candidate], guess: str) -> str:
    """The usual axis that is nearest to the one along which the walls run, if there are walls."""
    if not plumb:
        return guess
    walls = max(plumb, key=lambda candidate: candidate.axis.upright).direction
    return next((up for up in (guess, *USUAL_AXES) if abs(direction_of(up) @ walls) > np.cos(np.radians(35))), guess)
