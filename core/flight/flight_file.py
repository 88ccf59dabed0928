"""Flights as files: `flight_K.csv`, `flights.json`, and the plot of clearance and speed."""

import hashlib
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..feedback.errors import PolyMergeError
from ..files.plot import Chart, save_charts
from ..files.text import read_text
from ..geometry.arrays import Array
from .barriers import FAR
from .simulate import COLUMNS, Flight


def flight_record(flight: Flight) -> dict[str, Any]:
    record: dict[str, Any] = {
        "breach": flight.breach,
        "outcome": flight.outcome,
        "message": flight.message,
        "start": flight.start.tolist(),
        "goal": flight.goal.tolist(),
    }
    if len(flight.steps):
        record |= {
            "route": flight.route[:, :3].tolist(),
            "seconds": round(float(flight.times[-1]), 2),
            "length": flight.length,
            "least_clearance": float(flight.clearances.min()),
            "microseconds_per_step": flight.seconds_per_step * 1e6,
        }
    if flight.nearest_free is not None:
        record["nearest_free"] = flight.nearest_free.tolist()
    if flight.connecting_level is not None:
        record["connecting_level"] = flight.connecting_level
    return record


def write_flights(flights: Sequence[Flight], folder: Path) -> None:
    formats = ["%.2f", *["%.6f"] * (len(COLUMNS) - 1)]
    records = list(map(flight_record, flights))
    for number, (flight, record) in enumerate(zip(flights, records, strict=True)):
        if len(flight.steps):
            path = folder / f"flight_{number}.csv"
            np.savetxt(path, flight.steps, formats, ",", header=",".join(COLUMNS), comments="")
            record["sha256"] = hashlib.sha256(path.read_bytes()).hexdigest()
    lines = ",\n".join(map(json.dumps, records))
    (folder / "flights.json").write_text(f"[\n{lines}\n]\n", encoding="utf-8")


def history(flight: Flight) -> Array:
    """(3, n) the time, clearance and speed of each step."""
    return np.array([flight.times, flight.clearances, np.linalg.norm(flight.velocities, axis=1)])


def save_history_plot(history: Array, radius: float, path: Path) -> None:
    times, clearances, speeds = history
    clearance = Chart(f"Clearance (m, up to {FAR:g})", "Seconds", times, clearances, limit=(radius, "radius"))
    save_charts([clearance, Chart("Speed (m/s)", "Seconds", times, speeds)], 2, path)


def read_path(path: Path) -> Array:
    """(n, 3) positions from a simulated flight or from the log of `fly.py`: any CSV whose columns begin t,x,y,z."""
    header, *lines = read_text(path).splitlines() or [""]
    if header.lower().split(",")[:4] != list(COLUMNS[:4]):
        raise PolyMergeError(f"{path} is not a flight log: its columns must begin t,x,y,z")
    rows = []
    for number, line in enumerate(lines, 2):
        try:
            _, x, y, z = map(float, line.split(",")[:4])
            rows.append((x, y, z))
        except ValueError as error:
            if line.strip() and number <= len(lines):  # a log may end in the middle of its last row
                raise PolyMergeError(f"line {number} of {path} does not begin with four numbers") from error
    positions = np.reshape(rows, (-1, 3))
    positions = positions[np.isfinite(positions).all(axis=1)]
    if len(positions) < 2:
        raise PolyMergeError(f"{path} holds no flight")
    return np.asarray(positions)
