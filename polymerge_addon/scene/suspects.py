"""The list of suspects in the scene, and what the artist has decided about each.

Each splat carries its suspect's number. A decision is nothing but those splats' being removed or protected, so it is
saved, undone and restored along with them.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from bpy.types import Object, Scene, Screen

from ...core.cleaning.suspects import Suspect, Suspects
from ...core.geometry.arrays import Array
from ...core.splats.splats import transform_points
from . import attributes, cleanup, clouds, viewport
from .animation import BLOCKAGE
from .listing import Listing
from .roles import collection_with

NUMBER = "polymerge_suspect"  # the attribute
LIST = Listing("suspect", NUMBER, "polymerge_suspects_matrix", "Find Suspects")
UNDECIDED, KEPT, REMOVED = range(3)


def store(scene: Scene, scan: Object, found: Suspects, numbers: Array, matrix: Array) -> None:
    """Replace the list. `numbers` has one for every point of the scan, and `matrix` placed the scan in metres."""
    LIST.store(scene, scan, found.ranked, numbers, matrix)
    if (flight := collection_with(scene, "flight")) is not None:
        flight.pop(BLOCKAGE, None)  # it names suspects by their places in the old list
    scene.polymerge.suspects_summary = str(found)


def listed_scan(scene: Scene) -> Object | None:
    return LIST.scan(scene)


def suspect(scene: Scene, number: int) -> Suspect:
    """The suspect at this place in the list, from 1. Its centre and viewpoint follow the scan if that has moved."""
    record, move = LIST.record(scene, number)
    found = Suspect.of(record)
    centre, viewpoint = transform_points(np.array([found.centre, found.viewpoint]), move).tolist()
    return replace(found, centre=tuple(centre), viewpoint=tuple(viewpoint))


def show(scene: Scene, number: int, screens: Iterable[Screen]) -> Suspect:
    """Mark a suspect, and look at it from nearby."""
    found = suspect(scene, number)
    scene.polymerge.shown_suspect = number
    viewport.look_from_within(scene, screens, found.centre, found.viewpoint)
    return found


def decisions(scan: Object, count: int) -> Array:
    """UNDECIDED, KEPT or REMOVED for each of the `count` suspects in the list."""
    numbers = attributes.read(scan.data, NUMBER)
    rows = np.flatnonzero((numbers > 0) & (numbers <= count))
    left = ~cleanup.removed(scan)[rows]
    there, undecided = (
        np.bincount(numbers[rows] - 1, marked, count) > 0 for marked in (left, left & ~cleanup.protected(scan)[rows])
    )
    return np.where(undecided, UNDECIDED, np.where(there, KEPT, REMOVED))


def decide(scene: Scene, number: int, remove: bool) -> int:
    """Remove or keep a suspect, whatever was decided before. Returns how many splats it has."""
    scan = LIST.scan_with(scene, number)
    mask = attributes.read(scan.data, NUMBER) == number
    if remove:
        # Splats that were protected one by one stay. Only a suspect that was kept as a whole loses its protection.
        guarded = mask & cleanup.protected(scan)
        mask = mask if (guarded | cleanup.removed(scan))[mask].all() else mask & ~guarded
        cleanup.remove(scene, scan, mask)
        attributes.write(scan.data, clouds.PROTECTED, "BOOLEAN", cleanup.protected(scan) & ~mask)
    else:
        cleanup.restore(scan, mask)
        cleanup.protect(scan, mask)
    return int(mask.sum())


def next_undecided(scene: Scene, after: int) -> int:
    """The number of the next suspect that is still to be judged, from the top again if need be, or 0."""
    waiting = 1 + np.flatnonzero(decisions(LIST.scan_with(scene, after), len(scene.polymerge.suspects)) == UNDECIDED)
    return int(waiting[(waiting > after).argmax()]) if len(waiting) else 0
