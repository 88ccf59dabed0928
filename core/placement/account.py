"""The account of how a scan was placed, which goes with it into the hull file and the report."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, Self

from ..feedback.errors import PolyMergeError
from ..geometry.arrays import Array
from .findings import Findings
from .match import Match

# Who decided: nobody, so that the file is taken as it is stored; the user; our own estimate; or matched marks.
By = Literal["file", "user", "estimate", "match"]
DECIDERS = ("file", "user", "estimate", "match")


@dataclass(frozen=True, eq=False)
class Placement:
    """How a scan came to be placed as it is, and on what evidence."""

    up_by: By = "file"
    scale_by: By = "file"
    match: Match | None = None
    findings: Findings | None = None  # None until the scan has been examined
    warnings: tuple[str, ...] = ()  # what the check before a cover had against it

    def record(self) -> dict[str, Any]:
        return {
            "up_by": self.up_by,
            "scale_by": self.scale_by,
            "match": self.match and self.match.record(),
            "findings": self.findings and self.findings.record(),
            "warnings": list(self.warnings),
        }

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        try:
            if record["up_by"] not in DECIDERS or record["scale_by"] not in DECIDERS:
                raise ValueError("it names no known way to place a scan")
            match = Match.from_record(record["match"]) if record["match"] or record["up_by"] == "match" else None
            findings = Findings.from_record(record["findings"]) if record["findings"] else None
            return cls(record["up_by"], record["scale_by"], match, findings, tuple(map(str, record["warnings"])))
        except (PolyMergeError, LookupError, TypeError, ValueError, AttributeError, OverflowError) as error:
            raise PolyMergeError("the record of how the scan was placed is damaged; build the cover again") from error

    @classmethod
    def of_source(cls, source: Mapping[str, Any]) -> Self:
        """From a hull file's `source`. One that has no such record names the options that its user gave."""
        if "placement" in source:
            return cls.from_record(source["placement"])
        given = placing if isinstance(placing := source.get("placing"), dict) else {}
        return cls("user" if "up" in given else "file", "user" if "scale" in given else "file")


def frame_error(placement: Placement, points: Array) -> float:
    """By how much the scan may be off along a route through the (n, 3) points, in metres, rounded up."""
    return math.ceil(placement.match.error_at(points) * 1000) / 1000 if placement.match else 0.0
