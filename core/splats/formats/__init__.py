"""Reading splat files. Each format has a module of its own; `read_capture` picks it."""

from pathlib import Path

import numpy as np

from ...errors import PolyMergeError
from .base import Capture, ReadOptions
from .ply import read_ply
from .ply_table import read_header
from .repair import repaired

EXTENSIONS = (".ply",)

__all__ = ["EXTENSIONS", "Capture", "ReadOptions", "read_capture"]


def read_capture(path: Path, options: ReadOptions | None = None) -> Capture:
    """The splats at `path`, in the file's own coordinates."""
    try:
        with np.errstate(all="ignore"), path.open("rb") as file:
            if file.read(3) != b"ply":
                raise PolyMergeError("it is not a PLY file")
            file.seek(0)
            return repaired(read_ply(file, read_header(file), options or ReadOptions()))
    except OSError as error:
        raise PolyMergeError(f"cannot read {path}: {error.strerror or error}") from error
    except PolyMergeError as error:
        raise PolyMergeError(f"cannot read {path}: {error}") from error
