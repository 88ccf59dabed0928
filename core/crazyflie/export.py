"""Everything that goes to the drone, checked against the exported bytes before a file is written."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

import numpy as np

from ..feedback.errors import PolyMergeError
from ..feedback.progress import Progress, silent
from ..files.output import write_files
from ..fleet.fleet import Fleet, Mission
from ..flight.flight import Flight
from ..flight.navigation import Asked
from ..flight.settings import FlightSettings
from ..flight.simulate import time_allowed
from ..geometry.box import point_text
from ..ground.ways import unclear_ways
from ..hulls.hull import Level
from ..hulls.hull_file import seal_warnings
from ..lighthouse.tracker import Tracker
from ..lighthouse.tracking import Tracking
from ..pilot.member import Spacing
from ..pilot.program import LEAST_TOLERANCE, Plan, Way, WayDown
from ..placement.lighthouse_file import BaseStation
from ..planning.headings import yaw_at
from ..planning.route import stop_name
from ..zones.shapes import zone_lines
from .firmware import read_firmware, version_warnings, with_image
from .image import CAPACITY, Image
from .margin import USUAL_MARGIN, thin_margin_warning
from .premises import checked_placement, frame_line, placement_warnings
from .proof import Proof, proven
from .script import fleet_script, flight_script
from .sharing import checked_uris, guess_warnings, radio_warnings, sharing_lines

ONBOARD = Path(__file__).with_name("onboard")
FIRMWARE_NAME = "polymerge_cf2.bin"
OUTDATED_BY_EXPORT = (FIRMWARE_NAME,)  # it would hold another scene than the new script expects
SHORTEST_LAG = 0.25  # s; the look-ahead of a shorter one would not cover a real Crazyflie's 0.34 s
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
    fleet: Fleet | None = field(default=None, repr=False)  # likewise; the two above are of its first drone
    guessed: Fleet | None = field(default=None, repr=False)  # the same, with the movers that are only tracked

    @property
    def flights(self) -> tuple[Flight, ...]:
        return self.fleet.flights if self.fleet else (self.flight,) if self.flight else ()


def prepare_export(
    level: Level,
    settings: FlightSettings,
    stops: Asked | Mission,
    firmware_path: Path | None = None,
    other_levels: Callable[[], Iterable[Level]] = tuple,
    progress: Progress = silent,
    stations: Sequence[BaseStation] = (),
) -> Export:
    """The files for a flight through the `stops`, along a drawn path, or of a fleet. A drone runs the exact filter.

    If `settings` give no margin, it keeps the usual one, or the most that the route fits. The error of a match
    comes on top of either. If `stations` are given, one of them must see each drone all the way.
    """
    if changed := seal_warnings(level):
        raise PolyMergeError(f"nothing was exported, because {changed[0]}")
    if settings.lag < SHORTEST_LAG:
        raise PolyMergeError(f"a Crazyflie lags by about 0.3 s, so an export needs a lag of {SHORTEST_LAG} s or more")
    settings = replace(settings, filter="exact", plan=True, true_lag=None, position_error=0.0)
    firmware = None if firmware_path is None else read_firmware(firmware_path)
    placement = checked_placement(level)
    uris = checked_uris(stops) if isinstance(stops, Mission) else ()
    proof = proven(level, settings, stops, placement, other_levels, progress)
    trackings = _trackings(level, proof, stations, other_levels, progress)
    plans = [_plan(level, settings, proof, *each) for each in zip(proof.flights, proof.ways, strict=True)]
    files = {"hulls.pmh": proof.data, "fly.py": _script(stops, uris, plans, proof)}
    files |= {f"onboard/{path.name}": path.read_bytes() for path in sorted(ONBOARD.glob("*.[ch]"))}
    if firmware is not None:
        files[FIRMWARE_NAME] = with_image(firmware, proof.data)

    warnings = _of_each(
        proof,
        [[*unclear_ways(*ways), *flight.warnings] for flight, ways in zip(proof.flights, proof.ways, strict=True)],
    )
    warnings += [*placement_warnings(placement), *_uncovered_warnings(level)]
    if proof.borrowed:
        warnings.append(
            f"The way round the keep-out zones leads further from the marks, which takes {proof.borrowed:g} m of the "
            f"margin and leaves {proof.margin:g} m; match more marks, or give a larger margin"
        )
    elif not settings.margin_is_given and proof.margin < USUAL_MARGIN:
        warnings.append(thin_margin_warning(proof.margin))
    if firmware is not None:
        warnings += version_warnings(firmware, shares_the_air=proof.fleet is not None, has_zones=bool(settings.zones))
    if proof.image.limits.clearance < CRAZYFLIE_RADIUS:
        warnings.append(f"The clearance is less than a Crazyflie's own radius of about {CRAZYFLIE_RADIUS} m")
    endings = (flight.message.partition(". WARNING")[0] for flight in proof.flights)
    summary = [
        _image_line(proof.image, len(proof.data), round(proof.margin + proof.error, 6)),
        *_of_each(proof, [[f"Simulated with the hulls of the flash image: {ending}"] for ending in endings]),
        frame_line(placement, proof.error),
        *zone_lines(settings.zones),
    ]
    if (speed := plans[0].speed) < settings.speed - 1e-3:
        summary.append(f"The image limits the speed to {speed:g} m/s, since a higher limit would slow this route")
    if not level.seen:
        summary.append(UNSEEN_FREE)
    if trackings:
        summary += _of_each(proof, [[each.summary] for each in trackings])
        warnings += _of_each(proof, [each.warnings for each in trackings])
    if isinstance(stops, Mission):
        summary += sharing_lines(stops)
        warnings = list(dict.fromkeys([*guess_warnings(proof.guessed), *warnings, *radio_warnings(stops, uris)]))
    tracking = trackings[0] if trackings else None
    flown = proof.flights[0], proof.fleet, proof.guessed
    return Export(files, tuple(summary), tuple(warnings), not level.seen, tracking, *flown)


def write_export(export: Export, folder: Path) -> None:
    write_files(export.files, folder)


def _of_each(proof: Proof, lines: Sequence[Sequence[str]]) -> list[str]:
    """The lines about each flight, with its drone's name if there are several."""
    names = [f"{flight.name}: " if len(proof.flights) > 1 else "" for flight in proof.flights]
    return [name + line for name, own in zip(names, lines, strict=True) for line in own]


def _trackings(
    level: Level,
    proof: Proof,
    stations: Sequence[BaseStation],
    other_levels: Callable[[], Iterable[Level]],
    progress: Progress,
) -> list[Tracking]:
    if not stations:
        return []
    progress("Checking where the base stations see the drone", 0.8)
    tracker, clearance = Tracker(stations, level, other_levels()), proof.image.limits.clearance
    found = [tracker.along(flight, clearance, ways) for flight, ways in zip(proof.flights, proof.ways, strict=True)]
    for flight, tracking in zip(proof.flights, found, strict=True):
        if tracking.refusal:
            whose = f"for {flight.name} " if len(found) > 1 else ""
            raise PolyMergeError(f"nothing was exported, because {whose}{tracking.refusal}")
    return found


def _plan(level: Level, settings: FlightSettings, proof: Proof, flight: Flight, ways: tuple[Way, WayDown]) -> Plan:
    assert flight.plan.trajectory is not None
    limits = proof.image.limits
    return Plan(
        scene=str(level.source.get("name", "")),
        scene_id=proof.image.scene_id,
        unseen="blocked" if level.seen else "free",
        route=flight.planned,
        speed=round(limits.speed, 6),
        hand_over_clearance=round(level.settings.radius + proof.error + proof.margin / 2, 4),
        lag=float(settings.lag),
        seconds=round(float(flight.times[-1]), 1),
        seconds_allowed=round(time_allowed(flight.plan, settings.speed)),
        seconds_to_land=round(45 + 4 * float(level.settings.box.size[2])),
        take_off=ways[0],
        landing=ways[1],
        room=round(max(float(flight.clearances.min()) - limits.clearance, LEAST_TOLERANCE), 4),
        steps=_steps(flight),
        trajectory=(flight.plan.trajectory.controls.round(5) + 0.0).tolist(),
        clearance=round(limits.clearance, 6),
        box=np.ravel(level.settings.box.corners()).tolist(),
        keep_out=[asdict(zone) | {"name": _printable(zone.name)} for zone in settings.zones],
    )


def _printable(name: str) -> str:
    """On any console."""
    return name.encode("unicode_escape").decode()


def _script(asked: Asked | Mission, uris: Sequence[str], plans: Sequence[Plan], proof: Proof) -> bytes:
    if not isinstance(asked, Mission):
        return flight_script(plans[0])
    assert proof.fleet is not None
    air, movers = asked.air, [mover.later(-proof.fleet.begins) for mover in asked.air.movers]
    sideways = round(air.downwash.sideways + proof.margin + proof.error, 6)
    spacing = Spacing(sideways, air.downwash.flattening, round(proof.image.limits.clearance, 6))
    return fleet_script(list(zip(air.names, uris, plans, strict=True)), movers, spacing, proof.stored.barriers.box)


def _uncovered_warnings(level: Level) -> list[str]:
    if level.dropped and len(level.dropped.voxels):
        return [f"{level.dropped}, and the drone can hit them"]
    if level.settings.min_splats > 1 and not level.dropped:
        return [
            f"The count filter (--min-splats) left voxels with under {level.settings.min_splats} splats uncovered, and "
            "the drone can hit what is in them. This cover does not record how many; build it again to see"
        ]
    return []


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


def _image_line(image: Image, size: int, margin: float) -> str:
    flash = f"{size / 1024:,.1f} of {CAPACITY // 1024} KiB"
    return f"Scene {image.scene_id:08x}: {len(image.level.hulls):,} hulls in {flash}, with a margin of {margin:g} m"
