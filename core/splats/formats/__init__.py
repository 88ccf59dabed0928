"""Reading splat files. Each format has a module of its own, and `read_capture` picks it by the file's content."""

import struct
import zipfile
import zlib
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ...feedback.errors import PolyMergeError
from ...files.text import decode, read_bytes
from . import spz
from .archives import SPLAT_FILES, is_sog, only_splat_file, open_zip
from .base import Capture, ReadOptions, parse_json
from .compressed_ply import is_compressed, read_compressed_ply
from .dot_splat import has_splat_numbers, looks_like_splat, read_splat
from .foreign import LCC, TILES, USD, refuse_foreign
from .frame import likely_up, with_frame_notes
from .gltf import read_gltf
from .gltf_buffers import Buffers, read_glb_header
from .ksplat import looks_like_ksplat, read_ksplat
from .ply import read_ply
from .ply_table import read_header
from .repair import repaired
from .sog import read_sog_folder, read_sog_zip
from .streamed_sog import read_streamed

__all__ = ["EXTENSIONS", "Capture", "ReadOptions", "likely_up", "read_capture"]

EXTENSIONS = (*SPLAT_FILES, ".json", ".zip")
INDEX_FILES = ("lod-meta.json", "meta.json")
# What looking into JSON of the wrong shape, or unpacking damaged bytes, raises.
DAMAGE = (
    TypeError,
    ValueError,
    IndexError,
    AttributeError,
    OverflowError,
    RuntimeError,
    struct.error,
    zlib.error,
    zipfile.BadZipFile,
)


def read_capture(path: Path, options: ReadOptions | None = None) -> Capture:
    """The splats of a file, or of a SOG folder, in their own coordinates."""
    try:
        source = _index_of(path) if path.is_dir() else path
        with np.errstate(all="ignore"), source.open("rb") as file:
            return with_frame_notes(repaired(_read(source, file, options or ReadOptions())))
    except PolyMergeError as error:
        cause = str(error)
    except EOFError:
        cause = "it is cut short"
    except OSError as error:
        cause = error.strerror or f"it is damaged ({error})"
    except KeyError as error:
        cause = f"it is damaged: {error} is missing or not known"
    except DAMAGE as error:
        cause = f"it is damaged ({str(error)[:120]})"
    raise PolyMergeError(f"cannot read {path}: {' '.join(cause.splitlines())}")


def _index_of(folder: Path) -> Path:
    files = {path.name.lower(): path for path in folder.iterdir()}
    for name in INDEX_FILES:
        if name in files:
            return files[name]
    refuse_foreign(files)
    raise PolyMergeError(f"it is a folder without a {' or a '.join(INDEX_FILES)}")


def _read(path: Path, file: BinaryIO, options: ReadOptions, zips: int = 0) -> Capture:
    """`zips` counts the zip files that this one was found in."""
    start, ending = file.read(1 << 16), path.suffix.lower()
    file.seek(0)
    text = decode(start[:256]).lstrip()
    if not start:
        raise PolyMergeError("it is empty")
    if start.removeprefix(b"\xef\xbb\xbf")[:4] in (b"ply\n", b"ply\r", b"ply "):
        header = read_header(file)
        if "vertex" not in header.elements:
            raise PolyMergeError("it is a PLY file without vertices")
        capture = (read_compressed_ply if is_compressed(header) else read_ply)(file, header, options)
        return replace(capture, notes=(*header.notes, *capture.notes), comments=header.comments)
    if start.startswith((spz.MAGIC, spz.GZIP + b"\x08")):
        return spz.read_spz(file, options)
    if start.startswith(b"PK\x03\x04"):
        if is_sog(archive := open_zip(file)):
            return read_sog_zip(archive, options)
        if zips:
            raise PolyMergeError("it is a zip file within a zip file; unpack it first")
        with only_splat_file(archive) as inner, inner.open("rb") as unpacked:
            return _read(inner, unpacked, options, zips + 1)
    if start.startswith((b"#usda", b"PXR-USDC")):
        raise PolyMergeError(USD)
    if start.startswith(b"glTF"):
        return read_gltf(Buffers(path, *read_glb_header(path, file)), options)
    if looks_like_ksplat(start):
        return read_ksplat(file, options)
    # A .splat file may begin with any byte, "{" and "<" too.
    if looks_like_splat(start) or (ending == ".splat" and has_splat_numbers(start)):
        return read_splat(file)
    if text.startswith("version https://git-lfs"):
        raise PolyMergeError(
            "it is a Git LFS pointer, not the file itself; run `git lfs pull`, or download the raw file"
        )
    if text.startswith("<"):
        raise PolyMergeError("it is a web page, not a splat file; download the file itself")
    if text.startswith("{"):
        return _read_json(path, options)
    if ending == ".ksplat":
        return read_ksplat(file, options)
    refuse_foreign([path.name])
    raise PolyMergeError("it is not in a splat format that is known: PLY, SOG, SPZ, .splat, .ksplat or glTF")


def _read_json(path: Path, options: ReadOptions) -> Capture:
    document = parse_json(read_bytes(path))
    if "lodLevels" in document:
        return read_streamed(path, document, options)
    if "means" in document:
        return read_sog_folder(path, document, options)
    if "asset" in document:
        if "root" in document:
            raise PolyMergeError(TILES)
        return read_gltf(Buffers(path, document, None), options)
    if "totalSplats" in document:
        raise PolyMergeError(LCC)
    refuse_foreign([path.name])
    raise PolyMergeError("it is JSON, but not a SOG meta.json, a lod-meta.json or a glTF file")
