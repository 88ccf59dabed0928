"""Placing a scan as its options ask, and checking the placement before a cover rests on it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np

from ..feedback.errors import PolyMergeError
from ..files.output import File
from ..geometry.arrays import Array, Point
from ..obstacles.obstacles import Cloud
from ..placement.account import By, Placement
from ..placement.axes import degrees_between
from ..placement.checks import Objection, objections_to, placed_scale, placed_up
from ..placement.findings import Findings, examine
from ..placement.marks_file import read_marks
from ..placement.match import Match, match_marks
from ..placement.up import direction_of
from ..splats.cameras import Cameras
from ..splats.formats import Capture
from ..splats.formats.frame import stated_up
from ..splats.placement import placement_matrix
from .options import Up, as_path, given

Scale = float | Literal["auto"]
QUICK_LOOK = 0.25  # of the usual samples, which is enough to see that nothing is wrong
# What to do about each topic of an objection. The add-on has its own, which name buttons.
OPTIONS = {
    "up": "give --up auto, or --up +Z if it is upright as it is",
    "choice": "look at `inspect --up auto --picture FILE.png`, and give --up {up} if that is right{others}",
    "scale": "give --scale METRES_PER_UNIT, --match FILE.csv or --scale auto, or --scale 1 if it is in metres",
    "match": "check the marks for a mirrored frame and for their unit, or confirm the match with --up and --scale",
    "pairs": "give three or more points that are the same in both scans as --match FILE.csv",
}


@dataclass(frozen=True, eq=False)
class Placed:
    matrix: Array  # (4, 4)
    placing: dict[str, Any]  # the arguments of `placement_matrix` that give it; none if it comes from a match
    placement: Placement

    @classmethod
    def of_source(cls, source: Mapping[str, Any]) -> Self:
        """As a hull file's `source` records it. An empty one gives a scan as it is stored."""
        placing = {**source.get("placing", {})}
        matrix = np.array(source.get("matrix", placement_matrix(**placing)), float).reshape(4, 4)
        if not np.isfinite(matrix).all():
            raise ValueError("the matrix is not finite")
        return cls(matrix, placing, replace(Placement.of_source(source), warnings=()))


@dataclass(frozen=True, eq=False)
class PlacingRequest:
    """The options that place a scan, checked before a long read."""

    options: dict[str, Any]  # those of up, scale and origin that were given; the first two may be "auto"
    match: Match | None

    @classmethod
    def of(cls, up: Up | None, scale: Scale | None, origin: Point | None, match: File | None = None) -> Self:
        options = checked_placing(up, scale, origin)
        if match is not None and origin is not None:
            raise PolyMergeError("--match sets the origin too, so leave out --origin")
        return cls(options, None if match is None else read_match(as_path(match)))

    def applied(self, capture: Capture, cameras: Cameras | None = None, earlier: Placed | None = None) -> Placed:
        """What is not asked for stays as in `earlier`, and so does what was found automatically there."""
        earlier = earlier or Placed.of_source({})
        if self.match:
            return self._matched(self.match, capture, cameras)
        was = earlier.placement
        kept = {"up": was.up_by in ("estimate", "match"), "scale": was.scale_by in ("estimate", "match")}
        asked = {name: value for name, value in self.options.items() if not (_is_auto(value) and kept[name])}
        if not asked:
            return earlier
        if was.match:
            raise PolyMergeError("the cover was placed by matched marks; give --match again, or no option that places")
        placing, findings = earlier.placing | asked, None if "up" in asked else was.findings
        if any(map(_is_auto, placing.values())):
            up = None if _is_auto(placing.get("up")) else direction_of(placing.get("up", "+Z"))
            findings = examine(capture.splats, cameras, stated_up(capture), up)
            placing |= {"up": findings.up.up} if up is None else {}
            placing |= {"scale": _estimated_scale(findings)} if _is_auto(placing.get("scale")) else {}
        placement = Placement(_by(asked, "up", was.up_by), _by(asked, "scale", was.scale_by), None, findings)
        return Placed(placement_matrix(**placing), placing, placement)

    def _matched(self, match: Match, capture: Capture, cameras: Cameras | None) -> Placed:
        """An up direction or a scale that is given as well only confirms the match, which is the more exact."""
        said = {name: value for name, value in self.options.items() if not _is_auto(value)}
        if "up" in said and (tilt := degrees_between(direction_of(said["up"]), placed_up(match.matrix))) > 10:
            raise PolyMergeError(f"--up and the marks of --match differ by {tilt:.0f}°; check both, or leave out --up")
        if not 0.8 < said.get("scale", match.scale) / match.scale < 1.25:
            raise PolyMergeError(
                f"the marks of --match give a scale of {match.scale:.4g}; check them, or leave out --scale"
            )
        findings = examine(capture.splats, cameras, stated_up(capture), placed_up(match.matrix))
        placement = Placement(_by(said, "up", "match"), _by(said, "scale", "match"), match, findings)
        refuse(placement, [each for each in objections_to(placement, match.matrix) if each.weight == "plain"], OPTIONS)
        return Placed(match.matrix, {}, placement)


def checked_placing(up: Up | None, scale: Scale | None, origin: Point | None) -> dict[str, Any]:
    """The given arguments of `placement_matrix`, checked. `up` and `scale` may still be "auto"."""
    placing = given(up=up, scale=scale, origin=origin)
    if not isinstance(placing.get("up", ""), str):
        placing["up"] = ",".join(map(str, np.ravel(placing["up"])))
    placement_matrix(**{name: value for name, value in placing.items() if name == "origin" or not _is_auto(value)})
    return placing


def read_match(path: Path) -> Match:
    marks = read_marks(path)
    try:
        return match_marks(marks)
    except PolyMergeError as error:
        raise PolyMergeError(f"cannot match by {path}: {error}") from error


def _is_auto(value: object) -> bool:
    return isinstance(value, str) and value.strip().lower() == "auto"


def _by(asked: Mapping[str, Any], name: str, otherwise: By) -> By:
    return otherwise if name not in asked else "estimate" if _is_auto(asked[name]) else "user"


def _estimated_scale(findings: Findings) -> float:
    if findings.scale is None:
        raise PolyMergeError(
            "the scan holds nothing to judge its scale by, such as a ceiling, doors or stairs; measure a length and "
            "give --scale, or give --match"
        )
    return findings.scale.likely


def findings_on(cloud: Cloud, placement: Placement, cameras: Cameras | None = None) -> Findings:
    """Those that the placement has, or else new ones. `cameras` are in the coordinates of the scan's file."""
    if placement.findings:
        return placement.findings
    up = placed_up(cloud.matrix)
    quick = examine(cloud.splats, cameras, None, up, QUICK_LOOK)
    is_off = quick.scale and not 0.75 < quick.scale.likely / placed_scale(cloud.matrix) < 1.33
    if is_off or objections_to(replace(placement, findings=quick), cloud.matrix):
        return examine(cloud.splats, cameras, None, up)
    return quick


def refuse(placement: Placement, objections: list[Objection], remedies: Mapping[str, str]) -> None:
    """One line with every objection, and what to do about it."""
    if objections:
        raise PolyMergeError(", and ".join(advice(placement, objection, remedies) for objection in objections))


def advice(placement: Placement, objection: Objection, remedies: Mapping[str, str]) -> str:
    estimate = placement.findings.up if placement.findings else None
    others = f", or else one of {' '.join(estimate.others[:3])}" if estimate and estimate.others else ""
    return f"{objection.text}; " + remedies[objection.topic].format(up=estimate and estimate.up, others=others)
