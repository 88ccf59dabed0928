"""Starting another Blender that shares nothing with this process, with or without a window."""

import os
import struct
import subprocess
import sys
from pathlib import Path

from PIL import Image

ROOT = Path(__file__).parents[2]
INSTALL_AND_FLY = Path(__file__).with_name("in_extension.py")
WIDTH, HEIGHT = 1600, 1000


def build_zip(folder):
    subprocess.run(
        [sys.executable, ROOT / "tools/extension.py", "--platforms", "linux-x64", "--out", folder], check=True
    )
    return next(folder.glob("*.zip"))


def clean_profile(folder):
    """An environment with Blender's settings in `folder`, and without what the bpy module set for itself."""
    (folder / "profile").mkdir(exist_ok=True)
    kept = {name: value for name, value in os.environ.items() if not name.startswith(("PYTHON", "BLENDER", "OCIO"))}
    return kept | {"BLENDER_USER_RESOURCES": str(folder / "profile")}


def walk_through(executable, archive, scene, folder):
    """Click from import to export under Xvfb. It leaves a PNG of each step in `folder`, and says if it got through."""
    profile = clean_profile(folder)
    subprocess.run(
        [executable, "-c", "extension", "install-file", "-r", "user_default", "-e", archive], env=profile, check=True
    )
    screen = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-screen", "0", f"{WIDTH}x{HEIGHT}x24", "-fbdir", folder]
    with subprocess.Popen(screen, stdout=subprocess.PIPE, text=True) as server:
        try:
            window = ["--window-geometry", "0", "0", str(WIDTH), str(HEIGHT), "--enable-event-simulate"]
            command = [executable, *window, "--python", Path(__file__).with_name("clicks.py"), "--", scene, folder]
            subprocess.run(command, env=profile | {"DISPLAY": f":{server.stdout.readline().strip()}"})
        finally:
            server.terminate()
    for dump in folder.glob("*.xwd"):
        save_as_png(dump)
    return (folder / "finished").exists()


def save_as_png(dump):
    data = dump.read_bytes()
    header = struct.unpack(">20I", data[:80])
    pixels = data[header[0] + 12 * header[19] :]  # after the header and the colour map
    Image.frombytes("RGB", header[4:6], pixels, "raw", "BGRX", header[12]).save(dump.with_suffix(".png"))
    dump.unlink()
