"""Checking where Lighthouse base stations see a flight."""

from collections.abc import Sequence
from dataclasses import replace

from ..files.output import File
from ..flight.flight import Flight
from ..hulls.hull import Level
from ..lighthouse.tracker import Tracker
from ..lighthouse.tracking import Tracking
from ..placement.lighthouse_file import BaseStation, read_stations
from ..placement.wording import sentence
from .options import as_path


def stations_in(lighthouse: File | None) -> tuple[BaseStation, ...]:
    return () if lighthouse is None else read_stations(as_path(lighthouse))


def track(
    flight: Flight, clearance: float, stations: Sequence[BaseStation], level: Level, others: Sequence[Level]
) -> Tracking | None:
    """None if there are no stations, or if the flight found no route."""
    return Tracker(stations, level, others).along(flight, clearance) if stations and flight.trajectory else None


def with_tracking(flight: Flight, clearance: float, tracker: Tracker | None) -> Flight:
    """The same flight, whose message and warnings also say where the stations see it."""
    if tracker is None or not flight.trajectory:
        return flight
    tracking = tracker.along(flight, clearance)
    found = [sentence(tracking.refusal)] if tracking.refusal else tracking.warnings
    message = ". ".join([flight.message, tracking.summary, *(f"WARNING: {line}" for line in found)])
    return replace(flight, message=message, warnings=(*flight.warnings, *found))
