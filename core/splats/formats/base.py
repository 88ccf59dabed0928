"""What every reader shares: its options, its result, the limits, and the decoding of common fields."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from scipy.special import expit

from ...feedback.errors import PolyMergeError, require_range
from ...files.text import decode
from ...geometry.arrays import Array
from ..splats import Splats

# The largest public scenes hold about 13 million splats, which is 3 GiB with every harmonic.
MOST_SPLATS = 100_000_000
MOST_UNPACKED_BYTES = 8 << 30


@dataclass(frozen=True)
class ReadOptions:
    everything: bool = False  # also read the higher harmonics and unknown properties, which a cover does not need
    point_radius: float | None = None  # the size that the points of a plain point cloud get, in file units
    scales: str = "auto"  # "log" or "linear" overrides what the format says its scales are
    lod: int = 0  # which level of a streamed scene; 0 is the finest
    opacities: str = "logit"  # "linear" for a PLY file that stores them from 0 to 1

    def __post_init__(self) -> None:
        if self.point_radius is not None:
            require_range("the point radius", self.point_radius, 1e-9, 1e9)
        if self.scales not in ("auto", "log", "linear"):
            raise PolyMergeError(f"scales must be auto, log or linear, not {self.scales!r}")
        if self.opacities not in ("logit", "linear"):
            raise PolyMergeError(f"opacities must be logit or linear, not {self.opacities!r}")


@dataclass(frozen=True, eq=False)
class Capture:
    """The splats of one file, and all that a user should hear about reading them."""

    splats: Splats
    format: str
    notes: tuple[str, ...] = ()
    dropped: int = 0  # rows without a usable position
    comments: tuple[str, ...] = ()  # whole lines of a PLY header, which may hold the scan's place on a map


def check_count(count: int, unpacked_bytes: int = 0) -> None:
    """Refuse a count before anything of that size is allocated."""
    if count <= 0:
        raise PolyMergeError("it holds no splats")
    if count > MOST_SPLATS:
        raise PolyMergeError(f"it claims {count:,} splats, and the limit is {MOST_SPLATS:,}")
    if unpacked_bytes > MOST_UNPACKED_BYTES:
        size, limit = unpacked_bytes / 2**30, MOST_UNPACKED_BYTES >> 30
        raise PolyMergeError(f"it unpacks to {size:,.1f} GiB, and the limit is {limit} GiB")


def check_length(found: int, needed: int, what: str) -> None:
    if found < needed:
        raise PolyMergeError(f"it is cut short, or its header is wrong: {what} {needed:,} bytes, and it has {found:,}")


def read_exactly(file: BinaryIO, size: int, what: str) -> bytes:
    data = file.read(size)
    check_length(len(data), size, f"{what} needs")
    return data


def beside(file: Path, name: str) -> Path:
    """The file that `file` refers to as `name`, which must lie in the same folder or below."""
    folder = file.parent.resolve()
    if "://" in name or name.startswith("//"):
        raise PolyMergeError(f"it refers to the URL {name[:80]!r}, and nothing is fetched")
    path = (folder / name.replace("\\", "/")).resolve()
    if not path.is_relative_to(folder):
        raise PolyMergeError(f"it refers to {name[:80]!r}, which is outside its own folder")
    if not path.is_file():
        raise PolyMergeError(f"it needs {name[:80]!r}, which is missing")
    return path


def blank(count: int, bands: int = 0, precise: bool = False) -> Splats:
    """Room for `count` splats, for a reader to fill a chunk at a time. They start out round, grey and opaque."""
    rotations = np.zeros((count, 4), np.float32)
    rotations[:, 0] = 1
    return Splats(
        np.zeros((count, 3), np.float64 if precise else np.float32),
        np.zeros((count, 3), np.float32),
        rotations,
        np.ones(count, np.float32),
        np.zeros((count, 3), np.float32),
        np.zeros((count, bands, 3), np.float32) if bands else None,
    )


def chunks(count: int, size: int = 1 << 16) -> list[slice]:
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def opacities_of(logits: Array) -> Array:
    return np.asarray(expit(logits))


def bands_of(degree: int) -> int:
    """How many higher harmonics a degree has."""
    if degree not in range(5):
        raise PolyMergeError(f"it claims spherical harmonics of degree {degree}, and the most is 4")
    return (degree + 1) ** 2 - 1


def with_largest(three: Array, place: Array) -> Array:
    """(n, 4) unit quaternions from their three smaller components and the place of the largest, which is positive."""
    is_largest = np.arange(4) == place[:, None]
    quaternions = np.empty((len(three), 4), np.float32)
    quaternions[is_largest] = np.sqrt(np.maximum(1 - np.einsum("ni,ni->n", three, three), 0))
    quaternions[~is_largest] = three.ravel()
    return quaternions


def bit_fields(words: Array, *widths: int) -> Array:
    """(n, fields) of the low bits of each word, from high to low."""
    shifts = sum(widths) - np.cumsum(widths)
    return np.stack(
        [words >> int(shift) & (1 << width) - 1 for shift, width in zip(shifts, widths, strict=True)], axis=1
    )


def parse_json(data: bytes) -> dict[str, Any]:
    try:
        record = json.loads(decode(data).rstrip("\0"))
    except (ValueError, RecursionError) as error:
        raise PolyMergeError("its JSON is cut short or damaged") from error
    if not isinstance(record, dict):
        raise PolyMergeError("its JSON describes no splats")
    return record
