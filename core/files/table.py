"""Reading a table of numbers, however a spreadsheet or a logger saved it."""

import csv
import math
import re
import unicodedata
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import compress, cycle
from pathlib import Path

import numpy as np

from ..feedback.errors import PolyMergeError
from ..geometry.arrays import Array
from .text import read_text

SEPARATORS = ",;\t| "
NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?", re.I | re.A)
NOT_FINITE = re.compile(r"[-+]?(nan|inf|infinity)", re.I)
MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
NAME_AND_UNIT = re.compile(r"([^(\[]*)[(\[]([^)\]]*)[)\]]")
NAME_COLUMNS = ("name", "label", "id")
MOST_LINES_A_ROW = 100
METRES_IN = {
    **dict.fromkeys(("", "m", "metre", "metres", "meter", "meters"), 1.0),
    **dict.fromkeys(("cm", "centimetre", "centimetres", "centimeter", "centimeters"), 0.01),
    **dict.fromkeys(("mm", "millimetre", "millimetres", "millimeter", "millimeters"), 0.001),
    **dict.fromkeys(("ft", "foot", "feet"), 0.3048),
    **dict.fromkeys(("in", "inch", "inches"), 0.0254),
}
SECONDS_IN = {**dict.fromkeys(("", "s", "sec", "second", "seconds"), 1.0), "ms": 0.001}


class NoHeaderError(PolyMergeError):
    """No line of the file names all the columns, so it is probably another kind of file."""


@dataclass(frozen=True, eq=False)
class Table:
    values: Array  # (n, columns), with lengths in metres
    lines: list[int]  # the line of the file on which each row begins, counted from 1
    names: list[str]  # each row's text under `name`, `label` or `id`, or ""
    units: dict[str, str]  # for every column that the header names, its unit or ""

    def __len__(self) -> int:
        return len(self.values)


@dataclass(frozen=True)
class _Header:
    separator: str
    names: list[str]
    units: list[str]
    wanted: list[int]  # the places of the columns that were asked for
    end: int  # the index of the first line below it

    def holds_numbers(self, cells: list[str]) -> bool:
        return len(cells) > max(self.wanted) and all(NUMBER.fullmatch(_plain(cells[at])) for at in self.wanted)


def read_table(
    path: Path,
    columns: Sequence[str],
    *,
    unitless: Collection[str] = (),
    rows_are: str = "rows",
    log: bool = False,
    blank: Collection[str] = (),
    optional: Sequence[str] = (),
) -> Table:
    """The rows below the first line that names all of `columns`, which are given in lower case.

    A column holds lengths, in metres unless its header names a unit, as `x (cm)` and `x [cm]` do. The columns in
    `unitless` are taken as they are written. `rows_are` is the word for the rows in messages. A `log` was written by a
    program as it ran: it may end in the middle of a row, may hold `nan`, and may have no rows. An empty cell in one of
    the columns `blank` is read as `nan`. The `optional` columns follow the others in the values. They are taken as they
    are written, and are `nan` where a cell is empty or the table lacks them.
    """
    lines = read_text(path).splitlines()
    try:
        header = _find_header(lines, columns)
        factors = [_factor(header.names[at], header.units[at], unitless) for at in header.wanted]
        rows = list(_rows(lines, header, log))
        if not rows and not log:
            raise PolyMergeError(f"it has a header but no {rows_are}")
        if twice := [name for name in optional if header.names.count(name) > 1]:
            raise PolyMergeError(f"the header names the column {twice[0]} twice")
        places = header.wanted + [header.names.index(name) if name in header.names else -1 for name in optional]
        cells = [(line, _plain(row[at]) if 0 <= at < len(row) else "") for line, row in rows for at in places]
        may_be_empty = [name in blank for name in columns] + [True] * len(optional)
        filled = [bool(text) or not excused for (_, text), excused in zip(cells, cycle(may_be_empty))]
        values = np.full(len(cells), np.nan)
        values[filled] = _numbers(list(compress(cells, filled)), log, small_units=min(factors) < 1)
        values = values.reshape(len(rows), len(places)) * (factors + [1.0] * len(optional))
    except (PolyMergeError, csv.Error) as error:
        kind = NoHeaderError if isinstance(error, NoHeaderError) else PolyMergeError
        raise kind(f"cannot read {path}: {error}") from error
    named = next((header.names.index(name) for name in NAME_COLUMNS if name in header.names), len(header.names))
    names = [" ".join(row[named].split()) if named < len(row) else "" for _, row in rows]
    return Table(values, [line for line, _ in rows], names, dict(zip(header.names, header.units, strict=True)))


def _plain(cell: str) -> str:
    """A header or a number without the typography that word processors add."""
    return unicodedata.normalize("NFKC", cell).replace("\N{MINUS SIGN}", "-").strip().strip("\u200b\ufeff'")


def _split(lines: Sequence[str], separator: str) -> tuple[list[str], int]:
    """The cells of the row that begins `lines`, and how many lines it takes. A quoted cell may hold line breaks."""
    texts = (" ".join(line.split()) if separator == " " else line for line in lines)
    texts = (text.replace(chr(ord(separator) + 0xFEE0), separator) + "\n" for text in texts)  # its full-width form
    reader = csv.reader(texts, delimiter=separator, skipinitialspace=True)
    return [cell.strip() for cell in next(reader, [])], reader.line_num


def _names_and_units(cells: list[str], separator: str) -> tuple[list[str], list[str]]:
    names: list[str] = []
    units: list[str] = []
    for cell in cells:
        text = _plain(cell).lower()
        match = NAME_AND_UNIT.fullmatch(text)
        name, unit = (match[1].strip(), match[2].strip()) if match else (text, "")
        if separator == " " and match and not name and names:
            units[-1] = unit  # the space before the bracket parted it from its name
        else:
            names.append(name)
            units.append(unit)
    return names, units


def _find_header(lines: list[str], columns: Sequence[str]) -> _Header:
    for start, line in enumerate(lines):
        if '"' not in line and columns[0] not in _plain(line).lower():
            continue
        for count in (1, MOST_LINES_A_ROW):
            for separator in SEPARATORS:
                cells, taken = _split(lines[start : start + count], separator)
                names, units = _names_and_units(cells, separator)
                if set(columns) <= set(names):
                    if any(names.count(name) > 1 for name in columns):
                        raise PolyMergeError(f"line {start + 1} names a column twice")
                    return _Header(separator, names, units, [names.index(name) for name in columns], start + taken)
    raise NoHeaderError(f"no line has the header {','.join(columns)}")


def _factor(name: str, unit: str, unitless: Collection[str]) -> float:
    if name in unitless:
        if METRES_IN.get(unit, 1) != 1:
            raise PolyMergeError(f"the column {name} cannot be converted from {unit!r}; give its numbers with no unit")
        return 1.0
    if unit not in METRES_IN:
        raise PolyMergeError(f"the column {name} is in {unit[:30]!r}, but only m, cm, mm, ft and in are known")
    return METRES_IN[unit]


def _row_at(lines: list[str], start: int, header: _Header) -> tuple[list[str], int]:
    """A row's cells and its count of lines. A stray quotation mark never swallows the rows below it."""
    alone, _ = _split(lines[start : start + 1], header.separator)
    if '"' not in lines[start]:
        return alone, 1
    following = [*lines[start : start + MOST_LINES_A_ROW], ""]
    cells, taken = _split(following, header.separator)
    never_closed = taken == len(following)
    swallows = any(header.holds_numbers(_split([line], header.separator)[0]) for line in following[1 : taken - 1])
    ends_in_a_row = taken > 1 and header.holds_numbers(_split([following[taken - 1]], header.separator)[0])
    if never_closed or swallows or (ends_in_a_row and header.holds_numbers(alone)):
        return alone, 1
    return cells, taken


def _rows(lines: list[str], header: _Header, log: bool) -> Iterator[tuple[int, list[str]]]:
    """The line number and the cells of each row."""
    end, width = header.end, len(header.names)
    while end < len(lines):
        cells, taken = _row_at(lines, end, header)
        line, end = end + 1, end + taken
        is_remark = lines[line - 1].lstrip().startswith("#") and not any(map(NUMBER.fullmatch, cells))  # unlike #REF!
        if not any(map(_plain, cells)) or is_remark:
            continue
        if not header.holds_numbers(cells):
            is_header_again = _names_and_units(cells, header.separator) == (header.names, header.units)
            if is_header_again or (log and end == len(lines)):
                continue
        if (any(cells[width:]) and not log) or len(cells) <= max(header.wanted):
            split_numbers = header.separator == "," and len(cells) > width
            hint = "; decimal commas need semicolons between the columns" if split_numbers else ""
            raise PolyMergeError(f"line {line} has {len(cells)} values under {width} columns{hint}")
        yield line, cells


def _numbers(cells: list[tuple[int, str]], log: bool, small_units: bool) -> Array:
    for line, text in cells:
        is_number = NUMBER.fullmatch(text) and math.isfinite(float(text.replace(",", ".")))
        if not is_number and not (log and NOT_FINITE.fullmatch(text)):
            raise PolyMergeError(f"line {line} has {text[:30]!r} where a number belongs")
    doubtful = [(line, text) for line, text in cells if MAYBE_THOUSANDS.fullmatch(text)]
    if doubtful:
        line, text = doubtful[0]
        if all(any(mark in other for _, other in cells) for mark in ".,"):
            raise PolyMergeError(f"line {line}: {text!r} is ambiguous, as both . and , are in use; keep to one")
        # In metres the one mark in use is the decimal one, since nothing here is a kilometre long. In millimetres it
        # may group thousands, unless another number shows that it does not.
        if small_units and len(doubtful) == sum("." in other or "," in other for _, other in cells):
            raise PolyMergeError(f"line {line}: {text!r} is ambiguous, as its mark may group thousands; leave it out")
    return np.array([float(text.replace(",", ".")) for _, text in cells])
