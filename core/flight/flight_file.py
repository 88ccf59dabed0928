"""Flights as files: `flight_K.csv`, `flights.json`, and the plot of clearance and speed."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from ..files.plot import Chart, save_charts
from ..geometry.arrays import Array
from ..hulls.barriers import FAR
from .flight import COLUMNS, Flight, Outcome, Separation

PLOTTED = 3.0  # m of separation, beyond which a plot shows no more


@dataclass(frozen=True)
class FlightSummary:
    """A flight without its steps, as `flights.json` and a .blend keep it. What a flight lacks is None."""

    breach: bool
    outcome: Outcome
    message: str
    warnings: Sequence[str]
    start: list[float]
    goal: list[float]
    route: list[list[float]] | None = None
    seconds: float | None = None
    length: float | None = None
    least_clearance: float | None = None
    microseconds_per_step: float | None = None
    nearest_free: list[float] | None = None
    connecting_level: int | None = None
    blocked_stop: int | None = None  # the place of the blocked point among the stops
    departures: list[dict[str, Any]] | None = None  # from a drawn path
    keep_out: list[list[float]] | None = None  # the box of each zone
    blocked_by_zone: bool | None = None  # whether one of them left it no route
    # The rest is of a flight that shares the air. The figures hold from the take-off to the landing.
    name: str | None = None
    least_separation: float | None = None  # m between its centre and another drone's
    least_downwash_separation: float | None = None  # the same, in sizes of the downwash. Under 1 is a breach
    least_mover_clearance: float | None = None  # m from its centre to a mover, or to the space above one
    blocked_by_traffic: bool | None = None  # whether a mover or another drone left it no route
    lapses: list[str] | None = None  # why the filter could not always give way as the guarantee needs

    @classmethod
    def of(cls, flight: Flight) -> Self:
        ends = flight.start.tolist(), flight.goal.tolist()
        summary = cls(flight.breach, flight.outcome, flight.message, flight.warnings, *ends)
        summary = replace(summary, departures=[each.record() for each in flight.departures] or None)
        summary = replace(summary, name=flight.name or None, keep_out=[it.corners for it in flight.plan.zones] or None)
        if near := flight.separation:
            drones, downwash, movers = (None if each is None else float(each.min()) for each in near.figures)
            summary = replace(summary, least_separation=drones, least_downwash_separation=downwash)
            summary = replace(summary, least_mover_clearance=movers, lapses=list(near.lapses) or None)
        if not flight.trajectory:
            spot = None if flight.nearest_free is None else flight.nearest_free.tolist()
            why = flight.plan.obstruction
            stop, by_traffic = (why.blocked_stop, why.by_traffic or None) if why else (None, None)
            summary = replace(summary, blocked_by_traffic=by_traffic, blocked_by_zone=(why and why.by_zone) or None)
            return replace(summary, nearest_free=spot, connecting_level=flight.connecting_level, blocked_stop=stop)
        return replace(
            summary,
            route=[list(position) for position in flight.planned.positions],
            seconds=round(float(flight.times[-1]), 2),
            length=flight.length,
            least_clearance=float(flight.clearances.min()),
            microseconds_per_step=flight.seconds_per_step * 1e6,
        )

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Self:
        # The first release stored a breach, which was its only warning, nowhere but in the message.
        _, _, warning = record["message"].partition("WARNING: ")
        fields: dict[str, Any] = {"breach": bool(warning), "warnings": [warning] if warning else [], **record}
        fields["outcome"] = Outcome(record["outcome"])
        return cls(**fields)

    def record(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None}

    @property
    def was_flown(self) -> bool:
        """A flight is flown only if a route was found for it."""
        return self.seconds is not None

    @property
    def has_blocked_stop(self) -> bool:
        return self.blocked_stop is not None or self.blocked_end is not None

    @property
    def blocked_end(self) -> str | None:
        """Which of "start" and "goal" was blocked, if either."""
        return {Outcome.START_BLOCKED: "start", Outcome.GOAL_BLOCKED: "goal"}.get(self.outcome)


def write_flights(flights: Sequence[Flight], folder: Path) -> None:
    formats = ["%.2f", *["%.6f"] * (len(COLUMNS) - 1), "%.3f"]
    records = [FlightSummary.of(flight).record() for flight in flights]
    for number, (flight, record) in enumerate(zip(flights, records, strict=True)):
        if flight.trajectory:
            path = folder / f"flight_{number}.csv"
            table = np.column_stack([flight.steps, flight.yaws])
            np.savetxt(path, table, formats, ",", header=",".join([*COLUMNS, "yaw"]), comments="")
            record["sha256"] = hashlib.sha256(path.read_bytes()).hexdigest()
    lines = ",\n".join(map(json.dumps, records))
    (folder / "flights.json").write_text(f"[\n{lines}\n]\n", encoding="utf-8")


def history(flight: Flight) -> Array:
    """(3, n) the time, clearance and speed of each step."""
    return np.array([flight.times, flight.clearances, np.linalg.norm(flight.velocities, axis=1)])


def save_history_plot(history: Array, radius: float, path: Path, more: Sequence[Chart] = ()) -> None:
    times, clearances, speeds = history
    clearance = Chart(f"Clearance (m, up to {FAR:g})", "Seconds", times, clearances, limit=(radius, "radius"))
    save_charts([clearance, Chart("Speed (m/s)", "Seconds", times, speeds), *more], 2, path)


def least_of(separations: Sequence[Separation]) -> Array:
    """(4, n) the times, and the least of each of a fleet's figures at each. A figure that it lacks is NaN."""
    times = separations[0].times
    tables = [[np.full(len(times), np.nan) if each is None else each for each in it.figures] for it in separations]
    return np.vstack([times, np.min(tables, axis=0)])


def separation_charts(least: Array, radius: float) -> list[Chart]:
    times, drones, downwash, movers = least
    charts = []
    if np.isfinite(drones).all():
        title = "Least separation, in sizes of the downwash"
        charts.append(
            Chart(f"Least distance between drones (m, up to {PLOTTED:g})", "Seconds", times, drones.clip(0, PLOTTED))
        )
        charts.append(Chart(title, "Seconds", times, downwash.clip(0, 2 * PLOTTED), limit=(1, "downwash")))
    if np.isfinite(movers).all():
        title = f"Clearance from movers (m, up to {PLOTTED:g})"
        charts.append(Chart(title, "Seconds", times, movers.clip(0, PLOTTED), limit=(radius, "radius")))
    return charts


def save_separation_plot(least: Array, radius: float, path: Path) -> None:
    charts = separation_charts(least, radius)
    save_charts(charts, min(len(charts), 2), path)
