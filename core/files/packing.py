"""A record and some named arrays as one compressed string of bytes, with checksums."""

import json
import math
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import zstandard

from ..concurrency.threads import stream
from ..geometry.arrays import Array

PART = 1 << 22  # bytes that are compressed by themselves, so that all cores can share a large array
MOST_BYTES = 1 << 33


@dataclass(frozen=True, eq=False)
class Compressed:
    """An array that was compressed ahead of the rest. It must not be changed afterwards."""

    array: Array
    frames: list[bytes]

    @classmethod
    def of(cls, array: Array) -> "Compressed":
        """It takes only one core, since it is meant to run beside other work."""
        return cls(array, list(map(_frame, _parts(array))))


def _parts(array: Array) -> list[Array]:
    data = np.ascontiguousarray(array).reshape(-1).view(np.uint8)
    return [data[start : start + PART] for start in range(0, len(data), PART)]


def _frame(part: Array | bytes) -> bytes:
    """Bytes are a frame already."""
    return part if isinstance(part, bytes) else zstandard.ZstdCompressor(1, write_checksum=True).compress(part.data)


def packed(
    magic: bytes, record: Mapping[str, Any], arrays: Mapping[str, Array], ready: Sequence[Compressed] = ()
) -> bytes:
    """`magic` is a line that names the format. It is followed by a checksum, a line of JSON, and Zstandard frames.

    `ready` saves work for those of `arrays` that it holds, and does not change the result.
    """
    known = {id(each.array): each.frames for each in ready}
    frames = list(stream(_frame, (part for array in arrays.values() for part in known.get(id(array)) or _parts(array))))
    layout = {name: (array.dtype.str, array.shape) for name, array in arrays.items()}
    fields = {"record": record, "arrays": layout, "frames": list(map(len, frames))}
    header = json.dumps(fields, default=lambda number: number.item()).encode()  # a setting may be a NumPy number
    return b"".join([magic, b"%08x\n" % zlib.crc32(header), header, b"\n", *frames])


def unpacked(magic: bytes, data: bytes) -> tuple[dict[str, Any], dict[str, Array]]:
    """It raises ValueError for anything but what `packed` made with the same `magic`."""
    start = len(magic) + 9
    header = data[start : data.index(b"\n", start)]
    if data[:start] != magic + b"%08x\n" % zlib.crc32(header):
        raise ValueError("the header is damaged")
    fields = json.loads(header)
    layout = {name: (np.dtype(kind), shape) for name, (kind, shape) in fields["arrays"].items()}
    if any(kind.kind not in "biuf" for kind, _ in layout.values()):
        raise ValueError("an array is not of numbers")
    if sum(kind.itemsize * math.prod(shape) for kind, shape in layout.values()) > MOST_BYTES:
        raise ValueError("the arrays are too large")
    arrays = {name: np.empty(shape, kind) for name, (kind, shape) in layout.items()}
    parts = [part for array in arrays.values() for part in _parts(array)]
    ends = np.cumsum([start + len(header) + 1, *fields["frames"]]).tolist()

    def fill(job: tuple[Array, int, int]) -> None:
        part, frame = job[0], memoryview(data)[job[1] : job[2]]
        if zstandard.frame_content_size(frame) != len(part):
            raise ValueError("a frame has the wrong size")
        part[:] = np.frombuffer(zstandard.ZstdDecompressor().decompress(frame), np.uint8)

    try:
        list(stream(fill, zip(parts, ends[:-1], ends[1:], strict=True)))
    except zstandard.ZstdError as error:
        raise ValueError("a frame is damaged") from error
    return fields["record"], arrays
