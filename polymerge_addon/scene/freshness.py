"""Whether a cover and a flight still belong to the scene.

Each keeps a digest of all that it was made from. The digest comes from the data, so it follows undo, reloading
and scripts alike, and putting a thing back makes the cover good again.
"""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from bpy.types import Object, Scene

from ...core.feedback.errors import PolyMergeError
from ...core.geometry.arrays import Array
from ...core.geometry.box import Box
from ...core.placement.lighthouse_file import BaseStation
from . import (
    attributes,
    clouds,
    drawn_route,
    hiding,
    hulls,
    keep_out,
    markers,
    mission,
    movers,
    roster,
    seen_space,
    stops,
)
from .frame import EXACT, frames_a_second, world_matrices
from .meshes import obstacle_objects, triangles_of
from .revisions import HULLS, SCENE, Recall, afresh
from .roles import claimed_collections, collection_with
from .uncoverable import refuse_uncoverable

MADE_FROM, EVIDENCE = "polymerge_made_from", "polymerge_evidence"
AUTO_MARGIN, DRAWN, FRAME_RATE = "polymerge_auto_margin", "polymerge_drawn", "polymerge_frame_rate"
DECIMALS = 6  # of a metre. Blender versions differ in the last bits, and the hulls' margin is a hundred times this


def _digest(arrays: Iterable[Array]) -> str:
    digest = hashlib.sha1(usedforsecurity=False)
    for array in arrays:
        digest.update(repr(array.shape).encode())
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()


def _of_parts(digests: Iterable[str]) -> Array:
    """Digests in an order that renaming cannot change."""
    return np.frombuffer("".join(sorted(digests)).encode(), np.uint8)


def _settled(values: Array) -> Array:
    return values.round(DECIMALS) + 0.0


@dataclass(frozen=True)
class Contents:
    """Digests of the scene at one moment, without its box and home, which a cover may choose for itself."""

    obstacles: tuple[str, ...]
    sigma: float
    evidence: str  # of the camera poses, the ceiling and the meshes known to be free; empty if there are none
    unseen: str

    def digest(self, box: Box, home: Sequence[float] | None) -> str:
        arrays = [_of_parts(self.obstacles), box.lo, box.hi, np.array([self.sigma], np.float32)]
        # What is left at its default adds nothing, so a file that was saved without these settings stays up to date.
        given = [self.evidence, "" if self.unseen == "auto" else self.unseen, "" if home is None else str(home)]
        return _digest([*arrays, _of_parts(given)] if any(given) else arrays)


def _scan_digest(obj: Object, matrix: Array, foreign: int) -> str:
    names = ("position", "scale", "rotation", clouds.unapplied_filter(obj.data))
    shapes = [attributes.read(obj.data, name) for name in names if name and name in obj.data.attributes]
    if EXACT in obj:
        shapes.append(matrix[:3, 3])
    return _digest(
        [*shapes, attributes.flags(obj.data, clouds.REMOVED), matrix.astype(np.float32), np.array([foreign])]
    )


def contents(scene: Scene, recall: Recall = afresh) -> Contents:
    """It refuses a scene that cannot be covered truly."""
    refuse_uncoverable(scene)
    scans = clouds.scans(scene)
    parts = []
    for obj, matrix in zip(scans, world_matrices(scene, scans), strict=True):
        foreign = len(hiding.foreign_modifiers(obj))
        given = matrix.tobytes(), foreign, EXACT in obj
        parts.append(
            recall(obj.data, f"digest of {obj.session_uid}", given, partial(_scan_digest, obj, matrix, foreign))
        )
    parts += [_digest([_settled(mesh)]) for mesh in triangles_of(scene, obstacle_objects(scene))]
    known = [_digest([_settled(mesh)]) for mesh in triangles_of(scene, seen_space.known_free_objects(scene))]
    # The poses count by their file's name, so that a cover stays good when the .blend moves to another machine.
    known += [path.name] if (path := seen_space.cameras_path(scene)) else []
    if scene.polymerge.set_ceiling:
        known.append(f"ceiling {scene.polymerge.ceiling_m:.6g}")
    evidence = _digest([_of_parts(known)]) if known else ""
    return Contents(tuple(parts), scene.polymerge.sigma, evidence, scene.polymerge.unseen)


def obstacles_digest(scene: Scene, recall: Recall = afresh) -> str:
    """Of all that a cover is made from: the scene's contents, the box and home."""
    return contents(scene, recall).digest(markers.read_box(scene), markers.users_home(scene))


def _of_hulls(points: Iterable[Array]) -> Array:
    return _of_parts(_digest([each]) for each in hulls.rounded(list(points), DECIMALS))


def level_digest(scene: Scene, number: int, obstacles: str, recall: Recall = afresh) -> str:
    def of_hulls() -> Array:
        return _of_hulls(hulls.level_points(scene, number, recall).values())

    given = hulls.level_key(scene, number)
    return _digest([_of_parts([obstacles]), recall(HULLS, f"digest of level {number}", given, of_hulls)])


def stored_level_digest(obstacles: str, points: Iterable[Array]) -> str:
    """The same digest for a level whose hulls have just been stored, from their vertices in metres."""
    return _digest([_of_parts([obstacles]), _of_hulls(points)])


def _drone(scene: Scene) -> Array:
    options = scene.polymerge
    numbers = options.radius_m, options.speed_m, options.margin_m, options.error_m, options.lag, options.plan
    return np.array(numbers, np.float32)


def _zones(scene: Scene, recall: Recall = afresh) -> list[Array]:
    """Empty without keep-out zones, so a flight that was stored without any stays up to date."""

    def digests() -> list[str]:
        return [_digest([_settled(keep_out.points_of(scene, obj))]) for obj in keep_out.zone_objects(scene)]

    return [_of_parts(found)] if (found := recall(SCENE, "zones", None, digests)) else []


def flight_digest(scene: Scene, level: str, recall: Recall = afresh) -> str:
    routes = [_route_arrays(scene, entry, recall) for entry in roster.entries(scene)]
    arrays = [_of_parts([level, scene.polymerge.filter]), *routes[0], _drone(scene), *_zones(scene, recall)]
    if mission.is_shared(scene):
        others = [f"{mission.downwash(scene)} {movers.movers_digest(scene)}", *map(_digest, routes[1:])]
        arrays += [_of_parts([each]) for each in others]
    return _digest(arrays)


def _route_arrays(scene: Scene, entry: roster.Entry, recall: Recall) -> list[Array]:
    try:
        if drawn_route.route_object(scene, entry.route):
            return [_of_parts([drawn_route.route_digest(scene, entry.route)])]
        return stops.route_arrays(stops.read_route(scene, entry.key, recall))
    except PolyMergeError as error:
        is_alone = len(scene.polymerge.drones) < 2
        raise PolyMergeError(str(error) if is_alone else f"for {entry.name}, {error}") from error


def played_digest(samples: Sequence[Array]) -> str:
    """Of paths and movers as they were sampled. That takes playing them, so only a simulation and an export do it."""
    return _digest(each.round(3) + 0.0 for each in samples) if samples else ""


def stations_digest(stations: Sequence[BaseStation]) -> str:
    """Empty if there are none. The rounding is far above the noise of a rotation in float32."""
    poses = [np.r_[each.origin, each.rotation.ravel(), each.version].round(4) + 0.0 for each in stations]
    return _digest([_of_parts(_digest([pose]) for pose in poses)]) if poses else ""


def evaluation_digest(scene: Scene, fresh: Iterable[int]) -> str:
    """Of the levels that are up to date, and the drone that is flown through them."""
    levels = hulls.level_collections(scene)
    try:
        zones = _zones(scene)
    except PolyMergeError as error:  # no comparison holds for a zone that cannot be read
        return str(error)
    return _digest([_of_parts(levels[number][MADE_FROM] for number in fresh), _drone(scene), *zones])


def fresh_levels(scene: Scene, obstacles: str, recall: Recall = afresh) -> tuple[int, ...]:
    return tuple(
        number for number in hulls.level_collections(scene) if is_fresh_level(scene, number, obstacles, recall)
    )


def mark_level(scene: Scene, number: int, digest: str) -> None:
    hulls.level_collections(scene)[number][MADE_FROM] = digest


def is_fresh_level(scene: Scene, number: int, obstacles: str, recall: Recall = afresh) -> bool:
    return bool(hulls.level_collections(scene)[number].get(MADE_FROM) == level_digest(scene, number, obstacles, recall))


def is_outdated(scene: Scene, obstacles: str, recall: Recall = afresh) -> bool:
    """Whether some level is out of date. The coarsest is the quickest to read, and usually settles it."""
    try:
        return not all(is_fresh_level(scene, n, obstacles, recall) for n in sorted(hulls.level_collections(scene)))
    except PolyMergeError:  # a hull has been edited so that it cannot be read
        return True


def require_fresh_level(scene: Scene, number: int, fresh: Sequence[int] | None = None) -> str:
    """The level's digest, if it is known to cover the scene as it is now. `fresh` are the levels that are, if known."""
    if not (is_fresh_level(scene, number, obstacles_digest(scene)) if fresh is None else number in fresh):
        raise PolyMergeError("the cover is out of date; update it, or verify it")
    return str(hulls.level_collections(scene)[number][MADE_FROM])


def mark_evidence(scene: Scene, digest: str) -> None:
    claimed_collections(scene, "cover")[0][EVIDENCE] = digest


def require_same_evidence(scene: Scene, digest: str) -> None:
    """The stored seen space rests on the evidence that it was found from, and only a new cover finds it again."""
    if claimed_collections(scene, "cover")[0].get(EVIDENCE, "") != digest:
        raise PolyMergeError(
            "the camera poses, the ceiling or a mesh known to be free have changed, and so has the seen space; "
            "build the cover again"
        )


def require_fresh_flight(scene: Scene, level: str, recall: Recall = afresh) -> None:
    """A scene without a flight passes: an export flies the route itself."""
    flight = collection_with(scene, "flight")
    if flight is None:
        return
    auto_margin = scene.polymerge.auto_margin  # a flight that was stored without this setting counts as having either
    if (
        flight.get(MADE_FROM) != flight_digest(scene, level, recall)
        or bool(flight.get(AUTO_MARGIN, auto_margin)) != auto_margin
        or flight.get(FRAME_RATE, frames_a_second(scene)) != frames_a_second(scene)
    ):
        raise PolyMergeError("the flight is out of date; simulate it again")
