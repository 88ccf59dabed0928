"""The files that hold marks: our own table, and the Lighthouse configuration that cfclient saves."""

import csv
import io
from pathlib import Path

import numpy as np

from ..feedback.errors import PolyMergeError
from ..files.table import NoHeaderError, Table, read_table
from ..geometry.arrays import Array
from .lighthouse_file import read_unchecked_stations
from .match import Marks

SCAN_COLUMNS, WORLD_COLUMNS = ("scan_x", "scan_y", "scan_z"), ("x", "y", "z")
LIGHTHOUSE_SUFFIXES = (".yaml", ".yml")


def read_marks(path: Path) -> Marks:
    if path.suffix.lower() in LIGHTHOUSE_SUFFIXES:
        raise PolyMergeError(
            f"{path} gives only the drone's side; `polymerge marks --lighthouse` makes a table of it to fill in"
        )
    table = read_table(
        path, (*SCAN_COLUMNS, *WORLD_COLUMNS), unitless=SCAN_COLUMNS, rows_are="marks", blank=SCAN_COLUMNS
    )
    names = _names(table)
    for row in np.flatnonzero(np.isnan(table.values).any(axis=1)):
        raise PolyMergeError(
            f"{path} does not say where {names[row]} lies in the scan; fill that in, or delete the row"
        )
    return Marks(table.values[:, :3], table.values[:, 3:], names)


def read_any_marks(path: Path) -> list[tuple[str, Array, Array | None]]:
    """From either kind of file: each mark's name, its place in the drone's frame, and any place in the scan."""
    if path.suffix.lower() in LIGHTHOUSE_SUFFIXES:
        return [(name, place, None) for name, place in read_base_stations(path)]
    try:
        table = read_table(
            path, (*WORLD_COLUMNS, *SCAN_COLUMNS), unitless=SCAN_COLUMNS, rows_are="marks", blank=SCAN_COLUMNS
        )
    except NoHeaderError:
        table = read_table(path, WORLD_COLUMNS, rows_are="marks")
    rows = enumerate(zip(table.names, table.values, strict=True), 1)
    return [
        (name[:40] or f"Mark {number}", row[:3], row[3:] if len(row) == 6 and np.isfinite(row).all() else None)
        for number, (name, row) in rows
    ]


def _names(table: Table) -> tuple[str, ...]:
    rows = enumerate(zip(table.names, table.lines, strict=True), 1)
    return tuple(f"{name[:40] or f'mark {row}'} (line {line})" for row, (name, line) in rows)


def read_base_stations(path: Path) -> list[tuple[str, Array]]:
    """The name and the origin of each station in a Lighthouse configuration."""
    return [(station.name, station.origin) for station in read_unchecked_stations(path)]


def marks_table(places: list[tuple[str, Array]]) -> str:
    """A table of marks whose columns for the scan are still to be filled in."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["name", *SCAN_COLUMNS, *WORLD_COLUMNS])
    writer.writerows([name, "", "", "", *(f"{value:.4f}" for value in place)] for name, place in places)
    return text.getvalue()
