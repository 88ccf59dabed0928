"""Reading `PAIRS.csv`, however a spreadsheet saved it."""

import csv
import math
import re
import unicodedata
from pathlib import Path

import numpy as np

from ..feedback.errors import PolyMergeError
from ..files.text import read_text
from ..geometry.arrays import Array

HEADER = ("sx", "sy", "sz", "gx", "gy", "gz")
NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?", re.I | re.A)
MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


def read_pairs(path: Path) -> Array:
    """(n, 2, 3) starts and goals."""
    lines = unicodedata.normalize("NFKC", read_text(path)).replace("\N{MINUS SIGN}", "-").splitlines()
    try:
        return _numbers(_cells(lines)).reshape(-1, 2, 3)
    except (PolyMergeError, csv.Error) as error:
        raise PolyMergeError(f"cannot read {path}: {error}") from error


def _split(line: str, separator: str) -> list[str]:
    text = " ".join(line.split()) if separator == " " else line
    cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True), [])
    return [cell.strip().strip("\u200b\ufeff'") for cell in cells]


def _cells(lines: list[str]) -> list[tuple[int, str]]:
    """The line number and text of each coordinate, below the first line that holds the six column names."""
    for start, line in enumerate(lines):
        for separator in ",;\t| ":
            names = [cell.lower() for cell in _split(line, separator)]
            if set(HEADER) <= set(names):
                if any(names.count(name) > 1 for name in HEADER):
                    raise PolyMergeError(f"line {start + 1} names a column twice")
                return _rows_below(lines, start, separator, names)
    raise PolyMergeError(f"no line has the header {','.join(HEADER)}")


def _rows_below(lines: list[str], start: int, separator: str, names: list[str]) -> list[tuple[int, str]]:
    columns, found = [names.index(name) for name in HEADER], []
    for number, line in enumerate(lines[start + 1 :], start + 2):
        cells = _split(line, separator)
        remark = line.lstrip().startswith("#") and not any(map(NUMBER.fullmatch, cells))  # unlike a cell of #REF!
        if not any(cells) or remark or [cell.lower() for cell in cells] == names:
            continue
        if any(cells[len(names) :]) or len(cells) <= max(columns):
            hint = "; decimal commas need semicolons between the columns" * (
                separator == "," and len(cells) > len(names)
            )
            raise PolyMergeError(f"line {number} has {len(cells)} values under {len(names)} columns{hint}")
        found += [(number, cells[column]) for column in columns]
    if not found:
        raise PolyMergeError("it has a header but no pairs")
    return found


def _numbers(cells: list[tuple[int, str]]) -> Array:
    for number, text in cells:
        if not NUMBER.fullmatch(text) or not math.isfinite(float(text.replace(",", "."))):
            raise PolyMergeError(f"line {number} has {text[:30]!r} where a number in metres belongs")
    # With one mark in use it is the decimal one: no flight is a thousand metres long. With both, 1.234 could be either.
    if all(any(mark in text for _, text in cells) for mark in ".,"):
        for number, text in cells:
            if MAYBE_THOUSANDS.fullmatch(text):
                raise PolyMergeError(f"line {number}: {text!r} is ambiguous, as both . and , are in use; keep to one")
    return np.array([float(text.replace(",", ".")) for _, text in cells])
