"""The real captures, which are not part of the project. POLYMERGE_CAPTURES names their folder."""

import os
from pathlib import Path

from polymerge.core.geometry.box import Box
from polymerge.core.obstacles.obstacles import Cloud
from polymerge.core.splats.formats import read_capture
from polymerge.core.splats.placement import placement_matrix

# Folder, up axis, metres a unit, and flight box.
BENCHMARKS = {
    "room": ("apartment", "+Z", 1, (-4, -8, -0.8, 8, 1, 2.4)),
    "apartment": ("apartment", "+Z", 1, (-14, -24, -1, 10, 3, 3)),
    "platform": ("platform", "-Y", 1, (-3.2, -0.6, -0.3, 3.2, 3.4, 2.5)),
    "railings": ("railings", "-Y", 0.33, (-2, -0.2, -0.2, 2, 3.2, 1.8)),
}


def folder():
    path = Path(os.environ.get("POLYMERGE_CAPTURES") or "no such folder")
    return path if path.is_dir() else None


def load(name):
    """The cloud and the flight box of a benchmark."""
    source, up, scale, box = BENCHMARKS[name]
    return Cloud(read_capture(folder() / source).splats, placement_matrix(up, scale)), Box.of(box)
