"""Writing a level and a route for the Crazyflie, and a trajectory for other tools."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ..crazyflie.export import OUTDATED_BY_EXPORT, Export, prepare_export, write_export
from ..crazyflie.polynomials import Polynomials, polynomials_of
from ..crazyflie.premises import checked_placement
from ..feedback.errors import PolyMergeError
from ..feedback.progress import Progress, silent
from ..files.output import File, check_folder
from ..fleet.fleet import Mission
from ..flight.flight import Flight, Plan
from ..flight.navigation import Asked
from ..flight.settings import NO_MARGIN_GIVEN, FlightSettings
from ..hulls.barriers import Barriers
from ..hulls.hull import Level
from ..hulls.hull_file import level_file_name, level_text, seal_warnings
from ..placement.lighthouse_file import BaseStation
from ..planning.route import Stop
from ..zones.shapes import check_zones, hull_of
from .keep_out import AnyZones, zones_in
from .options import as_path
from .own_files import EXPORT_FILES, OutputFolder
from .routes import AnyRoute, Via, asked_route
from .saved_cover import AnyCover, chosen_level
from .sharing import AnyDownwash, AnyMovers, asked_routes, mission_of, movers_in
from .tracking import stations_in


def export(
    cover: AnyCover,
    out: File,
    start: Stop | None = None,
    goal: Stop | None = None,
    via: Via = (),
    *,
    route: AnyRoute | None = None,
    level: int | None = None,
    speed: float = FlightSettings.speed,
    lag: float = FlightSettings.lag,
    margin: float | None = None,
    firmware: File | None = None,
    progress: Progress = silent,
    lighthouse: File | None = None,
    routes: Sequence[AnyRoute] | None = None,
    movers: AnyMovers = (),
    downwash: AnyDownwash = None,
    uris: Sequence[str] = (),
    keep_out: AnyZones = (),
) -> Export:
    """Write the flash image, the flight script and the on-board module into the folder `out`.

    The route and the `movers` are given as for `fly`, or `routes` and `downwash` as for `fly_together`. `uris` are then
    the drones' radio addresses. The zones of `keep_out` go into the script, which sends them, and not into the image.
    It is first flown against the image, and nothing is written unless it arrives safely. Read the result's
    `warnings`. The level is the cover's finest, or the one named. The options are those of `polymerge export`.
    `lighthouse` is a configuration that cfclient has saved. One of its base stations must then see all of the route.
    """
    kept = NO_MARGIN_GIVEN if margin is None else margin
    settings = FlightSettings(speed=speed, lag=lag, margin=kept, zones=zones_in(keep_out))
    if route is None and routes is None and (start is None or goal is None):
        raise PolyMergeError("an export needs a start and a goal, or a route")
    (stops, warnings), folder, moving = asked_route(start, goal, via, route), as_path(out), movers_in(movers)
    if stops is not None and routes is not None:
        raise PolyMergeError("give either one route or several routes, but not both")
    every, told = ([stops], [warnings]) if stops is not None else asked_routes(routes if routes is not None else ())
    if len(uris) and len(every) == 1 and not moving:
        raise PolyMergeError("a drone that flies alone gets its address from the option --uri of fly.py")
    check_folder(folder)
    OutputFolder(folder).check(EXPORT_FILES[:2])
    stations = stations_in(lighthouse)
    chosen, firmware_path = chosen_level(cover, level), None if firmware is None else as_path(firmware)
    asked = mission_of(chosen.level, every, moving, downwash, uris) if moving or len(every) > 1 else every[0]
    prepared = prepare_export(chosen.level, settings, asked, firmware_path, chosen.every_level, progress, stations)
    save_export(prepared, folder)
    return replace(prepared, warnings=(*(line for each in told for line in each), *prepared.warnings))


def polynomials(
    cover: AnyCover, plan: Plan | Flight, *, level: int | None = None, keep_out: AnyZones = ()
) -> Polynomials:
    """A plan, or the plan of a flight, as the pieces that Crazyswarm2 and the high-level commander load.

    They are checked as they will be written, against the cover, the plan's own zones and any more in `keep_out`.
    Read the result's `message`, and `save` it.
    """
    if isinstance(plan, Flight):
        if not plan.arrived_safely:
            raise PolyMergeError(f"the flight does not arrive safely, so it gives no trajectory. {plan.message}")
        if plan.separation and plan.separation.tracked:
            raise PolyMergeError(
                f"{plan.separation.tracked[0]!r} is only tracked, so the plan does not avoid it, and no filter guards "
                "a trajectory; give its path as a known one, or export the flight"
            )
        plan = plan.plan
    if plan.trajectory is None or plan.limits is None:
        raise PolyMergeError(f"there is no planned trajectory to write. {plan.message}")
    chosen = chosen_level(cover, level).level
    if changed := seal_warnings(chosen):
        raise PolyMergeError(f"no trajectory is written, because {changed[0]}")
    checked_placement(chosen)
    check_zones(more := zones_in(keep_out), box := chosen.settings.box)
    for zone in more:
        if min(map(zone.clearance, plan.trajectory.positions.tolist())) < plan.limits.clearance:
            raise PolyMergeError(f"the plan does not go round {zone}; give the zone to `plan` or `fly` too")
    barriers = Barriers([*chosen.hulls, *map(hull_of, (*plan.zones, *more))], box)
    return polynomials_of(plan.trajectory, barriers, plan.limits.clearance)


def export_with_hull_file(
    level: Level,
    others: Sequence[Level],
    settings: FlightSettings,
    stops: Asked | Mission,
    firmware: Path | None,
    progress: Progress = silent,
    stations: Sequence[BaseStation] = (),
) -> Export:
    """An export that is not yet saved, for a level that has no hull file of its own. It includes that file."""
    prepared = prepare_export(level, settings, stops, firmware, lambda: others, progress, stations)
    return replace(prepared, files=prepared.files | {level_file_name(level.number): level_text(level).encode()})


def save_export(prepared: Export, folder: Path) -> None:
    with OutputFolder(folder).staged(*OUTDATED_BY_EXPORT) as (scratch, _):
        write_export(prepared, scratch)
