"""Where the artist is on the way from import to export."""

from bpy.types import Scene

from ...core.flight.flight import Outcome
from . import animation, clouds, hulls

STEPS = ("import", "place", "clean", "cover", "fly", "export")


def open_step(scene: Scene) -> str:
    """The step that the artist or the last job chose. In a file that has no choice, it is the first thing to do."""
    if scene.polymerge.step:
        return str(scene.polymerge.step)
    if hulls.level_collections(scene):
        flight = animation.stored_flight(scene)
        return "export" if flight and flight.outcome == Outcome.ARRIVED else "fly"
    return "place" if clouds.scans(scene) else "import"
