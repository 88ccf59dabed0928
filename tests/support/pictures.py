"""Redraw the manual's pictures from the generated rooms. The screenshots need a Blender executable and Xvfb."""

import sys
import tempfile
from pathlib import Path

from PIL import Image

from polymerge.__main__ import main
from support import in_blender

PICTURES = in_blender.ROOT / "docs/pictures"
VIEW_AND_SIDEBAR = (60, 80, 1320, 830)


def keep(source, name, crop=None):
    Image.open(source).convert("RGB").crop(crop).save(PICTURES / name, quality=85, optimize=True)
    print("Wrote", PICTURES / name)


def redraw(folder, executable=None):
    PICTURES.mkdir(exist_ok=True)
    if main(["demo", "--out", str(folder)]):
        sys.exit(1)
    for source, name in ("preview.png", "overview.jpg"), ("report.png", "levels.png"), ("flight_0.png", "flight.png"):
        keep(folder / source, name)
    if executable is None:
        print("The screenshots were left as they are; --executable redraws them too")
    elif in_blender.walk_through(executable, in_blender.build_zip(folder), folder / "room.ply", folder):
        for step in ("2-import", "3-clean", "5-fly"):
            keep(folder / f"{step}.png", f"{step[2:]}.jpg", VIEW_AND_SIDEBAR)
    else:
        sys.exit("The walk-through did not finish")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        redraw(Path(scratch), *sys.argv[1:])
