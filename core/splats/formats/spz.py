"""Niantic's SPZ, versions 1 to 4. Coordinates are kept as stored: writers disagree on which way is up."""

import gzip
import os
import struct
from collections.abc import Callable, Iterator
from typing import Any, BinaryIO

import numpy as np

from ...feedback.errors import PolyMergeError
from ...geometry.arrays import Array
from .base import (
    Capture,
    ReadOptions,
    bands_of,
    bit_fields,
    blank,
    check_count,
    check_length,
    chunks,
    read_exactly,
    with_largest,
)

MAGIC, GZIP = b"NGSP", b"\x1f\x8b"
HEADER = struct.Struct("<4sIIBBBB")  # magic, version, count, SH degree, fractional bits, flags, streams
HAS_EXTENSIONS, IS_TREE = 2, 0x80  # the tree is Spark's: its inner nodes are coarse stand-ins for the splats below them
PIECE = 1 << 22


def read_spz(file: BinaryIO, options: ReadOptions) -> Capture:
    zipped = file.read(2) == GZIP
    file.seek(0)
    stream: Any = gzip.GzipFile(fileobj=file) if zipped else file
    magic, version, count, degree, fraction, flags, streams = HEADER.unpack(
        read_exactly(stream, HEADER.size, "its header")
    )
    if magic != MAGIC:
        raise PolyMergeError("it is gzip data but not SPZ; unpack it first")
    if not 1 <= version <= 4:
        raise PolyMergeError(f"it is SPZ version {version}, and only versions 1 to 4 are known")
    if fraction > 24:
        raise PolyMergeError(f"it claims {fraction} fractional bits in a number of 24")
    bands = bands_of(degree)
    widths = [6 if version == 1 else 9, 1, 3, 3, 4 if version >= 3 else 3, 3 * bands]
    check_count(count, count * sum(widths))
    wanted = bands * options.everything
    sizes = [count * width for width in widths]
    if version == 4:
        if flags & IS_TREE:
            raise PolyMergeError("it is a level-of-detail tree in SPZ version 4; save it again without the tree")
        arrays = list(_streams(stream, streams, sizes[: 5 + bool(wanted)]))
    else:
        arrays = [_unpacked(stream.read, size, keep=index < 5 or bool(wanted)) for index, size in enumerate(sizes)]
        if flags & IS_TREE:
            children = _unpacked(stream.read, 2 * count).view("<u2")
            _unpacked(stream.read, 4 * count, keep=False)  # where each node's children start
        # Reading to the end is also what makes gzip check its CRC.
        if len(stream.read(PIECE)) >= sum(widths) and not flags & HAS_EXTENSIONS:
            raise PolyMergeError(f"its header's count is wrong: more than {count:,} splats follow")

    positions, alphas, colours, scales, rotations = (array.reshape(count, -1) for array in arrays[:5])
    splats = blank(count, wanted)
    for rows in chunks(count):
        splats.centres[rows] = (
            positions[rows].view("<f2") if version == 1 else _fixed_point(positions[rows]) / 2**fraction
        )
        splats.opacities[rows], splats.dc[rows] = alphas[rows, 0] / 255, (colours[rows] / 255 - 0.5) / 0.15
        splats.scales[rows] = np.exp(scales[rows] / 16 - 10)
        splats.rotations[rows] = np.roll(_quaternions(rotations[rows]), 1, axis=1)
        if splats.harmonics is not None:
            splats.harmonics[rows] = arrays[5].reshape(count, bands, 3)[rows] / 128 - 1
    if not flags & IS_TREE:
        return Capture(splats, f"SPZ version {version}")
    leaves = splats[children == 0]
    check_count(len(leaves))
    np.minimum(2 * leaves.opacities, 1, out=leaves.opacities)  # a tree stores opacities of up to 2
    note = (
        f"It is a level-of-detail tree of {count:,} nodes. Its {len(leaves):,} leaves were read, which are the splats"
    )
    return Capture(leaves, f"SPZ version {version}", (note,))


def _unpacked(read: Callable[[int], bytes], size: int, keep: bool = True) -> Array:
    """A piece at a time, so that memory follows what the file really holds and not what it claims."""
    data, found = bytearray(), 0
    while found < size and (piece := read(min(PIECE, size - found))):
        found += len(piece)
        data += piece if keep else b""
    check_length(found, size, "one of its arrays needs")
    return np.frombuffer(data, np.uint8)


def _streams(file: BinaryIO, count: int, sizes: list[int]) -> Iterator[Array]:
    """Version 4 packs each array with zstd."""
    import zstandard

    (table_at,) = struct.unpack("<I", read_exactly(file, 4, "its header"))
    length = file.seek(0, os.SEEK_END)
    file.seek(table_at)
    table = list(struct.iter_unpack("<QQ", read_exactly(file, 16 * count, "its table of streams")))
    check_length(length, file.tell() + sum(packed for packed, _ in table), "its streams need")
    if [unpacked for _, unpacked in table[: len(sizes)]] != sizes:
        raise PolyMergeError("its header's count is wrong: its streams have other sizes")
    for (packed, _), size in zip(table, sizes, strict=False):
        try:
            yield _unpacked(zstandard.ZstdDecompressor().stream_reader(file.read(packed)).read, size)
        except zstandard.ZstdError as error:
            raise PolyMergeError(f"one of its streams is damaged: {error}") from error


def _fixed_point(stored: Array) -> Array:
    """(n, 3) signed 24-bit numbers."""
    low, middle, high = stored.reshape(-1, 3, 3).transpose(2, 0, 1)
    return np.asarray(high.view(np.int8) * 65536.0 + middle * 256.0 + low)


def _quaternions(stored: Array) -> Array:
    """(n, 4) x y z w, from three bytes up to version 2, and from four after it."""
    if stored.shape[1] == 3:
        return with_largest(stored / 127.5 - 1, np.full(len(stored), 3))
    words = stored.view("<u4")[:, 0]
    fields = bit_fields(words, 10, 10, 10)
    return with_largest(np.where(fields & 512, -1, 1) * (fields & 511) / 511 / np.sqrt(2), words >> 30)
