"""The Linux zip, installed offline into a clean profile."""

import importlib.metadata
import importlib.util
import subprocess
import sys
import sysconfig
import tomllib
import zipfile
from pathlib import Path

from support import in_blender
from support.in_blender import ROOT


def test_the_zip_has_wheels_for_each_python_and_no_numpy(archive):
    names = zipfile.ZipFile(archive).namelist()
    assert all(any("scipy" in name and tag in name for name in names) for tag in ("cp311", "cp313"))
    assert not [name for name in names if "numpy" in name or name.startswith("tests")]
    manifest = tomllib.loads(zipfile.ZipFile(archive).read("blender_manifest.toml").decode())
    told = subprocess.check_output([sys.executable, "-m", "polymerge", "--version"], text=True)
    (installed,) = importlib.metadata.distributions(name="polymerge", path=[sysconfig.get_path("purelib")])
    assert manifest["version"] == installed.version == told.split()[-1] != "0.0.0"


def test_it_does_the_whole_job_in_the_bpy_module(archive, room_ply, tmp_path):
    # A Python that has only what Blender itself comes with.
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tmp_path / "bare"], check=True)
    packages = next((tmp_path / "bare").glob("lib/*/site-packages"))
    for path in Path(importlib.util.find_spec("numpy").origin).parents[1].iterdir():
        if path.name.lower().startswith(
            ("bpy", "numpy", "requests", "urllib3", "certifi", "idna", "charset", "cattr", "attr", "typing_ext")
        ):
            (packages / path.name).symlink_to(path)
    command = [tmp_path / "bare/bin/python", in_blender.INSTALL_AND_FLY, "--", archive, room_ply, tmp_path / "out"]
    done = subprocess.run(command, env=in_blender.clean_profile(tmp_path), cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert (tmp_path / "out/onboard/pm_filter.h").exists()


def test_it_does_the_whole_job_in_a_real_blender_with_true_exit_codes(executable, archive, room_ply, tmp_path):
    def blender(*arguments):
        command = [executable, *map(str, arguments)]
        return subprocess.run(command, env=in_blender.clean_profile(tmp_path), cwd=tmp_path).returncode

    script, out = ["-b", "--python-exit-code", "1", "--python"], tmp_path / "out"
    assert blender(*script, in_blender.INSTALL_AND_FLY, "--", archive, room_ply, out) == 0
    assert blender(*script, ROOT / "examples/whole_job.py", "--", room_ply, tmp_path / "example") == 0
    assert blender(*script, ROOT / "examples/whole_job.py", "--", "missing.ply", tmp_path / "example") == 1
    command = ["-c", "polymerge"]
    assert (
        blender(*command, "cover", room_ply, "--out", out, "--levels", 40, "--voxel", 0.2, "--blend", out / "b.blend")
        == 0
    )
    assert blender(*command, "verify", room_ply, out / "hulls_40.json") == 0
    assert blender(*command, "verify", room_ply, out / "hulls_40.json", "--scale", 0.9) == 1
    assert (
        blender(*command, "export", out / "hulls_40.json", "--out", out, "--start", -3, -1, 1, "--goal", 2, -1, 1) == 0
    )
    assert blender(*command, "inspect", "missing.ply") == 2
