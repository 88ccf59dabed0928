"""What a button needs before it can be pressed. Each gives the reason when it is missing, and is quick."""

from collections.abc import Callable

from bpy.types import Context

from .. import jobs, status
from ..scene import animation, clouds, drone, hulls, mission, roster, stations, suspects
from ..scene.roles import object_with, role_of

Need = Callable[[Context], str]


def idle(context: Context) -> str:
    job = jobs.current()
    return f"{job.title} is still running" if job else ""


def scan(context: Context) -> str:
    return "" if clouds.scans(context.scene) else "import a scan first"


def something_to_cover(context: Context) -> str:
    return "" if any(obj.polymerge_obstacle for obj in context.scene.objects) else scan(context)


def box(context: Context) -> str:
    return "" if object_with(context.scene, "box") else "fit a flight box first"


def points(context: Context) -> str:
    return "" if all(object_with(context.scene, f"point {name}") for name in "AB") else "set points A and B first"


def selection(context: Context) -> str:
    chosen = status.latest().selected
    return "no splats are selected" if status.is_current() and (chosen is None or not len(chosen)) else ""


def removed(context: Context) -> str:
    gone = status.latest().removed
    return "no splats have been removed" if status.is_current() and (gone is None or not len(gone)) else ""


def suspect(context: Context) -> str:
    shown = context.scene.polymerge.shown_suspect and suspects.listed_scan(context.scene)
    return "" if shown else "click a suspect in the list first"


def blockage(context: Context) -> str:
    return "" if animation.stored_blockage(context.scene) else "ask what blocks the flight first"


def blocked_flight(context: Context) -> str:
    last = animation.stored_flight(context.scene)
    if last and last.blocked_by_traffic:
        return "it is a mover or another drone that is in the way"
    if last and last.blocked_by_zone:
        return "it is a keep-out zone that is in the way"
    return "" if last and not last.was_flown else "the last simulation found nothing in the way"


def region(context: Context) -> str:
    shape = context.scene.polymerge.region
    return "" if shape and shape.name in context.scene.objects else "add a box or a sphere, or pick a mesh"


def cover(context: Context) -> str:
    return "" if hulls.level_collections(context.scene) else "build a cover first"


def fresh_cover(context: Context) -> str:
    return cover(context) or (status.latest().cover_problem if status.is_current() else "")


def stops(context: Context) -> str:
    entries = roster.entries(context.scene)
    lacking = [entry.name for entry in entries if not mission.has_route(context.scene, entry)]
    return f"place a start and a goal{f' for {lacking[0]}' if len(entries) > 1 else ''} first" if lacking else ""


def active_station(context: Context) -> str:
    active = context.view_layer.objects.active
    return "" if active and role_of(active) == stations.ROLE else "click a base station first"


def flight(context: Context) -> str:
    return "" if animation.has_flown(context.scene) else "simulate a flight first"


def fresh_flight(context: Context) -> str:
    return status.latest().flight_problem if status.is_current() else ""


def unedited_keys(context: Context) -> str:
    return drone.EDITED if status.is_current() and status.latest().keys_edited else ""
