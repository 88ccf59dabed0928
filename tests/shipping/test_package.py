"""The package as pip installs it, used from outside the checkout."""

import importlib.util
import os
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image

from support.in_blender import ROOT


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Its `lib` holds what the wheel installs."""
    folder = tmp_path_factory.mktemp("installed")
    source = shutil.copytree(
        ROOT, folder / "a copy", ignore=shutil.ignore_patterns(".*", "build", "dist", "out", "wheels", "*.egg-info")
    )
    pip = [sys.executable, "-m", "pip", "--quiet"]
    subprocess.run([*pip, "wheel", "--no-deps", "--wheel-dir", folder, source], check=True)
    shutil.rmtree(source)
    subprocess.run([*pip, "install", "--no-deps", "--target", folder / "lib", *folder.glob("*.whl")], check=True)
    return folder


@pytest.fixture(scope="module")
def polymerge(folder):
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


def test_the_example_of_the_librarys_page_runs_without_bpy(folder, room_ply, tmp_path):
    page = (ROOT / "docs" / "library.md").read_text(encoding="utf-8")
    example = re.search(r"```python\n(.*?)```", page, re.DOTALL)[1]
    assert len(example.splitlines()) == 10
    shutil.copy(room_ply, tmp_path / "room.ply")
    code = f"import sys; sys.modules['bpy'] = None\n{example}print(polymerge.__file__)"
    printed = subprocess.check_output(
        [sys.executable, "-c", code], cwd=tmp_path, env={**os.environ, "PYTHONPATH": str(folder / "lib")}, text=True
    )
    assert "Space kept" in printed and "Arrived" in printed and str(folder / "lib") in printed
    assert (tmp_path / "cover" / "hulls_150.json").exists() and "<mujoco" in (tmp_path / "room.xml").read_text()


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
