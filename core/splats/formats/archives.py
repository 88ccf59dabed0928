"""Zip files, as sites hand scenes out."""

import shutil
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import BinaryIO

from ...feedback.errors import PolyMergeError
from .base import check_count
from .foreign import refuse_foreign

SPLAT_FILES = (".ply", ".sog", ".spz", ".splat", ".ksplat", ".glb", ".gltf")


def open_zip(file: BinaryIO) -> zipfile.ZipFile:
    try:
        return zipfile.ZipFile(file)
    except zipfile.BadZipFile as error:
        raise PolyMergeError("it is a zip file that is cut short or damaged") from error


def is_sog(archive: zipfile.ZipFile) -> bool:
    names = [PurePosixPath(name.lower()) for name in archive.namelist()]
    has_images = any(name.name.startswith("means") for name in names)
    return any(name.name == "meta.json" for name in names) and (has_images or not _splat_files(archive))


def _splat_files(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    """Without the hidden twin that macOS adds for each file."""
    names = {info: PurePosixPath(info.filename.lower()) for info in archive.infolist() if not info.is_dir()}
    return [info for info, name in names.items() if name.suffix in SPLAT_FILES and not name.name.startswith("._")]


@contextmanager
def only_splat_file(archive: zipfile.ZipFile) -> Iterator[Path]:
    """The archive's one splat file, unpacked to a temporary folder."""
    found = _splat_files(archive)
    if any(name.lower().endswith("tileset.json") for name in archive.namelist()) or len(found) != 1:
        refuse_foreign(archive.namelist())
    if len(found) != 1:
        names = f" ({', '.join(repr(info.filename[:40]) for info in found[:3])}); unpack it and open the one you mean"
        raise PolyMergeError(f"it is a zip file with {len(found) or 'no'} splat files{names * bool(found)}")
    check_count(1, found[0].file_size)
    with tempfile.TemporaryDirectory(prefix="polymerge-") as folder:
        path = Path(folder, "scene").with_suffix(PurePosixPath(found[0].filename).suffix)
        with archive.open(found[0]) as packed, path.open("wb") as unpacked:
            shutil.copyfileobj(packed, unpacked)
        yield path
