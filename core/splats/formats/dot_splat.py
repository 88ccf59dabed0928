"""The .splat format: 32 bytes a splat, and no header."""

import os
from typing import BinaryIO

import numpy as np

from ...feedback.errors import PolyMergeError
from ..splats import dc_of
from .base import Capture, blank, check_count, chunks

ROW = np.dtype([("centre", "<f4", 3), ("scale", "<f4", 3), ("rgba", "u1", 4), ("rotation", "u1", 4)])
SHORTEST = 0.25  # of a quaternion that is used


def looks_like_splat(start: bytes) -> bool:
    """With no magic number to go by: most rows have a quaternion of unit length, and sizes that are not negative."""
    rows = np.frombuffer(start, ROW, len(start) // ROW.itemsize)
    lengths = np.linalg.norm(rows["rotation"] / 128 - 1, axis=1)
    return len(rows) > 0 and bool(np.mean((np.abs(lengths - 1) < 0.05) & (rows["scale"] >= 0).all(axis=1)) > 0.5)


def has_splat_numbers(start: bytes) -> bool:
    """For a file that is named as one: its sizes and positions are such as a scene has, whatever its quaternions."""
    rows = np.frombuffer(start, ROW, len(start) // ROW.itemsize)
    sized = (rows["scale"] >= 0).all(axis=1) & (rows["scale"] < 1e4).all(axis=1) & rows["scale"].any(axis=1)
    is_text = not start.translate(None, bytes(range(32, 127)) + b"\t\r\n")
    return len(rows) > 0 and not is_text and bool(np.mean(sized & (np.abs(rows["centre"]) < 1e8).all(axis=1)) > 0.9)


def read_splat(file: BinaryIO) -> Capture:
    count, spare = divmod(file.seek(0, os.SEEK_END), ROW.itemsize)
    if spare:
        raise PolyMergeError(f"it is cut short: its last splat has {spare} of {ROW.itemsize} bytes")
    check_count(count)
    file.seek(0)
    splats = blank(count)
    for rows in chunks(count):
        block = np.frombuffer(file.read((rows.stop - rows.start) * ROW.itemsize), ROW)
        splats.centres[rows], splats.scales[rows] = block["centre"], block["scale"]
        turns = block["rotation"] / 128 - 1
        # A writer that does not normalise clips a long quaternion, and leaves a short one too few steps to tell its
        # turn.
        lengths, clipped = np.linalg.norm(turns, axis=1), np.isin(block["rotation"], (0, 255)).any(axis=1)
        turns[(lengths < SHORTEST) | (clipped & (lengths > 1.05))] = np.nan
        splats.rotations[rows] = turns
        splats.dc[rows], splats.opacities[rows] = dc_of(block["rgba"][:, :3] / 255), block["rgba"][:, 3] / 255
    return Capture(splats, ".splat")
