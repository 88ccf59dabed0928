"""PlayCanvas's SOG, versions 1 and 2: a meta.json and WebP images, in a folder or a zip. Splat i is pixel i."""

import io
import posixpath
import warnings
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from ...feedback.errors import PolyMergeError
from ...files.text import LARGEST, read_bytes
from ...geometry.arrays import Array
from ..splats import Splats
from .base import (
    Capture,
    ReadOptions,
    bands_of,
    beside,
    blank,
    check_count,
    chunks,
    opacities_of,
    parse_json,
    with_largest,
)

Meta = dict[str, Any]
Opener = Callable[[str], bytes]
PALETTE_ROW = 64  # entries in each row of the image of harmonics


def read_sog_folder(path: Path, meta: Meta, options: ReadOptions) -> Capture:
    return _decode(meta, lambda name: read_bytes(beside(path, name)), options)


def read_sog_zip(archive: zipfile.ZipFile, options: ReadOptions) -> Capture:
    metas = [name for name in archive.namelist() if posixpath.basename(name).lower() == "meta.json"]
    if len(metas) != 1:
        raise PolyMergeError(f"it is a zip file with {len(metas)} meta.json files, and a SOG has one; unpack it first")

    def member(name: str) -> bytes:
        inside = posixpath.normpath(posixpath.join(posixpath.dirname(metas[0]), name))
        found = next((info for info in archive.infolist() if posixpath.normpath(info.filename) == inside), None)
        if found is None:
            raise PolyMergeError(f"it needs {name[:80]!r}, which is missing")
        if found.file_size > LARGEST:
            raise PolyMergeError(f"{name[:80]!r} unpacks to over {LARGEST >> 20} MiB, which is the limit")
        with archive.open(found) as opened:
            return opened.read(found.file_size + 1)

    return _decode(parse_json(member(posixpath.basename(metas[0]))), member, options)


def splat_count(meta: Meta) -> int:
    if meta.get("version", 1) not in (1, 2):
        raise PolyMergeError(f"it is SOG version {meta['version']}, and only versions 1 and 2 are known")
    count = int(meta["count"] if meta.get("version") == 2 else meta["means"]["shape"][0])
    check_count(count)
    return count


def _pixels(open_file: Opener, name: str, count: int | None) -> Array:
    """(rows, columns, 4) bytes as they are stored. The image must have room for `count` splats, and not much more."""
    data = open_file(name)
    try:
        with warnings.catch_warnings(action="ignore"), Image.open(io.BytesIO(data), formats=("WEBP", "PNG")) as image:
            size = image.width * image.height
            # Writers pad the last row, or square the image up.
            fits = size <= 1 << 22 if count is None else count <= size <= 4 * count + 4096
            pixels = np.asarray(image.convert("RGBA")) if fits else None
    except (OSError, SyntaxError, ValueError, Image.DecompressionBombError) as error:
        raise PolyMergeError(f"{name[:80]!r} is not a whole WebP or PNG image") from error
    if pixels is None:
        raise PolyMergeError(f"its count is wrong, or its images are: {name[:80]!r} has {size:,} pixels")
    return pixels


def _decode(meta: Meta, open_file: Opener, options: ReadOptions) -> Capture:
    count, version = splat_count(meta), meta.get("version", 1)

    def image(key: str, index: int = 0) -> Array:
        return _pixels(open_file, meta[key]["files"][index], count).reshape(-1, 4)

    low, high, turns, sizes, colours = image("means"), image("means", 1), image("quats"), image("scales"), image("sh0")
    # Padding is blank or all alike. Splats in it mean that the count is too low, and that they would go uncovered.
    if len(np.unique(turns[count:][turns[count:, 3] >= 252].view("<u4"))) > 1:
        raise PolyMergeError(f"its count is wrong: its images hold more than {count:,} splats")
    bands = _band_count(meta) * options.everything
    splats = blank(count, bands)
    for rows in chunks(count):
        logs = _between(meta["means"], (low[rows, :3] + 256.0 * high[rows, :3]) / 65535)
        splats.centres[rows] = np.sign(logs) * np.expm1(np.abs(logs))
        splats.rotations[rows] = with_largest((turns[rows, :3] / 255 - 0.5) * np.sqrt(2), turns[rows, 3] & 3)
        splats.rotations[rows][turns[rows, 3] < 252] = np.nan  # no place is named, so the rotation is not known
        splats.scales[rows] = np.exp(_values(meta["scales"], sizes[rows, :3]))
        if version == 2:
            splats.dc[rows], splats.opacities[rows] = _values(meta["sh0"], colours[rows, :3]), colours[rows, 3] / 255
        else:
            values = _values(meta["sh0"], colours[rows])
            splats.dc[rows], splats.opacities[rows] = values[:, :3], opacities_of(values[:, 3])
    if "shN" in meta:
        _read_harmonics(meta["shN"], open_file, splats)
    return Capture(splats, f"SOG version {version}")


def _between(entry: Meta, shares: Array) -> Array:
    lo, hi = np.array(entry["mins"], float), np.array(entry["maxs"], float)
    return np.asarray(lo + shares * (hi - lo))


def _values(entry: Meta, stored: Array) -> Array:
    if "codebook" not in entry:
        return _between(entry, stored / 255)
    return np.asarray(np.array(entry["codebook"], np.float32)[stored])


def _band_count(meta: Meta) -> int:
    if "shN" not in meta:
        return 0
    if meta.get("version") == 2:
        return bands_of(meta["shN"]["bands"])
    return min(int(np.prod(meta["shN"]["shape"][1:])) // 3, bands_of(4))


def _read_harmonics(entry: Meta, open_file: Opener, splats: Splats) -> None:
    """Their images must be there even when not wanted, so that a scene opens everywhere or nowhere."""
    if splats.harmonics is None:
        for name in entry["files"]:
            open_file(name)
        return
    palette = _pixels(open_file, entry["files"][0], None)[:, :, :3]
    palette = _values(entry, palette.reshape(len(palette) * PALETTE_ROW, splats.harmonics.shape[1], 3))
    labels = _pixels(open_file, entry["files"][1], len(splats)).reshape(-1, 4)
    for rows in chunks(len(splats)):
        splats.harmonics[rows] = palette.take(labels[rows, 0] + 256 * labels[rows, 1].astype(int), axis=0, mode="clip")
