"""What a cover must rest on before a drone may be trusted to it, and what is left for the user to make sure of."""

from ..feedback.errors import PolyMergeError
from ..hulls.hull import Level
from ..placement.account import Placement
from ..placement.wording import sentence

UNMATCHED = (
    "No marks were matched, so the scan is taken to lie exactly in the drone's frame. One degree of heading is 17 cm "
    "at 10 m; a match measures that"
)


def checked_placement(level: Level) -> Placement:
    """The placement of a level that may go to a drone."""
    placement = Placement.of_source(level.source)
    if placement.scale_by == "estimate":
        raise PolyMergeError(
            "the scale of this cover is only an estimate, so nothing was exported; measure a length and set the scale "
            "(--scale), or match marks (--match), and cover again"
        )
    if level.source.get("unseen_asked") == "blocked" and not level.seen:
        raise PolyMergeError(
            "this cover could not close off the space that the scan never saw, so nothing was exported; check the "
            "scan's up axis and scale, give camera poses, or cover again with unseen space free (--unseen free)"
        )
    return placement


def frame_line(placement: Placement, error: float) -> str:
    return (
        f"The margin includes {error:g} m for the error of the match along this route" if placement.match else UNMATCHED
    )


def placement_warnings(placement: Placement) -> list[str]:
    return [sentence(warning) for warning in placement.warnings]
