"""The package as pip installs it, used from outside the checkout."""

import importlib.util
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image

from support.in_blender import ROOT


@pytest.fixture(scope="module")
def polymerge(tmp_path_factory):
    folder = tmp_path_factory.mktemp("installed")
    source = shutil.copytree(
        ROOT, folder / "a copy", ignore=shutil.ignore_patterns(".*", "build", "dist", "out", "wheels", "*.egg-info")
    )
    subprocess.run(
        [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", folder / "lib", source], check=True
    )
    shutil.rmtree(source)

    def run(*arguments):
        command = [sys.executable, folder / "lib/bin/polymerge", *map(str, arguments)]
        done = subprocess.run(
            command, cwd=folder, env={**os.environ, "PYTHONPATH": str(folder / "lib")}, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout + done.stderr

    return run


def test_it_covers_and_exports_with_the_c_sources_and_the_script(polymerge, room_ply, tmp_path):
    polymerge("cover", room_ply, "--out", tmp_path, "--levels", 40, "--voxel", 0.2)
    polymerge("export", tmp_path / "hulls_40.json", "--out", tmp_path, "--start", -3, -1, 1, "--goal", 2, -1, 1)
    assert {path.name for path in (tmp_path / "onboard").iterdir()} == {
        path.name for path in ROOT.glob("core/crazyflie/onboard/*.[ch]")
    }
    assert subprocess.run([sys.executable, "-I", tmp_path / "fly.py", "--dry-run"]).returncode == 0


@pytest.mark.skipif(not importlib.util.find_spec("bpy"), reason="needs bpy")
def test_the_demo_writes_every_file_and_a_picture_with_colour(polymerge, tmp_path):
    polymerge("demo", "--out", tmp_path)
    expected = {
        "scene.blend",
        "hulls_150.json",
        "report.json",
        "flight_0.csv",
        "flights.json",
        "hulls.pmh",
        "fly.py",
        "onboard",
    }
    assert expected <= {path.name for path in tmp_path.iterdir()}
    assert (np.ptp(np.asarray(Image.open(tmp_path / "preview.png"))[..., :3], axis=2) > 25).mean() > 0.2
    polymerge("verify", tmp_path / "clean.ply", tmp_path / "hulls_10.json")
