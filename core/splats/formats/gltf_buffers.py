"""The glTF container: its JSON, its buffers and its accessors."""

import base64
import struct
from pathlib import Path
from typing import Any, BinaryIO
from urllib.parse import unquote

import numpy as np

from ...feedback.errors import PolyMergeError
from ...geometry.arrays import Array
from .base import beside, check_count, check_length, chunks, parse_json, read_exactly

COMPONENTS = {5120: "i1", 5121: "u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
WIDTHS = {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4}


def read_glb_header(path: Path, file: BinaryIO) -> tuple[dict[str, Any], int]:
    """The JSON of a binary glTF, and where its own buffer begins."""
    _, version, length, size, kind = struct.unpack("<4sIII4s", read_exactly(file, 20, "its header"))
    if version != 2 or kind != b"JSON":
        raise PolyMergeError(f"it is binary glTF version {version}, and only version 2 is known")
    check_length(path.stat().st_size, max(length, 20 + size), "its chunks need")
    return parse_json(file.read(size)), 20 + size + 8


class Buffers:
    """Reads only the bytes that are asked for, so that unwanted harmonics cost nothing."""

    def __init__(self, path: Path, document: dict[str, Any], own_buffer_at: int | None) -> None:
        self.path, self.document, self._own_buffer_at = path, document, own_buffer_at
        self._embedded: dict[str, bytes] = {}

    def view(self, index: int, start: int = 0, size: int | None = None) -> bytes:
        view = self.document["bufferViews"][index]
        if view.get("extensions"):
            raise PolyMergeError(f"its data is packed with {', '.join(view['extensions'])}; save it without that")
        size = view["byteLength"] if size is None else size
        check_length(view["byteLength"], start + size, "an accessor needs")
        uri, start = self.document["buffers"][view["buffer"]].get("uri"), start + view.get("byteOffset", 0)
        if min(start, size) < 0 or (uri is None and self._own_buffer_at is None):
            raise PolyMergeError("one of its buffer views lies in no buffer")
        if uri is not None and uri.startswith("data:"):
            if uri not in self._embedded:
                self._embedded[uri] = base64.b64decode(uri.partition(",")[2])
            check_length(len(self._embedded[uri]), start + size, "a buffer view needs")
            return self._embedded[uri][start : start + size]
        path, start = (
            (self.path, start + (self._own_buffer_at or 0)) if uri is None else (beside(self.path, unquote(uri)), start)
        )
        check_length(path.stat().st_size, start + size, "a buffer view needs")
        with path.open("rb") as file:
            file.seek(start)
            return file.read(size)

    def count(self, index: int) -> int:
        """The rows of an accessor, once it is known that the last of them exists."""
        count = int(self.document["accessors"][index]["count"])
        check_count(count)
        self._rows(self.document["accessors"][index], slice(count - 1, count))
        return count

    def fill(self, index: int, target: Array, columns: slice | list[int] | int) -> None:
        """Write the given columns of an accessor to `target`, with normalised integers as fractions."""
        accessor = self.document["accessors"][index]
        if self.count(index) != len(target):
            raise PolyMergeError("its attributes have different counts")
        for rows in chunks(len(target)):
            target[rows] = self._rows(accessor, rows)[:, columns]

    def _rows(self, accessor: dict[str, Any], rows: slice) -> Array:
        if "sparse" in accessor or "bufferView" not in accessor:
            raise PolyMergeError("it has an accessor that is sparse or packed in a way that is not known")
        kind, width = np.dtype(COMPONENTS[accessor["componentType"]]), WIDTHS[accessor["type"]]
        size, count = kind.itemsize * width, rows.stop - rows.start
        stride = max(self.document["bufferViews"][accessor["bufferView"]].get("byteStride", 0), size)
        data = self.view(
            accessor["bufferView"], accessor.get("byteOffset", 0) + rows.start * stride, (count - 1) * stride + size
        )
        values: Array = np.ndarray((count, width), kind, data, strides=(stride, kind.itemsize))
        return (
            np.maximum(values / np.iinfo(kind).max, -1) if accessor.get("normalized") and kind.kind != "f" else values
        )
