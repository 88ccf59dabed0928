"""The simulated route, coloured by how many base stations see it. It is hidden while it is out of date."""

import json
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from bpy.types import Collection, Scene

from ...core.feedback.errors import PolyMergeError
from ...core.geometry.arrays import Array
from ...core.lighthouse.tracking import ENOUGH, Tracking
from . import animation, attributes, freshness, shading, shapes, stations
from .frame import metres_per_unit
from .roles import claim, claimed, collection_with, new_object, role_of

ROLE, RECORD, NAME = "tracked route", "polymerge_tracking", "Tracked Route"
# For no station, one, and more. There is no green, so that these are not taken for the path's colours of clearance.
COLOURS = np.array([(1.0, 0.02, 0.02, 1), (1.0, 0.75, 0.0, 1), (0.0, 0.35, 1.0, 1)])
LEGEND = "Blue: two or more stations. Yellow: one. Red: none"
THICKNESS = 0.022  # m, which encloses the path


@dataclass(frozen=True, eq=False)
class TrackedRoute:
    """What the panel and the overlay show of the stations."""

    digest: str = ""  # of the stations as they are now
    views: Array | None = None  # the ends of the lines that outline their fields of view
    problem: str = ""  # why there is no answer for these stations
    summary: str = ""
    refusal: str = ""
    warnings: tuple[str, ...] = ()


def store(scene: Scene, flight: Collection, trackings: Sequence[Tracking], names: Sequence[str]) -> None:
    """Add each drone's coloured route to the flight's collection, with which it also goes again."""
    for tracking in trackings:
        unit, counts = metres_per_unit(scene), np.repeat(tracking.counts, shapes.TUBE_SIDES)
        mesh = shapes.tube(NAME, tracking.points / unit, THICKNESS / unit)
        attributes.write(mesh, "stations", "INT", counts)
        attributes.write(mesh, shading.COLOUR, "FLOAT_COLOR", COLOURS[np.minimum(counts, ENOUGH)])
        mesh.color_attributes.active_color_name = mesh.color_attributes.default_color_name = shading.COLOUR
        mesh.materials.append(shading.material("path", (0.1, 0.8, 0.1, 1), shading.COLOUR, shaded=False))
        claim(flight, "objects", [*claimed(flight, "objects"), new_object(NAME, mesh, ROLE, flight)])
    named = [(f"{name}: " * (len(names) > 1), each) for name, each in zip(names, trackings, strict=True)]
    name, worst = max(named, key=lambda pair: (bool(pair[1].refusal), len(pair[1].warnings)))
    warnings = [whose + line for whose, each in named for line in each.warnings]
    digest = freshness.stations_digest(worst.stations)
    flight[RECORD] = json.dumps([digest, name + worst.summary, worst.refusal and name + worst.refusal, warnings])


def current(scene: Scene) -> TrackedRoute:
    try:
        placed = stations.read_stations(scene)
    except PolyMergeError as error:
        return TrackedRoute("unreadable", problem=str(error))
    if not placed:
        return TrackedRoute()
    now, views = freshness.stations_digest(placed), stations.view_lines(scene, placed)
    flight = collection_with(scene, "flight")
    if flight is None or RECORD not in flight:
        return TrackedRoute(now, views, "simulate a flight to see where the base stations see it")
    then, summary, refusal, warnings = json.loads(flight[RECORD])
    if then != now:
        return TrackedRoute(now, views, "the base stations have changed; simulate again")
    return TrackedRoute(now, views, "", summary, refusal, tuple(warnings))


def show(scene: Scene, shown: bool) -> None:
    flight = collection_with(scene, "flight")
    for obj in claimed(flight, "objects") if flight else []:
        if role_of(obj) == ROLE and obj.is_editable and obj.hide_render == shown:
            obj.hide_viewport = obj.hide_render = not shown


def lines(scene: Scene) -> list[tuple[Array, Array]]:
    """The points and their colours for the overlay, of each route that is shown."""
    return animation.path_lines(scene, ROLE)
