"""Holding a scan's placement against its own shape: is it upright, and is it in metres?"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..geometry.arrays import Array
from .account import Placement
from .axes import degrees_between
from .findings import Findings
from .up import UpEstimate, direction_of, is_axis

NOTICED_TILT = 3.0  # degrees
PLAIN_TILT = 5.0  # where walls or poles show what is plumb
PLAIN_SLOPE = 12.0  # where only the ground shows it, or the answer is doubtful
PLAIN_FACTOR = 1.5  # by which the likely scale must differ, as well as being out of the possible range

Topic = Literal["up", "choice", "scale", "match"]
# "plain" stops a cover. "suspect" stops it if the scan turns out to have a place to fly in. "slight" is a warning.
Weight = Literal["plain", "suspect", "slight"]


@dataclass(frozen=True)
class Objection:
    """Something that speaks against a placement."""

    topic: Topic
    text: str
    weight: Weight


def placed_up(matrix: Array) -> Array:
    """The direction of the file that a 4x4 matrix makes up, as the normal of a level plane."""
    return np.asarray(matrix[2, :3] / np.linalg.norm(matrix[2, :3]))


def placed_scale(matrix: Array) -> float:
    """Metres a unit, along the vertical."""
    return float(np.linalg.norm(matrix[2, :3]))


def objections_to(placement: Placement, matrix: Array) -> list[Objection]:
    """What the user has set in so many words is their own word, and gets only a slight objection."""
    if placement.findings is None:
        return []
    up, scale = _to_up(placement, placement.findings.up, matrix), _to_scale(placement, placement.findings, matrix)
    found = []
    for objection, by in (up, placement.up_by), (scale, placement.scale_by):
        if objection:
            found.append(Objection(objection.topic, objection.text, "slight" if by == "user" else objection.weight))
    return found


def _to_up(placement: Placement, estimate: UpEstimate, matrix: Array) -> Objection | None:
    placed = placed_up(matrix)
    tilt = degrees_between(placed, estimate.vector)
    topic: Topic = "match" if placement.match else "up"
    if not estimate.is_doubtful:
        # Matched marks are a measurement, so only a tilt that no sloping floor explains speaks against them.
        limit = PLAIN_TILT if estimate.is_plumb and not placement.match else PLAIN_SLOPE
        if tilt > limit:
            return Objection(topic, f"the scan is not upright: {_leaning(tilt)}", "plain")
        return (
            Objection(topic, f"the scan may not be level: {_leaning(tilt)}", "slight") if tilt > NOTICED_TILT else None
        )
    return _to_doubtful_up(placement, estimate, placed, topic) if estimate.others else None


def _to_doubtful_up(placement: Placement, estimate: UpEstimate, placed: Array, topic: Topic) -> Objection | None:
    is_ruled_out = all(degrees_between(placed, direction_of(rival)) > PLAIN_SLOPE for rival in estimate.rivals)
    weight: Weight = "plain" if estimate.has_floor else "suspect"
    if placement.up_by == "estimate" and (is_ruled_out or not is_axis(estimate.up)):
        return Objection("choice", f"it is doubtful which way is up, because {estimate.doubt}", weight)
    if is_ruled_out and estimate.has_floor:
        return Objection(topic, "the scan is not upright: nothing that could be its floor is level", weight)
    if is_ruled_out and not placement.match:
        return Objection(
            topic, "nothing shows that the scan is upright: it has no level floor and no plumb walls", weight
        )
    if placement.match and placement.match.is_flat:
        text = "the marks lie in one plane, so a mirrored frame would not be noticed; add one at another height"
        return Objection("match", text, "slight")
    if placement.up_by in ("file", "estimate"):
        return Objection("choice", f"it is not certain that the scan is upright, because {estimate.doubt}", "slight")
    return None


def _leaning(tilt: float) -> str:
    return "it is upside down" if tilt > 165 else f"its floor is tilted by {tilt:.0f}°"


def _to_scale(placement: Placement, findings: Findings, matrix: Array) -> Objection | None:
    estimate, scale = findings.scale_along(placed_up(matrix)), placed_scale(matrix)
    if placement.up_by != "user" and not findings.up.is_doubtful:
        estimate = findings.scale  # so that one message names both faults of a scan that is also tilted
    if estimate is None or estimate.range[0] <= scale <= estimate.range[1]:
        return None
    factor = max(scale / estimate.likely, estimate.likely / scale)
    heights = " and ".join(estimate.evidence(scale)[:2])
    topic: Topic = "match" if placement.match else "scale"
    if factor > PLAIN_FACTOR and not estimate.possible[0] <= scale <= estimate.possible[1]:
        return Objection(topic, f"the scan is not in metres: it has {heights}", "plain")
    is_measured = placement.scale_by == "match" or factor < 1.25
    return None if is_measured else Objection(topic, f"the scan may not be in metres: it has {heights}", "slight")
