"""Reading the text files that people edit and pass around."""

import codecs
from pathlib import Path

from ..feedback.errors import PolyMergeError

LARGEST = 1 << 29


def decode(data: bytes) -> str:
    """Text by its byte-order mark, else UTF-16 by its zero bytes, else UTF-8.

    Other code pages come out with replacement marks, which can spoil a title but never a number.
    """
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    else:
        encoding = "utf-8"
    return data.decode(encoding, errors="replace").lstrip("\ufeff").rstrip("\x1a")


def read_bytes(path: Path, largest: int = LARGEST) -> bytes:
    try:
        if path.stat().st_size > largest:
            raise PolyMergeError(f"{path} is over {largest >> 20} MiB, too large for this kind of file")
        return path.read_bytes()
    except OSError as error:
        raise PolyMergeError(f"cannot read {path}: {error.strerror}") from error


def read_text(path: Path, largest: int = LARGEST) -> str:
    return decode(read_bytes(path, largest))
