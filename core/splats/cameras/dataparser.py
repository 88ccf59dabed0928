"""nerfstudio's record of how it turned, moved and scaled the poses before training. The scan is in the new frame."""

import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...feedback.errors import PolyMergeError
from ...files.text import read_text
from ...geometry.arrays import Array
from .cameras import Cameras

DATAPARSER = "dataparser_transforms.json"


def find_dataparser(folders: Sequence[Path]) -> Path | None:
    return next((folder / DATAPARSER for folder in folders if (folder / DATAPARSER).is_file()), None)


def read_dataparser(path: Path) -> Array:
    """The 4x4 matrix from the original data, such as COLMAP's model, to the trained scan."""
    matrix = np.eye(4)
    try:
        stored = json.loads(read_text(path))
        matrix[:3] = np.array(stored["transform"][:3], float).reshape(3, 4) * float(stored["scale"])
    except (KeyError, TypeError, ValueError) as error:
        raise PolyMergeError(f'{path} needs a 3 by 4 "transform" and a "scale"') from error
    return matrix


def moved_by_dataparser(cameras: Cameras, matrix: Array) -> Cameras:
    return cameras.placed(matrix).noting(f"The camera poses were moved into the scan's frame by {DATAPARSER}")
