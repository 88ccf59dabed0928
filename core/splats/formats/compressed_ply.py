"""PlayCanvas's compressed.ply: four words a splat, within ranges that each 256 splats share."""

from typing import BinaryIO

import numpy as np

from ...feedback.errors import PolyMergeError
from ...geometry.arrays import Array
from ..splats import dc_of
from .base import Capture, ReadOptions, bit_fields, blank, check_count, with_largest
from .ply_properties import check_properties
from .ply_table import Header, read_rows

CHUNK = 256
WORDS = ("packed_position", "packed_rotation", "packed_scale", "packed_color")
RANGES = {"position": ("x", "y", "z"), "scale": ("scale_x", "scale_y", "scale_z"), "colour": ("r", "g", "b")}


def is_compressed(header: Header) -> bool:
    return WORDS[0] in header.elements["vertex"].properties


def read_compressed_ply(file: BinaryIO, header: Header, options: ReadOptions) -> Capture:
    vertex, chunk, sh = (header.elements.get(name) for name in ("vertex", "chunk", "sh"))
    assert vertex
    check_count(vertex.count)
    if not all(vertex.properties.get(name, "").endswith("u4") for name in WORDS):
        raise PolyMergeError(f"a compressed PLY needs the uint properties {', '.join(WORDS)}")
    if chunk is None or chunk.count * CHUNK < vertex.count:
        raise PolyMergeError(f"its header's count is wrong: it has too few chunks for {vertex.count:,} splats")
    table = np.concatenate([block for _, block in read_rows(file, header, "chunk")])
    ranges = {
        name: np.array([[table[f"{end}_{axis}"] for axis in axes] for end in ("min", "max")], float).transpose(0, 2, 1)
        for name, axes in RANGES.items()
        if name != "colour" or "min_r" in chunk.properties  # the older layout stores colours as they are
    }

    def within(name: str, shares: Array, rows: slice) -> Array:
        if name not in ranges:
            return shares
        lo, hi = ranges[name][:, np.arange(rows.start, rows.stop) // CHUNK]
        # A flat splat puts -inf in its chunk's range, and then only the range's top says anything.
        return np.where(np.isneginf(lo), np.where(shares > 0, hi, lo), lo + shares * (hi - lo))

    bands = len(sh.properties) // 3 if sh and options.everything and sh.count == vertex.count else 0
    splats = blank(vertex.count, bands)
    for rows, block in read_rows(file, header, "vertex"):
        position, rotation, scale, colour = (block[name] for name in WORDS)
        splats.centres[rows] = within("position", bit_fields(position, 11, 10, 11) / (2047, 1023, 2047), rows)
        splats.scales[rows] = np.exp(within("scale", bit_fields(scale, 11, 10, 11) / (2047, 1023, 2047), rows))
        splats.rotations[rows] = with_largest(
            (bit_fields(rotation, 10, 10, 10) / 1023 - 0.5) * np.sqrt(2), rotation >> 30
        )
        rgba = bit_fields(colour, 8, 8, 8, 8) / 255
        splats.dc[rows], splats.opacities[rows] = dc_of(within("colour", rgba[:, :3], rows)), rgba[:, 3]
    if splats.harmonics is not None:
        for rows, block in read_rows(file, header, "sh"):
            stored = np.array([block[f"f_rest_{index}"] for index in range(3 * bands)], np.float32)
            splats.harmonics[rows] = ((stored + 0.5) / 32 - 4).reshape(3, bands, -1).T
    return Capture(splats, "compressed PLY", check_properties(vertex.properties))
