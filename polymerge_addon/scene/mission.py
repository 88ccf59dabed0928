"""All that the scene asks to be flown: a route for each drone, and the movers."""

from dataclasses import dataclass, replace

import numpy as np
from bpy.types import Scene

from ...core.feedback.errors import PolyMergeError
from ...core.fleet.air import Air, Downwash
from ...core.fleet.fleet import Mission
from ...core.flight.navigation import Asked
from ...core.geometry.arrays import Array
from ...core.movers.mover import Mover
from . import drawn_route, markers, movers, roster, stops
from .drawn_route import DrawnRoute
from .frame import frames_a_second
from .settings import typed


@dataclass(frozen=True, eq=False)
class Wanted:
    """It holds none of Blender's data."""

    asked: Asked | Mission
    keys: tuple[int, ...]  # of the drones
    drawn: tuple[DrawnRoute | None, ...]  # for each drone that follows a path
    movers: tuple[Mover, ...]

    def samples(self) -> list[Array]:
        """What was found by playing the animation. An export plays it again, and must find the same."""
        paths = [(each.path.points, each.path.times, each.path.yaws) for each in self.drawn if each]
        capsules = [(each.times, each.points, np.array([each.radius, each.height])) for each in self.movers]
        return [part for parts in (*paths, *capsules) for part in parts if part is not None]


def is_shared(scene: Scene) -> bool:
    return len(scene.polymerge.drones) > 1 or any(obj.polymerge_mover for obj in scene.objects)


def has_route(scene: Scene, entry: roster.Entry) -> bool:
    return bool(entry.route.route_object) or markers.has_ends(scene, entry.key)


def downwash(scene: Scene) -> Downwash | None:
    """None for as long as the user has left it alone, so that it can grow with the drone."""
    options = scene.polymerge
    if not (options.is_property_set("sideways_m") or options.is_property_set("vertical_m")):
        return None
    return Downwash(typed(options.sideways_m), typed(options.vertical_m))


def read_wanted(scene: Scene, radius: float) -> Wanted:
    entries, names = roster.entries(scene), roster.names(scene)
    drawn, routes = zip(*(_route(scene, entry, len(entries) > 1) for entry in entries), strict=True)
    keys = tuple(entry.key for entry in entries)
    if not is_shared(scene):
        return Wanted(routes[0], keys, drawn, ())
    air = Air.checked(names, movers.read_movers(scene), downwash(scene), radius)
    timed = (_on_the_timeline(scene, each) if each else route for each, route in zip(drawn, routes, strict=True))
    uris = tuple(entry.uri.strip() for entry in entries) if len(scene.polymerge.drones) else ()
    return Wanted(Mission(tuple(timed), air, uris, from_ground=True), keys, drawn, air.movers)


def _route(scene: Scene, entry: roster.Entry, is_one_of_several: bool) -> tuple[DrawnRoute | None, Asked]:
    try:
        drawn = drawn_route.read_drawn(scene, entry.route)
        return drawn, drawn.path if drawn else stops.read_route(scene, entry.key)
    except PolyMergeError as error:
        raise PolyMergeError(f"for {entry.name}, {error}" if is_one_of_several else str(error)) from error


def _on_the_timeline(scene: Scene, drawn: DrawnRoute) -> Asked:
    """The path with its times counted from the scene's first frame, as those of the movers are."""
    if drawn.path.times is None or drawn.first_frame is None:
        return drawn.path
    return replace(
        drawn.path, times=drawn.path.times + (drawn.first_frame - scene.frame_start) / frames_a_second(scene)
    )
