"""A scan's placement in sentences, for `inspect`, the report, the export and the panel."""

from ..geometry.box import Box
from .account import Placement
from .match import Match
from .scale import ScaleEstimate
from .up import UpEstimate

ESTIMATED_SCALE = "The scale is an estimate, so this cover cannot be exported to a drone"
NO_SCALE = "not known: the scan holds nothing to judge by"


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:]


def up_verdict(estimate: UpEstimate) -> str:
    verdict = f"doubtful, because {estimate.doubt}" if estimate.is_doubtful else "confident"
    return f"{verdict} (confidence {estimate.confidence:.2f})"


def scale_verdict(estimate: ScaleEstimate | None) -> str:
    return f"{estimate}; that puts {', '.join(estimate.evidence())}" if estimate else NO_SCALE


def far_error(match: Match, box: Box) -> str:
    error = match.error_at(box.vertices())
    return f"Expect the scan to be up to {100 * error:.1f} cm off at the far end of the flight box"


def placement_notes(placement: Placement, box: Box) -> list[str]:
    """What a user should hear about a placement that was not simply given."""
    notes, findings = [], placement.findings
    if placement.up_by == "estimate" and findings:
        notes.append(f"Found {findings.up.up} to be up: {up_verdict(findings.up)}")
    if placement.scale_by == "estimate":
        notes.append(ESTIMATED_SCALE + (f". It is {findings.scale}" if findings and findings.scale else ""))
    if placement.match:
        heading, *errors = placement.match.lines()
        notes += [f"{heading}: {', '.join(map(str.strip, errors))}", far_error(placement.match, box)]
    return [*notes, *(f"WARNING: {warning}" for warning in placement.warnings)]
