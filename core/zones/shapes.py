"""From a user's boxes and points to the zones that a drone can hold, and from those to hulls."""

from collections.abc import Sequence

import numpy as np

from ..feedback.errors import PolyMergeError
from ..geometry.arrays import Array
from ..geometry.box import FARTHEST, Box
from ..hulls.hull import Hull, convex_hull, face_normals
from ..pilot.zones import MOST_ZONE_PLANES, MOST_ZONES, THINNEST_ZONE, Zone

WORTH_A_PLANE = 0.004  # m that it must cut off
MOST_NORMALS = 2000  # of a fine mesh, from which the planes are chosen


def box_zone(corners: Array, name: str, planes: Sequence[Sequence[float]] = ()) -> Zone:
    try:
        return Zone.holding(corners.ravel().tolist(), planes, name)
    except ValueError as error:
        raise PolyMergeError(f"keep-out zone {name} {error}") from error


def hull_zone(points: Array, name: str) -> Zone:
    """It holds the convex hull of the (n, 3) points: their box, cut by those of the hull's faces that take most off."""
    if not (np.abs(points) <= FARTHEST).all():
        raise PolyMergeError(f"keep-out zone {name} has points that are not finite, or of no sensible size")
    centre = points.mean(axis=0)
    local = np.unique(points - centre, axis=0)
    if len(local) < 4 or np.ptp(local @ np.linalg.svd(local, full_matrices=False)[2][-1]) < THINNEST_ZONE:
        raise PolyMergeError(f"keep-out zone {name} is flat; give it a height and a thickness")
    planes = _cutting_planes(local)
    planes[:, 3] -= planes[:, :3] @ centre
    return box_zone(np.array(Box.around(points).corners()), name, planes.tolist())


def _cutting_planes(points: Array) -> Array:
    """(m, 4) planes that touch the points. Each cuts off the corner that stands out most from what the others leave."""
    hull = convex_hull(points)
    corners, normals = points[hull.vertices], face_normals(hull)
    normals = normals[:: -(-len(normals) // MOST_NORMALS)]
    faces = np.column_stack([normals, [-(corners @ normal).max() for normal in normals]])
    chosen, box = np.zeros((0, 4)), Box.around(points).planes
    while len(chosen) < MOST_ZONE_PLANES:
        left = Hull.bounded_by(np.vstack([box, chosen]), corners.mean(axis=0)).vertices
        cuts = (left @ faces[:, :3].T + faces[:, 3]).max(axis=0)
        if cuts.max() < WORTH_A_PLANE:
            break
        chosen = np.vstack([chosen, faces[cuts.argmax()]])
    return chosen


def check_zones(zones: Sequence[Zone], box: Box) -> None:
    if len(zones) > MOST_ZONES:
        raise PolyMergeError(
            f"a drone holds {MOST_ZONES} keep-out zones, and here are {len(zones)}; put one around several of them"
        )
    for zone in zones:
        try:
            zone.check_within([*box.lo, *box.hi])
        except ValueError as error:
            raise PolyMergeError(f"{zone}, {zone.extent}, {error}") from error


def hull_of(zone: Zone) -> Hull:
    """With the zone's own faces. Of its vertices it has only two corners of its box."""
    return Hull(np.array(zone.faces, float), np.reshape(zone.corners, (2, 3)))


def zone_lines(zones: Sequence[Zone]) -> list[str]:
    """What a user is told, to check against the room."""
    return [f"Keep-out zone {zone.name} is {zone.extent}" for zone in zones]
