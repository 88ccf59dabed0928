"""The list of suspects in the scene, and what the artist has decided about each.

Each splat carries its suspect's number. A decision is nothing but those splats' being removed or protected, so it is
saved, undone and restored along with them.
"""

import json
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from bpy.types import Object, Scene, Screen

from ...core.cleaning.suspects import Suspect, Suspects
from ...core.feedback.errors import PolyMergeError
from ...core.geometry.arrays import Array
from ...core.splats.splats import ellipsoids_of, transform_points
from . import attributes, cleanup, clouds, viewport
from .animation import BLOCKAGE
from .frame import world_matrices
from .roles import collection_with

NUMBER = "polymerge_suspect"  # the attribute
PLACED_BY = "polymerge_suspects_matrix"  # the scan's matrix when the list was made
UNDECIDED, KEPT, REMOVED = range(3)
MOST_DRAWN = 20_000  # splats of one suspect


def store(scene: Scene, scan: Object, found: Suspects, numbers: Array, matrix: Array) -> None:
    """Replace the list. `numbers` has one for every point of the scan, and `matrix` placed the scan in metres."""
    for other in clouds.scans(scene):
        other.pop(PLACED_BY, None)
    attributes.write(scan.data, NUMBER, "INT", numbers)
    scan[PLACED_BY], options = matrix.ravel().tolist(), scene.polymerge
    options.suspects.clear()
    if (flight := collection_with(scene, "flight")) is not None:
        flight.pop(BLOCKAGE, None)  # it names suspects by their places in the old list
    for suspect in found.ranked:
        item = options.suspects.add()
        item.name, item.record = f"{suspect.kind.title()}: {suspect}", json.dumps(vars(suspect))
    options.suspects_summary, options.shown_suspect = str(found), 0


def listed_scan(scene: Scene) -> Object | None:
    """The scan that the list belongs to, if there is a list."""
    return next((scan for scan in clouds.scans(scene) if PLACED_BY in scan and NUMBER in scan.data.attributes), None)


def _scan_with(scene: Scene, number: int) -> Object:
    if (scan := listed_scan(scene)) is None:
        raise PolyMergeError("there is no list of suspects; press Find Suspects")
    if not 1 <= number <= len(scene.polymerge.suspects):
        raise PolyMergeError(f"there is no suspect {number}; the list has {len(scene.polymerge.suspects):,}")
    return scan


def suspect(scene: Scene, number: int) -> Suspect:
    """The suspect at this place in the list, from 1. Its centre and viewpoint follow the scan if that has moved."""
    scan = _scan_with(scene, number)
    found = Suspect.of(json.loads(scene.polymerge.suspects[number - 1].record))
    move = world_matrices(scene, [scan])[0] @ np.linalg.pinv(np.reshape(scan[PLACED_BY], (4, 4)))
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
    scan = _scan_with(scene, number)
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
    waiting = 1 + np.flatnonzero(decisions(_scan_with(scene, after), len(scene.polymerge.suspects)) == UNDECIDED)
    return int(waiting[(waiting > after).argmax()]) if len(waiting) else 0


def axes_of(scan: Object, number: int, attribute: str = NUMBER) -> Array:
    """(n, 3) float32 in Blender's units: the ends of the three axes of each splat with this number, in pairs."""
    rows = np.flatnonzero(attributes.read(scan.data, attribute) == number)[:MOST_DRAWN]
    shapes = ellipsoids_of(clouds.stored_capture(scan.data).splats[rows], np.array(scan.matrix_world), 1.0)
    ends = shapes.centres.T[:, None, None] + shapes.axes.T[:, :, None] * np.array([[-1], [1]])
    return np.asarray(ends.reshape(-1, 3), np.float32)
