"""Everything that goes to the drone, checked against the exported bytes before a file is written."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ..feedback.errors import PolyMergeError
from ..feedback.progress import Progress, silent
from ..files.output import write_files
from ..flight.flight import Flight
from ..flight.navigation import Asked, Navigator
from ..flight.settings import FlightSettings
from ..flight.simulate import time_allowed
from ..geometry.box import point_text
from ..ground.ways import require_scanned_ground, unclear_ways, ways_up_and_down
from ..hulls.hull import Level
from ..hulls.hull_file import seal_warnings
from ..lighthouse.tracker import Tracker
from ..lighthouse.tracking import Tracking
from ..pilot.program import LEAST_TOLERANCE, Plan
from ..placement.account import frame_error
from ..placement.lighthouse_file import BaseStation
from ..planning.headings import yaw_at
from ..planning.route import stop_name
from .firmware import read_firmware, version_warnings, with_image
from .image import CAPACITY, Image, decode, encode
from .margin import MARGINS, USUAL_MARGIN, thin_margin_warning, widest_margin
from .premises import checked_placement, frame_line, placement_warnings
from .script import flight_script

ONBOARD = Path(__file__).with_name("onboard")
FIRMWARE_NAME = "polymerge_cf2.bin"
OUTDATED_BY_EXPORT = (FIRMWARE_NAME,)  # it would hold another scene than the new script expects
SHORTEST_LAG = 0.25  # s; the look-ahead of a shorter one would not cover a real Crazyflie's 0.34 s
MOST_REPLANS = 5
MORE_MARKS = "match more marks, further apart and nearer to the route"
UNSEEN_FREE = "Unseen space is free in this cover: nothing keeps the drone out of places that the scan never saw"
CRAZYFLIE_RADIUS = 0.07  # m, with propellers


@dataclass(frozen=True, eq=False)
class Export:
    files: dict[str, bytes] = field(repr=False)  # by their paths within the export's folder
    summary: tuple[str, ...]
    warnings: tuple[str, ...]
    unseen_free: bool = False  # whether the cover lets the drone fly where the scan never looked
    tracking: Tracking | None = None  # if base stations were given
    flight: Flight | None = field(default=None, repr=False)  # as it was simulated with the hulls of the image


def prepare_export(
    level: Level,
    settings: FlightSettings,
    stops: Asked,
    firmware_path: Path | None = None,
    other_levels: Callable[[], Iterable[Level]] = tuple,
    progress: Progress = silent,
    stations: Sequence[BaseStation] = (),
) -> Export:
    """The files for a flight through the `stops`, or along a drawn path. The drone always runs the exact filter.

    If `settings` give no margin, it keeps the usual one, or the most that the route fits. The error of a match
    comes on top of either. If `stations` are given, one of them must see the drone all the way.
    """
    if changed := seal_warnings(level):
        raise PolyMergeError(f"nothing was exported, because {changed[0]}")
    if settings.lag < SHORTEST_LAG:
        raise PolyMergeError(f"a Crazyflie lags by about 0.3 s, so an export needs a lag of {SHORTEST_LAG} s or more")
    settings = replace(settings, filter="exact", plan=True, true_lag=None, position_error=0.0)
    firmware = None if firmware_path is None else read_firmware(firmware_path)
    placement = checked_placement(level)
    radius = level.settings.radius
    # The error of a match grows away from its marks, and the route depends on the room that is kept for the error.
    error = frame_error(placement, np.array(Navigator(level, settings).stops_of(stops).positions))
    for _ in range(MOST_REPLANS):
        data, stored, flight, margin = _proven(level, settings, stops, error, other_levels, progress)
        start, goal = flight.start, flight.goal
        # The usual margin is for overshoot at speed, which the slow ways up and down do not have.
        clearance = radius + error + (margin if settings.margin_is_given else 0)
        up, down = ways_up_and_down(stored.barriers, start, goal, clearance, level.seen)
        ground = [(*start[:2], up.floor), (*goal[:2], down.floor)]
        if (along := frame_error(placement, np.vstack([flight.positions, ground]))) <= error:
            break
        error = along + 0.001
    else:
        raise PolyMergeError(
            f"every route that leaves room for the match's error leads further from the marks; {MORE_MARKS}"
        )
    require_scanned_ground(level.seen, start, goal, radius)
    image = decode(data)
    tracking = None
    if stations:
        progress("Checking where the base stations see the drone", 0.8)
        tracking = Tracker(stations, level, other_levels()).along(flight, image.limits.clearance, (up, down))
        if tracking.refusal:
            raise PolyMergeError(f"nothing was exported, because {tracking.refusal}")
    assert flight.plan.trajectory is not None
    plan = Plan(
        scene=str(level.source.get("name", "")),
        scene_id=image.scene_id,
        unseen="blocked" if level.seen else "free",
        route=flight.planned,
        speed=round(image.limits.speed, 6),
        hand_over_clearance=round(radius + error + margin / 2, 4),
        lag=float(settings.lag),
        seconds=round(float(flight.times[-1]), 1),
        seconds_allowed=round(time_allowed(flight.plan, settings.speed)),
        seconds_to_land=round(45 + 4 * float(level.settings.box.size[2])),
        take_off=up,
        landing=down,
        room=round(max(float(flight.clearances.min()) - image.limits.clearance, LEAST_TOLERANCE), 4),
        steps=_steps(flight),
        trajectory=(flight.plan.trajectory.controls.round(5) + 0.0).tolist(),
    )
    files = {"hulls.pmh": data, "fly.py": flight_script(plan)}
    files |= {f"onboard/{path.name}": path.read_bytes() for path in sorted(ONBOARD.glob("*.[ch]"))}
    if firmware is not None:
        files[FIRMWARE_NAME] = with_image(firmware, data)
    warnings = unclear_ways(up, down)
    warnings += [*flight.plan.warnings, *placement_warnings(placement)]
    if level.dropped and len(level.dropped.voxels):
        warnings.append(f"{level.dropped}, and the drone can hit them")
    elif level.settings.min_splats > 1 and not level.dropped:
        warnings.append(
            f"The count filter (--min-splats) left voxels with under {level.settings.min_splats} splats uncovered, and "
            "the drone can hit what is in them. This cover does not record how many; build it again to see"
        )
    if not settings.margin_is_given and margin < USUAL_MARGIN:
        warnings.append(thin_margin_warning(margin))
    if firmware is not None:
        warnings += version_warnings(firmware)
    if image.limits.clearance < CRAZYFLIE_RADIUS:
        warnings.append(f"The clearance is less than a Crazyflie's own radius of about {CRAZYFLIE_RADIUS} m")
    summary = [
        _image_line(image, len(data), round(margin + error, 6)),
        f"Simulated with the hulls of the flash image: {flight.message.partition('. WARNING')[0]}",
        frame_line(placement, error),
    ]
    if plan.speed < settings.speed - 1e-3:
        summary.append(f"The image limits the speed to {plan.speed:g} m/s, since a higher limit would slow this route")
    if not level.seen:
        summary.append(UNSEEN_FREE)
    if tracking:
        summary.append(tracking.summary)
        warnings += tracking.warnings
    return Export(files, tuple(summary), tuple(warnings), not level.seen, tracking, flight)


def write_export(export: Export, folder: Path) -> None:
    write_files(export.files, folder)


def _proven(
    level: Level,
    settings: FlightSettings,
    stops: Asked,
    error: float,
    other_levels: Callable[[], Iterable[Level]],
    progress: Progress,
) -> tuple[bytes, Navigator, Flight, float]:
    """The flash image, a navigator of its hulls, a safe flight among them, and the margin on top of `error`."""
    progress("Fitting the margin", 0.1)
    widest = settings.margin if settings.margin_is_given else widest_margin(level, settings, stops, error)
    margins = [widest] if settings.margin_is_given else [margin for margin in MARGINS if margin <= widest]
    progress("Flying the route against the image", 0.5)
    # The route was only planned at that margin. In the rare case that it cannot be flown, a thinner one is tried.
    for margin in margins:
        tried = replace(settings, margin=margin + error)
        original = Navigator(level, tried, other_levels)
        if not (plan := original.find_route(stops)).found:
            flight = original.fly_plan(plan)
            continue
        data = encode(level, plan.limits or original.limits, settings.lag)
        image = decode(data)
        stored = Navigator(
            replace(image.level, number=level.number, seen=level.seen), tried, other_levels, image.limits
        )
        # The route that `fly` shows is flown against the decoded image. If rounding has closed it, a new one is.
        if not _is_safe(flight := stored.fly_plan(plan), stored):
            flight = stored.fly_plan(stored.find_route(stops))
        if _is_safe(flight, stored):
            return data, stored, flight, margin
    if error and Navigator(level, replace(settings, margin=margins[-1])).connects(stops):
        raise PolyMergeError(
            f"the scan may be {100 * error:.1f} cm off along this route, and that closes it, so nothing was exported; "
            f"{MORE_MARKS}, or choose a roomier route"
        )
    raise PolyMergeError(
        f"the route does not arrive safely ({flight.outcome}), so nothing was exported. {flight.message}"
    )


def _steps(flight: Flight) -> list[str]:
    """What `fly.py` prints of its route."""
    stops, steps = flight.plan.stops.waypoints, []
    for index, stop in enumerate(stops):
        words = [f"{stop_name(index, len(stops)).capitalize()} {point_text(np.array(stop.position))}"]
        yaw = yaw_at(stop)
        words += [f"facing {yaw:.0f} degrees"] if yaw is not None else []
        words += [f"reached at up to {stop.speed:g} m/s"] if stop.speed else []
        words += [f"for {stop.pause:g} s"] if stop.pause else []
        steps.append(", ".join(words))
    return [*steps, *(f"Off the drawn path: {departure}" for departure in flight.departures)]


def _is_safe(flight: Flight, stored: Navigator) -> bool:
    return flight.arrived_safely and bool(flight.clearances.min() >= min(stored.limits.clearance, 1.0))


def _image_line(image: Image, size: int, margin: float) -> str:
    flash = f"{size / 1024:,.1f} of {CAPACITY // 1024} KiB"
    return f"Scene {image.scene_id:08x}: {len(image.level.hulls):,} hulls in {flash}, with a margin of {margin:g} m"
