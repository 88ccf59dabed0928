"""The .ksplat format of GaussianSplats3D: sections of records, at one of three levels of compression."""

import os
import struct
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np

from ...feedback.errors import PolyMergeError
from ...geometry.arrays import Array
from ..splats import Splats, dc_of
from .base import Capture, ReadOptions, bands_of, blank, check_count, check_length, chunks, read_exactly

HEADER_SIZE, SECTION_HEADER_SIZE = 4096, 1024
HEADER = struct.Struct("<BB2xIIIIH14xff")  # version, section slots, sections, splat slots, splats, level, SH range
SECTION = struct.Struct("<IIIIfH2xI4xIIH")
# By level: the types of a position, of a size or a rotation, and of a harmonic.
TYPES = {0: ("<f4", "<f4", "<f4"), 1: ("<u2", "<f2", "<f2"), 2: ("<u2", "<f2", "u1")}


@dataclass(frozen=True)
class _Section:
    count: int
    capacity: int
    bucket_size: int
    buckets: int
    block_size: float
    bucket_bytes: int
    steps: int  # from a bucket's centre to its side
    full_buckets: int
    partial_buckets: int
    degree: int

    def record(self, level: int) -> np.dtype:
        position, real, harmonic = TYPES[level]
        fields = [("centre", position, 3), ("scale", real, 3), ("rotation", real, 4), ("rgba", "u1", 4)]
        return np.dtype(
            [*((name, kind, (width,)) for name, kind, width in fields), ("sh", harmonic, (3 * bands_of(self.degree),))]
        )

    @property
    def table_bytes(self) -> int:
        return 4 * self.partial_buckets + self.bucket_bytes * self.buckets


def looks_like_ksplat(start: bytes) -> bool:
    """With no magic number to go by: version 0.1, and a header that is mostly padding."""
    return len(start) >= HEADER_SIZE and start[:4] == b"\0\1\0\0" and not any(start[64:HEADER_SIZE])


def read_ksplat(file: BinaryIO, options: ReadOptions) -> Capture:
    major, minor, slots, _, _, count, level, *sh_range = HEADER.unpack_from(
        read_exactly(file, HEADER_SIZE, "its header")
    )
    if major != 0 or minor < 1:
        raise PolyMergeError(f"it is .ksplat version {major}.{minor}, and only version 0.1 is known")
    if level not in TYPES:
        raise PolyMergeError(f"it has compression level {level}, and only levels 0 to 2 are known")
    check_count(count)
    length, offset = file.seek(0, os.SEEK_END), HEADER_SIZE + slots * SECTION_HEADER_SIZE
    check_length(length, offset, "its section headers need")
    file.seek(HEADER_SIZE)
    sections = [_Section(*SECTION.unpack_from(file.read(SECTION_HEADER_SIZE))) for _ in range(slots)]
    sizes = [section.table_bytes + section.capacity * section.record(level).itemsize for section in sections]
    check_length(length, offset + sum(sizes), "its sections need")
    if sum(section.count for section in sections) != count or any(s.count > s.capacity for s in sections):
        raise PolyMergeError(f"its header's count is wrong: its sections do not hold {count:,} splats")

    splats, done = blank(count, max(bands_of(section.degree) for section in sections) * options.everything), 0
    for section, size in zip(sections, sizes, strict=True):
        file.seek(offset)
        _read_section(
            file, section, level, (sh_range[0] or -1.5, sh_range[1] or 1.5), splats[done : done + section.count]
        )
        offset, done = offset + size, done + section.count
    return Capture(splats, f".ksplat level {level}")


def _read_section(file: BinaryIO, section: _Section, level: int, sh_range: tuple[float, float], splats: Splats) -> None:
    table, record = file.read(section.table_bytes), section.record(level)
    if level and section.count:
        ends, middles = _buckets(table, section)
    for rows in chunks(section.count):
        block = np.frombuffer(file.read((rows.stop - rows.start) * record.itemsize), record)
        centres, steps = block["centre"], section.steps or 32767
        if level:
            bucket = np.searchsorted(ends, np.arange(rows.start, rows.stop), "right")
            centres = middles[bucket] + (centres - float(steps)) * section.block_size / (2 * steps)
        splats.centres[rows], splats.scales[rows], splats.rotations[rows] = centres, block["scale"], block["rotation"]
        splats.dc[rows], splats.opacities[rows] = dc_of(block["rgba"][:, :3] / 255), block["rgba"][:, 3] / 255
        if splats.harmonics is not None:
            values = np.interp(block["sh"], (0, 255), sh_range) if level == 2 else block["sh"]
            for degree in range(section.degree):  # each degree holds all of red, then green, then blue
                first, stop = bands_of(degree), bands_of(degree + 1)
                splats.harmonics[rows, first:stop] = (
                    values[:, 3 * first : 3 * stop].reshape(len(block), 3, -1).swapaxes(1, 2)
                )


def _buckets(table: bytes, section: _Section) -> tuple[Array, Array]:
    """The splat after each bucket's last, and the bucket's centre."""
    if section.bucket_bytes != 12 or section.full_buckets + section.partial_buckets > section.buckets:
        raise PolyMergeError("its table of buckets is damaged")
    partial = np.frombuffer(table, "<u4", section.partial_buckets)
    ends = np.cumsum(np.concatenate([[0], np.full(section.full_buckets, section.bucket_size), partial]))[1:]
    if not len(ends) or ends[-1] < section.count:
        raise PolyMergeError("its buckets hold fewer splats than it declares")
    return ends, np.frombuffer(table, "<f4", offset=partial.nbytes).reshape(-1, 3)
