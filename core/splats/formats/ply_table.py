"""The PLY container: its header, and its rows a chunk at a time.

plyfile refuses comments that are not ASCII and trusts the counts in a header, so reading is done here.
"""

import itertools
import os
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import BinaryIO

import numpy as np

from ...feedback.errors import PolyMergeError
from ...geometry.arrays import Array
from .base import check_length, chunks, read_exactly

LONGEST_HEADER = 1 << 20
CHUNK_BYTES = 1 << 20  # stays in the cache while its columns are picked out
BYTE_ORDERS = {"ascii": "=", "binary_little_endian": "<", "binary_big_endian": ">"}
TYPES = {
    name: code
    for code, names in {
        "i1": "char int8",
        "u1": "uchar uint8",
        "i2": "short int16",
        "u2": "ushort uint16",
        "i4": "int int32",
        "u4": "uint uint32",
        "f2": "half float16",
        "f4": "float float32",
        "f8": "double float64",
    }.items()
    for name in names.split()
}


@dataclass
class Element:
    name: str
    count: int
    properties: dict[str, str] = field(default_factory=dict)  # NumPy type codes
    has_lists: bool = False

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(list(self.properties.items()))


@dataclass(frozen=True)
class Header:
    is_text: bool
    elements: dict[str, Element]
    size: int
    notes: tuple[str, ...]
    comments: tuple[str, ...]  # its `comment` and `obj_info` lines


def read_header(file: BinaryIO) -> Header:
    """Parse the header, and check its counts against the length of the file."""
    encoding, elements, comments = "", list[Element](), []
    while True:
        line = file.readline(LONGEST_HEADER)
        if not line.endswith(b"\n") or file.tell() > LONGEST_HEADER:
            raise PolyMergeError("its PLY header never ends: the file is cut short or damaged")
        match line.decode("utf-8-sig", errors="replace").split():
            case ["end_header"] if encoding:
                break
            case ["format", name, "1.0" | "1"] if name in BYTE_ORDERS:
                encoding = name
            case ["element", name, count] if count.isdecimal() and len(count) < 20 and encoding:
                elements.append(Element(name, int(count)))
            case ["property", "list", _, _, _] if elements:
                elements[-1].has_lists = True
            case ["property", kind, name] if elements and kind in TYPES and name not in elements[-1].properties:
                elements[-1].properties[name] = BYTE_ORDERS[encoding] + TYPES[kind]
            case ["comment" | "obj_info", *_]:
                comments.append(line.decode(errors="backslashreplace").strip())
            case [] | ["ply"]:
                pass
            case words:
                raise PolyMergeError(f"its PLY header has a line that makes no sense: {' '.join(words)[:60]!r}")
    named, size = {element.name: element for element in elements}, file.tell()
    if len(named) < len(elements):
        raise PolyMergeError("its PLY header names an element twice")
    notes = _check_counts(elements, encoding == "ascii", file.seek(0, os.SEEK_END) - size)
    return Header(encoding == "ascii", named, size, notes, tuple(comments))


def _check_counts(elements: list[Element], is_text: bool, length: int) -> tuple[str, ...]:
    """Whole rows beyond the count are splats that would go uncovered. Other trailing bytes only earn a note."""
    if is_text:  # at least a digit and a space for each value
        needed = sum(element.count * 2 * len(element.properties) for element in elements) - 1
    else:
        needed = sum(element.count * element.dtype.itemsize for element in elements)
    check_length(length, needed, "the rows that it declares need")
    spare = length - needed
    if is_text or spare <= 2 or any(element.has_lists and element.count for element in elements):
        return ()
    if any(element.name == "vertex" and spare % max(element.dtype.itemsize, 1) == 0 for element in elements):
        raise PolyMergeError(
            f"its header's count is wrong: {spare:,} bytes of whole rows follow those that it declares"
        )
    return (f"{spare:,} bytes follow the rows that the header declares, and were not read",)


def read_rows(file: BinaryIO, header: Header, name: str) -> Iterator[tuple[slice, Array]]:
    """The rows of one element as structured arrays, each with its place in the whole."""
    element = header.elements[name]
    before = list(itertools.takewhile(lambda other: other is not element, header.elements.values()))
    if element.has_lists or (not header.is_text and any(other.has_lists and other.count for other in before)):
        raise PolyMergeError(f"it has list properties in or before its {name} element, which no splat file has")
    parts = chunks(element.count, max(1, CHUNK_BYTES // max(1, element.dtype.itemsize)))
    if header.is_text:
        file.seek(header.size)
        lines = (line for line in file if line.strip(b" \t\r\n\x1a"))
        for _ in itertools.islice(lines, sum(other.count for other in before)):
            pass
        for rows in parts:
            yield rows, _parse(list(itertools.islice(lines, rows.stop - rows.start)), element, rows)
        declared = sum(other.count for other in header.elements.values()) - element.count
        if sum(1 for _ in lines) > declared - sum(other.count for other in before):
            raise PolyMergeError(f"its header's count is wrong: more than {element.count:,} rows follow")
        return
    file.seek(header.size + sum(other.count * other.dtype.itemsize for other in before))
    dtype = element.dtype
    for rows in parts:
        yield rows, np.frombuffer(read_exactly(file, (rows.stop - rows.start) * dtype.itemsize, name), dtype)


def _parse(lines: list[bytes], element: Element, rows: slice) -> Array:
    if len(lines) < rows.stop - rows.start:
        raise PolyMergeError(f"it is cut short: it has {rows.start + len(lines):,} of {element.count:,} rows")
    try:
        with warnings.catch_warnings(action="ignore"):
            return np.loadtxt(lines, element.dtype, comments=None, ndmin=1, encoding="latin-1")
    except ValueError as error:
        raise PolyMergeError(f"a row does not match its header: {str(error).split(';')[0]}") from error
